//! Judges what Starboard's memory reporter is told.

use super::{Judged, Oracle, skip, unfit};
use crate::api::{Family, Function};
use crate::sys::span::Span;
use arrayvec::ArrayVec;
use sbconform_cases::Clause::TrackerReports;
use std::cell::RefCell;
use std::sync::atomic::Ordering::Relaxed;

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

impl Oracle<'_> {
    /// Sets the reporter, or removes it.
    pub(super) fn track(&self, on: bool) -> Judged {
        if self.journal.threaded() {
            return unfit("SetReporter is not for threads");
        }
        let reporter = if on { (&raw const REPORTER).expose_provenance() } else { 0 };
        let accepted =
            self.call(TrackerReports, Function::SbSetReporter, &[reporter as u64])?.value != 0;
        HEARD.with_borrow_mut(|heard| heard.clear());
        self.tracking.store(on && accepted, Relaxed);
        if accepted || !on {
            Ok(())
        } else {
            skip("tracking is compiled out: SbMemorySetReporter gives false")
        }
    }

    /// Checks the reports of a block's call in `family`, or else of Map or Unmap.
    pub(super) fn check_reports(&self, family: Option<&Family>, due: impl Iterator<Item = Report>) {
        let tracking = self.tracking.load(Relaxed);
        if !tracking && self.focus != Some(TrackerReports) {
            return;
        }
        let mut heard = HEARD.with_borrow_mut(|heard| heard.take());
        // A port may build its blocks on Map, or keep its mappings' records in blocks.
        heard.retain(|report| {
            matches!(report, Report::WrongContext)
                || matches!(report, Report::Alloc(_) | Report::Dealloc(_)) == family.is_some()
        });
        let reported =
            match (family.map_or(Some(0), |family| family.reported_since), self.profile.version) {
                (None, _) => false,
                (Some(0), _) => true,
                (Some(since), Some(version)) => version >= since,
                (Some(_), None) => return,
            };
        let due: Vec<_> = due.filter(|_| tracking && reported).collect();
        self.verify(TrackerReports, *heard == *due, || (describe(&due), describe(&heard)));
    }

    /// Forgets the reports of a call for which the contract does not say what they are.
    pub(super) fn discard_reports(&self) {
        if self.tracking.load(Relaxed) {
            HEARD.with_borrow_mut(|heard| heard.clear());
        }
    }
}
