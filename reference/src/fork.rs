//! Holds a lock across `fork`, so that a child never inherits a half-changed heap.

/// Defines `register_fork_handlers`, which has libc hold the static [`Lock`](crate::system::lock::Lock)
/// `$lock` across each `fork`. It runs when the library is loaded, and further calls do nothing.
///
/// The locks are taken in no fixed order, so no code may hold two of them at once.
macro_rules! hold_across_fork {
    ($lock:ident) => {
        // Registering at load time leaves no moment at which one thread holds the lock while another
        // is still registering.
        #[used]
        #[unsafe(link_section = ".init_array")]
        static REGISTER_ON_LOAD: extern "C" fn() = register_fork_handlers;

        #[inline]
        extern "C" fn register_fork_handlers() {
            use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

            extern "C" fn acquire() {
                $lock.acquire();
            }

            unsafe extern "C" fn release() {
                // SAFETY: this thread took the lock in `acquire`.
                unsafe { $lock.release() };
            }

            static REGISTERED: AtomicBool = AtomicBool::new(false);
            if !REGISTERED.load(Relaxed) && !REGISTERED.swap(true, Relaxed) {
                // SAFETY: libc calls a release handler once after each call of the acquire handler.
                unsafe { libc::pthread_atfork(Some(acquire), Some(release), Some(release)) };
            }
        }
    };
}

pub(crate) use hold_across_fork;
