//! A lock that never allocates and that fork handlers can hold without a guard.

use core::cell::UnsafeCell;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::errno;

const SPINS_BEFORE_SLEEP: u32 = 100;
const SLEEP_NANOSECONDS: libc::c_long = 20_000;

/// Mutual exclusion at one atomic exchange a use. Waiters poll, so releasing is a plain store.
pub struct Lock<T> {
    held: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: only the thread that holds the lock reaches the value.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    /// A free lock around `value`.
    pub const fn new(value: T) -> Self {
        Self { held: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    /// Runs `action` on the value while holding the lock.
    #[inline]
    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        self.acquire();
        // SAFETY: we hold the lock, so this is the only reference.
        let result = action(unsafe { &mut *self.value.get() });
        // SAFETY: acquired above, and the reference has ended.
        unsafe { self.release() };
        result
    }

    /// Takes the lock and keeps it until [`Self::release`].
    #[inline]
    pub fn acquire(&self) {
        while self.held.swap(true, Acquire) {
            self.wait_until_free();
        }
    }

    /// # Safety
    /// The calling thread took the lock with [`Self::acquire`].
    #[inline]
    pub unsafe fn release(&self) {
        self.held.store(false, Release);
    }

    #[cold]
    fn wait_until_free(&self) {
        for _ in 0..SPINS_BEFORE_SLEEP {
            if !self.held.load(Relaxed) {
                return;
            }
            core::hint::spin_loop();
        }
        // Unlike a yield, a sleep lets a holder of lower priority run. The raw call is used because
        // libc's sleeps are cancellation points, which malloc must not be.
        let pause: [libc::c_long; 2] = [0, SLEEP_NANOSECONDS];
        // SAFETY: two longs are this call's `timespec` everywhere, and the remainder may be null.
        errno::preserved(|| unsafe { libc::syscall(libc::SYS_nanosleep, &pause, 0usize) });
    }
}
