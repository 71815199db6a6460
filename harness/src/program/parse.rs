//! Reads one line of the step language.

use super::expr::UNITS;
use super::{
    Call, Constant, Expect, Expr, Handle, Head, Name, Op, Operator, Scenario, Statement, Step,
};
use std::str::FromStr;

/// The longest line. It also bounds how deeply an expression can nest.
const LONGEST: usize = 400;

/// One entry in a parameter's list of values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Values {
    /// A value.
    One(Expr),
    /// `first..last step stride`, with both ends included.
    Range {
        /// The first value.
        first: Expr,
        /// The bound.
        last: Expr,
        /// The distance between values.
        stride: Expr,
    },
    /// `ladder first..last` or `edges first..last`: the sizes of a sweep within those bounds.
    Scale(Scale, Expr, Expr),
    /// `sites`: for `fail_system`, the first system call from each place in the port.
    Sites,
}

/// Where the sizes of a sweep come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// Some in each doubling.
    Ladder,
    /// Both sides of the boundaries that the port is seen to have.
    Edges,
}

impl Scale {
    /// The word that comes before its bounds.
    pub fn name(self) -> &'static str {
        match self {
            Scale::Ladder => "ladder",
            Scale::Edges => "edges",
        }
    }
}

impl Values {
    /// Each of its expressions.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Values::One(value) => vec![value],
            Values::Range { first, last, stride } => vec![first, last, stride],
            Values::Scale(_, first, last) => vec![first, last],
            Values::Sites => Vec::new(),
        }
    }
}

type Parsed<T> = Result<T, String>;

#[derive(Clone, Copy)]
struct Parser<'a> {
    rest: &'a str,
}

fn whole<T>(line: &str, parse: impl FnOnce(&mut Parser) -> Parsed<T>) -> Parsed<T> {
    if line.len() > LONGEST {
        return Err(format!("a step or a value is longer than {LONGEST} bytes"));
    }
    let mut parser = Parser { rest: line.trim() };
    let parsed = parse(&mut parser).and_then(|parsed| match parser.rest {
        "" => Ok(parsed),
        _ => Err(parser.expected("the end of the line")),
    });
    parsed.map_err(|problem| format!("in `{line}`: {problem}"))
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        match self.rest {
            "" => format!("expected {what}, but the line ends"),
            rest => format!("expected {what} at `{rest}`"),
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest.strip_prefix(token);
        rest.map(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn require(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn peek_word(&self) -> &'a str {
        let end = self.rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        &self.rest[..end.unwrap_or(self.rest.len())]
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.peek_word() == word && self.eat(word)
    }

    fn name(&mut self) -> Parsed<Name> {
        let word = self.peek_word();
        if !word.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Err(self.expected("a name"));
        }
        self.eat(word);
        Name::new(word).ok_or_else(|| format!("the name `{word}` is longer than 16 characters"))
    }

    fn number(&mut self) -> Parsed<i128> {
        let word = self.peek_word();
        let scaled =
            UNITS.iter().find_map(|(suffix, unit)| Some((word.strip_suffix(suffix)?, *unit)));
        let (digits, unit) = scaled.unwrap_or((word, 1));
        let digits = digits.replace('_', "");
        let number = match digits.strip_prefix("0x") {
            Some(hex) => i128::from_str_radix(hex, 16),
            None => digits.parse(),
        };
        let number = number.ok().and_then(|number| number.checked_mul(unit));
        let number = number.ok_or_else(|| self.expected("a number such as 100, 0xff or 4KiB"))?;
        self.eat(word);
        Ok(number)
    }

    fn operand(&mut self) -> Parsed<Expr> {
        if self.eat("(") {
            let inner = self.expr()?;
            return self.require(")").map(|()| inner);
        }
        if self.eat("-") {
            return Ok(match self.operand()? {
                Expr::Number(number) => Expr::Number(-number),
                other => Expr::binary(0, Operator::Subtract, other),
            });
        }
        if !self.rest.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return self.number().map(Expr::Number);
        }
        let name = self.name()?;
        let mut functions = Operator::ALL.iter().filter(|it| it.precedence().is_none());
        if let Some(function) = functions.find(|it| name == *it.symbol() && self.eat("(")) {
            let [left, right] = self
                .arguments(false)?
                .try_into()
                .map_err(|_| format!("`{name}` takes two numbers"))?;
            return Ok(Expr::binary(left, *function, right));
        }
        let constant = Constant::ALL.iter().find(|it| name == *it.name());
        Ok(constant.map_or(name.into(), |constant| (*constant).into()))
    }

    fn binary(&mut self, least_precedence: u8) -> Parsed<Expr> {
        let mut left = self.operand()?;
        while let Some(operator) =
            Operator::ALL.iter().find(|it| self.rest.starts_with(it.symbol()))
            && let Some(precedence) = operator.precedence().filter(|it| *it >= least_precedence)
        {
            self.eat(operator.symbol());
            left = Expr::binary(left, *operator, self.binary(precedence + 1)?);
        }
        Ok(left)
    }

    /// The numbers up to the closing bracket. A comma comes first if they follow a handle.
    fn arguments(&mut self, follow_handle: bool) -> Parsed<Vec<Expr>> {
        let mut args = Vec::new();
        while !self.eat(")") {
            if (follow_handle || !args.is_empty()) && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            args.push(self.expr()?);
        }
        Ok(args)
    }

    fn expr(&mut self) -> Parsed<Expr> {
        self.binary(0)
    }

    fn handle(&mut self) -> Parsed<Handle> {
        let mut handle = Handle { name: self.name()?, index: None };
        if self.eat("[") {
            handle.index = Some(Box::new(self.expr()?));
            self.require("]")?;
        }
        Ok(handle)
    }

    /// A handle, if `token` follows it.
    fn handle_before(&mut self, token: &str) -> Option<Handle> {
        let mut ahead = *self;
        let handle = ahead.handle().ok().filter(|_| ahead.eat(token))?;
        *self = ahead;
        Some(handle)
    }

    /// Takes a keyword that another word follows. A file that is older than it may use it as a name.
    fn eat_keyword(&mut self, keyword: &str) -> bool {
        let mut ahead = *self;
        (ahead.eat_word(keyword) && !ahead.peek_word().is_empty()).then(|| *self = ahead).is_some()
    }

    fn step(&mut self) -> Parsed<Step> {
        for (keyword, statement) in
            [("let", Statement::Let as fn(_, _) -> _), ("set", Statement::Set)]
        {
            if self.eat_keyword(keyword) {
                let name = self.name()?;
                self.require("=")?;
                return Ok(statement(name, self.expr()?).into());
            }
        }
        if self.eat_keyword("give") {
            return Ok(Statement::Give(self.expr()?).into());
        } else if !self.eat_keyword("use") {
            return self.call().map(Step::Call);
        }
        let name = self.name()?;
        self.require("(")?;
        let args = self.arguments(false)?;
        let with = self.eat_word("with").then(|| self.call()).transpose()?;
        if with
            .as_ref()
            .is_some_and(|it| !it.op.gives_handle() || it.result.is_some() || it.scenario.is_some())
        {
            return Err("`with` takes one allocating call, without a handle".into());
        }
        Ok(Statement::Use(name, args, with).into())
    }

    fn call(&mut self) -> Parsed<Call> {
        let scenario = Scenario::ALL.into_iter().find(|it| self.eat_keyword(it.name()));
        let result = self.handle_before("=");
        let place = self.handle_before(".");
        let (op, subject, args) = self.operation()?;
        let expect = match self.eat("->") {
            false => None,
            true if self.eat_word("null") => Some(Expect::Null),
            true if self.eat_word("ok") => Some(Expect::Ok),
            true if self.eat_word("any") => Some(Expect::Any),
            true => Some(Expect::Value(self.expr()?)),
        };
        check(Call { scenario, result, place, op, subject, args, expect })
    }

    fn operation(&mut self) -> Parsed<(Op, Option<Handle>, Vec<Expr>)> {
        let name = self.peek_word();
        let forms: Vec<Op> = Op::ALL.iter().copied().filter(|op| op.name() == name).collect();
        let Some(first) = forms.first() else {
            let mut names: Vec<_> =
                Op::ALL.iter().filter(|op| !op.is_internal()).map(|op| op.name()).collect();
            names.dedup();
            return Err(format!("unknown step `{name}`; the steps are {}", names.join(", ")));
        };
        self.eat(name);
        self.require("(")?;
        let subject = first.takes_handle().then(|| self.handle()).transpose()?;
        let args = self.arguments(subject.is_some())?;
        let count = args.len() + usize::from(subject.is_some());
        let op = forms.iter().find(|op| op.params().len() == count).ok_or_else(|| {
            let forms: Vec<_> =
                forms.iter().map(|op| format!("{name}({})", op.params().join(", "))).collect();
            format!("the form is {}", forms.join(" or "))
        })?;
        Ok((*op, subject, args))
    }
}

/// Refuses the parts of a call that its operation has no use for.
fn check(call: Call) -> Parsed<Call> {
    let name = call.op.name();
    let fresh_block = call.op.allocates()
        && call.subject.as_ref().is_none_or(|block| *block.name == *Handle::NULL);
    let repeatable =
        fresh_block || (call.op == Op::Map && call.scenario == Some(Scenario::Exhaust));
    if call.scenario.is_some() && !(repeatable && call.result.is_none() && call.expect.is_none()) {
        let all = Scenario::ALL.map(Scenario::name).join(", ");
        Err(format!(
            "a scenario ({all}) takes an allocating call without a handle or an expectation"
        ))
    } else if call.result.is_some() && !call.op.gives_handle() {
        Err(format!("`{name}` gives nothing that a handle could hold"))
    } else if call.result.as_ref().is_some_and(|result| !result.is_assignable()) {
        Err("nothing can be assigned to null, outside, freed or the name of a family".into())
    } else if call.place.is_some() && !call.op.has_place() {
        Err(format!("`{name}` belongs to no family or heap"))
    } else {
        Ok(call)
    }
}

impl FromStr for Call {
    type Err = String;

    fn from_str(line: &str) -> Parsed<Call> {
        whole(line, |parser| parser.call())
    }
}

impl FromStr for Step {
    type Err = String;

    fn from_str(line: &str) -> Parsed<Step> {
        whole(line, |parser| parser.step())
    }
}

impl FromStr for Expr {
    type Err = String;

    fn from_str(line: &str) -> Parsed<Expr> {
        whole(line, |parser| parser.expr())
    }
}

/// What stands before the colon of a step that has more under it.
pub(super) enum Opening {
    Head(Head),
    /// A step that starts a shortage.
    Under(Call),
    Require,
    Skip,
}

impl FromStr for Opening {
    type Err = String;

    fn from_str(line: &str) -> Parsed<Opening> {
        if let Some(call) = line.parse().ok().filter(Call::starts_shortage) {
            return Ok(Opening::Under(call));
        }
        whole(line, |parser| {
            let counted = match parser.name()?.as_str() {
                "require" => return Ok(Opening::Require),
                "skip" => return Ok(Opening::Skip),
                "cycle" => return Ok(Opening::Head(Head::Cycle)),
                "if" => return parser.expr().map(Head::If).map(Opening::Head),
                "while" => return parser.expr().map(Head::While).map(Opening::Head),
                "repeat" => Head::Repeat,
                "threads" => Head::Threads,
                "exiting" => Head::Exiting,
                "turns" => Head::Turns,
                _ => return Err("expected `repeat i < N`, `threads t < N`, `turns t < N`, `exiting r < N`, `cycle`, `if N`, `exhaust CALL` or `fail_system(nth, count)`".into()),
            };
            let counter = parser.name()?;
            parser.require("<")?;
            Ok(Opening::Head(counted(counter, parser.expr()?)))
        })
    }
}

impl FromStr for Head {
    type Err = String;

    fn from_str(line: &str) -> Parsed<Head> {
        match line.parse()? {
            Opening::Head(head) => Ok(head),
            Opening::Under(_) | Opening::Require | Opening::Skip => {
                Err("it opens no loop and no `if`".into())
            }
        }
    }
}

impl FromStr for Values {
    type Err = String;

    fn from_str(line: &str) -> Parsed<Values> {
        whole(line, |parser| {
            if parser.eat_word("sites") {
                return Ok(Values::Sites);
            }
            let scale =
                [Scale::Ladder, Scale::Edges].into_iter().find(|it| parser.eat_word(it.name()));
            let first = parser.expr()?;
            if let Some(scale) = scale {
                parser.require("..")?;
                return Ok(Values::Scale(scale, first, parser.expr()?));
            } else if !parser.eat("..") {
                return Ok(Values::One(first));
            }
            let last = parser.expr()?;
            let stride = if parser.eat_word("step") { parser.expr()? } else { 1.into() };
            Ok(Values::Range { first, last, stride })
        })
    }
}
