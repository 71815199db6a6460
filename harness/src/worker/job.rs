//! Runs a job's rows in as many children as it takes.

use super::Worker;
use super::child::ChildRun;
use super::death::{Death, Fate};
use super::protocol::{Fault, Job, Report, Workload};
use super::rehearsal;
use super::watch::{End, Timeouts};
use crate::oracle::{Ending, Journal, Options, Oracle, Outcome, Signature};
use crate::port::{LoadError, Port};
use crate::program::Step;
use crate::skip::Obstacle;
use crate::sys::coverage::{self, Novelty};
use crate::sys::imports::Purpose;
use crate::sys::{mailbox, threads};
use sbconform_cases::Clause::{
    self, AllocExhaustion, SystemFailure, ThreadsFork, ThreadsRaceFree, ThreadsSafe,
};
use sbconform_cases::{Api, Level};
use sbconform_reports::Status;
use std::ops::Range;
use std::time::Instant;

/// A case stops after this many rows have broken their process. Each costs a fork, and more show nothing new.
const MOST_BROKEN_ROWS: u64 = 200;
/// The same for a sweep, whose rows are much alike.
const MOST_BROKEN_ROWS_OF_A_SWEEP: u64 = 40;
/// Rows are no longer rehearsed once so many in a row had to run again.
const MOST_FRUITLESS_REHEARSALS: u32 = 4;

/// The outcome of a row. A row without one passed, and showed nothing.
type Message = (u64, Outcome);

/// Gives the program of each row.
type Programs<'p> = &'p dyn Fn(u64) -> Vec<Step>;

/// What one child made of some rows.
struct Batch {
    rows: Range<u64>,
    outcomes: Vec<Message>,
    output: String,
    out_of_time: bool,
}

impl Worker {
    pub(super) fn run(&mut self, job: &Job) -> Result<Report, LoadError> {
        let deadline = job.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let timeouts = Timeouts { per_call: job.timeout, deadline };
        let mut report = Report { next: job.rows.start, ..Report::default() };
        let mut broken = 0;
        // Whatever this process writes between two forks costs it page faults.
        let programs = job.programs()?;
        crate::program::prepare_lowering();
        job.takes_turns().then(crate::sys::breakpoints::prepare);
        // Each child would else load it. A port that links one must be the first to, or its malloc is not the runtime's.
        if job.profile.has_operators() && !job.profile.linkage.has_cxx_runtime && !self.is_preloaded
        {
            crate::port::load_cxx_runtime();
        }
        self.journal.take_counts();
        let mut fruitless_rehearsals =
            if rehearsal::suits(job) { 0 } else { MOST_FRUITLESS_REHEARSALS };
        let most_broken =
            if job.is_sweep() { MOST_BROKEN_ROWS_OF_A_SWEEP } else { MOST_BROKEN_ROWS };
        while report.next < job.rows.end && broken < most_broken {
            if fruitless_rehearsals < MOST_FRUITLESS_REHEARSALS {
                let batch = self.rehearse(job, &programs, report.next, timeouts)?;
                fruitless_rehearsals =
                    if batch.rows.is_empty() { fruitless_rehearsals + 1 } else { 0 };
                let is_over = batch.out_of_time || batch.rows.end == job.rows.end;
                report.add(batch, job.focus());
                if is_over {
                    break;
                }
            }
            let mut batch = self.run_batch(job, &programs, report.next, timeouts)?;
            report.pulse = self.journal.pulse();
            self.tell_race_from_plain_fault(job, &programs, &mut batch, timeouts)?;
            let last = batch.outcomes.last().map(|(_, outcome)| outcome);
            broken += u64::from(last.is_some_and(|last| matches!(last.ending, Ending::Broken(_))));
            let stop = batch.out_of_time || last.is_some_and(|last| last.slow_to_fail);
            report.add(batch, job.focus());
            // No later system call is left to fail.
            if job.focus() == Some(SystemFailure) && self.journal.failure().is_none() {
                report.next = job.end_of_sweep(report.next);
            }
            if stop {
                break;
            }
        }
        (report.calls, report.checks) = self.journal.take_counts();
        Ok(report)
    }

    /// Runs rows from `since` in copies of one child, for as long as they pass.
    fn rehearse(
        &mut self,
        job: &Job,
        programs: Programs,
        since: u64,
        timeouts: Timeouts,
    ) -> Result<Batch, LoadError> {
        let journal = self.journal;
        let ChildRun { messages: mut outcomes, end, moment, output, .. } =
            self.in_child(since, timeouts, Some(job), |port, tell| {
                let mut oracle = Oracle::new(port, &job.profile, journal, job.options);
                rehearsal::run(job, since, programs, (&mut oracle, journal), tell)
            })?;
        // A copy that has damaged the journal or its parent proves nothing.
        let out_of_time = matches!(end, End::OutOfTime);
        let next = if out_of_time || matches!(end, End::Finished) {
            moment.row.clamp(since, job.rows.end)
        } else {
            since
        };
        outcomes.retain(|(row, _): &Message| *row < next);
        Ok(Batch { rows: since..next, outcomes, output, out_of_time })
    }

    /// Runs rows from `since` in one child, for as long as it lasts.
    fn run_batch(
        &mut self,
        job: &Job,
        programs: Programs,
        since: u64,
        timeouts: Timeouts,
    ) -> Result<Batch, LoadError> {
        let journal = self.journal;
        let ChildRun { messages: mut outcomes, end, moment, output, panic, port_panic, stack } =
            self.in_child(since, timeouts, Some(job), |port, tell| {
                run_rows(job, since, programs, port, journal, tell)
            })?;
        let reported = outcomes.last().map_or(since, |(row, _): &Message| row + 1);
        let mut next = moment.row.clamp(reported, job.rows.end);
        if !matches!(end, End::Finished | End::OutOfTime) {
            next = next.min(job.rows.end - 1).max(since);
            let (profile, focus, timeout) = (&job.profile, job.focus(), job.timeout);
            let death = Death {
                profile,
                focus,
                timeout,
                moment: &moment,
                end,
                output: &output,
                port_panic: port_panic.as_ref(),
                accesses: &stack.accesses,
                had_history: next > since,
            };
            let outcome = match panic
                .map_or_else(|| death.fate(), |it| Fate::skipped(Obstacle::Panicked(it)))
            {
                Fate::Retried => None,
                Fate::Kept(clause) => {
                    journal.count_check(clause);
                    Some(Outcome::default())
                }
                Fate::Ended(outcome) => Some(*outcome),
            };
            if let Some(outcome) = outcome {
                outcomes.retain(|(row, _)| *row != next);
                outcomes.push((next, outcome));
                next += 1;
            }
        }
        if let Some((_, Outcome { ending: Ending::Broken(breach), .. })) = outcomes.last_mut() {
            (breach.frames, breach.bad_address) = (stack.frames, stack.bad_address);
        }
        // ThreadSanitizer's own report has only addresses.
        let output = if stack.accesses.is_empty() { output } else { String::new() };
        Ok(Batch {
            rows: since..next,
            outcomes,
            output,
            out_of_time: matches!(end, End::OutOfTime),
        })
    }

    /// A breach among threads is one of thread safety only if the same rows pass without them.
    fn tell_race_from_plain_fault(
        &mut self,
        job: &Job,
        programs: Programs,
        batch: &mut Batch,
        timeouts: Timeouts,
    ) -> Result<(), LoadError> {
        let Some((row, Outcome { ending: Ending::Broken(breach), threaded, .. })) =
            batch.outcomes.last_mut()
        else {
            return Ok(());
        };
        // What a schedule has damaged may show only once its threads are gone.
        if !(*threaded || job.takes_turns()) || keeps_its_clause(breach.signature, job.profile.api)
        {
            return Ok(());
        }
        let (rows, options) = (batch.rows.start..*row + 1, Options { serial: true, ..job.options });
        let mut again = self.run_batch(
            &Job { rows, options, ..job.clone() },
            programs,
            batch.rows.start,
            timeouts,
        )?;
        match again.outcomes.pop() {
            Some((_, Outcome { ending: Ending::Broken(plain), .. })) => {
                (*breach, batch.output) = (plain, again.output)
            }
            _ => breach.signature.clause = ThreadsSafe,
        }
        Ok(())
    }
}

/// Whether a breach that needs threads is still none of `threads.safe`.
fn keeps_its_clause(Signature { clause, status, .. }: Signature, api: Api) -> bool {
    // Where a port need not survive a shortage, it need not do so while it sets a thread up either.
    let may_die = matches!(clause, AllocExhaustion | SystemFailure)
        && clause.level(api) == Some(Level::Should);
    matches!(clause, ThreadsFork | ThreadsRaceFree) || (may_die && status == Status::Crash)
}

/// What a child does: it runs rows until one leaves the process of no more use.
fn run_rows(
    job: &Job,
    since: u64,
    programs: Programs,
    port: &Port,
    journal: Journal,
    tell: &mut dyn FnMut(Message),
) {
    let mut oracle = Oracle::new(port, &job.profile, journal, job.options);
    if let Workload::Boundaries = job.workload {
        return tell((since, oracle.find_boundaries()));
    }
    let is_guided = job.profile.is_instrumented && job.focus().is_none();
    let mut novelty = is_guided.then(|| {
        // GCC's libubsan has hooks of the same names, which the port finds first.
        job.profile.imports(Purpose::Coverage).for_each(|hook| drop(hook.redirect()));
        Novelty::new(port.base)
    });
    for row in since..job.rows.end {
        journal.begin_row(row);
        let mut outcome = oracle.run(&programs(row), job.focus());
        if threads::has_woken_a_sleeper()
            && outcome.ending == Ending::Finished
            && outcome.breaches.is_empty()
        {
            let again = threads::without_pauses(|| oracle.run(&programs(row), job.focus()));
            (outcome.tainted, outcome.threaded) =
                (outcome.tainted || again.tainted, again.threaded);
            outcome.ending =
                Some(again.ending).filter(|it| matches!(it, Ending::Broken(_))).unwrap_or_default();
        }
        let broken = matches!(outcome.ending, Ending::Broken(_));
        if outcome.wants_fresh_process && row > since && !broken && outcome.breaches.is_empty() {
            return;
        }
        if job.focus().is_none()
            && matches!(&outcome.ending, Ending::Skipped(it) if it.obstacle().is_none())
        {
            // Much of what is generated does not apply, and nobody asks why.
            outcome.ending = Ending::Finished;
        }
        let is_last = broken || outcome.tainted || mailbox::is_half_full();
        if let Some(novelty) = &mut novelty {
            outcome.features = novelty.take();
            if is_last || row + 1 == job.rows.end {
                outcome.sizes = coverage::take_sizes();
            }
        }
        if outcome != Outcome::default() {
            tell((row, outcome));
        }
        journal.begin_row(row + 1);
        if is_last {
            return;
        }
    }
}

impl Report {
    fn add(&mut self, Batch { rows, outcomes, output, .. }: Batch, focus: Option<Clause>) {
        self.passed += (rows.end - rows.start).saturating_sub(outcomes.len() as u64);
        self.next = rows.end;
        for (row, mut outcome) in outcomes {
            let broke_focus = outcome.breaches.iter().any(|it| Some(it.signature.clause) == focus);
            if outcome.ending != Ending::Finished {
                self.unfinished.push(row);
            }
            match outcome.ending {
                Ending::Broken(breach) => {
                    self.failed += 1;
                    outcome.breaches.push(*breach);
                }
                _ if broke_focus => self.failed += 1,
                Ending::Finished => self.passed += 1,
                Ending::Skipped(skip) => self.skip(skip, 1),
            }
            for breach in outcome.breaches {
                match self.faults.iter_mut().find(|it| it.breach.signature == breach.signature) {
                    Some(fault) => fault.rows.push(row),
                    None => self.faults.push(Fault {
                        breach,
                        output: output.clone(),
                        since: rows.start,
                        slow: outcome.slow_to_fail,
                        rows: vec![row],
                    }),
                }
            }
            if outcome.table_growth > self.table.map_or(0, |(growth, _)| growth) {
                self.table = Some((outcome.table_growth, row));
            }
            self.notes.extend(outcome.notes);
            self.sizes.extend(outcome.sizes);
            self.stops.extend(outcome.stops.into_iter().map(|stop| (row, stop)));
            self.features.extend((!outcome.features.is_empty()).then_some((row, outcome.features)));
            if !outcome.observations.is_empty() {
                self.observations.insert(row, outcome.observations);
            }
        }
    }
}
