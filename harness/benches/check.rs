//! The time and the memory of a full check of each API, and how soon fuzzing finds a fault.

#[path = "../tests/common/mod.rs"]
mod common;

use common::campaign::{Campaign, PLANTED, calls_in, is_shrunk};
use common::zoo::Zoo;
use common::{sbconform, scratch};
use sbconform::Api;
use sbconform_cases::Level;
use std::process::Stdio;
use std::time::{Duration, Instant};
use std::{fs, thread};

const ROUNDS: usize = 7;

fn main() {
    println!(
        "A full check: the median of {ROUNDS} runs, and the peak resident memory of all its processes"
    );
    let mut glibc = None;
    let of_reference = Api::ALL.map(|api| ("--reference", api));
    for (port, api) in [("libc.so.6", Api::Malloc)].into_iter().chain(of_reference) {
        let mut times: Vec<_> = (0..ROUNDS).map(|_| check(port, api, false).0).collect();
        times.sort_by(f64::total_cmp);
        let (time, peak) = (times[ROUNDS / 2], check(port, api, true).1 >> 10);
        let ratio = time / *glibc.get_or_insert(time);
        println!("  {port:12} {:10} {time:.2} s  {ratio:.2} times glibc's  {peak} MiB", api.id());
    }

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
fn check(port: &str, api: Api, watched: bool) -> (f64, u64) {
    let (started, mut peak) = (Instant::now(), 0);
    let mut process =
        sbconform().args([port, "--api", api.id()]).stdout(Stdio::null()).spawn().unwrap();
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
