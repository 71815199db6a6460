//! The tables of one run's report.

use super::clauses::{tally, tally_text};
use super::{Cell, Mark, Standing, Table, View, grouped};
use crate::Api;
use std::collections::BTreeSet;

impl<'a> View<'a> {
    /// How many clauses of each topic have each mark.
    pub fn topics(&self) -> Table {
        let cell = |clauses: &[&Standing]| {
            let tally = tally(clauses.iter().map(|clause| clause.mark));
            Cell { text: tally_text(&tally), mark: tally.keys().max().copied() }
        };
        let mut table = self.by_api("Clauses by topic", "topic", |clause| clause.topic, cell);
        table.rows.retain(|(topic, _)| {
            self.clauses.iter().any(|clause| {
                clause.topic == topic
                    && clause.mark != Mark::NotApplicable
                    && !self.was_left_out(clause)
            })
        });
        table
    }

    /// The calls and checks of generated programs. A run of cases has none.
    pub fn exercised(&self) -> Vec<Table> {
        let Some(exercised) = &self.run.exercised else { return Vec::new() };
        let calls = exercised.calls.iter().map(|(name, n)| (name.clone(), vec![Cell::number(*n)]));
        let calls = Table {
            title: "Calls for each function".into(),
            head: vec!["function".into(), "calls".into()],
            rows: calls.collect(),
            numeric: true,
        };
        let cell = |clauses: &[&Standing]| match clauses.first() {
            None => Cell::default(),
            Some(clause) if clause.checks > 0 => Cell::number(clause.checks),
            Some(clause) => Cell { text: "never".into(), mark: Some(clause.mark) },
        };
        let checks = self.by_api("Checks for each clause", "clause", |clause| clause.id, cell);
        vec![calls, Table { numeric: true, ..checks }]
    }

    /// A table with a column for each API, and a row for each `row_name` of the clauses.
    fn by_api(
        &self,
        title: &str,
        corner: &str,
        row_name: impl Fn(&Standing<'a>) -> &'a str,
        cell: impl Fn(&[&Standing]) -> Cell,
    ) -> Table {
        let apis: BTreeSet<Api> = self.clauses.iter().map(|clause| clause.api).collect();
        let groups = grouped(self.clauses.iter().map(|clause| (row_name(clause), clause)));
        let rows = groups.into_iter().map(|(name, clauses)| {
            let of = |api| Vec::from_iter(clauses.iter().copied().filter(|it| it.api == api));
            (name.to_owned(), apis.iter().map(|api| cell(&of(*api))).collect())
        });
        let head = [corner].into_iter().chain(apis.iter().map(|api| api.id()));
        Table {
            title: title.into(),
            head: head.map(str::to_owned).collect(),
            rows: rows.collect(),
            numeric: false,
        }
    }
}
