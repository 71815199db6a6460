//! Programs as C functions: their loops, and the variables behind their handles and counters.

use super::calls::Origin;
use super::features::{Features, has_inner_function};
use super::numbers::{Bounds, Scope, Unfit, Variable};
use super::port;
use crate::api::{Family, Profile, Rules};
use crate::program::{self, Expr, Handle, Loop, Name, Op, Step};
use sbconform_cases::Api;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

/// The longest array of handles. It is prime, so that larger indices seldom meet in it.
const MOST_HANDLES: i128 = 1_048_573;

/// What a name in a program stands for. One name may stand for one of each.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Number,
    Handle,
    Handles,
}

/// Writes the programs of one reproducer.
pub struct Writer<'a> {
    pub(super) scope: Scope<'a>,
    pub(super) features: &'a Features<'a>,
    /// The handles that may hold something at this point, as C.
    pub(super) assigned: HashSet<String>,
    pub(super) origins: HashMap<Name, Vec<Origin>>,
    identifiers: HashMap<(Name, Role), String>,
    /// Each handle, with its length if it is an array.
    handles: BTreeMap<String, Option<i128>>,
    /// The parameters, and the counters that more than one function reads.
    shared: BTreeSet<String>,
    functions: Vec<String>,
    on_thread: bool,
    in_cycle: bool,
}

/// Lines of C, one level further in.
pub fn indent(code: &str) -> String {
    code.lines().map(|line| format!("    {line}\n")).collect()
}

impl<'a> Writer<'a> {
    /// A writer that has written nothing yet.
    pub fn new(profile: &'a Profile, features: &'a Features<'a>) -> Writer<'a> {
        Writer {
            scope: Scope { profile, variables: Vec::new() },
            features,
            assigned: HashSet::new(),
            origins: HashMap::new(),
            identifiers: HashMap::new(),
            handles: BTreeMap::new(),
            shared: BTreeSet::new(),
            functions: Vec::new(),
            on_thread: false,
            in_cycle: false,
        }
    }

    /// Makes a parameter known to the programs that follow, and gives its name in C.
    pub fn parameter(&mut self, name: Name, bounds: Bounds) -> String {
        let identifier = self.enter(name, bounds);
        self.shared.insert(identifier.clone());
        identifier
    }

    /// Writes one program, and gives the name of its function. What comes before a `release` is
    /// history: it may end early, and the program still goes on.
    pub fn program(&mut self, steps: &[Step]) -> String {
        let parts: Vec<_> = steps
            .split(|step| matches!(step, Step::Call(call) if call.op == Op::Release))
            .collect();
        let mut body = String::new();
        for (index, part) in parts.iter().enumerate() {
            self.assigned.clear();
            self.origins.clear();
            let code = self.block(part);
            body += &if index + 1 == parts.len() {
                code
            } else {
                format!("prepare({});\n", self.function("history", "void", &code))
            };
        }
        self.function("steps", "void", &body)
    }

    /// The variables and the functions of all programs.
    pub fn finish(self) -> String {
        let code = self.functions.join("\n");
        let used: HashSet<_> = super::snippets::used_names(&code).into_iter().collect();
        let numbers = self.shared.iter().map(|name| format!("static Number {name};\n"));
        let handles = self.handles.iter().filter(|(name, _)| used.contains(name.as_str())).map(
            |(name, length)| {
                format!(
                    "static Handle {name}{};\n",
                    length.map_or(String::new(), |length| format!("[{length}]"))
                )
            },
        );
        format!("{}\n{code}", numbers.chain(handles).collect::<String>())
    }

    fn function(&mut self, kind: &str, params: &str, body: &str) -> String {
        let name = format!("{kind}_{}", self.functions.len() + 1);
        self.functions.push(format!("static void {name}({params}) {{\n{}}}\n", indent(body)));
        name
    }

    /// A name that nothing else in the file has: no helper's or header's name is a letter and
    /// digits, or ends in an underscore.
    fn identifier(&mut self, name: Name, role: Role) -> String {
        if let Some(known) = self.identifiers.get(&(name, role)) {
            return known.clone();
        }
        let is_safe = name.starts_with(|c: char| c.is_ascii_lowercase())
            && name[1..].chars().all(|c| c.is_ascii_digit());
        let mut identifier = format!("{name}{}", if is_safe { "" } else { "_" });
        while self.identifiers.values().any(|taken| *taken == identifier) {
            identifier.push('_');
        }
        self.identifiers.insert((name, role), identifier.clone());
        identifier
    }

    pub(super) fn handle(&mut self, handle: &Handle) -> Result<String, Unfit> {
        let index = match (&*handle.name, &handle.index) {
            (Handle::NULL, _) => return Ok("NULL_POINTER".into()),
            _ if handle.is_special() => return Ok(handle.name.to_uppercase()),
            (_, Some(index)) => index,
            (_, None) => {
                let name = self.identifier(handle.name, Role::Handle);
                self.handles.insert(name.clone(), None);
                return Ok(name);
            }
        };
        let ((least, most), value) = (self.scope.bounds(index)?, self.scope.value(index)?);
        let (value, length) = if least >= 0 && most < MOST_HANDLES {
            (value, most + 1)
        } else {
            (format!("(Number)({value}) % {MOST_HANDLES}"), MOST_HANDLES)
        };
        let name = self.identifier(handle.name, Role::Handles);
        let known = self.handles.entry(name.clone()).or_default();
        *known = Some(length).max(*known);
        Ok(format!("{name}[{value}]"))
    }

    fn enter(&mut self, name: Name, bounds: Bounds) -> String {
        let identifier = self.identifier(name, Role::Number);
        self.scope.variables.push(Variable { name, identifier: identifier.clone(), bounds });
        identifier
    }

    fn block(&mut self, steps: &[Step]) -> String {
        let mut code = String::new();
        for step in steps {
            let written = match step {
                Step::Call(call) => self.statement(call),
                Step::Loop(Loop::Cycle, body) => self.cycle(body),
                Step::Loop(Loop::Threads(counter, count), body) if !self.on_thread => {
                    self.threads(*counter, count, body)
                }
                Step::Loop(Loop::Repeat(counter, count) | Loop::Threads(counter, count), body) => {
                    self.repeat(*counter, count, body)
                }
            };
            // The oracle stops at such a step too, so a fault that it found lies before it.
            let ends_here = !self.features.holds("grid") && !self.on_thread && !self.in_cycle;
            code += &written.unwrap_or_else(|why| match ends_here {
                true => format!("return;  // {why}"),
                false => format!("STEP(cannot_check({}));", port::string(why)),
            });
            code.push('\n');
        }
        code
    }

    /// The steps under a loop, with the name of its counter in C.
    fn counted(
        &mut self,
        counter: Name,
        count: &Expr,
        body: &[Step],
    ) -> Result<(String, String), Unfit> {
        let identifier = self.enter(counter, (0, (self.scope.bounds(count)?.1 - 1).max(0)));
        let code = self.block(body);
        self.scope.variables.pop();
        Ok((identifier, code))
    }

    fn repeat(&mut self, counter: Name, count: &Expr, body: &[Step]) -> Result<String, Unfit> {
        let limit = self.scope.value(count)?;
        let (name, code) = self.counted(counter, count, body)?;
        let test = match self.scope.bounds(count)? {
            (1.., _) if !limit.contains('|') => format!("{name} < {limit}"),
            _ => format!("(long long){name} < (long long)({limit})"),
        };
        let is_shared = !self.on_thread && has_inner_function(body);
        self.shared.extend(is_shared.then(|| name.clone()));
        let declaration = if is_shared { "" } else { "Number " };
        Ok(format!("for ({declaration}{name} = 0; {test}; {name}++) {{\n{}}}", indent(&code)))
    }

    fn threads(&mut self, counter: Name, count: &Expr, body: &[Step]) -> Result<String, Unfit> {
        let api = self.scope.profile.api;
        if !Rules::of(api).thread_safe {
            return Err("threads need a thread-safe API");
        }
        let limit = self.scope.value(count)?;
        // The families' heaps are made first, or each thread would make its own.
        let mut heaps = BTreeSet::new();
        for call in program::calls(body)
            .into_iter()
            .filter(|call| api == Api::Libheap && call.op.has_place())
        {
            if call.needs_family()
                || call.place.as_ref().is_some_and(|place| Family::named(&place.name).is_some())
            {
                heaps.extend(self.place(call)?.1.map(|heap| format!("STEP({heap});\n")));
            }
        }
        self.on_thread = true;
        let written = self.counted(counter, count, body);
        self.on_thread = false;
        let (name, code) = written?;
        let function =
            self.function("thread", &format!("__attribute__((unused)) Number {name}"), &code);
        Ok(format!(
            "{}STEP(on_threads({limit}, {function}));",
            heaps.into_iter().collect::<String>()
        ))
    }

    fn cycle(&mut self, body: &[Step]) -> Result<String, Unfit> {
        if self.on_thread || self.in_cycle {
            return Err("a cycle runs neither among threads nor in another");
        }
        self.in_cycle = true;
        let code = self.block(body);
        self.in_cycle = false;
        Ok(format!("STEP(until_level({}));", self.function("cycle", "void", &code)))
    }
}
