//! Fragments: steps with a name and parameters, which are written once and used in many places.

use super::{Call, Expr, Head, Name, Op, Statement, Step};
use serde::Deserialize;

/// The most steps that one case may grow to.
const MOST_STEPS: usize = 100_000;
/// How deeply fragments may use each other. One that uses itself ends here.
const DEEPEST: usize = 16;
/// The most parts of one expression, which each `let` could otherwise double.
const MOST_PARTS: usize = 1000;

/// Steps that other steps can `use`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fragment {
    /// Its name.
    #[serde(rename = "fragment")]
    pub name: Name,
    /// What it does.
    #[serde(default)]
    pub about: String,
    /// Its parameters.
    #[serde(default)]
    pub takes: Vec<Name>,
    /// Its steps.
    pub steps: Vec<Step>,
}

/// The names that stand for values, the latest last.
pub type Bindings = Vec<(Name, Expr)>;

/// Puts the steps of fragments in the place of their uses.
pub struct Expansion<'f> {
    fragments: &'f [Fragment],
    /// The names that every fragment knows.
    everywhere: Bindings,
    /// Whether what is already known is worked out, and what cannot run is left out.
    simplifies: bool,
    steps: usize,
    depth: usize,
}

impl<'f> Expansion<'f> {
    /// For a case, whose steps stay as they are written.
    pub fn of_case(fragments: &'f [Fragment]) -> Expansion<'f> {
        Expansion { fragments, everywhere: Vec::new(), simplifies: false, steps: 0, depth: 0 }
    }

    /// For a scenario, of which these facts are known.
    pub(super) fn of_scenario(fragments: &'f [Fragment], facts: Bindings) -> Expansion<'f> {
        Expansion { everywhere: facts, simplifies: true, ..Expansion::of_case(fragments) }
    }

    /// `steps` without any `use`, `let` or scoped condition.
    pub fn expand(&mut self, steps: &[Step]) -> Result<Vec<Step>, String> {
        self.list(steps, &mut Vec::new(), None)
    }

    /// The steps of one fragment, where `given()` stands for `given`.
    pub(super) fn fragment(
        &mut self,
        name: Name,
        args: Vec<Expr>,
        given: Option<&Call>,
    ) -> Result<Vec<Step>, String> {
        let Some(Fragment { takes, steps, .. }) = self.fragments.iter().find(|it| it.name == name)
        else {
            return Err(format!("this file has no fragment `{name}`"));
        };
        if takes.len() != args.len() {
            let takes: Vec<_> = takes.iter().map(Name::as_str).collect();
            return Err(format!("the form is `use {name}({})`", takes.join(", ")));
        } else if self.depth == DEEPEST {
            return Err(format!(
                "`{name}` uses itself, or lies more than {DEEPEST} fragments deep"
            ));
        }
        let mut bindings = self.everywhere.clone();
        bindings.extend(takes.iter().copied().zip(args));
        self.depth += 1;
        self.list(steps, &mut bindings, given).inspect(|_| self.depth -= 1)
    }

    fn list(
        &mut self,
        steps: &[Step],
        bindings: &mut Bindings,
        given: Option<&Call>,
    ) -> Result<Vec<Step>, String> {
        let (outer, mut expanded) = (bindings.len(), Vec::new());
        for step in steps {
            self.steps += 1;
            if self.steps > MOST_STEPS {
                return Err(format!("its fragments make more than {MOST_STEPS} steps"));
            }
            match self.bound(step, bindings)? {
                Step::Call(call) => expanded.push(given_for(call, given)?.into()),
                Step::Block(Head::If(Expr::Number(0)), _) if self.simplifies => {}
                Step::Block(Head::If(Expr::Number(_)), body) if self.simplifies => {
                    expanded.extend(self.list(&body, bindings, given)?)
                }
                Step::Block(head, body) => {
                    expanded.push(Step::Block(head, self.list(&body, bindings, given)?))
                }
                Step::Statement(statement) => {
                    expanded.extend(self.statement(*statement, bindings, given)?)
                }
            }
        }
        bindings.truncate(outer);
        Ok(expanded)
    }

    fn statement(
        &mut self,
        statement: Statement,
        bindings: &mut Bindings,
        given: Option<&Call>,
    ) -> Result<Vec<Step>, String> {
        Ok(match statement {
            // What is only known later is worked out once, and then has a name in a reproducer.
            Statement::Let(name, value @ Expr::Binary(..)) if self.simplifies => {
                vec![Statement::Set(name, value).into()]
            }
            Statement::Let(name, value) => {
                bindings.push((name, value));
                Vec::new()
            }
            Statement::Use(name, args, with) => {
                let with = with.map(|call| given_for(call, given)).transpose()?;
                self.fragment(name, args, with.as_ref().or(given))?
            }
            Statement::Under(call, body) => {
                let (start, end) = (given_for(call, given)?, Call::new(Op::Recover, []));
                [vec![start.into()], self.list(&body, bindings, given)?, vec![end.into()]].concat()
            }
            Statement::Skip(skip) if matches!(skip.unless, Expr::Number(1..)) => Vec::new(),
            Statement::Set(..)
            | Statement::Give(_)
            | Statement::Require(_)
            | Statement::Skip(_) => {
                vec![statement.into()]
            }
        })
    }

    /// A step with a value in the place of each name on its own line that has one.
    fn bound(&self, step: &Step, bindings: &Bindings) -> Result<Step, String> {
        let mut step = step.clone();
        for expr in step.exprs_mut() {
            let value = |name| bindings.iter().rfind(|(bound, _)| *bound == name);
            expr.substitute(&mut |name| value(name).map(|(_, value)| value.clone()));
            if parts(expr) > MOST_PARTS {
                return Err(format!("an expression grows to more than {MOST_PARTS} parts"));
            } else if self.simplifies {
                expr.fold();
            }
        }
        Ok(step)
    }
}

fn parts(expr: &Expr) -> usize {
    if let Expr::Binary(_, sides) = expr { 1 + parts(&sides.0) + parts(&sides.1) } else { 1 }
}

/// `call`, or the given one with its handle and its expectation if it is `given()`.
fn given_for(call: Call, given: Option<&Call>) -> Result<Call, String> {
    match given {
        _ if call.op != Op::Given => Ok(call),
        Some(given) => {
            let Call { scenario, result, expect, .. } = call;
            Ok(Call { scenario, result, expect, ..given.clone() })
        }
        None => Err("`given()` is for a fragment that is used `with` a call".into()),
    }
}
