//! A live block, and which of its bytes hold its pattern.

use crate::api::{Family, KIB, MIB, Op};
use crate::oracle::handles::Key;
use crate::oracle::ledger::ReceiverId;
use crate::oracle::shared::Fill;
use crate::sys::span::{Pattern, Span};

use std::ops::Range;

/// Blocks up to this size, a little above the largest modest one, are filled whole. Larger ones are sampled.
const DENSE: usize = (MIB + 16 * KIB) as usize;
const MANY_PAGES: usize = 64 * KIB as usize;
/// How many samples lie between the ends of a large block. With the ends they cut it in 62 parts,
/// which no power of two lines up with.
const SAMPLES: usize = 61;
/// The length of a sample, and of each end under [`Fill::Ends`]: a cache line.
const SAMPLE: usize = 64;
/// The length of each end of a large block: two pages, so that it crosses a page's edge.
const END: usize = 8 * KIB as usize;

/// Where blocks come from.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub family: &'static Family,
    pub receiver: ReceiverId,
}

/// A live block.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub span: Span,
    pub key: Key,
    pub place: Place,
    /// The operation that made it.
    pub origin: Op,
    /// The size that it was asked to have. Its span grows to its usable size once that is used.
    pub asked: u64,
    /// The alignment that it was asked to have.
    pub alignment: Option<u64>,
    /// Its place in the order of allocation.
    pub serial: u64,
    pub pattern: Pattern,
    pub fill: Fill,
    /// Whether a reallocation of it has failed, which must have left it alone.
    pub survivor: bool,
}

/// The offsets that hold a pattern in a block of this size, or in its ends alone.
pub fn covered(size: usize, ends_only: bool) -> impl Iterator<Item = Range<usize>> {
    let (end, samples) = match ends_only {
        true if size > 2 * SAMPLE => (SAMPLE, 0),
        false if size > DENSE => (END, SAMPLES),
        _ => (size, 0),
    };
    let between =
        (1..=samples).map(move |index| size / (SAMPLES + 1) * index).map(|at| at..at + SAMPLE);
    std::iter::once(0..end).chain(between).chain((end < size).then_some(size - end..size))
}

/// The bytes just below a size, which a sampled block would not otherwise cover.
pub fn last_sample(size: usize) -> Range<usize> {
    size.saturating_sub(SAMPLE)..size
}

impl Block {
    /// Whether its pattern fills so many pages that one system call costs less than their faults.
    pub fn has_many_pages(&self) -> bool {
        self.fill == Fill::Whole && (MANY_PAGES..=DENSE).contains(&self.span.size)
    }

    /// Writes its pattern. Samples are read back at once, because they may alias each other, and
    /// the result is the first offset that did not hold.
    pub fn write(&self) -> Option<usize> {
        covered(self.span.size, self.fill == Fill::Ends)
            .for_each(|range| self.span.fill(range, self.pattern));
        (self.span.size > DENSE).then(|| self.first_mismatch(self.span.size)).flatten()
    }

    /// The first offset below `limit` that should hold the pattern and does not.
    pub fn first_mismatch(&self, limit: usize) -> Option<usize> {
        let ranges = covered(self.span.size, self.fill == Fill::Ends);
        ranges.filter(|range| range.start < limit).find_map(|range| {
            self.span.first_mismatch(range.start..range.end.min(limit), self.pattern)
        })
    }

    /// Such as `p[95]`.
    pub fn byte_name(&self, offset: usize) -> String {
        match self.key {
            Key { index: None, .. } if self.key.is_named() => format!("{}[{offset}]", self.key),
            key => format!("byte {offset} of {}", key.or_address(self.span.address)),
        }
    }

    pub fn describe_damage(&self, offset: usize) -> String {
        let (now, was) = (self.span.get(offset), self.pattern.byte(offset));
        format!("{} is {now:#04x}, and was written as {was:#04x}", self.byte_name(offset))
    }
}
