//! Walks a program: runs its loops, and works out each call's handles and arguments.

use super::journal::{CURRENT, Current};
use super::model::Key;
use super::{Ending, Judged, Oracle, Outcome, unfit};
use crate::api::Family;
use crate::program::{Call, Expect, Expr, Handle, Loop, Name, Step};
use arrayvec::ArrayVec;
use sbconform_cases::Clause;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The most rounds of one `repeat`.
const MOST_ROUNDS: i128 = 100_000_000;

pub type Variables = Vec<(Name, i128)>;

/// What a step gave: a number, or 0 and 1 for NULL and a pointer. None where no call was made.
pub type Gave = Option<i128>;

impl Oracle<'_> {
    /// Runs one program, and gives back whatever it leaves live. `focus` is the clause that it
    /// is written for, which it must check in order to pass.
    pub fn run(&mut self, steps: &[Step], focus: Option<Clause>) -> Outcome {
        self.focus = focus;
        self.suspect.take();
        let checks_of_focus = || focus.map(|clause| self.journal.checks_of(clause));
        let checks_before = checks_of_focus();
        let (mut variables, halt) = (Variables::new(), AtomicBool::new(false));
        let ran = steps.iter().enumerate().try_for_each(|(index, step)| {
            self.step.store(index, Relaxed);
            self.run_step(step, &mut variables, &halt)
        });
        self.step.store(steps.len(), Relaxed);
        let ending = match ran {
            Err(Ending::Broken(_)) => ran,
            _ => self.release().and(ran),
        };
        let mut outcome = std::mem::take(&mut *self.outcome());
        if let Err(ending) = ending {
            outcome.ending = ending;
        } else if outcome.ending == Ending::Finished
            && focus.is_some()
            && checks_of_focus() == checks_before
        {
            outcome.ending = Ending::Unfit("its steps do not reach the clause on this port".into());
        }
        outcome
    }

    /// Runs a generated program where no worker marks the rows in the journal.
    pub fn run_alone(&mut self, steps: &[Step]) -> Outcome {
        self.journal.begin_row(0);
        self.run(steps, None)
    }

    fn run_steps(&self, steps: &[Step], variables: &mut Variables, halt: &AtomicBool) -> Judged {
        steps
            .iter()
            .take_while(|_| !halt.load(Relaxed))
            .try_for_each(|step| self.run_step(step, variables, halt))
    }

    fn run_step(&self, step: &Step, variables: &mut Variables, halt: &AtomicBool) -> Judged {
        match step {
            Step::Call(call) => self.run_call(call, variables),
            Step::Loop(Loop::Cycle, body) => {
                self.cycle(&mut || self.run_steps(body, variables, halt))
            }
            Step::Loop(Loop::Threads(counter, count), body) => {
                // The families' heaps are made first, or each thread would make its own.
                let calls =
                    crate::program::calls(body).into_iter().filter(|call| call.op.has_place());
                for call in calls.filter(|call| {
                    call.needs_family()
                        || call
                            .place
                            .as_ref()
                            .is_some_and(|place| Family::named(&place.name).is_some())
                }) {
                    self.place(call.place.as_ref(), variables)?;
                }
                self.on_threads(self.evaluate(count, variables)?, &|index, halt| {
                    self.run_steps(
                        body,
                        &mut [variables.as_slice(), &[(*counter, index.into())]].concat(),
                        halt,
                    )
                })
            }
            Step::Loop(Loop::Repeat(counter, count), body) => {
                let count @ ..=MOST_ROUNDS = self.evaluate(count, variables)? else {
                    return unfit("a repeat has too many rounds");
                };
                (0..count).take_while(|_| !halt.load(Relaxed)).try_for_each(|round| {
                    self.journal.make_progress();
                    variables.push((*counter, round));
                    self.run_steps(body, variables, halt)
                        .inspect(|()| variables.truncate(variables.len() - 1))
                })
            }
        }
    }

    fn evaluate(&self, expr: &Expr, variables: &Variables) -> Judged<i128> {
        expr.evaluate(self.profile, variables).or_else(unfit)
    }

    pub(super) fn key(&self, handle: &Handle, variables: &Variables) -> Judged<Key> {
        let index =
            handle.index.as_ref().map(|index| self.evaluate(index, variables)).transpose()?;
        Ok(Key { name: handle.name, index: index.map(|index| index as u64) })
    }

    fn run_call(&self, call: &Call, variables: &Variables) -> Judged {
        let args = call
            .args
            .iter()
            .map(|arg| self.evaluate(arg, variables))
            .collect::<Judged<ArrayVec<_, 5>>>()?;
        let result = call.result.as_ref().map(|handle| self.key(handle, variables)).transpose()?;
        let subject =
            call.subject.as_ref().map(|handle| self.key(handle, variables)).transpose()?;
        let result = result.or(subject.filter(|_| {
            call.op.allocates() && !call.subject.as_ref().is_some_and(Handle::is_special)
        }));
        CURRENT.set(Current { op: call.op, result, ..CURRENT.get() });
        let gave = match subject {
            _ if call.op.has_place() || call.op.takes_block() => {
                self.run_block_call(call, variables, subject, result, &args)?
            }
            Some(key) => {
                self.with_mapping(key, |mapping| self.run_mapping_call(call.op, mapping, &args))?
            }
            None => self.run_plain_call(call, result, &args)?,
        };
        match (&call.expect, gave) {
            (Some(expect), Some(gave)) => self.check_expectation(call, expect, gave, variables),
            _ => Ok(()),
        }
    }

    fn check_expectation(
        &self,
        call: &Call,
        expect: &Expect,
        gave: i128,
        variables: &Variables,
    ) -> Judged {
        let kept = match expect {
            Expect::Null => gave == 0,
            Expect::Ok => gave != 0,
            // An `int` code may be written as its 32 bits.
            Expect::Value(value) => [gave, gave + if gave < 0 { 1 << 32 } else { 0 }]
                .contains(&self.evaluate(value, variables)?),
        };
        self.require(self.focus.unwrap_or(Clause::AllocSucceeds), kept, || {
            let pointer = call.op.gives_handle().then_some(if gave == 0 {
                "it failed"
            } else {
                "it succeeded"
            });
            (
                format!("{expect}, as the case says"),
                pointer.map_or(format!("it gave {gave}"), String::from),
            )
        })
    }
}
