//! Reads and writes memory that a port handed out.
//!
//! Nothing here can prove that the port told the truth about an address. That is the point of
//! the access: it runs in a throwaway process, and a crash is reported as the port's.

use std::ops::Range;
use std::ptr;

/// Bytes that a port says are ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The first byte.
    pub address: usize,
    /// How many there are.
    pub size: usize,
}

/// An address without the tag that AArch64 lets a pointer carry in its top byte.
pub fn untagged(address: usize) -> usize {
    if cfg!(target_arch = "aarch64") { address << 8 >> 8 } else { address }
}

/// Contents that depend on the block and the offset, never repeat, and hold no zero byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    /// What calloc gives.
    Zero,
    /// The pattern of the block with this tag.
    Tagged(u64),
}

impl Pattern {
    /// An odd number with well-mixed bits, which a tag is multiplied by. Reproducers use it too,
    /// because a fault may depend on the bytes that it meets.
    pub const TAG_FACTOR: u64 = 0xD6E8_FEB8_6659_FD93;
    /// The same for the index of a word.
    pub const WORD_FACTOR: u64 = 0x9E37_79B9_7F4A_7C15;

    fn words(self, first: usize) -> impl Iterator<Item = u64> {
        let (seed, stride, mask) = match self {
            Pattern::Zero => (0, 0, 0),
            Pattern::Tagged(tag) => {
                (tag.wrapping_mul(Self::TAG_FACTOR), Self::WORD_FACTOR, 0x0101_0101_0101_0101)
            }
        };
        let mut next = seed.wrapping_add(stride.wrapping_mul(first as u64));
        std::iter::repeat_with(move || {
            let word = next | mask;
            next = next.wrapping_add(stride);
            word
        })
    }

    /// The eight bytes from any offset, the first one lowest.
    fn word_at(self, offset: usize) -> u64 {
        let mut words = self.words(offset / 8).map(u128::from);
        let both = words.next().unwrap_or(0) | words.next().unwrap_or(0) << 64;
        (both >> (offset % 8 * 8)) as u64
    }

    /// The byte at an offset.
    pub fn byte(self, offset: usize) -> u8 {
        self.word_at(offset) as u8
    }
}

const _: () = assert!(cfg!(target_endian = "little"), "a pattern's first byte is a word's lowest");

/// The offsets of a range's first and last eight bytes, and the indices of its whole words. Together
/// they cover it, without a loop over odd bytes. None for a shorter range.
fn split(range: &Range<usize>) -> Option<([usize; 2], Range<usize>)> {
    (range.len() >= 8)
        .then(|| ([range.start, range.end - 8], range.start.div_ceil(8)..range.end / 8))
}

/// Runs a loop over so many words, with the widest vectors that the processor has if they pay.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn widely<T>(words: usize, work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if words >= 16 && is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has the feature.
        return unsafe { with_avx2(work) };
    }
    work()
}

impl Span {
    fn at<T>(self, offset: usize) -> *mut T {
        ptr::with_exposed_provenance_mut(self.address.wrapping_add(offset))
    }

    /// The words with these indices. The compiler makes far better loops of offsets from one pointer.
    fn words(self, indices: Range<usize>) -> impl Iterator<Item = *mut u64> {
        let first = self.at::<u64>(indices.start * 8);
        // SAFETY: callers ask only for words of the span, which the port vouches for.
        (0..indices.len()).map(move |nth| unsafe { first.add(nth) })
    }

    /// The same bytes, at an address that can be compared with others.
    pub fn untagged(self) -> Span {
        Span { address: untagged(self.address), ..self }
    }

    /// One past the last byte.
    pub fn end(self) -> usize {
        self.address.saturating_add(self.size)
    }

    /// The byte at an offset.
    pub fn get(self, offset: usize) -> u8 {
        assert!(offset < self.size);
        // SAFETY: the byte is in the span, which the port vouches for.
        unsafe { self.at::<u8>(offset).read_volatile() }
    }

    /// Changes the byte at an offset.
    pub fn set(self, offset: usize, byte: u8) {
        assert!(offset < self.size);
        // SAFETY: as in `get`.
        unsafe { self.at::<u8>(offset).write_volatile(byte) }
    }

    /// Writes the pattern over a range of offsets.
    pub fn fill(self, range: Range<usize>, pattern: Pattern) {
        assert!(range.end <= self.size);
        let Some((ends, words)) = split(&range) else {
            return range.for_each(|offset| self.set(offset, pattern.byte(offset)));
        };
        // SAFETY: each of these words is in the span, and the write needs no alignment.
        let write = |place: *mut u64, word| unsafe { place.write_unaligned(word) };
        let mut values = pattern.words(words.start);
        write(self.at(ends[0]), pattern.word_at(ends[0]));
        widely(words.len(), move || {
            self.words(words).for_each(|place| write(place, values.next().unwrap_or(0)))
        });
        write(self.at(ends[1]), pattern.word_at(ends[1]));
    }

    /// The first offset in a range that does not hold the pattern.
    pub fn first_mismatch(self, mut range: Range<usize>, pattern: Pattern) -> Option<usize> {
        assert!(range.end <= self.size);
        let differs = |offset: &usize| self.get(*offset) != pattern.byte(*offset);
        let Some((ends, words)) = split(&range) else { return range.find(differs) };
        // SAFETY: each of these words is in the span, and the read needs no alignment.
        let read = |place: *mut u64| unsafe { place.read_unaligned() };
        let [first, last] = ends.map(|offset| read(self.at(offset)) ^ pattern.word_at(offset));
        let mut values = pattern.words(words.start);
        // No early exit, so that the loop has no branch for each word.
        let damage = widely(words.len(), move || {
            self.words(words).fold(first | last, |damage, place| {
                damage | (read(place) ^ values.next().unwrap_or(0))
            })
        });
        if damage == 0 { None } else { range.find(differs) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_changed_byte_is_found_at_any_alignment() {
        let mut buffer = [0_u8; 64];
        let pattern = Pattern::Tagged(7);
        for (shift, start, end) in
            [(0, 0, 40), (3, 0, 5), (1, 5, 7), (5, 3, 43), (0, 3, 12), (2, 1, 9)]
        {
            let span = Span { address: buffer.as_mut_ptr().expose_provenance() + shift, size: end };
            span.fill(start..end, pattern);
            assert_eq!(span.first_mismatch(start..end, pattern), None);
            for offset in start..end {
                span.set(offset, 0);
                assert_eq!(span.first_mismatch(start..end, pattern), Some(offset));
                span.set(offset, pattern.byte(offset));
            }
        }
    }
}
