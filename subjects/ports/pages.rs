//! rusty_alloc as a C allocator. Neither this file nor the shim is mutated.

mod shim;

use rusty_alloc::alloc;
use shim::Request;

/// The crate has functions like C's, and no `GlobalAlloc`.
struct Functions;

static ALLOCATOR: Functions = Functions;

impl shim::Allocator for Functions {
    unsafe fn take(&self, Request { size, align }: Request, zeroed: bool) -> *mut u8 {
        match (align > size_of::<usize>(), zeroed) {
            (false, false) => alloc::malloc(size),
            (false, true) => alloc::zalloc(size),
            (true, false) => alloc::malloc_aligned(size, align),
            (true, true) => alloc::zalloc_aligned(size, align),
        }
    }

    unsafe fn give(&self, start: *mut u8, _: Request) {
        // SAFETY: the block is live.
        unsafe { alloc::free(start) }
    }

    unsafe fn resize(&self, start: *mut u8, _: Request, new: Request) -> *mut u8 {
        // SAFETY: the block is live.
        unsafe { alloc::realloc(start, new.size) }
    }
}
