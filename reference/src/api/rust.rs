//! Rust's `GlobalAlloc`.

use core::alloc::{GlobalAlloc, Layout};

use crate::allocator::block::{ALIGNMENT, Block, payload_or_null};
use crate::allocator::process;

/// The heap behind the reference's malloc, as a Rust allocator.
pub struct Reference;

// SAFETY: the heap gives blocks of the size and alignment that it is asked for, and nothing in it panics.
unsafe impl GlobalAlloc for Reference {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        payload_or_null(process::allocate_aligned(layout.size(), layout.align())).cast()
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.align() <= ALIGNMENT {
            return payload_or_null(process::allocate_zeroed(1, layout.size())).cast();
        }
        // SAFETY: the caller's promise, and a new block has the layout's size.
        unsafe {
            let block = self.alloc(layout);
            if !block.is_null() && !process::is_fresh(layout.size(), layout.align()) {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller gives a live block and a valid size, and no more is copied than both blocks hold.
        unsafe {
            if layout.align() <= ALIGNMENT {
                return payload_or_null(process::reallocate(
                    Block::from_payload(memory.cast()),
                    size,
                ))
                .cast();
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(memory, size.min(layout.size()));
                self.dealloc(memory, layout);
            }
            moved
        }
    }

    unsafe fn dealloc(&self, memory: *mut u8, _: Layout) {
        // SAFETY: the caller gives a live block.
        unsafe { Block::from_payload(memory.cast()) }.into_iter().for_each(process::free);
    }
}
