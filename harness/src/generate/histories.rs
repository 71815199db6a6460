//! Episodes that move memory between an allocator's layers, where most real faults sit.

use super::episodes::{at, counter};
use super::{Action, Generator, Style, call, call_on};
use crate::api::{Function, KIB, MIB, Receiver};
use crate::program::{Call, Expr, Head, Op, Operator, Scenario, Step, name};
use sbconform_cases::Clause;

impl<'a> Generator<'a> {
    /// Each with whether it fits this program, and its weight among the episodes.
    pub(super) fn histories(&self) -> [(bool, Action<'a>); 13] {
        let (profile, full) = (self.profile, self.style == Style::Full);
        let survives = self.families.iter().all(|family| !profile.aborts(family));
        let is_roomy = survives && profile.known_size().is_none() && profile.is_roomy();

        let has_size = profile.known_size().is_some() || profile.rules().receiver == Receiver::Heap;
        [
            (survives, (Self::second_life, 3)),
            (is_roomy && full, (Self::waves, 1)),
            (is_roomy && full, (Self::packed_runs, 2)),
            (full, (Self::first_call, 2)),
            (profile.allows_threads() && full && survives, (Self::racing_first_calls, 1)),
            (full && profile.reads_clock(), (Self::idle_time, 6)),
            (full && profile.maps_through_libc(), (Self::upward_growth, 4)),
            (survives && full, (Self::under_a_power, 2)),
            (is_roomy && full && profile.limits.is_none(), (Self::large_alignment, 2)),
            (profile.allows_threads() && survives, (Self::exiting_thread, 4)),
            (self.can_fail_system() && survives && full, (Self::failing_system, 3)),
            (survives && full && profile.frees(), (Self::combined_conditions, 4)),
            (has_size && survives && full && profile.frees(), (Self::capacity, 4)),
        ]
    }

    pub(super) fn can_fail_system(&self) -> bool {
        Clause::SystemFailure.level(self.profile.api).is_some()
    }

    /// A size of any regime, with each power of two as likely as the next.
    fn size_below(&mut self, most: u64) -> u64 {
        let power = 1 << self.number(4..=u64::from(most.max(32).ilog2()) - 1);
        self.number(power..=2 * power)
    }

    fn allocate_size(&mut self, size: u64) {
        let (family, place) = self.place();
        let call = self.allocation(family, place, size.into(), false);
        self.push_allocation(family, call);
    }

    fn resize_last(&mut self, size: u64) {
        let call =
            self.blocks.last().cloned().and_then(|it| self.reallocation(&it, size.into(), false));
        self.steps.extend(call.map(Step::Call));
    }

    fn free_last(&mut self) {
        self.steps.extend(self.blocks.pop().map(|it| call_on(Op::Free, &it.handle, []).into()));
    }

    /// A block that lies where a freed one did, and is then resized.
    fn second_life(&mut self) {
        let size = self.size_below(self.profile.headroom());
        self.allocate_size(size);
        self.free_last();
        let (again, resized) =
            (size - self.pick([0, 0, size / 8]), size * self.pick([2, 7, 9, 16]) / 8);
        self.allocate_size(again);
        self.resize_last(resized);
        self.free_last();
    }

    /// Many MiB of one small size come and go, among large blocks that stay.
    fn waves(&mut self) {
        let (size, array) = (self.size_up_to(32 * KIB).max(64), self.handle('a'));
        let count = (self.pick([4, 12, 40]) * MIB / size).min(60_000);
        let slot = at(&array, counter("i"));
        let fill =
            Call { place: self.place().1, result: Some(slot.clone()), ..call(Op::Alloc, [size]) };
        for _ in 0..self.number(2..=4) {
            self.repeat(count, vec![fill.clone()]);
            let large = self.size_below(4 * MIB).max(128 * KIB);
            self.allocate_size(large);
            self.repeat(count, vec![call_on(Op::Free, &slot, [])]);
        }
    }

    /// Ever smaller runs of pages fill a region to its last page, and each is then resized.
    fn packed_runs(&mut self) {
        let (page, first) = (self.profile.page, self.blocks.len());
        for most in [MIB, 128 * KIB, 32 * KIB] {
            for _ in 0..self.number(3..=8) {
                let pages = self.number(most / 2..=most).div_ceil(page);
                self.allocate_size(pages * page - 64);
            }
        }
        for block in self.blocks[first..].to_vec().iter().rev() {
            let size = self.number(32 * KIB..=160 * KIB);
            let call = self.reallocation(block, size.into(), false);
            self.steps.extend(call.map(Step::Call));
        }
    }

    /// Starts the program in a new process, with a size near a multiple of a growth step.
    fn first_call(&mut self) {
        let multiple = self.pick([4, 64]) * KIB * self.number(1..=16);
        let class_step = self.pick([0, 0, 0, 256, 512, 1024, 2048]);
        let size = multiple - class_step + 16 - self.number(0..=144);
        let first = self.apart(None, |this| {
            this.push(call(Op::Fresh, []));
            this.allocate_size(size);
        });
        self.steps.splice(0..0, first);
    }

    /// Threads make the first calls of a process at once, and may set the port up twice. A second
    /// set of fork handlers shows only in a fork.
    fn racing_first_calls(&mut self) {
        let size = self.size_below(128 * KIB);
        let work = self.apart(Some(counter("t")), |this| this.allocate_size(size));
        let threads = Step::Block(Head::Threads(name("t"), self.number(2..=4).into()), work);
        let fork = Call { scenario: Some(Scenario::Fork), ..call(Op::Alloc, [size]) };
        let fork = self.profile.has(Function::Malloc).then(|| fork.into());
        let start = [Op::Fresh, Op::SlowSetUp].map(|op| call(op, []).into());
        self.steps.splice(0..0, start.into_iter().chain([threads]).chain(fork));
    }

    /// The heap grows and is trimmed where each mapping extends the last.
    fn upward_growth(&mut self) {
        let start = [call(Op::Fresh, []), call(Op::MapUpward, [self.number(0..=4)])];
        self.steps.splice(0..0, start.map(Step::Call));
        for _ in 0..self.number(1..=4) {
            let size = self.size_below(self.profile.headroom() / 4).max(64 * KIB);
            self.allocate_size(size);
            self.mix(&[(Self::allocate, 3), (Self::free, 4)], 6);
        }
    }

    /// Seconds pass between calls, after which a port may purge what is free.
    fn idle_time(&mut self) {
        for _ in 0..self.number(1..=4) {
            let seconds = self.pick([1, 6, 11, 60]);
            self.push(call(Op::Wait, [seconds]));
            self.mix(&[(Self::allocate, 3), (Self::free, 4)], 12);
            self.sweep();
        }
    }

    /// A size that rounds up to the end of a table of classes.
    fn under_a_power(&mut self) {
        let power = 1_u64 << self.number(10..=self.profile.size_max().ilog2().min(48).into());
        let size = power - (power >> self.number(5..=48)).max(1);
        let (_, place) = self.place();
        self.push(Call { place, ..call(Op::Alloc, [size]) });
        self.push(call(Op::Check, []));
    }

    /// Blocks whose offset in their region is large, resized and freed.
    fn large_alignment(&mut self) {
        let alignment = 1 << self.number(12..=self.profile.size_max().ilog2().min(34).into());
        for _ in 0..self.number(1..=4) {
            let ((family, place), size, resized) = (self.place(), self.size(), self.size());
            if self.profile.supports(family, Op::Aligned) {
                self.push_allocation(
                    family,
                    Call { place, ..call(Op::Aligned, [alignment, size]) },
                );
                self.resize_last(resized);
            }
        }
    }

    /// A thread that calls from its key destructors, and perhaps only from those.
    fn exiting_thread(&mut self) {
        let actions: [Action; 3] = [(Self::allocate, 5), (Self::reallocate, 3), (Self::free, 4)];
        let work = self.apart(Some(counter("r")), |this| this.mix(&actions, 6));
        let first = self.number(0..=4);
        let is_due =
            Expr::binary(Expr::binary(counter("r"), Operator::Add, 5 - first), Operator::Divide, 5);
        let body = vec![Step::Block(Head::Repeat(name("i"), is_due), work)];
        self.steps.push(Step::Block(Head::Exiting(name("r"), 5.into()), body));
    }

    /// Calls on blocks of every regime, while some of the system calls under them fail.
    fn failing_system(&mut self) {
        let args = [self.number(1..=8), self.pick([1, 1, 2, 1000])];
        self.push(call(Op::FailSystem, args));
        for _ in 0..self.number(2..=10) {
            let size = self.size_below(self.profile.headroom() / 4).max(self.pick([1, 128 * KIB]));
            match self.number(0..=3) {
                0 => self.free(),
                1 => self.resize_last(size),
                _ => self.allocate_size(size),
            }
        }
        self.push(call(Op::Recover, []));
    }

    /// Measures the heap before the program, and again once that has freed its blocks.
    fn capacity(&mut self) {
        self.give_all_back();
        self.steps.insert(0, call(Op::Capacity, []).into());
        self.push(call(Op::Capacity, []));
    }
}
