//! Whether an emptied heap is whole again.

use crate::oracle::blocks::{Place, Request, Wish};
use crate::oracle::check::Check;
use crate::oracle::ledger::Context;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::{Judged, declined, not_applicable};
use crate::sys::lock;
use sbconform_cases::Clause::FreeCapacity;
use std::sync::Mutex;

/// The largest block that a heap gave when a program first asked.
#[derive(Default)]
pub struct Capacity(Mutex<Option<(Context, u64)>>);

impl Capacity {
    /// Finds the largest block, and compares it with the first that was found.
    pub fn check(&self, rooms: &Rooms, place: Place) -> Judged<i128> {
        let Shared { profile, calls, verdict, ledger, ranges, .. } = &rooms.shared;
        let fixed = ledger.fixed_pool(place.context).map(|heap| heap.most_bytes());
        let Some(most) = fixed.or(profile.known_size()) else {
            return not_applicable("it is for a heap of known size, such as --heap-size declares");
        };
        if ranges.count() > 0
            || calls.threaded()
            || ledger.has_shortage()
            || profile.aborts(place.family)
        {
            return not_applicable(
                "capacity needs an empty heap, one thread, and calls that may fail",
            );
        } else if !profile.frees() {
            return declined("the allocator has no free");
        }
        verdict.needs(FreeCapacity)?;
        let largest = largest_block(rooms, place, most)?;
        let mut first = lock(&self.0);
        match first.filter(|(context, _)| *context == place.context) {
            None => *first = Some((place.context, largest)),
            Some((_, before)) => verdict.verify(FreeCapacity, largest >= before, || {
                Check::Figures("result >= before".into()).failed(
                    "the largest block is as large as at first",
                    format!("it has {largest} bytes, and had {before}"),
                )
            }),
        }
        Ok(largest.into())
    }

    /// Starts anew, for the next program.
    pub fn forget(&self) {
        *lock(&self.0) = None;
    }
}

fn largest_block(Rooms { shared, blocks, .. }: &Rooms, place: Place, most: u64) -> Judged<u64> {
    let (mut served, mut refused) = (0, most + 1);
    while refused - served > 1 {
        let size = u64::midpoint(served, refused);
        let wish = Wish { failure: true, ..Wish::unnamed(Fill::Ends) };
        match blocks.allocate(&Request::plain(&shared.calls, place, size)?, wish)? {
            Some(block) => blocks.free(block).map(|_| served = size)?,
            None => refused = size,
        }
    }
    Ok(served)
}
