//! dlmalloc as a C allocator. Neither this file nor the shim is mutated.

mod shim;

use std::sync::Mutex;

use shim::Request;

/// It is called by its C functions, since the others assert a block's size and so catch mutants themselves.
struct Locked(Mutex<dlmalloc::Dlmalloc>);

static ALLOCATOR: Locked = Locked(Mutex::new(dlmalloc::Dlmalloc::new()));

impl shim::Allocator for Locked {
    unsafe fn take(&self, Request { size, align }: Request, zeroed: bool) -> *mut u8 {
        let mut heap = self.0.lock().unwrap();
        // SAFETY: the alignment is a power of two.
        unsafe { if zeroed { heap.calloc(size, align) } else { heap.c_memalign(align, size) } }
    }

    unsafe fn give(&self, start: *mut u8, _: Request) {
        // SAFETY: the block is live.
        unsafe { self.0.lock().unwrap().c_free(start) }
    }

    unsafe fn resize(&self, start: *mut u8, _: Request, new: Request) -> *mut u8 {
        // SAFETY: the block is live.
        unsafe { self.0.lock().unwrap().c_realloc(start, new.size) }
    }
}
