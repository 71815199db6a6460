//! Failures, grouped by the clause that they break.

use super::{Mark, Standing, grouped};
use crate::{Api, CaseResult, Failure, Level, Run, words};
use indexmap::IndexSet;
use std::collections::HashMap;

const MOST_TRACE_LINES: usize = 60;
/// Calls longer than this do not push every result to the right.
const WIDEST_ALIGNED_CALL: usize = 60;

/// The failures of one clause of one API that weigh the same.
pub struct Breach<'a> {
    pub api: Api,
    pub clause: &'a str,
    pub weight: Weight,
    /// Worst first.
    pub entries: Vec<Entry<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Weight {
    Violation,
    Warning,
    Known,
}

/// One failure, with its case and its clause.
pub struct Entry<'a> {
    pub result: &'a CaseResult,
    pub failure: &'a Failure,
    pub level: Level,
    pub requirement: &'a str,
}

pub fn by_clause<'a>(run: &'a Run, clauses: &[Standing<'a>]) -> Vec<Breach<'a>> {
    let places: HashMap<_, _> =
        clauses.iter().zip(0..).map(|(it, n)| ((it.api, it.id), n)).collect();
    let mut groups = grouped(run.failures().filter_map(|(result, failure)| {
        let place: usize = *places.get(&(result.api, failure.clause.as_str()))?;
        let Standing { level, text: requirement, .. } = clauses[place];
        let weight = match failure.status.is_violation() {
            _ if failure.known => Weight::Known,
            true => Weight::Violation,
            false => Weight::Warning,
        };
        Some(((weight, place), Entry { result, failure, level, requirement }))
    }));
    groups.sort_keys();
    let breaches = groups.into_iter().map(|((weight, place), mut entries)| {
        // A case written for the clause shows its breach best.
        entries.sort_by_key(|it| {
            (it.result.checks != it.failure.clause, std::cmp::Reverse(it.failure.status))
        });
        Breach { api: clauses[place].api, clause: clauses[place].id, weight, entries }
    });
    breaches.collect()
}

impl<'a> Breach<'a> {
    /// The entries worth reading in full. The others would mostly repeat them.
    pub fn leading(&self) -> &[Entry<'a>] {
        let most = match self.weight {
            Weight::Violation => 3,
            Weight::Warning => 1,
            Weight::Known => 0,
        };
        &self.entries[..self.entries.len().min(most)]
    }

    /// The worst mark of the other entries, and a sentence that names their cases.
    pub fn rest(&self) -> Option<(Mark, String)> {
        let rest = &self.entries[self.leading().len()..];
        let mark = rest.iter().map(Entry::mark).max()?;
        let cases: IndexSet<_> = rest.iter().map(|entry| &entry.result.case).collect();
        let cases = words::some_of(&Vec::from_iter(cases), 20, ", ");
        let how = if self.weight == Weight::Known {
            "broken, as the baseline says,"
        } else {
            "also broken"
        };
        Some((mark, format!("{} is {how} in {cases}", self.clause)))
    }
}

impl Entry<'_> {
    pub fn mark(&self) -> Mark {
        Mark::of(self.failure)
    }

    /// Such as `unmap.spanning (must)`.
    pub fn clause(&self) -> String {
        format!("{} ({})", self.failure.clause, self.level)
    }

    /// The last calls, with their results in a column.
    pub fn trace(&self) -> Vec<String> {
        let cut = self.failure.trace.len().saturating_sub(MOST_TRACE_LINES);
        let calls = &self.failure.trace[cut..];
        let widths =
            calls.iter().filter(|it| !it.result.is_empty()).map(|it| it.call.chars().count());
        let width = widths.filter(|width| *width <= WIDEST_ALIGNED_CALL).max().unwrap_or(0);
        let lines = calls.iter().map(|line| match line.result.as_str() {
            "" => line.call.clone(),
            result => format!("{:width$}   -> {result}", line.call),
        });
        let earlier = (cut > 0).then(|| format!("... {}", words::count(cut, "earlier line")));
        earlier.into_iter().chain(lines).collect()
    }

    /// What was expected and seen, and where, each with its label.
    pub fn findings(&self) -> Vec<(&'static str, String)> {
        let failure = self.failure;
        let mut findings =
            vec![("expected", failure.expected.clone()), ("actual", failure.actual.clone())];
        if failure.rows.iter().any(|row| !row.is_empty()) {
            findings.push(("in", words::labels(&failure.rows, "row")));
        }
        if failure.unconfirmed {
            findings
                .push(("note", "it did not come again in a fresh process, as with a race".into()));
        }
        findings.retain(|(_, text)| !text.is_empty());
        findings
    }

    /// The whole failure but for its heading, for the formats that show it as text.
    pub fn lines(&self) -> Vec<String> {
        let labelled = |label: &str, text: &str| format!("{label:9} {text}");
        let mut lines: Vec<_> = self.requirement.lines().map(str::to_owned).collect();
        lines.extend(self.trace().iter().map(|line| format!("  {line}")));
        lines.extend(self.findings().iter().map(|(label, text)| labelled(label, text)));
        // The bar keeps a port's line from passing for ours.
        let output = self.failure.output.lines().enumerate();
        lines.extend(
            output.map(|(n, line)| {
                labelled(if n == 0 { "printed" } else { "" }, &format!("| {line}"))
            }),
        );
        lines.extend(self.failure.rerun.lines().map(|command| labelled("rerun", command)));
        lines
    }
}
