//! What single calls cost the process: a freed block, and reserved space.

use crate::api::rights::RESERVED;
use crate::api::{KIB, MIB, Profile};
use crate::oracle::blocks::{Place, Request, Wish};
use crate::oracle::check::Check;
use crate::oracle::handles::Key;
use crate::oracle::pages::MapRequest;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::{Judged, Need, not_applicable, unchecked};
use crate::skip::Obstacle;
use crate::sys::limits::{Limit, Resource};
use crate::sys::pages::{self, Pages};
use crate::sys::usage::{Footprint, Space};
use sbconform_cases::Clause::*;

/// The size in which space is reserved: below the headroom, as every request under a limit is.
pub const RESERVED_PIECE: u64 = 8 * MIB;

pub fn measure() -> Judged<Footprint> {
    Need::Proc.met(Footprint::now())
}

pub fn measure_space() -> Judged<Space> {
    Need::Proc.met(Space::now())
}

/// Notes whether a freed block leaves the process.
pub fn returns_to_system(Rooms { shared, blocks, .. }: &Rooms, place: Place, size: i128) -> Judged {
    let Shared { profile, calls, verdict, .. } = shared;
    let request = Request::plain(calls, place, calls.size(size)?)?;
    if request.size > Profile::FULL_HEADROOM {
        return not_applicable("returns_to_system takes up to 32 MiB");
    } else if request.size > profile.headroom() {
        return unchecked(Obstacle::MaxMemory);
    }
    let Some(block) = blocks.allocate(&request, Wish::unnamed(Fill::Whole))? else { return Ok(()) };
    pages::populate(block.span.address..block.span.end());
    calls.touch(BlockUsable, || block.span.fill(0..block.span.size, block.pattern));
    let held = measure()?.resident;
    blocks.free(block)?;
    let returned = held.saturating_sub(measure()?.resident) > request.size / 2;
    let fate = if returned { "goes back to the system" } else { "stays in the process" };
    verdict.note(FreeReturnsToSystem, || {
        format!("a freed block of {} KiB {fate}", request.size / KIB)
    });
    Ok(())
}

/// Reserves `size` bytes while the process may take only a little more memory.
pub fn reserve(Rooms { shared, pages, .. }: &Rooms, size: i128) -> Judged {
    let Shared { profile, calls, verdict, ledger, .. } = shared;
    let size = calls.size(size)?;

    let limit = Limit::set(&[Resource::Data], profile.headroom());
    Pages::new(size as usize, libc::PROT_NONE).or_else(|_| unchecked(Obstacle::MachineIsFull))?;
    let (before, allowed) = (measure()?.resident, 2 * RESERVED_PIECE);
    let request =
        MapRequest { size: RESERVED_PIECE.into(), rights: RESERVED.into(), name_length: None };
    for reserved in (0..size).step_by(RESERVED_PIECE as usize) {
        let mapping = pages.map(request, Key::default(), Fill::Whole)?;
        let used = measure()?.resident.saturating_sub(before);
        verdict.require(MapReservedIsFree, mapping.is_some() && used <= allowed, || {
            let actual = match mapping {
                None => format!("Map failed after {} MiB", reserved / MIB),
                Some(_) => {
                    format!("after {} MiB, {} MiB more were resident", reserved / MIB, used / MIB)
                }
            };
            Check::ReservesWithin(allowed)
                .failed(format!("{} MiB can be reserved at no cost", size / MIB), actual)
        })?;
        mapping.into_iter().for_each(|mapping| pages.live.keep(mapping));
    }
    ledger.refund_budget();
    verdict.taint_process();
    if limit.is_none() {
        verdict.leave_unchecked(Obstacle::NoLimits);
    }
    Ok(())
}
