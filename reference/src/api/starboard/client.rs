//! The allocation functions that applications call, which tell the tracker what they do.

use core::ffi::c_void;
use core::ptr;

use super::tracker::{self, Event};
use crate::allocator::block::Block;
use crate::api::malloc;

/// `SbMemoryAllocate`.
pub extern "C" fn allocate(size: usize) -> *mut c_void {
    reported(malloc::malloc(size), size)
}

/// `SbMemoryAllocateAligned`.
pub extern "C" fn allocate_aligned(alignment: usize, size: usize) -> *mut c_void {
    reported(malloc::aligned_alloc(alignment, size), size)
}

/// `SbMemoryCalloc`. An overflowing product gives null.
pub extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    reported(malloc::calloc(count, size), count.saturating_mul(size))
}

/// `SbMemoryReallocate`. A failure reports nothing.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn reallocate(memory: *mut c_void, size: usize) -> *mut c_void {
    if !tracker::is_set() {
        // SAFETY: the caller's promise.
        return unsafe { malloc::realloc(memory, size) };
    }
    if memory.is_null() {
        return allocate(size);
    }
    // The tracker must hear that the old block is gone after the call is sure to succeed, and
    // before another thread can be given its address. Only a copy leaves such a moment.
    let moved = if size == 0 { ptr::null_mut() } else { malloc::malloc(size) };
    // SAFETY: `memory` is live by the caller's promise, and `moved` is null or fresh.
    unsafe {
        match (Block::from_payload(memory), Block::from_payload(moved)) {
            (Some(old), Some(new)) => old.copy_to(new),
            _ if size != 0 => return ptr::null_mut(),
            _ => {}
        }
        deallocate(memory);
    }
    reported(moved, size)
}

/// `SbMemoryDeallocate` and `SbMemoryDeallocateAligned`.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn deallocate(memory: *mut c_void) {
    if !memory.is_null() {
        tracker::report(Event::Deallocated, memory);
    }
    // SAFETY: the caller's promise.
    unsafe { malloc::free(memory) }
}

fn reported(memory: *mut c_void, size: usize) -> *mut c_void {
    if !memory.is_null() {
        tracker::report(Event::Allocated(size), memory);
    }
    memory
}
