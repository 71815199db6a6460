//! Tells a leak from a cache that is still filling, by measurements alone.
//!
//! A cycle runs in windows of growing length, and passes at the first one in which nothing grows.
//! It fails only once more has been freed than any cache may hold, and the growth goes on.

use super::Amount;
use crate::api::KIB;
use crate::sys::usage::Footprint;

/// A cache that counts blocks is full after so many.
const CACHED_BLOCKS: u64 = 1024;
/// After so many, one that counts bytes is full too, even with the smallest blocks.
const CACHED_TINY_BLOCKS: u64 = 4_000_000;
/// The same for a quarantine of inaccessible address space, which costs so little that it may be
/// longer. The longest seen holds 1,280 blocks.
const RESERVED_BLOCKS: u64 = 4096;
/// Less growth than this in a window, one step of a typical heap, is not yet told from noise.
const LEAST_LEAK: u64 = 256 * KIB;
/// Growth that is still below that after this many blocks is about a byte a block, and is let go.
const ENOUGH_BLOCKS: u64 = 200_000;

/// A mixed history may need so many rounds before its holes lie as they did in an earlier one.
const SETTLING_ROUNDS: u64 = 64;

/// The high-water marks of a cycle.
#[derive(Clone, Copy, Default)]
pub struct HighWater {
    pub footprint: Footprint,
    /// The distance between the lowest and the highest block. It shows a leak from a pool that
    /// is already resident.
    pub reach: usize,
    /// What the port's tables have gained, which is no part of the footprint.
    pub tables: u64,
}

impl HighWater {
    /// The growth of memory that can be used.
    pub fn growth_since(&self, earlier: &HighWater) -> u64 {
        (self.footprint.space.accessible - earlier.footprint.space.accessible)
            .max(self.held_since(earlier))
    }

    /// The growth of address space, with or without rights.
    pub fn spread_since(&self, earlier: &HighWater) -> u64 {
        self.footprint.space.mapped - earlier.footprint.space.mapped
    }

    fn held_since(&self, earlier: &HighWater) -> u64 {
        self.footprint.resident - earlier.footprint.resident
    }
}

/// How much the footprint grew in so many rounds.
#[derive(Clone, Copy, Default)]
pub struct Window {
    pub rounds: u64,
    pub growth: u64,
}

impl Window {
    /// Whether it grew plainly, and at no less than half the rate of the window before.
    fn continues(&self, earlier: &Window) -> bool {
        self.growth.min(earlier.growth) >= LEAST_LEAK
            && 2 * self.growth * earlier.rounds >= earlier.growth * self.rounds
    }
}

/// A footprint that does not level off.
pub struct Leak {
    pub last: Window,
    /// Whether it is of nothing but inaccessible address space.
    pub is_space: bool,
    /// Whether the last window's growth was in resident memory.
    pub resident: bool,
    /// The memory that it has taken.
    pub held: u64,
    /// The part of that which it took in the last window.
    pub lately_held: u64,
}

/// What the windows so far have shown.
pub enum Reading {
    Leak(Leak),
    /// The footprint has levelled off, though a table may still gain so many bytes a block.
    Level {
        table_growth: u64,
    },
    /// It is too early to tell. The last window grew in resident memory, or else in address space.
    Open {
        resident: bool,
    },
}

/// The windows of one cycle.
pub struct Trend {
    /// What one round allocates.
    pub round: Amount,
    /// The most freed bytes that a port may hold back.
    pub quarantine: u64,
    /// Whether the port refuses the cycle's requests.
    pub is_refused: bool,
    /// Whether inaccessible address space is judged.
    pub counts_space: bool,
    /// How many rounds have run.
    pub rounds: u64,
    /// The marks after the first window.
    pub start: HighWater,
    /// The marks now.
    pub level: HighWater,
    /// The last window.
    pub earlier: Window,
}

impl Trend {
    fn caches_are_full(&self) -> bool {
        let (blocks, bytes) = (self.rounds * self.round.blocks, self.rounds * self.round.bytes);
        // A refusal frees no bytes, but may have mapped some.
        let turnover =
            if self.is_refused { bytes.max(self.level.growth_since(&self.start)) } else { bytes };
        (turnover >= self.quarantine && blocks >= CACHED_BLOCKS)
            || self.level.held_since(&self.start) >= self.quarantine
            || blocks >= CACHED_TINY_BLOCKS
    }

    /// How many rounds the next window has. Shorter ones keep a leak from doubling once more.
    pub fn next_length(&self) -> u64 {
        if self.caches_are_full() { self.rounds.div_ceil(4) } else { self.rounds }
    }

    /// Takes in the marks after that window. With `fills_tables`, a table that still fills keeps it open.
    pub fn take_in(&mut self, next: HighWater, fills_tables: bool) -> Reading {
        let (level, length, blocks) =
            (self.level, self.next_length(), self.rounds * self.round.blocks);
        let (memory, space) = (next.growth_since(&level), next.spread_since(&level));
        let is_space = self.counts_space && memory < LEAST_LEAK.min(space);
        let last = Window { rounds: length, growth: if is_space { space } else { memory } };
        let caches_are_full = self.caches_are_full() && (!is_space || blocks >= RESERVED_BLOCKS);
        let (resident, held) = (2 * space < last.growth, next.held_since(&self.start));
        // Large blocks are only sampled, so one that shifts in its mapping keeps touching new pages.
        let may_be_shifting = resident && held <= 2 * self.round.bytes;
        let may_be_settling = self.rounds < SETTLING_ROUNDS
            && !is_space
            && next.growth_since(&self.start) <= self.round.bytes;
        if caches_are_full && last.continues(&self.earlier) && !may_be_shifting && !may_be_settling
        {
            return Reading::Leak(Leak {
                last,
                is_space,
                resident,
                held,
                lately_held: next.held_since(&level),
            });
        }
        // Mixed sizes go on finding slightly new places for long. That too is let go below a byte a block.
        let (creep, new_blocks) =
            (last.growth.max((next.reach - level.reach) as u64), length * self.round.blocks);
        let is_level = creep < new_blocks || (caches_are_full && last.growth == 0);
        let table_growth = (next.tables - level.tables) / new_blocks;
        if (is_level && !(fills_tables && table_growth > 0))
            || (caches_are_full && blocks >= ENOUGH_BLOCKS)
        {
            return Reading::Level { table_growth };
        }
        (self.rounds, self.level, self.earlier) = (self.rounds + length, next, last);
        Reading::Open { resident }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::MIB;
    use crate::sys::usage::Space;

    const QUARANTINE: u64 = 32 * MIB;

    /// The leak of a port that holds so much usable memory, and so much bare address space, after
    /// each number of blocks of one size.
    fn leak_of(size: u64, counts_space: bool, holds: impl Fn(u64) -> (u64, u64)) -> Option<Leak> {
        leak_in(Amount { blocks: 1, bytes: size }, counts_space, holds)
    }

    /// The same after each number of such rounds.
    fn leak_in(
        round: Amount,
        counts_space: bool,
        holds: impl Fn(u64) -> (u64, u64),
    ) -> Option<Leak> {
        let marks = |blocks| {
            let (memory, reserved) = holds(blocks);
            let space = Space { mapped: memory + reserved, accessible: memory };
            HighWater { footprint: Footprint { space, resident: memory }, ..HighWater::default() }
        };
        let rounds = 512 / round.blocks;
        let start = marks(rounds);
        let mut trend = Trend {
            round,
            quarantine: QUARANTINE,
            is_refused: false,
            counts_space,
            rounds,
            start,
            level: start,
            earlier: Window::default(),
        };
        loop {
            match trend.take_in(marks(trend.rounds + trend.next_length()), false) {
                Reading::Leak(leak) => return Some(leak),
                Reading::Level { .. } => return None,
                Reading::Open { .. } => {}
            }
        }
    }

    #[test]
    fn a_port_that_keeps_a_few_bytes_of_each_block_leaks() {
        for (size, kept) in [(16, 16), (1000, 16), (1000, 1000), (MIB, 4096)] {
            assert!(leak_of(size, false, |blocks| (blocks * kept, 0)).is_some(), "{size} {kept}");
        }
    }

    #[test]
    fn a_cache_within_the_quarantine_is_no_leak() {
        for size in [16, 1000, 100_000] {
            assert!(
                leak_of(size, false, |blocks| ((blocks * size).min(QUARANTINE), 0)).is_none(),
                "{size}"
            );
        }
    }

    #[test]
    fn a_cache_that_counts_blocks_is_no_leak_however_large_they_are() {
        assert!(leak_of(MIB, false, |blocks| (blocks.min(512) * MIB, 0)).is_none());
    }

    #[test]
    fn a_mixed_history_has_time_to_settle_and_a_leak_in_one_still_shows() {
        let round = Amount { blocks: 240, bytes: 13 * MIB };
        assert!(leak_in(round, false, |rounds| (rounds.min(20) * 160 * KIB, 0)).is_none());
        assert!(leak_in(round, false, |rounds| (rounds * 160 * KIB, 0)).is_some());
    }

    #[test]
    fn one_late_step_of_a_heap_is_no_leak() {
        let holds =
            |blocks: u64| (blocks.min(70_000) * 4 + blocks.min(70_000) / 70_000 * 4 * MIB, 0);
        assert!(leak_of(1000, false, holds).is_none());
    }

    #[test]
    fn inaccessible_space_leaks_only_where_it_is_judged_and_beyond_any_quarantine() {
        let leak = leak_of(MIB, true, |blocks| (0, blocks * MIB));
        assert!(leak.is_some_and(|it| it.is_space && !it.resident));
        assert!(leak_of(MIB, false, |blocks| (0, blocks * MIB)).is_none());
        assert!(leak_of(MIB, true, |blocks| (0, blocks.min(1280) * MIB)).is_none());
    }
}
