//! The calling thread's `errno`.

use core::ffi::c_int;

/// Sets `errno`.
pub fn set(value: c_int) {
    // SAFETY: libc gives each thread a valid location of its own.
    unsafe { *libc::__errno_location() = value }
}

/// Runs `action` and then puts `errno` back as it was.
pub fn preserved<T>(action: impl FnOnce() -> T) -> T {
    // SAFETY: libc gives each thread a valid location of its own.
    let before = unsafe { *libc::__errno_location() };
    let result = action();
    set(before);
    result
}
