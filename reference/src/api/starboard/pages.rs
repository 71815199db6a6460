//! Mapping, protecting and flushing whole pages.

use core::ffi::{c_char, c_int, c_void};

use super::tracker::{self, Event};
use crate::system::pages;

const RESERVED: c_int = 0;
const READ: c_int = 1;
const WRITE: c_int = 2;
const EXEC: c_int = 4;
const MAP_FAILED: *mut c_void = core::ptr::without_provenance_mut(usize::MAX);

unsafe extern "C" {
    /// The compiler runtime's instruction-cache flush: cache maintenance instructions on AArch64,
    /// the `cacheflush` system call on 32-bit ARM, and nothing on x86, whose caches are coherent.
    fn __clear_cache(start: *mut c_void, end: *mut c_void);
}

/// `SbMemoryMap` from version 10, which can reserve and refuses Exec.
pub extern "C" fn map(size: i64, flags: c_int, _name: *const c_char) -> *mut c_void {
    if flags & EXEC != 0 { MAP_FAILED } else { map_and_report(size, flags).unwrap_or(MAP_FAILED) }
}

/// `SbMemoryMap` up to version 9, which allows Exec and cannot reserve.
pub extern "C" fn map_before_10(size: i64, flags: c_int, _name: *const c_char) -> *mut c_void {
    if flags == RESERVED { MAP_FAILED } else { map_and_report(size, flags).unwrap_or(MAP_FAILED) }
}

/// `SbMemoryUnmap`. The range may be part of a mapping, or span several.
///
/// # Safety
/// The range came from Map and is never used again.
pub unsafe extern "C" fn unmap(start: *mut c_void, size: i64) -> bool {
    let Some(length) = length_of(size) else { return false };
    if !start.addr().is_multiple_of(pages::size()) {
        return false;
    }
    tracker::report(Event::Unmapped(length), start);
    // SAFETY: the caller's promise.
    unsafe { pages::unmap(start.cast(), length) }
}

/// `SbMemoryProtect`. Every combination of rights is allowed.
///
/// # Safety
/// The range came from Map.
pub unsafe extern "C" fn protect(start: *mut c_void, size: i64, flags: c_int) -> bool {
    let (Some(length), Some(protection)) = (length_of(size), protection_of(flags)) else {
        return false;
    };
    // SAFETY: the caller's promise.
    unsafe { pages::protect(start.cast(), length, protection) }
}

/// `SbMemoryFlush`. The range need not be page-aligned.
///
/// # Safety
/// The range is mapped and not Reserved.
pub unsafe extern "C" fn flush(start: *mut c_void, size: i64) {
    if let Some(length) = length_of(size) {
        // SAFETY: the caller's promise.
        unsafe { __clear_cache(start, start.byte_add(length)) }
    }
}

fn map_and_report(size: i64, flags: c_int) -> Option<*mut c_void> {
    let length = length_of(size)?;
    let start = pages::map(length, protection_of(flags)?)?.as_ptr().cast();
    tracker::report(Event::Mapped(length), start);
    Some(start)
}

/// A positive size that this target can hold even when rounded up to pages. Never truncates.
fn length_of(size: i64) -> Option<usize> {
    usize::try_from(size).ok().filter(|&length| length > 0 && pages::round_up(length).is_some())
}

fn protection_of(flags: c_int) -> Option<c_int> {
    // Read comes with every right, so that all targets behave alike and Flush can reach the pages.
    let right = |wanted, protection| if flags & wanted != 0 { protection } else { libc::PROT_NONE };
    (flags & !(READ | WRITE | EXEC) == 0).then(|| {
        right(READ | WRITE | EXEC, libc::PROT_READ)
            | right(WRITE, libc::PROT_WRITE)
            | right(EXEC, libc::PROT_EXEC)
    })
}
