//! Everything unsafe but the calls into a port: raw memory, processes, limits and signals.

#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "x86")), path = "no_breakpoints.rs")]
pub mod breakpoints;
pub mod c_library;
pub mod clocks;
pub mod code;
pub mod coverage;
pub mod destructors;
pub mod frames;
pub mod heap;
pub mod imports;
pub mod injection;
pub mod libraries;
pub mod limits;
pub mod mailbox;
pub mod pages;
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "x86")), allow(dead_code))]
pub mod preemption;
pub mod process;
pub mod program;
pub mod scratch;
pub mod sites;
pub mod span;
pub mod spawn;
pub mod strays;
pub mod tables;
pub mod terminal;
pub mod threads;
pub mod tsan;
pub mod turns;
pub mod upward;
pub mod usage;
pub mod watchpoint;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex, even one whose last holder panicked: that panic is reported on its own.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does work of ours in the middle of a port's call, which must not see errno change.
fn keeping_errno(work: impl FnOnce()) {
    // SAFETY: the location is this thread's, and always valid.
    let errno = unsafe { *libc::__errno_location() };
    work();
    // SAFETY: as above.
    unsafe { *libc::__errno_location() = errno };
}
