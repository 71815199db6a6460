//! Runs a job's rows in as many children as it takes, and works out who is to blame when one dies.

use super::Worker;
use super::printed::undefined_symbol;
use super::protocol::{Fault, Job, Report, UNDEFINED};
use super::watch::{End, Life, Patience};
use crate::oracle::{Breach, Cause, Ending, Manner, Oracle, Outcome, Phase};
use crate::sys::{heap, process};
use sbconform_cases::Clause::{self, *};
use sbconform_reports::Status;
use std::time::Instant;

/// A case stops after this many rows have broken their process.
const MOST_BROKEN_ROWS: u64 = 200;

/// The outcome of a row. A row without one passed, and showed nothing.
type Message = (u64, Outcome);

/// What one child made of the rows from `since` up to `next`.
struct Stint {
    since: u64,
    next: u64,
    outcomes: Vec<Message>,
    output: String,
    out_of_time: bool,
}

impl Worker {
    pub(super) fn run(&mut self, job: &Job) -> Result<Report, String> {
        let patience = Patience {
            per_call: job.timeout,
            deadline: job.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
        };
        let mut report = Report { next: job.rows.start, ..Report::default() };
        let mut broken = 0;
        self.journal.take_counts();
        while report.next < job.rows.end && broken < MOST_BROKEN_ROWS {
            let mut stint = self.stint(job, report.next, patience)?;
            self.tell_race_from_plain_fault(job, &mut stint, patience)?;
            let last = stint.outcomes.last().map(|(_, outcome)| outcome);
            broken += u64::from(last.is_some_and(|last| matches!(last.ending, Ending::Broken(_))));
            let stop = stint.out_of_time || last.is_some_and(|last| last.slow_to_fail);
            report.add(stint, job.focus());
            if stop {
                break;
            }
        }
        (report.calls, report.checks) = self.journal.take_counts();
        Ok(report)
    }

    fn stint(&mut self, job: &Job, since: u64, patience: Patience) -> Result<Stint, String> {
        let (journal, programs) = (self.journal, job.programs()?);
        let Life { messages: mut outcomes, end, output, panic } =
            self.in_child(since, patience, |port, tell| {
                let mut oracle = Oracle::new(port, &job.profile, journal, job.manner);
                for row in since..job.rows.end {
                    journal.begin_row(row);
                    let mut outcome = oracle.run(&programs(row), job.focus());
                    let broken = matches!(outcome.ending, Ending::Broken(_));
                    if outcome.wants_fresh_process
                        && row > since
                        && !broken
                        && outcome.breaches.is_empty()
                    {
                        return;
                    }
                    if job.focus().is_none() && !broken {
                        // Nobody asks why a generated program ended early.
                        outcome.ending = Ending::Finished;
                    }
                    let is_last = broken || outcome.spent_process;
                    if outcome != Outcome::default() {
                        tell((row, outcome));
                    }
                    journal.begin_row(row + 1);
                    if is_last {
                        return;
                    }
                }
            })?;
        let reported = outcomes.last().map_or(since, |(row, _): &Message| row + 1);
        let mut next = self.journal.row().clamp(reported, job.rows.end);
        if !matches!(end, End::Finished | End::OutOfTime) {
            next = next.min(job.rows.end - 1).max(since);
            let skipped =
                |why: String| Outcome { ending: Ending::Skipped(why.into()), ..Outcome::default() };
            if let Some(outcome) =
                panic.map(skipped).or_else(|| self.autopsy(job, end, &output, next > since))
            {
                outcomes.retain(|(row, _)| *row != next);
                outcomes.push((next, outcome));
                next += 1;
            }
        }
        Ok(Stint { since, next, outcomes, output, out_of_time: matches!(end, End::OutOfTime) })
    }

    /// The outcome of the row in which a child died. None if the row deserves a fresh process.
    fn autopsy(&self, job: &Job, end: End, output: &str, had_history: bool) -> Option<Outcome> {
        let activity = self.journal.activity();
        let ended = |ending| Some(Outcome { ending, ..Outcome::default() });
        let aborted = activity.phase == Phase::CallThatMayAbort
            && matches!(end, End::Died(status) if process::aborted(status));
        let client_failed = aborted
            && matches!(activity.clause, AllocImpossible | AllocExhaustion | CallocOverflow);
        let clause = match (end, undefined_symbol(output)) {
            (End::Died(_), Some(symbol)) => {
                return ended(Ending::Skipped(
                    format!("the port called {symbol}, {UNDEFINED}").into(),
                ));
            }
            (End::Died(_), _) if output.ends_with(heap::FULL) => {
                return if had_history { None } else { ended(Ending::Skipped(heap::FULL.into())) };
            }
            (End::TooLarge, _) if had_history => return None,
            (End::TooLarge, _) => {
                return ended(Ending::Skipped(
                    "the port took more memory than --max-memory allows".into(),
                ));
            }
            _ if aborted && activity.clause == CheckedAborts => {
                self.journal.count_check(CheckedAborts);
                return ended(Ending::Finished);
            }
            _ if client_failed && job.focus().is_none_or(|focus| focus == ClientReturnsNull) => {
                ClientReturnsNull
            }
            _ if aborted && had_history && !client_failed => return None,
            _ if aborted => {
                return ended(Ending::Skipped(
                    "the port ended the process on a request that it may refuse".into(),
                ));
            }
            _ => activity.clause,
        };
        let (expected, during) = match activity.phase {
            _ if clause == ClientReturnsNull => ("NULL", "in the call"),
            _ if activity.threaded => ("every call returns", "while several threads were calling"),
            Phase::CallThatMayAbort if clause == CheckedAborts => {
                ("SIGABRT, SIGILL or SIGTRAP", "in the call")
            }
            Phase::Call if clause == BytesBounds => {
                ("the call stays in its ranges, which lie beside inaccessible pages", "in the call")
            }
            Phase::Call | Phase::CallThatMayAbort => ("the call returns", "in the call"),
            Phase::Touch => (
                "the memory that the port gave can be used",
                "while a live block or page was read or written",
            ),
            Phase::Code => ("the code in the mapping runs", "when it was called"),
            Phase::Loading | Phase::Between => ("the process goes on", "between calls"),
        };
        let (status, actual) = match end {
            End::Died(status) => {
                (Status::Crash, format!("the process {} {during}", process::describe(status)))
            }
            _ => (Status::Timeout, format!("there was no progress for {:?} {during}", job.timeout)),
        };
        let trace = self.journal.trace(&job.profile, &actual);
        let breach = Breach {
            cause: Cause { clause, status, op: activity.op },
            expected: expected.into(),
            actual,
            trace,
        };
        let ending = Ending::Broken(Box::new(breach));
        Some(Outcome {
            ending,
            threaded: activity.threaded,
            slow_to_fail: status == Status::Timeout,
            ..Outcome::default()
        })
    }

    /// A breach among threads is one of thread safety only if the same rows pass without them.
    fn tell_race_from_plain_fault(
        &mut self,
        job: &Job,
        stint: &mut Stint,
        patience: Patience,
    ) -> Result<(), String> {
        let Some((row, Outcome { ending: Ending::Broken(breach), threaded: true, .. })) =
            stint.outcomes.last_mut()
        else {
            return Ok(());
        };
        if breach.cause.clause == ThreadsFork {
            return Ok(());
        }
        let serial = Job {
            rows: stint.since..*row + 1,
            manner: Manner { serial: true, ..job.manner },
            ..job.clone()
        };
        let mut again = self.stint(&serial, stint.since, patience)?;
        match again.outcomes.pop() {
            Some((_, Outcome { ending: Ending::Broken(plain), .. })) => {
                (*breach, stint.output) = (plain, again.output)
            }
            _ => breach.cause.clause = ThreadsSafe,
        }
        Ok(())
    }
}

impl Report {
    fn add(&mut self, stint: Stint, focus: Option<Clause>) {
        self.passed += (stint.next - stint.since).saturating_sub(stint.outcomes.len() as u64);
        self.next = stint.next;
        for (row, mut outcome) in stint.outcomes {
            let broke_focus =
                outcome.breaches.iter().any(|breach| Some(breach.cause.clause) == focus);
            match outcome.ending {
                Ending::Broken(breach) => {
                    self.failed += 1;
                    outcome.breaches.push(*breach);
                }
                _ if broke_focus => self.failed += 1,
                Ending::Finished => self.passed += 1,
                Ending::Skipped(reason) => *self.skipped.entry(reason).or_default() += 1,
                Ending::Unfit(reason) => drop(self.unfit.get_or_insert(reason)),
            }
            for breach in outcome.breaches {
                match self.faults.iter_mut().find(|fault| fault.breach.cause == breach.cause) {
                    Some(fault) => fault.rows.push(row),
                    None => self.faults.push(Fault {
                        breach,
                        output: stint.output.clone(),
                        since: stint.since,
                        slow: outcome.slow_to_fail,
                        rows: vec![row],
                    }),
                }
            }
            self.notes.extend(outcome.notes);
            if !outcome.observations.is_empty() {
                self.observations.insert(row, outcome.observations);
            }
        }
    }
}
