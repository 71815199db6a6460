//! The time and the memory of a full check of each API, and how soon fuzzing finds a fault.
//!
//! With `AGAINST` set to another build of sbconform, it only compares the times of their checks.

#[path = "../tests/common/mod.rs"]
mod common;

use common::campaign::{Campaign, PLANTED, calls_in, is_shrunk};
use common::zoo::Zoo;
use common::{command, median, sbconform, scratch};
use sbconform::Api;
use sbconform_cases::Level;
use std::ffi::OsStr;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

const ROUNDS: usize = 7;
const PAIRS: usize = 11;

fn main() {
    match env::var_os("AGAINST") {
        Some(other) => compare(&other),
        None => {
            time_checks();
            time_findings();
        }
    }
}

/// glibc, and each API of the reference.
fn subjects() -> impl Iterator<Item = (&'static str, Api)> {
    [("libc.so.6", Api::Malloc)].into_iter().chain(Api::ALL.map(|api| ("--reference", api)))
}

fn compare(other: &OsStr) {
    let cores = thread::available_parallelism().unwrap().to_string();
    println!("A full check's time against {}: medians of {PAIRS} pairs", other.display());
    for (port, api) in subjects() {
        if !command(other).args(["list", "--api", api.id()]).output().unwrap().status.success() {
            println!("  {port:12} {:10} the other build lacks this API", api.id());
            continue;
        }
        let [by_default, on_each_core, alone] =
            [&[][..], &["-j", &cores], &["-j", "1"]].map(|jobs| {
                let time = |mut build: Command| check(build.args(jobs), port, api, false).0;
                median((0..PAIRS).map(|_| time(sbconform()) / time(command(other))))
            });
        println!(
            "  {port:12} {:10} {by_default:.2} by default, {on_each_core:.2} with {cores} jobs, {alone:.2} with one",
            api.id()
        );
    }
}

fn time_checks() {
    println!(
        "A full check: the median of {ROUNDS} runs, and the peak resident memory of all its processes"
    );
    let mut glibc = None;
    for (port, api) in subjects() {
        let time = median((0..ROUNDS).map(|_| check(&mut sbconform(), port, api, false).0));
        let peak = check(&mut sbconform(), port, api, true).1 >> 10;
        let ratio = time / *glibc.get_or_insert(time);
        println!("  {port:12} {:10} {time:.2} s  {ratio:.2} times glibc's  {peak} MiB", api.id());
    }
}

fn time_findings() {
    println!("Fuzzing with one job: seconds to a shrunk finding, and its calls");
    let folder = scratch();
    let planted =
        PLANTED.map(Zoo::fault).map(|port| (port.name(), port.build(folder.path()), port.clause));
    let real = ["libmimalloc.so.2", "libtbbmalloc_proxy.so.2"]
        .map(|name| (name.into(), name.into(), None));
    for (name, library, clause) in planted.into_iter().chain(real) {
        let (out, started) = (scratch(), Instant::now());
        let finding = Campaign::start(library, &out.path().join("out"), &[]).finding(|case| {
            let is_must = case.clause.level(case.apis[0]) == Some(Level::Must);
            is_shrunk(case)
                && calls_in(case) <= 6
                && clause.map_or(is_must, |clause| clause == case.clause)
        });
        let seconds = started.elapsed().as_secs_f64();
        println!("  {name:40} {seconds:5.2} s  {}  {}", calls_in(&finding), finding.clause);
    }
}

/// The seconds that a check takes, and its peak in KiB if it is `watched`, which slows it.
fn check(build: &mut Command, port: &str, api: Api, watched: bool) -> (f64, u64) {
    let (started, mut peak) = (Instant::now(), 0);
    let mut process = build.args([port, "--api", api.id()]).stdout(Stdio::null()).spawn().unwrap();
    while watched && process.try_wait().unwrap().is_none() {
        peak = peak.max(resident(&process.id().to_string()));
        thread::sleep(Duration::from_millis(1));
    }
    assert!(process.wait().unwrap().success());
    (started.elapsed().as_secs_f64(), peak)
}

/// The KiB that a process and all its descendants hold.
fn resident(process: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let own = status.split_whitespace().skip_while(|word| *word != "VmRSS:").nth(1);
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let children: String =
        threads.flat_map(|thread| fs::read_to_string(thread.path().join("children"))).collect();
    own.map_or(0, |kib| kib.parse().unwrap())
        + children.split_whitespace().map(resident).sum::<u64>()
}
