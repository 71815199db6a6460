//! Failures, grouped by their cause.

use super::{Mark, Standing, grouped};
use crate::{CaseResult, Cause, Failure, Level, Run, words};
use indexmap::IndexSet;
use std::collections::HashMap;

const MOST_TRACE_LINES: usize = 60;
/// Calls longer than this do not push every result to the right.
const WIDEST_ALIGNED_CALL: usize = 60;

/// The failures of one cause that the baseline does not list, or those that it does.
pub struct Breach<'a> {
    pub weight: Weight,
    /// The one that shows it best comes first.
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
    /// The document that its clause comes from.
    source: Option<&'a String>,
    /// Its cause, if it is the failure that was shrunk.
    cause: Option<&'a Cause>,
    /// What the other failures of its cause are, if it stands for them.
    also: Option<String>,
}

/// What failures are grouped by. A run that names no causes has its clauses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Group {
    Cause(usize),
    Clause(usize),
}

pub fn by_cause<'a>(run: &'a Run, clauses: &[Standing<'a>]) -> Vec<Breach<'a>> {
    let places: HashMap<_, _> =
        clauses.iter().zip(0..).map(|(it, n)| ((it.api, it.id), n)).collect();
    let causes = run.causes.iter().enumerate().flat_map(|(cause, it)| {
        it.failures
            .iter()
            .enumerate()
            .map(move |(rank, id)| ((id.case.as_str(), id.index), (cause, rank)))
    });
    let causes: HashMap<_, _> = causes.collect();
    let failures = run
        .results
        .iter()
        .flat_map(|it| it.failures.iter().enumerate().map(move |failure| (it, failure)));
    let mut groups = grouped(failures.filter_map(|(result, (index, failure))| {
        let place: usize = *places.get(&(result.api, failure.clause.as_str()))?;
        let Standing { level, text: requirement, .. } = clauses[place];
        let listed = causes.get(&(result.case.as_str(), index));
        let (group, rank) = match listed {
            Some((cause, rank)) => (Group::Cause(*cause), *rank),
            // A case written for the clause shows its breach best.
            None => (Group::Clause(place), 1 + usize::from(result.checks != failure.clause)),
        };
        let source = run.sources.get(&result.api).and_then(|it| it.get(&failure.clause));
        let cause = listed.filter(|_| rank == 0).map(|(cause, _)| &run.causes[*cause]);
        Some((
            (group, failure.known),
            (rank, Entry { result, failure, level, requirement, source, cause, also: None }),
        ))
    }));
    groups.sort_keys();
    let mut breaches: Vec<_> = groups.into_values().map(Breach::of).collect();
    breaches.sort_by_key(|breach| breach.weight);
    breaches
}

/// Explains the words of these entries, for a reader who has not seen the manual.
pub fn legend(breaches: &[Breach]) -> String {
    let entries = breaches.iter().flat_map(|breach| &breach.entries);
    let mut values = entries.flat_map(|it| &it.failure.rows).flat_map(|row| row.split(' '));
    let has_via = values.any(|value| value.starts_with("via="));
    format!(
        "Each entry is one cause, with the fewest calls that were found to show it. \
        A clause is one rule of the API, and its source is the document that it comes from. \
        Breaking a \"must\" fails the run, and breaking a \"should\" does so only with --strict. \
        A case is a test of one clause, and a row is one pass through it with one value for each parameter.{}",
        if has_via { " The parameter \"via\" names the allocating function." } else { "" }
    )
}

impl<'a> Breach<'a> {
    fn of(mut ranked: Vec<(usize, Entry<'a>)>) -> Breach<'a> {
        ranked.sort_by_key(|(rank, entry)| (!entry.failure.status.is_violation(), *rank));
        let mut entries: Vec<_> = ranked.into_iter().map(|(_, entry)| entry).collect();
        entries[0].also = also(&entries[0], &entries[1..]);
        let weight = match entries[0].failure {
            failure if failure.known => Weight::Known,
            failure if failure.status.is_violation() => Weight::Violation,
            _ => Weight::Warning,
        };
        Breach { weight, entries }
    }

    /// The entry that is worth reading in full, unless the baseline lists it.
    pub fn leading(&self) -> Option<&Entry<'a>> {
        self.entries.first().filter(|_| self.weight != Weight::Known)
    }

    /// The cause in one line: the last call, or else the case, and what came of it.
    pub fn summary(&self) -> (&'a str, &'a str) {
        let Entry { failure, result, .. } = self.entries[0];
        let mut calls = failure
            .trace
            .iter()
            .rev()
            .map(|line| line.call.split("  #").next().unwrap_or_default().trim());
        let is_one_call = failure.trace.iter().all(|line| !line.call.starts_with(' '));
        (calls.next().filter(|_| is_one_call).unwrap_or(&result.case), &failure.actual)
    }

    /// The failures after the first, with those that differ only in their cases and numbers together.
    pub fn others(&self) -> Vec<Vec<&Entry<'a>>> {
        let rest = self.entries.iter().skip(usize::from(self.leading().is_some()));
        grouped(rest.map(|entry| ((&entry.failure.clause, entry.mark()), entry)))
            .into_values()
            .collect()
    }

    /// The mark of failures that the baseline lists, and a sentence that names their cases.
    pub fn known(&self) -> Option<(Mark, String)> {
        let first = self.entries.first().filter(|_| self.weight == Weight::Known)?;
        let clauses: IndexSet<_> = self.entries.iter().map(|entry| &entry.failure.clause).collect();
        let cases: IndexSet<_> = self.entries.iter().map(|entry| &entry.result.case).collect();
        let verb = if clauses.len() == 1 { "is" } else { "are" };
        let [clauses, cases] =
            [clauses, cases].map(|it| words::some_of(&Vec::from_iter(it), 20, ", "));
        Some((first.mark(), format!("{clauses} {verb} broken, as the baseline says, in {cases}")))
    }
}

/// Such as `6 more cases fail the same way, 1 of them under realloc.keeps-contents`.
fn also(first: &Entry, rest: &[Entry]) -> Option<String> {
    fn cases<'e>(entries: impl Iterator<Item = &'e Entry<'e>>) -> IndexSet<&'e str> {
        entries.map(|entry| entry.result.case.as_str()).collect()
    }
    let mut more = cases(rest.iter());
    more.shift_remove(first.result.case.as_str());
    let others = rest.iter().filter(|entry| entry.failure.clause != first.failure.clause);
    let clauses: IndexSet<_> = others.clone().map(|entry| &entry.failure.clause).collect();
    let clauses = words::some_of(&Vec::from_iter(clauses), 3, ", ");
    let elsewhere = cases(others).intersection(&more).count();
    let subject = match more.len() {
        0 => {
            return (!clauses.is_empty())
                .then(|| format!("this case breaks {clauses} the same way"));
        }
        // Only the clause is known to be the same.
        _ if first.cause.is_none() => {
            return Some(format!("broken in {}", words::some_of(&Vec::from_iter(more), 6, ", ")));
        }
        1 => format!("{} fails the same way", more[0]),
        count => format!("{count} more cases fail the same way"),
    };
    Some(match elsewhere {
        0 => subject,
        all if all == more.len() => format!("{subject}, under {clauses}"),
        some => format!("{subject}, {some} of them under {clauses}"),
    })
}

impl Entry<'_> {
    pub fn mark(&self) -> Mark {
        Mark::of(self.failure)
    }

    /// Such as `unmap.spanning (must)`.
    pub fn clause(&self) -> String {
        format!("{} ({})", self.failure.clause, self.level)
    }

    /// Its rows, with those that differ only in their last value on one line.
    pub fn rows(&self) -> Vec<String> {
        let split = |row: &'_ String| match row.rsplit_once('=') {
            Some((start, value)) => (format!("{start}="), value.to_owned()),
            None => (String::new(), row.clone()),
        };
        let lines = grouped(self.failure.rows.iter().map(split)).into_iter();
        lines.map(|(start, values)| start + &words::some_of(&values, 12, ", ")).collect()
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
        let frames = self.cause.map_or(&[][..], |cause| &cause.frames);
        let width = frames
            .iter()
            .map(|it| it.function.chars().count())
            .max()
            .unwrap_or(0)
            .min(WIDEST_ALIGNED_CALL);
        findings.extend(frames.iter().enumerate().map(|(index, it)| {
            (
                if index == 0 { "at" } else { "" },
                format!("{:width$}  {}", it.function, it.place).trim_start().into(),
            )
        }));
        findings.extend(self.cause.and_then(|cause| cause.hint.clone()).map(|hint| ("hint", hint)));
        findings.extend(self.source.map(|source| ("source", source.clone())));
        if failure.rows.iter().any(|row| !row.is_empty()) {
            findings.push(("in", words::labels(&failure.rows, "row")));
        }
        findings.extend(self.also.clone().map(|also| ("also", also)));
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
