//! The verdict in words, with everything that limits it.

use super::clauses::{tally, tally_text};
use super::{Mark, Standing};
use crate::{Functions, Kind, Run, SkipKind, Verdict, words};
use std::collections::BTreeMap;

pub struct Headline {
    /// `PASS`, `FAIL` and so on.
    pub word: &'static str,
    /// The mark whose colour it takes.
    pub tone: Mark,
    /// Such as `libport.so conforms`.
    pub claim: String,
    /// How many clauses have each mark.
    pub tally: BTreeMap<Mark, usize>,
    /// Why the run is no proof of full conformance, whatever its verdict.
    pub limits: Vec<String>,
}

impl Headline {
    pub fn of(run: &Run, clauses: &[Standing]) -> Headline {
        let name = &run.library.name;
        let limits = limits(run);
        let tally = tally(clauses.iter().map(|clause| clause.mark));
        let beyond = if is_baselined(run) { " beyond its baseline" } else { "" };
        let (word, tone, claim) = match run.verdict() {
            Verdict::Pass if limits.is_empty() && tally.contains_key(&Mark::Skip) => {
                ("PASS", Mark::Pass, format!("{name} conforms in all that could be checked"))
            }
            Verdict::Pass if limits.is_empty() => ("PASS", Mark::Pass, format!("{name} conforms")),
            Verdict::Pass => {
                let but = if run.obstacles.is_empty() { "" } else { ", but " };
                let obstacles = words::some_of(&run.obstacles, 3, " and ");
                (
                    "PARTIAL PASS",
                    Mark::Exercised,
                    format!("no violation found in {name}{beyond}{but}{obstacles}"),
                )
            }
            Verdict::Violation => {
                let broken = tally.range(Mark::Fail..).map(|(_, clauses)| clauses).sum();
                let broken = words::count(broken, "clause");
                ("FAIL", Mark::Fail, format!("{name} breaks {broken}{beyond}"))
            }
            Verdict::Stale => {
                let claim = format!("the baseline of {name} lists failures that are gone");
                ("STALE", Mark::Warn, claim)
            }
            Verdict::Unjudged if run.incomplete.is_none() && run.is_less_than_complete() => {
                let obstacles = words::some_of(&run.obstacles, 3, " and ");
                (
                    "NO VERDICT",
                    Mark::Warn,
                    format!("the run of {name} had to be complete, but {obstacles}"),
                )
            }
            Verdict::Unjudged if run.incomplete.is_some() => {
                ("NO VERDICT", Mark::Warn, format!("the run of {name} is incomplete"))
            }
            Verdict::Unjudged => {
                ("NO VERDICT", Mark::Warn, format!("nothing of {name} could be judged"))
            }
        };
        Headline { word, tone, claim: claim + &credit(&run.functions), tally, limits }
    }

    /// The claim and the count of clauses.
    pub fn sentence(&self) -> String {
        if self.tally.is_empty() {
            return self.claim.clone();
        }
        format!("{} (clauses: {})", self.claim, tally_text(&self.tally))
    }

    /// The limits as one sentence, if there are any.
    pub fn caveat(&self) -> Option<String> {
        let limits = self.limits.join("; ");
        (!limits.is_empty()).then(|| format!("Not a full conformance check: {limits}."))
    }
}

/// Whose functions ran, unless the port exports them all.
fn credit(Functions { exported, hidden, borrowed }: &Functions) -> String {
    if hidden.is_empty() && borrowed.is_empty() {
        return String::new();
    }
    let own = words::count(exported.len() + hidden.len(), "function");
    let of_them =
        if hidden.is_empty() { String::new() } else { format!(" ({} hidden)", hidden.len()) };
    let others =
        borrowed.iter().map(|(library, names)| format!(" and {} of {library}", names.len()));
    format!(", with {own} of its own{of_them}{}", others.collect::<String>())
}

fn is_baselined(run: &Run) -> bool {
    run.options.baseline.is_some() || run.failures().any(|(_, failure)| failure.known)
}

fn limits(run: &Run) -> Vec<String> {
    let options = &run.options;
    let mut limits = Vec::new();
    if let Some(reason) = &run.incomplete {
        limits.push(format!("incomplete ({reason})"));
    }
    match run.kind {
        Kind::Check => {}
        Kind::Replay => limits.push("only chosen cases were replayed".into()),
        Kind::Fuzz | Kind::Diff => {
            let programs = words::number(run.exercised.as_ref().map_or(0, |it| it.programs));
            limits.push(format!("only generated programs ran ({programs})"));
        }
    }
    if !run.obstacles.is_empty() {
        limits.push(format!(
            "checks were skipped because {}",
            words::some_of(&run.obstacles, 8, " and ")
        ));
    }
    // Beside a violation, the skips that it causes are no news.
    if run.skips.iter().any(|skip| skip.kind == SkipKind::Port)
        && run.verdict() != Verdict::Violation
    {
        limits.push("some checks could not be made on this port".into());
    }
    if !run.waivers.is_empty() {
        let names: Vec<_> = run.waivers.keys().collect();
        limits.push(format!("waived: {}", words::some_of(&names, 8, ", ")));
    }
    if !options.filters.is_empty() {
        limits.push(format!("filtered by {}", words::some_of(&options.filters, 8, " ")));
    }
    if let Some(shards) = options.shards.as_ref().filter(|_| run.lacks_shards()) {
        let present = words::some_of(&shards.present, 8, ", ");
        let noun = if shards.present.len() == 1 { "shard" } else { "shards" };
        limits.push(format!("only {noun} {present} of {}", shards.total));
    }
    if is_baselined(run) {
        let known = run.failures().filter(|(_, failure)| Mark::of(failure) == Mark::Known).count();
        let file = options.baseline.as_ref().map(|file| format!(" {file}")).unwrap_or_default();
        limits.push(format!("the baseline{file} excuses {}", words::count(known, "failure")));
    }
    limits
}
