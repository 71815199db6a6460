//! Known failures.

use crate::runs::*;
use sbconform_reports::*;

const CLAUSE: &str = "alloc.impossible";

fn broken(status: Status, rows: &[&str]) -> CaseResult {
    failing("a", CLAUSE, status, rows)
}

/// Applies the baseline of `before`, by way of its YAML, to `after` beside a case that passes.
fn judged(before: CaseResult, after: CaseResult) -> Run {
    let yaml = serde_yaml::to_string(&Baseline::of(&check(vec![before]))).unwrap();
    let mut run = check(vec![after, passing("z", "block.usable")]);
    serde_yaml::from_str::<Baseline>(&yaml).unwrap().apply(&mut run);
    run
}

fn error(yaml: &str) -> String {
    serde_yaml::from_str::<Baseline>(yaml).unwrap_err().to_string()
}

#[test]
fn a_run_passes_its_own_baseline() {
    for rows in [&[""][..], &["size=1", "size=2"]] {
        let run = judged(broken(Status::Crash, rows), broken(Status::Crash, rows));
        assert_eq!((run.verdict(), run.warnings.len()), (Verdict::Pass, 0));
        assert_has(
            &show(&run, TERMINAL),
            "KNOWN alloc.impossible is broken, as the baseline says, in malloc/a",
        );
    }
}

#[test]
fn a_new_row_in_a_known_case_is_new_and_comes_first() {
    let run = judged(broken(Status::Fail, &["n=1"]), broken(Status::Fail, &["n=1", "n=2"]));
    assert_eq!(run.verdict(), Verdict::Violation);
    assert_eq!(run.results[0].failures[0].rows, ["n=2", "n=1"]);
    assert_eq!(run.warnings, ["malloc/a is in the baseline, but has 1 new row: n=2"]);
}

#[test]
fn another_kind_or_clause_is_new_and_fixes_nothing() {
    for after in
        [broken(Status::Crash, &["n=1"]), failing("a", "block.usable", Status::Fail, &["n=1"])]
    {
        let run = judged(broken(Status::Fail, &["n=1"]), after);
        assert_eq!((run.verdict(), run.stale.len()), (Verdict::Violation, 0));
    }
}

#[test]
fn fixed_cases_and_fixed_rows_are_stale() {
    let before = || broken(Status::Fail, &["n=1", "n=2"]);
    let run = judged(before(), passing("a", CLAUSE));
    assert_eq!(run.verdict(), Verdict::Stale);
    assert_eq!(run.stale, ["malloc/a (alloc.impossible) no longer fails"]);

    let run = judged(before(), broken(Status::Fail, &["n=2"]));
    assert_eq!(run.verdict(), Verdict::Stale);
    assert_eq!(run.stale, ["malloc/a (alloc.impossible) no longer fails in 1 row: n=1"]);
}

#[test]
fn what_did_not_run_is_not_stale() {
    let mut stopped_early = broken(Status::Timeout, &["n=1"]);
    stopped_early.rows.skipped = 1;
    let mut partly_skipped = passing("a", CLAUSE);
    partly_skipped.rows.skipped = 1;
    for (after, warnings) in
        [(skipped("a", CLAUSE, "no room"), 0), (stopped_early, 0), (partly_skipped, 1)]
    {
        let run = judged(broken(Status::Timeout, &["n=1", "n=2"]), after);
        assert_eq!((run.verdict(), run.warnings.len()), (Verdict::Pass, warnings));
    }
}

#[test]
fn an_entry_without_a_case_warns_only_in_a_full_run() {
    let baseline = Baseline::of(&check(vec![broken(Status::Fail, &["n=1"])]));
    for (filters, warnings) in [(vec![], 1), (vec!["b".into()], 0)] {
        let mut run = check(vec![passing("b", CLAUSE)]);
        run.options.filters = filters;
        baseline.apply(&mut run);
        assert_eq!((run.verdict(), run.warnings.len()), (Verdict::Pass, warnings));
    }
}

#[test]
fn renewing_keeps_the_entry_of_a_skipped_case() {
    let baseline = Baseline::of(&check(vec![broken(Status::Fail, &["n=1"])]));
    assert_eq!(baseline.renewed(&check(vec![skipped("a", CLAUSE, "no room")])), baseline);
    assert_ne!(baseline.renewed(&check(vec![passing("a", CLAUSE)])), baseline);
}

#[test]
fn warnings_need_no_entry_but_keep_a_strict_one_alive() {
    let should = |status| failing("a", "block.aligned-always", status, &["n=1"]);
    assert_eq!(judged(should(Status::Warn), should(Status::Fail)).verdict(), Verdict::Violation);
    assert_eq!(judged(should(Status::Warn), passing("a", CLAUSE)).verdict(), Verdict::Pass);

    let run = judged(should(Status::Crash), should(Status::Warn));
    assert_eq!(run.verdict(), Verdict::Pass);
    assert!(run.results[0].failures[0].known);
}

#[test]
fn a_race_matches_by_case_and_clause_and_never_goes_stale() {
    let race = |status, row| failing("a", "threads.safe", status, &[row]);
    let run = judged(race(Status::Fail, "n=1"), race(Status::Crash, "n=2"));
    assert_eq!(run.verdict(), Verdict::Pass);

    let run = judged(race(Status::Fail, "n=1"), passing("a", "threads.safe"));
    assert_eq!(run.verdict(), Verdict::Pass);
    assert_has(&run.warnings[0], "a race need not show on every run");
}

#[test]
fn the_first_version_still_opens_and_excuses_its_run() {
    let baseline: Baseline =
        serde_yaml::from_str(include_str!("../frozen/baseline-version-1.yaml")).unwrap();
    let mut run = frozen_check();
    assert_eq!(run.verdict(), Verdict::Violation);
    baseline.apply(&mut run);
    assert_eq!(run.verdict(), Verdict::Pass);
}

#[test]
fn mistakes_are_errors_with_their_line() {
    let entry = |lines: &str| error(&format!("version: 1\nknown:\n- case: malloc/a\n{lines}"));
    for (message, cause, line) in [
        (entry("  clause: alloc.imposible\n"), "unknown clause `alloc.imposible`", "line 4"),
        (entry("  clause: free.null\n  kind: pass\n"), "unknown variant `pass`", "line 5"),
        (entry("  row: []\n"), "unknown field `row`", "line 4"),
        (error("version: 2\nfuture: true\n"), "upgrade sbconform", "line 1"),
    ] {
        assert_has(&message, cause);
        assert_has(&message, line);
    }
    assert_has(&error("known: []\n"), "missing field `version`");
}
