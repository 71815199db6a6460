//! How short, how quick and how true the explanation of each of the zoo's faults is.
//!
//! Words after `--` choose faults by name. `pairs` chooses the pairs alone.

#[path = "../tests/common/mod.rs"]
mod common;

use common::reproducer::{self, Reproducer};
use common::zoo::{Port, Zoo, breached};
use common::{median, scratch};
use sbconform_reports::{Format, Run, Status, render};
use std::collections::BTreeMap;
use std::time::Instant;

const PAIRS: usize = 10;

/// What one full check of a port gave.
struct Measure {
    lines: usize,
    entries: usize,
    /// Its time, over that of a passing check of the same source with the same options.
    ratio: f64,
    /// The lines of its longest C program, and whether all of them fail here and pass on the reference.
    programs: (usize, bool),
}

fn main() {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_chosen = |name: &str| words.is_empty() || words.iter().any(|word| name.contains(word));
    let faults: Vec<_> = Zoo::read().faulty.into_iter().filter(Port::fits_here).collect();
    let mut passing = BTreeMap::new();
    let mut measure = |port: &Port| {
        let seconds = *passing
            .entry((port.source.clone(), port.args.clone()))
            .or_insert_with(|| passing_seconds(port));
        let it = measure(port, seconds);
        let (c_lines, confirmed) = it.programs;
        println!(
            "{:72} {:3} lines {:2} entries {:5.1} times {c_lines:3} lines of C{}",
            port.name(),
            it.lines,
            it.entries,
            it.ratio,
            if confirmed { "" } else { "  NOT CONFIRMED" }
        );
        it
    };
    let singles: Vec<_> =
        faults.iter().filter(|port| is_chosen(&port.name())).map(&mut measure).collect();
    let pairs: Vec<_> =
        pairs(&faults).iter().filter(|_| is_chosen("pairs")).map(&mut measure).collect();
    let count = |all: &[Measure], is: &dyn Fn(&Measure) -> bool| {
        format!("{} of {}", all.iter().filter(|it| is(it)).count(), all.len())
    };
    println!("lines of a report: {}", spread(singles.iter().map(|it| it.lines as f64)));
    println!("times a passing check: {}", spread(singles.iter().map(|it| it.ratio)));
    println!("lines of C: {}", spread(singles.iter().map(|it| it.programs.0 as f64)));
    println!("single faults with one entry: {}", count(&singles, &|it| it.entries == 1));
    println!("pairs with two entries: {}", count(&pairs, &|it| it.entries == 2));
    println!(
        "single faults whose programs are all confirmed: {}",
        count(&singles, &|it| it.programs.1)
    );
}

/// Pairs of faults of one source under two clauses, drawn with a fixed seed. A missing export is in
/// none, because the other fault may go with the function.
fn pairs(faults: &[Port]) -> Vec<Port> {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut random, plain) = (
        fastrand::Rng::with_seed(seed),
        Vec::from_iter(faults.iter().filter(|it| {
            it.cflags.is_empty()
                && it.clause.is_some_and(|clause| !clause.id().starts_with("exports"))
        })),
    );
    let draws = std::iter::repeat_with(|| [(); 2].map(|()| *random.choice(&plain).unwrap()));
    let pair = |[first, second]: [&Port; 2]| Port {
        cflags: vec![format!("-DSECOND={}", second.variant)],
        ..first.clone()
    };
    draws
        .filter(|[first, second]| first.source == second.source && first.clause != second.clause)
        .take(PAIRS)
        .map(pair)
        .collect()
}

fn passing_seconds(faulty: &Port) -> f64 {
    let (folder, port) =
        (scratch(), Port { variant: "none".into(), cflags: Vec::new(), ..faulty.clone() });
    let library = port.build(folder.path());
    median((0..5).map(|_| {
        let (run, seconds) = timed(&port, &library);
        assert!(
            run.incomplete.is_none() && breached(&run, Status::Fail).is_empty(),
            "{} does not pass",
            port.name()
        );
        seconds
    }))
}

fn timed(port: &Port, library: &std::path::Path) -> (Run, f64) {
    let started = Instant::now();
    (common::run(&mut port.check(library)).1, started.elapsed().as_secs_f64())
}

fn measure(port: &Port, passing_seconds: f64) -> Measure {
    let folder = scratch();
    let library = port.build(folder.path());
    let (run, seconds) = timed(port, &library);
    let leaders: Vec<_> =
        run.causes.iter().map(|cause| run.failure(&cause.failures[0]).unwrap().1).collect();
    let sources = || leaders.iter().map(|failure| failure.reproducer.as_deref().unwrap());
    let is_confirmed = |source| {
        let confirmed = Reproducer::build(source, reproducer::QUICK).and_then(|program| {
            program.on(&library).expect(1, "the port")?;
            program.on(reproducer::conforming(&port.source)).expect(0, "the reference")
        });
        confirmed.inspect_err(|error| println!("{error}")).is_ok()
    };
    Measure {
        lines: render(std::slice::from_ref(&run), Format::Terminal { color: false })
            .unwrap()
            .lines()
            .count(),
        entries: leaders.len(),
        ratio: seconds / passing_seconds,
        programs: (
            sources().map(|it| it.lines().count()).max().unwrap_or(0),
            sources().all(is_confirmed),
        ),
    }
}

fn spread(values: impl Iterator<Item = f64>) -> String {
    let values: Vec<_> = values.collect();
    let most = values.iter().copied().fold(0.0, f64::max);
    format!("median {:.1}, most {most:.1}", median(values))
}
