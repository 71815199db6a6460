//! Holds every lock across `fork`, so that a child never inherits a half-changed heap.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::allocator::process::PROCESS_HEAP;
use crate::api::libheap::registry::HEAPS;

// Registering at load time leaves no moment at which one thread holds a lock while another is
// still registering.
#[used]
#[unsafe(link_section = ".init_array")]
static REGISTER_ON_LOAD: extern "C" fn() = register_handlers;

/// Registers the fork handlers, once.
///
/// The first allocation calls this too. Under `LD_PRELOAD` it can precede our constructor, and the
/// earlier we register, the more of other libraries' fork handlers are free to allocate.
#[inline]
pub extern "C" fn register_handlers() {
    static REGISTERED: AtomicBool = AtomicBool::new(false);
    if !REGISTERED.load(Relaxed) && !REGISTERED.swap(true, Relaxed) {
        // SAFETY: libc calls a release handler once after each call of the acquire handler.
        unsafe { libc::pthread_atfork(Some(acquire_all), Some(release_all), Some(release_all)) };
    }
}

extern "C" fn acquire_all() {
    HEAPS.acquire();
    PROCESS_HEAP.acquire();
}

unsafe extern "C" fn release_all() {
    // SAFETY: this thread took both locks in `acquire_all`.
    unsafe {
        PROCESS_HEAP.release();
        HEAPS.release();
    }
}
