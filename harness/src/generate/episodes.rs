//! The rarer, longer parts of a program: sweeps, threads, exhaustion, cycles and very many blocks.

use super::{Action, Generator, Style, call, call_on};
use crate::api::{Function, KIB, MIB, Rules};
use crate::program::{Call, Constant, Expr, Handle, Head, Op, Operator, Scenario, Step, name};
use arrayvec::ArrayVec;

pub(super) fn counter(letter: &str) -> Expr {
    Expr::from(name(letter))
}

pub(super) fn at(array: &Handle, index: Expr) -> Handle {
    Handle { name: array.name, index: Some(Box::new(index)) }
}

/// `(counter * stride) % modulus`, which visits the values in a scattered order.
pub(super) fn scattered(letter: &str, stride: u64, modulus: u64) -> Expr {
    Expr::binary(
        Expr::binary(counter(letter), Operator::Multiply, stride),
        Operator::Remainder,
        modulus,
    )
}

/// A loop that counts in `i`.
pub(super) fn repeat(count: impl Into<Expr>, calls: Vec<Call>) -> Step {
    Step::Block(Head::Repeat(name("i"), count.into()), calls.into_iter().map(Step::Call).collect())
}

impl<'a> Generator<'a> {
    /// The weights are per thousand programs, and fall with what an episode costs.
    pub(super) fn choose_episode(&mut self) -> Option<fn(&mut Generator<'a>)> {
        let (full, threaded) = (self.style == Style::Full, self.profile.allows_threads());
        if !self.profile.rules().has_blocks {
            let happens = threaded && self.style != Style::Flat && self.one_in(100);
            return happens.then_some(Self::page_episode);
        }
        let episodes: [(bool, Action); 7] = [
            (true, (Self::sweep, 30)),
            (threaded, (Self::threads, 12)),
            (full, (Self::exhaustion, 6)),
            (full, (Self::cycle, 8)),
            (full, (Self::crowd, 2)),
            (full, (Self::long_history, 2)),
            (full && threaded, (Self::churn, 2)),
        ];
        let episodes: ArrayVec<_, 32> = episodes
            .into_iter()
            .chain(self.histories())
            .filter(|(fits, _)| *fits)
            .map(|(_, episode)| episode)
            .collect();
        let weight: u64 = episodes.iter().map(|(_, weight)| u64::from(*weight)).sum();
        let happens = self.number(1..=1000) > 1000 - weight
            && self.style != Style::Flat
            && !self.families.is_empty();
        happens.then(|| self.weighted(&episodes)).flatten()
    }

    pub(super) fn repeat(&mut self, count: u64, body: Vec<Call>) {
        self.steps.push(repeat(count, body));
    }

    /// A call that a port can be expected to serve many times.
    fn plain_allocation(&mut self, size: Expr, result: Option<Handle>) -> Call {
        let (family, place) = self.place();
        Call { result, ..self.allocation(family, place, size, false) }
    }

    pub(super) fn size_up_to(&mut self, most: u64) -> u64 {
        self.size().min(most)
    }

    /// Neighbouring sizes, all live at once.
    pub(super) fn sweep(&mut self) {
        let (first, count, array) =
            (self.size_up_to(128 * KIB), self.number(8..=200), self.handle('a'));
        let size = Expr::binary(
            first,
            Operator::Add,
            scattered("i", self.pick([0, 1, 1, 8, 16]), 4 * KIB),
        );
        let fill = self.plain_allocation(size, Some(at(&array, counter("i"))));
        let count = count.min(2 * MIB / first);
        self.repeat(count, vec![fill.clone()]);
        let stride = self.pick([1, 2, 3, 7]);
        self.repeat(count, vec![call_on(Op::Free, &at(&array, scattered("i", stride, count)), [])]);
        self.repeat(count / 2, vec![Call { result: None, ..fill }]);
    }

    /// Very many live blocks, among which the rest of the program then runs.
    fn crowd(&mut self) {
        let count = (self.pick([2, 5, 10, 20, 70]) * 1000).min(self.profile.max_memory / (4 * KIB));
        let (spread, array) = (self.pick([1, 8, 64, 200]), self.handle('a'));
        let size = Expr::binary(self.size_up_to(200), Operator::Add, scattered("i", 37, spread));
        let (family, place) = self.place();
        let fill =
            Call { place, result: Some(at(&array, counter("i"))), ..Call::new(Op::Alloc, [size]) };
        if !self.profile.aborts(family) {
            let somewhere = at(&array, scattered("i", 7919, count));
            self.repeat(count, vec![fill.clone()]);
            self.repeat(count / 2, vec![call_on(Op::Free, &somewhere, [])]);
            self.repeat(count / 2, vec![Call { result: Some(somewhere), ..fill }]);
        }
    }

    /// Few live blocks, replaced very many times.
    fn long_history(&mut self) {
        let (count, live, array) =
            (self.pick([3, 10, 35, 70]) * 1000, self.pick([1, 3, 17, 257]), self.handle('a'));
        let size = Expr::binary(
            self.size_up_to(KIB),
            Operator::Add,
            scattered("i", 37, self.pick([1, 1, 64, 500])),
        );
        let slot = at(&array, scattered("i", 7919, live));
        let fill = self.plain_allocation(size, Some(slot.clone()));
        self.repeat(count, vec![call_on(Op::Free, &slot, []), fill]);
    }

    /// Threads that each work on their own blocks, and then new ones that free each other's.
    fn threads(&mut self) {
        let (count, rounds) = (self.number(2..=6), self.pick([1, 4, 16, 48]));
        let is_crowd = rounds == 1 && self.style == Style::Full && self.one_in(16);
        // A crowd outgrows a port's table of 64 or 128 threads.
        let count = if is_crowd { 33 * count } else { count };
        let mut actions: Vec<Action> =
            vec![(Self::allocate, 5), (Self::reallocate, 3), (Self::free, 4)];
        if self.profile.has(Function::SbMap)
            && self.profile.has(Function::SbUnmap)
            && self.one_in(3)
        {
            actions.extend::<[Action; 3]>([(Self::map, 2), (Self::protect, 1), (Self::unmap, 2)]);
        }
        // A thread that ran out of memory in a checked function would end all the others.
        let survivors: Vec<_> =
            self.families.iter().copied().filter(|family| !self.profile.aborts(family)).collect();
        if survivors.is_empty() {
            return;
        }
        self.families = survivors;
        let body = self.apart(Some(counter("t")), |this| {
            this.mix(&actions, 12);
            this.give_all_back();
        });
        let (size, array) = (self.size_up_to(16 * KIB), self.handle('a'));
        let leave = self.plain_allocation(size.into(), Some(at(&array, counter("t"))));
        let neighbour =
            Expr::binary(Expr::binary(counter("t"), Operator::Add, 1), Operator::Remainder, count);
        let free = call_on(Op::Free, &at(&array, neighbour), []);
        let work = Step::Block(Head::Repeat(name("i"), rounds.into()), body);
        for body in [vec![work.clone(), leave.into()], vec![free.into(), work]] {
            self.steps.push(Step::Block(Head::Threads(name("t"), count.into()), body));
        }
    }

    pub(super) fn give_all_back(&mut self) {
        (0..self.blocks.len()).for_each(|_| self.free());
        (0..self.mappings.len()).for_each(|_| self.unmap());
    }

    fn churn(&mut self) {
        let (size, forks) =
            (self.size_up_to(128 * KIB), self.profile.has(Function::Malloc) && self.one_in(8));
        let (call, mode) = (
            self.plain_allocation(size.into(), None),
            self.pick([Scenario::Churn, Scenario::Burst]),
        );
        self.push(Call { scenario: Some(if forks { Scenario::Fork } else { mode }), ..call });
    }

    fn exhaustion(&mut self) {
        let (family, place) = self.place();
        let size = self.size_up_to(self.profile.headroom() / 16);
        let exhaust = if self.profile.has(Function::SbMap) && self.one_in(6) {
            Call::new(Op::Map, [(256 * KIB).into(), Constant::ReadWrite.into()])
        } else {
            self.allocation(family, place.clone(), size.into(), false)
        };
        let refills = exhaust.op == Op::Alloc && self.one_in(3);
        let mode = if refills {
            self.pick([Scenario::Refill, Scenario::RefillSpaced])
        } else {
            Scenario::Exhaust
        };
        self.push(Call { scenario: Some(mode), ..exhaust });
        for _ in 0..self.number(0..=6) {
            let size =
                Expr::from(self.size_up_to(self.profile.headroom() / 16) * self.pick([1, 4]));
            let block = self.some_block().map(|index| self.blocks[index].clone());
            let call = block.and_then(|block| self.reallocation(&block, size.clone(), false));
            let call = call.unwrap_or_else(|| self.allocation(family, place.clone(), size, false));
            self.push(call);
        }
        self.push(call(Op::Recover, []));
    }

    /// A few steps that give back all that they take, by any path that frees.
    fn cycle(&mut self) {
        let rules = Rules::of(self.profile.api);
        let body = self.apart(None, |this| {
            let own_heap = this.profile.has(Function::HeapDelete) && this.one_in(3);
            let outer_heaps = std::mem::take(&mut this.heaps);
            if own_heap {
                this.create_heap();
            }
            if this.profile.has(Function::SbMap) && this.one_in(4) {
                this.map();
            }
            for _ in 0..this.number(1..=3) {
                // Tiny blocks take longest to show a leak.
                let size = this.size().clamp(64, if own_heap { KIB } else { 256 * KIB });
                let (family, place) = this.place();
                let step = this.allocation(family, place, size.into(), false);
                this.push_allocation(family, step);
            }
            let block = this.blocks[0].clone();
            let size = if rules.realloc_zero_frees && this.one_in(4) {
                0.into()
            } else if !this.profile.aborts(block.family) && this.one_in(6) {
                this.impossible_size()
            } else {
                this.size().min(if own_heap { KIB } else { MIB }).into()
            };
            let resize = this.one_in(2).then(|| this.reallocation(&block, size, false)).flatten();
            this.steps.extend(resize.map(Step::Call));
            this.give_all_back();
            this.delete_heap();
            this.heaps = outer_heaps;
        });
        self.steps.push(Step::Block(Head::Cycle, body));
    }
}
