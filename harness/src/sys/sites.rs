//! Tells from which place in a port each of its system calls comes, so that each place can fail once.

use super::injection::{Caller, SystemCall};
use std::fs::File;
use std::hash::{BuildHasher, Hash};
use std::io::{Read, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Each place that has been seen, or 0, and the number of its first call. A port has far fewer.
static SITES: [(AtomicU64, AtomicU64); 64] = [const { (AtomicU64::new(0), AtomicU64::new(0)) }; _];

/// Takes in the `ordinal`th call, whose thread is stopped in it. This allocates nothing.
pub fn note(call: SystemCall, caller: Caller, ordinal: u64) {
    let site = rustc_hash::FxBuildHasher.hash_one(place_of(call, caller)) | 1;
    let slot = SITES.iter().find(|(known, _)| [0, site].contains(&known.load(Relaxed)));
    if let Some((_, first)) = slot.filter(|(known, _)| known.swap(site, Relaxed) == 0) {
        first.store(ordinal, Relaxed);
    }
}

/// The number of the first call from each place, in order.
pub fn first_calls() -> Vec<u64> {
    SITES.iter().map(|(_, first)| first.load(Relaxed)).take_while(|it| *it != 0).collect()
}

/// What tells one place from another: the call, how deep in the port it is made, and where libc returns to.
fn place_of(call: SystemCall, Caller { thread, entry }: Caller) -> impl Hash {
    let stack = stack_pointer(thread);
    // SAFETY: the thread is stopped, and the word at its stack pointer is in use. On x86-64 libc's
    // wrappers push nothing, so that is their return address.
    let read =
        |at: usize| unsafe { std::ptr::with_exposed_provenance::<usize>(at).read_volatile() };
    (
        call as u8,
        stack.map(|it| entry.wrapping_sub(it)),
        stack.filter(|_| cfg!(target_arch = "x86_64")).map(read),
    )
}

/// The stack pointer of a thread that is in a system call, where `/proc` tells it.
fn stack_pointer(thread: i32) -> Option<usize> {
    let (mut path, mut text) = ([0; 64], [0; 256]);
    let mut cursor = std::io::Cursor::new(&mut path[..]);
    write!(cursor, "/proc/self/task/{thread}/syscall").ok()?;
    let length = cursor.position() as usize;
    let path = str::from_utf8(&path[..length]).ok()?;
    // The thread may not have gone to sleep yet, and is then said to be running.
    (0..100).find_map(|_| {
        let length = File::open(path).ok()?.read(&mut text).ok()?;
        let word = str::from_utf8(&text[..length]).ok()?.split_whitespace().nth(7);
        word.is_none().then(std::thread::yield_now);
        usize::from_str_radix(word?.strip_prefix("0x")?, 16).ok()
    })
}
