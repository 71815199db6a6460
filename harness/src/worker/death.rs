//! Works out what the death of a child means for the row that it was in.

use super::child::End;
use super::printed::undefined_symbol;
use super::protocol::{Job, KILLED, UNDEFINED};
use crate::oracle::{
    Activity, Breach, Check, Ending, Journal, Outcome, Phase, Record, Signature, waived,
};
use crate::sys::{heap, process};
use sbconform_cases::Clause::{self, *};
use sbconform_reports::Status;
use std::os::unix::process::ExitStatusExt;

/// A child that ended before its work did.
pub struct Death<'a> {
    pub job: &'a Job,
    pub journal: Journal,
    pub end: End,
    pub output: &'a str,
    /// Whether it had run other rows before.
    pub had_history: bool,
}

/// What becomes of the row.
pub enum Fate {
    /// The earlier rows may be to blame, so it gets a process of its own.
    Retried,
    Ended(Box<Outcome>),
}

impl Fate {
    fn of(ending: Ending) -> Fate {
        Fate::Ended(Box::new(Outcome { ending, ..Outcome::default() }))
    }

    pub fn skipped(reason: String) -> Fate {
        Fate::of(Ending::Skipped(reason.into()))
    }
}

impl Death<'_> {
    pub fn fate(&self) -> Fate {
        let activity = self.journal.activity();
        (self.not_the_ports_doing())
            .or_else(|| self.permitted_abort(activity))
            .unwrap_or_else(|| self.breach(activity, self.clause_at_stake(activity)))
    }

    /// A call that dies after a system call has failed did not survive that.
    fn clause_at_stake(&self, activity: Activity) -> Clause {
        match self.journal.failure().filter(|_| activity.phase == Phase::Call) {
            _ if matches!(self.end, End::RanAway(_)) => AllocBounded,
            Some(call) if call.takes_memory() => AllocExhaustion,
            Some(_) => SystemFailure,
            None => activity.clause,
        }
    }

    fn retried_or_skipped(&self, reason: &str) -> Fate {
        if self.had_history { Fate::Retried } else { Fate::skipped(reason.into()) }
    }

    /// A missing library, or a limit of ours or of the machine.
    fn not_the_ports_doing(&self) -> Option<Fate> {
        match self.end {
            End::TooLarge => {
                Some(self.retried_or_skipped("the port took more memory than --max-memory allows"))
            }
            End::Died(status) if status.signal() == Some(libc::SIGKILL) => {
                Some(self.retried_or_skipped(KILLED))
            }
            End::Died(_) if self.output.ends_with(heap::FULL) => {
                Some(self.retried_or_skipped(heap::FULL))
            }
            End::Died(_) => undefined_symbol(self.output)
                .map(|symbol| Fate::skipped(format!("the port called {symbol}, {UNDEFINED}"))),
            _ => None,
        }
    }

    /// An abort in a function that may fail that way.
    fn permitted_abort(&self, activity: Activity) -> Option<Fate> {
        if !self.aborted() || activity.phase != Phase::CallThatMayAbort {
            return None;
        }
        let refusal = "the port ended the process on a request that it may refuse";
        Some(match activity.clause {
            CheckedAborts => {
                self.journal.count_check(CheckedAborts);
                Fate::of(Ending::Finished)
            }
            AllocImpossible | AllocExhaustion | CallocOverflow => match self.job.focus() {
                None | Some(ClientReturnsNull) => self.breach(activity, ClientReturnsNull),
                Some(_) => Fate::skipped(refusal.into()),
            },
            ReallocZero => match self.job.focus() {
                None | Some(ClientReallocZero) => self.breach(activity, ClientReallocZero),
                Some(_) => Fate::skipped(format!(
                    "the common layer traps on size 0; see {ClientReallocZero}"
                )),
            },
            _ => self.retried_or_skipped(refusal),
        })
    }

    /// What should have happened instead.
    fn check(&self, activity: Activity, clause: Clause, calls: &[Record]) -> Check {
        if let End::RanAway(allowance) = self.end {
            return Check::Bounded(allowance);
        }
        let profile = &self.job.profile;
        let mut aborting = profile
            .families()
            .filter(|family| profile.aborts(family))
            .flat_map(|family| family.functions);
        let fails_so = calls
            .last()
            .is_some_and(|last| aborting.any(|(op, it)| op.allocates() && *it == last.function));
        match (activity.phase, clause) {
            (Phase::CallThatMayAbort, CheckedAborts) => Check::Aborts,
            // That is how these functions refuse.
            (Phase::Call, _) if fails_so && self.aborted() && clause != CheckedAborts => {
                Check::Served
            }
            _ => Check::Survives,
        }
    }

    fn aborted(&self) -> bool {
        matches!(self.end, End::Died(status) if process::aborted(status))
    }

    fn breach(&self, activity: Activity, clause: Clause) -> Fate {
        if self.job.profile.waives(clause) {
            return Fate::skipped(waived(clause));
        }
        let (expected, during) = describe(activity, clause);
        let (status, actual) = match self.end {
            End::Died(status) => {
                (Status::Crash, format!("the process {} {during}", process::describe(status)))
            }
            End::RanAway(allowance) => (
                Status::Fail,
                format!(
                    "it had mapped over {} GiB {during}, and was still growing",
                    allowance >> 30
                ),
            ),
            _ => (
                Status::Timeout,
                format!("there was no progress for {:?} {during}", self.job.timeout),
            ),
        };
        let calls = self.journal.records();
        let breach = Breach {
            signature: Signature { clause, status, op: activity.op },
            check: self.check(activity, clause, &calls),
            expected: expected.into(),
            actual,
            site: activity.site,
            rounds: Vec::new(),
            calls,
            frames: Vec::new(),
        };
        Fate::Ended(Box::new(Outcome {
            ending: Ending::Broken(Box::new(breach)),
            threaded: activity.threaded,
            slow_to_fail: status != Status::Crash,
            ..Outcome::default()
        }))
    }
}

/// What was expected of the child, and when it failed to do that.
fn describe(activity: Activity, clause: Clause) -> (&'static str, &'static str) {
    match (activity.phase, clause) {
        (_, ClientReturnsNull) => ("NULL", "in the call"),
        (_, AllocBounded) => {
            ("a block or NULL, with no more memory taken than that needs", "in the call")
        }
        _ if activity.threaded => ("every call returns", "while several threads were calling"),
        (Phase::CallThatMayAbort, CheckedAborts) => ("SIGABRT, SIGILL or SIGTRAP", "in the call"),
        (Phase::Call, BytesBounds) => {
            ("the call stays in its ranges, which lie beside inaccessible pages", "in the call")
        }
        (Phase::Call | Phase::CallThatMayAbort, _) => ("the call returns", "in the call"),
        (Phase::Touch, _) => (
            "the memory that the port gave can be used",
            "while a live block or page was read or written",
        ),
        (Phase::Code, _) => ("the code in the mapping runs", "when it was called"),
        (Phase::Loading | Phase::Between, _) => ("the process goes on", "between calls"),
    }
}
