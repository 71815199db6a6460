//! A MemAllocator whose blocks are all frames of one size.

use core::ffi::c_void;
use core::ptr;

use super::{MemAllocator, divide};

/// The size of every frame, and so the largest request that succeeds.
pub const FRAME_SIZE: usize = 1024;

#[repr(C)]
struct Frames {
    table: MemAllocator,
    /// The last frame freed. Each freed frame starts with a pointer to the one freed before it.
    freed: *mut c_void,
    /// Frames that were never handed out are not listed, so their pages stay untouched.
    first_unused: *mut c_void,
    unused_count: usize,
}

/// Sets up a fixed-frame allocator in `memory`. Null if that is too small.
///
/// # Safety
/// `memory` is null, or `length` bytes that only this allocator will use.
pub unsafe extern "C" fn create(memory: *mut c_void, length: usize) -> *mut MemAllocator {
    let Some((place, region)) = divide(memory, length, FRAME_SIZE) else { return ptr::null_mut() };
    let frames = Frames {
        table: MemAllocator { alloc: Some(alloc), realloc: Some(realloc), free: Some(free) },
        freed: ptr::null_mut(),
        first_unused: region.as_ptr().cast(),
        unused_count: region.len() / FRAME_SIZE,
    };
    // SAFETY: the place is aligned, large enough, and ours by the caller's promise.
    unsafe { place.write(frames) };
    place.as_ptr().cast()
}

unsafe extern "C" fn alloc(this: *mut MemAllocator, size: usize) -> *mut c_void {
    // SAFETY: only `create` puts this function in a table, and that table starts a `Frames`.
    let frames = unsafe { &mut *this.cast::<Frames>() };
    if size > FRAME_SIZE {
        return ptr::null_mut();
    }
    let mut frame = frames.freed;
    if !frame.is_null() {
        // SAFETY: `free` wrote this link.
        frames.freed = unsafe { frame.cast::<*mut c_void>().read() };
    } else if frames.unused_count > 0 {
        frame = frames.first_unused;
        frames.first_unused = frame.wrapping_byte_add(FRAME_SIZE);
        frames.unused_count -= 1;
    }
    frame
}

unsafe extern "C" fn realloc(
    this: *mut MemAllocator,
    frame: *mut c_void,
    size: usize,
) -> *mut c_void {
    if size <= FRAME_SIZE {
        return frame;
    }
    // SAFETY: the caller vouches for the allocator and the frame.
    unsafe { free(this, frame) };
    ptr::null_mut()
}

unsafe extern "C" fn free(this: *mut MemAllocator, frame: *mut c_void) {
    // SAFETY: as in `alloc`, and the caller has given up the frame, which is aligned.
    unsafe {
        let frames = &mut *this.cast::<Frames>();
        frame.cast::<*mut c_void>().write(frames.freed);
        frames.freed = frame;
    }
}
