//! The oracle makes each call of a program and judges it against every clause that applies.
//!
//! `executor` and `dispatch` walk the steps, `model` is the shadow of what is live, and other files hold
//! the checks of one group of clauses. A `must` clause is judged in every program. A `should`
//! clause is judged only by the cases written for it, and in generated programs.

mod accounting;
mod allocate;
mod blocks;
mod bytes;
mod cycle;
mod dispatch;
mod executor;
mod exhaust;
mod heaps;
mod journal;
mod mapping;
mod model;
mod outcome;
mod pages;
mod protect;
mod refusal;
mod release;
mod request;
mod stack;
mod threads;
mod trace;
mod tracker;

pub use blocks::{alignment_sample, covered};
pub use journal::{Journal, Phase};
pub use outcome::{Breach, Cause, Ending, Observation, Outcome, Reason, Topic};

use crate::api::{Function, Profile, Rules};
use crate::port::{Port, Returned};
use crate::sys::pages::{Guarded, Observable};
use journal::CURRENT;
use model::Model;
use sbconform_cases::{Clause, Level};
use sbconform_reports::Status;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// The result of a check that may end the program.
type Judged<T = ()> = Result<T, Ending>;

/// What was expected, and what happened.
type Complaint = (String, String);

/// How programs are run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manner {
    /// The seed of block patterns.
    pub seed: u64,
    /// Run what threads would run on the main thread, one after the other.
    pub serial: bool,
    /// Record legal behaviour for `diff`.
    pub observe: bool,
}

/// Judges programs on one API of a loaded port. The port's state carries over between them.
pub struct Oracle<'a> {
    port: &'a Port,
    profile: &'a Profile,
    journal: Journal,
    rules: Rules,
    manner: Manner,
    /// The clause that the program is written for. A generated one has none.
    focus: Option<Clause>,
    model: Mutex<Model>,
    outcome: Mutex<Outcome>,
    /// The clause that takes the blame for general damage from here on.
    suspect: OnceLock<Clause>,
    step: AtomicUsize,
    cycling: AtomicBool,
    /// Whether only the ends of blocks and mappings are written, as a cycle mostly needs no more.
    sparing: AtomicBool,
    tracking: AtomicBool,
    observable: OnceLock<Observable>,
    scratch: Mutex<Vec<[Guarded; 2]>>,
    /// A MemAllocator, and the arena that it was lent.
    allocator: OnceLock<(usize, Guarded)>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn skip<T>(reason: impl Into<Reason>) -> Judged<T> {
    Err(Ending::Skipped(reason.into()))
}

fn unfit<T>(reason: impl Into<Reason>) -> Judged<T> {
    Err(Ending::Unfit(reason.into()))
}

/// Turns a failure of the harness's own into a skip.
fn or_skip<T>(what: &str, result: std::io::Result<T>) -> Judged<T> {
    result.or_else(|error| skip(format!("the harness could not {what}: {error}")))
}

impl<'a> Oracle<'a> {
    /// An oracle for a port that nothing has called yet.
    pub fn new(
        port: &'a Port,
        profile: &'a Profile,
        journal: Journal,
        manner: Manner,
    ) -> Oracle<'a> {
        let mut model = Model::default();
        model.budget = request::process_budget(profile);
        Oracle {
            port,
            profile,
            journal,
            rules: Rules::of(profile.api),
            manner,
            focus: None,
            model: Mutex::new(model),
            outcome: Mutex::default(),
            suspect: OnceLock::new(),
            step: AtomicUsize::new(0),
            cycling: AtomicBool::new(false),
            sparing: AtomicBool::new(false),
            tracking: AtomicBool::new(false),
            observable: OnceLock::new(),
            scratch: Mutex::default(),
            allocator: OnceLock::new(),
        }
    }

    fn model(&self) -> MutexGuard<'_, Model> {
        lock(&self.model)
    }

    fn outcome(&self) -> MutexGuard<'_, Outcome> {
        lock(&self.outcome)
    }

    fn needs(&self, function: Function) -> Judged {
        if self.port.has(function) {
            Ok(())
        } else {
            skip(format!("the library does not export {}", function.name()))
        }
    }

    /// Calls the port. If the process dies in the call, that breaks `clause`.
    fn call(&self, clause: Clause, function: Function, args: &[u64]) -> Judged<Returned> {
        self.call_in(Phase::Call, clause, function, args)
    }

    fn call_in(
        &self,
        phase: Phase,
        clause: Clause,
        function: Function,
        args: &[u64],
    ) -> Judged<Returned> {
        self.needs(function)?;
        let clause = self.blame(clause);
        self.journal.enter(phase, clause);
        let returned = self.journal.record(function, args, || self.port.call(function, args));
        self.journal.enter(Phase::Between, clause);
        Ok(returned)
    }

    /// Uses memory that the port handed out. If the process dies of it, that breaks `clause`.
    fn touch<T>(&self, clause: Clause, access: impl FnOnce() -> T) -> T {
        let clause = self.blame(clause);
        self.journal.enter(Phase::Touch, clause);
        let result = access();
        self.journal.enter(Phase::Between, clause);
        result
    }

    /// `clause`, unless the program is written for one of `closer`, which says the same more exactly.
    fn focused(&self, clause: Clause, closer: &[Clause]) -> Clause {
        self.focus.filter(|focus| closer.contains(focus)).unwrap_or(clause)
    }

    /// Counts a call that must harm nothing. In a case on that clause, later damage is its doing.
    fn must_harm_nothing(&self, clause: Clause) {
        self.journal.count_check(clause);
        if self.focus == Some(clause) {
            let _ = self.suspect.set(clause);
        }
    }

    fn blame(&self, clause: Clause) -> Clause {
        use Clause::*;
        match self.suspect.get() {
            // Writing a usable size that was overstated can have any effect.
            Some(PosixUsableSize) if clause.level(self.profile.api) == Some(Level::Must) => {
                PosixUsableSize
            }
            Some(suspect)
                if matches!(
                    clause,
                    BlockUsable
                        | BlockDisjoint
                        | BlockStable
                        | AllocSucceeds
                        | FreeReuse
                        | LibheapFree
                ) =>
            {
                *suspect
            }
            _ => clause,
        }
    }

    fn judges(&self, clause: Clause) -> bool {
        match clause.level(self.profile.api) {
            Some(Level::Must) => true,
            Some(_) => self.focus.is_none_or(|focus| focus == clause),
            None => false,
        }
    }

    #[cold]
    fn breach(&self, clause: Clause, (expected, actual): Complaint) -> Breach {
        let trace = self.journal.trace(self.profile, &actual);
        Breach {
            cause: Cause { clause, status: Status::Fail, op: CURRENT.get().op },
            expected,
            actual,
            trace,
        }
    }

    /// Checks something without which the program cannot go on.
    fn require(&self, clause: Clause, kept: bool, complain: impl FnOnce() -> Complaint) -> Judged {
        self.journal.count_check(clause);
        if kept { Ok(()) } else { self.stop(clause, complain()) }
    }

    /// Ends the program with a breach.
    #[cold]
    fn stop<T>(&self, clause: Clause, complaint: Complaint) -> Judged<T> {
        let clause = self.blame(clause);
        if self.judges(clause) {
            Err(Ending::Broken(Box::new(self.breach(clause, complaint))))
        } else {
            self.outcome().spent_process = true;
            skip(format!("it depends on {clause}, which the port does not keep"))
        }
    }

    /// Checks something that the program can go on without.
    fn verify(&self, clause: Clause, kept: bool, complain: impl FnOnce() -> Complaint) {
        self.journal.count_check(clause);
        if kept || !self.judges(clause) {
            return;
        }
        let op = CURRENT.get().op;
        let mut outcome = self.outcome();
        if !outcome
            .breaches
            .iter()
            .any(|known| (known.cause.clause, known.cause.op) == (clause, op))
        {
            outcome.breaches.push(self.breach(clause, complain()));
        }
    }

    /// Lets the program go on, but not pass: a part of it could not be checked.
    fn leave_unchecked(&self, reason: impl Into<Reason>) {
        let mut outcome = self.outcome();
        if outcome.ending == Ending::Finished {
            outcome.ending = Ending::Skipped(reason.into());
        }
    }

    /// Records a choice that `clause` leaves to the port, if the program is written for it.
    fn note(&self, clause: Clause, choice: impl Into<Cow<'static, str>>) {
        self.journal.count_check(clause);
        if self.focus == Some(clause) {
            self.outcome().notes.insert((clause, choice.into()));
        }
    }

    fn observe(&self, topic: Topic, behaviour: impl FnOnce() -> String) {
        if self.manner.observe {
            self.outcome().observations.push(Observation {
                step: self.step.load(Relaxed),
                topic,
                behaviour: behaviour(),
            });
        }
    }
}
