//! A porter's `harness = false` test, as `cargo test` and `cargo nextest` call it.
//!
//! With `PORT` set this program is that test. Without, it runs itself that way.

#[path = "../common/mod.rs"]
mod common;
#[allow(dead_code)]
mod place;

use libtest_mimic::{Arguments, Trial};
use place::{CRASHES, Place, Ran};
use std::env;
use std::process::ExitCode;

fn main() -> ExitCode {
    if let Some(library) = env::var_os("PORT") {
        return sbconform::test_main(sbconform::PortSpec::library(library), Default::default());
    }
    let tests: [(_, fn()); 3] = [
        ("cargo_test_shows_each_status", cargo_test_shows_each_status),
        ("nextest_learns_of_skips_from_the_list", nextest_learns_of_skips_from_the_list),
        ("nothing_to_run_is_no_pass", nothing_to_run_is_no_pass),
    ];
    let trials = tests.map(|(name, test)| {
        Trial::test(name, move || {
            test();
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit_code()
}

fn porter(environment: &str, arguments: &str) -> Ran {
    let (place, program) = (Place::new(), env::current_exe().unwrap());
    place.tiny("libport.so", &[CRASHES]);
    let program = shlex::try_quote(program.to_str().unwrap()).unwrap();
    place.sh(&format!("env -u NEXTEST PORT=libport.so {environment} {program} {arguments}"))
}

fn cargo_test_shows_each_status() {
    porter("", "exports").exits(0).says("2 passed").says("WARN malloc/exports/usual");
    porter("", "free/null").exits(101).says("1 failed").says("SIGABRT").says("rerun");
    porter("", "exports free/null --no-capture").exits(101).says("2 passed; 1 failed");
    // The first trial crashes, and is reported although it was not chosen.
    porter("", "/valloc/")
        .exits(101)
        .says("1 ignored")
        .says("does not export valloc")
        .says("alloc/plain");
}

fn nextest_learns_of_skips_from_the_list() {
    let list =
        |arguments| porter("NEXTEST=1", &format!("--list --format terse {arguments}")).stdout;
    assert_eq!(list("/valloc/"), "malloc/valloc/sizes: test\n");
    assert_eq!(list("/valloc/ --ignored"), "malloc/valloc/sizes: test\n");
    assert_eq!(list("exports/ --ignored"), "malloc/exports/complete: test\n");
    let run = |case| porter("NEXTEST=1", &format!("--exact {case} --nocapture"));
    run("malloc/exports/required").exits(0).says("1 passed");
    run("malloc/valloc/sizes").exits(101).says("not checked");
    run("malloc/valloc/sizes --ignored").exits(101).says("not checked");
}

fn nothing_to_run_is_no_pass() {
    porter("PORT=libnone.so", "").refuses("cannot load libnone.so");
    porter("", "free/nothing").refuses("no case matches");
    porter("", "a_filter_for_another_target").exits(0).says("0 passed");
}
