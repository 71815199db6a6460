//! Copying, filling and searching bytes.

use core::ffi::{c_int, c_void};

/// `SbMemoryCopy` and `SbMemoryMove`. The ranges may overlap.
///
/// # Safety
/// Both ranges are valid for `count` bytes.
pub unsafe extern "C" fn copy(to: *mut c_void, from: *const c_void, count: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe { libc::memmove(to, from, count) }
}

/// `SbMemorySet`.
///
/// # Safety
/// The range is valid for `count` bytes.
pub unsafe extern "C" fn set(to: *mut c_void, value: c_int, count: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe { libc::memset(to, value, count) }
}

/// `SbMemoryCompare`: exactly -1, 0 or 1.
///
/// # Safety
/// Both ranges are valid for `count` bytes.
pub unsafe extern "C" fn compare(left: *const c_void, right: *const c_void, count: usize) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { libc::memcmp(left, right, count) }.signum()
}

/// `SbMemoryFindByte`.
///
/// # Safety
/// The range is valid for `count` bytes.
pub unsafe extern "C" fn find(bytes: *const c_void, value: c_int, count: usize) -> *const c_void {
    // SAFETY: the caller's promise.
    unsafe { libc::memchr(bytes, value, count) }
}
