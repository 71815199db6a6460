//! What the oracle makes of one program.

use super::check::Check;
use super::journal::Record;
use crate::api::Op;
use crate::skip::Skip;
use crate::sys::coverage::Feature;
use crate::sys::frames::{Access, Frame};
use crate::sys::preemption::Stop;
use sbconform_cases::Clause;
use sbconform_reports::Status;
use serde::{Deserialize, Serialize};

use std::collections::BTreeSet;

/// A call that broke a clause.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Breach {
    /// What tells it from other breaches.
    pub signature: Signature,
    /// What should have held.
    pub check: Check,
    /// Every outcome that the contract allows.
    pub expected: String,
    /// What happened.
    pub actual: String,
    /// The line of the program at which it showed.
    pub site: u32,
    /// The counters of the loops around that line, outermost first, where they are known.
    pub rounds: Vec<u32>,
    /// The calls that led to it, as far as the journal still had them.
    pub calls: Vec<Record>,
    /// Where the port was, innermost first.
    pub frames: Vec<Frame>,
    /// The address at which it crashed, where that is known.
    pub bad_address: Option<u64>,
    /// The two sides of a data race, the later one first.
    pub accesses: Vec<Access>,
}

/// Breaches with the same signature are alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Signature {
    /// The clause that was broken.
    pub clause: Clause,
    /// `Fail`, `Crash` or `Timeout`, whatever the clause's level.
    pub status: Status,
    /// The step at which it showed.
    pub op: Op,
}

/// What a port does where its contract leaves it the choice.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Choice {
    /// The clause that leaves it.
    pub clause: Clause,
    /// What the port does.
    pub text: String,
    /// The call that does so, where another may do otherwise.
    pub call: Option<String>,
}

/// How a program ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    /// It ran to its end, and checked the clause that it is for.
    #[default]
    Finished,
    /// The port cannot be trusted after this breach, so the program stopped.
    Broken(Box<Breach>),
    /// It gave no answer, through no fault that it met.
    Skipped(Skip),
}

/// An expression without a value makes its row one that does not apply.
impl From<&'static str> for Ending {
    fn from(reason: &'static str) -> Ending {
        Ending::Skipped(Skip::NotApplicable(reason.into()))
    }
}

impl Ending {
    /// The one that must not be lost: a breach, or else the greater skip. Of two alike, the first.
    pub fn or_worse(self, other: Ending) -> Ending {
        let weight = |ending: &Ending| match ending {
            Ending::Finished => 0,
            Ending::Skipped(Skip::NotApplicable(_)) => 1,
            Ending::Skipped(Skip::Declined(_)) => 2,
            Ending::Skipped(Skip::Unchecked(_)) => 3,
            Ending::Broken(_) => 4,
        };
        if weight(&other) > weight(&self) { other } else { self }
    }
}

/// Behaviour that the contract leaves open, and that an application may come to depend on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Observation {
    /// The index of the step.
    pub step: usize,
    /// What was observed.
    pub topic: Topic,
    /// What the port did.
    pub behaviour: String,
}

/// The kinds of legal difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Topic {
    /// What allocating 0 bytes gives.
    ZeroSize,
    /// What reallocating to 0 bytes gives.
    ReallocToZero,
    /// Whether a request that may be refused is served.
    Served,
    /// errno after a call that fails.
    ErrnoOnFailure,
    /// errno after a call that succeeds.
    ErrnoOnSuccess,
    /// The alignment that blocks of one size have in common.
    NaturalAlignment,
    /// The size of Compare's result.
    CompareValue,
    /// Whether Protect grants a set of rights.
    RightsGranted,
}

/// Everything that one program showed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// How it ended.
    pub ending: Ending,
    /// The breaches after which it could go on, one for each signature.
    pub breaches: Vec<Breach>,
    /// The port's choices.
    pub notes: BTreeSet<Choice>,
    /// What `diff` compares.
    pub observations: Vec<Observation>,
    /// What it was the first of its process to reach in an instrumented port.
    pub features: Vec<Feature>,
    /// Sizes that were seen to matter to the port, or the system calls that `fail_system(0, _)` found.
    pub sizes: Vec<u64>,
    /// Where `preempt(0, 0)` found that a thread can be stopped.
    pub stops: Vec<Stop>,
    /// The port refused something that it would owe a fresh process.
    pub wants_fresh_process: bool,
    /// The program left the process in a state that would mislead the next one.
    pub tainted: bool,
    /// It broke while several threads were calling the port.
    pub threaded: bool,
    /// Its breach took long to show, and the case's other rows would too.
    pub slow_to_fail: bool,
    /// By how many bytes a block a table of a fixed size was still filling when its cycle ended.
    pub table_growth: u64,
}

/// Whether a breach of `clause` comes and goes with the timing of threads.
pub fn is_race(clause: Clause) -> bool {
    matches!(clause, Clause::ThreadsSafe | Clause::ThreadsFork | Clause::ThreadsRaceFree)
}
