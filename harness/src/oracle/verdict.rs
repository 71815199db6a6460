//! The verdict on a program: its breaches, skips and notes, and which clause is blamed.

use super::check::{Claim, Complaint};
use super::journal::{Journal, Position};
use super::options::Options;
use super::outcome::{Breach, Choice, Ending, Observation, Outcome, Signature, Topic};
use crate::api::{Profile, code_name};
use crate::program::Operator;
use crate::skip::{Obstacle, Reason, Skip};
use crate::sys::preemption::Stop;
use crate::sys::{limits, lock};
use sbconform_cases::Clause::{self, *};
use sbconform_cases::Level;
use sbconform_reports::Status;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

/// The result of a check that may end the program.
pub type Judged<T = ()> = Result<T, Ending>;

/// Ends a program that applies, and cannot be checked.
pub fn unchecked<T>(obstacle: Obstacle) -> Judged<T> {
    Err(Ending::Skipped(obstacle.into()))
}

/// Ends a program whose request the port has declined, as its contract allows.
pub fn declined<T>(reason: impl Into<Reason>) -> Judged<T> {
    Err(Ending::Skipped(Skip::Declined(reason.into())))
}

/// Ends a program that the contract does not define here.
pub fn not_applicable<T>(reason: impl Into<Reason>) -> Judged<T> {
    Err(Ending::Skipped(Skip::NotApplicable(reason.into())))
}

/// What was expected, and what happened.
type Words = (String, String);

/// What the harness asks of the machine for itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Memory,
    /// A file in `/proc`.
    Proc,
    /// A thread or a process.
    Thread,
    /// A file of its own.
    File,
}

impl Need {
    /// Ends the program if the machine has refused it.
    pub fn met<T>(self, result: io::Result<T>) -> Judged<T> {
        result.or_else(|error| match (self, error.raw_os_error()) {
            (_, Some(libc::EMFILE | libc::ENFILE)) => unchecked(Obstacle::NoDescriptors),
            (Need::Memory | Need::Thread, _) if limits::is_ours() => {
                not_applicable("the step needs memory to spare")
            }
            (Need::Memory, _) | (_, Some(libc::ENOMEM)) => unchecked(Obstacle::MachineIsFull),
            (Need::Proc, _) => unchecked(Obstacle::NoProc),
            (Need::Thread, _) => unchecked(Obstacle::NoThreads),
            (Need::File, _) => unchecked(Obstacle::NoFile(error.to_string())),
        })
    }
}

/// A clause or none, which threads read without a lock.
struct SharedClause(AtomicUsize);

impl SharedClause {
    const fn none() -> SharedClause {
        SharedClause(AtomicUsize::new(usize::MAX))
    }

    fn get(&self) -> Option<Clause> {
        Clause::from_index(self.0.load(Relaxed))
    }

    fn set(&self, clause: Option<Clause>) {
        self.0.store(clause.map_or(usize::MAX, |clause| clause as usize), Relaxed);
    }
}

/// Collects what the rooms make of one program after another.
pub struct Verdict<'a> {
    profile: &'a Profile,
    journal: Journal,
    options: Options,
    /// The clause that the program is written for. A generated one has none.
    focus: SharedClause,
    /// The clause that takes the blame for general damage from here on.
    suspect: SharedClause,
    outcome: Mutex<Outcome>,
}

impl<'a> Verdict<'a> {
    pub fn new(profile: &'a Profile, journal: Journal, options: Options) -> Verdict<'a> {
        let (focus, suspect) = (SharedClause::none(), SharedClause::none());
        Verdict { profile, journal, options, focus, suspect, outcome: Mutex::default() }
    }

    /// The outcome of `program`, which must check `focus` in order to pass.
    pub fn of(&self, focus: Option<Clause>, program: impl FnOnce() -> Judged) -> Outcome {
        self.focus.set(focus);
        self.suspect.set(None);
        let checks_of_focus = || focus.map(|clause| self.journal.checks_of(clause));
        let (checks_before, ran) = (checks_of_focus(), program());
        let mut outcome = std::mem::take(&mut *self.outcome());
        let missed_focus = focus.is_some() && checks_of_focus() == checks_before;
        if let Err(ending) = ran {
            outcome.ending = outcome.ending.or_worse(ending);
        } else if outcome.ending == Ending::Finished && missed_focus {
            let reason = "its steps do not reach the clause on this port";
            outcome.ending = Ending::Skipped(Skip::NotApplicable(reason.into()));
        }
        outcome
    }

    /// Runs calls that are no part of the program, so that what they cannot do skips nothing.
    pub fn tidying(&self, work: impl FnOnce() -> Judged) -> Judged {
        let ending = self.outcome().ending.clone();
        let result = work();
        self.outcome().ending = ending;
        if let Err(Ending::Skipped(_)) = result {
            self.taint_process();
            return Ok(());
        }
        result
    }

    fn outcome(&self) -> MutexGuard<'_, Outcome> {
        lock(&self.outcome)
    }

    /// Whether the program is written for `clause`.
    pub fn is_for(&self, clause: Clause) -> bool {
        self.focus.get() == Some(clause)
    }

    /// The clause that the program is written for.
    pub fn focus(&self) -> Option<Clause> {
        self.focus.get()
    }

    /// `clause`, unless the program is written for one of `closer`, which says the same more exactly.
    pub fn focused(&self, clause: Clause, closer: &[Clause]) -> Clause {
        self.focus().filter(|focus| closer.contains(focus)).unwrap_or(clause)
    }

    /// Whether a breach of `clause` counts in this program.
    pub fn judges(&self, clause: Clause) -> bool {
        match clause.level(self.profile.api) {
            _ if self.profile.waives(clause) || clause.since() > self.profile.version => false,
            Some(Level::Must) => true,
            Some(_) if clause == Clause::PosixUsableSize && self.options.judges_usable_size => true,
            Some(_) => self.focus().is_none_or(|focus| focus == clause),
            None => false,
        }
    }

    /// Counts a call that must harm nothing. In a case on that clause, later damage is its doing.
    pub fn must_harm_nothing(&self, clause: Clause) {
        self.count(clause);
        if self.is_for(clause) {
            self.suspect(clause);
        }
    }

    /// Blames `clause` for later damage, unless another already takes the blame.
    pub fn suspect(&self, clause: Clause) {
        self.suspect.set(self.suspect.get().or(Some(clause)));
    }

    /// The clause that takes the blame for what looks like a breach of `clause`.
    pub fn blame(&self, clause: Clause) -> Clause {
        const DAMAGE: [Clause; 6] =
            [BlockUsable, BlockDisjoint, BlockStable, AllocSucceeds, FreeReuse, LibheapFree];
        let clause = self.own(clause);
        match self.suspect.get() {
            // Writing a usable size that was overstated can have any effect.
            Some(PosixUsableSize) if clause.level(self.profile.api) == Some(Level::Must) => {
                PosixUsableSize
            }
            Some(suspect) if DAMAGE.contains(&clause) => suspect,
            _ => clause,
        }
    }

    /// `clause`, or the one that the API has in its place.
    fn own(&self, clause: Clause) -> Clause {
        let mut stand_ins = self.profile.rules().stand_ins.iter();
        stand_ins.find(|(lacking, _)| *lacking == clause).map_or(clause, |(_, own)| *own)
    }

    /// Counts a check of `clause` that held.
    pub fn count(&self, clause: Clause) {
        if !self.profile.waives(clause) {
            self.journal.count_check(clause);
        }
    }

    /// Checks something without which the program cannot go on.
    pub fn require(
        &self,
        clause: Clause,
        kept: bool,
        complain: impl FnOnce() -> Complaint,
    ) -> Judged {
        self.count(clause);
        if kept { Ok(()) } else { self.stop(clause, complain()) }
    }

    /// Ends the program with a breach.
    #[cold]
    pub fn stop<T>(&self, clause: Clause, complaint: Complaint) -> Judged<T> {
        let clause = self.blame(clause);
        if self.judges(clause) {
            return Err(Ending::Broken(Box::new(self.breach(clause, complaint))));
        }
        self.taint_process();
        self.needs(clause)?;
        unchecked(Obstacle::Breaks(clause))
    }

    /// Ends a program that would rely on `clause`, if that is waived.
    pub fn needs(&self, clause: Clause) -> Judged {
        if self.profile.waives(clause) {
            Err(Ending::Skipped(Skip::waived(clause)))
        } else {
            Ok(())
        }
    }

    /// Checks something that the program can go on without.
    pub fn verify(&self, clause: Clause, kept: bool, complain: impl FnOnce() -> Complaint) {
        let clause = self.own(clause);
        self.count(clause);
        if kept || !self.judges(clause) {
            return;
        }
        let (signature, mut outcome) = (signature(clause), self.outcome());
        if outcome.breaches.iter().all(|known| known.signature != signature) {
            outcome.breaches.push(self.breach(clause, complain()));
        }
    }

    /// [`Verdict::verify`] for a claim.
    pub fn verify_claim(&self, clause: Clause, claim: Claim, words: impl FnOnce() -> Words) {
        self.verify(clause, claim.holds, || {
            let (expected, actual) = words();
            claim.check.failed(expected, actual)
        });
    }

    /// [`Verdict::require`] for a claim.
    pub fn require_claim(
        &self,
        clause: Clause,
        claim: Claim,
        words: impl FnOnce() -> Words,
    ) -> Judged {
        self.require(clause, claim.holds, || {
            let (expected, actual) = words();
            claim.check.failed(expected, actual)
        })
    }

    /// Checks that a call of libheap gave SCE_OK.
    pub fn verify_ok(&self, clause: Clause, code: i32) {
        self.verify_claim(clause, Claim::result(code, Operator::Equal, 0), || {
            ("SCE_OK".into(), format!("it returned {}", code_name(code)))
        });
    }

    #[cold]
    fn breach(&self, clause: Clause, Complaint { check, expected, actual }: Complaint) -> Breach {
        let position = Position::current();
        Breach {
            signature: signature(clause),
            check,
            expected,
            actual,
            site: position.site,
            rounds: position.rounds.to_vec(),
            calls: self.journal.records(),
            frames: Vec::new(),
            accesses: Vec::new(),
            bad_address: None,
        }
    }

    /// Whether the program has gone on after a breach.
    pub fn has_breach(&self) -> bool {
        !self.outcome().breaches.is_empty()
    }

    /// Lets the program go on, but not pass: a part of it could not be checked.
    pub fn leave_unchecked(&self, skip: impl Into<Skip>) {
        let ending = &mut self.outcome().ending;
        *ending = std::mem::take(ending).or_worse(Ending::Skipped(skip.into()));
    }

    /// The same where the port has declined a part, as its contract allows.
    pub fn leave_declined(&self, reason: impl Into<Reason>) {
        self.leave_unchecked(Skip::Declined(reason.into()));
    }

    /// Records a choice that `clause` leaves to the port, if the program is written for it.
    pub fn note(&self, clause: Clause, choice: impl FnOnce() -> String) {
        self.note_of_call(clause, || (choice(), None));
    }

    /// The same, with the call that made the choice.
    pub fn note_of_call(&self, clause: Clause, choice: impl FnOnce() -> (String, Option<String>)) {
        self.count(clause);
        if self.is_for(clause) {
            let (text, call) = choice();
            self.outcome().notes.insert(Choice { clause, text, call });
        }
    }

    /// Records a choice in place of what the program has noted so far.
    pub fn revise_note(&self, clause: Clause, choice: &str) {
        self.outcome().notes.clear();
        self.note(clause, || choice.into());
    }

    /// Records legal behaviour, if `diff` wants it.
    pub fn observe(&self, topic: Topic, behaviour: impl FnOnce() -> String) {
        if self.options.observe {
            let step = Position::current().step as usize;
            self.outcome().observations.push(Observation { step, topic, behaviour: behaviour() });
        }
    }

    /// Keeps the next program out of this process.
    pub fn taint_process(&self) {
        self.outcome().tainted = true;
    }

    /// Asks for the program to be run again in a process of its own.
    pub fn want_fresh_process(&self) {
        self.outcome().wants_fresh_process = true;
    }

    /// Says that the breach came while several threads were calling.
    pub fn broke_among_threads(&self) {
        self.outcome().threaded = true;
    }

    /// Says that a cycle was still filling a table, by so many bytes a block.
    pub fn fills_table(&self, growth: u64) {
        self.outcome().table_growth = growth;
    }

    /// Says which system calls were the first from their place in the port.
    pub fn found_sites(&self, ordinals: Vec<u64>) {
        self.outcome().sizes = ordinals;
    }

    /// Says where threads can be stopped.
    pub fn found_stops(&self, stops: Vec<Stop>) {
        self.outcome().stops.extend(stops);
    }

    /// Says that the breach took long to show.
    pub fn was_slow_to_fail(&self) {
        self.outcome().slow_to_fail = true;
    }
}

fn signature(clause: Clause) -> Signature {
    Signature { clause, status: Status::Fail, op: Position::current().op }
}
