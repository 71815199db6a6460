//! Runs the rows of a sweep in copies of a process that has loaded the port, and not called it.
//!
//! That spares each row the loading. A copy may differ from a new process, as for a port that keeps
//! its heap in shared memory, so no failure comes from one: its row runs again in a new process.

use super::protocol::{Job, Workload};
use crate::oracle::{Ending, Journal, Oracle, Outcome};
use crate::program::{self, Call, Head, Op, Step};
use crate::sys::process::{self, Child};
use crate::sys::{mailbox, usage};
use std::io::{self, Read, Write};
use std::time::Duration;

/// A copy is not watched, so it gets too little time to take all of a machine's memory.
const PATIENCE: Duration = Duration::from_millis(50);

/// Whether a job's rows are short, need a new process each, and fail in the same way each time.
pub fn suits(job: &Job) -> bool {
    let Workload::Case(case) = &job.workload else { return false };
    let is_long = |head: &Head| matches!(head, Head::Threads(..) | Head::Exiting(..) | Head::Cycle);
    let needs_threads = |call: &Call| call.churns() || call.op == Op::FailSystem;
    case.fresh
        && case.is_sweep()
        && !job.profile.writes_coverage
        && !program::has_block(&case.steps, &is_long)
        && !program::has_call(&case.steps, &needs_threads)
}

/// Runs rows from `since` on, until one must run in a new process. The journal says which.
pub fn run(
    job: &Job,
    since: u64,
    programs: &dyn Fn(u64) -> Vec<Step>,
    (oracle, journal): (&mut Oracle, Journal),
    tell: &mut dyn FnMut((u64, Outcome)),
) {
    let mut passes = |row: u64| {
        let (mut reader, mut writer) = io::pipe()?;
        let _copy = Child::fork(|| {
            let outcome = Outcome {
                tainted: false,
                wants_fresh_process: false,
                ..oracle.run(&programs(row), job.focus())
            };
            if matches!(outcome.ending, Ending::Broken(_)) || !outcome.breaches.is_empty() {
                return 1;
            } else if outcome != Outcome::default() {
                tell((row, outcome));
            }
            writer.write_all(b"+").map_or(1, |()| 0)
        })?;
        drop(writer);
        io::Result::Ok(
            process::wait_for_input([Some(&reader)], PATIENCE) == [true]
                && reader.read(&mut [0])? == 1,
        )
    };
    // A copy would lack the threads that the port has started.
    let end = if usage::is_single_threaded() { job.rows.end } else { since };
    let stops = |row: &u64| {
        journal.begin_row(*row);
        mailbox::is_half_full() || !passes(*row).unwrap_or(false)
    };
    journal.begin_row((since..end).find(stops).unwrap_or(end));
}
