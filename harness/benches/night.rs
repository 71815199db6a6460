//! What a campaign finds that blind batches do not, in the same time and on the same cores.
//!
//! Its arguments are libraries to try in place of the planted faults, such as the survivors of `subjects/mutants`.
//! Each side gets `SECONDS_EACH` for one, by default 10.

#[path = "../tests/common/mod.rs"]
mod common;

use common::campaign::deep_port;
use common::scratch;
use sbconform::PortSpec;
use sbconform::fuzz::BATCH;
use sbconform::generate::Style;
use sbconform::worker::protocol::Workload;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

const JOBS: usize = 2;
/// As in `subjects/mutants`, so that a hang leaves most of the time to the search.
const TIMEOUT: Duration = Duration::from_secs(1);

fn main() {
    println!("{:52} {:>10} {:>10}", "seconds to the first finding", "campaign", "blind");
    let libraries: Vec<_> =
        env::args().skip(1).filter(|word| !word.starts_with('-')).map(PathBuf::from).collect();
    if libraries.is_empty() {
        planted_faults();
    }
    let seconds =
        env::var("SECONDS_EACH").map_or(10, |it| it.parse().expect("SECONDS_EACH is a number"));
    for library in libraries {
        let mut spec = PortSpec::library(&library);
        if fs::read(&library).unwrap().windows(11).any(|bytes| bytes == b"shim_malloc") {
            (spec.prefix, spec.alignment) = ("shim_".into(), Some(8));
            if !library.ends_with("slab.so") {
                spec.waivers.insert("threads.fork".into(), "its lock has no fork handlers".into());
            }
        }
        compare(&library.display().to_string(), &spec, Duration::from_secs(seconds));
    }
}

fn planted_faults() {
    let folder = scratch();
    let size = format!("-DODD_SIZE={}", fastrand::Rng::with_seed(1).u32(100_016..1_000_000));
    for (title, compiler, fault, seconds) in [
        (
            "one six-digit size, GCC's coverage",
            &["gcc", "-fsanitize-coverage=trace-pc,trace-cmp"][..],
            &*size,
            30,
        ),
        (
            "one six-digit size, Clang's coverage",
            &["clang", "-fsanitize=fuzzer-no-link"],
            &size,
            30,
        ),
        ("the edge of a size class, plain build", &["cc"], "-DEDGE=654321", 30),
        ("the 10 millionth free", &["cc"], "-DFATAL_FREE=10000000", 45),
    ] {
        let spec = PortSpec::library(deep_port(folder.path(), compiler, fault));
        compare(title, &spec, Duration::from_secs(seconds));
    }
}

fn compare(title: &str, spec: &PortSpec, time: Duration) {
    let [campaign, blind] = [campaign, blind].map(|find| {
        let started = Instant::now();
        if find(spec, time) {
            format!("{:.1}", started.elapsed().as_secs_f64())
        } else {
            format!("> {}", time.as_secs())
        }
    });
    println!("{title:52} {campaign:>10} {blind:>10}");
}

fn campaign(spec: &PortSpec, time: Duration) -> bool {
    let (out, mut command) = (scratch(), common::sbconform());
    command.args(["fuzz", "--strict"]).args(&spec.library).args(["--prefix", &spec.prefix]);
    command
        .args(spec.alignment.map(|it| format!("--alignment={it}")))
        .arg(format!("--jobs={JOBS}"));
    command.args(spec.waivers.keys().map(|clause| format!("--waive={clause}")));
    command.arg(format!("--timeout={}s", TIMEOUT.as_secs()));
    command.arg(format!("--time={}s", time.as_secs())).arg("--out").arg(out.path());
    let mut process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let has_finding = |out: &Path| {
        fs::read_dir(out).unwrap().flatten().any(|it| sbconform::case::is_yaml(&it.path()))
    };
    while !has_finding(out.path()) && process.try_wait().unwrap().is_none() {
        thread::sleep(Duration::from_millis(20));
    }
    let _ = process.kill();
    process.wait().unwrap();
    has_finding(out.path())
}

/// The generator's programs alone, in batches.
fn blind(spec: &PortSpec, time: Duration) -> bool {
    let (session, deadline) = (common::session(spec.clone()), Instant::now() + time);
    let (next, found) = (AtomicU64::new(0), AtomicU64::new(0));
    let work = || {
        while let (Some(left), 0) =
            (deadline.checked_duration_since(Instant::now()), found.load(Relaxed))
        {
            let batch = next.fetch_add(1, Relaxed);
            let profile = &session.profiles()[batch as usize % session.profiles().len()];
            let mut job = session.job(
                profile,
                Workload::Generated(Style::Full, profile.clone()),
                batch * BATCH..(batch + 1) * BATCH,
            );
            (job.time_limit, job.timeout) = (Some(left), TIMEOUT);
            found.fetch_add(session.run(&job).unwrap().faults.len() as u64, Relaxed);
        }
    };
    thread::scope(|scope| (0..JOBS).for_each(|_| drop(scope.spawn(work))));
    found.into_inner() > 0
}
