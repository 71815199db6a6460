//! Known failures, so that a run fails only on something new.

use crate::{CaseResult, Failure, FailureId, Run, Status, plain, words};
use indexmap::IndexSet;
use sbconform_cases::Clause;
use serde::{Deserialize, Deserializer, Serialize, de};
use std::collections::{BTreeMap, HashSet};
use std::fmt;

/// The version of the baseline format that this release writes.
const VERSION: u64 = 1;

/// The edition of the built-in cases. A baseline that names none was written for the first.
const SUITE: u64 = 2;

/// What the ids hold of the cases that the second edition added for old clauses, or gave other random numbers.
const RENEWED_CASES: [&str; 18] = [
    "threads/schedules",
    "threads/race-free",
    "/new/",
    "/pvalloc/",
    "/trim/",
    "sized",
    "/exports/complete",
    "/sweep/",
    "mixed-",
    "/aligned/among-tiny-holes",
    "/alloc/exhausted-among-small-holes",
    "/block/splits-and-merges",
    "/block/upward-growth",
    "/free/cycle-among-large-holes",
    "/fresh/each-size-upward",
    "/mman/many-live",
    "/threads/resize",
    "/survey/",
];

/// The violations that a port is known to have.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Baseline {
    #[serde(deserialize_with = "readable_version")]
    version: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    suite: Option<u64>,
    #[serde(default)]
    known: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    case: String,
    clause: Clause,
    kind: Violation,
    /// Left out for a race, and for a case without parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    rows: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Violation {
    Fail,
    Timeout,
    Crash,
}

impl Violation {
    fn of(status: Status) -> Option<Violation> {
        match status {
            Status::Pass | Status::Skip | Status::Warn => None,
            Status::Fail => Some(Violation::Fail),
            Status::Timeout => Some(Violation::Timeout),
            Status::Crash => Some(Violation::Crash),
        }
    }
}

impl Baseline {
    /// Records every violation of `run`. Warnings fail nothing, so they need no entry.
    pub fn of(run: &Run) -> Baseline {
        let mut found: BTreeMap<_, IndexSet<&String>> = BTreeMap::new();
        for (result, failure) in run.failures() {
            let clause = failure.clause.parse::<Clause>();
            if let (Ok(clause), Some(kind)) = (clause, Violation::of(failure.status)) {
                let rows = found.entry((&result.case, clause, kind)).or_default();
                if !result.is_racy(&failure.clause) {
                    rows.extend(&failure.rows);
                }
            }
        }
        let entries = found.into_iter().map(|((case, clause, kind), rows)| {
            let labelled = rows.iter().any(|row| !row.is_empty());
            let rows = if labelled { rows.into_iter().cloned().collect() } else { Vec::new() };
            Entry { case: case.clone(), clause, kind, rows }
        });
        Baseline { version: VERSION, suite: Some(SUITE), known: entries.collect() }
    }

    /// The baseline of `run`, with the entries of this one whose cases it left out or skipped.
    pub fn renewed(&self, run: &Run) -> Baseline {
        let unjudged = |entry: &&Entry| match entry.result_in(run) {
            Some(result) => result.status == Status::Skip,
            None => !entry.is_lost_in(run),
        };
        let mut renewed = Baseline::of(run);
        renewed.known.extend(self.known.iter().filter(unjudged).cloned());
        renewed.known.sort_by(|a, b| a.case.cmp(&b.case));
        if run.leaves_cases_out() {
            renewed.suite = self.suite;
        }
        renewed
    }

    /// Whether it was written before this case was, as that is today, or before each row that it does not list.
    fn predates(&self, case: &str, rows: &[String]) -> bool {
        let is_newer = |row: &String| row.starts_with("op_") || row.contains("via=pvalloc");
        let is_listed =
            |row: &String| self.known.iter().any(|it| it.case == case && it.rows.contains(row));
        let has_newer_rows =
            rows.iter().any(is_newer) && rows.iter().all(|it| is_newer(it) || is_listed(it));
        self.suite.is_none()
            && (has_newer_rows || RENEWED_CASES.iter().any(|part| case.contains(part)))
    }

    /// Marks each failure in a newer case as known if it has a known one's cause, or its API and clause.
    fn excuse_newer_cases(&self, run: &mut Run) {
        let is_known = |id: &&FailureId| {
            let result = run.results.iter().find(|it| it.case == id.case);
            result.and_then(|it| it.failures.get(id.index)).is_some_and(|it| it.known)
        };
        let causes = run.causes.iter().filter(|it| it.failures.iter().any(|id| is_known(&id)));
        let explained: Vec<_> = causes.flat_map(|it| it.failures.clone()).collect();
        let mut excused = IndexSet::new();
        for result in &mut run.results {
            let api = format!("{}/", result.api);
            for (index, failure) in result.failures.iter_mut().enumerate() {
                let is_alike =
                    |it: &Entry| it.case.starts_with(&api) && it.clause.id() == failure.clause;
                let id = FailureId { case: result.case.clone(), index };
                if !failure.known
                    && self.predates(&id.case, &failure.rows)
                    && (explained.contains(&id) || self.known.iter().any(is_alike))
                {
                    failure.known = true;
                    excused.insert(id.case);
                }
            }
        }
        run.warnings.extend(excused.first().map(|case| {
            format!(
                "the baseline is older than cases such as {case}, whose failures it excuses by their cause or clause alone; write it again"
            )
        }));
    }

    /// Marks the failures of `run` that are known, and lists the entries that no longer fail.
    ///
    /// Where only some rows of a failure are new, they move to the front and a warning names them.
    pub fn apply(&self, run: &mut Run) {
        run.stale.clear();
        let lost = self.known.iter().filter(|entry| entry.is_lost_in(run));
        let lost: IndexSet<_> = lost.map(|entry| plain(&entry.case, 200)).collect();
        run.warnings.extend(lost.iter().map(|case| {
            format!(
                "the baseline lists {case}, which is no case of this run; remove it if it is gone"
            )
        }));
        for result in &mut run.results {
            let entries: Vec<_> = self.known.iter().filter(|it| it.case == result.case).collect();
            for index in 0..result.failures.len() {
                let racy = result.is_racy(&result.failures[index].clause);
                let failure = &mut result.failures[index];
                let new_rows = mark_known(failure, &entries, racy);
                if let Some(new_rows) =
                    new_rows.filter(|_| !self.predates(&result.case, &failure.rows))
                {
                    run.warnings
                        .push(format!("{} is in the baseline, but has {new_rows}", result.case));
                }
            }
            for entry in entries {
                match entry.standing(result, self.predates(&result.case, &[])) {
                    Standing::Needed => {}
                    Standing::Stale(line) => run.stale.push(line),
                    Standing::InDoubt(line) => run.warnings.push(line),
                }
            }
        }
        self.excuse_newer_cases(run);
    }
}

/// Sets `failure.known`. If only some of its rows are new, names those.
fn mark_known(failure: &mut Failure, entries: &[&Entry], racy: bool) -> Option<String> {
    let mut entries = entries.iter().filter(|entry| entry.clause.id() == failure.clause);
    if racy {
        failure.known = entries.next().is_some();
        return None;
    }
    // A warning has no kind: it is how an entry written with --strict shows without it.
    let kind = Violation::of(failure.status);
    let alike = entries.filter(|entry| kind.is_none_or(|kind| kind == entry.kind));
    let known_rows: HashSet<&str> = alike.flat_map(|entry| entry.rows()).collect();

    failure.rows.sort_by_key(|row| known_rows.contains(row.as_str()));
    let new = failure.rows.partition_point(|row| !known_rows.contains(row.as_str()));
    failure.known = new == 0 && !known_rows.is_empty();
    (new > 0 && !known_rows.is_empty()).then(|| words::labels(&failure.rows[..new], "new row"))
}

/// Whether an entry still earns its place.
enum Standing {
    Needed,
    Stale(String),
    /// It did not fail, but the run cannot show that it is fixed.
    InDoubt(String),
}

impl Entry {
    fn rows(&self) -> Vec<&str> {
        if self.rows.is_empty() { vec![""] } else { self.rows.iter().map(String::as_str).collect() }
    }

    fn result_in<'a>(&self, run: &'a Run) -> Option<&'a CaseResult> {
        run.results.iter().find(|result| result.case == self.case)
    }

    /// Whether its case is missing from a run that left nothing out.
    fn is_lost_in(&self, run: &Run) -> bool {
        !run.leaves_cases_out() && self.result_in(run).is_none()
    }

    fn standing(&self, result: &CaseResult, has_changed: bool) -> Standing {
        // Another clause's violation ends a row early, and may hide this one.
        let failing: HashSet<&str> = (result.failures.iter())
            .filter(|failure| failure.clause == self.clause.id() || failure.status.is_violation())
            .flat_map(|failure| failure.rows.iter().map(String::as_str))
            .collect();
        let (left, gone): (Vec<_>, Vec<_>) =
            self.rows().into_iter().partition(|row| failing.contains(row));

        let name = format!("{} ({})", plain(&self.case, 200), self.clause);
        let doubt = if result.is_racy(self.clause.id()) {
            Some("a race need not show on every run")
        } else if has_changed {
            Some("its case has changed since")
        } else {
            (result.rows.skipped > 0).then_some("some rows of its case were skipped")
        };
        match doubt {
            _ if gone.is_empty() || result.status == Status::Skip => Standing::Needed,
            Some(_) if !failing.is_empty() => Standing::Needed,
            Some(doubt) => Standing::InDoubt(format!(
                "the baseline's {name} did not fail, but {doubt}; remove it if it is fixed"
            )),
            None if left.is_empty() => Standing::Stale(format!("{name} no longer fails")),
            None => Standing::Stale(format!(
                "{name} no longer fails in {}",
                words::labels(&gone, "row")
            )),
        }
    }
}

fn readable_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    // An error raised inside a visitor keeps its line.
    struct Version;
    impl de::Visitor<'_> for Version {
        type Value = u64;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a version number, from 1")
        }

        fn visit_u64<E: de::Error>(self, version: u64) -> Result<u64, E> {
            match version {
                0 => Err(E::invalid_value(de::Unexpected::Unsigned(0), &self)),
                1..=VERSION => Ok(version),
                _ => Err(E::custom(format!(
                    "upgrade sbconform: it reads baselines up to version {VERSION}, \
                     and this one has version {version}"
                ))),
            }
        }
    }
    deserializer.deserialize_u64(Version)
}
