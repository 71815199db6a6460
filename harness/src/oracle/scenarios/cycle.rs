//! Repeats a cycle and measures the process, until `leak` can tell whether its footprint levels off.

use super::Amount;
use super::footprint::{measure, measure_space};
use super::leak::{HighWater, Leak, Reading, Trend, Window};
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
const FIRST_WINDOW: Amount = Amount { blocks: 512, bytes: 32 * MIB };
/// A cycle that has shown neither a leak nor a level by now is given up.
const TIME_LIMIT: Duration = Duration::from_secs(30);
/// A window that takes this long, at `SLOWING_FACTOR` times the first one's time a round, is slowing:
/// the port's calls get slower with what it holds, and the windows to come would take minutes.
const SLOWING_TIME: Duration = Duration::from_millis(50);
const SLOWING_FACTOR: u32 = 6;

/// How long a cycle goes on for a table alone. A port that leaks its entries runs out by then.
const FILLING_TIME: Duration = Duration::from_secs(2);

/// Why a cycle cannot pass, although its refusals are still watched for a leak.
const NOT_SERVED: &str = "the port does not serve the cycle's requests";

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
pub fn run(rooms: &Rooms, resizes: bool, body: &mut dyn FnMut(Fill) -> Judged) -> Judged {
    let verdict = &rooms.shared.verdict;
    let mut clause =
        verdict.focused(FreeReuse, &[FreeLastDestructor, UnmapReleases, LibheapDelete]);
    // Shrinking may leave a case on realloc without one.
    if resizes {
        clause = verdict.focused(clause, &[ReallocKeepsContents, ReallocZero, ReallocFailureFrees]);
    }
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
            is_space,
            resident,
            lately_held,
            ..
        }) = leak
        else {
            return Ok(());
        };
        let clause = if is_space { self.space_clause } else { self.clause };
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
        let Rooms { shared: Shared { verdict, ledger, .. }, options, .. } = self.rooms;
        let rounds =
            (FIRST_WINDOW.blocks / self.blocks).min(FIRST_WINDOW.bytes / self.bytes).max(2);
        let began = Instant::now();
        let start = self.run_window(rounds, fill, HighWater::default())?;
        let first_pace = began.elapsed().div_f64(rounds as f64);
        let mut trend = Trend {
            round: Amount { blocks: self.blocks, bytes: self.bytes },
            quarantine: self.quarantine(),
            is_refused: self.is_refused,
            counts_space: self.counts_space(),
            rounds,
            start,
            level: start,
            earlier: Window::default(),
        };
        while self.began.elapsed() < TIME_LIMIT {
            let (length, began) = (trend.next_length(), Instant::now());
            let next = self.run_window(length, fill, trend.level)?;
            if next.growth_since(&start).max(next.spread_since(&start)) > MIB {
                verdict.taint_process();
            }
            let fills_tables = options.fill_tables && self.began.elapsed() < FILLING_TIME;
            match trend.take_in(next, fills_tables) {
                Reading::Leak(leak) => return Ok(Some(leak)),
                Reading::Level { table_growth } => {
                    verdict.fills_table(table_growth);
                    return Ok(None);
                }
                Reading::Open { resident: true } if self.tables.is_none() => {
                    self.tables = Some(
                        Need::Proc.met(Tables::find(ledger.tally().reach.unwrap_or_default()))?,
                    );
                }
                Reading::Open { .. } => {}
            }
            let slowing = began.elapsed()
                > SLOWING_TIME.max(first_pace.mul_f64(length as f64) * SLOWING_FACTOR);
            if slowing && options.skip_slowing_cycles {
                verdict.taint_process();
                return unchecked(Obstacle::Slowing);
            }
        }
        unchecked(Obstacle::TooSlow)
    }

    /// Long windows are measured on the way, because a cache may be emptied at any time.
    fn run_window(&mut self, rounds: u64, fill: Fill, mut level: HighWater) -> Judged<HighWater> {
        let stride = (rounds / 16).max(8 * FIRST_WINDOW.blocks / self.blocks).max(1);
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
