//! Footprints: whether a repeated cycle levels off, and whether a freed block leaves the process.
//!
//! A cycle runs in windows of growing length, and passes at the first one in which nothing grows.
//! It fails only once more has been freed than any cache may hold, and the growth goes on.

use super::model::{Place, Tally};
use super::{Ending, Judged, Oracle, or_skip, skip, unfit};
use crate::api::{KIB, MIB};
use crate::program::Op;
use crate::sys::usage::Footprint;
use sbconform_cases::Clause::{self, *};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// The first window ends after this many blocks or bytes.
const FIRST_WINDOW: (u64, u64) = (512, 32 * MIB);
/// A cache that counts blocks is full after the first number, and any cache after the second.
const CACHED_BLOCKS: (u64, u64) = (1024, 4_000_000);
/// Less growth than this in a window is not yet told from noise.
const LEAST_LEAK: u64 = 256 * KIB;
/// Growth that is still below that after this many blocks is let go.
const ENOUGH_BLOCKS: u64 = 200_000;
/// A cycle that has shown neither a leak nor a level by now is given up.
const PATIENCE: Duration = Duration::from_secs(30);

/// The high-water marks of a cycle.
#[derive(Clone, Copy, Default)]
struct Level {
    footprint: Footprint,
    /// The distance between the lowest and the highest block. It shows a leak from a pool that
    /// is already resident.
    reach: usize,
}

impl Level {
    fn growth_since(&self, earlier: &Level) -> u64 {
        (self.footprint.mapped - earlier.footprint.mapped).max(self.held_since(earlier))
    }

    fn held_since(&self, earlier: &Level) -> u64 {
        self.footprint.resident - earlier.footprint.resident
    }
}

/// How much the footprint grew in so many rounds.
#[derive(Clone, Copy, Default)]
struct Window {
    rounds: u64,
    growth: u64,
}

impl Window {
    /// Whether it grew plainly, and at no less than half the rate of the window before.
    fn continues(&self, earlier: &Window) -> bool {
        self.growth.min(earlier.growth) >= LEAST_LEAK
            && 2 * self.growth * earlier.rounds >= earlier.growth * self.rounds
    }
}

/// A footprint that does not level off.
struct Leak {
    last: Window,
    rounds: u64,
    /// The memory that it has taken.
    held: u64,
}

/// A cycle after its first round.
struct Cycle<'a, 'port> {
    oracle: &'a Oracle<'port>,
    body: &'a mut dyn FnMut() -> Judged,
    clause: Clause,
    /// The totals after the first round, and how much was live.
    first: (Tally, u64),
    /// What one round allocates.
    blocks: u64,
    bytes: u64,
    deadline: Instant,
}

impl Cycle<'_, '_> {
    fn find_leak(&mut self) -> Judged<Option<Leak>> {
        let quarantine = self.oracle.profile.quarantine();
        let mut rounds = (FIRST_WINDOW.0 / self.blocks).min(FIRST_WINDOW.1 / self.bytes).max(2);
        let start = self.run_window(rounds, Level::default())?;
        let (mut level, mut earlier) = (start, Window::default());
        while Instant::now() < self.deadline {
            let (blocks, bytes) = (rounds * self.blocks, rounds * self.bytes);
            let caches_are_full = (bytes >= quarantine && blocks >= CACHED_BLOCKS.0)
                || level.held_since(&start) >= quarantine
                || blocks >= CACHED_BLOCKS.1;
            // Shorter windows keep a leak from doubling once more.
            let length = if caches_are_full { rounds.div_ceil(4) } else { rounds };
            let next = self.run_window(length, level)?;
            let last = Window { rounds: length, growth: next.growth_since(&level) };
            rounds += length;
            self.oracle.outcome().spent_process |= next.growth_since(&start) > MIB;
            if caches_are_full && last.continues(&earlier) {
                return Ok(Some(Leak { last, rounds, held: next.held_since(&start) }));
            }
            let is_level = last.growth == 0 && (caches_are_full || next.reach == level.reach);
            if is_level || (caches_are_full && blocks >= ENOUGH_BLOCKS) {
                return Ok(None);
            }
            (level, earlier) = (next, last);
        }
        skip("the port is too slow to tell a cache from a leak")
    }

    /// Long windows are measured on the way, because a cache may be emptied at any time.
    fn run_window(&mut self, rounds: u64, mut level: Level) -> Judged<Level> {
        let stride = (rounds / 16).max(8 * FIRST_WINDOW.0 / self.blocks).max(1);
        for round in 1..=rounds {
            (self.body)()?;
            self.check_round()?;
            if round == rounds || round % stride == 0 {
                let (now, reach) = (footprint()?, self.oracle.model().tally.reach);
                level.footprint.mapped = level.footprint.mapped.max(now.mapped);
                level.footprint.resident = level.footprint.resident.max(now.resident);
                level.reach = reach.map_or(0, |(lowest, highest)| highest - lowest);
            }
        }
        Ok(level)
    }

    fn check_round(&self) -> Judged {
        let ((tally, outstanding), (first, live)) = (self.oracle.totals(), self.first);
        if tally.refused > first.refused {
            let round = 1 + (tally.served - first.served) / self.blocks;
            let actual = format!("memory ran out after {round} rounds of the cycle");
            return self.oracle.stop(self.clause, ("freed memory can be had again".into(), actual));
        }
        if outstanding == live { Ok(()) } else { unfit("the cycle keeps some of what it takes") }
    }
}

impl Oracle<'_> {
    /// Runs `body` until the footprint levels off, or has outgrown what any cache may hold.
    pub(super) fn cycle(&self, body: &mut dyn FnMut() -> Judged) -> Judged {
        let hoarding = self.model().hoard.is_some();
        if self.journal.threaded() || hoarding || self.cycling.swap(true, Relaxed) {
            return unfit("a cycle runs neither among threads, in another, nor under exhaustion");
        }
        let closer =
            [ReallocKeepsContents, ReallocZero, ReallocFailureFrees, UnmapReleases, LibheapDelete];
        let clause = self.focused(FreeReuse, &closer);
        let result = self.judge_cycle(clause, body);
        self.cycling.store(false, Relaxed);
        self.sparing.store(false, Relaxed);
        self.outcome().slow_to_fail |=
            matches!(&result, Err(Ending::Broken(breach)) if breach.cause.clause == clause);
        result
    }

    fn totals(&self) -> (Tally, u64) {
        let model = self.model();
        (model.tally, model.outstanding())
    }

    fn judge_cycle(&self, clause: Clause, body: &mut dyn FnMut() -> Judged) -> Judged {
        self.sparing.store(true, Relaxed);
        self.model().tally.reach = None;
        let before = self.model().tally;
        body()?;
        let first @ (after, _) = self.totals();
        let (blocks, bytes) = (after.served - before.served, (after.bytes - before.bytes).max(1));
        if after.refused > before.refused || blocks == 0 {
            return skip("the port does not serve the cycle's requests");
        }
        let deadline = Instant::now() + PATIENCE;
        let mut cycle = Cycle { oracle: self, body, clause, first, blocks, bytes, deadline };
        let mut leak = cycle.find_leak()?;
        // Blocks that wander through a pool with only their ends written make it resident slowly,
        // which looks like a small leak. Filled blocks have made it resident before it is judged.
        if leak.as_ref().is_some_and(|leak| leak.held < self.profile.quarantine() / 2) {
            self.sparing.store(false, Relaxed);
            leak = cycle.find_leak()?;
        }
        self.journal.count_check(clause);
        leak.map_or(Ok(()), |Leak { last, rounds, .. }| {
            let (kib, window) = (last.growth / KIB, last.rounds);
            let actual =
                format!("it still grew by {kib} KiB in the last {window} of {rounds} rounds");
            self.stop(clause, ("the footprint of the process levels off".into(), actual))
        })
    }

    pub(super) fn returns_to_system(&self, place: Place, size: i128) -> Judged {
        let request = self.request(Op::Alloc, place, &[size])?;
        if request.size > self.profile.headroom() {
            return skip("the block is too large for --max-memory");
        }
        let Some(block) = self.allocate(&request, &mut None, false)? else { return Ok(()) };
        self.touch(BlockUsable, || block.span.fill(0..block.span.size, block.pattern));
        let held = footprint()?.resident;
        self.free(block)?;
        let returned = held.saturating_sub(footprint()?.resident) > request.size / 2;
        let fate = if returned { "goes back to the system" } else { "stays in the process" };
        self.note(
            FreeReturnsToSystem,
            format!("a freed block of {} KiB {fate}", request.size / KIB),
        );
        Ok(())
    }
}

pub fn footprint() -> Judged<Footprint> {
    or_skip("measure the process in /proc", Footprint::now())
}
