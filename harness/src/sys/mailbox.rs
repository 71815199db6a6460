//! Carries lines from a child to its worker, in memory that they share.
//!
//! A pipe would not do: a port may close every descriptor, or use them all up.

use super::pages;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{io, ptr};

/// A child stops at half of this, which leaves room for any one row's outcome.
const CAPACITY: usize = 4 << 20;

/// How many bytes have been posted, and then those bytes.
static WORDS: OnceLock<&'static [AtomicU64]> = OnceLock::new();

/// Gets an empty mailbox ready for the next child.
pub fn empty() -> io::Result<()> {
    if WORDS.get().is_none() {
        let _ = WORDS.set(pages::shared_words(1 + CAPACITY / 8)?);
    }
    let used = WORDS.get().map_or(&[][..], |words| &words[..1 + length().div_ceil(8)]);
    used.iter().for_each(|word| word.store(0, Relaxed));
    Ok(())
}

/// Adds bytes. Any thread may call it, and so may a signal handler.
pub fn post(bytes: &[u8]) {
    let Some([posted, rest @ ..]) = WORDS.get() else { return };
    let start = posted.fetch_add(bytes.len() as u64, Relaxed);
    if start.saturating_add(bytes.len() as u64) <= CAPACITY as u64 {
        // SAFETY: the range is in the mapping, and nobody else has been given it.
        unsafe {
            let place = rest.as_ptr().cast::<u8>().cast_mut().add(start as usize);
            ptr::copy_nonoverlapping(bytes.as_ptr(), place, bytes.len());
        }
    }
}

/// All that has been posted. What is still being written reads as zeroes.
pub fn read() -> Vec<u8> {
    let (words, length) = (WORDS.get().map_or(&[][..], |words| &words[1..]), length());
    words.iter().flat_map(|word| word.load(Relaxed).to_ne_bytes()).take(length).collect()
}

/// Whether the child should leave its further rows to the next one.
pub fn is_half_full() -> bool {
    length() > CAPACITY / 2
}

/// Says that the harness has run out of room in this child.
pub fn give_up() {
    WORDS.get().inspect(|words| words[0].store(u64::MAX / 2, Relaxed));
}

/// Whether the child gave up, or posted more than fits.
pub fn has_overflowed() -> bool {
    posted() > CAPACITY as u64
}

fn posted() -> u64 {
    WORDS.get().map_or(0, |words| words[0].load(Relaxed))
}

fn length() -> usize {
    posted().min(CAPACITY as u64) as usize
}
