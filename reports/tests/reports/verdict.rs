//! Exit codes, and the words of the verdict.

use crate::runs::*;
use sbconform_reports::*;

fn exit_code(run: &Run) -> u8 {
    run.verdict().exit_code()
}

fn last_line(run: &Run) -> String {
    show(run, TERMINAL).lines().last().unwrap().to_owned()
}

#[test]
fn only_violations_fail() {
    for (status, code) in
        [(Status::Warn, 0), (Status::Fail, 1), (Status::Timeout, 1), (Status::Crash, 1)]
    {
        assert_eq!(exit_code(&check(vec![failing("a", "free.null", status, &[""])])), code);
    }
}

#[test]
fn incomplete_outranks_violation_which_outranks_stale() {
    let mut run = check(vec![failing("a", "free.null", Status::Fail, &[""])]);
    run.stale.push("an entry".into());
    run.incomplete = Some("interrupted".into());
    assert_eq!(exit_code(&run), 2);
    run.incomplete = None;
    assert_eq!(exit_code(&run), 1);
    run.results[0].failures[0].known = true;
    assert_eq!(exit_code(&run), 3);
    run.stale.clear();
    assert_eq!(exit_code(&run), 0);
}

#[test]
fn a_run_that_checked_nothing_is_no_verdict() {
    assert_eq!(exit_code(&Run::default()), 2);
    assert_eq!(exit_code(&check(vec![skipped("a", "free.null", "no free")])), 2);
    let mut campaign = fuzz(Vec::new());
    assert_eq!(exit_code(&campaign), 0);
    campaign.exercised = Some(Exercised::default());
    assert_eq!(exit_code(&campaign), 2);
}

#[test]
fn a_partial_run_says_so_in_every_format() {
    type Limit = fn(&mut Run);
    let limits: [(Limit, &str); 6] = [
        (|run| run.options.filters = vec!["realloc".into()], "filtered by realloc"),
        (|run| *run = shard(run.clone(), 2, 3), "only shard 2 of 3"),
        (|run| run.options.baseline = Some("known.yaml".into()), "the baseline known.yaml"),
        (|run| run.kind = Kind::Replay, "replayed"),
        (|run| *run = fuzz(Vec::new()), "only generated programs"),
        (|run| run.incomplete = Some("interrupted".into()), "incomplete (interrupted)"),
    ];
    for format in REPORTS {
        let full = check(vec![passing("a", "free.null")]);
        assert_has(&show(&full, format), "libport.so conforms");
        assert!(!show(&full, format).contains("Not a full"));
        for (limit, words) in limits {
            let mut run = full.clone();
            limit(&mut run);
            let report = show(&run, format);
            assert_has(&report, "Not a full conformance check");
            assert_has(&report, words);
            assert!(!report.contains("conforms"), "{report}");
        }
    }
}

#[test]
fn a_breach_counts_against_its_clause_whichever_case_saw_it() {
    let mut cut_short = failing("b", "block.usable", Status::Crash, &[""]);
    cut_short.checks = "free.null".into();
    let mut run = check(vec![passing("a", "block.usable"), cut_short]);
    run.clauses.extend(info(Api::Malloc, "valloc.page".parse().unwrap()));

    assert_eq!(last_line(&run), "FAIL: ./libport.so breaks 1 clause (clauses: 2 skip, 1 crash)");
    let report = show(&run, TERMINAL);
    assert_has(&report, "cut short by a breach of block.usable\n      malloc free.null");
    assert_has(&report, "no case for it was run\n      malloc valloc.page");
}

#[test]
fn skipped_clauses_temper_a_pass() {
    let run = check(vec![passing("a", "block.usable"), skipped("b", "valloc.page", "no valloc")]);
    assert_eq!(
        last_line(&run),
        "PASS: ./libport.so conforms in all that could be checked (clauses: 1 pass, 1 skip)"
    );
}

#[test]
fn fuzzing_exercises_clauses_and_passes_none() {
    assert_eq!(
        last_line(&fuzz(Vec::new())),
        "PARTIAL PASS: no violation found in ./libport.so (clauses: 1 exercised, 1 skip)"
    );
}
