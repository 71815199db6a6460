//! Checked calls a second beside a bare loop, and the reference beside glibc and mimalloc.
//!
//! The rounds of all figures take turns. The first three are medians, and each other is the best round.

mod bare;
#[path = "../../tests/common/mod.rs"]
mod common;
mod fresh;

use bare::Allocator;
use libloading::os::unix::Library;
use sbconform::fuzz::{BATCH, FLAT_BATCH};
use sbconform::generate::{Style, seeded};
use sbconform::supervisor::Session;
use sbconform::worker::protocol::Workload;
use sbconform::{Api, PortSpec};
use std::ffi::c_void;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

const PROGRAMS: u64 = 24_000;
const ROUNDS: usize = 3;
const PAIRED_ROUNDS: usize = 9;

fn main() {
    let session = common::session(PortSpec::library("libc.so.6"));
    fresh::compare(&session, &load("libc.so.6"));
    let profile = &session.profiles()[0];
    let programs: Vec<_> = (0..PROGRAMS)
        .map(|index| bare::compile(profile, &seeded(profile, Style::Flat, 0, index)))
        .collect();
    let bare =
        |allocator: &Allocator| programs.iter().map(|calls| allocator.run(calls, true)).sum();
    let (glibc, mimalloc) = (load("libc.so.6"), load("libmimalloc.so.2"));
    let reference = Allocator::new(|name| sbconform_reference::symbol(name, 12).unwrap());

    assert_eq!(bare(&glibc), checked(&session, Style::Flat, 1), "both sides make the same calls");
    println!("{PROGRAMS} generated {} programs on glibc", Api::Malloc);
    // The machine's speed drifts, so each ratio is of two runs that follow each other.
    let flat = |jobs| rate(&|| checked(&session, Style::Flat, jobs));
    let rounds: Vec<_> =
        (0..PAIRED_ROUNDS).map(|_| [rate(&|| bare(&glibc)), flat(1), flat(2)]).collect();
    let median = |figure: fn(&[f64; 3]) -> f64| common::median(rounds.iter().map(figure));
    let (one, two) = (median(|it| it[1]), median(|it| it[2]));
    println!("  bare loop          {:>10.0} calls a second", median(|it| it[0]));
    println!(
        "  checked, one job   {one:>10.0}  {:.2} of the bare loop",
        median(|it| it[1] / it[0])
    );
    println!("  checked, two jobs  {two:>10.0}  {:.2} times one job", median(|it| it[2] / it[1]));

    // Its tight loops run for a set time on every core, so programs are what scales, and not calls.
    println!("With threads, cycles, exhaustion and crowds too, as `fuzz` runs them");
    let programs_on = |jobs| {
        checked(&session, Style::Full, jobs);
        PROGRAMS
    };
    let [one, two] = best_rates([&|| programs_on(1), &|| programs_on(2)]);
    println!("  checked, one job   {one:>10.0} programs a second");
    println!("  checked, two jobs  {two:>10.0}  {:.2} times one job", two / one);

    // mimalloc clears and copies blocks of gigabytes, which would be all that is measured.
    let usual: Vec<_> =
        programs.iter().filter(|calls| !calls.iter().any(bare::Call::is_huge)).collect();
    let bare =
        |allocator: &Allocator, touch| usual.iter().map(|calls| allocator.run(calls, touch)).sum();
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
    let size = if style == Style::Flat { FLAT_BATCH } else { BATCH };
    let work = || {
        let batches = std::iter::repeat_with(|| next.fetch_add(size, Relaxed));
        for first in batches.take_while(|first| *first < PROGRAMS) {
            let job = session.job(
                profile,
                Workload::Generated(style, profile.clone()),
                first..first + size,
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
            *best = best.max(rate(run));
        }
    }
    best
}

fn rate(run: &dyn Fn() -> u64) -> f64 {
    let started = Instant::now();
    run() as f64 / started.elapsed().as_secs_f64()
}
