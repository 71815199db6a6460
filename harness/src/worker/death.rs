//! Works out what the death of a child means for the row that it was in.

use super::child::Panic;
use super::watch::End;
use crate::api::Profile;
use crate::oracle::{Breach, Check, Ending, Moment, Outcome, Phase, Signature};
use crate::skip::{Obstacle, Skip};
use crate::sys::frames::Access;
use crate::sys::process;
use sbconform_cases::Clause::{self, *};
use sbconform_reports::Status;
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

/// A child that ended before its work did.
pub struct Death<'a> {
    pub profile: &'a Profile,
    /// The clause that its program is written for.
    pub focus: Option<Clause>,
    /// How long a call could take.
    pub timeout: Duration,
    pub moment: &'a Moment,
    pub end: End,
    pub output: &'a str,
    /// The panic that it ended in, if the port did that.
    pub port_panic: Option<&'a Panic>,
    /// The two sides of the data race that it ended in, if it did.
    pub accesses: &'a [Access],
    /// Whether it had run other rows before.
    pub had_history: bool,
}

/// What becomes of the row.
pub enum Fate {
    /// The earlier rows may be to blame, so it gets a process of its own.
    Retried,
    /// The port ended the process, as this clause says that it must.
    Kept(Clause),
    Ended(Box<Outcome>),
}

impl Fate {
    pub fn skipped(skip: impl Into<Skip>) -> Fate {
        Fate::Ended(Box::new(Outcome {
            ending: Ending::Skipped(skip.into()),
            ..Outcome::default()
        }))
    }
}

impl Death<'_> {
    pub fn fate(&self) -> Fate {
        (self.not_the_ports_doing())
            .or_else(|| self.permitted_abort())
            .unwrap_or_else(|| self.breach(self.clause_at_stake()))
    }

    /// A call that dies after a system call has failed did not survive that.
    fn clause_at_stake(&self) -> Clause {
        let Moment { activity, failure, .. } = self.moment;
        let is_in_call = matches!(activity.phase, Phase::Call | Phase::ModestCall);
        match failure.filter(|_| is_in_call) {
            _ if self.port_panic.is_some() => AllocNoUnwind,
            _ if !self.accesses.is_empty() => ThreadsRaceFree,
            _ if matches!(self.end, End::RanAway(_)) => AllocBounded,
            Some(call) if call.takes_memory => AllocExhaustion,
            Some(_) => SystemFailure,
            None => activity.clause,
        }
    }

    fn retried_or_skipped(&self, skip: impl Into<Skip>) -> Fate {
        if self.had_history { Fate::Retried } else { Fate::skipped(skip) }
    }

    /// A missing library, or a limit of ours or of the machine.
    fn not_the_ports_doing(&self) -> Option<Fate> {
        match self.end {
            End::TooLarge => Some(self.retried_or_skipped(Obstacle::MaxMemory)),
            End::OutOfRoom => Some(self.retried_or_skipped(Obstacle::ModelIsFull)),
            End::Died(status) if status.signal() == Some(libc::SIGKILL) => {
                Some(self.retried_or_skipped(Obstacle::Killed))
            }
            End::Died(status) if process::ended_as_by_loader(status) => {
                self.undefined_function().map(|name| Fate::skipped(Obstacle::Undefined(name)))
            }
            End::Died(_) if self.moment.has_breakpoints => Some(Fate::skipped(Skip::Declined(
                "the port did not survive a breakpoint, as where it blocks SIGTRAP".into(),
            ))),
            End::Died(_) | End::Hung | End::TookAll(_) | End::RanAway(_) => None,
            End::Finished | End::OutOfTime => None,
        }
    }

    /// The function that nothing defines, if the port has any. The output only helps to name it.
    fn undefined_function(&self) -> Option<String> {
        let (all, last_word) = (&self.profile.linkage.undefined, self.output.rsplit(' ').next());
        let named = all.iter().find(|name| Some(name.as_str()) == last_word).cloned();
        named.or_else(|| (!all.is_empty()).then(|| all[..all.len().min(3)].join(" or ")))
    }

    /// An abort in a function that may fail that way.
    fn permitted_abort(&self) -> Option<Fate> {
        let activity = self.moment.activity;
        if !self.aborted() || activity.phase != Phase::CallThatMayAbort {
            return None;
        }
        let refusal =
            Skip::Declined("the port ended the process on a request that it may refuse".into());
        let own = self.profile.rules().abort_clause;
        Some(match activity.clause {
            CheckedAborts => Fate::Kept(CheckedAborts),
            // The clause's own cases may never meet an abort that the survey did not.
            _ if self.profile.may_abort_unforeseen() => self.breach(own),
            AllocImpossible | AllocExhaustion | CallocOverflow => match self.focus {
                Some(focus) if focus != own => Fate::skipped(refusal),
                _ => self.breach(own),
            },
            ReallocZero => match self.focus {
                None | Some(ClientReallocZero) => self.breach(ClientReallocZero),
                Some(_) => Fate::skipped(Skip::Declined(
                    format!("the common layer traps on size 0; see {ClientReallocZero}").into(),
                )),
            },
            _ => self.retried_or_skipped(refusal),
        })
    }

    /// What should have happened instead.
    fn check(&self, clause: Clause) -> Check {
        match self.end {
            _ if let Some(panic) = self.port_panic => {
                return Check::DoesNotPanicAt(panic.place.clone());
            }
            End::RanAway(allowance) => return Check::Bounded(allowance),
            // A power of two is the same on each run.
            End::TookAll(bytes) => return Check::Bounded(1 << bytes.ilog2()),
            _ => {}
        }
        let families = self.profile.families().filter(|family| self.profile.aborts(family));
        let mut aborting = families.flat_map(|family| family.functions);
        let fails_so = (self.moment.calls.last())
            .is_some_and(|last| aborting.any(|(op, it)| op.allocates() && *it == last.function));
        match (self.moment.activity.phase, clause) {
            (Phase::CallThatMayAbort, CheckedAborts) => Check::Aborts,
            // That is how these functions refuse.
            (Phase::Call | Phase::ModestCall, _)
                if fails_so && self.aborted() && clause != CheckedAborts =>
            {
                Check::Served
            }
            _ => Check::Survives,
        }
    }

    fn aborted(&self) -> bool {
        matches!(self.end, End::Died(status) if process::aborted(status))
    }

    fn breach(&self, clause: Clause) -> Fate {
        if self.profile.waives(clause) {
            return Fate::skipped(Skip::waived(clause));
        }
        let (activity, (expected, during)) = (self.moment.activity, self.describe(clause));
        let (status, actual) = match self.end {
            _ if let Some(panic) = self.port_panic => {
                (Status::Crash, format!("it panicked at {panic}"))
            }
            _ if !self.accesses.is_empty() => {
                (Status::Fail, "ThreadSanitizer saw nothing that orders these two accesses".into())
            }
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
            End::TookAll(bytes) => (
                Status::Fail,
                format!(
                    "it had made {} MiB resident {during}, and was stopped at --max-memory",
                    bytes >> 20
                ),
            ),
            _ => {
                (Status::Timeout, format!("there was no progress for {:?} {during}", self.timeout))
            }
        };
        let breach = Breach {
            signature: Signature { clause, status, op: activity.op },
            check: self.check(clause),
            expected: expected.into(),
            actual,
            site: activity.site,
            rounds: Vec::new(),
            calls: self.moment.calls.clone(),
            frames: Vec::new(),
            accesses: self.accesses.into(),
            bad_address: None,
        };
        Fate::Ended(Box::new(Outcome {
            ending: Ending::Broken(Box::new(breach)),
            threaded: activity.threaded,
            slow_to_fail: status != Status::Crash && self.accesses.is_empty(),
            ..Outcome::default()
        }))
    }

    /// What was expected of the child, and when it failed to do that.
    fn describe(&self, clause: Clause) -> (&'static str, &'static str) {
        let activity = self.moment.activity;
        match (activity.phase, clause) {
            (_, ClientReturnsNull) => ("NULL", "in the call"),
            (_, ThreadsRaceFree) => ("no data race", "in the call"),
            (_, NewThrows) => ("std::bad_alloc", "in the call"),
            _ if matches!(self.end, End::RanAway(_) | End::TookAll(_)) => {
                ("a block or NULL, with no more memory taken than that needs", "in the call")
            }
            _ if activity.threaded => ("every call returns", "while several threads were calling"),
            (Phase::CallThatMayAbort, CheckedAborts) => {
                ("SIGABRT, SIGILL or SIGTRAP", "in the call")
            }
            (Phase::Call, BytesBounds) => {
                ("the call stays in its ranges, which lie beside inaccessible pages", "in the call")
            }
            (Phase::Call | Phase::ModestCall | Phase::CallThatMayAbort, _) => {
                ("the call returns", "in the call")
            }
            (Phase::Touch, _) => (
                "the memory that the port gave can be used",
                "while a live block or page was read or written",
            ),
            (Phase::Validation, _) => {
                ("the port's check of its heap returns", "in that check, after the last call")
            }
            (Phase::Code, _) => ("the code in the mapping runs", "when it was called"),
            (Phase::Loading | Phase::Between, _) => ("the process goes on", "between calls"),
        }
    }
}
