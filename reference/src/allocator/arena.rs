//! Splits and coalesces blocks inside regions that someone else provides.
//!
//! No two free blocks are ever neighbours, so a region without live blocks is one free block.

use core::ptr::NonNull;

use super::bins::Bins;
use super::block::{self, ALIGNMENT, Block, HEADER_SIZE, MIN_SIZE, State};

/// The bytes of a region that even its largest possible block cannot offer.
pub const REGION_OVERHEAD: usize = 2 * HEADER_SIZE;

/// A single-threaded allocator. Give it back only blocks that it handed out.
pub struct Arena {
    bins: Bins,
    live_blocks: usize,
    live_bytes: usize,
}

/// The size of a free block that is sure to serve this request, wherever it lies.
#[inline]
pub fn room_for(size: usize, alignment: usize) -> Option<usize> {
    let padding = if alignment > ALIGNMENT { alignment + MIN_SIZE } else { 0 };
    block::size_for(size.max(1).checked_add(padding)?)
}

impl Arena {
    /// An arena without regions.
    pub const fn new() -> Self {
        Self { bins: Bins::new(), live_blocks: 0, live_bytes: 0 }
    }

    /// How many blocks are handed out.
    pub fn live_blocks(&self) -> usize {
        self.live_blocks
    }

    /// The sum of the live blocks' sizes, headers included.
    pub fn live_bytes(&self) -> usize {
        self.live_bytes
    }

    /// The sum of the free blocks' capacities.
    pub fn free_bytes(&self) -> usize {
        self.bins.free_bytes()
    }

    /// Adds memory to allocate from.
    ///
    /// # Safety
    /// As for [`Block::format_region`]. The region stays valid for as long as the arena has it.
    pub unsafe fn add_region(&mut self, region: NonNull<[u8]>) {
        // SAFETY: the caller's promise.
        self.bins.insert(unsafe { Block::format_region(region) });
    }

    /// Gives up a region, named by the free block that fills it.
    pub fn remove_region(&mut self, whole: Block) {
        debug_assert!(whole.is(State::Free) && whole.fills_region());
        self.bins.remove(whole);
    }

    /// A block for `size` bytes at a multiple of `alignment`, which is a power of two.
    #[inline]
    pub fn allocate(&mut self, size: usize, alignment: usize) -> Option<Block> {
        let block_size = block::size_for(size)?;
        let mut block = self.bins.take(room_for(size, alignment)?)?;
        if alignment > ALIGNMENT {
            block = self.skip_to_alignment(block, alignment);
        }
        self.keep_only(block, block_size);
        self.live_blocks += 1;
        self.live_bytes += block.size();
        Some(block)
    }

    /// Frees a block, and returns the free block that it has become part of.
    #[inline]
    pub fn free(&mut self, mut block: Block) -> Block {
        self.live_blocks -= 1;
        self.live_bytes -= block.size();
        // Marked even if it is merged away, so that its stale header never passes for a live one.
        block.mark(State::Free);
        self.absorb_free_next(block, State::Free);
        if let Some(previous) = block.previous().filter(|previous| previous.is(State::Free)) {
            self.bins.remove(previous);
            previous.absorb_next(State::Free);
            block = previous;
        }
        self.bins.insert(block);
        block
    }

    /// Makes a block hold `size` bytes without moving it, if it can. Shrinking always works.
    pub fn resize(&mut self, block: Block, size: usize) -> bool {
        let next = block.next();
        let available = block.size() + if next.is(State::Free) { next.size() } else { 0 };
        let Some(block_size) = block::size_for(size).filter(|&needed| needed <= available) else {
            return false;
        };
        self.live_bytes -= block.size();
        self.absorb_free_next(block, State::Live);
        self.keep_only(block, block_size);
        self.live_bytes += block.size();
        true
    }

    #[inline]
    fn absorb_free_next(&mut self, block: Block, state: State) {
        if block.next().is(State::Free) {
            self.bins.remove(block.next());
            block.absorb_next(state);
        }
    }

    /// Makes `block` live, and lists what it has beyond `size` if that is enough for a block.
    #[inline]
    fn keep_only(&mut self, block: Block, size: usize) {
        if block.size() - size >= MIN_SIZE {
            self.bins.insert(block.split(size, State::Free));
        } else {
            block.mark(State::Live);
        }
    }

    /// Lists the front of `block` as free, so that the rest has an aligned payload.
    fn skip_to_alignment(&mut self, block: Block, alignment: usize) -> Block {
        let payload = block.payload().addr().get();
        if payload.is_multiple_of(alignment) {
            return block;
        }
        let gap = (payload + MIN_SIZE).next_multiple_of(alignment) - payload;
        let rest = block.split(gap, State::Live);
        block.mark(State::Free);
        self.bins.insert(block);
        rest
    }
}
