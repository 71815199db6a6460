//! An episode that combines conditions freely: who allocates, who frees, and what is short meanwhile.

use super::episodes::{at, counter, repeat};
use super::{Generator, call, call_on};
use crate::api::MIB;
use crate::program::{Call, Expr, Handle, Head, Op, Operator, Scenario, Step, name};
use crate::sys::destructors::ROUNDS;

/// Who makes some calls.
#[derive(Clone, Copy)]
enum Caller {
    Main,
    Threads(u64),
    /// A thread in this round of its key destructors.
    Destructor(u64),
}

impl Caller {
    /// Has it make `calls` on each of the first `count` handles of an array.
    fn makes(self, count: u64, array: &Handle, calls: impl Fn(Handle) -> Vec<Call>) -> Step {
        let alone = || repeat(count, calls(at(array, counter("i"))));
        match self {
            Caller::Main => alone(),
            Caller::Threads(threads) => {
                let row = Expr::binary(counter("i"), Operator::Multiply, threads);
                let own = at(array, Expr::binary(row, Operator::Add, counter("t")));
                let share = repeat(count / threads, calls(own));
                Step::Block(Head::Threads(name("t"), threads.into()), vec![share])
            }
            Caller::Destructor(round) => {
                let is_due = Head::If(Expr::binary(counter("r"), Operator::Equal, round));
                let body = vec![Step::Block(is_due, vec![alone()])];
                Step::Block(Head::Exiting(name("r"), (1 + ROUNDS).into()), body)
            }
        }
    }

    fn threads(self) -> u64 {
        match self {
            Caller::Threads(threads) => threads,
            Caller::Main | Caller::Destructor(_) => 1,
        }
    }
}

impl Generator<'_> {
    fn caller(&mut self, last_round: u64) -> Caller {
        match self.number(0..=if self.profile.allows_threads() { 4 } else { 0 }) {
            0 | 1 => Caller::Main,
            2 => Caller::Threads(self.number(1..=4)),
            3 => Caller::Threads(self.number(5..=40)),
            _ => Caller::Destructor(self.number(1..=last_round)),
        }
    }

    /// Blocks that one caller takes and another perhaps resizes, and frees. No key destructor calls after `last_round`.
    fn hand_over(&mut self, last_round: u64) -> Vec<Step> {
        let (taker, giver, array) =
            (self.caller(last_round), self.caller(last_round), self.handle('a'));
        let count = taker.threads() * giver.threads() * self.pick([1, 1, 3, 20]);
        let most = (self.profile.headroom() / 4).min(8 * MIB) / count;
        let (size, resized) = (self.size_up_to(most).max(1), self.size_up_to(most).max(1));
        let (family, place) = self.place();
        let take = self.allocation(family, place, size.into(), false);
        let resizes = take.op != Op::Aligned
            && self.profile.limits.is_none_or(|limits| limits.reallocates)
            && self.profile.supports(family, Op::Realloc)
            && self.one_in(3);
        let give = |block: Handle| {
            let resize = resizes.then(|| call_on(Op::Realloc, &block, [resized]));
            resize.into_iter().chain([call_on(Op::Free, &block, [])]).collect()
        };
        vec![
            taker.makes(count, &array, |block| vec![Call { result: Some(block), ..take.clone() }]),
            giver.makes(count, &array, give),
        ]
    }

    /// A hand-over in a cycle, or some while memory is used up, system calls fail, or both.
    pub(super) fn combined_conditions(&mut self) {
        let mut shortages = Vec::new();
        if self.one_in(2) {
            let ((family, place), size) = (self.place(), self.size_up_to(MIB));
            let size = size.clamp(1, (self.profile.headroom() / 16).max(1));
            let take = self.allocation(family, place, size.into(), false);
            shortages.push(Call { scenario: Some(Scenario::Exhaust), ..take });
        }
        if self.can_fail_system() && self.one_in(2) {
            let failure = call(Op::FailSystem, [self.number(1..=8), self.pick([1, 2, 1000])]);
            let place = self.number(0..=shortages.len() as u64);
            shortages.insert(place as usize, failure);
        }
        if shortages.is_empty() {
            // The port needs a round of destructors in which to clean up.
            let round = self.hand_over(ROUNDS - 1);
            return self.steps.push(Step::Block(Head::Cycle, round));
        }
        let ends = vec![Step::Call(call(Op::Recover, [])); shortages.len()];
        self.steps.extend(shortages.into_iter().map(Step::Call));
        for _ in 0..self.number(1..=3) {
            let steps = self.hand_over(ROUNDS);
            self.steps.extend(steps);
            if self.profile.reads_clock() && self.one_in(3) {
                self.push(call(Op::Wait, [11]));
            }
        }
        self.steps.extend(ends);
    }
}
