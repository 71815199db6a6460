//! Runs work in the key destructors of an ending thread.

use super::spawn::{self, Stack};
use std::ffi::c_void;
use std::io;

/// How many rounds of destructors POSIX promises.
pub const ROUNDS: u64 = 4;

struct Ending<'a> {
    key: libc::pthread_key_t,
    round: u64,
    is_done: bool,
    work: &'a mut (dyn FnMut(u64) -> bool + Send),
}

/// Calls `work` with 0 on a new thread, and then with 1, 2 and so on in each round of that
/// thread's key destructors, for as long as it gives true.
pub fn run_on_ending_thread(
    stack_size: usize,
    work: &mut (dyn FnMut(u64) -> bool + Send),
) -> io::Result<()> {
    extern "C" fn next_round(pointer: *mut c_void) {
        // SAFETY: this is `ending` from below, which only this thread uses until it is joined.
        unsafe {
            let ending = &mut *pointer.cast::<Ending>();
            ending.round += 1;
            if !(ending.work)(ending.round - 1)
                || libc::pthread_setspecific(ending.key, pointer) != 0
            {
                ending.is_done = true;
            }
        }
    }
    let mut ending = Ending { key: 0, round: 0, is_done: false, work };
    // SAFETY: the key is written to a valid place.
    match unsafe { libc::pthread_key_create(&mut ending.key, Some(next_round)) } {
        0 => {}
        error => return Err(io::Error::from_raw_os_error(error)),
    }
    let address = (&raw mut ending).expose_provenance();
    let start = move || next_round(std::ptr::with_exposed_provenance_mut(address));
    let ended = spawn::scope(|scope| scope.spawn(Stack::Size(stack_size), start));
    if ended.is_ok() && !ending.is_done {
        spawn::wait_for_ever();
    }
    // SAFETY: the key is ours, and its thread is gone.
    unsafe { libc::pthread_key_delete(ending.key) };
    ended
}
