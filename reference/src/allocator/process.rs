//! The thread-safe heap behind malloc and Starboard. No function here changes `errno`.

use super::block::{self, ALIGNMENT, Block, State};
use super::cache::Cache;
use super::heap::{EXTENT_SIZE, Heap};
use super::large;
use crate::fork::hold_across_fork;
use crate::system::lock::Lock;

/// Requests above this get a mapping of their own.
const LARGE_SIZE: usize = EXTENT_SIZE / 4 * 3;

/// The process's one heap.
static PROCESS_HEAP: Lock<CachedHeap> =
    Lock::new(CachedHeap { cache: Cache::new(), heap: Heap::unbounded() });
hold_across_fork!(PROCESS_HEAP);

/// A heap with a cache of small blocks in front of it.
struct CachedHeap {
    cache: Cache,
    heap: Heap,
}

/// A block for `size` bytes, with the alignment that suits any object. Size 0 gets a block too.
#[inline]
pub fn allocate(size: usize) -> Option<Block> {
    allocate_aligned(size, ALIGNMENT)
}

/// A block for `size` bytes at a multiple of `alignment`, which is a power of two.
#[inline]
pub fn allocate_aligned(size: usize, alignment: usize) -> Option<Block> {
    // Under `LD_PRELOAD` the first allocation can precede our constructor. The earlier we register,
    // the more of other libraries' fork handlers are free to allocate.
    register_fork_handlers();
    let block_size = block::size_for(size)?;
    if size.saturating_add(alignment) > LARGE_SIZE {
        return large::allocate(size, alignment).or_else(|| retry_leaner(size, alignment));
    }
    let block = PROCESS_HEAP.with(|CachedHeap { cache, heap }| {
        let cached = if alignment <= ALIGNMENT { cache.take(block_size) } else { None };
        cached.or_else(|| heap.allocate(size, alignment))
    });
    block.or_else(|| retry_leaner(size, alignment))
}

/// A block of `count` times `size` zero bytes. `None` also if the product overflows.
pub fn allocate_zeroed(count: usize, size: usize) -> Option<Block> {
    let total = count.checked_mul(size)?;
    let block = allocate(total)?;
    // A large block's pages are fresh, and writing to them would only make them resident.
    if !block.is(State::Large) {
        block.zero(total);
    }
    Some(block)
}

/// Frees a block of this heap.
#[inline]
pub fn free(block: Block) {
    if block.is(State::Large) {
        return large::free(block);
    }
    PROCESS_HEAP.with(|CachedHeap { cache, heap }| {
        if !cache.keep(block) {
            heap.free(block);
        }
    });
}

/// C's `realloc`: no block allocates, size 0 frees, and a failure leaves the block as it was.
pub fn reallocate(block: Option<Block>, size: usize) -> Option<Block> {
    let Some(block) = block else { return allocate(size) };
    if size == 0 {
        free(block);
        return None;
    }
    let resized = match (block.is(State::Large), size > LARGE_SIZE) {
        (true, true) => large::resize(block, size),
        (false, false) => PROCESS_HEAP.with(|it| it.heap.resize(block, size)).then_some(block),
        _ => None,
    };
    resized.or_else(|| relocate(block, size))
}

/// Whether such a block gets a mapping of its own, and so is all zero.
pub fn is_fresh(size: usize, alignment: usize) -> bool {
    size.saturating_add(alignment) > LARGE_SIZE
}

/// Gives up everything that is kept for speed.
pub fn trim() {
    PROCESS_HEAP.with(|CachedHeap { cache, heap }| {
        cache.drain(|block| heap.free(block));
        heap.release_spares();
    })
}

fn relocate(block: Block, size: usize) -> Option<Block> {
    let Some(moved) = allocate(size) else {
        // Resizing needs less memory than a copy, and `allocate` has just released what it could.
        return if block.is(State::Large) { large::resize(block, size) } else { None };
    };
    block.copy_to(moved);
    free(block);
    Some(moved)
}

/// Gives up everything that is kept for speed, then tries once more.
#[cold]
fn retry_leaner(size: usize, alignment: usize) -> Option<Block> {
    PROCESS_HEAP.with(|CachedHeap { cache, heap }| {
        cache.drain(|block| heap.free(block));
        heap.release_spares();
        if size.saturating_add(alignment) > LARGE_SIZE {
            large::allocate(size, alignment)
        } else {
            heap.allocate(size, alignment)
        }
    })
}
