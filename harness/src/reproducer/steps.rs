//! Walks a program's core steps: prints its loops and statements, and decides which calls are checked.

use super::numbers::Counter;
use super::variables::Kind;
use super::writer::{Checks, Lines, Writer, Written, braced, string, under, when};
use crate::api::Op;
use crate::oracle::{Breach, Check, Growth, is_race};
use crate::program::{
    self, Call, Expect, Expr, Head, Name, Precondition, Requirement, Sentence, Statement, Step,
};
use crate::skip::Skip;
use sbconform_cases::Clause;

/// How often a cycle runs that is not the one at fault.
const PLAIN_CYCLE_ROUNDS: u64 = 100;

/// Which steps get the check of the breach.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    Nowhere,
    /// The step that is so many lines further on.
    Site(u32),
    /// Each step of a scenario.
    Everywhere,
    /// Each call of this operation, in a release.
    Every(Op),
    /// Each allocation, in a cycle that ran out of memory, is checked to be served.
    Allocations,
}

impl<'a> Writer<'a> {
    /// The steps that are under no loop, each after the heaps or the allocator that it is the first to need.
    pub fn program(&self, steps: &'a [Step]) -> Written {
        let outermost = |step: &'a Step, aim: Aim| {
            let calls = program::calls(std::slice::from_ref(step));
            let is_in_creation = |it: &&Breach| {
                aim != Aim::Nowhere
                    && it.signature.op == Op::CreateHeap
                    && calls.iter().all(|it| it.op != Op::CreateHeap)
            };
            let checks = self
                .breach
                .filter(is_in_creation)
                .map_or(Checks::None, |it| Checks::One(&it.check));
            let creating = Writer { checks, ..self.clone() };
            let receivers = calls
                .iter()
                .map(|call| creating.make_receiver(call))
                .collect::<Written<Vec<_>>>()?;
            Ok([receivers.concat(), self.step(step, aim)?].concat())
        };
        each_step(steps, self.breach.map_or(Aim::Nowhere, |it| Aim::Site(it.site)), outermost)
    }

    fn body(&self, steps: &'a [Step], aim: Aim) -> Written {
        each_step(steps, aim, |step, aim| self.step(step, aim))
    }

    /// This place, with the checks that a call gets here, or else a statement.
    fn aimed(&self, aim: Aim, call: Option<&Call>) -> Writer<'a> {
        let is_possible = |(least, most)| least > 0 && most < (self.profile.size_max() / 2).into();
        let is_owed = |call: &Call| {
            call.expect != Some(Expect::Null)
                && call.size().is_some_and(|it| self.bounds(&it).is_ok_and(is_possible))
        };
        let checks = match (self.breach, aim) {
            (Some(breach), Aim::Site(_) | Aim::Everywhere) => Checks::One(&breach.check),
            (Some(breach), Aim::Every(op)) if call.is_some_and(|it| it.op == op) => {
                Checks::One(&breach.check)
            }
            (Some(_), Aim::Allocations) if call.is_some_and(is_owed) => Checks::One(&Check::Served),
            _ => self.checks,
        };
        Writer { checks, ..self.clone() }
    }

    /// A step, and then the port's own check of its heap if that is what failed.
    fn step(&self, step: &'a Step, aim: Aim) -> Written {
        let mut lines = self.bare_step(step, aim)?;
        let (call, may_fail_it) = match step {
            Step::Call(call) => (Some(call), true),
            Step::Block(head, _) => (None, head.starts_threads()),
            Step::Statement(_) => (None, false),
        };
        let aimed = self.aimed(aim, call);
        let is_due = match aimed.checks {
            Checks::One(check) => *check == Check::Valid || self.clause == Clause::HeapValid,
            Checks::Basic => self.clause == Clause::HeapValid,
            Checks::None => false,
        };
        if let Some(name) =
            self.profile.validator.as_ref().filter(|_| is_due && may_fail_it && !self.in_thread)
        {
            let condition = format!("{} == 0", self.helper("validation", &[&string(name)]));
            lines.extend(aimed.expect_that(&condition, &format!("that {name}() gives 0")));
        }
        Ok(lines)
    }

    fn bare_step(&self, step: &'a Step, aim: Aim) -> Written {
        let (head, body) = match step {
            Step::Call(call) => return self.aimed(aim, Some(call)).call(call),
            Step::Statement(statement) => return self.aimed(aim, None).statement(statement),
            Step::Block(head, body) => (head, body),
        };
        let ran_out = |it: &Breach| {
            it.signature.op == Op::Level && matches!(it.check, Check::Levels(Growth::RanOut(_)))
        };
        let inner = match (aim, head, self.breach) {
            (Aim::Site(_), Head::Scenario(call), Some(breach)) if call.op == Op::Release => {
                Aim::Every(breach.signature.op)
            }
            (Aim::Site(_), Head::Scenario(_), _) => Aim::Everywhere,
            // A long life that ran out of memory shows that at an allocation.
            (Aim::Site(_), Head::Repeat(..), Some(breach)) if ran_out(breach) => Aim::Allocations,
            (Aim::Site(site), ..) => site.checked_sub(1).map_or(Aim::Nowhere, Aim::Site),
            (other, ..) => other,
        };
        let looping = Writer { repeats: true, ..self.clone() };
        match head {
            Head::If(value) => match self.bounds(value)? {
                (0, 0) => Ok(Lines::new()),
                (1.., _) => looping.body(body, inner),
                _ => Ok(when(&[self.truth(value)?], looping.body(body, inner)?)),
            },
            Head::While(value) => {
                Ok(braced(&format!("while ({})", self.truth(value)?), looping.body(body, inner)?))
            }
            Head::Repeat(counter, count) => looping.repeat(*counter, count, body, inner),
            // As in the oracle, threads among threads take turns.
            Head::Threads(counter, count)
            | Head::Exiting(counter, count)
            | Head::Turns(counter, count)
                if self.in_thread =>
            {
                looping.repeat(*counter, count, body, inner)
            }
            Head::Threads(counter, count) => {
                looping.threads("together", *counter, count, body, inner)
            }
            Head::Exiting(counter, count) => {
                looping.threads("exiting", *counter, count, body, inner)
            }
            Head::Turns(counter, count) => Writer { in_turns: true, ..looping }
                .threads("in_turns", *counter, count, body, inner),
            Head::Cycle => {
                looping.cycle(body, self.breach.filter(|_| matches!(aim, Aim::Site(_))), inner)
            }
            Head::Scenario(call) => {
                let mut lines = Writer { scenario: Some(call), ..looping }.body(body, inner)?;
                lines.extend(self.aimed(aim, Some(call)).expect_stated(call, "result")?);
                let title = (!lines.is_empty())
                    .then(|| format!("// {}", Call { expect: None, ..(**call).clone() }));
                self.if_present(call, title.into_iter().chain(lines).collect())
            }
        }
    }

    /// A value as the condition of an `if` or a check.
    fn truth(&self, value: &Expr) -> Written<String> {
        let is_truth = !matches!(value, Expr::Binary(..)) || self.bounds(value)? == (0, 1);
        if is_truth { self.value(value) } else { Ok(format!("{} != 0", self.operand(value)?)) }
    }

    fn statement(&self, statement: &Statement) -> Written {
        match statement {
            Statement::Set(name, value) => Ok(vec![format!(
                "{} = {};",
                self.variable(*name, Kind::Number, None),
                self.value(value)?
            )]),
            Statement::Give(value) => Ok(vec![self.set("result", &self.value(value)?)]),
            Statement::Require(requirement) => self.require(requirement),
            Statement::Skip(Precondition { unless, why }) => {
                let ending = match why {
                    _ if self.bounds(unless)?.0 > 0 => return Ok(Lines::new()),
                    // The program of a breach did apply.
                    Skip::NotApplicable(_) if self.breach.is_some() => return Ok(Lines::new()),
                    Skip::NotApplicable(_) => {
                        vec!["_exit(VERDICT + PASSED);  // the row does not apply".into()]
                    }
                    Skip::Declined(_) | Skip::Unchecked(_) => self.cannot_check(&why.to_string()),
                };
                Ok(when(&[format!("!{}", self.operand(unless)?)], ending))
            }
            Statement::Let(..) | Statement::Use(..) | Statement::Under(..) => {
                Err("a fragment has not been expanded")
            }
        }
    }

    fn require(&self, Requirement { that, clause, expected, actual, .. }: &Requirement) -> Written {
        match self.checks {
            Checks::One(Check::Required(own, _)) if own == clause => self.has_shown(),
            Checks::Basic if self.clause == *clause => {}
            Checks::None | Checks::One(_) | Checks::Basic => return Ok(Lines::new()),
        }
        let mut values = Lines::new();
        let mut with_places = |words: &Sentence| {
            words.filled(|value| {
                self.operand(value)
                    .map(|it| values.push(format!("(Number){it}")))
                    .map(|()| "%lld".into())
            })
        };
        let message = string(&format!(
            "FAIL: expected {}, but {}\n",
            with_places(expected)?,
            with_places(actual)?
        ));
        let args = Vec::from_iter(
            ["FAILED", &message].into_iter().chain(values.iter().map(String::as_str)),
        );
        Ok(when(&[format!("!{}", self.operand(that)?)], vec![self.helper("END", &args) + ";"]))
    }

    /// This place with one more counter, unless its loop never runs.
    fn counting(&self, name: Name, identifier: &str, count: &Expr) -> Written<Option<Writer<'a>>> {
        let (mut inner, most) = (self.clone(), self.bounds(count)?.1);
        inner.counters.push(Counter { name, identifier: identifier.into(), bounds: (0, most - 1) });
        Ok((most > 0).then_some(inner))
    }

    fn repeat(&self, counter: Name, count: &Expr, body: &'a [Step], aim: Aim) -> Written {
        // Other functions see only the counters that the file declares.
        let is_shared = !self.in_thread
            && (program::has_block(body, &Head::starts_threads)
                || program::has_call(body, &Call::churns));
        let name =
            self.variable(counter, if is_shared { Kind::Number } else { Kind::Counter }, None);
        let Some(mut inner) = self.counting(counter, &name, count)? else {
            return Ok(Lines::new());
        };
        let steady =
            self.breach.filter(|it| matches!(aim, Aim::Site(_)) && !is_race(it.signature.clause));
        inner.in_round.extend(
            steady
                .and_then(|it| it.rounds.get(self.counters.len()))
                .map(|round| format!("{name} == {round}")),
        );
        let head = format!(
            "for ({}{name} = 0; {name} < {}; {name}++)",
            if is_shared { "" } else { "Number " },
            self.operand(count)?
        );
        Ok(under(&head, inner.body(body, aim)?))
    }

    fn threads(
        &self,
        start: &str,
        counter: Name,
        count: &Expr,
        body: &'a [Step],
        mut aim: Aim,
    ) -> Written {
        let Some(mut inner) = self.counting(counter, "thread", count)? else {
            return Ok(Lines::new());
        };
        inner.in_thread = true;
        let is_damage = |it: &Check| {
            matches!(
                it,
                Check::Survives
                    | Check::Apart(_)
                    | Check::Intact(_)
                    | Check::Kept
                    | Check::ReadsBack
            )
        };
        let mut afterwards = Lines::new();
        // Where a race shows is chance, so every block is checked.
        if matches!(aim, Aim::Site(_))
            && self.breach.is_some_and(|it| is_race(it.signature.clause) && is_damage(&it.check))
        {
            self.aimed(aim, None).has_shown();
            (inner.checks, aim) = (Checks::Basic, Aim::Nowhere);
            afterwards = Writer { checks: Checks::Basic, ..self.clone() }.check_blocks()?;
        }
        let work = self.function("void ", "work", "void", inner.body(body, aim)?);
        Ok([
            self.before_threads(),
            vec![self.helper(start, &[&self.value(count)?, &work]) + ";"],
            afterwards,
        ]
        .concat())
    }

    /// What threads need in order to start under the conditions in force, and to meet.
    pub fn before_threads(&self) -> Lines {
        let (is_limited, is_failing) =
            (self.file.borrow().is_limited, self.file.borrow().is_failing);
        let lines = [
            is_limited.then(|| self.helper("make_room_for_threads", &[]) + ";"),
            is_failing.then(|| self.helper("let_threads_start", &[]) + ";"),
            self.breach
                .filter(|it| {
                    is_race(it.signature.clause) && !self.in_turns && !self.profile.has_tsan
                })
                .map(|_| self.set("as_each_starts", self.uses("pause_now_and_then"))),
        ];
        lines.into_iter().flatten().collect()
    }

    /// A cycle with its final numbers, if the breach is in it.
    fn cycle(&self, body: &'a [Step], breach: Option<&'a Breach>, aim: Aim) -> Written {
        let rounds = |count: u64, lines| {
            braced(&format!("for (Number round = 0; round < {count}; round++)"), lines)
        };
        match breach.map(|breach| (&breach.check, breach.calls.last())) {
            Some((Check::Levels(Growth::RanOut(round)), _)) => {
                Ok(rounds(2 * round, self.body(body, Aim::Allocations)?))
            }
            Some((
                &Check::Levels(Growth::Footprint { rounds: count, last, bytes, resident }),
                _,
            )) => {
                let measure =
                    self.helper("bytes_of", &[if resident { "RESIDENT" } else { "SPACE" }]);
                let first = when(
                    &[format!("round == {}", count - last)],
                    vec![self.set("earlier", &measure)],
                );
                let check = self
                    .aimed(Aim::Everywhere, None)
                    .expect(&format!("{measure} - earlier < {}", bytes / 2));
                let round = [first, self.body(body, Aim::Nowhere)?, self.free_refused(body)?];
                let has_own_limit = self.file.borrow().is_limited;
                let doubt =
                    (!has_own_limit).then(|| self.helper("check_far_from_limits", &[]) + ";");
                Ok([rounds(count, round.concat()), check, Vec::from_iter(doubt)].concat())
            }
            Some((_, Some(last))) => {
                Ok(rounds(last.number / self.least_calls(body).max(1) + 1, self.body(body, aim)?))
            }
            _ => Ok(rounds(PLAIN_CYCLE_ROUNDS, self.body(body, aim)?)),
        }
    }

    /// A cycle may lack the frees of what its port refused, but another port may serve that.
    fn free_refused(&self, body: &[Step]) -> Written {
        let is_freed = |call: &Call| {
            program::has_call(body, &|it| it.subject.is_some() && it.subject == call.subject)
        };
        let frees = program::release_of(body).into_iter().filter_map(|step| match step {
            Step::Call(call) if call.op.frees() && !is_freed(&call) => Some(self.free(&call)),
            Step::Call(_) | Step::Block(..) | Step::Statement(_) => None,
        });
        Ok(frees.collect::<Written<Vec<_>>>()?.concat())
    }

    /// How many calls some steps make at least. One on a handle may be left out.
    fn least_calls(&self, steps: &[Step]) -> u64 {
        let of_step = |step: &Step| match step {
            Step::Call(call) => u64::from(call.op.allocates() && call.subject.is_none()),
            Step::Block(head, body) => {
                let bounds = head.counter().and_then(|(_, count)| self.bounds(count).ok());
                bounds
                    .map_or(0, |(least, _)| least.max(0) as u64)
                    .saturating_mul(self.least_calls(body))
            }
            Step::Statement(_) => 0,
        };
        steps.iter().map(of_step).fold(0, u64::saturating_add)
    }
}

/// Prints each step with its own part of the aim.
pub fn each_step<'s>(
    steps: &'s [Step],
    aim: Aim,
    print: impl Fn(&'s Step, Aim) -> Written,
) -> Written {
    let (mut lines, mut start) = (Lines::new(), 0);
    for step in steps {
        let own = match aim {
            Aim::Site(site) if (start..start + step.sites()).contains(&site) => {
                Aim::Site(site - start)
            }
            Aim::Site(_) => Aim::Nowhere,
            other => other,
        };
        lines.extend(print(step, own)?);
        start += step.sites();
    }
    Ok(lines)
}
