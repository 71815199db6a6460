//! Rust allocators through `Allocator`. With VARIANT set, this program is an author's test target.

#[path = "../common/mod.rs"]
mod common;
mod heap;

use common::zoo::{Port, Zoo, breached};
use libtest_mimic::{Arguments, Trial};
use sbconform::Allocator;
use sbconform_reports::{Failure, Run, Status, render_failures};
use std::alloc::System;
use std::process::{Command, ExitCode};
use std::{env, fs};

fn main() -> ExitCode {
    let planted = || Allocator::new(&heap::HEAP).init(heap::init);
    match env::var("VARIANT").as_deref() {
        Ok("system") => Allocator::new(&System).strict().test_main(),
        Ok("reference") => Allocator::new(&sbconform_reference::Reference).strict().test_main(),
        Ok("small_heap") => planted().heap_size(heap::HEAP_SIZE).test_main(),
        Ok(_) if env::var_os("WAIVES").is_some() => planted().waive("calloc", "known").test_main(),
        Ok(_) => planted().test_main(),
        Err(_) => {}
    }
    let tests: [(&str, fn()); _] = [
        ("the_system_allocator_passes_strictly", || passes_as_tests("system")),
        ("the_reference_passes_strictly", || passes_as_tests("reference")),
        ("a_panic_shows_its_message_and_line", a_panic_shows_its_message_and_line),
        ("an_abort_for_lack_of_memory_is_no_race", || is_no_race("thread_set_up_aborts")),
        ("a_crash_for_lack_of_memory_is_no_race", || is_no_race("thread_set_up_crashes")),
        ("a_refusal_by_abort_only_warns", a_refusal_by_abort_only_warns),
        ("a_waived_clause_is_not_judged", a_waived_clause_is_not_judged),
        ("a_campaign_finds_a_fault", a_campaign_finds_a_fault),
        ("diff_compares_with_the_reference", diff_compares_with_the_reference),
    ];
    let trial = |name: String, test: Box<dyn FnOnce() + Send>| {
        Trial::test(name, || {
            test();
            Ok(())
        })
    };
    let variants = Zoo::read().rust.into_iter().map(|port| {
        trial(format!("zoo/{}", port.variant), Box::new(move || gets_its_verdict(&port)))
    });
    let trials = tests.map(|(name, test)| trial(name.into(), Box::new(test)));
    libtest_mimic::run(&Arguments::from_args(), trials.into_iter().chain(variants).collect())
        .exit_code()
}

fn target(variant: &str) -> Command {
    let mut command = common::command(env::current_exe().unwrap());
    command.env("VARIANT", variant).env_remove("NEXTEST");
    command
}

fn passes_as_tests(variant: &str) {
    let said = common::succeed(&mut target(variant));
    assert!(
        said.matches("... ok").count() > 100 && said.contains("rust/layout/tiny-blocks"),
        "{said}"
    );
}

fn gets_its_verdict(port: &Port) {
    let mut check = target(&port.variant);
    check.args(["sbconform", "--strict", "--max-memory", "128MiB"]);
    let (code, run) =
        common::run(check.args(port.clause.iter().flat_map(|it| ["--exact", it.id()])));
    assert_eq!(code, i32::from(port.clause.is_some()), "{}", render_failures(&run).unwrap());
    if port.clause.is_none() {
        return;
    }
    let failure = failures(&run).find(|it| port.fails_under(&it.clause));
    test_shows(failure.expect("a failure of its clause"), &port.variant);
}

fn failures(run: &Run) -> impl Iterator<Item = &Failure> {
    run.results.iter().flat_map(|result| &result.failures)
}

/// A failure's test fails on its variant, even on a lucky heap, and passes on the legal one.
fn test_shows(failure: &Failure, variant: &str) {
    let (folder, test) = (common::scratch(), failure.reproducer.clone().expect("a reproducer"));
    fs::write(folder.path().join("repro.rs"), test + include_str!("heap.rs")).unwrap();
    common::succeed(
        Command::new("rustc").args(["--test", "--edition=2021", "repro.rs"]).current_dir(&folder),
    );
    let repro = |variant: &str| {
        let mut command = common::command(folder.path().join("repro"));
        command.env("VARIANT", variant).envs([("LUCKY", "1"), ("RUST_BACKTRACE", "1")]);
        command
    };
    common::succeed(&mut repro("none"));
    assert!(!repro(variant).output().unwrap().status.success(), "{}", failure.rerun);
    if failure.clause == "free.reuse" {
        let limited = common::guard::limit_space(&mut repro(variant), 1 << 30).output().unwrap();
        assert!(!limited.status.success(), "a limit hides the leak: {}", failure.rerun);
    }
    assert!(most_resident_kib() < 4 << 20, "a test that shows a leak must not fill the machine");
}

/// The peak of the largest child so far.
fn most_resident_kib() -> libc::c_long {
    // SAFETY: zeroes are a valid `rusage`, and the call only writes to it.
    unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage.ru_maxrss
    }
}

fn a_panic_shows_its_message_and_line() {
    let output = target("padding_overflows").arg("layout/extremes").output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert_eq!(output.status.code(), Some(101), "{said}");
    for part in
        ["the header fits", "rust/heap.rs:", "cargo test --test rust", "Layout { size: isize::MAX"]
    {
        assert!(said.contains(part), "{part}: {said}");
    }
    let file =
        said.lines().find_map(|it| it.strip_prefix("A test that shows it without sbconform: "));
    assert!(fs::read_to_string(file.unwrap()).unwrap().contains("#[test]"));
}

/// The variant gives null for an impossible size, and aborts when the system refuses it memory.
fn a_refusal_by_abort_only_warns() {
    let (code, run) = common::run(target("exhaustion_aborts").arg("sbconform"));
    let warned = Vec::from_iter(breached(&run, Status::Warn));
    assert_eq!(
        (code, warned),
        (0, vec!["alloc.exhaustion".into()]),
        "{}",
        render_failures(&run).unwrap()
    );
}

fn is_no_race(variant: &str) {
    let (_, run) = common::run(target(variant).args(["sbconform", "--exact", "sweep/conditions"]));
    assert_eq!(
        Vec::from_iter(breached(&run, Status::Warn)),
        ["alloc.exhaustion"],
        "{}",
        render_failures(&run).unwrap()
    );
    test_shows(failures(&run).find(|it| it.reproducer.is_some()).expect("a test"), variant);
}

fn a_waived_clause_is_not_judged() {
    let check = || {
        let mut command = target("zeroed_only_when_plain");
        command.arg("layout/every-alignment");
        command
    };
    assert!(!check().output().unwrap().status.success());
    common::succeed(check().env("WAIVES", "1"));
}

fn generated(variant: &str, command: &str) -> (i32, Run, tempfile::TempDir) {
    let (folder, mut target) = (common::scratch(), target(variant));
    target.args(["sbconform", command, "--time", "2s", "--seed", "1"]).current_dir(&folder);
    let (code, run) = common::run(&mut target);
    (code, run, folder)
}

fn a_campaign_finds_a_fault() {
    let (code, run, _folder) = generated("realloc_forgets_tail", "fuzz");
    assert!(
        code == 1 && breached(&run, Status::Fail).contains("realloc.keeps-contents"),
        "{run:?}"
    );
}

fn diff_compares_with_the_reference() {
    assert_eq!(generated("system", "diff").0, 0);
    assert_eq!(generated("realloc_forgets_tail", "diff").0, 1);
}
