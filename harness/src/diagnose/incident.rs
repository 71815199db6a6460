//! A fault, and the program that shows it.

use crate::oracle::Breach;
use crate::program::Step;
use crate::worker::protocol::{Fault, Job};
use sbconform_cases::{Api, Clause};

/// A program, and the breach that it gave in a process of its own.
#[derive(Clone)]
pub struct Evidence {
    /// The program.
    pub steps: Vec<Step>,
    /// The breach.
    pub breach: Breach,
    /// The end of what the port printed.
    pub output: String,
    /// Whether the breach took long to show.
    pub slow: bool,
}

impl Evidence {
    /// The evidence of a fault that `steps` gave.
    pub fn new(steps: Vec<Step>, fault: Fault) -> Evidence {
        Evidence { steps, breach: fault.breach, output: fault.output, slow: fault.slow }
    }
}

/// One fault of one case.
pub struct Incident<'a> {
    /// The job that ran the case.
    pub job: &'a Job,
    /// The fault.
    pub fault: &'a Fault,
}

impl Incident<'_> {
    pub(super) fn api(&self) -> Api {
        self.job.profile.api
    }

    /// The clause that its case is written for, or that a sweep judges beside that.
    pub(super) fn focus(&self) -> Clause {
        let own = self.fault.breach.signature.clause;
        self.job.focus().filter(|_| own != Clause::PosixUsableSize).unwrap_or(own)
    }
}
