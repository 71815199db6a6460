//! Walks a program's core steps: runs its loops, and works out each call's handles and arguments.

use super::check::Check;
use super::conditions::Condition;
use super::dispatch::{Dispatcher, Operand, Operands};
use super::handles::Key;
use super::journal::{Journal, Position, Rounds};
use super::options::Options;
use super::outcome::{Ending, Outcome};
use super::rooms::Rooms;
use super::scenarios::{boundaries, cycle, threads};
use super::shared::{Fill, Shared};
use super::verdict::{Judged, not_applicable, unchecked};
use crate::api::{Constant, Family, Op, Profile};
use crate::port::Port;
use crate::program::{
    self, Call, Expect, Expr, Handle, Head, Leaf, Name, Requirement, Scenario, Seen, Sentence,
    Statement, Step,
};
use crate::skip::Obstacle;
use arrayvec::ArrayVec;
use sbconform_cases::Clause;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The most rounds of one `repeat`: about a minute of calls.
pub const MOST_ROUNDS: i128 = 100_000_000;

/// Judges programs on one API of a loaded port. The port's state carries over between them.
pub struct Oracle<'a> {
    dispatcher: Dispatcher<'a>,
}

/// What the steps under a line run with.
#[derive(Clone)]
struct Scope<'s> {
    /// The counters of the loops around, outermost first.
    counters: Vec<(Name, i128)>,
    /// What fragments have set.
    variables: Vec<(Name, i128)>,
    /// What the last call gave.
    result: i128,
    /// The scenario that the steps belong to.
    scenario: Option<&'s Call>,
    fill: Fill,
    in_cycle: bool,
    /// Whether another thread has ended the program.
    halt: &'s AtomicBool,
}

impl<'s> Scope<'s> {
    fn new(halt: &'s AtomicBool) -> Scope<'s> {
        let (counters, variables) = (Vec::new(), Vec::new());
        Scope {
            counters,
            variables,
            result: 0,
            scenario: None,
            fill: Fill::Whole,
            in_cycle: false,
            halt,
        }
    }

    fn value(&self, name: Name) -> i128 {
        let mut all = self.counters.iter().rev().chain(&self.variables);
        all.find(|(other, _)| *other == name).map_or(0, |(_, value)| *value)
    }
}

impl<'a> Oracle<'a> {
    /// An oracle for a port that nothing has called yet.
    pub fn new(
        port: &'a Port,
        profile: &'a Profile,
        journal: Journal,
        options: Options,
    ) -> Oracle<'a> {
        Oracle { dispatcher: Dispatcher::new(Rooms::new(port, profile, journal, options)) }
    }

    fn shared(&self) -> &Shared<'a> {
        &self.dispatcher.rooms.shared
    }

    /// Runs one program, and gives back whatever it leaves live. `focus` is the clause that it
    /// is written for, which it must check in order to pass.
    pub fn run(&mut self, steps: &[Step], focus: Option<Clause>) -> Outcome {
        let (steps, halt) = (program::lower(steps, self.shared().profile), AtomicBool::new(false));
        let (mut scope, mut site) = (Scope::new(&halt), 0);
        self.shared().verdict.of(focus, || {
            let mut ran = Ok(());
            for (index, step) in (0..).zip(steps.iter()) {
                // What follows a release is a program of its own, which an earlier skip does not end.
                let is_release = matches!(step, Step::Call(Call { op: Op::Release, .. }));
                if is_release {
                    scope = Scope::new(&halt);
                }
                if ran.is_ok() || is_release {
                    Position { step: index, site, ..Position::START }.enter();
                    if let Err(Ending::Skipped(skip)) = ran {
                        self.shared().verdict.leave_unchecked(skip);
                    }
                    ran = self.run_step(step, site, &mut scope);
                }
                if matches!(ran, Err(Ending::Broken(_))) {
                    return ran;
                }
                site += step.sites();
            }
            if self.dispatcher.rooms.options.skip_release {
                return ran;
            }
            Position { step: steps.len() as u32, site, ..Position::START }.enter();
            self.dispatcher.release().and(ran)
        })
    }

    /// Looks for the sizes at which the port changes its ways.
    pub fn find_boundaries(&mut self) -> Outcome {
        let mut sizes = Vec::new();
        let outcome = self.shared().verdict.of(None, || {
            if let Some(place) = self.dispatcher.place(Operand::Absent)? {
                sizes = boundaries::find(&self.dispatcher.rooms, place)?;
            }
            Ok(())
        });
        Outcome { sizes, ..outcome }
    }

    /// Runs a generated program where no worker marks the rows in the journal.
    pub fn run_alone(&mut self, steps: &[Step]) -> Outcome {
        self.shared().calls.journal.begin_row(0);
        self.run(steps, None)
    }

    /// Runs the steps under the line at `site`.
    fn run_body<'s>(&self, body: &'s [Step], mut site: u32, scope: &mut Scope<'s>) -> Judged {
        let stride = u32::from(scope.scenario.is_none());
        site += stride;
        for step in body {
            if scope.halt.load(Relaxed) {
                break;
            }
            self.run_step(step, site, scope)?;
            site += if stride == 0 { 0 } else { step.sites() };
        }
        Ok(())
    }

    fn run_step<'s>(&self, step: &'s Step, site: u32, scope: &mut Scope<'s>) -> Judged {
        match step {
            Step::Call(call) => self.run_call(call, site, scope),
            Step::Block(head, body) => self.run_block(head, body, site, scope),
            Step::Statement(statement) => self.run_statement(statement, scope),
        }
    }

    fn run_block<'s>(
        &self,
        head: &'s Head,
        body: &'s [Step],
        site: u32,
        scope: &mut Scope<'s>,
    ) -> Judged {
        match head {
            Head::If(value) if self.evaluate(value, scope)? == 0 => Ok(()),
            Head::If(_) => self.run_body(body, site, scope),
            Head::While(value) => {
                while self.evaluate(value, scope)? != 0 {
                    self.run_body(body, site, scope)?;
                }
                Ok(())
            }
            Head::Repeat(counter, count) => {
                let count @ ..=MOST_ROUNDS = self.evaluate(count, scope)? else {
                    return not_applicable("a repeat has too many rounds");
                };
                let halt = scope.halt;
                (0..count).take_while(|_| !halt.load(Relaxed)).try_for_each(|round| {
                    self.shared().calls.journal.make_progress();
                    scope.counters.push((*counter, round));
                    self.run_body(body, site, scope).inspect(|()| _ = scope.counters.pop())
                })
            }
            Head::Threads(counter, count)
            | Head::Exiting(counter, count)
            | Head::Turns(counter, count) => {
                self.make_family_heaps(body, scope)?;
                let (rooms, count) = (&self.dispatcher.rooms, self.evaluate(count, scope)?);
                let work: threads::Work = &|index, halt| {
                    let mut own = Scope { halt, ..scope.clone() };
                    own.counters.push((*counter, index.into()));
                    self.run_body(body, site, &mut own)
                };
                match head {
                    Head::Turns(..) => {
                        threads::run_in_turns(rooms, count, program::preempts(body), work)
                    }
                    Head::Exiting(..) => threads::run_exiting(rooms, count, work),
                    _ => threads::run(rooms, count, work),
                }
            }
            Head::Cycle => self.run_cycle(body, site, scope),
            Head::Scenario(call) => self.run_scenario(call, body, site, scope),
        }
    }

    fn run_cycle(&self, body: &[Step], site: u32, scope: &Scope) -> Judged {
        let rooms = &self.dispatcher.rooms;
        rooms.conditions.admit("a cycle", Condition::Cycle, scope.in_cycle)?;
        let mut scope = Scope { in_cycle: true, ..scope.clone() };
        let resizes = program::has_call(body, &|it| it.op.allocates() && it.op.takes_block());
        let ran = cycle::run(rooms, resizes, &mut |fill: Fill| {
            scope.fill = fill;
            self.run_body(body, site, &mut scope)
        });
        let is_exiting = |head: &Head| matches!(head, Head::Exiting(..));
        if rooms.shared.profile.wraps_threads && program::has_block(body, &is_exiting) {
            return cycle::excuse_late_calls(rooms, ran);
        }
        ran
    }

    fn run_scenario<'s>(
        &self,
        call: &'s Call,
        body: &'s [Step],
        site: u32,
        scope: &mut Scope<'s>,
    ) -> Judged {
        self.admit(call, scope)?;
        Position { site, ..Position::current() }
            .doing(call.op, Key::default(), Key::default())
            .enter();
        // Like any call, it is left out on a handle that holds no heap.
        if call.op.has_place()
            && self.dispatcher.place(self.operand(call.place.as_ref(), scope)?)?.is_none()
        {
            return Ok(());
        }
        let fill = std::mem::replace(&mut scope.fill, Fill::Ends);
        scope.scenario = Some(call);
        self.run_body(body, site, scope)?;
        (scope.scenario, scope.fill) = (None, fill);
        self.check_expectation(call, scope)
    }

    fn run_statement(&self, statement: &Statement, scope: &mut Scope) -> Judged {
        match statement {
            Statement::Set(name, value) => {
                let value = self.evaluate(value, scope)?;
                match scope.variables.iter_mut().find(|(other, _)| other == name) {
                    Some((_, old)) => *old = value,
                    None => scope.variables.push((*name, value)),
                }
            }
            Statement::Give(value) => scope.result = self.evaluate(value, scope)?,
            Statement::Require(requirement) => self.require(requirement, scope)?,
            Statement::Skip(skip) if self.evaluate(&skip.unless, scope)? == 0 => {
                return Err(Ending::Skipped(skip.why.clone()));
            }
            Statement::Skip(_) => {}
            Statement::Let(..) | Statement::Use(..) | Statement::Under(..) => {
                return not_applicable("a fragment has not been expanded");
            }
        }
        Ok(())
    }

    fn require(&self, requirement: &Requirement, scope: &Scope) -> Judged {
        let Requirement { that, clause, shows, expected, actual, goes_on, in_own_cases } =
            requirement;
        let verdict = &self.shared().verdict;
        if *in_own_cases && !verdict.is_for(*clause) {
            return Ok(());
        }
        let fill = |words: &Sentence| {
            words
                .filled(|value| self.evaluate(value, scope).map(|it| it.to_string()))
                .unwrap_or_default()
        };
        let complain = || Check::Required(*clause, *shows).failed(fill(expected), fill(actual));
        match (self.evaluate(that, scope)? != 0, goes_on) {
            (kept, false) => verdict.require(*clause, kept, complain)?,
            (kept, true) => verdict.verify(*clause, kept, complain),
        }
        Ok(())
    }

    /// Makes the heaps of the families that threads will use, or each thread would make its own.
    fn make_family_heaps(&self, body: &[Step], scope: &Scope) -> Judged {
        let names_family =
            |call: &&Call| call.place.as_ref().is_some_and(|it| Family::named(&it.name).is_some());
        let calls = program::calls(body).into_iter();
        calls.filter(|call| call.needs_family() || names_family(call)).try_for_each(|call| {
            self.dispatcher.place(self.operand(call.place.as_ref(), scope)?).map(drop)
        })
    }

    #[inline(always)]
    fn evaluate(&self, expr: &Expr, scope: &Scope) -> Judged<i128> {
        expr.evaluate_with(&|leaf| match leaf {
            Leaf::Variable(name) => Ok(scope.value(name)),
            Leaf::Constant(constant) => self.constant(constant),
            Leaf::Seen(Seen::Result) => Ok(scope.result),
            Leaf::Seen(seen) => self.observe(seen, scope),
        })
    }

    fn constant(&self, constant: Constant) -> Judged<i128> {
        self.shared().profile.constant(constant).or_else(|reason| match constant {
            Constant::AutoExtend => unchecked(Obstacle::UnknownAutoExtend),
            _ => not_applicable(reason),
        })
    }

    #[cold]
    fn observe(&self, seen: Seen, scope: &Scope) -> Judged<i128> {
        let place = scope.scenario.and_then(|call| call.place.as_ref());
        self.dispatcher.observe(seen, self.operand(place, scope)?)
    }

    #[inline(always)]
    fn operand(&self, handle: Option<&Handle>, scope: &Scope) -> Judged<Operand> {
        let Some(handle) = handle else { return Ok(Operand::Absent) };
        let index = handle.index.as_ref().map(|index| self.evaluate(index, scope)).transpose()?;
        const NULL: Name = program::name(Handle::NULL);
        const OUTSIDE: Name = program::name(Handle::OUTSIDE);
        const FREED: Name = program::name(Handle::FREED);
        Ok(match handle.name {
            NULL => Operand::Null,
            OUTSIDE => Operand::Outside,
            FREED => Operand::Freed,
            _ => Operand::Named(Key { name: handle.name, index: index.map(|index| index as u64) }),
        })
    }

    #[inline(always)]
    fn admit(&self, call: &Call, scope: &Scope) -> Judged {
        let Some(condition) = Condition::of(call) else { return Ok(()) };
        let step = call.scenario.map_or(call.op.name(), Scenario::name);
        self.dispatcher.rooms.conditions.admit(step, condition, scope.in_cycle)
    }

    fn run_call(&self, call: &Call, site: u32, scope: &mut Scope) -> Judged {
        self.admit(call, scope)?;
        if call.op == Op::EndsOnly {
            scope.fill = Fill::Ends;
        }
        let mut args = ArrayVec::<_, 5>::new();
        for arg in &call.args {
            args.push(if let Expr::Number(number) = arg {
                *number
            } else {
                self.evaluate(arg, scope)?
            });
        }
        let (place, subject) = (
            self.operand(call.place.as_ref(), scope)?,
            self.operand(call.subject.as_ref(), scope)?,
        );
        let result = self.operand(call.result.as_ref(), scope)?.key();
        // A reallocated block stays under its handle.
        let result = result.or(subject.key().filter(|_| call.op.allocates())).unwrap_or_default();
        let rounds = Rounds::new(scope.counters.iter().map(|(_, round)| *round));
        Position { site, rounds, ..Position::current() }
            .doing(scope.scenario.unwrap_or(call).op, result, subject.key().unwrap_or_default())
            .enter();
        let Scope { fill, in_cycle, .. } = *scope;
        let gave = self.dispatcher.run(&Operands {
            call,
            place,
            subject,
            result,
            args: &args,
            fill,
            in_cycle,
        })?;
        scope.result = gave.unwrap_or(0);
        gave.map_or(Ok(()), |_| self.check_expectation(call, scope))
    }

    fn check_expectation(&self, call: &Call, scope: &Scope) -> Judged {
        let (Some(expect), gave) = (&call.expect, scope.result) else { return Ok(()) };
        let kept = match expect {
            Expect::Any => return Ok(()),
            Expect::Null => gave == 0,
            Expect::Ok => gave != 0,
            Expect::Value(value) => {
                let value = self.evaluate(value, scope)?;
                // An `int` code may be written as its 32 bits.
                value == gave || (gave < 0 && value == gave + (1 << 32))
            }
        };
        let verdict = &self.shared().verdict;
        verdict.require(verdict.focus().unwrap_or(Clause::AllocSucceeds), kept, || {
            let actual = match gave {
                _ if !call.op.gives_handle() => format!("it gave {gave}"),
                0 => "it failed".into(),
                _ => "it succeeded".into(),
            };
            Check::AsStated.failed(format!("{expect}, as the case says"), actual)
        })
    }
}
