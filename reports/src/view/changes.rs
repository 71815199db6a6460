//! What regressed and what was fixed between two runs of one port.

use super::{Item, List, Mark, View, grouped};
use crate::{Api, Status, words};
use indexmap::IndexSet;
use std::collections::HashSet;
use std::fmt;

/// An API, a clause, and a case that breaks it in either run.
type Key<'a> = (Api, &'a str, &'a str);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    Clean,
    Unchecked,
    /// The worst status and, unless it is a race, the number of rows.
    Broken(Status, Option<usize>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Change {
    Regressed,
    Fixed,
    Other,
}

/// Lists the changes, under titles that end in `span`.
pub fn between(old: &View, new: &View, span: &str) -> Vec<List> {
    let failures = old.run.failures().chain(new.run.failures());
    let keys: IndexSet<Key> =
        failures.map(|(it, failure)| (it.api, failure.clause.as_str(), it.case.as_str())).collect();
    let changes = grouped(keys.into_iter().filter_map(|key @ (api, clause, case)| {
        let (before, after) = (state(old, key), state(new, key));
        let text = format!("{api} {clause}: was {before}, now {after}");
        Some((change(before, after)?, (text, case.to_owned())))
    }));

    let titles = [
        (Change::Regressed, "Regressed"),
        (Change::Fixed, "Fixed"),
        (Change::Other, "Other changes"),
    ];
    let lists = titles.into_iter().filter_map(|(change, title)| {
        let alike = grouped(changes.get(&change).cloned().unwrap_or_default()).into_iter();
        let mut items: Vec<_> =
            alike.map(|(text, names)| Item { names, ..Item::new(text) }).collect();
        let problems = change != Change::Fixed && !items.is_empty();
        if items.is_empty() && change != Change::Other {
            items.push(Item::new("nothing"));
        }
        List::of(format!("{title} {span}"), items).map(|list| List { problems, ..list })
    });
    lists.collect()
}

fn state(view: &View, (api, clause, case): Key) -> State {
    let Some(result) = view.run.results.iter().find(|it| it.api == api && it.case == case) else {
        // Generated programs leave no result where they find nothing.
        let mut clauses = view.clauses.iter();
        let clean = clauses.any(|it| (it.api, it.id, it.outcome) == (api, clause, Mark::Exercised));
        return if clean { State::Clean } else { State::Unchecked };
    };
    let failures = || result.failures.iter().filter(|failure| failure.clause == clause);
    match failures().map(|failure| failure.status).max() {
        Some(worst) => {
            let rows: HashSet<_> = failures().flat_map(|failure| &failure.rows).collect();
            State::Broken(worst, (!result.is_racy(clause)).then_some(rows.len()))
        }
        None if result.rows.passed > 0 => State::Clean,
        None => State::Unchecked,
    }
}

fn change(before: State, after: State) -> Option<Change> {
    match (before, after) {
        _ if before == after => None,
        (State::Clean, State::Broken(..)) => Some(Change::Regressed),
        (State::Broken(_, was), State::Broken(_, is)) if is > was => Some(Change::Regressed),
        (State::Broken(..), State::Clean) => Some(Change::Fixed),
        _ => Some(Change::Other),
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            State::Clean => f.write_str("clean"),
            State::Unchecked => f.write_str("not checked"),
            State::Broken(status, Some(rows @ 2..)) => {
                write!(f, "{} in {}", Mark::from(status).word(), words::count(rows, "row"))
            }
            State::Broken(status, _) => f.write_str(Mark::from(status).word()),
        }
    }
}
