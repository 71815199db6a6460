//! Prints core steps as a Rust test. `rust_helpers.txt` checks every block at every call, so only
//! a refusal, a leak or a fragment's requirement needs a check at its step.

use super::source::{ADDRESSES, Runs};
use super::steps::{Aim, each_step};
use super::writer::{Lines, Written, braced, without_details};
use super::{Reproducer, Subject};
use crate::api::{Group, OnBlocks, Op, Profile, Setting, Standalone};
use crate::oracle::{Breach, CROWD, Check, Growth};
use crate::program::{
    self, Call, Expect, Expr, Handle, Head, Leaf, Name, Operator, Seen, Statement, Step,
};
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

const NO_SUCH_STEP: &str = "a Rust test cannot take one of its steps";
/// How often a cycle runs that is not at fault, and how often the steps of a race do.
const ROUNDS: u64 = 100;

struct Printer<'a> {
    profile: &'a Profile,
    breach: &'a Breach,
    handles: RefCell<BTreeSet<String>>,
    /// The counters of the loops around, outermost first.
    counters: RefCell<Vec<Name>>,
    is_limited: Cell<bool>,
    shows_breach: Cell<bool>,
}

/// The test that makes the calls of `steps`, and fails as they did.
pub fn test(subject: Subject, steps: &[Step], breach: &Breach, runs: Runs) -> Written<Reproducer> {
    use Check::*;
    let is_always_checked = matches!(
        breach.check,
        Survives
            | DoesNotPanicAt(_)
            | Aligned
            | MultipleOf(_)
            | ReadsBack
            | Apart(_)
            | Kept
            | Zeroed
            | Intact(_)
            | Undisturbed
    );
    let printer = Printer {
        profile: subject.profile,
        breach,
        handles: RefCell::default(),
        counters: RefCell::default(),
        is_limited: false.into(),
        shows_breach: is_always_checked.into(),
    };
    let mut body = printer.body(steps, Aim::Site(breach.site))?;
    if !printer.shows_breach.get() {
        return Err("a Rust test cannot make the check that failed");
    }
    let handles = printer.handles.take();
    body.extend(handles.iter().map(|name| format!("{name}.check();")));
    if printer.is_limited.get() {
        // libtest needs memory for its report.
        body.push("end_limit();".into());
    }
    if breach.check == Zeroed && !printer.is_limited.get() {
        body.extend(handles.iter().map(|name| format!("{name}.0.iter().for_each(dealloc);")));
        body.push("// Memory may be zero by luck until it has been used.".into());
        body.push("let used = &Slot::default();".into());
        body.extend(["alloc(used, 60_000, 1);".into(), "dealloc(used);".into()]);
        body = braced("for _ in 0..2", body);
    } else if runs == Runs::ForSomeSeconds {
        body = braced(&format!("for _ in 0..{ROUNDS}"), body);
    } else if matches!(runs, Runs::AtManyAddresses(_)) && !printer.is_limited.get() {
        body.push("// An address may be right by luck. This block moves the next ones on.".into());
        body.push("alloc(&Slot::default(), spacer * spacer, 1);".into());
        body = braced(&format!("for spacer in 1..={ADDRESSES}"), body);
    }
    let has_init = subject.linked.is_some_and(|it| it.has_init);
    let may_run_out = matches!(breach.check, Levels(_) | Bounded(_))
        || program::has_call(steps, &|it| it.op == Op::LimitBlocks);
    let start = (may_run_out.then(|| "panic_without_backtrace();".into()).into_iter())
        .chain(has_init.then(|| "init();".into()))
        .chain(handles.iter().map(|name| format!("let {name} = &Blocks::new();")))
        .chain(variables(steps).into_iter().map(|name| format!("let mut {name}: i128 = 0;")));
    // Blocks that leak would take all of the machine's memory if they were filled.
    let leaks_space = matches!(
        breach.check,
        Levels(Growth::RanOut(_) | Growth::Footprint { resident: false, .. })
    );
    let source = format!(
        "{}\n// Save this as tests/repro.rs, add your {} as `static HEAP`{},\n\
         // and run `cargo test --test repro`.\n#![allow(unused, improper_ctypes)]\n\n\
         /// Whether a block is filled beyond its first page.\nconst FILLS_BLOCKS: bool = {};\n\n\
         #[test]\n{}\n\n{}",
        subject.title(breach.signature.clause),
        subject.linked.map_or("allocator", |it| &it.name),
        if has_init { " and what sets it up as `fn init()`" } else { "" },
        !leaks_space,
        braced("fn keeps_the_contract()", start.chain(body).collect()).join("\n"),
        include_str!("rust_helpers.txt")
            .replace("$SCATTER", &format!("{:#x}", Operator::SCATTER))
            .replace("$CROWD", &CROWD.to_string()),
    );
    Ok(Reproducer { source, arguments: Vec::new() })
}

/// A name of a case's as an identifier. Only a short one can be no word of Rust's or of the helpers'.
fn identifier(name: Name) -> String {
    if name[1..].bytes().all(|it| it.is_ascii_digit()) {
        name.to_string()
    } else {
        format!("{name}_")
    }
}

/// The numbers that some steps set.
fn variables(steps: &[Step]) -> BTreeSet<String> {
    let mut names = BTreeSet::from(["result".to_owned()]);
    program::visit_steps(&mut steps.to_vec(), &mut |step| {
        if let Step::Statement(statement) = step
            && let Statement::Set(name, _) = **statement
        {
            names.insert(identifier(name));
        }
    });
    names
}

impl Printer<'_> {
    fn body(&self, steps: &[Step], aim: Aim) -> Written {
        each_step(steps, aim, |step, aim| match step {
            Step::Call(call) => self.call(call, aim),
            Step::Statement(statement) => self.statement(statement),
            Step::Block(head, body) => self.block(head, body, aim),
        })
    }

    fn block(&self, head: &Head, body: &[Step], aim: Aim) -> Written {
        let inner = match (aim, head) {
            (Aim::Site(_), Head::Scenario(_)) => Aim::Everywhere,
            (Aim::Site(site), _) => site.checked_sub(1).map_or(Aim::Nowhere, Aim::Site),
            (other, _) => other,
        };
        let counting = |counter: Name| {
            self.counters.borrow_mut().push(counter);
            self.body(body, inner).inspect(|_| _ = self.counters.borrow_mut().pop())
        };
        Ok(match head {
            Head::If(value) => {
                braced(&format!("if {}", self.truth(value)?), self.body(body, inner)?)
            }
            Head::While(value) => {
                braced(&format!("while {}", self.truth(value)?), self.body(body, inner)?)
            }
            Head::Repeat(counter, count) => braced(
                &format!("for {} in 0..{}", identifier(*counter), self.operand(count)?),
                counting(*counter)?,
            ),

            Head::Threads(counter, count) | Head::Exiting(counter, count) => {
                let start = if let Head::Threads(..) = head { "together" } else { "exiting" };
                let own = variables(body).into_iter().map(|it| format!("let mut {it} = {it};"));
                let head = format!("{start}({}, &|{}|", self.value(count)?, identifier(*counter));
                let mut lines = braced(&head, own.chain(counting(*counter)?).collect());
                lines.last_mut().into_iter().for_each(|it| it.push_str(");"));
                lines
            }
            Head::Turns(..) => {
                return Err("a schedule holds only for the program in which it was found");
            }
            Head::Cycle => self.cycle(body, aim, inner)?,
            Head::Scenario(_) => self.body(body, inner)?,
        })
    }

    fn cycle(&self, body: &[Step], aim: Aim, inner: Aim) -> Written {
        let rounds = |count: u64, lines| braced(&format!("for round in 0..{count}"), lines);
        Ok(match (aim, &self.breach.check) {
            (Aim::Site(_), Check::Levels(Growth::RanOut(round))) => {
                rounds(2 * round, self.body(body, Aim::Allocations)?)
            }
            (
                Aim::Site(_),
                &Check::Levels(Growth::Footprint { rounds: count, last, bytes, resident }),
            ) => {
                let measure =
                    format!("bytes_of(\"{}\")", if resident { "VmRSS:" } else { "VmSize:" });
                let first = braced(
                    &format!("if round == {}", count - last),
                    vec![format!("earlier = {measure};")],
                );
                let check = self.assertion(&format!("{measure} - earlier < {}", bytes / 2));
                let rounds = rounds(count, [first, self.body(body, Aim::Nowhere)?].concat());
                let doubt = (!self.is_limited.get()).then(|| "check_far_from_limits();".into());
                let checks = [check].into_iter().chain(doubt).collect();
                [vec!["let mut earlier = 0;".into()], rounds, checks].concat()
            }
            (Aim::Site(_), _) => rounds(
                self.breach.calls.last().map_or(ROUNDS, |it| it.number + 1),
                self.body(body, inner)?,
            ),
            _ => rounds(ROUNDS, self.body(body, inner)?),
        })
    }

    /// The check of the breach.
    fn assertion(&self, condition: &str) -> String {
        self.shows_breach.set(true);
        let expected = without_details(&self.breach.expected);
        format!("assert!({condition}, \"expected {{}}\", {expected:?});")
    }

    fn statement(&self, statement: &Statement) -> Written {
        Ok(match statement {
            Statement::Set(name, value) => {
                vec![format!("{} = {};", identifier(*name), self.value(value)?)]
            }
            Statement::Give(value) => vec![format!("result = {};", self.value(value)?)],
            Statement::Require(it) if self.breach.check == Check::Required(it.clause, it.shows) => {
                vec![self.assertion(&self.truth(&it.that)?)]
            }
            Statement::Require(_) => Lines::new(),
            Statement::Skip(skip) => braced(
                &format!("if !({})", self.truth(&skip.unless)?),
                vec![format!(
                    "return println!(\"cannot check: {{}}\", {:?});",
                    skip.why.to_string()
                )],
            ),
            Statement::Let(..) | Statement::Use(..) | Statement::Under(..) => {
                return Err(NO_SUCH_STEP);
            }
        })
    }

    fn call(&self, call: &Call, aim: Aim) -> Written {
        let args = call.args.iter().map(|it| self.value(it)).collect::<Written<Lines>>()?;
        let line = match call.op.group() {
            // As in the oracle, a call on NULL is left out.
            _ if call.subject.as_ref().is_some_and(Handle::is_special) => return Ok(Lines::new()),
            Group::Allocating(_) => return self.allocate(call, aim),
            Group::Freeing(_) => format!("dealloc({});", self.slot(call.subject.as_ref())?),
            Group::OnBlocks(OnBlocks::LimitBlocks) => {
                self.is_limited.set(true);
                let headroom = (!self.profile.is_bounded()).then(|| self.profile.headroom());
                format!("limit_memory({headroom:?});")
            }
            Group::Setting(Setting::EndLimit) => {
                self.is_limited.set(false);
                "end_limit();".into()
            }
            Group::Setting(Setting::LiftSpaceLimit) => {
                format!("result = lift_space_limit({});", args[0])
            }
            Group::Setting(Setting::Fresh | Setting::EndsOnly | Setting::SlowSetUp) => {
                return Ok(Lines::new());
            }
            Group::Setting(Setting::Wait) => {
                format!("std::thread::sleep(std::time::Duration::from_secs({}));", args[0])
            }
            Group::Setting(Setting::FailSystem) => {
                return Err("a Rust test cannot make system calls fail");
            }
            Group::Setting(Setting::MapUpward) => {
                return Err("a Rust test cannot place the allocator's mappings");
            }
            Group::Standalone(Standalone::Check) => {
                return Ok(self
                    .handles
                    .borrow()
                    .iter()
                    .map(|it| format!("{it}.check();"))
                    .collect());
            }
            _ => return Err(NO_SUCH_STEP),
        };
        Ok(vec![line])
    }

    fn allocate(&self, call: &Call, aim: Aim) -> Written {
        let size = call.size().ok_or(NO_SUCH_STEP)?;
        let alignment = match (call.alignment(), size.evaluate(self.profile)) {
            (Some(alignment), _) => self.value(&alignment)?,
            (None, Ok(size)) => self.profile.layout_alignment(size as u64).to_string(),
            (None, Err(_)) => {
                format!("natural({}, {})", self.value(&size)?, self.profile.alignment)
            }
        };
        let (size, method) =
            (self.value(&size)?, if call.op.zeroes() { "alloc_zeroed" } else { "alloc" });
        let holder = self.slot(call.result.as_ref().or(call.subject.as_ref()))?;
        let mut lines = vec![match call.op {
            _ if call.churns() => format!("churn({method}, {size}, {alignment});"),
            Op::Realloc => format!(
                "result = realloc({holder}, {}, {size});",
                self.slot(call.subject.as_ref())?
            ),
            _ => format!("result = {method}({holder}, {size}, {alignment});"),
        }];
        if let (Aim::Site(_), Check::Bounded(most)) = (aim, &self.breach.check) {
            // The limit makes the call end before it has taken all that there is.
            let limit = format!("limit(RLIMIT_AS, Some(earlier + {}));", 2 * most);
            lines.splice(0..0, ["let earlier = bytes_of(\"VmPeak:\");".into(), limit]);
            lines.push(self.assertion(&format!("bytes_of(\"VmPeak:\") - earlier <= {most}")));
        }
        let may_fail =
            self.is_limited.get() || matches!(call.expect, Some(Expect::Any | Expect::Null));
        let (counters, rounds) = (self.counters.borrow(), &self.breach.rounds);
        let other_rounds =
            counters.iter().enumerate().filter(|_| call.args.iter().any(Expr::varies));
        let other_rounds: String = other_rounds
            .filter_map(|(nth, name)| {
                Some(format!("{} != {} || ", identifier(*name), rounds.get(nth)?))
            })
            .collect();
        let relation = match (aim, &self.breach.check, &call.expect) {
            (Aim::Site(_), Check::Refused, _)
            | (Aim::Site(_), Check::AsStated, Some(Expect::Null)) => "==",
            (Aim::Site(_), Check::Served | Check::AsStated, _) => "!=",
            (Aim::Everywhere, Check::Served, _) | (Aim::Allocations, ..) if !may_fail => {
                lines.push(self.assertion("result != 0"));
                return Ok(lines);
            }
            _ => return Ok(lines),
        };
        lines.push(self.assertion(&format!("{other_rounds}result {relation} 0")));
        Ok(lines)
    }

    /// Where a block is kept. One without a handle stays live, unchecked.
    fn slot(&self, handle: Option<&Handle>) -> Written<String> {
        let Some(Handle { name, index }) = handle else { return Ok("&Slot::default()".into()) };
        self.handles.borrow_mut().insert(identifier(*name));
        let index = index.as_ref().map(|it| self.value(it)).transpose()?;
        Ok(index.map_or(identifier(*name), |index| format!("{}.at({index})", identifier(*name))))
    }

    fn truth(&self, expr: &Expr) -> Written<String> {
        use Operator::*;
        Ok(match expr {
            Expr::Binary(operator @ (Either | Both), sides) => {
                format!(
                    "({}) {} ({})",
                    self.truth(&sides.0)?,
                    operator.symbol(),
                    self.truth(&sides.1)?
                )
            }
            Expr::Binary(
                operator @ (Equal | Unequal | AtMost | AtLeast | Below | Above),
                sides,
            ) => {
                format!(
                    "{} {} {}",
                    self.operand(&sides.0)?,
                    operator.symbol(),
                    self.operand(&sides.1)?
                )
            }
            _ => format!("{} != 0", self.operand(expr)?),
        })
    }

    fn operand(&self, expr: &Expr) -> Written<String> {
        let is_whole = !matches!(expr, Expr::Binary(..)) || !expr.varies();
        self.value(expr).map(|it| if is_whole { it } else { format!("({it})") })
    }

    fn value(&self, expr: &Expr) -> Written<String> {
        use Operator::*;
        let (operator, (left, right)) = match expr {
            Expr::Binary(operator, sides) if expr.varies() => (*operator, &**sides),
            Expr::Leaf(Leaf::Variable(name)) => return Ok(identifier(*name)),
            Expr::Leaf(Leaf::Seen(seen)) => {
                return Ok(match seen {
                    Seen::Result => "result",
                    Seen::Exhausted => "exhausted()",
                    Seen::Writable | Seen::Accessible => "bytes_of(\"VmData:\")",
                    Seen::Live => "0",
                    Seen::HeapNumber => "1",
                    _ => return Err(NO_SUCH_STEP),
                }
                .into());
            }
            _ => return expr.evaluate(self.profile).map(|it| it.to_string()),
        };
        let function = |name| Ok(format!("{name}({}, {})", self.value(left)?, self.value(right)?));
        match operator {
            Min => function("i128::min"),
            Max => function("i128::max"),
            Random => function("scattered"),
            Either | Both | Equal | Unequal | AtMost | AtLeast | Below | Above => {
                Ok(format!("i128::from({})", self.truth(expr)?))
            }
            Add | Subtract | Multiply | Divide | Remainder | Or | Shift => Ok(format!(
                "{} {} {}",
                self.operand(left)?,
                operator.symbol(),
                self.operand(right)?
            )),
        }
    }
}
