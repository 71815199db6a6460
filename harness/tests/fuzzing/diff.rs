//! Violations and legal differences.

use crate::common::campaign::{ever_longer, programs_in, time_option};
use crate::common::zoo::{Zoo, breached};
use crate::common::{NO_FLAGS, run, sbconform, scratch, zoo_port};
use sbconform_reports::{Run, Status};
use std::ffi::OsStr;

/// Compares for ever longer, until the run is `enough`.
fn diff(args: &[&OsStr], enough: impl Fn(&Run) -> bool) -> (i32, Run) {
    let attempt = |time| {
        let out = scratch();
        run(sbconform().arg("diff").args(args).args([&time_option(time), "--out"]).arg(out.path()))
    };
    let (code, run) = ever_longer(attempt, |(_, run)| enough(run));
    assert!(enough(&run), "it never showed");
    (code, run)
}

#[test]
fn the_reference_does_not_differ_from_itself() {
    let (code, run) = diff(&["--reference".as_ref()], |run| programs_in(run) > 2000);
    assert_eq!((code, run.results, run.differences), (0, vec![], vec![]));
}

#[test]
fn each_legal_difference_comes_with_a_small_example() {
    for (source, variant, topic, most_steps) in [
        ("malloc", "zero_gives_null", "zero size", 1),
        ("malloc", "realloc_zero_gives_block", "realloc to 0", 2),
        ("malloc", "failure_sets_eagain", "errno after a failure", 2),
        ("malloc", "success_changes_errno", "errno after a success", 2),
        ("malloc", "tiny_blocks_half_aligned", "natural alignment", 1),
        ("malloc", "small_budget", "a request that only one serves", 2),
        ("starboard", "compare_gives_difference", "Compare's value", 1),
    ] {
        let folder = scratch();
        let library = zoo_port(folder.path(), source, variant, NO_FLAGS);
        let example =
            |run: &Run| run.differences.iter().find(|found| found.topic == topic).cloned();
        let (code, run) = diff(&[library.as_ref()], |run| example(run).is_some());
        let example = example(&run).unwrap();
        assert_eq!(code, 0, "{variant}");
        assert!(
            example.example.len() <= most_steps && example.library != example.against,
            "{example:?}"
        );
    }
}

#[test]
fn a_violation_fails_the_port_but_not_the_other_side() {
    let folder = scratch();
    let faulty = Zoo::fault("malloc/calloc_never_clears").build(folder.path());
    let (glibc, against) = ("libc.so.6".as_ref(), "--against".as_ref());
    let (code, run) = diff(&[faulty.as_ref(), against, glibc], |run| !run.results.is_empty());
    assert_eq!((code, breached(&run, Status::Fail)), (1, ["calloc.zeroed".into()].into()));
    let (code, _) = diff(&[glibc, against, faulty.as_ref()], |run| {
        run.warnings.concat().contains("calloc.zeroed")
    });
    assert_eq!(code, 0);
}
