//! No process and no temporary file outlives a run, however it ends.

use crate::place::{Place, Ran, eventually};
use sbconform_reports::Run;
use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};

/// Starts a helper and a daemon, which give up by themselves if the test fails.
const FORKS: &str =
    "-DON_LOAD=for (int n = 0; n < 2; n++) if (!fork()) { if (n) setsid(); alarm(90); hang(); }";
/// Makes the file `called`, and waits for the file `go`.
const WAITS: &str = r#"-DON_MALLOC=if (size == 1000) for (close(creat("called", 0600)); access("go", F_OK);) usleep(1000)"#;

/// How many processes have `place` as their working folder.
fn processes_in(place: &Place) -> usize {
    let here = place.path().canonicalize().unwrap();
    let all = fs::read_dir("/proc").unwrap().flatten();
    all.filter(|entry| fs::read_link(entry.path().join("cwd")).is_ok_and(|cwd| cwd == here)).count()
}

/// Starts a run in a group of its own, and waits until the port is in a call.
fn start(place: &Place, before: &str) -> Child {
    place.tiny("libport.so", &[FORKS, WAITS]);
    let options = "-j1 --timeout 1h --json run.json --write-baseline known.yaml";
    let mut shell = place
        .shell(&format!("{before} exec sbconform libport.so exports free/cycle-of-many {options}"));
    let run = shell.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    eventually("the port is called", || place.file("called").exists());
    run
}

fn send(signal: i32, to: i32) {
    // SAFETY: the target is this test's child, or its group.
    assert_eq!(unsafe { libc::kill(to, signal) }, 0);
}

#[test]
fn a_finished_run_leaves_nothing() {
    let place = Place::new();
    place.tiny("libport.so", &[FORKS]);
    place.run("libport.so free/null exports --html report.html").exits(0);
    assert_eq!(processes_in(&place), 0);
    assert_eq!(place.listing(), ["libport.so", "report.html"]);
}

#[test]
fn an_interrupted_run_saves_what_it_has_and_gives_no_verdict() {
    // A terminal signals the whole group, and `kill` one process.
    for (signal, whom) in [(libc::SIGINT, -1), (libc::SIGHUP, -1), (libc::SIGTERM, 1)] {
        let place = Place::new();
        let run = start(&place, "");
        send(signal, whom * run.id() as i32);
        let ran = Ran::of("an interrupted run", run.wait_with_output().unwrap());
        ran.exits(2).says("interrupted, after 3 of 4 cases").says("known.yaml was not written");
        eventually("no process is left", || processes_in(&place) == 0);
        assert_eq!(place.listing(), ["called", "libport.so", "run.json"]);
        assert_eq!(Run::from_json(place.read("run.json").as_bytes()).unwrap().results.len(), 3);
    }
}

#[test]
fn a_killed_run_leaves_nothing() {
    for whom in [1, -1] {
        let place = Place::new();
        let mut run = start(&place, "");
        send(libc::SIGKILL, whom * run.id() as i32);
        run.wait().unwrap();
        eventually("no process is left", || processes_in(&place) == 0);
        assert_eq!(place.listing(), ["called", "libport.so"]);
    }
}

#[test]
fn a_run_under_nohup_outlives_its_terminal() {
    let place = Place::new();
    let run = start(&place, "trap '' HUP;");
    send(libc::SIGHUP, -(run.id() as i32));
    place.write("go", "");
    Ran::of("a run under nohup", run.wait_with_output().unwrap()).exits(0);
}
