//! Real exhaustion: takes memory until the port has none, and later checks that it recovers.

use super::footprint::measure_space;
use crate::api::{KIB, MIB, Profile};
use crate::oracle::blocks::{Place, Request, Wish};
use crate::oracle::check::Check;
use crate::oracle::handles::Key;
use crate::oracle::journal::Position;
use crate::oracle::ledger::{Context, Shortage, ShortageGuard};
use crate::oracle::pages::MapRequest;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::{Judged, declined, not_applicable, unchecked};
use crate::port;
use crate::program::name;
use crate::skip::Obstacle;
use crate::sys::limits::{Limit, Resource};
use sbconform_cases::Clause::{self, *};

/// A port that gives this much more than any limit of ours allows has reserves that no limit reaches.
const MOST_BYTES: u64 = 1024 * MIB;
/// The same, in blocks of one size.
pub const MOST_TAKEN: u64 = 100_000;

/// The sizes that take most of the memory first, so that few blocks of `size` are needed. `heap` is
/// the size of the fixed heap that runs out, if it is one.
pub fn ballast(profile: &Profile, heap: Option<u64>, size: u64) -> Vec<u64> {
    let heap = heap.or(profile.heap_size);
    let most = profile.largest().unwrap_or(u64::MAX).min(heap.map_or(u64::MAX, |heap| heap / 16));
    let mut sizes = [MIB, 32 * KIB, 4 * KIB].map(|it| it.min(most)).to_vec();
    sizes.dedup();
    sizes.retain(|it| *it / 16 >= size);
    sizes
}

/// The handle of what exhaustion takes. No program can spell it.
pub const TAKEN: &str = "_taken";

/// What is taken again and again.
#[derive(Clone, Copy)]
pub enum Source {
    Blocks(Request),
    Pages(MapRequest),
}

impl Source {
    /// The clause that says that it gives its address space back.
    fn address_space_clause(&self) -> Clause {
        if self.place().is_some() { FreeAddressSpace } else { UnmapReleases }
    }

    fn place(&self) -> Option<Place> {
        match self {
            Source::Blocks(request) => Some(request.place),
            Source::Pages(_) => None,
        }
    }
}

/// Memory that has been used up on purpose. The limit is lifted when this is dropped.
pub struct Exhaustion<'a> {
    source: Source,
    /// How many pieces are held.
    taken: u64,
    /// How many of them came from the source itself.
    served: u64,
    /// The writable bytes of the process when memory ran out.
    data_at_end: u64,
    guards: Option<(ShortageGuard<'a>, Option<Limit>)>,
}

impl<'a> Exhaustion<'a> {
    /// One that has taken nothing yet.
    pub fn new(source: Source) -> Exhaustion<'a> {
        Exhaustion { source, taken: 0, served: 0, data_at_end: 0, guards: None }
    }

    /// The heap or the allocator that runs out.
    pub fn context(&self) -> Context {
        self.source.place().and_then(|place| place.context)
    }

    /// Takes from the source until the port refuses.
    pub fn run(&mut self, rooms: &Rooms<'a>) -> Judged {
        let Shared { profile, calls, verdict, .. } = &rooms.shared;
        let size = match self.source {
            Source::Blocks(request) => request.bytes(),
            Source::Pages(request) => calls.size(request.size)?,
        };
        if size == 0 || size > Profile::FULL_HEADROOM / 4 {
            return not_applicable("exhaust takes sizes from 1 to a quarter of the memory limit");
        } else if size > profile.headroom() / 4 {
            return unchecked(Obstacle::MaxMemory);
        }
        verdict.needs(AllocExhaustion)?;
        if self.source.place().is_some() && profile.exceeds_heap(4 * size) {
            return not_applicable("exhaust takes sizes up to a quarter of --heap-size");
        }
        // The port may set itself up with more memory than the limit will leave it.
        if !self.take(rooms, self.source)? {
            return declined("the port serves no block of this size");
        }
        self.begin_shortage(&rooms.shared)?;
        verdict.must_harm_nothing(LibheapIndependent);
        self.take_ballast(rooms, size)?;
        self.served = 1 + self.take_all(rooms, self.source)?;
        self.data_at_end = Resource::Data.used().unwrap_or(0);
        rooms.heaps.check_held_enough(self.context(), size)
    }

    /// How many pieces it has taken.
    pub(super) fn taken(&self) -> u64 {
        self.taken
    }

    fn begin_shortage(&mut self, Shared { profile, verdict, ledger, .. }: &Shared<'a>) -> Judged {
        let in_fixed_heap = ledger.fixed_pool(self.context()).is_some();
        let limit = match in_fixed_heap || (profile.is_bounded() && self.source.place().is_some()) {
            true => None,
            false if port::sanitizer_is_loaded() => {
                return unchecked(Obstacle::Sanitizer);
            }
            // Some allocators reserve all that they will ever use at the start, so data counts too.
            false => Some(
                Limit::set(&[Resource::Data, Resource::AddressSpace], profile.headroom())
                    .map_or_else(|| measure_space().and(unchecked(Obstacle::NoLimits)), Ok)?,
            ),
        };
        if !in_fixed_heap {
            verdict.taint_process();
        }
        let shortage = Shortage { context: self.context(), limited: limit.is_some() };
        self.guards = Some((ledger.begin_shortage(shortage), limit));
        Ok(())
    }

    /// Takes much larger blocks than `size`, and leaves the room of one of each.
    fn take_ballast(&mut self, rooms: &Rooms, size: u64) -> Judged {
        let Shared { profile, calls, ledger, .. } = &rooms.shared;
        let Some(place) = self.source.place() else { return Ok(()) };
        for ballast in
            ballast(profile, ledger.fixed_pool(place.context).map(|heap| heap.size), size)
        {
            if self.take_all(rooms, Source::Blocks(Request::plain(calls, place, ballast)?))? > 0 {
                self.taken -= 1;
                give_back(rooms, self.taken)?;
            }
        }
        Ok(())
    }

    /// Takes one piece, and tells whether there was one.
    pub(super) fn take(&mut self, rooms: &Rooms, source: Source) -> Judged<bool> {
        let key = key_of(self.taken);
        Position { result: key, subject: Key::default(), ..Position::current() }.enter();
        let served = match source {
            Source::Blocks(request) => {
                let block =
                    rooms.blocks.allocate(&request, Wish { key, ..Wish::unnamed(Fill::Ends) })?;
                block.map(|block| rooms.blocks.live.keep(block))
            }
            Source::Pages(request) => {
                rooms.pages.map(request, key, Fill::Whole)?.map(|it| rooms.pages.live.keep(it))
            }
        };
        self.taken += u64::from(served.is_some());
        Ok(served.is_some())
    }

    /// Takes pieces until the port refuses, and gives their number.
    fn take_all(&mut self, rooms: &Rooms, source: Source) -> Judged<u64> {
        let bytes = || rooms.shared.ledger.tally().bytes;
        let (first, before) = (self.taken, bytes());
        while self.take(rooms, source)? {
            if self.taken - first > MOST_TAKEN || bytes() - before > MOST_BYTES {
                return unchecked(Obstacle::NeverRunsOut);
            }
        }
        Ok(self.taken - first)
    }

    /// Frees all that it holds, under the limit.
    pub fn give_all_back(&mut self, rooms: &Rooms) -> Judged {
        (0..std::mem::take(&mut self.taken)).try_for_each(|index| give_back(rooms, index))
    }

    /// Frees everything, and checks under the same limit that such pieces can be had again.
    pub fn recover(&mut self, rooms: &Rooms) -> Judged {
        let Shared { profile, verdict, .. } = &rooms.shared;
        self.give_all_back(rooms)?;
        if !profile.frees() {
            return declined("the allocator has no free");
        }
        // A quarantine may hold back many of them.
        let (wanted, served, mut stood_in) = ((self.served / 8).clamp(1, 64), self.served, false);
        let mut take_again = |this: &mut Self| {
            Ok(this.take(rooms, this.source)? || {
                stood_in = true;
                this.take_stand_in(rooms)?
            })
        };
        for had in 0..wanted {
            let refusal = |why: &str| {
                let expected =
                    format!("at least {wanted} such blocks again, now that all {served} are freed");
                Check::Recovers(wanted).failed(expected, format!("it refused after {had}{why}"))
            };
            let at_once = take_again(self)?;
            let again = at_once || (self.lift_address_space_limit() && take_again(self)?);
            verdict.require(AllocExhaustion, again, || refusal(""))?;
            if self.is_limited() {
                let why = ", until the limit on address space was lifted";
                verdict.verify(self.source.address_space_clause(), at_once, || refusal(why));
            }
        }
        self.give_all_back(rooms)?;
        self.guards = None;
        if stood_in {
            let again = self.take(rooms, self.source)?;
            verdict.require(AllocExhaustion, again, || {
                Check::Recovers(1)
                    .failed("such a block again, now that there is memory to spare", "it refused")
            })?;
        }
        self.give_all_back(rooms)
    }

    fn is_limited(&self) -> bool {
        matches!(self.guards, Some((_, Some(_))))
    }

    /// Lets the port have address space, but no more memory than it had. False if it already may.
    pub(super) fn lift_address_space_limit(&mut self) -> bool {
        let limit = self.guards.as_mut().and_then(|(_, limit)| limit.as_mut());
        limit.is_some_and(|limit| limit.count_only_data(self.data_at_end))
    }

    /// The holes may hold the size of an aligned block, but not the padding that aligning it takes.
    fn take_stand_in(&mut self, rooms: &Rooms) -> Judged<bool> {
        let Source::Blocks(Request { alignment: Some(_), place, size, .. }) = self.source else {
            return Ok(false);
        };
        self.take(rooms, Source::Blocks(Request::plain(&rooms.shared.calls, place, size)?))
    }
}

fn key_of(index: u64) -> Key {
    Key { name: name(TAKEN), index: Some(index) }
}

/// Frees the piece with this index, if it is still held.
pub(super) fn give_back(rooms: &Rooms, index: u64) -> Judged {
    rooms.blocks.free_key(key_of(index))?;
    rooms.pages.unmap_key(key_of(index))
}
