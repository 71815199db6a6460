//! What each format looks like. `UPDATE_EXPECTED=1` rewrites the files in `tests/expected`.

use crate::runs::*;
use sbconform_cases::Clause;
use sbconform_reports::*;
use std::{env, fs};

fn assert_expected(name: &str, runs: &[Run], format: Format) {
    let path = format!("{}/tests/expected/{name}", env!("CARGO_MANIFEST_DIR"));
    let report = render(runs, format).unwrap();
    if env::var_os("UPDATE_EXPECTED").is_some() {
        fs::write(&path, &report).unwrap();
    }
    let expected = fs::read_to_string(&path).unwrap();
    assert!(report == expected, "{name} changed; UPDATE_EXPECTED=1 accepts this:\n{report}");
}

#[test]
fn reports_read_as_expected() {
    assert_expected("check.txt", &[frozen_check()], TERMINAL);
    assert_expected("check.md", &[frozen_check()], Format::Markdown);
    assert_expected("check.xml", &[frozen_check()], Format::Junit);
    assert_expected("diff.txt", &[frozen_diff()], TERMINAL);
    assert_expected("matrix.txt", &three_runs(), TERMINAL);
}

#[test]
fn colour_adds_nothing_but_colour() {
    let coloured = show(&frozen_check(), Format::Terminal { color: true });
    let mut pieces = coloured.split("\x1b[");
    let first = pieces.next().unwrap().to_owned();
    let stripped = pieces.fold(first, |text, piece| text + piece.split_once('m').unwrap().1);
    assert_ne!(stripped, coloured);
    let lines = |text: &str| Vec::from_iter(text.lines().map(|line| line.trim_end().to_owned()));
    assert_eq!(lines(&stripped), lines(&show(&frozen_check(), TERMINAL)));
}

#[test]
fn a_pass_of_the_largest_api_fits_one_screen() {
    let clauses: Vec<_> = Clause::all().filter_map(|it| info(Api::Starboard, it)).collect();
    let results = clauses.iter().map(|it| CaseResult { api: it.api, ..passing(&it.id, &it.id) });
    let run = Run { results: results.collect(), clauses, ..check(Vec::new()) };
    let report = show(&run, TERMINAL);
    assert!(report.lines().count() <= 24, "{report}");
}

#[test]
fn a_run_without_causes_has_one_entry_for_each_clause() {
    let case = |n| failing(&format!("case-{n}"), "block.usable", Status::Fail, &[""]);
    let run = check((1..=5).map(case).collect());
    let report = show(&run, TERMINAL);
    assert_eq!(report.matches("  rerun ").count(), 1);
    assert_has(&report, "broken in malloc/case-2, malloc/case-3, malloc/case-4, malloc/case-5");
    // The page has the first in full, and folds the others under one more.
    let page = show(&run, Format::Html);
    assert_eq!(page.matches("--exact").count(), 2);
    assert_has(&page, "and 3 more like it");
    assert_has(&page, "malloc/case-5");
}

#[test]
fn the_legend_explains_via_only_where_a_row_has_it() {
    for (row, is_explained) in [("size=1", false), ("size=1 via=calloc", true)] {
        let mut run = frozen_check();
        for failure in run.results.iter_mut().flat_map(|result| &mut result.failures) {
            failure.rows = vec![row.into()];
        }
        for format in [Format::Html, Format::Markdown] {
            let report = show(&run, format);
            assert_has(&report, "a row is one pass through it");
            assert_eq!(report.contains("names the allocating function"), is_explained);
        }
    }
}

#[test]
fn the_page_holds_the_evidence_and_the_reproducer() {
    let run = frozen_check();
    let page = show(&run, Format::Html);
    let Library { sha256, build_id, .. } = run.library;
    for part in [
        &sha256.unwrap(),
        &build_id.unwrap(),
        "4096-byte",
        "20260301",
        "--max-memory",
        "#include &lt;",
    ] {
        assert_has(&page, part);
    }
}

#[test]
fn markdown_fits_a_comment_and_keeps_its_verdict_and_evidence() {
    let mut run = check(Vec::new());
    for n in 0..2000 {
        run.results.push(failing(
            &format!("case-{n}"),
            &format!("clause-{n}"),
            Status::Fail,
            &[""],
        ));
        run.stale.push(format!("entry {n} {}", "x".repeat(100)));
    }
    let report = show(&run, Format::Markdown);
    assert!(report.len() <= 60_000, "{}", report.len());
    assert!(report.starts_with("## sbconform: FAIL"));
    assert_has(&report, "SHA-256");
    assert_has(&report, "Cut to fit");
    assert_eq!(report.matches("```").count() % 2, 0);
}
