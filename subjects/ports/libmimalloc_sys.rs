mod shim;

use libmimalloc_sys::{mi_free, mi_malloc_aligned, mi_realloc_aligned, mi_zalloc_aligned};
use shim::Request;

struct Mimalloc;

static ALLOCATOR: Mimalloc = Mimalloc;

impl shim::Allocator for Mimalloc {
    unsafe fn take(&self, request: Request, zeroed: bool) -> *mut u8 {
        let allocate = if zeroed { mi_zalloc_aligned } else { mi_malloc_aligned };
        // SAFETY: the alignment is a power of two.
        unsafe { allocate(request.size, request.align).cast() }
    }

    unsafe fn give(&self, start: *mut u8, _: Request) {
        // SAFETY: the block is live.
        unsafe { mi_free(start.cast()) }
    }

    unsafe fn resize(&self, start: *mut u8, _: Request, new: Request) -> *mut u8 {
        // SAFETY: the block is live, and its alignment stays the same.
        unsafe { mi_realloc_aligned(start.cast(), new.size, new.align).cast() }
    }
}
