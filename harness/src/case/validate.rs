//! Refuses a case that parses but could not mean what its writer meant.

use super::{Case, Rows};
use crate::api::Family;
use crate::program::{self, Expr, Handle, Head, Name, Step, Values};
use sbconform_cases::Api;
use std::collections::HashSet;

/// More would take too long to cover.
const MOST_COMBINED: usize = 10;

impl Case {
    pub(super) fn validate(&self) -> Result<(), String> {
        if self.id.is_empty()
            || !self.id.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.".contains(c))
        {
            return Err("an id is made of letters, digits and `/-_.`".into());
        }
        if let Some(api) = self.apis.iter().find(|api| self.clause.level(**api).is_none()) {
            return Err(format!("{} is no clause of the {api} API", self.clause));
        }
        if let Some(unknown) = self.families.iter().find(|name| Family::named(name).is_none()) {
            let known: Vec<_> =
                Api::ALL.into_iter().flat_map(Family::of).map(|family| family.name).collect();
            return Err(format!(
                "unknown family `{unknown}`; the families are {}",
                known.join(", ")
            ));
        }
        if program::calls(&self.steps).is_empty() {
            return Err("a case needs a call in `steps`".into());
        }
        self.validate_parameters()?;
        validate_variables(
            &mut self.steps.clone(),
            &mut self
                .parameters
                .keys()
                .chain(self.choose.keys())
                .copied()
                .chain(self.words())
                .collect(),
        )?;
        self.validate_handles()
    }

    fn validate_parameters(&self) -> Result<(), String> {
        if let Some((name, _)) = self
            .choose
            .iter()
            .find(|(name, words)| words.is_empty() || self.parameters.contains_key(name))
        {
            return Err(format!(
                "the choice `{name}` needs words, and a name that no parameter has"
            ));
        }
        if self.combine && self.parameters.len() + self.choose.len() > MOST_COMBINED {
            return Err(format!("`combine` takes up to {MOST_COMBINED} parameters"));
        }
        let mut rows = 1_u128;
        for (name, list) in &self.parameters {
            let mut count = 0_u128;
            for values in list {
                values
                    .exprs()
                    .into_iter()
                    .try_for_each(|expr| require_known(&mut expr.clone(), &[]))?;
                count = count.saturating_add(match values {
                    Values::Range {
                        first: Expr::Number(first),
                        last: Expr::Number(last),
                        stride: Expr::Number(stride),
                    } => Rows::range_length(*first, *last, *stride)?,
                    // The target decides the length, and `Rows` checks it there.
                    _ => 1,
                });
            }
            if count == 0 {
                return Err(format!("the parameter `{name}` has no value"));
            }
            rows = if self.combine { rows.max(count) } else { rows.saturating_mul(count) };
        }
        Rows::check_count(rows)
    }

    fn validate_handles(&self) -> Result<(), String> {
        let calls = program::calls(&self.steps);
        let assigned: HashSet<Name> =
            calls.iter().filter_map(|call| Some(call.result.as_ref()?.name)).collect();
        let known = |handle: &Handle| handle.is_special() || assigned.contains(&handle.name);
        for call in calls {
            let place = call.place.as_ref().filter(|place| Family::named(&place.name).is_none());
            if let Some(handle) =
                place.into_iter().chain(&call.subject).find(|handle| !known(handle))
            {
                return Err(format!("in `{call}`: no step assigns `{}`", handle.name));
            }
        }
        Ok(())
    }
}

fn validate_variables(steps: &mut [Step], known: &mut Vec<Name>) -> Result<(), String> {
    for step in steps {
        let is_internal = match step {
            Step::Call(call) => call.op.is_internal(),
            Step::Block(head, _) => matches!(head, Head::While(_)),
            Step::Statement(_) => true,
        };
        if is_internal {
            return Err("`set`, `give`, `while`, `require`, `skip` and the steps on limits are for sbconform's own fragments".into());
        }
        step.exprs_mut().into_iter().try_for_each(|expr| require_known(expr, known))?;
        if let Step::Block(head, body) = step {
            let outer = known.len();
            if let Some((counter, _)) = head.counter() {
                if known.contains(&counter) {
                    return Err(format!(
                        "the counter `{counter}` hides a parameter or another counter"
                    ));
                }
                known.push(counter);
            }
            validate_variables(body, known)?;
            known.truncate(outer);
        }
    }
    Ok(())
}

fn require_known(expr: &mut Expr, known: &[Name]) -> Result<(), String> {
    let mut unknown = None;
    expr.substitute(&mut |name| {
        unknown = unknown.or((!known.contains(&name)).then_some(name));
        None
    });
    unknown
        .map_or(Ok(()), |name| Err(format!("`{name}` is no constant, parameter or counter here")))
}
