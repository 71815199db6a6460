//! Blocks that have a mapping to themselves, so that freeing one returns it to the system.

use core::ptr::NonNull;

use super::block::{self, Block, HEADER_SIZE};
use crate::system::pages;

/// A zeroed block for `size` bytes at a multiple of `alignment`, which is a power of two.
pub fn allocate(size: usize, alignment: usize) -> Option<Block> {
    let padding = alignment.saturating_sub(HEADER_SIZE);
    let length = mapping_length(padding, size)?;
    let start = pages::map(length, pages::READ_WRITE)?;
    let earliest_payload = start.addr().get() + HEADER_SIZE;
    let offset = earliest_payload.next_multiple_of(alignment) - earliest_payload;
    // SAFETY: the mapping is fresh, and `offset` is aligned and at most `padding`.
    Some(unsafe { Block::format_large(NonNull::slice_from_raw_parts(start, length), offset) })
}

/// Resizes a large block without copying it. It may move, and then `block` is gone.
pub fn resize(block: Block, size: usize) -> Option<Block> {
    let offset = block.previous_size();
    let (mut start, length) = mapping_of(block);
    let new_length = mapping_length(offset, size)?;
    // SAFETY: the mapping is the block's alone, and only pages past its new end are given up.
    unsafe {
        if new_length > length {
            start = pages::grow(start, length, new_length)?;
        } else if new_length == length
            || !pages::unmap(start.add(new_length).as_ptr(), length - new_length)
        {
            return Some(block);
        }
        Some(Block::format_large(NonNull::slice_from_raw_parts(start, new_length), offset))
    }
}

/// Unmaps a large block.
pub fn free(block: Block) {
    let (start, length) = mapping_of(block);
    // SAFETY: the mapping is the block's alone, and its owner has given it up.
    unsafe { pages::unmap(start.as_ptr(), length) };
}

fn mapping_length(offset: usize, size: usize) -> Option<usize> {
    pages::round_up(block::size_for(size)?.checked_add(offset)?)
}

fn mapping_of(block: Block) -> (NonNull<u8>, usize) {
    let offset = block.previous_size();
    // SAFETY: `format_large` recorded how far into its mapping the block starts.
    (unsafe { block.start().sub(offset) }, offset + block.size())
}
