//! What the parts of the printer share: where a step stands, and what the file needs so far.

use super::numbers::Counter;
use super::variables::Variables;
use crate::api::{Function, Profile, Type};
use crate::oracle::{Breach, Check};
use crate::program::{Call, Expect, Expr};
use sbconform_cases::Clause;
use std::cell::RefCell;
use std::collections::BTreeSet;

pub type Lines = Vec<String>;
/// Some C, or why a step has none.
pub type Written<T = Lines> = Result<T, &'static str>;

/// All that a file has outside its steps. Whatever prints a name asks for it here.
#[derive(Default)]
pub struct File {
    pub helpers: BTreeSet<String>,
    pub functions: BTreeSet<Function>,
    pub variables: Variables,
    /// The functions that come before the steps.
    pub definitions: Lines,
    /// Whether the check of the breach has been printed.
    pub shows_breach: bool,
    /// Whether a `size_t` of another width would change one of its numbers.
    pub depends_on_word: bool,
    /// Whether the steps so far leave memory limited.
    pub is_limited: bool,
    /// Whether they leave system calls failing.
    pub is_failing: bool,
    /// Whether it has the part in C++, `operators.cc`.
    pub has_cxx: bool,
    /// Whether it has the hooks that an instrumented port calls.
    pub has_hooks: bool,
}

/// What is checked at a step.
#[derive(Clone, Copy)]
pub enum Checks<'a> {
    /// Nothing: it only prepares the fault.
    None,
    /// The one check that failed.
    One(&'a Check),
    /// Its stated expectation, and each block's contents and alignment.
    Basic,
}

/// One place in a program. The steps under a line get a copy.
#[derive(Clone)]
pub struct Writer<'a> {
    pub profile: &'a Profile,
    pub file: &'a RefCell<File>,
    /// Every call of the program.
    pub calls: &'a [&'a Call],
    /// The breach to show, unless a whole case is written.
    pub breach: Option<&'a Breach>,
    /// The clause of that breach or case.
    pub clause: Clause,
    pub checks: Checks<'a>,
    /// The parameters, and the counters of the loops around, outermost first.
    pub counters: Vec<Counter>,
    /// The conditions under which those loops are in the round of the breach.
    pub in_round: Lines,
    /// The scenario that the steps belong to.
    pub scenario: Option<&'a Call>,
    /// Whether a handle may hold nothing here.
    pub repeats: bool,
    pub in_thread: bool,
    /// Whether that thread takes turns, so that its calls are counted.
    pub in_turns: bool,
}

impl<'a> Writer<'a> {
    /// The name of a helper, which the file then has.
    pub fn uses<'n>(&self, helper: &'n str) -> &'n str {
        self.file.borrow_mut().helpers.insert(helper.into());
        helper
    }

    /// A call of a helper.
    pub fn helper(&self, name: &str, args: &[&str]) -> String {
        format!("{}({})", self.uses(name), args.join(", "))
    }

    /// A call of a function of the part in C++.
    pub fn in_cxx(&self, name: &str, args: &[&str]) -> String {
        self.file.borrow_mut().has_cxx = true;
        format!("{name}({})", args.join(", "))
    }

    /// A call of one of the port's functions.
    pub fn port(&self, function: Function, args: &[impl AsRef<str>]) -> String {
        self.file.borrow_mut().functions.insert(function);
        let name = format!("port_{}", function.name());
        let args = Vec::from_iter(args.iter().map(AsRef::as_ref));
        let call = if function.operator().is_some() && function.result() == Type::Pointer {
            self.in_cxx("try_new", &[&[&*name], &args[..], &["0", "0"]].concat()[..4])
        } else {
            format!("{name}({})", args.join(", "))
        };
        if self.in_turns { self.helper("COUNTED", &[&call]) } else { call }
    }

    /// Adds a definition before the steps, once.
    pub fn define(&self, definition: String) {
        let definitions = &mut self.file.borrow_mut().definitions;
        definitions.extend((!definitions.contains(&definition)).then_some(definition));
    }

    /// Adds a function before the steps, and gives its name.
    pub fn function(&self, result: &str, stem: &str, parameters: &str, body: Lines) -> String {
        let name = format!("{stem}_{}", self.file.borrow().definitions.len() + 1);
        self.define(braced(&format!("static {result}{name}({parameters})"), body).join("\n"));
        name
    }

    /// The check that failed, if it is due at this step.
    pub fn check(&self) -> Option<&'a Check> {
        if let Checks::One(check) = self.checks { Some(check) } else { None }
    }

    /// Takes in that this step has printed the check that is due, if one is.
    pub fn has_shown(&self) {
        self.file.borrow_mut().shows_breach |= self.check().is_some();
    }

    /// A check in these words.
    pub fn expect_that(&self, condition: &str, what: &str) -> Lines {
        self.has_shown();
        vec![self.helper("EXPECT", &[condition, &string(without_details(what))]) + ";"]
    }

    /// The check of the breach, which holds in every round of a loop.
    pub fn expect(&self, condition: &str) -> Lines {
        self.expect_that(condition, self.breach.map_or("", |breach| &breach.expected))
    }

    /// The same, where it holds only in the round of the breach.
    pub fn expect_now(&self, condition: &str) -> Lines {
        when(&self.in_round, self.expect(condition))
    }

    /// The same, where it holds in every round unless the call changes with the round.
    pub fn expect_of(&self, call: &Call, condition: &str) -> Lines {
        let handles = call.place.iter().chain(&call.subject).filter(|_| !call.op.allocates());
        let mut exprs = call.args.iter().chain(handles.filter_map(|it| it.index.as_deref()));
        if exprs.any(Expr::varies) { self.expect_now(condition) } else { self.expect(condition) }
    }

    /// The check of what a step says after `->`, where `gave` is its result as a number.
    pub fn expect_stated(&self, call: &Call, gave: &str) -> Written {
        let (Some(stated), Checks::Basic | Checks::One(Check::AsStated)) =
            (&call.expect, self.checks)
        else {
            return Ok(Lines::new());
        };
        let condition = match stated {
            Expect::Any => return Ok(Lines::new()),
            Expect::Null => format!("!{gave}"),
            Expect::Ok => gave.into(),
            // An `int` code may be written as its 32 bits.
            Expect::Value(value) if call.op.has_place() => {
                format!("{gave} == (int)({})", self.value(value)?)
            }
            Expect::Value(value) => format!("{gave} == (Number)({})", self.value(value)?),
        };
        Ok(self.expect_that(&condition, &format!("{stated}, as the case says")))
    }

    /// The checks of a call that has left a number in `result`.
    pub fn expect_result(&self, call: &Call) -> Written {
        match self.check() {
            Some(Check::Holds(claim)) => Ok(self.expect_of(call, &self.value(claim)?)),
            Some(Check::Figures(claim)) => Ok(self.expect_now(&self.value(claim)?)),
            _ => self.expect_stated(call, "result"),
        }
    }

    /// The statement that gives one of the helpers' variables a value.
    pub fn set(&self, variable: &str, value: &str) -> String {
        format!("{} = {value};", self.uses(variable))
    }

    /// A call that gives a number, with its checks.
    pub fn numeric(&self, call: &Call, made: &str) -> Written {
        Ok([vec![self.set("result", made)], self.expect_result(call)?].concat())
    }

    pub fn cannot_check(&self, reason: &str) -> Lines {
        vec![self.helper("CANNOT_CHECK", &[&string(reason)]) + ";"]
    }
}

/// What was expected, less what follows a colon or a semicolon. That describes the oracle's own run.
pub fn without_details(expected: &str) -> &str {
    expected.split([':', ';']).next().unwrap_or(expected)
}

/// A C string of any text.
pub fn string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\?$".contains(&byte) => char::from(byte).to_string(),
        b'\n' => "\\n".into(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

/// Statements that run only if all of some conditions hold.
pub fn when(conditions: &[impl AsRef<str>], body: Lines) -> Lines {
    let conditions = Vec::from_iter(conditions.iter().map(AsRef::as_ref));
    if conditions.is_empty() {
        body
    } else {
        under(&format!("if ({})", conditions.join(" && ")), body)
    }
}

/// Statements under a head such as `if (p.at)`, which is left out if there are none.
pub fn under(head: &str, body: Lines) -> Lines {
    if body.is_empty() { body } else { braced(head, body) }
}

pub fn braced(head: &str, body: Lines) -> Lines {
    let body = body.into_iter().map(|line| format!("    {line}"));
    [format!("{head} {{")].into_iter().chain(body).chain(["}".into()]).collect()
}
