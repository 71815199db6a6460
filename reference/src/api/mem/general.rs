//! A MemAllocator for blocks of any size.

use core::ffi::c_void;
use core::ptr;

use super::{MemAllocator, divide};
use crate::allocator::arena::{Arena, REGION_OVERHEAD};
use crate::allocator::block::{ALIGNMENT, Block, payload_or_null};

#[repr(C)]
struct General {
    table: MemAllocator,
    arena: Arena,
}

/// Sets up a general allocator in `memory`. Null if that is too small.
///
/// # Safety
/// `memory` is null, or `length` bytes that only this allocator will use.
pub unsafe extern "C" fn create(memory: *mut c_void, length: usize) -> *mut MemAllocator {
    let Some((general, region)) = divide(memory, length, REGION_OVERHEAD + ALIGNMENT) else {
        return ptr::null_mut();
    };
    let table = MemAllocator { alloc: Some(alloc), realloc: Some(realloc), free: Some(free) };
    let mut arena = Arena::new();
    // SAFETY: both parts are aligned, large enough, and ours by the caller's promise.
    unsafe {
        arena.add_region(region);
        general.write(General { table, arena });
    }
    general.as_ptr().cast()
}

unsafe extern "C" fn alloc(this: *mut MemAllocator, size: usize) -> *mut c_void {
    // SAFETY: only `create` puts this function in a table, and that table starts a `General`.
    let arena = unsafe { &mut (*this.cast::<General>()).arena };
    payload_or_null(arena.allocate(size, ALIGNMENT))
}

unsafe extern "C" fn realloc(
    this: *mut MemAllocator,
    memory: *mut c_void,
    size: usize,
) -> *mut c_void {
    // SAFETY: as in `alloc`, and the caller vouches for the block.
    let (arena, block) =
        unsafe { (&mut (*this.cast::<General>()).arena, Block::from_payload(memory)) };
    payload_or_null(block.and_then(|block| {
        if arena.resize(block, size) {
            return Some(block);
        }
        let moved = arena.allocate(size, ALIGNMENT).inspect(|&moved| block.copy_to(moved));
        arena.free(block);
        moved
    }))
}

unsafe extern "C" fn free(this: *mut MemAllocator, memory: *mut c_void) {
    // SAFETY: as in `alloc`, and the caller vouches for the block.
    unsafe {
        if let Some(block) = Block::from_payload(memory) {
            (*this.cast::<General>()).arena.free(block);
        }
    }
}
