//! Several runs side by side.

use super::{Cell, List, Table, View, changes, grouped};
use crate::{Api, plain};
use std::collections::HashMap;

/// The report of several runs.
pub struct Matrix<'a> {
    /// Each run, with the short name that heads its column.
    pub ports: Vec<(String, &'a View<'a>)>,
    /// What changed between runs of one port.
    pub changes: Vec<List>,
    /// Clauses by ports, for each API.
    pub tables: Vec<Table>,
}

impl<'a> Matrix<'a> {
    pub fn of(views: &'a [View<'a>]) -> Self {
        let ports: Vec<_> = labels(views).into_iter().zip(views).collect();
        let tables = Api::ALL.into_iter().filter_map(|api| table(api, &ports)).collect();

        let mut changes = Vec::new();
        let by_port = grouped(ports.iter().map(|port| (port.1.run.library.file_name(), port)));
        for mut runs in by_port.into_values() {
            runs.sort_by_key(|(_, view)| view.run.start_time());
            for [(old_label, old), (new_label, new)] in runs.array_windows() {
                let span = format!("from {old_label} to {new_label}");
                changes.extend(changes::between(old, new, &span));
            }
        }
        Matrix { ports, changes, tables }
    }

    pub fn title(&self) -> String {
        format!("sbconform: {} runs compared", self.ports.len())
    }
}

/// A short name for each run, numbered by its place where names repeat.
pub fn labels(views: &[View]) -> Vec<String> {
    let names: Vec<_> = views.iter().map(|view| plain(view.run.library.file_name(), 32)).collect();
    let label =
        |(name, place): (&String, usize)| match names.iter().filter(|it| *it == name).count() {
            1 => name.clone(),
            _ => format!("{name} ({place})"),
        };
    names.iter().zip(1..).map(label).collect()
}

fn table(api: Api, ports: &[(String, &View)]) -> Option<Table> {
    let mut head = vec!["clause".to_owned()];
    let mut outcomes = Vec::new();
    for (label, view) in ports {
        let clauses = view.clauses.iter().filter(|clause| clause.api == api);
        let column = head.len();
        let before = outcomes.len();
        outcomes.extend(clauses.map(|clause| (clause.id, (column, clause.outcome))));
        if outcomes.len() > before {
            let partial = if view.headline.limits.is_empty() { "" } else { ", partial" };
            head.push(format!("{label}{partial}"));
        }
    }
    let was_wanted = |id: &str| {
        ports.iter().any(|(_, view)| {
            view.clauses.iter().any(|it| (it.api, it.id) == (api, id) && !view.was_left_out(it))
        })
    };
    let rows = grouped(outcomes).into_iter().filter(|(clause, _)| was_wanted(clause));
    let rows = rows.map(|(clause, outcomes)| {
        let outcomes: HashMap<_, _> = outcomes.into_iter().collect();
        let cell = |column| outcomes.get(&column).copied().map(Cell::from).unwrap_or_default();
        (clause.to_owned(), (1..head.len()).map(cell).collect())
    });
    let rows: Vec<_> = rows.collect();
    (!rows.is_empty()).then(|| Table {
        title: format!("Clauses of {api}"),
        head,
        rows,
        numeric: false,
    })
}
