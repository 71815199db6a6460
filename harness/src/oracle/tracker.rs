//! Judges what Starboard's memory reporter is told.

use super::calls::Calls;
use super::check::Check;
use super::verdict::{Judged, Verdict, declined};
use crate::api::{Family, Function};
use crate::sys::span::Span;
use arrayvec::ArrayVec;
use sbconform_cases::Clause::TrackerReports;
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// One call of a reporter's callback.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    Alloc(Span),
    Dealloc(usize),
    Map(Span),
    Unmap(Span),
    WrongContext,
}

/// `SbMemoryReporter`.
#[repr(C)]
struct Reporter {
    on_alloc: extern "C" fn(usize, usize, usize),
    on_dealloc: extern "C" fn(usize, usize),
    on_map: extern "C" fn(usize, usize, usize),
    on_unmap: extern "C" fn(usize, usize, usize),
    context: usize,
}

static REPORTER: Reporter = Reporter { on_alloc, on_dealloc, on_map, on_unmap, context: 0x5BC0 };

thread_local! {
    /// What this thread has been told since its last call.
    static HEARD: RefCell<std::mem::ManuallyDrop<ArrayVec<Report, 8>>> = const { RefCell::new(std::mem::ManuallyDrop::new(ArrayVec::new_const())) };
}

fn hear(context: usize, report: Report) {
    let report = if context == REPORTER.context { report } else { Report::WrongContext };
    HEARD.with_borrow_mut(|heard| heard.try_push(report).unwrap_or(()));
}

extern "C" fn on_alloc(context: usize, address: usize, size: usize) {
    hear(context, Report::Alloc(Span { address, size }));
}

extern "C" fn on_dealloc(context: usize, address: usize) {
    hear(context, Report::Dealloc(address));
}

extern "C" fn on_map(context: usize, address: usize, size: usize) {
    hear(context, Report::Map(Span { address, size }));
}

extern "C" fn on_unmap(context: usize, address: usize, size: usize) {
    hear(context, Report::Unmap(Span { address, size }));
}

fn describe(reports: &[Report]) -> String {
    let one = |report: &Report| match report {
        Report::Alloc(Span { address, size }) => format!("on_alloc({address:#x}, {size})"),
        Report::Dealloc(address) => format!("on_dealloc({address:#x})"),
        Report::Map(Span { address, size }) => format!("on_mapmem({address:#x}, {size})"),
        Report::Unmap(Span { address, size }) => format!("on_unmapmem({address:#x}, {size})"),
        Report::WrongContext => "a callback with the wrong context".into(),
    };
    if reports.is_empty() {
        "no report".into()
    } else {
        reports.iter().map(one).collect::<Vec<_>>().join(", then ")
    }
}

pub struct Tracker<'a> {
    calls: Arc<Calls<'a>>,
    verdict: Arc<Verdict<'a>>,
    /// Whether the port has our reporter.
    listening: AtomicBool,
}

impl<'a> Tracker<'a> {
    pub fn new(calls: Arc<Calls<'a>>, verdict: Arc<Verdict<'a>>) -> Tracker<'a> {
        Tracker { calls, verdict, listening: AtomicBool::new(false) }
    }

    pub fn is_listening(&self) -> bool {
        self.listening.load(Relaxed)
    }

    /// Sets the reporter, or removes it.
    pub fn listen(&self, on: bool) -> Judged {
        let reporter = if on { (&raw const REPORTER).expose_provenance() } else { 0 };
        let returned =
            self.calls.call(TrackerReports, Function::SbSetReporter, &[reporter as u64])?;
        let accepted = returned.value != 0;
        HEARD.with_borrow_mut(|heard| heard.clear());
        self.listening.store(on && accepted, Relaxed);
        if on && !accepted {
            return declined("tracking is compiled out: SbMemorySetReporter gives false");
        }
        Ok(())
    }

    /// Checks the reports of a block's call in `family`, or else of Map or Unmap.
    pub fn check(&self, family: Option<&Family>, due: impl IntoIterator<Item = Report>) {
        if !self.is_listening() && !self.verdict.is_for(TrackerReports) {
            return;
        }
        let mut heard = HEARD.with_borrow_mut(|heard| heard.take());
        // A port may build its blocks on Map, or keep its mappings' records in blocks.
        heard.retain(|report| match report {
            // Cobalt's Reallocate reports the old block even where there is none.
            Report::Dealloc(0) => false,
            Report::Alloc(_) | Report::Dealloc(_) => family.is_some(),
            Report::Map(_) | Report::Unmap(_) => family.is_none(),
            Report::WrongContext => true,
        });
        let since = family.map_or(Some(0), |family| family.reported_since);
        let reported = match (since, self.calls.profile.version) {
            (None, _) => false,
            (Some(0), _) => true,
            (Some(since), Some(version)) => version >= since,
            (Some(_), None) => return,
        };
        let due: Vec<_> = due.into_iter().filter(|_| self.is_listening() && reported).collect();
        self.verdict.verify(TrackerReports, *heard == *due, || {
            Check::Reported(!due.is_empty()).failed(describe(&due), describe(&heard))
        });
    }

    /// Forgets the reports of a call for which the contract does not say what they are.
    pub fn discard(&self) {
        if self.is_listening() {
            HEARD.with_borrow_mut(|heard| heard.clear());
        }
    }
}
