//! Whether holes between live blocks are used again once memory has run out.

use super::exhaustion::{Exhaustion, Source, give_back};
use crate::api::Profile;
use crate::oracle::blocks::Request;
use crate::oracle::check::Check;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, declined, not_applicable};
use crate::program::Mode;
use sbconform_cases::Clause::FreeHoles;

/// Fewer holes than this may all fit a cache.
const LEAST_HOLES: u64 = 32;
/// More holes than a thread's cache holds.
const MOST_HOLES: u64 = 600;

/// The pieces that are taken first, to make holes between: pairs of blocks, of which the first is freed.
#[derive(Clone, Copy)]
pub struct Layout {
    /// How many pairs there are.
    pub holes: u64,
    /// Whether a small spacer lies within each pair, so that holes differ in their offsets and sizes.
    pub spaced: bool,
}

impl Layout {
    /// The sizes of the spacers, in turn.
    pub const SPACERS: [u64; 7] = [8, 40, 16, 72, 24, 8, 32];
    /// Which piece of a spaced pair is the spacer.
    pub const SPACER: u64 = 1;

    /// As many pairs as fit a quarter of the memory. `heap` is the size of the fixed heap, if it is one.
    pub fn new(profile: &Profile, heap: Option<u64>, size: u64, mode: Mode) -> Layout {
        let spaced = mode == Mode::RefillSpaced;
        let memory = heap.or(profile.known_size()).unwrap_or(profile.headroom());
        Layout { holes: (memory / 8 / size.max(1)).min(MOST_HOLES), spaced }
    }

    /// How many pieces a pair has, with its spacer.
    pub fn period(self) -> u64 {
        2 + u64::from(self.spaced)
    }

    /// Which pieces each stage frees: from the first number, in strides of the second. The second stage
    /// widens the holes, by their spacers or to pairs, which moves them to other bins than the request's.
    pub fn stages(self) -> [(u64, u64); 2] {
        [(0, self.period()), if self.spaced { (Self::SPACER, self.period()) } else { (1, 4) }]
    }

    /// How many pieces there are.
    pub fn pieces(self) -> u64 {
        self.holes * self.period()
    }
}

/// Exhausts memory and makes holes, of which half must serve `request` in each stage.
pub fn refill<'a>(
    exhaustion: &mut Exhaustion<'a>,
    rooms: &Rooms<'a>,
    request: &Request,
    mode: Mode,
) -> Judged {
    let Shared { profile, calls, verdict, ledger, .. } = &rooms.shared;
    let heap = ledger.fixed_pool(exhaustion.context()).map(|it| it.size);
    let layout = Layout::new(profile, heap, request.bytes(), mode);
    if request.bytes() < 2 || request.alignment.is_some() || layout.holes < LEAST_HOLES {
        return not_applicable("refill takes plain blocks, of which the memory holds 256 or more");
    } else if !profile.frees() {
        return declined("the allocator has no free");
    }
    verdict.needs(FreeHoles)?;
    let plain = |size| Request::plain(calls, request.place, size).map(Source::Blocks);
    // A good fit rounds the request up, and so passes over a hole of its very size.
    let (own, smaller) = (Source::Blocks(*request), plain(request.bytes() / 2)?);
    for piece in 0..layout.pieces() {
        let spacer = Layout::SPACERS[piece as usize % Layout::SPACERS.len()];
        let is_spacer = layout.spaced && piece % layout.period() == Layout::SPACER;
        if !exhaustion.take(rooms, if is_spacer { plain(spacer)? } else { own })? {
            return declined("the port serves too few blocks of this size");
        }
    }
    exhaustion.run(rooms)?;
    let (unfilled, wanted) = (exhaustion.taken(), layout.holes / 2);
    let fill = |it: &mut Exhaustion| Ok(it.take(rooms, own)? || it.take(rooms, smaller)?);
    for (first, stride) in layout.stages() {
        let pieces = (first..layout.pieces()).step_by(stride as usize);
        let refills = (unfilled..exhaustion.taken()).rev();
        refills.chain(pieces).try_for_each(|index| give_back(rooms, index))?;
        for had in 0..wanted {
            // Address space that is held back is another clause's matter.
            let again =
                fill(exhaustion)? || (exhaustion.lift_address_space_limit() && fill(exhaustion)?);
            verdict.require(FreeHoles, again, || {
                let expected = format!(
                    "{wanted} such blocks, or smaller ones, where {} were freed between live blocks",
                    layout.holes
                );
                Check::Recovers(wanted).failed(expected, format!("it refused after {had}"))
            })?;
        }
    }
    Ok(())
}
