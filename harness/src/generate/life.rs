//! A long life: one program that runs for hours, with long-lived blocks among short-lived ones.

use super::episodes::{at, counter, repeat, scattered};
use super::{Generator, Style, call, call_on};
use crate::api::{KIB, MIB, Profile};
use crate::program::{Call, Constant, Expr, Head, Op, Operator::*, Step, name};

/// The life that a seed gives, cut off after so many rounds. None for a port that cannot live long.
pub fn life(profile: &Profile, seed: u64, rounds: u64) -> Option<Vec<Step>> {
    let bytes = super::entropy(seed, u64::MAX);
    let mut generator = Generator::new(profile, Style::Full, &bytes);
    let mut round = if profile.rules().has_blocks {
        generator.round_of_blocks()?
    } else {
        generator.round_of_pages()
    };
    round.push(call(Op::Level, []).into());
    Some(vec![Step::Block(Head::Repeat(name("e"), rounds.into()), round)])
}

/// 1 in each `period`th round, and otherwise 0.
fn once_in(period: u64) -> Expr {
    Expr::binary(Expr::binary(counter("e"), Remainder, period), Divide, period - 1)
}

/// Each value below `modulus` in turn, in an order that changes with the round.
fn wandering(modulus: u64) -> Expr {
    let mixed = Expr::binary(
        Expr::binary(counter("i"), Multiply, 7919),
        Add,
        Expr::binary(counter("e"), Multiply, 104_729),
    );
    Expr::binary(mixed, Remainder, modulus.max(1))
}

impl Generator<'_> {
    fn round_of_blocks(&mut self) -> Option<Vec<Step>> {
        let profile = self.profile;
        // A fixed heap is the smaller of libheap's two, and a failure in some families ends the process.
        let families =
            profile.families().filter(|it| profile.supports(it, Op::Alloc) && !profile.aborts(it));
        let families: Vec<_> =
            families.filter(|it| !it.extends || profile.auto_extend.is_some()).collect();
        self.families = families.iter().copied().filter(|it| it.extends).collect();
        if self.families.is_empty() {
            self.families = families;
        }
        if self.families.is_empty() || !profile.frees() {
            return None;
        }
        // Each kind of block below takes up to this much, but for the runs of pages, which take eight times.
        let share =
            profile.modest_total().min(profile.known_size().map_or(u64::MAX, |it| it / 4)) / 16;
        let most = |slots: u64, size: u64| {
            size.min(share / slots).min(profile.largest().unwrap_or(size)).max(1)
        };
        let (small, medium) = (self.pick([48, 120, 250]), self.pick([2, 8, 30]) * KIB);
        let long_lived = (share / 256).clamp(1, 1009);
        let mut round = vec![
            repeat(
                4000,
                self.replace(scattered("i", 37, 61.min(long_lived)), most(61, small), false),
            ),
            repeat(60, self.replace(wandering(23.min(long_lived)), most(23, medium), true)),
            repeat(4, self.replace(wandering(long_lived), most(long_lived, KIB), false)),
            repeat(once_in(32), self.replace(wandering(3), most(3, MIB), true)),
        ];
        // Runs of pages leave holes of every length and place, which a port purges as they grow old.
        if profile.reads_clock() {
            round.push(repeat(16, self.replace(wandering(61), most(8, 128 * KIB), true)));
            // So do blocks that have a mapping of their own, in a cache of those.
            if profile.known_size().is_none() && profile.is_roomy() {
                round.push(repeat(2, self.replace(wandering(11), 3 * MIB, false)));
            }
            round.push(call(Op::Wait, [11]).into());
        }
        if profile.allows_threads() {
            // Each generation of threads frees what the other thread of the one before it left.
            let lane = Expr::binary(
                Expr::binary(counter("t"), Add, Expr::binary(counter("e"), Divide, 16)),
                Remainder,
                2,
            );
            let slots = 100.min(long_lived);
            let slot = Expr::binary(Expr::binary(lane, Multiply, slots), Add, counter("i"));
            let work = repeat(slots, self.replace(slot, most(2 * slots, 2 * KIB), false));
            let threads = Step::Block(Head::Threads(name("t"), 2.into()), vec![work]);
            round.push(Step::Block(Head::Repeat(name("k"), once_in(16)), vec![threads]));
        }
        Some(round)
    }

    /// Calls that free a slot of a new array, and give it a block of up to `most` bytes.
    fn replace(&mut self, slot: Expr, most: u64, is_varied: bool) -> Vec<Call> {
        let (slot, size) = (at(&self.handle('a'), slot), Expr::binary(1, Add, wandering(most)));
        let (family, place) = self.place();
        let plain = Call { place: place.clone(), ..Call::new(Op::Alloc, [size.clone()]) };
        let allocation =
            if is_varied { self.allocation(family, place, size, false) } else { plain };
        let block = super::blocks::Known { handle: slot.clone(), family, origin: allocation.op };
        let resize = is_varied.then(|| {
            self.reallocation(&block, Expr::binary(most, Subtract, wandering(most)), false)
        });
        [call_on(Op::Free, &slot, []), Call { result: Some(slot), ..allocation }]
            .into_iter()
            .chain(resize.flatten())
            .collect()
    }

    fn round_of_pages(&mut self) -> Vec<Step> {
        let mut replace = |count: u64, slots: u64| {
            let (slot, size) =
                (at(&self.handle('m'), wandering(slots)), wandering(4 * self.profile.page));
            let map = Call::new(Op::Map, [Expr::binary(1, Add, size), Constant::ReadWrite.into()]);
            repeat(count, vec![call_on(Op::Unmap, &slot, []), Call { result: Some(slot), ..map }])
        };
        vec![replace(200, 7), replace(2, 31)]
    }
}
