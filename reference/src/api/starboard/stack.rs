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
        let top = start.wrapping_byte_add(size);
        low.write(top.wrapping_byte_sub(size_of_main_stack().filter(|_| size > 0).unwrap_or(size)));
        high.write(top);
    }
}

/// How far this thread's stack may grow, where the C library tells only how far it has. musl does for the main one.
fn size_of_main_stack() -> Option<usize> {
    const WITHOUT_LIMIT: libc::rlim_t = 1 << 30;
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the limit is written to a valid place.
    unsafe {
        let is_so = cfg!(target_env = "musl")
            && libc::syscall(libc::SYS_gettid) as libc::pid_t == libc::getpid()
            && libc::getrlimit(libc::RLIMIT_STACK, &mut limit) == 0;
        is_so.then_some(limit.rlim_cur.min(WITHOUT_LIMIT) as usize)
    }
}
