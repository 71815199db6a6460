//! Checked calls a second beside a bare loop, and the reference beside glibc and mimalloc.
//!
//! Each figure is the best of several rounds, and the rounds of all figures take turns.

mod bare;
#[path = "../../tests/common/mod.rs"]
mod common;

use bare::Allocator;
use libloading::os::unix::Library;
use sbconform::fuzz::{BATCH, Style, seeded};
use sbconform::supervisor::Session;
use sbconform::worker::protocol::Source;
use sbconform::{Api, PortSpec};
use std::ffi::c_void;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

const PROGRAMS: u64 = 20_000;
const ROUNDS: usize = 5;

fn main() {
    let session = common::session(PortSpec::library("libc.so.6"));
    let profile = &session.profiles()[0];
    let programs: Vec<_> = (0..PROGRAMS)
        .map(|index| bare::compile(profile, &seeded(profile, Style::Flat, 0, index)))
        .collect();
    let bare = |allocator: &Allocator, touch| {
        programs.iter().map(|calls| allocator.run(calls, touch)).sum()
    };
    let (glibc, mimalloc) = (load("libc.so.6"), load("libmimalloc.so.2"));
    let reference = Allocator::new(|name| sbconform_reference::symbol(name, 12).unwrap());

    assert_eq!(
        bare(&glibc, false),
        checked(&session, Style::Flat, 1),
        "both sides make the same calls"
    );
    println!("{PROGRAMS} generated {} programs on glibc", Api::Malloc);
    let [bare_loop, one, two] =
        best_rates([&|| bare(&glibc, true), &|| checked(&session, Style::Flat, 1), &|| {
            checked(&session, Style::Flat, 2)
        }]);
    println!("  bare loop          {bare_loop:>10.0} calls a second");
    println!("  checked, one job   {one:>10.0}  {:.2} of the bare loop", one / bare_loop);
    println!("  checked, two jobs  {two:>10.0}  {:.2} times one job", two / one);

    println!("With threads, cycles, exhaustion and crowds too, as `fuzz` runs them");
    let [one, two] =
        best_rates([&|| checked(&session, Style::Full, 1), &|| checked(&session, Style::Full, 2)]);
    println!("  checked, one job   {one:>10.0} calls a second");
    println!("  checked, two jobs  {two:>10.0}  {:.2} times one job", two / one);

    for (touch, title) in [(false, "calls alone"), (true, "calls and bytes")] {
        let [glibc, mimalloc, reference] =
            best_rates([&|| bare(&glibc, touch), &|| bare(&mimalloc, touch), &|| {
                bare(&reference, touch)
            }]);
        println!(
            "The bare loop's time against glibc's, {title}: mimalloc {:.2}, reference {:.2}",
            glibc / mimalloc,
            glibc / reference
        );
    }
}

fn load(name: &str) -> Allocator {
    // SAFETY: both libraries are allocators, and stay loaded.
    unsafe {
        let library = Box::leak(Box::new(Library::new(name).expect("`ci/test` installs it")));
        Allocator::new(|name| *library.get::<*const c_void>(name).unwrap())
    }
}

/// Generates, runs and judges the programs in a campaign's batches, and gives the number of calls.
fn checked(session: &Session, style: Style, jobs: usize) -> u64 {
    let (profile, next, calls) = (&session.profiles()[0], AtomicU64::new(0), AtomicU64::new(0));
    let programs = if style == Style::Full { PROGRAMS / 4 } else { PROGRAMS };
    let work = || {
        let batches = std::iter::repeat_with(|| next.fetch_add(BATCH, Relaxed));
        for first in batches.take_while(|first| *first < programs) {
            let job = session.job(
                profile,
                Source::Generated(style, profile.clone()),
                first..first + BATCH,
            );
            calls.fetch_add(
                session.run(&job).unwrap().calls.iter().map(|(_, count)| count).sum(),
                Relaxed,
            );
        }
    };
    std::thread::scope(|scope| (0..jobs).for_each(|_| drop(scope.spawn(work))));
    calls.into_inner()
}

/// The most calls a second that each loop reaches.
fn best_rates<const N: usize>(loops: [&dyn Fn() -> u64; N]) -> [f64; N] {
    let mut best = [0.0_f64; N];
    for _ in 0..ROUNDS {
        for (best, run) in best.iter_mut().zip(loops) {
            let started = Instant::now();
            *best = best.max(run() as f64 / started.elapsed().as_secs_f64());
        }
    }
    best
}
