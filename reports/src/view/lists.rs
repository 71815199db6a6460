//! What a report lists after its failures.

use super::clauses::Gap;
use super::{Item, List, View, grouped};
use crate::{Kind, SkipKind, Skipped, Status, Verdict};

impl View<'_> {
    /// Waivers, skips, the port's choices, legal differences and stale entries, where there are any.
    /// What does not apply is listed only if `verbose`, or where it is what the reader asked to run.
    pub fn lists(&self, verbose: bool) -> Vec<List> {
        let is_asked_for = self.run.kind == Kind::Replay
            || (self.run.verdict() == Verdict::Unjudged
                && self.run.incomplete.is_none()
                && !self.run.is_less_than_complete());
        let void =
            self.skipped_rows(|kind| kind == SkipKind::NotApplicable && (verbose || is_asked_for));
        let stale = self.run.stale.iter().map(Item::new);
        let summary = self.run.summary.iter().map(Item::new);
        let lists = [
            List::of("Waived", self.waivers()),
            List::of("Skipped", by_reason(self.skips(verbose))),
            List::of("Does not apply", by_reason(void)),
            List::of("The port's choices", self.choices()),
            List::of(
                if self.run.kind.is_generated() {
                    "What the campaign did"
                } else {
                    "What the sweeps covered"
                },
                summary,
            ),
            List::of("Legal differences", self.differences()),
            List::of("Stale baseline entries (renew them with --write-baseline)", stale)
                .map(List::into_problems),
        ];
        lists.into_iter().flatten().collect()
    }

    fn waivers(&self) -> impl Iterator<Item = Item> {
        self.run.waivers.iter().map(|(name, reason)| {
            Item::new(format!(
                "{name}: {}",
                if reason.is_empty() { "no reason given" } else { reason }
            ))
        })
    }

    /// The reason and the case of each skip of the wanted kinds.
    fn skipped_rows(
        &self,
        is_wanted: impl Fn(SkipKind) -> bool,
    ) -> impl Iterator<Item = (String, String)> {
        self.run.skips.iter().filter(move |skip| is_wanted(skip.kind)).map(
            |Skipped { case, reason, rows, .. }| {
                let is_whole =
                    self.run.results.iter().all(|it| it.case != *case || it.status == Status::Skip);
                let name = match is_whole {
                    _ if case.is_empty() => crate::words::count(*rows as usize, "program"),
                    true => case.clone(),
                    false => format!("{case} ({rows} of its rows)"),
                };
                (reason.clone(), name)
            },
        )
    }

    /// The cases and clauses that could not be checked, each after its reason.
    fn skips(&self, verbose: bool) -> impl Iterator<Item = (String, String)> {
        // An earlier release saved only a message for each case.
        let unexplained = self
            .run
            .results
            .iter()
            .filter(|it| self.run.skips.iter().all(|skip| skip.case != it.case));
        let cases = unexplained.filter_map(|result| {
            let reason = Gap::CaseSkipped(result).reason();
            match result.status {
                Status::Skip => Some((reason, result.case.clone())),
                _ if result.rows.skipped == 0 => None,
                status => {
                    let name = format!("{} ({} of its rows)", result.case, result.rows.skipped);
                    // The message of a failing case is about its failure.
                    let failing = "rows of a failing case that were not reached or not checked";
                    Some((if status == Status::Pass { reason } else { failing.into() }, name))
                }
            }
        });
        let clauses = self.clauses.iter().filter_map(move |clause| match clause.gap? {
            // What generated programs did not reach is no news, and would bury what they found.
            Gap::NeverReached if !verbose => None,
            Gap::CaseSkipped(_) => None,
            _ if self.was_left_out(clause) => None,
            gap => Some((gap.reason(), format!("{} {}", clause.api, clause.id))),
        });
        self.skipped_rows(|kind| kind != SkipKind::NotApplicable).chain(cases).chain(clauses)
    }

    fn choices(&self) -> impl Iterator<Item = Item> {
        let notes = self.run.notes.iter();
        notes.map(|note| Item::new(format!("{} {}: {}", note.api, note.clause, note.text)))
    }

    fn differences(&self) -> impl Iterator<Item = Item> {
        let ours = self.run.library.file_name();
        let theirs = self.run.against.as_ref().map_or("the other side", |it| it.file_name());
        self.run.differences.iter().map(move |difference| {
            let mut code: Vec<_> = difference.example.iter().take(60).cloned().collect();
            code.push(format!("# {ours}: {}", difference.library));
            code.push(format!("# {theirs}: {}", difference.against));
            Item { code, ..Item::new(format!("{}: {}", difference.api, difference.topic)) }
        })
    }
}

/// Each reason once, with all that it is the reason for.
fn by_reason(skips: impl Iterator<Item = (String, String)>) -> impl Iterator<Item = Item> {
    grouped(skips).into_iter().map(|(reason, names)| Item { names, ..Item::new(reason) })
}
