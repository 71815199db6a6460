//! Whether the footprint of a repeated cycle levels off.
//!
//! A cycle runs in windows of growing length, and passes at the first one in which nothing grows.
//! It fails only once more has been freed than any cache may hold, and the growth goes on.

use super::footprint::{measure, measure_space};
use crate::api::{KIB, MIB};
use crate::oracle::check::{Check, Growth};
use crate::oracle::ledger::Tally;
use crate::oracle::outcome::Ending;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::{Judged, Need, declined, not_applicable, unchecked};
use crate::skip::Obstacle;
use crate::sys::limits::Resource;
use crate::sys::tables::Tables;
use crate::sys::usage::{Footprint, Space};
use sbconform_cases::Clause::{self, *};
use std::time::{Duration, Instant};

/// The first window ends after this many blocks or bytes, by when a port has set itself up.
const FIRST_WINDOW: (u64, u64) = (512, 32 * MIB);
/// A cache that counts blocks is full after the first number. After the second, so is one that
/// counts bytes, even with the smallest blocks.
const CACHED_BLOCKS: (u64, u64) = (1024, 4_000_000);
/// The same for a quarantine of inaccessible address space, which costs so little that it may be
/// longer. The longest seen holds 1,280 blocks.
const RESERVED_BLOCKS: u64 = 4096;
/// Less growth than this in a window, one step of a typical heap, is not yet told from noise.
const LEAST_LEAK: u64 = 256 * KIB;
/// Growth that is still below that after this many blocks is about a byte a block, and is let go.
const ENOUGH_BLOCKS: u64 = 200_000;
/// A cycle that has shown neither a leak nor a level by now is given up.
const TIME_LIMIT: Duration = Duration::from_secs(30);
/// A window that takes this long, at this many times the first one's time a round, is slowing:
/// the port's calls get slower with what it holds, and the windows to come would take minutes.
const SLOWING: (Duration, u32) = (Duration::from_millis(50), 6);

/// How long a cycle goes on for a table alone. A port that leaks its entries runs out by then.
const FILLING_TIME: Duration = Duration::from_secs(2);

/// Why a cycle cannot pass, although its refusals are still watched for a leak.
const NOT_SERVED: &str = "the port does not serve the cycle's requests";

/// The high-water marks of a cycle.
#[derive(Clone, Copy, Default)]
struct Level {
    footprint: Footprint,
    /// The distance between the lowest and the highest block. It shows a leak from a pool that
    /// is already resident.
    reach: usize,
    /// What the port's tables have gained, which is no part of the footprint.
    tables: u64,
}

impl Level {
    /// The growth of memory that can be used.
    fn growth_since(&self, earlier: &Level) -> u64 {
        (self.footprint.space.accessible - earlier.footprint.space.accessible)
            .max(self.held_since(earlier))
    }

    /// The growth of address space, with or without rights.
    fn spread_since(&self, earlier: &Level) -> u64 {
        self.footprint.space.mapped - earlier.footprint.space.mapped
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
    /// The clause that it breaks.
    clause: Clause,
    /// Whether the last window's growth was in resident memory.
    resident: bool,
    /// The memory that it has taken.
    held: u64,
    /// The part of that which it took in the last window.
    lately_held: u64,
}

/// A cycle after its first round.
struct Cycle<'r, 'a> {
    rooms: &'r Rooms<'a>,
    body: &'r mut dyn FnMut(Fill) -> Judged,
    /// The clause that a leak of memory breaks.
    clause: Clause,
    /// The clause that a leak of nothing but inaccessible address space breaks.
    space_clause: Clause,
    /// The address space after the first round.
    space: Space,
    /// The totals after the first round, and how much was live.
    first: (Tally, u64),
    /// What one round allocates.
    blocks: u64,
    bytes: u64,
    /// Whether a request was refused in the first round already.
    is_refused: bool,
    /// How many rounds have run.
    rounds: u64,
    began: Instant,
    /// Where the port may have tables, once a window has grown without mapping more.
    tables: Option<Tables>,
}

/// Runs `body` until the footprint levels off, or has outgrown what any cache may hold.
pub fn run(rooms: &Rooms, body: &mut dyn FnMut(Fill) -> Judged) -> Judged {
    let verdict = &rooms.shared.verdict;
    let clause = verdict.focused(
        FreeReuse,
        &[ReallocKeepsContents, ReallocZero, ReallocFailureFrees, UnmapReleases, LibheapDelete],
    );
    verdict.needs(clause)?;
    let result = Cycle::start(rooms, body, clause).and_then(Cycle::judge);
    if matches!(&result, Err(Ending::Broken(breach)) if matches!(breach.check, Check::Levels(_))) {
        verdict.was_slow_to_fail();
    }
    result
}

/// A port that wraps pthread_create ends a thread's state itself, and no later call is foreseen.
pub fn excuse_late_calls(rooms: &Rooms, cycle: Judged) -> Judged {
    match cycle {
        Err(Ending::Broken(breach)) if matches!(breach.check, Check::Levels(_)) => {
            rooms.shared.verdict.taint_process();
            declined(
                "it leaks when key destructors allocate, which a port that ends threads in its own pthread_create is not held to",
            )
        }
        other => other,
    }
}

/// The running totals, and how many things the port may still be holding for us.
fn totals(Shared { ledger, ranges, .. }: &Shared) -> (Tally, u64) {
    let tally = ledger.tally();
    (tally, tally.held + ranges.count() as u64)
}

impl<'r, 'a> Cycle<'r, 'a> {
    fn start(
        rooms: &'r Rooms<'a>,
        body: &'r mut dyn FnMut(Fill) -> Judged,
        clause: Clause,
    ) -> Judged<Self> {
        rooms.shared.ledger.forget_reach();
        let before = rooms.shared.ledger.tally();
        body(Fill::Ends)?;
        let first @ (after, _) = totals(&rooms.shared);
        let (served, refused) = (after.served - before.served, after.refused - before.refused);
        // Refusals fill no cache, so they count only where nothing is served.
        let blocks = if served > 0 { served } else { refused };
        let bytes = (after.bytes - before.bytes).max(1);
        if blocks == 0 || (refused > 0 && rooms.shared.profile.heap_size.is_some()) {
            return declined(NOT_SERVED);
        }
        // In a heap that is nearly full, the order of the holes decides what fits.
        if rooms.shared.profile.exceeds_heap(bytes.saturating_mul(4)) {
            return not_applicable("a cycle takes up to a quarter of --heap-size");
        }
        let maps = after.mappings > before.mappings;
        Ok(Cycle {
            rooms,
            body,
            clause,
            space_clause: if maps { UnmapReleases } else { FreeAddressSpace },
            space: measure_space()?,
            first,
            blocks,
            bytes,
            is_refused: refused > 0,
            rounds: 1,
            began: Instant::now(),
            tables: None,
        })
    }

    fn quarantine(&self) -> u64 {
        self.rooms.options.quarantine.unwrap_or(self.rooms.shared.profile.quarantine())
    }

    fn judge(mut self) -> Judged {
        let mut leak = self.find_leak(Fill::Ends)?;
        // Blocks that wander through a pool with only their ends written make it resident slowly,
        // which looks like a small leak. Filled blocks have made it resident before it is judged.
        if leak.as_ref().is_some_and(|leak| leak.resident && leak.held < self.quarantine() / 2) {
            leak = self.find_leak(Fill::Whole)?;
        }
        if self.is_refused && leak.is_none() {
            return declined(NOT_SERVED);
        }
        let (verdict, rounds) = (&self.rooms.shared.verdict, self.rounds);
        verdict.count(self.clause);
        if self.counts_space() {
            verdict.count(self.space_clause);
        }
        let Some(Leak {
            last: Window { rounds: last, growth: bytes },
            clause,
            resident,
            lately_held,
            ..
        }) = leak
        else {
            return Ok(());
        };
        let kind = match 2 * lately_held >= bytes {
            true => "resident memory".into(),
            false => format!("address space, with {} KiB more resident", lately_held / KIB),
        };
        let actual = format!(
            "in the last {last} of {rounds} rounds it still grew by {} KiB of {kind}",
            bytes / KIB
        );
        let check = Check::Levels(Growth::Footprint { rounds, last, bytes, resident });
        let what =
            if clause == FreeAddressSpace { "inaccessible address space" } else { "footprint" };
        verdict.stop(clause, check.failed(format!("the {what} of the process levels off"), actual))
    }

    /// Whether inaccessible address space is judged in this program.
    fn counts_space(&self) -> bool {
        self.rooms.shared.verdict.judges(self.space_clause)
    }

    fn find_leak(&mut self, fill: Fill) -> Judged<Option<Leak>> {
        let quarantine = self.quarantine();
        let mut rounds = (FIRST_WINDOW.0 / self.blocks).min(FIRST_WINDOW.1 / self.bytes).max(2);
        let began = Instant::now();
        let start = self.run_window(rounds, fill, Level::default())?;
        let first_pace = began.elapsed().div_f64(rounds as f64);
        let (mut level, mut earlier) = (start, Window::default());
        while self.began.elapsed() < TIME_LIMIT {
            let (blocks, bytes) = (rounds * self.blocks, rounds * self.bytes);
            // A refusal frees no bytes, but may have mapped some.
            let turnover =
                if self.is_refused { bytes.max(level.growth_since(&start)) } else { bytes };
            let caches_are_full = (turnover >= quarantine && blocks >= CACHED_BLOCKS.0)
                || level.held_since(&start) >= quarantine
                || blocks >= CACHED_BLOCKS.1;
            // Shorter windows keep a leak from doubling once more.
            let length = if caches_are_full { rounds.div_ceil(4) } else { rounds };
            let began = Instant::now();
            let next = self.run_window(length, fill, level)?;
            let (memory, space) = (next.growth_since(&level), next.spread_since(&level));
            let is_space = self.counts_space() && memory < LEAST_LEAK.min(space);
            let last = Window { rounds: length, growth: if is_space { space } else { memory } };
            let caches_are_full = caches_are_full && (!is_space || blocks >= RESERVED_BLOCKS);
            rounds += length;
            if next.growth_since(&start).max(next.spread_since(&start)) > MIB {
                self.rooms.shared.verdict.taint_process();
            }
            let (resident, held) = (2 * space < last.growth, next.held_since(&start));
            // Large blocks are only sampled, so one that shifts in its mapping keeps touching new pages.
            let may_be_shifting = resident && held <= 2 * self.bytes;
            if caches_are_full && last.continues(&earlier) && !may_be_shifting {
                let clause = if is_space { self.space_clause } else { self.clause };
                return Ok(Some(Leak {
                    last,
                    clause,
                    resident,
                    held,
                    lately_held: next.held_since(&level),
                }));
            }
            // Mixed sizes go on finding slightly new places for long. That too is let go below a byte a block.
            let creep = last.growth.max((next.reach - level.reach) as u64);
            let is_level = creep < length * self.blocks || (caches_are_full && last.growth == 0);
            let table_growth = (next.tables - level.tables) / (length * self.blocks);
            let fills_table = table_growth > 0
                && self.rooms.options.fill_tables
                && self.began.elapsed() < FILLING_TIME;
            if (is_level && !fills_table) || (caches_are_full && blocks >= ENOUGH_BLOCKS) {
                self.rooms.shared.verdict.fills_table(table_growth);
                return Ok(None);
            }
            if resident && self.tables.is_none() {
                let reach = self.rooms.shared.ledger.tally().reach.unwrap_or_default();
                self.tables = Some(Need::Proc.met(Tables::find(reach))?);
            }
            let slowing =
                began.elapsed() > SLOWING.0.max(first_pace.mul_f64(length as f64) * SLOWING.1);
            if slowing && self.rooms.options.skip_slowing_cycles {
                self.rooms.shared.verdict.taint_process();
                return unchecked(Obstacle::Slowing);
            }
            (level, earlier) = (next, last);
        }
        unchecked(Obstacle::TooSlow)
    }

    /// Long windows are measured on the way, because a cache may be emptied at any time.
    fn run_window(&mut self, rounds: u64, fill: Fill, mut level: Level) -> Judged<Level> {
        let stride = (rounds / 16).max(8 * FIRST_WINDOW.0 / self.blocks).max(1);
        for round in 1..=rounds {
            self.run_round(fill)?;
            if round == rounds || round % stride == 0 {
                let (now, reach) = (measure()?, self.rooms.shared.ledger.tally().reach);
                let Footprint { space, resident } = &mut level.footprint;
                space.mapped = space.mapped.max(now.space.mapped);
                space.accessible = space.accessible.max(now.space.accessible);
                let tables = self.tables.as_ref().map_or(0, Tables::growth);
                *resident = now.resident.saturating_sub(tables).max(*resident);
                level.tables = level.tables.max(tables);
                level.reach = reach.map_or(0, |(lowest, highest)| highest - lowest);
            }
        }
        Ok(level)
    }

    fn run_round(&mut self, fill: Fill) -> Judged {
        self.rounds += 1;
        (self.body)(fill)?;
        let ((tally, outstanding), (first, live)) = (totals(&self.rooms.shared), self.first);
        if tally.refused > first.refused && !self.is_refused {
            let actual = format!("memory ran out in round {} of the cycle", self.rounds);
            let complaint = Check::Levels(Growth::RanOut(self.rounds))
                .failed("freed memory can be had again", actual);
            return self.rooms.shared.verdict.stop(self.clause_of_running_out()?, complaint);
        }
        if outstanding == live {
            Ok(())
        } else if self.is_refused {
            declined(NOT_SERVED)
        } else {
            not_applicable("the cycle keeps some of what it takes")
        }
    }

    /// A 32-bit address space ends long before a quarantine of it does.
    fn clause_of_running_out(&self) -> Judged<Clause> {
        let (now, then) = (measure_space()?, self.space);
        let memory = now.accessible.saturating_sub(then.accessible);
        if now.mapped.saturating_sub(then.mapped) <= 2 * memory.max(self.quarantine()) {
            return Ok(self.clause);
        }
        if Resource::AddressSpace.limit().is_some() {
            unchecked(Obstacle::MachineIsFull)
        } else {
            Ok(self.space_clause)
        }
    }
}
