//! Finds the sizes at which a port changes its ways, from what any caller can see.

use crate::api::{MIB, Op};
use crate::oracle::blocks::{Place, Request, Wish};
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::Judged;
use crate::sys::limits::Resource;
use sbconform_cases::Clause::PosixUsableSize;

/// Most ports have their last boundary, the size that gets a mapping of its own, below this.
const LARGEST: u64 = 8 * MIB;

/// What blocks of one size show. A change in any part is a boundary.
#[derive(Clone, Copy, PartialEq)]
struct Signs {
    /// The usable size, or else the least step between their addresses. 0 if they are refused.
    room: u64,
    /// Whether each made the address space grow, and so took a system call.
    calls_system: bool,
}

/// The last size before each change that was found. It looks between sizes an eighth apart.
pub fn find(rooms: &Rooms, place: Place) -> Judged<Vec<u64>> {
    let largest = LARGEST.min(rooms.shared.profile.modest_total() / 2);
    let (mut found, mut low) = (Vec::new(), (1, signs(rooms, place, 1)?));
    while low.0 < largest {
        let size = low.0 + (low.0 / 8).max(8);
        let high = (size, signs(rooms, place, size)?);
        let parts: [fn(Signs) -> u64; 2] = [|it| it.room, |it| it.calls_system.into()];
        for part in parts.into_iter().filter(|part| part(low.1) != part(high.1)) {
            let (mut same, mut other) = (low.0, high.0);
            while other - same > 1 {
                let middle = same.midpoint(other);
                *(if part(signs(rooms, place, middle)?) == part(low.1) {
                    &mut same
                } else {
                    &mut other
                }) = middle;
            }
            found.push(same);
        }
        low = high;
    }
    Ok(found)
}

fn signs(
    Rooms { shared: Shared { calls, .. }, blocks, .. }: &Rooms,
    place: Place,
    size: u64,
) -> Judged<Signs> {
    let request = Request::plain(calls, place, size)?;
    let (mut held, mut spaces) = (Vec::new(), vec![Resource::AddressSpace.used()]);
    for _ in 0..3 {
        held.extend(blocks.allocate(&request, Wish::unnamed(Fill::Ends))?);
        spaces.push(Resource::AddressSpace.used());
    }
    let usable = place.family.function(Op::UsableSize).filter(|it| calls.has(*it));
    let room = match usable.zip(held.first()) {
        Some((function, block)) => {
            calls.call(PosixUsableSize, function, &[block.span.address as u64])?.value
        }
        None => held
            .windows(2)
            .map(|two| {
                two[0].span.untagged().address.abs_diff(two[1].span.untagged().address) as u64
            })
            .min()
            .unwrap_or(0),
    };
    held.into_iter().rev().try_for_each(|block| blocks.free(block).map(drop))?;
    Ok(Signs { room, calls_system: spaces.windows(2).all(|two| two[0] < two[1]) })
}
