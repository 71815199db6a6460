mod shim;

use std::sync::Mutex;

use shim::Request;

/// Its own functions take any size, which `GlobalAlloc` would keep from it.
struct Locked(Mutex<dlmalloc::Dlmalloc>);

static ALLOCATOR: Locked = Locked(Mutex::new(dlmalloc::DLMALLOC_INIT));

impl shim::Allocator for Locked {
    unsafe fn take(&self, Request { size, align }: Request, zeroed: bool) -> *mut u8 {
        let mut heap = self.0.lock().unwrap();
        // SAFETY: the alignment is a power of two.
        unsafe { if zeroed { heap.calloc(size, align) } else { heap.malloc(size, align) } }
    }

    unsafe fn give(&self, start: *mut u8, request: Request) {
        // SAFETY: the block is live, and was made by this request.
        unsafe { self.0.lock().unwrap().free(start, request.size, request.align) }
    }

    unsafe fn resize(&self, start: *mut u8, old: Request, new: Request) -> *mut u8 {
        // SAFETY: the block is live, and was made by the old request.
        unsafe { self.0.lock().unwrap().realloc(start, old.size, old.align, new.size) }
    }
}
