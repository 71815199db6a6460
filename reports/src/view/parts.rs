//! The marks, lists and tables that reports are made of.

use crate::{Failure, Status, words};

/// The word that a clause or a failure is shown with, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mark {
    /// None of its cases applies to the port.
    NotApplicable,
    Pass,
    /// Generated programs checked it and found nothing, which is less than a pass.
    Exercised,
    Skip,
    Warn,
    /// Broken, as the baseline says.
    Known,
    Fail,
    Timeout,
    Crash,
}

impl Mark {
    pub fn of(failure: &Failure) -> Mark {
        if failure.known && failure.status.is_violation() {
            Mark::Known
        } else {
            failure.status.into()
        }
    }

    /// Its class in a page.
    pub fn class(self) -> &'static str {
        if self == Mark::NotApplicable { "skip" } else { self.word() }
    }

    pub fn word(self) -> &'static str {
        match self {
            Mark::NotApplicable => "n/a",
            Mark::Pass => "pass",
            Mark::Exercised => "exercised",
            Mark::Skip => "skip",
            Mark::Warn => "warn",
            Mark::Known => "known",
            Mark::Fail => "fail",
            Mark::Timeout => "timeout",
            Mark::Crash => "crash",
        }
    }
}

impl From<Status> for Mark {
    fn from(status: Status) -> Mark {
        match status {
            Status::Pass => Mark::Pass,
            Status::Skip => Mark::Skip,
            Status::Warn => Mark::Warn,
            Status::Fail => Mark::Fail,
            Status::Timeout => Mark::Timeout,
            Status::Crash => Mark::Crash,
        }
    }
}

pub struct List {
    pub title: String,
    pub items: Vec<Item>,
    /// Whether the items call for action.
    pub problems: bool,
}

impl List {
    /// A list, unless there is nothing to put in it.
    pub fn of(title: impl Into<String>, items: impl IntoIterator<Item = Item>) -> Option<List> {
        let items: Vec<_> = items.into_iter().collect();
        (!items.is_empty()).then(|| List { title: title.into(), items, problems: false })
    }

    pub fn into_problems(self) -> List {
        List { problems: true, ..self }
    }
}

pub struct Item {
    pub text: String,
    /// The cases or clauses that the text is about.
    pub names: Vec<String>,
    /// The lines of an example.
    pub code: Vec<String>,
}

impl Item {
    pub fn new(text: impl Into<String>) -> Item {
        Item { text: text.into(), names: Vec::new(), code: Vec::new() }
    }

    /// As many of the names as suit a format that cannot fold the rest away.
    pub fn some_names(&self) -> String {
        words::some_of(&self.names, 6, ", ")
    }
}

pub struct Table {
    pub title: String,
    pub head: Vec<String>,
    /// Each row's name, and a cell for each other column.
    pub rows: Vec<(String, Vec<Cell>)>,
    /// Whether the cells are numbers, which align to the right.
    pub numeric: bool,
}

#[derive(Default)]
pub struct Cell {
    pub text: String,
    pub mark: Option<Mark>,
}

impl Cell {
    pub fn number(value: u64) -> Cell {
        Cell { text: words::number(value), mark: None }
    }
}

impl From<Mark> for Cell {
    fn from(mark: Mark) -> Cell {
        Cell { text: mark.word().to_owned(), mark: Some(mark) }
    }
}
