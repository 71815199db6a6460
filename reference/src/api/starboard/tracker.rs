//! Reports allocations and mappings to the application's `SbMemoryReporter`.

use core::ffi::c_void;
use core::ptr;
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{Acquire, Release};

/// A callback that takes the context, an address and a size.
pub type OnRange = unsafe extern "C" fn(*mut c_void, *const c_void, usize);
/// A callback that takes the context and an address.
pub type OnAddress = unsafe extern "C" fn(*mut c_void, *const c_void);

/// `SbMemoryReporter`. No lock is held during a callback, so it may allocate.
#[repr(C)]
pub struct Reporter {
    /// Called after a block is allocated.
    pub on_alloc: Option<OnRange>,
    /// Called before a block is freed.
    pub on_dealloc: Option<OnAddress>,
    /// Called after pages are mapped.
    pub on_mapmem: Option<OnRange>,
    /// Called before pages are unmapped.
    pub on_unmapmem: Option<OnRange>,
    /// Passed to each callback.
    pub context: *mut c_void,
}

pub(super) enum Event {
    Allocated(usize),
    Deallocated,
    Mapped(usize),
    Unmapped(usize),
}

static REPORTER: AtomicPtr<Reporter> = AtomicPtr::new(ptr::null_mut());

/// `SbMemorySetReporter`. Null stops the reports.
///
/// # Safety
/// `reporter` is null, or stays valid for as long as any thread may report to it.
pub unsafe extern "C" fn set_reporter(reporter: *mut Reporter) -> bool {
    REPORTER.store(reporter, Release);
    true
}

pub(super) fn is_set() -> bool {
    !REPORTER.load(Acquire).is_null()
}

#[inline]
pub(super) fn report(event: Event, memory: *const c_void) {
    // SAFETY: the caller of `set_reporter` vouched for the struct and its callbacks.
    unsafe {
        let Some(reporter) = REPORTER.load(Acquire).as_ref() else { return };
        let context = reporter.context;
        match event {
            Event::Allocated(size) => reporter.on_alloc.map(|on| on(context, memory, size)),
            Event::Deallocated => reporter.on_dealloc.map(|on| on(context, memory)),
            Event::Mapped(size) => reporter.on_mapmem.map(|on| on(context, memory, size)),
            Event::Unmapped(size) => reporter.on_unmapmem.map(|on| on(context, memory, size)),
        };
    }
}
