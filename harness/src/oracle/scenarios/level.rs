//! Whether the footprint stays level over a long life, in which a leak may be too slow for any cycle.

use super::footprint::measure;
use crate::api::KIB;
use crate::oracle::check::{Check, Growth};
use crate::oracle::ledger::Tally;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, not_applicable};
use sbconform_cases::Clause::FreeReuse;
use std::thread;
use std::time::{Duration, Instant};

/// Fragmentation may take this many times the most that was ever live.
const FRAGMENTATION: u64 = 8;
/// A rest is taken in pieces, so that it never looks like a hang.
const NAP: Duration = Duration::from_millis(10);

/// What the `level` steps of a program have seen.
#[derive(Default)]
pub struct LongLife {
    rounds: u64,
    most_live: u64,
    /// The highest footprint up to each round that is a power of two, and up to the latest.
    marks: Vec<u64>,
    highest: u64,
    /// The totals at the end of the last round, and when that was.
    last: Option<(Tally, Instant)>,
    /// Whether a round has had all that it asked for.
    was_served: bool,
}

impl LongLife {
    /// Ends a round. It breaks the clause if the port holds more than any cache may, and still grows.
    pub fn check(&mut self, rooms @ Rooms { shared, options, .. }: &Rooms) -> Judged {
        let Shared { profile, calls, verdict, ranges, ledger, .. } = shared;
        if !profile.frees() {
            return not_applicable("level needs a port that frees");
        }
        let (footprint, live) = (measure()?.resident, ranges.bytes());
        self.rounds += 1;
        (self.most_live, self.highest) = (self.most_live.max(live), self.highest.max(footprint));
        self.marks.extend(self.rounds.is_power_of_two().then_some(self.highest));
        calls.journal.record_level(self.rounds, live, footprint);
        // Nobody would hear of a breach before the end of the night.
        if verdict.has_breach() {
            return not_applicable("a long life ends at its first breach");
        }
        self.check_growth(rooms)?;
        self.check_refusals(shared)?;
        let rest = self.last.map_or(Duration::ZERO, |(_, began)| began.elapsed() * options.rest);
        let rested = Instant::now();
        while let Some(left) = rest.checked_sub(rested.elapsed()) {
            thread::sleep(left.min(NAP));
            calls.journal.make_progress();
        }
        self.last = Some((ledger.tally(), Instant::now()));
        Ok(())
    }

    fn check_growth(&self, Rooms { shared, options, .. }: &Rooms) -> Judged {
        let allowed = options.quarantine.unwrap_or(shared.profile.quarantine())
            + FRAGMENTATION * self.most_live;
        // This mark is from between a quarter and a half of the life.
        let earlier = self.marks.len().saturating_sub(2);
        let (all, lately) = (self.highest - self.marks[0], self.highest - self.marks[earlier]);
        shared.verdict.require(FreeReuse, all <= allowed || lately <= all / 4, || {
            let (rounds, last) = (self.rounds, self.rounds - (1 << earlier));
            let actual = format!(
                "its resident memory grew by {} KiB in the last {last} of {rounds} rounds, with at most {} KiB live",
                lately / KIB,
                self.most_live / KIB
            );
            Check::Levels(Growth::Footprint { rounds, last, bytes: lately, resident: true })
                .failed("the footprint of the process levels off", actual)
        })
    }

    /// A heap that cannot grow shows its leak by running out.
    fn check_refusals(&mut self, Shared { verdict, ledger, .. }: &Shared) -> Judged {
        let (now, then) = (ledger.tally(), self.last.map(|(tally, _)| tally).unwrap_or_default());
        let (served, refused) = (now.served - then.served, now.refused - then.refused);
        self.was_served |= refused == 0;
        if !self.was_served || refused <= served {
            return Ok(());
        }
        ledger.check_machine_has(0)?;
        let actual = format!("most requests were refused in round {}", self.rounds);
        verdict.stop(
            FreeReuse,
            Check::Levels(Growth::RanOut(self.rounds))
                .failed("freed memory can be had again", actual),
        )
    }
}
