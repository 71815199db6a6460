//! What the oracle makes of one program.

use crate::program::Op;
use sbconform_cases::Clause;
use sbconform_reports::{Status, TraceLine};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeSet;

/// A call that broke a clause.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Breach {
    /// What tells it from other breaches.
    pub cause: Cause,
    /// Every outcome that the contract allows.
    pub expected: String,
    /// What happened.
    pub actual: String,
    /// The calls that led to it.
    pub trace: Vec<TraceLine>,
}

/// Breaches with the same cause are alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cause {
    /// The clause that was broken.
    pub clause: Clause,
    /// `Fail`, `Crash` or `Timeout`, whatever the clause's level.
    pub status: Status,
    /// The step at which it showed.
    pub op: Op,
}

/// Why something was not checked.
pub type Reason = Cow<'static, str>;

/// How a program ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    /// It ran to its end, and checked the clause that it is for.
    #[default]
    Finished,
    /// The port cannot be trusted after this breach, so the program stopped.
    Broken(Box<Breach>),
    /// It could not be checked on this port or this machine.
    Skipped(Reason),
    /// It makes no sense here, as a 64-bit size on a 32-bit target makes none.
    Unfit(Reason),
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
    /// The breaches after which it could go on, one for each cause.
    pub breaches: Vec<Breach>,
    /// The port's choices.
    pub notes: BTreeSet<(Clause, Cow<'static, str>)>,
    /// What `diff` compares.
    pub observations: Vec<Observation>,
    /// The port refused something that it would owe a fresh process.
    pub wants_fresh_process: bool,
    /// The program left the process unfit for another.
    pub spent_process: bool,
    /// It broke while several threads were calling the port.
    pub threaded: bool,
    /// Its breach took long to show, and the case's other rows would too.
    pub slow_to_fail: bool,
}
