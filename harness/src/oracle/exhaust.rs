//! Real exhaustion: takes memory until the port has none, and later checks that it recovers.

use super::mapping::Mapping;
use super::model::{Block, Place};
use super::request::Request;
use super::{Judged, Oracle, skip, unfit};
use crate::api::{KIB, MIB};
use crate::port;
use crate::program::Op;
use crate::sys::usage::{Counted, Limit};
use sbconform_cases::Clause::{self, *};

/// A port that gives more than this has reserves that no limit of ours reaches.
const MOST_BYTES: u64 = 1024 * MIB;
const MOST_PIECES: usize = 100_000;

pub const NO_LIMITS: &str = "memory limits (setrlimit) have no effect here, as under an emulator";

/// What is taken again and again.
#[derive(Clone, Copy)]
pub enum Source {
    Blocks(Request),
    Pages { size: i128, rights: i128 },
}

enum Piece {
    Block(Block),
    Pages(Mapping),
}

/// Everything that an `exhaust` step took.
pub struct Hoard {
    /// The heap or the allocator that ran out.
    pub context: Option<usize>,
    pub limit: Option<Limit>,
    source: Source,
    pieces: Vec<Piece>,
    /// How many of the pieces came from the source itself.
    served: usize,
}

impl Hoard {
    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        self.pieces.iter().filter_map(|piece| match piece {
            Piece::Block(block) => Some(*block),
            Piece::Pages(_) => None,
        })
    }
}

impl Oracle<'_> {
    /// The clause that says what a place does when it is full.
    pub(super) fn exhaustion_clause(&self, place: Place) -> Clause {
        let fixed = self.model().heap(place).is_some_and(|heap| !heap.extends);
        self.focused(if fixed { LibheapFixed } else { AllocExhaustion }, &[AllocExhaustion])
    }

    pub(super) fn exhaust(&self, source: Source) -> Judged {
        if self.journal.threaded() || self.model().hoard.is_some() {
            return unfit("exhaust runs neither among threads nor twice before recover");
        }
        let (place, size) = match source {
            Source::Blocks(request) => (Some(request.place), request.bytes()),
            Source::Pages { size, .. } => (None, self.size(size)?),
        };
        let heap = place.and_then(|place| {
            self.model().heap(place).filter(|heap| !heap.extends).map(|heap| heap.size)
        });
        if size == 0 || size > self.profile.headroom() / 4 {
            return unfit("exhaust takes sizes from 1 to a quarter of the memory limit");
        }
        // The port may set itself up with more memory than the limit will leave it.
        let Some(first) = self.take(source)? else {
            return skip("the port serves no block of this size");
        };
        let bounded =
            heap.is_some() || self.profile.limits.is_some_and(|limits| limits.units.is_some());
        if !bounded && port::sanitizer_is_loaded() {
            return skip("a sanitizer's runtime cannot survive running out of memory");
        }
        let limit =
            if bounded { None } else { Limit::set(Counted::Everything, self.profile.headroom()) };
        let possible = bounded || limit.is_some();
        let context = place.and_then(|place| place.context);
        self.model().hoard = Some(Hoard { context, limit, source, pieces: vec![first], served: 1 });
        if !possible {
            return skip(NO_LIMITS);
        }
        self.outcome().spent_process |= heap.is_none();
        self.must_harm_nothing(LibheapIndependent);
        // Larger blocks take most of the memory first, so that few small ones are needed.
        let largest = self.profile.limits.and_then(|limits| limits.largest).unwrap_or(MIB);
        let ballast =
            [MIB, 32 * KIB].map(|size| size.min(largest).min(heap.map_or(MIB, |heap| heap / 16)));
        for (place, ballast) in ballast
            .into_iter()
            .filter(|ballast| *ballast >= 16 * size)
            .filter_map(|size| Some((place?, size)))
        {
            if self.take_all(Source::Blocks(self.request(
                Op::Alloc,
                place,
                &[ballast.into()],
            )?))?
                > 0
            {
                let room = self.with_hoard(|hoard| hoard.pieces.pop()).flatten();
                room.into_iter().try_for_each(|piece| self.give_back(piece))?;
            }
        }
        let served = self.take_all(source)?;
        self.with_hoard(|hoard| hoard.served += served);
        place.map_or(Ok(()), |place| self.check_heap_held_enough(place, size))
    }

    fn with_hoard<T>(&self, change: impl FnOnce(&mut Hoard) -> T) -> Option<T> {
        self.model().hoard.as_mut().map(change)
    }

    fn take(&self, source: Source) -> Judged<Option<Piece>> {
        Ok(match source {
            Source::Blocks(request) => self.allocate(&request, &mut None, false)?.map(Piece::Block),
            Source::Pages { size, rights } => self.map(size, rights, None)?.map(Piece::Pages),
        })
    }

    /// Takes pieces into the hoard until the port refuses, and gives their number.
    fn take_all(&self, source: Source) -> Judged<usize> {
        let (before, mut count) = (self.model().tally.bytes, 0);
        while let Some(piece) = self.take(source)? {
            self.with_hoard(|hoard| hoard.pieces.push(piece));
            count += 1;
            if count > MOST_PIECES || self.model().tally.bytes - before > MOST_BYTES {
                return skip(
                    "the port's memory did not run out: it draws on space that it reserved earlier",
                );
            }
        }
        Ok(count)
    }

    fn give_back(&self, piece: Piece) -> Judged {
        match piece {
            Piece::Block(block) => self.free(block).map(drop),
            Piece::Pages(mut mapping) => self.unmap_all(&mut mapping).map(drop),
        }
    }

    /// Frees the hoard, and checks under the same limit that its blocks can be had again.
    pub(super) fn recover(&self) -> Judged {
        let Some((source, served)) = self.with_hoard(|hoard| (hoard.source, hoard.served)) else {
            return Ok(());
        };
        self.empty_hoard()?;
        if self.profile.limits.is_some_and(|limits| !limits.frees) {
            return skip("the allocator has no free");
        }
        // A quarantine may hold back many of them.
        let (wanted, mut stood_in) = ((served / 8).clamp(1, 64), false);
        for had in 0..wanted {
            let mut piece = self.take(source)?;
            if let (None, Source::Blocks(request @ Request { alignment: Some(_), .. })) =
                (&piece, source)
            {
                // The holes may hold the size, but not the padding that aligning it takes.
                let plain = self.request(Op::Alloc, request.place, &[request.size.into()])?;
                (piece, stood_in) = (self.take(Source::Blocks(plain))?, true);
            }
            self.require(AllocExhaustion, piece.is_some(), || {
                let expected =
                    format!("at least {wanted} such blocks again, now that all {served} are freed");
                (expected, format!("it refused after {had}"))
            })?;
            self.with_hoard(|hoard| hoard.pieces.extend(piece));
        }
        self.drop_hoard()?;
        if !stood_in {
            return Ok(());
        }
        let piece = self.take(source)?;
        self.require(AllocExhaustion, piece.is_some(), || {
            ("such a block again, now that there is memory to spare".into(), "it refused".into())
        })?;
        piece.into_iter().try_for_each(|piece| self.give_back(piece))
    }

    fn empty_hoard(&self) -> Judged {
        let pieces = self.with_hoard(|hoard| std::mem::take(&mut hoard.pieces));
        pieces.into_iter().flatten().try_for_each(|piece| self.give_back(piece))
    }

    /// Frees the hoard and lifts the limit.
    pub(super) fn drop_hoard(&self) -> Judged {
        let emptied = self.empty_hoard();
        self.model().hoard = None;
        emptied
    }
}
