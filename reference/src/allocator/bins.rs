//! An arena's free blocks, listed by size class.

use core::iter;

use super::block::{ALIGNMENT, Block, Link};

/// Each power of two is divided into 2 to this power classes.
const CLASS_BITS: u32 = 4;
/// Enough to tell sizes apart up to 2 GiB. Larger blocks share the last class.
const CLASSES: usize = 384;
const WORD_BITS: usize = usize::BITS as usize;

/// A doubly linked list for each size class, and a bitmap of those that are not empty.
pub struct Bins {
    heads: [Option<Block>; CLASSES],
    occupied: [usize; CLASSES / WORD_BITS],
    free_bytes: usize,
}

#[inline]
fn class_of(size: usize) -> usize {
    let units = size / ALIGNMENT;
    let shift = (units | 1 << CLASS_BITS).ilog2() - CLASS_BITS;
    (((shift as usize) << CLASS_BITS) + (units >> shift)).min(CLASSES - 1)
}

impl Bins {
    /// No free blocks.
    pub const fn new() -> Self {
        Self { heads: [None; CLASSES], occupied: [0; CLASSES / WORD_BITS], free_bytes: 0 }
    }

    /// The sum of the listed blocks' capacities.
    pub fn free_bytes(&self) -> usize {
        self.free_bytes
    }

    /// Lists a free block.
    #[inline]
    pub fn insert(&mut self, block: Block) {
        let class = class_of(block.size());
        let head = self.heads[class].replace(block);
        block.set_link(Link::Previous, None);
        block.set_link(Link::Next, head);
        match head {
            Some(head) => head.set_link(Link::Previous, Some(block)),
            None => self.occupied[class / WORD_BITS] |= 1 << (class % WORD_BITS),
        }
        self.free_bytes += block.capacity();
    }

    /// Takes a listed block out.
    #[inline]
    pub fn remove(&mut self, block: Block) {
        let (previous, next) = (block.link(Link::Previous), block.link(Link::Next));
        if let Some(next) = next {
            next.set_link(Link::Previous, previous);
        }
        if let Some(previous) = previous {
            previous.set_link(Link::Next, next);
        } else {
            let class = class_of(block.size());
            self.heads[class] = next;
            if next.is_none() {
                self.occupied[class / WORD_BITS] &= !(1 << (class % WORD_BITS));
            }
        }
        self.free_bytes -= block.capacity();
    }

    /// Takes out a block of at least `size` bytes, if there is any.
    #[inline]
    pub fn take(&mut self, size: usize) -> Option<Block> {
        let class = class_of(size);
        let fits = |block: &Block| block.size() >= size;
        // Only the last resort walks a list: any block of a higher class fits.
        let block =
            self.heads[class].filter(fits).or_else(|| self.first_above(class)).or_else(|| {
                iter::successors(self.heads[class], |block| block.link(Link::Next)).find(fits)
            })?;
        self.remove(block);
        Some(block)
    }

    #[inline]
    fn first_above(&self, class: usize) -> Option<Block> {
        let mut word = class / WORD_BITS;
        let mut bits = self.occupied[word] & (!1 << (class % WORD_BITS));
        while bits == 0 {
            word += 1;
            bits = *self.occupied.get(word)?;
        }
        self.heads[word * WORD_BITS + bits.trailing_zeros() as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn classes_rise_one_at_a_time_and_end_at_the_last() {
        for size in (0..1 << 22).step_by(ALIGNMENT) {
            assert!(class_of(size + ALIGNMENT) - class_of(size) <= 1, "at {size}");
        }
        assert_eq!([32, 496, 512, 528, 544].map(class_of), [2, 31, 32, 32, 33]);
        assert_eq!(class_of(usize::MAX), CLASSES - 1);
    }
}
