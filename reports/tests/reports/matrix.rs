//! Several runs in one report.

use crate::runs::*;
use sbconform_reports::*;

/// Compares two builds of one port, given newest first and from different folders.
fn compare(old: Run, mut new: Run) -> String {
    new.started = "2026-04-01T00:00:00Z".into();
    new.library.name = "build/libport.so".into();
    render(&[new, old], TERMINAL).unwrap()
}

fn one(result: CaseResult) -> Run {
    check(vec![result])
}

fn broken(rows: &[&str]) -> Run {
    one(failing("a", "free.null", Status::Fail, rows))
}

#[track_caller]
fn assert_change(report: &str, title: &str, change: &str) {
    assert_has(report, &format!("{title} from libport.so (2) to libport.so (1)\n  - {change}\n"));
}

#[test]
fn the_older_run_is_the_one_that_started_first() {
    let clean = || one(passing("a", "free.null"));
    assert_change(
        &compare(clean(), broken(&[""])),
        "Regressed",
        "malloc free.null: was clean, now fail",
    );
    assert_change(
        &compare(broken(&[""]), clean()),
        "Fixed",
        "malloc free.null: was fail, now clean",
    );
}

#[test]
fn more_failing_rows_are_a_regression() {
    let report = compare(broken(&["n=1"]), broken(&["n=1", "n=2"]));
    assert_change(&report, "Regressed", "malloc free.null: was fail, now fail in 2 rows");
}

#[test]
fn a_failure_that_is_no_longer_checked_is_not_fixed() {
    let report = compare(broken(&[""]), one(skipped("a", "free.null", "no free")));
    assert_change(&report, "Fixed", "nothing");
    assert_change(&report, "Other changes", "malloc free.null: was fail, now not checked");
}

#[test]
fn a_finding_in_a_clause_that_was_clean_is_a_regression() {
    let finding = failing("finding", "block.usable", Status::Crash, &[""]);
    let report = compare(fuzz(Vec::new()), fuzz(vec![finding]));
    assert_change(&report, "Regressed", "malloc block.usable: was clean, now crash");
}

#[test]
fn a_baseline_hides_nothing_from_the_matrix() {
    let mut known = broken(&[""]);
    Baseline::of(&known).apply(&mut known);
    let report = compare(known, broken(&[""]));
    assert_change(&report, "Regressed", "nothing");
    let row = report.lines().find(|line| line.starts_with("  free.null")).unwrap();
    assert_eq!(Vec::from_iter(row.split_whitespace()), ["free.null", "fail", "fail"]);
    assert_has(&report, "libport.so (2), partial");
}

#[test]
fn only_runs_of_one_port_are_compared() {
    for format in [TERMINAL, Format::Html, Format::Markdown] {
        let runs = three_runs();
        assert_has(&render(&runs, format).unwrap(), "free.null: was clean, now crash");
        let two_ports = render(&runs[1..], format).unwrap();
        assert_has(&two_ports, "Clauses of malloc");
        assert!(!two_ports.contains("Regressed"));
    }
}
