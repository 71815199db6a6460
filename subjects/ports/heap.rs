//! A lock and memory for allocators that bring neither.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr::{NonNull, null_mut};
use std::sync::Mutex;

/// The `--heap-size` in `bugs.tsv`.
pub const SIZE: usize = 1 << 20;

/// A buddy allocator needs its memory aligned to its size, which the loader does not promise.
static mut MEMORY: [u8; 2 * SIZE] = [0; 2 * SIZE];

/// `GlobalAlloc` and its contract, for one thread and in lent memory.
pub trait Heap: Send {
    /// # Safety
    /// `start` is the first of `SIZE` bytes that nothing else uses.
    unsafe fn open(start: *mut u8) -> Self;
    fn take(&mut self, layout: Layout) -> Option<NonNull<u8>>;
    /// # Safety
    /// As for `GlobalAlloc::dealloc`.
    unsafe fn give(&mut self, block: NonNull<u8>, layout: Layout);

    /// For an allocator without a `realloc` of its own.
    ///
    /// # Safety
    /// As for `GlobalAlloc::realloc`.
    unsafe fn resize(
        &mut self,
        block: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<u8>> {
        let moved = self.take(new)?;
        // SAFETY: both blocks are live, and hold at least this much.
        unsafe {
            moved.copy_from_nonoverlapping(block, old.size().min(new.size()));
            self.give(block, old);
        }
        Some(moved)
    }
}

/// A library may have only one, since it takes all of `MEMORY`.
pub struct Locked<H>(Mutex<Option<H>>);

impl<H: Heap> Locked<H> {
    #[allow(clippy::new_without_default, reason = "it is only ever a static")]
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    fn with<R>(&self, action: impl FnOnce(&mut H) -> R) -> R {
        let start = (&raw mut MEMORY).cast::<u8>().map_addr(|at| at.next_multiple_of(SIZE));
        // SAFETY: this runs once, and rounding up has left `SIZE` bytes.
        action(self.0.lock().unwrap().get_or_insert_with(|| unsafe { H::open(start) }))
    }
}

// SAFETY: `Heap` has the same contract, and the lock lets in one thread at a time.
unsafe impl<H: Heap> GlobalAlloc for Locked<H> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.with(|heap| heap.take(layout)).map_or(null_mut(), NonNull::as_ptr)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives a live block and its layout.
        self.with(|heap| unsafe { heap.give(NonNull::new_unchecked(block), layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        let new = Layout::from_size_align(size, old.align()).unwrap();
        // SAFETY: the caller gives a live block and its layout.
        self.with(|heap| unsafe { heap.resize(NonNull::new_unchecked(block), old, new) })
            .map_or(null_mut(), NonNull::as_ptr)
    }
}
