//! Where each clause stands, from the results that bear on it.

use super::{Mark, grouped};
use crate::{Api, CaseResult, Failure, Level, Run, SkipKind, Status};
use indexmap::IndexMap;
use std::collections::BTreeMap;

/// One clause of one API.
pub struct Standing<'a> {
    pub api: Api,
    pub id: &'a str,
    pub topic: &'a str,
    pub level: Level,
    pub text: &'a str,
    /// How it fared, baseline or no baseline.
    pub outcome: Mark,
    /// As `outcome`, but `Known` where the baseline lists all of its violations.
    pub mark: Mark,
    /// The checks that generated programs made of it.
    pub checks: u64,
    /// Why it was skipped.
    pub gap: Option<Gap<'a>>,
}

#[derive(Clone, Copy)]
pub enum Gap<'a> {
    CaseSkipped(&'a CaseResult),
    CutShort(&'a CaseResult),
    NoCase,
    NeverReached,
}

impl Gap<'_> {
    pub fn reason(self) -> String {
        match self {
            Gap::CaseSkipped(result) if result.message.is_empty() => "no reason was saved".into(),
            Gap::CaseSkipped(result) => result.message.clone(),
            Gap::CutShort(result) => {
                format!("its case was cut short by a breach of {}", result.clause)
            }
            Gap::NoCase => "no case for it was run".into(),
            Gap::NeverReached => "no generated program checked it".into(),
        }
    }
}

pub fn standings(run: &Run) -> Vec<Standing<'_>> {
    let cases = grouped(run.results.iter().map(|it| ((it.api, it.checks.as_str()), it)));
    let failures = grouped(run.failures().map(|(it, f)| ((it.api, f.clause.as_str()), f)));

    let mut clauses: IndexMap<_, _> = (run.clauses.iter())
        .map(|it| ((it.api, it.id.as_str()), (it.topic.as_str(), it.level, it.text.as_str())))
        .collect();
    // A breach counts even if the run does not describe its clause.
    for key in failures.keys() {
        clauses.entry(*key).or_insert(("Other", Level::Must, ""));
    }

    let standings = clauses.into_iter().map(|((api, id), (topic, level, text))| {
        let cases = cases.get(&(api, id)).map_or(&[][..], Vec::as_slice);
        let failures: &[&Failure] = failures.get(&(api, id)).map_or(&[], Vec::as_slice);
        let checks = checks(run, api, id);
        let worst = failures.iter().map(|failure| Mark::from(failure.status)).max();
        let outcome = worst.unwrap_or(match run.kind.is_generated() {
            true if checks > 0 => Mark::Exercised,
            false if cases.iter().any(|case| case.rows.passed > 0) => Mark::Pass,
            false
                if !is_waived(run, id)
                    && !cases.is_empty()
                    && cases.iter().all(|it| does_not_apply(run, it)) =>
            {
                Mark::NotApplicable
            }
            _ => Mark::Skip,
        });
        let mark = failures.iter().map(|failure| Mark::of(failure)).max().unwrap_or(outcome);
        let gap = matches!(outcome, Mark::Skip | Mark::NotApplicable).then(|| gap(run, cases));
        Standing { api, id, topic, level, text, outcome, mark, checks, gap }
    });
    standings.collect()
}

fn is_waived(run: &Run, clause: &str) -> bool {
    run.waivers.keys().any(|name| name == clause || clause.split('.').next() == Some(name))
}

fn does_not_apply(run: &Run, result: &CaseResult) -> bool {
    let mut skips = run.skips.iter().filter(|skip| skip.case == result.case).peekable();
    result.status == Status::Skip
        && skips.peek().is_some()
        && skips.all(|skip| skip.kind == SkipKind::NotApplicable)
}

fn checks(run: &Run, api: Api, clause: &str) -> u64 {
    let count = run.exercised.as_ref().and_then(|it| it.checks.get(&api)?.get(clause));
    count.copied().unwrap_or(0)
}

fn gap<'a>(run: &Run, cases: &[&'a CaseResult]) -> Gap<'a> {
    if run.kind.is_generated() {
        return Gap::NeverReached;
    }
    match cases.iter().min_by_key(|case| (does_not_apply(run, case), case.status)) {
        None => Gap::NoCase,
        Some(case) if case.status <= Status::Skip => Gap::CaseSkipped(case),
        Some(case) => Gap::CutShort(case),
    }
}

/// How many of the clauses that apply have each mark, best first.
pub fn tally(marks: impl IntoIterator<Item = Mark>) -> BTreeMap<Mark, usize> {
    let mut tally = BTreeMap::new();
    for mark in marks.into_iter().filter(|mark| *mark != Mark::NotApplicable) {
        *tally.entry(mark).or_default() += 1;
    }
    tally
}

/// `4 pass, 1 skip`.
pub fn tally_text(tally: &BTreeMap<Mark, usize>) -> String {
    let counts: Vec<_> = tally.iter().map(|(mark, n)| format!("{n} {}", mark.word())).collect();
    counts.join(", ")
}
