//! A program's handles, counters and variables as C variables.

use super::blocks::Frees;
use super::writer::{Lines, Writer, Written, under};
use crate::api::{Family, Op};
use crate::oracle::Key;
use crate::program::{Call, Handle, Name};
use std::collections::HashMap;

/// The longest array. It costs address space alone.
const MOST_ELEMENTS: i128 = 1 << 22;
/// The length of an array whose indices are not known, or may be negative.
const OPEN_LENGTH: i128 = 1 << 19;
/// So much of an array is searched for the block at fault, whose index may differ from run to run.
const MOST_SEARCHED: u64 = 4096;

/// What a variable holds. Each kind has names of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Block,
    Mapping,
    Heap,
    /// A number that every function sees.
    Number,
    /// A number that its loop declares.
    Counter,
}

impl Kind {
    /// What a call gives.
    fn given_by(op: Op) -> Kind {
        match op.undone_by() {
            Some(Op::Free) => Kind::Block,
            Some(Op::DeleteHeap) => Kind::Heap,
            _ => Kind::Mapping,
        }
    }
}

struct Variable {
    name: Name,
    kind: Kind,
    identifier: String,
    /// The number of its elements, if it is an array.
    length: Option<i128>,
}

#[derive(Default)]
pub struct Variables {
    all: Vec<Variable>,
    /// The calls that have assigned handles so far.
    assignments: Vec<Call>,
    /// What frees the blocks under a name, kept because a long finding asks for each of its calls.
    pub frees: HashMap<(Name, Op), Frees>,
    /// The families whose heap or allocator has been made.
    pub receivers: Vec<Name>,
}

impl Variables {
    /// The identifier of a variable, which is then declared with at least this length.
    fn identifier(&mut self, name: Name, kind: Kind, length: Option<i128>) -> String {
        let is_it = |it: &&mut Variable| {
            (it.name, it.kind, it.length.is_some()) == (name, kind, length.is_some())
        };
        if let Some(known) = self.all.iter_mut().find(is_it) {
            known.length = known.length.max(length);
            return known.identifier.clone();
        }
        // Any other name of a case's may be a word of C's or of libc's. Even libm has j0 and y1.
        let is_short = name[1..].bytes().all(|it| it.is_ascii_digit())
            && (name.len() == 1 || !name.starts_with(['j', 'y']));
        let mut identifier = match name.strip_prefix('_') {
            Some(of_fragment) => of_fragment.into(),
            None if is_short || (kind == Kind::Heap && Family::named(&name).is_some()) => {
                name.to_string()
            }
            None => format!("{name}_"),
        };
        while self.all.iter().any(|other| other.identifier == identifier) {
            identifier.push('_');
        }
        self.all.push(Variable { name, kind, identifier: identifier.clone(), length });
        identifier
    }

    pub fn declarations(&self) -> Lines {
        let declaration = |it: &Variable| {
            let kind = match it.kind {
                Kind::Block | Kind::Mapping => "Block",
                Kind::Heap => "Heap",
                Kind::Number => "Number",
                Kind::Counter => return None,
            };
            let length = it.length.map_or(String::new(), |length| format!("[{length}]"));
            Some(format!("static {kind} {}{length};", it.identifier))
        };
        self.all.iter().filter_map(declaration).collect()
    }

    /// The table through which helpers reach every block.
    pub fn table(&self) -> String {
        let entry = |it: &Variable| match it.length {
            Some(length) => format!("{{{}, {length}}}, ", it.identifier),
            None => format!("{{&{}, 1}}, ", it.identifier),
        };
        let entries: String =
            self.all.iter().filter(|it| it.kind == Kind::Block).map(entry).collect();
        format!("const Variable variables[] = {{{entries}{{NULL, 0}}}};")
    }
}

impl Writer<'_> {
    /// The identifier of a variable, or of an array of at least this length.
    pub fn variable(&self, name: Name, kind: Kind, length: Option<i128>) -> String {
        self.uses(if kind == Kind::Heap {
            "Heap"
        } else if matches!(kind, Kind::Block | Kind::Mapping) {
            "Block"
        } else {
            "Number"
        });
        self.file.borrow_mut().variables.identifier(name, kind, length)
    }

    /// The variable behind a handle.
    pub fn lvalue(&self, handle: &Handle, kind: Kind) -> Written<String> {
        let Some(index) = &handle.index else { return Ok(self.variable(handle.name, kind, None)) };
        let ((least, most), index) = (self.bounds(index)?, self.value(index)?);
        let (length, index) = match (least, most) {
            _ if handle.name.starts_with('_') => (OPEN_LENGTH, index),
            (0.., ..MOST_ELEMENTS) => (most + 1, index),
            (..0, ..OPEN_LENGTH) => (OPEN_LENGTH, format!("(Unsigned)({index}) % {OPEN_LENGTH}")),
            _ => return Err("an index is too large"),
        };
        Ok(format!("{}[{index}]", self.variable(handle.name, kind, Some(length))))
    }

    /// The variable that keeps a call's result, if there is one.
    pub fn holder(&self, call: &Call) -> Written<Option<String>> {
        self.file.borrow_mut().variables.assignments.push(call.clone());
        call.result.as_ref().map(|it| self.lvalue(it, Kind::given_by(call.op))).transpose()
    }

    /// The call that has assigned a name last, or else the first that will.
    pub fn origin(&self, name: Name, kind: Kind) -> Option<Call> {
        let file = self.file.borrow();
        let mut calls = file.variables.assignments.iter().rev().chain(self.calls.iter().copied());
        let assigns = |call: &&Call| {
            call.result.as_ref().is_some_and(|it| it.name == name)
                && Kind::given_by(call.op) == kind
        };
        calls.find(assigns).cloned()
    }

    /// The variable that holds what the oracle knew under `key`.
    pub fn element(&self, key: Key, kind: Kind) -> Written<String> {
        self.origin(key.name, kind).ok_or("no handle holds the memory at fault")?;
        let index =
            key.index.map(|index| Box::new(crate::program::Expr::Number((index as i64).into())));
        self.lvalue(&Handle { name: key.name, index }, kind)
    }

    /// The check of a condition on what the oracle knew under `key`, and on the rest of its array.
    pub fn expect_for(
        &self,
        key: Key,
        kinds: &[Kind],
        condition: impl Fn(&str) -> String,
    ) -> Written {
        let kind =
            *kinds.iter().find(|kind| self.origin(key.name, **kind).is_some()).unwrap_or(&kinds[0]);
        let element = self.element(key, kind)?;
        if key.index.is_none_or(|index| index >= MOST_SEARCHED) {
            return Ok(self.expect(&condition(&element)));
        }
        let array = self.variable(key.name, kind, Some(1));
        let end =
            self.helper("MIN", &[&self.helper("LENGTH", &[&array]), &MOST_SEARCHED.to_string()]);
        Ok(under(
            &format!("for (Number nth = 0; nth < {end}; nth++)"),
            self.expect(&condition(&format!("{array}[nth]"))),
        ))
    }
}
