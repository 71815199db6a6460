//! JUnit XML, as a CI server reads it.

use crate::runs::*;
use roxmltree::{Document, Node};
use sbconform_reports::*;
use std::collections::HashSet;

fn all<'a>(node: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |it| it.has_tag_name(tag))
}

/// The element that decides the outcome of the test called `name`, or `passed`.
fn outcome(run: &Run, name: &str) -> &'static str {
    let xml = show(run, Format::Junit);
    let document = Document::parse(&xml).unwrap();
    let test =
        all(document.root(), "testcase").find(|it| it.attribute("name") == Some(name)).unwrap();
    let found = ["failure", "error", "skipped"].into_iter().find(|tag| all(test, tag).count() == 1);
    found.unwrap_or("passed")
}

#[test]
fn each_status_has_its_outcome() {
    let broken = |status| failing("a", "free.null", status, &[""]);
    let mut known = broken(Status::Crash);
    known.failures[0].known = true;
    for (result, of_case, of_run) in [
        (passing("a", "free.null"), "passed", "passed"),
        (broken(Status::Warn), "passed", "passed"),
        (broken(Status::Fail), "failure", "failure"),
        (broken(Status::Timeout), "error", "failure"),
        (broken(Status::Crash), "error", "failure"),
        (known, "skipped", "skipped"),
        (skipped("a", "free.null", "no free"), "skipped", "error"),
    ] {
        let run = check(vec![result]);
        assert_eq!(
            (outcome(&run, "malloc/a"), outcome(&run, "full conformance")),
            (of_case, of_run)
        );
    }
}

#[test]
fn counts_add_up_and_no_two_tests_share_a_name() {
    let xml = render(&three_runs(), Format::Junit).unwrap();
    let document = Document::parse(&xml).unwrap();
    for suite in all(document.root(), "testsuite").chain([document.root_element()]) {
        for (count, tag) in [("tests", "testcase"), ("failures", "failure"), ("errors", "error")] {
            assert_eq!(suite.attribute(count).unwrap(), all(suite, tag).count().to_string());
        }
    }
    // GitLab shows only one of the tests that share a name.
    let mut names = HashSet::new();
    for test in all(document.root(), "testcase") {
        assert!(
            names.insert((test.attribute("classname").unwrap(), test.attribute("name").unwrap()))
        );
    }
}
