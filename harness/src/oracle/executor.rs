//! Walks a program: runs its loops, and works out each call's handles and arguments.

use super::check::Check;
use super::dispatch::{Dispatcher, Mode, Operands, Target};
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
use crate::program::{self, Call, Expect, Expr, Handle, Loop, Name, Step};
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
    variables: Vec<(Name, i128)>,
    mode: Mode,
    /// Whether another thread has ended the program.
    halt: &'s AtomicBool,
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
        let (halt, mut site) = (AtomicBool::new(false), 0);
        let mut scope = Scope { variables: Vec::new(), mode: Mode::default(), halt: &halt };
        self.shared().verdict.of(focus, || {
            let mut ran = Ok(());
            for (index, step) in (0..).zip(steps) {
                // What follows a release is a program of its own, which an earlier skip does not end.
                let is_release = matches!(step, Step::Call(Call { op: Op::Release, .. }));
                if is_release {
                    scope.mode = Mode::default();
                }
                if ran.is_ok() || is_release {
                    Position { step: index, site, ..Position::START }.enter();
                    if let Err(Ending::Skipped(skip)) = ran {
                        self.shared().verdict.leave_unchecked(skip);
                    }
                    scope.variables.clear();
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
            Position { step: steps.len() as u32, site: program::sites(steps), ..Position::START }
                .enter();
            self.dispatcher.release().and(ran)
        })
    }

    /// Looks for the sizes at which the port changes its ways.
    pub fn find_boundaries(&mut self) -> Outcome {
        let mut sizes = Vec::new();
        let outcome = self.shared().verdict.of(None, || {
            if let Some(place) = self.dispatcher.place(Target::Absent)? {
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
    fn run_body(&self, body: &[Step], mut site: u32, scope: &mut Scope) -> Judged {
        site += 1;
        for step in body {
            if scope.halt.load(Relaxed) {
                break;
            }
            self.run_step(step, site, scope)?;
            site += step.sites();
        }
        Ok(())
    }

    fn run_step(&self, step: &Step, site: u32, scope: &mut Scope) -> Judged {
        match step {
            Step::Call(Call { op: Op::EndsOnly, .. }) => {
                scope.mode.fill = Fill::Ends;
                Ok(())
            }
            Step::Call(call) => self.run_call(call, site, scope),
            Step::Loop(Loop::Cycle, body) => self.run_cycle(body, site, scope),
            Step::Loop(
                head @ (Loop::Threads(counter, count) | Loop::Exiting(counter, count)),
                body,
            ) => {
                self.make_family_heaps(body, scope)?;
                let run =
                    if let Loop::Threads(..) = head { threads::run } else { threads::run_exiting };
                run(&self.dispatcher.rooms, self.evaluate(count, scope)?, &|index, halt| {
                    let variables =
                        [scope.variables.as_slice(), &[(*counter, index.into())]].concat();
                    self.run_body(body, site, &mut Scope { variables, mode: scope.mode, halt })
                })
            }
            Step::Loop(Loop::Repeat(counter, count), body) => {
                let count @ ..=MOST_ROUNDS = self.evaluate(count, scope)? else {
                    return not_applicable("a repeat has too many rounds");
                };
                let halt = scope.halt;
                (0..count).take_while(|_| !halt.load(Relaxed)).try_for_each(|round| {
                    self.shared().calls.journal.make_progress();
                    scope.variables.push((*counter, round));
                    self.run_body(body, site, scope).inspect(|()| _ = scope.variables.pop())
                })
            }
        }
    }

    fn run_cycle(&self, body: &[Step], site: u32, scope: &Scope) -> Judged {
        let Shared { profile, calls, ledger, .. } = self.shared();
        if calls.threaded() || ledger.has_shortage() || scope.mode.in_cycle {
            return not_applicable(
                "a cycle runs neither among threads, in another, nor under exhaustion",
            );
        }
        let mut scope = scope.clone();
        let ran = cycle::run(&self.dispatcher.rooms, &mut |fill: Fill| {
            scope.mode = Mode { fill, in_cycle: true };
            self.run_body(body, site, &mut scope)
        });
        let is_exiting = |head: &Loop| matches!(head, Loop::Exiting(..));
        if profile.wraps_threads && program::has_loop(body, &is_exiting) {
            return cycle::excuse_late_calls(&self.dispatcher.rooms, ran);
        }
        ran
    }

    /// Makes the heaps of the families that threads will use, or each thread would make its own.
    fn make_family_heaps(&self, body: &[Step], scope: &Scope) -> Judged {
        let names_family =
            |call: &&Call| call.place.as_ref().is_some_and(|it| Family::named(&it.name).is_some());
        let calls = program::calls(body).into_iter();
        calls.filter(|call| call.needs_family() || names_family(call)).try_for_each(|call| {
            self.dispatcher.place(self.target(call.place.as_ref(), scope)?).map(drop)
        })
    }

    #[inline(always)]
    fn evaluate(&self, expr: &Expr, scope: &Scope) -> Judged<i128> {
        expr.evaluate(self.shared().profile, &scope.variables).or_else(|reason| {
            match expr.names(Constant::AutoExtend) && self.shared().profile.auto_extend.is_none() {
                true => unchecked(Obstacle::UnknownAutoExtend),
                false => not_applicable(reason),
            }
        })
    }

    #[inline(always)]
    fn target(&self, handle: Option<&Handle>, scope: &Scope) -> Judged<Target> {
        let Some(handle) = handle else { return Ok(Target::Absent) };
        let index = handle.index.as_ref().map(|index| self.evaluate(index, scope)).transpose()?;
        const NULL: Name = program::name(Handle::NULL);
        const OUTSIDE: Name = program::name(Handle::OUTSIDE);
        const FREED: Name = program::name(Handle::FREED);
        Ok(match handle.name {
            NULL => Target::Null,
            OUTSIDE => Target::Outside,
            FREED => Target::Freed,
            _ => Target::Named(Key { name: handle.name, index: index.map(|index| index as u64) }),
        })
    }

    fn run_call(&self, call: &Call, site: u32, scope: &Scope) -> Judged {
        let mut args = ArrayVec::<_, 5>::new();
        for arg in &call.args {
            args.push(if let Expr::Number(number) = arg {
                *number
            } else {
                self.evaluate(arg, scope)?
            });
        }
        let (place, subject) =
            (self.target(call.place.as_ref(), scope)?, self.target(call.subject.as_ref(), scope)?);
        let result = self.target(call.result.as_ref(), scope)?.key();
        // A reallocated block stays under its handle.
        let result = result.or(subject.key().filter(|_| call.op.allocates())).unwrap_or_default();
        let rounds = Rounds::new(scope.variables.iter().map(|(_, round)| *round));
        Position { site, rounds, ..Position::current() }
            .doing(call.op, result, subject.key().unwrap_or_default())
            .enter();
        let operands = Operands { call, place, subject, result, args: &args, mode: scope.mode };
        match (&call.expect, self.dispatcher.run(&operands)?) {
            (Some(expect), Some(gave)) => self.check_expectation(call, expect, gave, scope),
            _ => Ok(()),
        }
    }

    fn check_expectation(&self, call: &Call, expect: &Expect, gave: i128, scope: &Scope) -> Judged {
        let kept = match expect {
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
