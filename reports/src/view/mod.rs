//! What reports say, worked out once for every format. A format only lays it out.
//!
//! Everything here is built from a run whose strings are already plain.

mod breaches;
mod changes;
mod clauses;
mod evidence;
mod headline;
mod lists;
mod matrix;
mod parts;
mod tables;

pub use breaches::{Breach, Entry, legend};
pub use clauses::Standing;
pub use headline::Headline;
pub use matrix::{Matrix, labels};
pub use parts::{Cell, Item, List, Mark, Table};

use crate::Run;
use indexmap::IndexMap;
use std::hash::Hash;

/// The report of one run.
pub struct View<'a> {
    pub run: &'a Run,
    pub headline: Headline,
    /// Every clause of every API, in the order of reports.
    pub clauses: Vec<Standing<'a>>,
    /// The failures by cause: violations, then warnings, then those that are known.
    pub breaches: Vec<Breach<'a>>,
}

impl<'a> View<'a> {
    pub fn of(run: &'a Run) -> Self {
        let clauses = clauses::standings(run);
        let headline = Headline::of(run, &clauses);
        let breaches = breaches::by_cause(run, &clauses);
        View { run, headline, clauses, breaches }
    }

    /// Whether a partial run had no case for a clause. Naming all those would bury what did run.
    fn was_left_out(&self, clause: &Standing) -> bool {
        matches!(clause.gap, Some(clauses::Gap::NoCase)) && self.run.leaves_cases_out()
    }
}

/// Groups values by key, with the keys in the order in which they first appear.
pub fn grouped<K: Hash + Eq, V>(pairs: impl IntoIterator<Item = (K, V)>) -> IndexMap<K, Vec<V>> {
    let mut groups: IndexMap<K, Vec<V>> = IndexMap::new();
    for (key, value) in pairs {
        groups.entry(key).or_default().push(value);
    }
    groups
}
