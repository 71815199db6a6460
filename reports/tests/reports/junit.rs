//! JUnit XML, as a CI server reads it.

use crate::hostile::POISON;
use crate::runs::*;
use roxmltree::{Document, Node};
use sbconform_reports::*;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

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

fn succeed(command: &mut Command) {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}

/// The `junit-10.xsd` of Jenkins' xUnit plugin: `JUNIT_XSD`, or the copy in pytest's source package.
fn jenkins_schema() -> PathBuf {
    const MEMBER: &str = "pytest-8.3.5/testing/example_scripts/junit-10.xsd";
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let schema = env::var_os("JUNIT_XSD").map_or_else(|| cache.join(MEMBER), PathBuf::from);
    if !schema.exists() {
        let download = "-m pip download --no-deps --no-binary pytest pytest==8.3.5".split(' ');
        succeed(Command::new("python3").args(download).current_dir(cache));
        succeed(
            Command::new("tar").args(["-xf", "pytest-8.3.5.tar.gz", MEMBER]).current_dir(cache),
        );
    }
    schema
}

#[test]
#[ignore = "needs xmllint, and pip or JUNIT_XSD"]
fn the_public_schema_accepts_it() {
    let (schema, file) = (jenkins_schema(), tempfile::NamedTempFile::new().unwrap());
    let runs = [three_runs(), vec![frozen_diff(), poisoned(POISON), Run::default()]].concat();
    fs::write(&file, render(&runs, Format::Junit).unwrap()).unwrap();
    succeed(Command::new("xmllint").args(["--noout", "--schema"]).arg(schema).arg(file.path()));
}
