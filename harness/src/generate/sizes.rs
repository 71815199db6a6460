//! Sizes and alignments, biased to the boundaries at which allocators change their ways.

use super::{Generator, Style};
use crate::api::{KIB, MIB};
use crate::program::{Constant, Expr, Operator};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Regime {
    Tiny,
    Small,
    Medium,
    NearPowerOfTwo,
    NearPageMultiple,
    Large,
    /// The size of an earlier request, or nearly, which meets its freed block or its neighbours.
    Again,
}

#[derive(Default)]
pub struct Sizes {
    regimes: Vec<(Regime, u8)>,
    recent: [u64; 4],
    /// Which of the sizes at the edges this program tries.
    zero: bool,
    impossible: bool,
    huge: bool,
}

impl Generator<'_> {
    pub(super) fn choose_sizes(&mut self) {
        use Regime::*;
        let mut regimes = self.some_of(vec![
            (Tiny, 40),
            (Small, 40),
            (Medium, 8),
            (NearPowerOfTwo, 24),
            (NearPageMultiple, 8),
        ]);
        regimes.push((Again, 24));
        // Large blocks cost a hundred times what small ones do.
        regimes.extend(self.one_in(6).then_some((Large, 4)));
        let huge = self.one_in(48) && self.profile.is_roomy();
        self.sizes = Sizes {
            regimes,
            recent: [24; 4],
            zero: self.one_in(3),
            impossible: self.one_in(3),
            huge,
        };
    }

    /// A size that a port will usually serve.
    pub(super) fn size(&mut self) -> u64 {
        let regimes = std::mem::take(&mut self.sizes.regimes);
        let (regime, slot) = (self.weighted(&regimes), self.number(0..=3) as usize);
        self.sizes.regimes = regimes;
        let size = match regime.unwrap_or(Regime::Tiny) {
            Regime::Tiny => self.number(1..=64),
            Regime::Small => self.number(1..=KIB),
            Regime::Medium => self.number(KIB..=32 * KIB),
            Regime::NearPowerOfTwo => {
                // Size classes also lie at quarters between the powers.
                let class = self.pick([4, 4, 4, 4, 5, 6, 7]) << self.number(1..=12);
                self.near(class)
            }
            Regime::NearPageMultiple => {
                let pages = self.number(1..=8);
                self.near(pages * self.profile.page)
            }
            Regime::Large => {
                let round = self.pick([4, 4, 4, 5, 6, 7])
                    << self.pick([13, 14, 14, 15, 15, 16, 16, 17, 18, 20]);
                if self.one_in(3) { self.number(round / 2..=round) } else { self.near(round) }
            }
            Regime::Again if self.one_in(4) => self.near(self.sizes.recent[slot]),
            Regime::Again => self.sizes.recent[slot],
        };
        let size = match self.profile.heap_size.map(|heap| heap / 8) {
            // Many blocks must fit a small heap at once.
            Some(share) if size > share && !self.one_in(16) => 1 + size % share,
            _ => size,
        };
        let largest = self.profile.largest().unwrap_or(u64::MAX);
        let size = if size > largest && !self.one_in(16) {
            largest - size % largest.min(64)
        } else {
            size
        };
        self.sizes.recent[slot] = size;
        size
    }

    /// At a boundary, just past it, or below it by what a header may take.
    fn near(&mut self, boundary: u64) -> u64 {
        match self.number(0..=5) {
            0 | 1 => boundary,
            2 => boundary + 1,
            3 => boundary + self.number(1..=16),
            4 => boundary.saturating_sub(self.pick([1, 4, 8, 16, 24, 32])).max(1),
            _ => boundary.saturating_sub(self.number(1..=80)).max(1),
        }
    }

    /// Any size, 0 included. One that will fail comes only where failing is survivable.
    pub(super) fn any_size(&mut self, may_fail: bool) -> Expr {
        let may_fail = may_fail && self.lane.is_none();
        match self.number(0..=15) {
            15 if self.sizes.zero => 0.into(),
            14 if self.sizes.impossible && may_fail => self.impossible_size(),
            13 if self.sizes.huge && may_fail && self.style != Style::Contained => {
                let boundary = self.pick([32, 256, 1024, 2048, 4096]) * MIB;
                self.near(boundary).min(self.profile.size_max()).into()
            }
            _ => self.size().into(),
        }
    }

    pub(super) fn impossible_size(&mut self) -> Expr {
        if self.profile.size_max() == u64::MAX && self.one_in(4) {
            let boundary = 1 << self.number(57..=63);
            return self.near(boundary).into();
        }
        let below = match self.number(0..=3) {
            0 => self.number(0..=16),
            1 => self.number(0..=255),
            _ => {
                let boundary = 1 << self.number(6..=23);
                self.near(boundary)
            }
        };
        Expr::binary(Constant::SizeMax, Operator::Subtract, below)
    }

    /// Two factors whose product wraps to something small.
    pub(super) fn overflowing_factors(&mut self) -> Option<[Expr; 2]> {
        if !(self.sizes.impossible && self.lane.is_none() && self.one_in(12)) {
            return None;
        }
        let factor = if self.one_in(2) { 1 << self.number(1..=31) } else { self.number(2..=5000) };
        let other = self.profile.size_max() / factor + self.number(1..=3);
        Some(if self.one_in(2) { [factor, other] } else { [other, factor] }.map(Expr::from))
    }

    /// A power of two that the API takes. One that may be refused comes only where that is survivable.
    pub(super) fn alignment(&mut self, may_fail: bool) -> u64 {
        let most =
            if may_fail && self.profile.limits.is_none() && self.one_in(24) { 22 } else { 12 };
        1 << self.number(self.profile.least_alignment().ilog2().into()..=most)
    }
}
