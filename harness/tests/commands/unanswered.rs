//! A port that does not answer breaks a clause, however it goes silent.

use crate::common::campaign::{ever_longer, time_option};
use crate::place::Place;
use sbconform_reports::{Run, Status};
use std::time::Duration;

fn statuses(run: &Run) -> Vec<(&str, Status)> {
    run.failures().map(|(_, failure)| (failure.clause.as_str(), failure.status)).collect()
}

/// The run of `tiny.c`, whose malloc does this for 100 bytes.
fn run_with(statement: &str, arguments: &str, code: i32) -> Run {
    let place = Place::new();
    place.tiny("libport.so", &[&format!("-DON_MALLOC=if (size == 100) {{ {statement}; }}")]);
    place.saved(&format!("libport.so {arguments}"), code)
}

#[test]
fn a_modest_request_that_takes_all_memory_is_not_served() {
    let run = run_with(
        "for (;;) memset(__libc_malloc(1 << 20), 1, 1 << 20)",
        "alloc/plain --exact --max-memory 256MiB",
        1,
    );
    assert_eq!(statuses(&run), [("alloc.succeeds", Status::Fail)]);
}

#[test]
fn a_modest_request_that_maps_for_ever_is_a_timeout_and_no_warning() {
    let maps =
        "for (;;) mmap(0, 64 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), usleep(1000)";
    let place = Place::new();
    place.tiny("libport.so", &[&format!("-DON_MALLOC=if (size == 100) {maps}")]);
    place.write("own.yaml", "- {case: own, clause: alloc.succeeds, steps: [alloc(1), alloc(100)]}");
    let run = place.saved("replay libport.so own.yaml --timeout 1s", 1);
    assert_eq!(statuses(&run), [("alloc.succeeds", Status::Timeout)]);
}

#[test]
fn a_sleep_is_a_timeout_although_our_signals_wake_it() {
    let run = run_with("sleep(1000)", "alloc/plain --exact --timeout 300ms", 1);
    assert_eq!(statuses(&run), [("alloc.succeeds", Status::Timeout)]);

    // Threads are paused by a signal too.
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (gettid() != getpid()) sleep(1000)"]);
    place.write(
        "own.yaml",
        "- {case: own, clause: threads.safe, steps: [threads t < 2: [alloc(1)]]}",
    );
    let run = place.saved("replay libport.so own.yaml --timeout 300ms", 1);
    assert_eq!(statuses(&run), [("threads.safe", Status::Timeout)]);
}

#[test]
fn a_call_that_ends_its_thread_breaks_a_clause() {
    let place = Place::new();
    for (head, ending) in [
        ("threads t < 2", "syscall(SYS_exit, 0)"),
        ("exiting r < 2", "syscall(SYS_exit, 0)"),
        ("threads t < 2", "pthread_exit(0)"),
    ] {
        place.tiny("libport.so", &[&format!("-DON_MALLOC=if (gettid() != getpid()) {ending}")]);
        place.write(
            "own.yaml",
            format!("- {{case: own, clause: threads.safe, steps: [{head}: [alloc(1)]]}}"),
        );
        place.run("replay libport.so own.yaml --timeout 300ms").exits(1).says("threads.safe");
    }
}

#[test]
fn a_forked_child_that_exits_or_is_refused_cannot_allocate() {
    let place = Place::new();
    for (statement, actual) in [
        ("_exit(1)", "exited with status 1"),
        ("_exit(0)", "exited with status 0"),
        ("return 0", "refused its first block"),
    ] {
        let in_child = format!(
            "-DON_MALLOC=static int own; if (!own) own = getpid(); if (own != getpid()) {statement}"
        );
        place.tiny("libport.so", &[&in_child]);
        place.run("libport.so --exact threads.fork --strict").exits(1).says(actual);
    }
}

#[test]
fn what_a_port_prints_cannot_turn_its_death_into_a_skip() {
    for ending in ["abort()", "_exit(127)"] {
        let prints = format!(r#"fputs("x: undefined symbol: hook\n", stderr); {ending}"#);
        let run = run_with(&prints, "alloc/plain --exact", 1);
        assert_eq!(statuses(&run), [("alloc.succeeds", Status::Crash)]);
    }
    let full =
        r#"fputs("sbconform has no room to keep track of so many blocks", stderr); _exit(2)"#;
    assert_eq!(
        statuses(&run_with(full, "alloc/plain --exact", 1)),
        [("alloc.succeeds", Status::Crash)]
    );
}

#[test]
fn fuzz_and_diff_wait_for_a_call_that_is_stuck_when_time_is_up() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (size % 16 == 13) hang()"]);
    for command in ["fuzz", "diff"] {
        // The timeout is longer than the campaign, so any hang lasts past the campaign's end.
        let attempt = |time: Duration| {
            let (time, timeout) = (time_option(time), time.as_secs() + 2);
            place.run(&format!("{command} libport.so {time} --timeout {timeout}s --out {command}"))
        };
        ever_longer(attempt, |ran| ran.has("no progress")).exits(1).says("no progress");
    }
}

#[test]
fn a_crash_before_the_chosen_cases_is_reported() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (size == 16) abort()"]);
    place.run("libport.so --exact free/null").exits(1).says("CRASH malloc/alloc/plain");

    let source = "#include <stdlib.h>
        void *sbconform_mem_allocator(void *arena, size_t length) { return arena; }
        void *mem_alloc(void *self, size_t size) { if (size == 1 << 30) abort(); return size ? malloc(size) : 0; }
        void *mem_realloc(void *self, void *block, size_t size) { return realloc(block, size); }
        void mem_free(void *self, void *block) { free(block); }";
    place.build("libport.so", source, &[]);
    let run = place.saved("libport.so exports", 1);
    let (result, failure) = run.failures().next().unwrap();
    assert_eq!(result.case, "mem/survey/block.usable");
    assert!(!failure.unconfirmed && failure.trace.last().unwrap().call.contains("1073741824"));
    place.sh(&failure.rerun).exits(1);
    place.campaign_until("fuzz libport.so", "SIGABRT").exits(1);
}

#[test]
fn a_hang_in_the_baseline_does_not_excuse_a_new_one() {
    let place = Place::new();
    let cases = "- {case: first, clause: alloc.succeeds, for: {size: [100, 100, 200]}, steps: [alloc(size)]}
- {case: second, clause: alloc.succeeds, steps: [alloc(300)]}";
    place.write("own.yaml", cases);
    let check = |new: u32, baseline: &str| {
        let source = format!(
            "__attribute__((aligned(1024))) static void other(void) {{ for (;;) pause(); }}\n{}",
            include_str!("tiny.c")
        );
        let hangs = format!("-DON_MALLOC=if (size == 100) for (;;); if (size == {new}) other()");
        place.build(
            "libport.so",
            &format!("int pause(void);\n{source}\n__asm__(\".p2align 10\");"),
            &[&hangs, "-falign-functions=1024"],
        );
        place.run(&format!(
            "replay libport.so own.yaml --timeout 500ms --jobs 1 {baseline} known.yaml"
        ))
    };
    check(12345, "--write-baseline").exits(1);
    check(12345, "--baseline").exits(0);
    check(200, "--baseline").exits(1).says("malloc(200)");
    check(300, "--baseline").exits(1).says("malloc(300)");
}
