//! MemAllocator: three calls that dispatch through a table, and two allocators to put behind it.
//!
//! Both allocators keep all their state in the memory that they are lent. Neither is thread-safe.

pub mod frame;
pub mod general;

use core::ffi::c_void;
use core::ptr::{self, NonNull};

use crate::allocator::block::ALIGNMENT;

/// `MemAllocator`: the table that starts every allocator. Any entry may be absent.
#[repr(C)]
pub struct MemAllocator {
    /// Allocates a size that is not 0.
    pub alloc: Option<unsafe extern "C" fn(*mut Self, usize) -> *mut c_void>,
    /// Resizes a block to a size that is not 0. Frees it if that fails.
    pub realloc: Option<unsafe extern "C" fn(*mut Self, *mut c_void, usize) -> *mut c_void>,
    /// Frees a block.
    pub free: Option<unsafe extern "C" fn(*mut Self, *mut c_void)>,
}

/// `mem_alloc`. Size 0 gives null.
///
/// # Safety
/// `allocator` is valid, and no other thread is using it.
pub unsafe extern "C" fn alloc(allocator: *mut MemAllocator, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe {
        match (*allocator).alloc {
            Some(alloc) if size != 0 => alloc(allocator, size),
            _ => ptr::null_mut(),
        }
    }
}

/// `mem_realloc`. Null always means that the block was freed.
///
/// # Safety
/// As for [`alloc`], and `memory` is null or one of the allocator's live blocks.
pub unsafe extern "C" fn realloc(
    allocator: *mut MemAllocator,
    memory: *mut c_void,
    size: usize,
) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe {
        match (*allocator).realloc {
            _ if memory.is_null() => alloc(allocator, size),
            Some(realloc) if size != 0 => realloc(allocator, memory, size),
            _ => {
                free(allocator, memory);
                ptr::null_mut()
            }
        }
    }
}

/// `mem_free`.
///
/// # Safety
/// As for [`realloc`].
pub unsafe extern "C" fn free(allocator: *mut MemAllocator, memory: *mut c_void) {
    // SAFETY: the caller's promise.
    unsafe {
        match (*allocator).free {
            Some(free) if !memory.is_null() => free(allocator, memory),
            _ => {}
        }
    }
}

/// Divides lent memory into a place for a `T` and an aligned rest of at least `least_rest` bytes.
fn divide<T>(
    memory: *mut c_void,
    length: usize,
    least_rest: usize,
) -> Option<(NonNull<T>, NonNull<[u8]>)> {
    let padding = memory.addr().wrapping_neg() % ALIGNMENT;
    let state_size = size_of::<T>().next_multiple_of(ALIGNMENT);
    let rest_length = length.checked_sub(padding + state_size)? / ALIGNMENT * ALIGNMENT;
    let state = NonNull::new(memory.wrapping_byte_add(padding))?;
    let rest = NonNull::new(state.as_ptr().wrapping_byte_add(state_size))?;
    (rest_length >= least_rest)
        .then(|| (state.cast(), NonNull::slice_from_raw_parts(rest.cast(), rest_length)))
}
