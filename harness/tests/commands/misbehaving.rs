//! A port that crashes, hangs or exits in a call fails, and the report says what it printed.

use crate::place::Place;
use sbconform_reports::{Failure, Status};

/// The failure of a port that does this in malloc.
fn failure(statement: &str, options: &str) -> Failure {
    let place = Place::new();
    place.tiny("libport.so", &[&format!("-DON_MALLOC=if (size == 100) {{ {statement}; }}")]);
    let run = place.saved(&format!("libport.so free/null exports/required {options}"), 1);
    assert_eq!(run.results[0].status, Status::Pass);
    run.results[1].failures[0].clone()
}

#[test]
fn ending_the_process_is_a_crash_even_with_status_0() {
    for (statement, actual) in [
        ("raise(SIGSEGV)", "SIGSEGV"),
        ("kill(0, SIGTERM)", "SIGTERM"),
        ("exit(0)", "exited with status 0"),
    ] {
        let failure = failure(statement, "");
        assert_eq!(failure.status, Status::Crash);
        assert!(failure.actual.contains(actual), "{failure:?}");
        assert_eq!(failure.trace.last().unwrap().call, "p = malloc(100)");
    }
}

#[test]
fn a_hang_is_a_timeout_whatever_the_port_does_with_signals() {
    let failure = failure(
        "sigset_t all; sigfillset(&all); sigprocmask(SIG_BLOCK, &all, 0); hang()",
        "--timeout 1",
    );
    assert_eq!(failure.status, Status::Timeout);
}

#[test]
fn both_streams_reach_the_report_in_order() {
    let failure = failure(r#"puts("one"); fputs("two\n", stderr); printf("three"); abort()"#, "");
    assert_eq!(failure.output, "one\ntwo\nthree\n");
}

#[test]
fn a_flood_of_output_is_cut_to_its_end() {
    for line in ["%d\\n", "%d "] {
        let flood = format!(r#"for (int n = 0; n < 150000; n++) printf("{line}", n); abort()"#);
        let output = failure(&flood, "").output;
        assert!(output.ends_with("149999\n") && output.len() < 1000, "{output}");
    }
}

#[test]
fn a_port_cannot_read_or_write_the_workers_conversation() {
    let place = Place::new();
    place.tiny("libport.so", &[r#"-DON_MALLOC=puts("\"Opened\""); getchar()"#]);
    place.run("libport.so free/null").exits(0).lacks("Opened");
}

#[test]
fn a_crash_under_a_should_clause_only_warns() {
    let place = Place::new();
    let usable_size = "size_t malloc_usable_size(void *block) { abort(); }";
    place.build("libport.so", &[include_str!("tiny.c"), usable_size].concat(), &[]);
    place.write(
        "own.yaml",
        "- {case: own, clause: posix.usable-size, steps: [p = alloc(1), usable_size(p)]}",
    );
    place.run("replay libport.so own.yaml").exits(0).says("WARN").says("SIGABRT");
    place.run("replay libport.so own.yaml --strict").exits(1).says("CRASH");
}

#[test]
fn a_port_built_with_asan_is_checked_and_its_diagnostic_is_shown() {
    let source = "#include <stdlib.h>
        void *my_malloc(size_t size) { char *p = malloc(size); if (size == 100) p[size] = 1; return p; }
        void my_free(void *block) { free(block); }";
    let place = Place::new();
    place.build("libport.so", source, &["-g", "-fsanitize=address"]);
    let ran = place.run("libport.so --prefix my_ free/null --timeout 60").exits(1);
    let ran = ran.says("ERROR: AddressSanitizer: heap-buffer-overflow").says("source.c:2");
    ran.says("SUMMARY").lacks("Shadow byte");
    // ASan's own malloc is no more the port's than libc's is.
    place.run("libport.so").refuses("give --prefix my_");
    place.build("libport.so", &source.replace("p[size]", "p[0]"), &["-fsanitize=address"]);
    place.run("libport.so --prefix my_ --exact alloc/high-bits alloc/zero").exits(0);
}
