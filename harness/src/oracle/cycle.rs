//! Footprints: whether a repeated cycle levels off, and whether a freed block leaves the process.

use super::model::{Place, Tally};
use super::{Ending, Judged, Oracle, or_skip, skip, unfit};
use crate::api::{KIB, MIB};
use crate::program::Op;
use crate::sys::usage::Footprint;
use sbconform_cases::Clause::{self, *};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// The first window of a cycle ends after this many blocks or bytes. Each later one but the last
/// is as long as all before it.
const FIRST_WINDOW: (u64, u64) = (512, 32 * MIB);
/// A cache that counts blocks is full after this many, and one that counts bytes after the most.
const CACHED_BLOCKS: (u64, u64) = (1024, 4_000_000);
/// Less growth than this in a long window is noise.
const LEAST_LEAK: u64 = 256 * KIB;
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
        (self.footprint.mapped - earlier.footprint.mapped)
            .max(self.footprint.resident - earlier.footprint.resident)
    }
}

impl Oracle<'_> {
    /// Runs `body` until the footprint levels off, or has outgrown what any cache may hold.
    pub(super) fn cycle(&self, body: &mut dyn FnMut() -> Judged) -> Judged {
        if self.journal.threaded()
            || self.model().hoard.is_some()
            || self.cycling.swap(true, Relaxed)
        {
            return unfit(
                "a cycle runs neither among threads, nor in another, nor under exhaustion",
            );
        }
        let closer =
            [ReallocKeepsContents, ReallocZero, ReallocFailureFrees, UnmapReleases, LibheapDelete];
        let clause = self.focused(FreeReuse, &closer);
        let result = self.level_off(clause, body);
        self.cycling.store(false, Relaxed);
        self.outcome().slow_to_fail |=
            matches!(&result, Err(Ending::Broken(breach)) if breach.cause.clause == clause);
        result
    }

    fn level_off(&self, clause: Clause, body: &mut dyn FnMut() -> Judged) -> Judged {
        let (started, before) = (Instant::now(), self.model().tally);
        self.model().tally.reach = None;
        body()?;
        let first = self.model().tally;
        let outstanding = self.model().outstanding();
        let (blocks, bytes) = (first.served - before.served, first.bytes - before.bytes);
        if first.refused > before.refused || blocks == 0 {
            return skip("the port does not serve the cycle's requests");
        }
        let mut rounds = 1;
        let mut run_window = |length: u64, mut level: Level| {
            for round in 1..=length {
                body()?;
                rounds += 1;
                self.check_round(clause, &first, outstanding, rounds)?;
                if round == length
                    || (length >= 64
                        && rounds * blocks > 8 * FIRST_WINDOW.0
                        && round % (length / 16) == 0)
                {
                    self.raise(&mut level)?;
                }
            }
            Ok(level)
        };
        let mut length = (FIRST_WINDOW.0 / blocks).min(FIRST_WINDOW.1 / bytes.max(1)).max(2);
        let start = run_window(length, Level::default())?;
        let (mut level, mut last_growth) = (start, 0);
        loop {
            let held = level.footprint.resident - start.footprint.resident;
            let cached =
                length * bytes >= self.profile.quarantine() && length * blocks >= CACHED_BLOCKS.0;
            let caches_are_full =
                cached || held >= self.profile.quarantine() || length * blocks >= CACHED_BLOCKS.1;
            // A short last window keeps a leak from doubling once more.
            let window = if caches_are_full { length.div_ceil(4) } else { length };
            let next = run_window(window, level)?;
            let growth = next.growth_since(&level);
            if caches_are_full || (growth == 0 && next.reach == level.reach) {
                self.outcome().spent_process |= next.growth_since(&start) > MIB;
                return self.require(
                    clause,
                    growth.min(last_growth) < LEAST_LEAK || growth < last_growth / 4,
                    || {
                        let actual = format!(
                            "it is still growing, by {} KiB in the last {window} of {} rounds",
                            growth / KIB,
                            length + window
                        );
                        ("the footprint of the process levels off".into(), actual)
                    },
                );
            }
            if started.elapsed() > PATIENCE {
                return skip("the port is too slow to tell a cache from a leak");
            }
            (level, last_growth, length) = (next, growth, 2 * length);
        }
    }

    fn check_round(&self, clause: Clause, first: &Tally, outstanding: u64, rounds: u64) -> Judged {
        let model = self.model();
        let (balanced, served) =
            (model.outstanding() == outstanding, model.tally.refused == first.refused);
        drop(model);
        if !served {
            return self.stop(
                clause,
                (
                    "what was freed can be had again".into(),
                    format!("round {rounds} of the cycle was refused memory"),
                ),
            );
        }
        if balanced { Ok(()) } else { unfit("the cycle does not give back all that it takes") }
    }

    fn raise(&self, level: &mut Level) -> Judged {
        let now = footprint()?;
        level.footprint.mapped = level.footprint.mapped.max(now.mapped);
        level.footprint.resident = level.footprint.resident.max(now.resident);
        level.reach = self.model().tally.reach.map_or(0, |(lowest, highest)| highest - lowest);
        Ok(())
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
        let fate = if held.saturating_sub(footprint()?.resident) > request.size / 2 {
            "goes back to the system"
        } else {
            "stays in the process"
        };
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
