//! Recently freed small blocks, kept whole so that reusing one needs no merging or splitting.

use super::block::{ALIGNMENT, Block, Link};

/// One class for each block size up to about 1 KiB.
const CLASSES: usize = 66;
const BLOCKS_PER_CLASS: u8 = 16;

/// A short stack of blocks for each small size. To their arena they are still live.
pub struct Cache {
    tops: [Option<Block>; CLASSES],
    counts: [u8; CLASSES],
}

impl Cache {
    /// An empty cache.
    pub const fn new() -> Self {
        Self { tops: [None; CLASSES], counts: [0; CLASSES] }
    }

    /// Keeps `block` if it is small and its stack has room, and tells whether it did.
    #[inline]
    pub fn keep(&mut self, block: Block) -> bool {
        let class = block.size() / ALIGNMENT;
        let has_room = class < CLASSES && self.counts[class] < BLOCKS_PER_CLASS;
        if has_room {
            block.set_link(Link::Next, self.tops[class].replace(block));
            self.counts[class] += 1;
        }
        has_room
    }

    /// Takes out a block of exactly `block_size` bytes.
    #[inline]
    pub fn take(&mut self, block_size: usize) -> Option<Block> {
        let class = block_size / ALIGNMENT;
        let block = (*self.tops.get(class)?)?;
        self.tops[class] = block.link(Link::Next);
        self.counts[class] -= 1;
        Some(block)
    }

    /// Hands every block to `release`.
    pub fn drain(&mut self, mut release: impl FnMut(Block)) {
        for class in 0..CLASSES {
            while let Some(block) = self.take(class * ALIGNMENT) {
                release(block);
            }
        }
    }
}
