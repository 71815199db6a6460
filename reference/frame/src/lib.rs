//! `libsbreference_frame.so`: the MemAllocator API alone, over the fixed-frame allocator.

use std::ffi::c_void;

use sbconform_reference::api::mem::{self, MemAllocator};

#[unsafe(no_mangle)]
unsafe extern "C" fn sbconform_mem_allocator(
    arena: *mut c_void,
    length: usize,
) -> *mut MemAllocator {
    // SAFETY: the C caller keeps this function's contract.
    unsafe { mem::frame::create(arena, length) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mem_alloc(allocator: *mut MemAllocator, size: usize) -> *mut c_void {
    // SAFETY: the C caller keeps this function's contract.
    unsafe { mem::alloc(allocator, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mem_realloc(
    allocator: *mut MemAllocator,
    memory: *mut c_void,
    size: usize,
) -> *mut c_void {
    // SAFETY: the C caller keeps this function's contract.
    unsafe { mem::realloc(allocator, memory, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mem_free(allocator: *mut MemAllocator, memory: *mut c_void) {
    // SAFETY: the C caller keeps this function's contract.
    unsafe { mem::free(allocator, memory) }
}
