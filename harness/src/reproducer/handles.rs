//! A program's handles as C variables.

use super::numbers::{Scope, Unwritable};
use crate::api::{Family, Op};
use crate::oracle::{Key, TAKEN};
use crate::program::{Call, Handle, Name};
use rustc_hash::FxHashMap;

/// The longest array. It costs address space alone.
const MOST_ELEMENTS: i128 = 1 << 22;

/// What a handle holds. Each kind has names of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Block,
    Mapping,
    Heap,
}

impl Kind {
    /// What a call gives.
    pub fn given_by(op: Op) -> Kind {
        match op.undone_by() {
            Some(Op::Free) => Kind::Block,
            Some(Op::DeleteHeap) => Kind::Heap,
            _ => Kind::Mapping,
        }
    }
}

/// One C variable.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Name,
    pub kind: Kind,
    pub identifier: String,
    /// The least and the greatest index, if it is an array.
    pub indices: Option<(i128, i128)>,
}

impl Variable {
    /// The number of its elements, if it is an array.
    pub fn length(&self) -> Option<i128> {
        self.indices.map(|(_, most)| most + 1)
    }
}

#[derive(Default)]
pub struct Handles {
    pub variables: Vec<Variable>,
    /// The calls that have assigned each name so far, after the first that will.
    origins: Vec<(Name, Call)>,
    /// What the whole program does to each name, for a look ahead.
    uses: FxHashMap<Name, Vec<Op>>,
}

impl Handles {
    /// Takes in that a call gives its result a new value.
    pub fn assign(&mut self, call: &Call) {
        self.origins.extend(call.result.iter().map(|result| (result.name, call.clone())));
    }

    /// Takes in all calls of a program.
    pub fn note_uses(&mut self, calls: &[&Call]) {
        self.uses.clear();
        for call in calls {
            call.subject.iter().for_each(|it| self.uses.entry(it.name).or_default().push(call.op));
        }
    }

    /// The operations that are made on a name.
    pub fn uses(&self, name: Name) -> &[Op] {
        self.uses.get(&name).map_or(&[], Vec::as_slice)
    }

    /// The call that a handle of this kind came from.
    pub fn origin(&self, name: Name, kind: Kind) -> Option<&Call> {
        let mut calls =
            self.origins.iter().rev().filter(|(own, _)| *own == name).map(|(_, call)| call);
        let call = calls.find(|call| Kind::given_by(call.op) == kind)?;
        // A block that is resized into another handle stays in its family.
        let resized = call
            .subject
            .as_ref()
            .filter(|it| !it.is_special() && it.name != name && call.place.is_none());
        let mut earlier = self.origins.iter().map(|(own, call)| (*own, call));
        resized
            .and_then(|old| earlier.find(|(own, _)| *own == old.name))
            .map(|(_, call)| call)
            .or(Some(call))
    }

    /// The variable behind a handle, as an lvalue.
    pub fn lvalue(
        &mut self,
        scope: &Scope,
        handle: &Handle,
        kind: Kind,
    ) -> Result<String, Unwritable> {
        let Some(index) = &handle.index else {
            return Ok(self.variable(handle.name, kind, None).identifier.clone());
        };
        let bounds @ (least, most) = scope.bounds(index)?;
        if least < -MOST_ELEMENTS || most > MOST_ELEMENTS {
            return Err("an index is too large");
        }
        let variable = self.variable(handle.name, kind, Some(bounds));
        // Negative indices count down from the top of the largest array.
        if least < 0 {
            variable.indices = Some((0, 2 * MOST_ELEMENTS));
            return Ok(format!(
                "{}[(Number)({}) % {}]",
                variable.identifier,
                scope.value(index)?,
                2 * MOST_ELEMENTS
            ));
        }
        Ok(format!("{}[{}]", variable.identifier, scope.value(index)?))
    }

    /// The variable that holds what the oracle knew under `key`, and the element of it.
    pub fn find(&self, key: Key, kinds: &[Kind]) -> Option<(Variable, String)> {
        let variable = match key.name.as_str() {
            TAKEN => Variable {
                name: key.name,
                kind: kinds[0],
                identifier: "taken".into(),
                indices: Some((0, 0)),
            },
            _ => {
                let is_it = |it: &&Variable| {
                    it.name == key.name
                        && kinds.contains(&it.kind)
                        && it.indices.is_some() == key.index.is_some()
                };
                self.variables.iter().find(is_it)?.clone()
            }
        };
        let element = key
            .index
            .map_or(String::new(), |index| format!("[{}]", index % (2 * MOST_ELEMENTS as u64)));
        let element = format!("{}{element}", variable.identifier);
        Some((variable, element))
    }

    pub fn variable(
        &mut self,
        name: Name,
        kind: Kind,
        indices: Option<(i128, i128)>,
    ) -> &mut Variable {
        let is_it = |it: &Variable| {
            (it.name, it.kind, it.indices.is_some()) == (name, kind, indices.is_some())
        };
        let index = self.variables.iter().position(is_it).unwrap_or_else(|| {
            // Counters are i to l and t to x, helpers have longer names, and libm has j0 and y1.
            let mut letters = name.chars();
            let is_short = letters.next().is_some_and(|it| "abcdefghmpqrs".contains(it))
                && letters.all(|it| it.is_ascii_digit());
            let is_safe = is_short || Family::named(&name).is_some();
            let mut identifier = if is_safe { name.to_string() } else { format!("{name}_") };
            while self.variables.iter().any(|other| other.identifier == identifier) {
                identifier.push('_');
            }
            self.variables.push(Variable { name, kind, identifier, indices });
            self.variables.len() - 1
        });
        let variable = &mut self.variables[index];
        variable.indices =
            variable.indices.zip(indices).map(|(old, new)| (old.0.min(new.0), old.1.max(new.1)));
        variable
    }

    /// The declarations of those that `code` uses.
    pub fn declarations(&self, used: &[&str]) -> Vec<String> {
        let list = |is_heap: bool, prefix: &str| {
            let variables = self
                .variables
                .iter()
                .filter(|it| (it.kind == Kind::Heap) == is_heap && used.contains(&&*it.identifier));
            let declarator = |it: &Variable| {
                format!(
                    "{prefix}{}{}",
                    it.identifier,
                    it.length().map_or(String::new(), |n| format!("[{n}]"))
                )
            };
            variables.map(declarator).collect::<Vec<_>>().join(", ")
        };
        let lists = [("Block", list(false, "")), ("void", list(true, "*"))];
        lists
            .iter()
            .filter(|(_, names)| !names.is_empty())
            .map(|(kind, names)| format!("static {kind} {names};"))
            .collect()
    }
}

/// The C name of a counter or a parameter.
pub fn counter_identifier(name: Name) -> String {
    if name.len() == 1 && "ijkltuvwx".contains(name.as_str()) {
        name.to_string()
    } else {
        format!("{name}_n")
    }
}
