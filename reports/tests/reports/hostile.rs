//! Text from a port, or from a saved run, stays text.

use crate::runs::*;
use pulldown_cmark::{Event, Options, Parser, Tag};
use sbconform_reports::*;

pub const POISON: &str = "\x1b[2J\x1b]0;title\x07\u{9b}\u{202e}\0\u{ffff}\r\n::error::x\n\
    </pre></script><script>document.title='taken'</script><img src=x onerror=\"document.title='taken'\">\
    ]]><!-- &amp; | a | `b` \n```\n````\n# [c](https://example.org) ![d](e) *f* @someone \\";

/// The report of a poisoned run, and the matrix of two.
fn poisoned_reports(format: Format) -> [String; 2] {
    let run = poisoned(POISON);
    [show(&run, format), render(&[run.clone(), run], format).unwrap()]
}

#[test]
fn plain_spells_out_what_would_act_or_hide() {
    assert_eq!(plain("a\x1b[31m\n\u{202e}\u{85}é", 100), r"a\x1b[31m\n\u{202e}\u{85}é");
    assert_eq!(plain("C:\\dir <b>", usize::MAX), "C:\\dir <b>");
}

#[test]
fn plain_caps_the_length_and_is_stable() {
    assert_eq!([0, 1, 3, 4].map(|most| plain("éééé", most)), ["", "…", "éé…", "éééé"]);
    for most in 0..300 {
        let once = plain(POISON, most);
        assert!(once.chars().count() <= most);
        assert_eq!(plain(&once, most), once);
    }
}

#[test]
fn no_format_lets_a_control_character_or_a_forged_line_through() {
    let json = show(&poisoned(POISON), Format::Json);
    for report in REPORTS.into_iter().flat_map(poisoned_reports).chain([json]) {
        let acts = |c: char| c != '\n' && c.is_control() || "\u{202e}\u{ffff}".contains(c);
        assert!(!report.contains(acts), "{report}");
    }
    for report in poisoned_reports(TERMINAL) {
        assert!(!report.lines().any(|line| line.trim_start().starts_with("::")), "{report}");
    }
}

#[test]
fn junit_stays_well_formed_and_gains_no_element() {
    let ours = "testsuites testsuite properties property testcase failure error skipped system-out";
    for xml in poisoned_reports(Format::Junit) {
        let document = roxmltree::Document::parse(&xml).unwrap();
        for element in document.descendants().filter(|node| node.is_element()) {
            assert!(ours.split(' ').any(|name| element.has_tag_name(name)), "{element:?}");
        }
    }
}

#[test]
fn html_gains_no_element() {
    for page in poisoned_reports(Format::Html) {
        assert_eq!(page.matches("<script").count(), 1);
        assert!(!page.contains("<img") && !page.contains("<!--"));
    }
}

#[test]
fn markdown_keeps_its_structure() {
    let structure = |markdown: &str| -> Vec<String> {
        let events =
            Parser::new_ext(markdown, Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH);
        let marks = events.filter(|event| !matches!(event, Event::Text(_)));
        marks.map(|event| format!("{event:?}")).collect()
    };
    let harmless = show(&poisoned("x"), Format::Markdown);
    let [report, matrix] = poisoned_reports(Format::Markdown);
    assert_eq!(structure(&report), structure(&harmless));
    let is_link = |event| matches!(event, Event::Start(Tag::Link { .. } | Tag::Image { .. }));
    assert!(!Parser::new(&matrix).any(is_link));
}

#[test]
fn huge_strings_are_capped() {
    let mut run = poisoned(&"x".repeat(100_000));
    run.results[0].failures[0].output = "noise\n".repeat(100_000) + "the last words";
    for format in REPORTS.into_iter().chain([Format::Json]) {
        let report = show(&run, format);
        assert!(report.len() < 200_000 && !report.contains(&"x".repeat(8000)), "{format:?}");
        assert_has(&report, "the last words");
    }
}

#[test]
fn empty_runs_and_absurd_numbers_are_no_verdict() {
    let mut absurd = shard(frozen_diff(), 1, u32::MAX);
    absurd.seconds = f64::MAX;
    absurd.exercised.as_mut().unwrap().programs = u64::MAX;
    absurd.clauses.clear();
    for result in &mut absurd.results {
        result.rows = Rows { passed: u64::MAX, failed: u64::MAX, skipped: u64::MAX };
        result.seconds = f64::MIN;
    }
    let runs = merge(vec![Run::default(), absurd.clone(), shard(absurd, 2, u32::MAX)]).unwrap();
    for format in REPORTS {
        for runs in [&runs[..1], &runs[1..], &runs] {
            assert_has(&render(runs, format).unwrap(), "NO VERDICT");
        }
    }
}
