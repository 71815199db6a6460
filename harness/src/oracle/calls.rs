//! The way to the port: each call and each use of its memory goes through the journal.

use super::check::{Check, Victim};
use super::journal::{Journal, Phase, Position};
use super::outcome::Ending;
use super::verdict::{Judged, Need, Verdict, declined, not_applicable, unchecked};
use crate::api::{Function, MIB, Profile};
use crate::port::cxx::Runtime;
use crate::port::{Port, Returned};
use crate::skip::{Obstacle, Skip};
use crate::sys::imports::Purpose;
use crate::sys::limits::Room;
use crate::sys::span::Span;
use crate::sys::watchpoint::Watchpoint;
use crate::sys::{clocks, injection, preemption, threads, turns, upward, usage};
use sbconform_cases::Clause::{self, *};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// The clauses at stake in the calls that every program makes. A waiver of any other keeps its calls from being made.
const PLAIN: [Clause; 6] =
    [AllocSucceeds, BlockUsable, FreeReuse, LibheapFree, ReallocKeepsContents, LibheapCreate];

/// The most seconds of one step. Ports purge what is idle well within this time.
const LONGEST_WAIT: i128 = 60;

/// A port may give up on a new-handler that has not helped after so many calls.
const MOST_HANDLER_CALLS: i128 = 2;

/// One call may map so many times its request, and `SPARE_BYTES` more: far above any growth step.
const MOST_TIMES_THE_REQUEST: u64 = 16;
const SPARE_BYTES: u64 = 2048 * MIB;

/// A byte that no call may change.
struct Watched {
    victim: Victim,
    block: Span,
    name: String,
    value: u8,
    /// It records the frames of the write, where the machine has one to give.
    _watchpoint: Option<Watchpoint>,
}

pub struct Calls<'a> {
    pub profile: &'a Profile,
    pub journal: Journal,
    port: &'a Port,
    verdict: Arc<Verdict<'a>>,
    watched: OnceLock<Watched>,
    exposed: AtomicBool,
    why_unbounded: Option<Skip>,
}

/// Lets the system calls that the port makes in its calls fail, until it is dropped.
pub struct Exposure<'a>(Arc<Calls<'a>>);

impl Drop for Exposure<'_> {
    fn drop(&mut self) {
        self.0.exposed.store(false, Relaxed);
    }
}

impl<'a> Calls<'a> {
    pub fn new(
        port: &'a Port,
        profile: &'a Profile,
        journal: Journal,
        verdict: Arc<Verdict<'a>>,
    ) -> Calls<'a> {
        Calls {
            profile,
            journal,
            port,
            verdict,
            watched: OnceLock::new(),
            exposed: AtomicBool::new(false),

            why_unbounded: why_unbounded(profile),
        }
    }

    pub fn expose(self: &Arc<Self>) -> Exposure<'a> {
        self.exposed.store(true, Relaxed);
        Exposure(self.clone())
    }

    pub fn has(&self, function: Function) -> bool {
        self.port.has(function)
    }

    pub fn needs(&self, function: Function) -> Judged {
        if self.has(function) { Ok(()) } else { self.lacks(function) }
    }

    #[cold]
    fn lacks(&self, function: Function) -> Judged {
        match self.profile.posix_version().filter(|_| !self.profile.required().contains(&function))
        {
            Some(version) => {
                not_applicable(format!("Starboard {version} does not ask for {}", function.name()))
            }
            None => declined(format!("the library does not export {}", function.name())),
        }
    }

    /// Whether several threads are calling the port.
    pub fn threaded(&self) -> bool {
        self.journal.threaded()
    }

    /// A value of the API's size type.
    pub fn size(&self, value: i128) -> Judged<u64> {
        match u64::try_from(value) {
            Ok(size) if size <= self.profile.size_max() => Ok(size),
            _ => not_applicable("a size does not fit the API's size type on this target"),
        }
    }

    /// Calls the port. If the process dies in the call, that breaks `clause`.
    pub fn call(&self, clause: Clause, function: Function, args: &[u64]) -> Judged<Returned> {
        self.call_in(Phase::Call, clause, function, args)
    }

    pub fn call_in(
        &self,
        phase: Phase,
        clause: Clause,
        function: Function,
        args: &[u64],
    ) -> Judged<Returned> {
        self.needs(function)?;
        if !PLAIN.contains(&clause) {
            self.verdict.needs(clause)?;
        }
        let exposed = self.exposed.load(Relaxed);
        if exposed && function.is_on_pages() {
            return not_applicable("page functions may fail as their system calls do");
        }
        let followed =
            || preemption::around(self.port.address(function), || self.port.call(function, args));
        let call = || threads::pausable(|| turns::in_call(followed));
        let make =
            || if exposed { injection::expose(Position::current().thread, call) } else { call() };
        let returned = self.during(phase, clause, || self.journal.record(function, args, make));
        self.watched.get().map_or(Ok(()), |watched| self.check_watched(watched))?;
        self.validate().map(|()| returned)
    }

    /// Has the port check its own heap, if it can, and no other thread may be in a call.
    #[inline]
    pub fn validate(&self) -> Judged {
        if !self.port.can_validate() || self.threaded() || !self.verdict.judges(HeapValid) {
            return Ok(());
        }
        let said = self.during(Phase::Validation, HeapValid, || self.port.validate());
        self.verdict.require(HeapValid, said == 0, || {
            let name = self.profile.validator.as_deref().unwrap_or_default();
            Check::Valid
                .failed(format!("{name}() gives 0"), format!("it gave {said} after the last call"))
        })
    }

    /// Runs a call that asks for so many bytes. The worker ends it if it goes on mapping far more.
    pub fn bounded<T>(&self, asked: u64, call: impl FnOnce() -> Judged<T>) -> Judged<T> {
        if let Some(skip) = &self.why_unbounded {
            return if self.verdict.is_for(AllocBounded) {
                Err(Ending::Skipped(skip.clone()))
            } else {
                call()
            };
        }
        let allowance = asked.saturating_mul(MOST_TIMES_THE_REQUEST).saturating_add(SPARE_BYTES);
        let can_show = allowance < self.profile.impossible() && !self.threaded();
        if !can_show || !self.journal.is_set_up() {
            return call();
        }
        self.verdict.count(AllocBounded);
        self.journal.allowing(allowance, call)
    }

    /// Lets so many seconds seem to pass.
    pub fn wait(&self, seconds: i128) -> Judged {
        if !(0..=LONGEST_WAIT).contains(&seconds) {
            return not_applicable("wait takes up to a minute");
        }
        if !self.profile.reads_clock() {
            return Ok(());
        }
        let moved = match &self.profile.linkage.timer {
            Some(timer) => Err(format!("it sets timers with {timer}")),
            None => [Purpose::Deadline, Purpose::Clock]
                .into_iter()
                .try_for_each(|purpose| self.redirect(purpose))
                .map_err(|error| format!("its calls of libc are out of reach ({error})")),
        };
        match moved {
            Ok(()) => clocks::advance(seconds as i32),
            Err(why) => self.verdict.leave_unchecked(Obstacle::FixedClock(why)),
        }
        Ok(())
    }

    /// The C++ runtime, without which an operator has no proper way to fail.
    pub fn cxx_runtime(&self) -> Judged<&Runtime> {
        match &self.port.cxx {
            Some(runtime) => Ok(runtime),
            None if self.profile.has_operators() => unchecked(Obstacle::NoCxxRuntime),
            None => not_applicable("the library defines none of C++'s operators"),
        }
    }

    /// Sets a new-handler that removes itself after so many calls.
    pub fn set_new_handler(&self, calls: i128) -> Judged {
        self.cxx_runtime()?.set_new_handler(calls.clamp(0, MOST_HANDLER_CALLS) as u64);
        self.verdict.taint_process();
        Ok(())
    }

    /// Gets ready to stop threads in the port's calls.
    pub fn prepare_preemption(&self) -> Judged {
        let (Some(means), Some(function)) =
            (self.profile.preemption, self.profile.exports.keys().next())
        else {
            return declined(
                "threads cannot be stopped in a plain build on this machine; build the port with -fsanitize-coverage=trace-pc",
            );
        };
        if self.profile.has_tsan {
            return not_applicable("ThreadSanitizer needs no schedule to see a race");
        }
        self.verdict.taint_process();
        match preemption::prepare(self.port.address(*function), means, self.journal.breakpoints()) {
            Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => {
                unchecked(Obstacle::Unobservable("a thread that is stopped by a breakpoint".into()))
            }
            prepared => Need::Memory.met(prepared),
        }
    }

    /// Delays the port's next calls of the functions with which it sets itself up.
    pub fn slow_set_up(&self) -> Judged {
        Need::Memory.met(self.redirect(Purpose::SetUp))
    }

    /// Has the port's mappings follow each other upward.
    pub fn map_upward(&self, period: i128) -> Judged {
        if !self.profile.maps_through_libc() {
            return not_applicable("it places mappings upward, and the library imports no mmap");
        }
        // ThreadSanitizer keeps its own records of each address that was ever used, which would pass for a leak.
        if self.profile.has_tsan {
            return unchecked(Obstacle::Sanitizer);
        }
        Need::Memory
            .met(self.redirect(Purpose::Mapping))
            .inspect(|()| upward::leave_gaps(period as usize))
    }

    fn redirect(&self, purpose: Purpose) -> std::io::Result<()> {
        // A page that becomes writable counts as more memory.
        let _room = Room::for_pages();
        self.profile.imports(purpose).try_for_each(|import| {
            self.verdict.taint_process();
            import.redirect()
        })
    }

    /// Calls the port without the journal, which would keep threads from meeting in it.
    pub fn call_unrecorded(&self, function: Function, args: &[u64]) -> Returned {
        self.port.call(function, args)
    }

    /// Uses memory that the port handed out. If the process dies of it, that breaks `clause`.
    pub fn touch<T>(&self, clause: Clause, access: impl FnOnce() -> T) -> T {
        self.during(Phase::Touch, clause, access)
    }

    pub fn during<T>(&self, phase: Phase, clause: Clause, work: impl FnOnce() -> T) -> T {
        let clause = self.verdict.blame(clause);
        self.journal.enter(phase, clause);
        let result = work();
        self.journal.enter(Phase::Between, clause);
        result
    }

    /// Ends the program at the first call that changes the victim's byte of `block`.
    pub fn watch(&self, victim: Victim, block: Span, name: String) {
        if victim.offset < block.size {
            self.watched.get_or_init(|| Watched {
                victim,
                block,
                name,
                value: block.get(victim.offset),
                _watchpoint: Watchpoint::on(block.address + victim.offset),
            });
        }
    }

    #[cold]
    fn check_watched(&self, Watched { victim, block, name, value, .. }: &Watched) -> Judged {
        let now = self.touch(BlockStable, || block.get(victim.offset));
        self.verdict.require(BlockStable, now == *value, || {
            let actual = format!("this call changed {name} from {value:#04x} to {now:#04x}");
            Check::Intact(Victim { is_caught_in_the_act: true, ..*victim })
                .failed("a live block keeps its bytes", actual)
        })
    }
}

/// Why this port is not watched for a call that goes on mapping memory, if it is not.
fn why_unbounded(profile: &Profile) -> Option<Skip> {
    if AllocBounded.level(profile.api).is_none() || profile.waives(AllocBounded) {
        Some(Skip::NotApplicable("the port is not held to the clause".into()))
    } else if profile.word == 4 {
        Some(Skip::NotApplicable(
            "a 32-bit address space is full before a call can be seen to grow".into(),
        ))
    } else if usage::emulated() {
        Some(Obstacle::Unobservable("a call that goes on mapping memory".into()).into())
    } else {
        (!usage::has_proc()).then(|| Obstacle::NoProc.into())
    }
}
