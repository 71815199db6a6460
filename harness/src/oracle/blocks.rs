//! Live blocks: their contents, their addresses, and freeing them.

use super::model::{Block, Extent, Place};
use super::request::Request;
use super::trace::{code, errno_name};
use super::tracker::Report;
use super::{Judged, Oracle, Topic, or_skip, skip, unfit};
use crate::api::{Function, KIB, MIB};
use crate::port::UNTOUCHED_ERRNO;
use crate::program::Op;
use crate::sys::heap;
use crate::sys::pages::Guarded;
use crate::sys::span::{Pattern, Span};
use sbconform_cases::Api;
use sbconform_cases::Clause::{self, *};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

/// Blocks up to this size are filled whole. Larger ones are sampled.
const DENSE: usize = (MIB + 16 * KIB) as usize;
/// How many samples lie between the ends of a large block.
const SAMPLES: usize = 61;
/// The length of a sample, and of each end of a light block.
const SAMPLE: usize = 64;
/// The length of each end of a large block.
const END: usize = 8 * KIB as usize;

/// The offsets that hold a pattern in a block of this size.
pub fn covered(size: usize, light: bool) -> impl Iterator<Item = Range<usize>> {
    let (end, samples) = match light {
        true if size > 2 * SAMPLE => (SAMPLE, 0),
        false if size > DENSE => (END, SAMPLES),
        _ => (size, 0),
    };
    let between =
        (1..=samples).map(move |index| size / (SAMPLES + 1) * index).map(|at| at..at + SAMPLE);
    std::iter::once(0..end).chain(between).chain((end < size).then_some(size - end..size))
}

/// The sizes that show the natural alignment of every other one. Without the others between them,
/// blocks that only follow each other would seem aligned.
pub fn alignment_sample(size: u64) -> impl Iterator<Item = u64> {
    (0..32).flat_map(move |index| [size, 8 + 8 * (index % 7)])
}

impl Block {
    /// The first offset below `limit` that should hold the pattern and does not.
    pub fn first_mismatch(&self, limit: usize) -> Option<usize> {
        let mut ranges = covered(self.span.size, self.light).filter(|range| range.start < limit);
        ranges.find_map(|range| {
            self.span.first_mismatch(range.start..range.end.min(limit), self.pattern)
        })
    }

    fn describe_damage(&self, offset: usize) -> String {
        let Span { address, size } = self.span;
        let (now, was) = (self.span.get(offset), self.pattern.byte(offset));
        format!(
            "byte {offset} of the {size} at {address:#x} is {now:#04x}, and was written as {was:#04x}"
        )
    }
}

/// The bytes just below a size, which a sampled block would not otherwise cover.
fn last_sample(size: usize) -> Range<usize> {
    size.saturating_sub(SAMPLE)..size
}

impl Oracle<'_> {
    /// A pattern that no other block or mapping of this process has.
    pub(super) fn pattern(&self, serial: u64) -> Pattern {
        Pattern::Seeded(fastrand::Rng::with_seed(self.manner.seed ^ serial).u64(..))
    }

    pub(super) fn new_block(&self, request: &Request, span: Span, light: bool) -> Judged<Block> {
        let mut model = self.model();
        let serial = model.count_served(span);
        model.accepted_alignments |= request.alignment.unwrap_or(0);
        drop(model);
        let light = light || self.sparing.load(Relaxed);
        let (place, alignment, pattern) = (request.place, request.alignment, self.pattern(serial));
        let block = Block { span, place, alignment, serial, pattern, light, survivor: false };
        self.admit(&block).map(|()| block)
    }

    pub(super) fn admit(&self, block: &Block) -> Judged {
        let admitted = self.model().admit(block);
        self.check_disjoint(block.span, admitted, block.survivor)
    }

    /// Judges the model's answer to a claim on `span`.
    pub(super) fn check_disjoint(
        &self,
        span: Span,
        claim: Result<(), Extent>,
        survivor: bool,
    ) -> Judged {
        self.journal.count_check(BlockDisjoint);
        let Err(Extent { span: other, clause }) = claim else { return Ok(()) };
        let clause = if survivor {
            ReallocFailureIntact
        } else if span.size == 0 {
            AllocZero
        } else {
            clause
        };
        let clause =
            if clause == AllocZero { self.focused(AllocZero, &[ReallocZero]) } else { clause };
        let actual = format!(
            "the {} bytes at {:#x} overlap the {} live bytes at {:#x}",
            span.size, span.address, other.size, other.address
        );
        self.stop(clause, ("memory that nothing live is using".into(), actual))
    }

    /// Checks that a new block lies where a block can.
    pub(super) fn check_place(&self, block: &Block, usable: Clause) -> Judged {
        let Span { address, size } = block.span;
        let arena = self
            .allocator
            .get()
            .map(|(_, arena)| arena.range())
            .filter(|arena| arena.contains(&address));
        let (limit, what) =
            arena.map_or((usize::MAX, "address space"), |arena| (arena.end, "lent arena"));
        self.require(usable, size <= limit - address, || {
            (
                format!("a block that ends in the {what}"),
                format!("the {size} bytes at {address:#x} reach past {limit:#x}"),
            )
        })?;
        self.check_is_not_ours(block.span, usable)?;
        self.check_heap_is_not_overfull(block.place)
    }

    /// Filling what reaches into the harness's own memory would destroy the model.
    pub(super) fn check_is_not_ours(&self, span: Span, usable: Clause) -> Judged {
        let ours = heap::region();
        if span.address >= ours.end || span.end() <= ours.start {
            return Ok(());
        }
        let Span { address, size } = span;
        let actual = format!(
            "the {size} bytes at {address:#x} reach into sbconform's memory at {:#x}",
            ours.start
        );
        self.stop(usable, ("memory that is the port's to give".into(), actual))
    }

    /// Writes a block's pattern. Samples are read back at once, because they may alias each other.
    pub(super) fn fill(&self, block: &Block, usable: Clause) -> Judged {
        let lost = self.touch(usable, || {
            covered(block.span.size, block.light)
                .for_each(|range| block.span.fill(range, block.pattern));
            (block.span.size > DENSE).then(|| block.first_mismatch(block.span.size)).flatten()
        });
        lost.map_or(Ok(()), |offset| {
            self.stop(usable, ("every byte reads back".into(), block.describe_damage(offset)))
        })
    }

    pub(super) fn check_contents(&self, block: &Block) -> Judged {
        let clause = if block.survivor { ReallocFailureIntact } else { BlockStable };
        let changed = self.touch(clause, || block.first_mismatch(block.span.size));
        self.require(clause, changed.is_none(), || {
            ("a live block keeps its bytes".into(), block.describe_damage(changed.unwrap_or(0)))
        })
    }

    /// Covers the last bytes that a shrinking reallocation must keep.
    pub(super) fn mark_new_end(&self, block: &Block, new_size: u64) {
        if new_size < block.span.size as u64 {
            self.touch(BlockUsable, || {
                block.span.fill(last_sample(new_size as usize), block.pattern)
            });
        }
    }

    /// Checks that the bytes of `old` arrived in `new`.
    pub(super) fn check_kept(&self, clause: Clause, old: &Block, new: Span) -> Judged {
        let kept = old.span.size.min(new.size);
        let moved = Block { span: Span { address: new.address, ..old.span }, ..*old };
        let lost = self.touch(clause, || {
            moved
                .first_mismatch(kept)
                .or_else(|| new.first_mismatch(last_sample(kept), old.pattern))
        });
        self.require(clause, lost.is_none(), || {
            (format!("the first {kept} bytes survive"), moved.describe_damage(lost.unwrap_or(0)))
        })
    }

    pub(super) fn free(&self, block: Block) -> Judged<i128> {
        let Block { place, span, .. } = block;
        if self.cycling.load(Relaxed) && self.profile.limits.is_some_and(|limits| !limits.frees) {
            self.model().keep(|model| &mut model.blocks, None, block);
            return skip("the allocator has no free");
        }
        self.check_contents(&block)?;
        let mut model = self.model();
        model.dismiss(&block);
        model.last_freed = Some(block);
        drop(model);
        let clause = match self.profile.api {
            _ if block.survivor => ReallocFailureIntact,
            _ if span.size == 0 => self.focused(AllocZero, &[ReallocZero]),
            Api::Libheap => LibheapFree,
            _ => FreeReuse,
        };
        let result = self.call_free(
            clause,
            place,
            place.family.free(block.alignment.is_some()),
            span.address,
        )?;
        if span.size > 0 {
            self.check_reports(Some(place.family), [Report::Dealloc(span.address)].into_iter());
        }
        self.discard_reports();
        Ok(result)
    }

    pub(super) fn free_null(&self, place: Place) -> Judged<i128> {
        if !self.rules.takes_null {
            return unfit("the API does not free NULL");
        }
        self.must_harm_nothing(FreeNull);
        if let Some(function) =
            place.family.free_aligned.filter(|function| self.port.has(*function))
        {
            self.call_free(FreeNull, place, function, 0)?;
        }
        self.call_free(FreeNull, place, place.family.free(false), 0)
            .inspect(|_| self.discard_reports())
    }

    fn call_free(
        &self,
        clause: Clause,
        place: Place,
        function: Function,
        address: usize,
    ) -> Judged<i128> {
        let returned = self.call(clause, function, &place.args(&[address as u64]))?;
        if self.profile.api == Api::Libheap {
            self.verify(clause, returned.int() == 0, || {
                ("SCE_OK".into(), format!("it returned {}", code(returned.int())))
            });
        }
        if self.rules.sets_errno {
            self.verify(ErrnoFreePreserves, returned.errno == UNTOUCHED_ERRNO, || {
                (
                    "errno is unchanged".into(),
                    format!("errno became {}", errno_name(returned.errno)),
                )
            });
        }
        Ok(returned.int().into())
    }

    /// Asks for a block's usable size, then writes the bytes beyond the request.
    pub(super) fn use_usable_size(&self, block: &mut Block) -> Judged<i128> {
        let Some(function) = block.place.family.function(Op::UsableSize) else {
            return unfit("the API has no usable size");
        };
        let Span { address, size } = block.span;
        let usable = self.call(PosixUsableSize, function, &[address as u64])?.address();
        self.verify(PosixUsableSize, usable >= size, || {
            (format!("at least {size}"), format!("it returned {usable}"))
        });
        if usable > size && self.judges(PosixUsableSize) {
            let _ = self.suspect.set(PosixUsableSize);
            self.outcome().spent_process = true;
            self.check_contents(block)?;
            self.model().dismiss(block);
            block.span.size = usable;
            self.admit(block)?;
            self.fill(block, PosixUsableSize)?;
        }
        Ok(usable as i128)
    }

    /// Observes the alignment, up to a cache line, that many live blocks of one size share.
    pub(super) fn natural_alignment(&self, place: Place, size: i128) -> Judged {
        let size @ 1.. = self.size(size)? else { return unfit("no bytes need no alignment") };
        let blocks = alignment_sample(size).map(|size| {
            self.allocate(&self.request(Op::Alloc, place, &[size.into()])?, &mut None, false)
        });
        let blocks = blocks.collect::<Judged<Vec<_>>>()?;
        let bits = blocks
            .iter()
            .step_by(2)
            .try_fold(64, |bits, block| Some(bits | block.as_ref()?.span.address));
        if let Some(common) = bits.map(|bits| 1 << bits.trailing_zeros()) {
            self.observe(Topic::NaturalAlignment, || {
                format!("aligns to {common}{}", if common == 64 { " or more" } else { "" })
            });
        }
        blocks.into_iter().flatten().try_for_each(|block| self.free(block).map(drop))
    }

    /// The port's MemAllocator, which is made on first use.
    pub(super) fn mem_allocator(&self) -> Judged<usize> {
        if let Some((allocator, _)) = self.allocator.get() {
            return Ok(*allocator);
        }
        let arena = or_skip(
            "map an arena",
            Guarded::new(self.profile.limits.map_or(MIB, |limits| limits.arena) as usize),
        )?;
        let args = [arena.range().start as u64, arena.range().len() as u64];
        let allocator = self.call(AllocSucceeds, Function::MemAllocator, &args)?.address();
        self.require(AllocSucceeds, allocator != 0, || {
            ("an allocator".into(), "it returned NULL".into())
        })?;
        Ok(self.allocator.get_or_init(|| (allocator, arena)).0)
    }
}
