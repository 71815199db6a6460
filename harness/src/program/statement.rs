//! The steps that call nothing: they name values, use fragments, and judge what was observed.

use super::{Call, Expr, Name, Step, from_text};
use crate::skip::Skip;
use sbconform_cases::Clause;
use serde::{Deserialize, Serialize};

/// A step that makes no call. The first three are gone once fragments are expanded, and only the
/// built-in fragments have the others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Statement {
    /// `let name = value`: the name stands for the value in the steps that follow.
    Let(Name, Expr),
    /// `use name(arguments) [with CALL]`: the steps of a fragment.
    Use(Name, Vec<Expr>, Option<Call>),
    /// `exhaust CALL:` or `fail_system(nth, count):`, with the steps that run until its `recover()`.
    Under(Call, Vec<Step>),
    /// `set name = value`: a variable, which is 0 until it is first set.
    Set(Name, Expr),
    /// `give value`: what the scenario's call is taken to have given.
    Give(Expr),
    /// Breaks a clause unless something holds.
    Require(Requirement),
    /// Ends the program without an answer unless something holds.
    Skip(Precondition),
}

/// What a fragment asks of the port.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Requirement {
    /// What must hold.
    #[serde(deserialize_with = "from_text")]
    pub that: Expr,
    /// The clause that says so.
    pub clause: Clause,
    /// What its breach looks like.
    pub shows: Sign,
    /// What is expected, with an `{expression}` where a value belongs.
    #[serde(deserialize_with = "from_text")]
    pub expected: Sentence,
    /// What happened instead.
    #[serde(deserialize_with = "from_text")]
    pub actual: Sentence,
    /// Whether the program can go on after a breach.
    #[serde(default)]
    pub goes_on: bool,
    /// Whether it holds only in the cases that are written for its clause.
    #[serde(default)]
    pub in_own_cases: bool,
}

/// What the breach of a [`Requirement`] looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sign {
    /// Something that is owed is refused.
    Refusal,
    /// A figure is out of bounds.
    Figure,
}

/// What must hold for a fragment to go on.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Precondition {
    /// What must hold.
    #[serde(deserialize_with = "from_text")]
    pub unless: Expr,
    /// Why there is no answer otherwise.
    #[serde(flatten)]
    pub why: Skip,
}

/// Words with values among them: each part is followed by its value, if it has one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sentence(pub Vec<(String, Option<Expr>)>);

impl Sentence {
    /// The words, with each value as `show` writes it.
    pub fn filled<E>(&self, mut show: impl FnMut(&Expr) -> Result<String, E>) -> Result<String, E> {
        let mut text = String::new();
        for (words, value) in &self.0 {
            text += words;
            text.extend(value.as_ref().map(&mut show).transpose()?);
        }
        Ok(text)
    }
}

impl std::str::FromStr for Sentence {
    type Err = String;

    fn from_str(text: &str) -> Result<Sentence, String> {
        let part = |part: &str| match part.split_once('{') {
            Some((words, value)) => Ok((words.into(), Some(value.parse()?))),
            None => Ok((part.into(), None)),
        };
        text.split('}').map(part).collect::<Result<_, _>>().map(Sentence)
    }
}

impl Statement {
    /// Every expression on its line.
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Statement::Let(_, value) | Statement::Set(_, value) | Statement::Give(value) => {
                vec![value]
            }
            Statement::Use(_, args, given) => {
                args.iter_mut().chain(given.iter_mut().flat_map(Call::exprs_mut)).collect()
            }
            Statement::Under(call, _) => call.exprs_mut().collect(),
            Statement::Require(Requirement { that, expected, actual, .. }) => {
                let parts = expected.0.iter_mut().chain(&mut actual.0);
                parts.filter_map(|(_, value)| value.as_mut()).chain([that]).collect()
            }
            Statement::Skip(Precondition { unless, .. }) => vec![unless],
        }
    }
}
