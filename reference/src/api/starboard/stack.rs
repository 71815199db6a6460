//! The calling thread's stack.

use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::ptr;

/// `SbMemoryGetStackBounds`. Both are null if the C library cannot tell.
///
/// # Safety
/// Both pointers are writable.
pub unsafe extern "C" fn get_bounds(high: *mut *mut c_void, low: *mut *mut c_void) {
    let (mut start, mut size) = (ptr::null_mut(), 0);
    let mut attributes = MaybeUninit::uninit();
    // SAFETY: the attributes are used only once initialised, and the caller vouches for the rest.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
        low.write(start);
        high.write(start.wrapping_byte_add(size));
    }
}
