//! Anonymous pages from the kernel. No function here changes `errno`.

use core::ffi::{c_int, c_void};
use core::ptr::{self, NonNull};

use super::errno;

/// The protection of ordinary memory.
pub const READ_WRITE: c_int = libc::PROT_READ | libc::PROT_WRITE;

/// The system's page size.
pub fn size() -> usize {
    // SAFETY: sysconf has no preconditions, and this query cannot fail.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Rounds up to whole pages. `None` if that is more than any object can hold.
pub fn round_up(length: usize) -> Option<usize> {
    length.checked_next_multiple_of(size()).filter(|&rounded| isize::try_from(rounded).is_ok())
}

/// Maps `length` bytes of zeroed pages.
pub fn map(length: usize, protection: c_int) -> Option<NonNull<u8>> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: without MAP_FIXED, a new mapping replaces nothing.
    mapping_from(|| unsafe { libc::mmap(ptr::null_mut(), length, protection, flags, -1, 0) })
}

/// Grows a mapping, which may move. After a failure it is as it was.
///
/// # Safety
/// The caller owns the range, and after a success uses only the new one.
pub unsafe fn grow(start: NonNull<u8>, length: usize, new_length: usize) -> Option<NonNull<u8>> {
    let start = start.as_ptr().cast();
    // SAFETY: the caller's promise.
    mapping_from(|| unsafe { libc::mremap(start, length, new_length, libc::MREMAP_MAYMOVE) })
}

/// Gives pages back, and tells whether the kernel took them.
///
/// # Safety
/// The caller owns the range and never uses it again.
pub unsafe fn unmap(start: *mut u8, length: usize) -> bool {
    // SAFETY: the caller's promise.
    errno::preserved(|| unsafe { libc::munmap(start.cast(), length) }) == 0
}

/// Changes the rights of pages, and tells whether the kernel agreed.
///
/// # Safety
/// The caller owns the range.
pub unsafe fn protect(start: *mut u8, length: usize, protection: c_int) -> bool {
    // SAFETY: the caller's promise.
    errno::preserved(|| unsafe { libc::mprotect(start.cast(), length, protection) }) == 0
}

fn mapping_from(call: impl FnOnce() -> *mut c_void) -> Option<NonNull<u8>> {
    match errno::preserved(call) {
        libc::MAP_FAILED => None,
        start => NonNull::new(start.cast()),
    }
}
