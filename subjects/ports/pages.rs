use std::alloc::{GlobalAlloc, Layout};

use rusty_alloc::alloc;

/// The crate has functions like C's, and no `GlobalAlloc`.
pub struct Functions;

fn is_plain(layout: Layout) -> bool {
    layout.align() <= size_of::<usize>()
}

pub static HEAP: Functions = Functions;

// SAFETY: each method passes its caller's promises on.
#[allow(unsafe_op_in_unsafe_fn)]
unsafe impl GlobalAlloc for Functions {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_plain(layout) {
            alloc::malloc(layout.size())
        } else {
            alloc::malloc_aligned(layout.size(), layout.align())
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if is_plain(layout) {
            alloc::zalloc(layout.size())
        } else {
            alloc::zalloc_aligned(layout.size(), layout.align())
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        alloc::free(block)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if is_plain(layout) {
            alloc::realloc(block, size)
        } else {
            alloc::realloc_aligned(block, size, layout.align())
        }
    }
}
