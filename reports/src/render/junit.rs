//! JUnit XML: for each run, a suite for its verdict and one for each API.
//!
//! maud writes it, since elements that are all closed and escaped are XML too.

use crate::view::{Entry, Mark, View, grouped, labels};
use crate::{CaseResult, Status, Verdict};
use maud::{Markup, PreEscaped, html};

struct Suite {
    name: String,
    properties: Vec<(&'static str, String)>,
    tests: Vec<Test>,
}

struct Test {
    name: String,
    seconds: f64,
    outcome: Outcome,
    message: String,
    details: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Passed,
    Skipped,
    Failure,
    Error,
}

pub fn report(views: &[View]) -> String {
    let runs = views.iter().zip(labels(views));
    let suites: Vec<_> = runs.flat_map(|(view, label)| suites(view, &label)).collect();
    let total = |outcome| suites.iter().map(|suite| suite.count(outcome)).sum::<usize>();
    let tests: usize = suites.iter().map(|suite| suite.tests.len()).sum();
    let document = html! {
        (PreEscaped("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"))
        testsuites name="sbconform" tests=(tests) failures=(total(Outcome::Failure))
            errors=(total(Outcome::Error)) {
            "\n" @for suite in &suites { (suite.xml()) "\n" }
        }
        "\n"
    };
    document.into_string()
}

fn suites(view: &View, label: &str) -> Vec<Suite> {
    // Jenkins reads a dot as the end of a package's name.
    let name = |part: &str| format!("{}.{part}", label.replace('.', "_"));
    let entries = view.breaches.iter().flat_map(|breach| &breach.entries);
    let entries = grouped(entries.map(|entry| ((entry.result.api, &entry.result.case), entry)));
    let tests = grouped(view.run.results.iter().map(|result| {
        let entries = entries.get(&(result.api, &result.case));
        (result.api, case(result, entries.map_or(&[], Vec::as_slice)))
    }));

    let first =
        Suite { name: name("verdict"), properties: view.evidence(), tests: vec![verdict(view)] };
    let apis = tests.into_iter().map(|(api, tests)| Suite {
        name: name(api.id()),
        properties: Vec::new(),
        tests,
    });
    [first].into_iter().chain(apis).collect()
}

/// The test that passes only on full conformance, and holds what belongs to no case.
fn verdict(view: &View) -> Test {
    let headline = &view.headline;
    let outcome = match view.run.verdict() {
        Verdict::Pass if headline.limits.is_empty() => Outcome::Passed,
        Verdict::Pass => Outcome::Skipped,
        Verdict::Violation | Verdict::Stale => Outcome::Failure,
        Verdict::Unjudged => Outcome::Error,
    };
    let caveat = headline.caveat().map(|caveat| format!(". {caveat}")).unwrap_or_default();
    let message = format!("{}: {}{caveat}", headline.word, headline.sentence());

    let mut lines = vec![message.clone()];
    lines.extend(view.run.warnings.iter().map(|warning| format!("warning: {warning}")));
    for list in view.lists(false) {
        lines.push(format!("\n{}", list.title));
        for item in list.items {
            lines.push(format!("  - {}", item.text));
            lines.extend(item.names.iter().chain(&item.code).map(|line| format!("      {line}")));
        }
    }
    Test {
        name: "full conformance".into(),
        seconds: 0.0,
        outcome,
        message,
        details: lines.join("\n"),
    }
}

fn case(result: &CaseResult, entries: &[&Entry]) -> Test {
    let worst = entries.iter().max_by_key(|entry| entry.mark());
    let outcome = match worst.map(|entry| entry.mark()) {
        Some(Mark::Crash | Mark::Timeout) => Outcome::Error,
        Some(Mark::Fail) => Outcome::Failure,
        Some(Mark::Known) => Outcome::Skipped,
        _ if result.status == Status::Skip => Outcome::Skipped,
        _ => Outcome::Passed,
    };
    let heading =
        |entry: &Entry| format!("{} {}", entry.mark().word().to_uppercase(), entry.clause());
    let details =
        entries.iter().map(|entry| format!("{}\n{}", heading(entry), entry.lines().join("\n")));
    let (message, details) = match worst {
        Some(entry) => {
            let message = format!("{}: {}", heading(entry), entry.failure.actual);
            (message, details.collect::<Vec<_>>().join("\n\n"))
        }
        None => (result.message.clone(), result.message.clone()),
    };
    Test { name: result.case.clone(), seconds: result.seconds, outcome, message, details }
}

fn time(seconds: f64) -> String {
    format!("{:.3}", seconds.clamp(0.0, 1e9))
}

impl Suite {
    fn count(&self, outcome: Outcome) -> usize {
        self.tests.iter().filter(|test| test.outcome == outcome).count()
    }

    fn xml(&self) -> Markup {
        let seconds = self.tests.iter().map(|test| test.seconds.max(0.0)).sum();
        html! {
            testsuite name=(self.name) tests=(self.tests.len()) time=(time(seconds))
                failures=(self.count(Outcome::Failure)) errors=(self.count(Outcome::Error))
                skipped=(self.count(Outcome::Skipped)) {
                "\n"
                @if !self.properties.is_empty() {
                    properties {
                        @for (name, value) in &self.properties {
                            property name=(name) value=(value) {}
                        }
                    }
                    "\n"
                }
                @for test in &self.tests { (test.xml(&self.name)) "\n" }
            }
        }
    }
}

impl Test {
    fn xml(&self, class: &str) -> Markup {
        html! {
            testcase classname=(class) name=(self.name) time=(time(self.seconds)) {
                @match self.outcome {
                    Outcome::Failure => failure message=(self.message) { (self.details) },
                    Outcome::Error => error message=(self.message) { (self.details) },
                    Outcome::Skipped => {
                        skipped message=(self.message) {}
                        system-out { (self.details) }
                    },
                    Outcome::Passed if self.details.is_empty() => {},
                    Outcome::Passed => system-out { (self.details) },
                }
            }
        }
    }
}
