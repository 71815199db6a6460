//! What the parts of the emitter share: the program so far, and the check that is to be made.

use super::handles::{Handles, Kind};
use super::helpers::used_names;
use super::numbers::{Scope, Unwritable};
use crate::api::{Function, Profile, Type};
use crate::oracle::{Breach, Check, Key};
use crate::program::{Call, Expect, Expr, Handle};
use std::collections::BTreeSet;

/// An array up to this long is searched whole for the block at fault, whose index may differ
/// from run to run. A longer one would take too long.
const MOST_SEARCHED: i128 = 4096;
const WIDTH: usize = 120;

/// The variables that a function declares if it uses them.
const LOCALS: [(&str, &str); 5] = [
    ("made", "void *made;"),
    ("heap", "void *heap;"),
    ("before", "long long before = 0;"),
    ("stored", "void *stored = NULL;"),
    ("result", "long long result = 0;"),
];

pub type Lines = Vec<String>;
pub type Written<T = Lines> = Result<T, Unwritable>;

/// What is checked at one call.
#[derive(Clone, Copy)]
pub enum Checks<'a> {
    /// Nothing: it only prepares the fault.
    None,
    /// The one check that failed.
    One(&'a Check),
    /// Its stated expectation, and each block's contents and alignment.
    Basic,
}

/// How a piece of work runs on threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Threads {
    /// On several at once.
    Together,
    /// On one, and then in the rounds of its key destructors.
    Exiting,
}

pub struct Writer<'a> {
    pub profile: &'a Profile,
    /// The breach to show. Without one, every step gets the basic checks.
    pub breach: Option<&'a Breach>,
    pub scope: Scope<'a>,
    pub handles: Handles,
    /// The port's functions that are called.
    pub functions: BTreeSet<Function>,
    /// The functions and variables that come before the steps.
    pub definitions: Lines,
    /// Whether the program runs code in a mapping.
    pub runs_code: bool,
    /// Whether a handle may hold nothing here, or be used again after it is freed.
    pub repeats: bool,
    /// The condition under which the loops around are in the round of the breach.
    pub in_round: Option<String>,
    /// The `exhaust` or `fail_system` step that is in force.
    pub exhausted: Option<Call>,
}

impl<'a> Writer<'a> {
    pub fn new(profile: &'a Profile, breach: Option<&'a Breach>) -> Writer<'a> {
        Writer {
            profile,
            breach,
            scope: Scope { profile, variables: Vec::new() },
            handles: Handles::default(),
            functions: BTreeSet::new(),
            definitions: Vec::new(),
            runs_code: false,
            repeats: breach.is_none(),
            in_round: None,
            exhausted: None,
        }
    }

    pub fn value(&self, expr: &Expr) -> Written<String> {
        self.scope.value(expr)
    }

    pub fn values(&self, exprs: &[Expr]) -> Written<Vec<String>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    pub fn lvalue(&mut self, handle: &Handle, kind: Kind) -> Written<String> {
        self.handles.lvalue(&self.scope, handle, kind)
    }

    pub fn call(&mut self, function: Function, args: &[impl AsRef<str>]) -> String {
        let args: Vec<_> = args.iter().map(AsRef::as_ref).collect();
        self.functions.insert(function);
        format!("port_{}({})", function.name(), args.join(", "))
    }

    /// The check of the breach, which holds in every round of a loop.
    pub fn expect(&self, condition: &str) -> String {
        expect(condition, self.breach.map_or("", |breach| &breach.expected))
    }

    /// The same, where it holds only in the round of the breach.
    pub fn expect_now(&self, condition: &str) -> String {
        let guard = self.in_round.as_ref().map_or(String::new(), |round| format!("if ({round}) "));
        guard + &self.expect(condition)
    }

    /// The same, where it holds in every round unless the call changes with the round.
    pub fn expect_of(&self, call: &Call, condition: &str) -> String {
        let indices = call.place.iter().chain(&call.subject).filter(|_| !call.op.allocates());
        let mut exprs =
            call.args.iter().chain(indices.filter_map(|handle| handle.index.as_deref()));
        if exprs.any(Expr::varies) { self.expect_now(condition) } else { self.expect(condition) }
    }

    /// The check of a condition on the block or mapping that the oracle knew under `key`.
    pub fn expect_for(&self, key: Key, condition: impl Fn(&str) -> String) -> String {
        let Some((variable, element)) = self.handles.find(key, &[Kind::Block, Kind::Mapping])
        else {
            return cannot_check("no handle holds the memory at fault");
        };
        let end = match variable.length() {
            _ if variable.identifier == "taken" => "count".into(),
            Some(length @ ..=MOST_SEARCHED) => length.to_string(),
            _ => return self.expect(&condition(&element)),
        };
        format!(
            "for (size_t n = 0; n < {end}; n++) {}",
            self.expect(&condition(&format!("{}[n]", variable.identifier)))
        )
    }

    /// The check of what a step says after `->`, where `gave` is its result as a number or a truth.
    pub fn expect_stated(
        &self,
        call: &Call,
        checks: Checks,
        gave: &str,
    ) -> Written<Option<String>> {
        let (Some(stated), Checks::Basic | Checks::One(Check::AsStated)) = (&call.expect, checks)
        else {
            return Ok(None);
        };
        let gave = if call.op.gives_handle() { format!("({gave} != NULL)") } else { gave.into() };
        let condition = match stated {
            Expect::Null => format!("!{gave}"),
            Expect::Ok => gave,
            // An `int` code may be written as its 32 bits.
            Expect::Value(value) if call.op.has_place() => {
                format!("{gave} == (int)({})", self.value(value)?)
            }
            Expect::Value(value) => format!("{gave} == (long long)({})", self.value(value)?),
        };
        Ok(Some(expect(&condition, &format!("{stated}, as the case says"))))
    }

    /// A call that gives a number, with its checks.
    pub fn numeric(&self, call: &Call, checks: Checks, made: &str) -> Written {
        let check = match checks {
            Checks::One(Check::Holds(condition)) => Some(self.expect_of(call, condition)),
            Checks::One(Check::Figures(condition)) => Some(self.expect_now(condition)),
            Checks::One(Check::Served) => Some(self.expect_of(call, "result")),
            _ => self.expect_stated(call, checks, "result")?,
        };
        let statement = match check.as_ref().is_some_and(|it| used_names(it).contains(&"result")) {
            true => format!("result = {made};"),
            false => format!("{};", made.trim_start_matches('!')),
        };
        Ok([statement].into_iter().chain(check).collect())
    }

    /// Adds a function that a thread can start in, and gives its name.
    pub fn define_thread(&mut self, stem: &str, parameter: &str, mut body: Lines) -> String {
        let name = format!("{stem}_{}", self.definitions.len() + 1);
        body.push(format!("return {parameter};"));
        self.definitions.push(function(&format!("static void *{name}(void *{parameter})"), body));
        name
    }

    /// Runs `body` so many times on threads. Each has its number in `index`, and the counters
    /// of the loops around.
    pub fn on_threads(&mut self, threads: Threads, count: &str, body: Lines) -> Lines {
        let text = body.join("\n");
        let outer = self.scope.variables.iter().map(|it| it.identifier.clone());
        let outer: Vec<_> = outer.filter(|it| used_names(&text).contains(&it.as_str())).collect();
        outer.iter().for_each(|it| self.declare(format!("static Number outer_{it};")));
        let copies = outer.iter().map(|it| format!("Number {it} = outer_{it};"));
        let is_together = threads == Threads::Together;
        let start = copies.chain(is_together.then(|| "pthread_barrier_wait(&start);".into()));
        let name = self.define_thread("work", "index", start.chain(body).collect());
        let shares = outer.iter().map(|it| format!("outer_{it} = {it};"));
        let run = if is_together { "together" } else { "exiting" };
        packed(shares.chain([format!("{run}({count}, {name});")]))
    }

    /// Adds a declaration before the functions, once.
    pub fn declare(&mut self, declaration: impl Into<String>) {
        let declaration = declaration.into();
        if !self.definitions.contains(&declaration) {
            self.definitions.insert(0, declaration);
        }
    }

    /// The declarator of the pointer to each function that is called, and the lookup that sets it.
    pub fn lookups(&self) -> Vec<(String, String)> {
        let lookup = |function: &Function| {
            let (name, symbol) = (function.name(), self.profile.symbol(*function));
            let params: Vec<_> =
                function.params().iter().map(|param| c_type(self.profile, *param)).collect();
            let result = c_type(self.profile, function.result());
            let space = if result.ends_with('*') { "" } else { " " };
            // A library without the name that this file was written for is asked for the standard one.
            let is_wide = *function == Function::Mmap
                && self.profile.word == 4
                && self.profile.has_wide_offset();
            let standard = if is_wide { "mmap64" } else { name };
            let renamed = if symbol == standard && self.profile.posix_version().is_none() {
                String::new()
            } else {
                format!("$DLSYM(port, {}) ?: ", string(symbol))
            };
            (
                format!("{result}{space}(*port_{name})({})", params.join(", ")),
                format!("{renamed}FIND(\"{standard}\")"),
            )
        };
        self.functions.iter().map(lookup).collect()
    }
}

fn c_type(profile: &Profile, kind: Type) -> &'static str {
    match kind {
        Type::Void => "void",
        Type::Pointer | Type::Context | Type::Mapping | Type::Out | Type::AllocOption => "void *",
        Type::Text => "const char *",
        Type::Size | Type::Count | Type::Alignment => "size_t",
        Type::Unsigned => "unsigned",
        Type::Int | Type::Code | Type::Errno | Type::Rights => "int",
        Type::Status | Type::Protection | Type::MapFlags | Type::SyncFlags | Type::Advice => "int",
        Type::Offset if !profile.has_wide_offset() => "long",
        Type::Int64 | Type::Offset => "long long",
        Type::Bool => "_Bool",
    }
}

pub fn expect(condition: &str, what: &str) -> String {
    // What follows a colon or a semicolon describes the oracle's own run.
    format!("EXPECT({condition}, {});", string(what.split([':', ';']).next().unwrap_or(what)))
}

pub fn cannot_check(reason: &str) -> String {
    format!("END(77, \"cannot check: %s\\n\", {});", string(reason))
}

/// A C string of any text.
pub fn string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\?".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

/// Statements under a head such as `if (p.at)`.
pub fn under(head: &str, body: Lines) -> Lines {
    match &body[..] {
        [one] if head.len() + one.len() < WIDTH - 10 && !one.starts_with("if ") => {
            let has_several = one.contains("; ") && !one.starts_with("for ");
            vec![if has_several { format!("{head} {{ {one} }}") } else { format!("{head} {one}") }]
        }
        _ => braced(head, body, "}"),
    }
}

pub fn braced(head: &str, body: Lines, tail: &str) -> Lines {
    let body = body.into_iter().map(|line| format!("    {line}"));
    [format!("{head} {{")].into_iter().chain(body).chain([tail.into()]).collect()
}

/// Short statements side by side, as many as fit on a line.
pub fn packed(statements: impl IntoIterator<Item = String>) -> Lines {
    let mut lines = Lines::new();
    for statement in statements {
        match lines.last_mut().filter(|line| line.len() + statement.len() < WIDTH - 4) {
            Some(line) => line.extend([" ", &statement]),
            None => lines.push(statement),
        }
    }
    lines
}

/// A function, with the locals that its body uses.
pub fn function(head: &str, body: Lines) -> String {
    let text = body.join("\n");
    let names = used_names(&text);
    let locals =
        LOCALS.iter().filter(|(name, _)| names.contains(name)).map(|(_, it)| (*it).to_owned());
    let mut body = body.into_iter().peekable();
    let first = body.next_if(|line| line.contains("FIND("));
    braced(head, packed(locals.chain(first)).into_iter().chain(body).collect(), "}").join("\n")
}
