//! The C allocator and its usual extensions.

use core::ffi::{c_int, c_void};
use core::ptr;

use crate::allocator::block::{Block, payload_or_null};
use crate::allocator::process;
use crate::system::{errno, pages};

/// Allocates `size` bytes. Size 0 gives a unique pointer.
pub extern "C" fn malloc(size: usize) -> *mut c_void {
    or_out_of_memory(process::allocate(size))
}

/// Allocates a zeroed array.
pub extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    or_out_of_memory(process::allocate_zeroed(count, size))
}

/// Resizes a block. Size 0 frees it and gives null.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn realloc(memory: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    let block = unsafe { Block::from_payload(memory) };
    match process::reallocate(block, size) {
        None if size == 0 && block.is_some() => ptr::null_mut(),
        result => or_out_of_memory(result),
    }
}

/// Resizes an array.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn reallocarray(
    memory: *mut c_void,
    count: usize,
    size: usize,
) -> *mut c_void {
    // SAFETY: the caller's promise. A saturated product is impossible, so it fails as it should.
    unsafe { realloc(memory, count.saturating_mul(size)) }
}

/// Frees a block.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn free(memory: *mut c_void) {
    // SAFETY: the caller's promise.
    if let Some(block) = unsafe { Block::from_payload(memory) } {
        process::free(block);
    }
}

/// Frees a block, which knows its own size.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn free_sized(memory: *mut c_void, _size: usize) {
    // SAFETY: the caller's promise.
    unsafe { free(memory) }
}

/// Frees a block of [`aligned_alloc`].
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn free_aligned_sized(memory: *mut c_void, _alignment: usize, _size: usize) {
    // SAFETY: the caller's promise.
    unsafe { free(memory) }
}

/// Gives cached blocks and empty extents back, and gives 1: some memory may have gone to the system.
pub extern "C" fn trim(_spare: usize) -> c_int {
    process::trim();
    1
}

/// Allocates at a multiple of `alignment`, which must be a power of two.
pub extern "C" fn aligned_alloc(alignment: usize, size: usize) -> *mut c_void {
    if !alignment.is_power_of_two() {
        errno::set(libc::EINVAL);
        return ptr::null_mut();
    }
    or_out_of_memory(process::allocate_aligned(size, alignment))
}

/// As [`aligned_alloc`], but rounds the alignment up, as programs written for glibc may expect.
pub extern "C" fn memalign(alignment: usize, size: usize) -> *mut c_void {
    aligned_alloc(alignment.checked_next_power_of_two().unwrap_or(alignment), size)
}

/// Stores an aligned block in `result` and gives 0, or gives an error number.
///
/// # Safety
/// `result` is writable.
pub unsafe extern "C" fn posix_memalign(
    result: *mut *mut c_void,
    alignment: usize,
    size: usize,
) -> c_int {
    if !alignment.is_power_of_two() || alignment < size_of::<*mut c_void>() {
        return libc::EINVAL;
    }
    let Some(block) = process::allocate_aligned(size, alignment) else { return libc::ENOMEM };
    // SAFETY: the caller's promise.
    unsafe { result.write(block.payload().as_ptr().cast()) };
    0
}

/// Allocates at a page boundary.
pub extern "C" fn valloc(size: usize) -> *mut c_void {
    aligned_alloc(pages::size(), size)
}

/// Allocates whole pages, at least one.
pub extern "C" fn pvalloc(size: usize) -> *mut c_void {
    valloc(pages::round_up(size.max(1)).unwrap_or(usize::MAX))
}

/// How many bytes of a block may be used. 0 for null.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C" fn usable_size(memory: *mut c_void) -> usize {
    // SAFETY: the caller's promise.
    unsafe { Block::from_payload(memory) }.map_or(0, Block::capacity)
}

fn or_out_of_memory(block: Option<Block>) -> *mut c_void {
    if block.is_none() {
        errno::set(libc::ENOMEM);
    }
    payload_or_null(block)
}
