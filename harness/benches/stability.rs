//! Whether verdicts hold while every core is busy with other checks.
//!
//! Arguments choose among `conforming`, `legal`, `racy` and `hanging`. `legal` may go on with the start
//! of a port's name, as in `legal/malloc/`.

#[path = "../tests/common/mod.rs"]
mod common;

use common::zoo::{Port, Zoo, breached};
use common::{run, sbconform, scratch};
use sbconform_reports::{Run, Status, render_failures};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;
use std::{env, thread};

/// How many checks run at once. Each of them alone would use every core.
const AT_ONCE: u32 = 4;

fn main() {
    let chosen: Vec<_> = env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let wants = |part: &str| chosen.is_empty() || chosen.iter().any(|word| word == part);
    let Zoo { faulty, legal, .. } = Zoo::read();
    let folder = scratch();
    let check = |port: &Port| port.check(&port.build(folder.path()));

    let rounds =
        env::var("ROUNDS").map_or(50, |rounds| rounds.parse().expect("ROUNDS is a number"));
    for port in ["--reference", "libc.so.6"].into_iter().filter(|_| wants("conforming")) {
        report(port, "pass", rounds, sbconform().arg(port), |run| {
            breached(run, Status::Warn).is_empty()
        });
    }
    let is_named = |port: &Port| {
        let mut starts = chosen.iter().filter_map(|word| word.strip_prefix("legal/"));
        starts.any(|start| port.name().starts_with(start))
    };
    for port in legal.iter().filter(|port| wants("legal") || is_named(port)) {
        report(&port.name(), "pass", rounds, &mut check(port), |run| {
            breached(run, Status::Warn) == port.warns
        });
    }
    // A full run holds the threads' cases, and can only catch more.
    for port in faulty.iter().filter(|port| port.racy && wants("racy")) {
        report(&port.name(), "caught", 20, check(port).arg("threads."), |run| {
            port.is_caught_by(run)
        });
    }
    for port in faulty.iter().filter(|port| port.hangs && wants("hanging")) {
        report(&port.name(), "caught", AT_ONCE, &mut check(port), |run| port.is_caught_by(run));
    }
}

fn report(
    name: &str,
    verdict: &str,
    rounds: u32,
    command: &mut Command,
    right: impl Fn(&Run) -> bool + Sync,
) {
    let (started, taken, count) = (Instant::now(), AtomicU32::new(0), AtomicU32::new(0));
    let work = || {
        while taken.fetch_add(1, Relaxed) < rounds {
            let (_, run) = run(common::command(command.get_program()).args(command.get_args()));
            if right(&run) && run.incomplete.is_none() {
                count.fetch_add(1, Relaxed);
            } else {
                eprint!("{}", render_failures(&run).unwrap());
            }
        }
    };
    // This thread takes part, or a slow port's runs together would pass for its hang.
    thread::scope(|scope| {
        (1..AT_ONCE).for_each(|_| drop(scope.spawn(work)));
        work();
    });
    let count = count.into_inner();
    let seconds = started.elapsed().as_secs_f64() / f64::from(rounds);
    println!("{name:50} {verdict} in {count} of {rounds} runs, {seconds:.1} s a run");
}
