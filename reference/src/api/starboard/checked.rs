//! Allocation that ends the process instead of failing.

use core::ffi::c_void;

use crate::api::malloc;

/// `SbMemoryAllocateChecked`.
pub extern "C" fn allocate(size: usize) -> *mut c_void {
    or_abort(malloc::malloc(size), size)
}

/// `SbMemoryAllocateAlignedChecked`.
pub extern "C" fn allocate_aligned(alignment: usize, size: usize) -> *mut c_void {
    or_abort(malloc::aligned_alloc(alignment, size), size)
}

/// `SbMemoryReallocateChecked`.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn reallocate(memory: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    or_abort(unsafe { malloc::realloc(memory, size) }, size)
}

fn or_abort(memory: *mut c_void, size: usize) -> *mut c_void {
    if memory.is_null() && size != 0 {
        // SAFETY: abort has no preconditions.
        unsafe { libc::abort() }
    }
    memory
}
