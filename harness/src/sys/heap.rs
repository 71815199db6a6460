//! The harness's own allocator.
//!
//! The port may be libc's malloc, and may have been given all the memory there is. So once
//! [`isolate`] is called, Rust allocates from one region that was mapped in advance.

use super::pages::{self, Guarded};
use dlmalloc::Dlmalloc;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::{io, ptr};

#[global_allocator]
static ALLOCATOR: Switch = Switch;

/// The last words of a process whose region is used up.
const FULL: &str = "sbconform has no room to keep track of so many blocks";

/// What dlmalloc asks for at a time, but for a larger block.
const STEP: usize = 64 << 10;

static PRIVATE: OnceLock<Private> = OnceLock::new();

/// Takes all later allocations of this process from a region of `size` bytes, unless it has one.
pub fn isolate(size: usize) -> io::Result<()> {
    if PRIVATE.get().is_some() {
        return Ok(());
    }
    let region = std::mem::ManuallyDrop::new(Guarded::new(size)?).range();
    let unused = Unused { next: Cell::new(region.start), end: region.end };
    PRIVATE
        .get_or_init(|| Private { region, heap: Mutex::new(Dlmalloc::new_with_allocator(unused)) });
    Ok(())
}

/// The region, once there is one.
pub fn region() -> Range<usize> {
    PRIVATE.get().map_or(0..0, |private| private.region.clone())
}

struct Private {
    region: Range<usize>,
    heap: Mutex<Dlmalloc<Unused>>,
}

impl Private {
    fn heap(&self) -> MutexGuard<'_, Dlmalloc<Unused>> {
        super::lock(&self.heap)
    }
}

struct Switch;

// SAFETY: each block goes back to the allocator that it came from, or to none.
unsafe impl GlobalAlloc for Switch {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the ones that both allocators ask for.
        unsafe {
            match PRIVATE.get() {
                None => System.alloc(layout),
                Some(private) => or_exit(private.heap().malloc(layout.size(), layout.align())),
            }
        }
    }

    /// A list that grows in place touches half the pages.
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc` and `dealloc`. The copy stays within both blocks.
        unsafe {
            match PRIVATE.get() {
                None => System.realloc(block, layout, size),
                Some(private) if private.region.contains(&block.addr()) => {
                    or_exit(private.heap().realloc(block, layout.size(), layout.align(), size))
                }
                Some(_) => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    moved.copy_from_nonoverlapping(block, layout.size().min(size));
                    moved
                }
            }
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the address tells which allocator gave the block.
        unsafe {
            match PRIVATE.get() {
                None => System.dealloc(block, layout),
                Some(private) if private.region.contains(&block.addr()) => {
                    private.heap().free(block, layout.size(), layout.align());
                }
                // It is from before the switch, and freeing it would call the port.
                Some(_) => {}
            }
        }
    }
}

/// Ends a process whose region is used up. Rust's own abort would pass for the port's crash.
fn or_exit(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        super::mailbox::give_up();
        // SAFETY: the text has this length.
        unsafe {
            libc::write(2, FULL.as_ptr().cast(), FULL.len());
            libc::_exit(2);
        }
    }
    block
}

/// The part of the region that dlmalloc has not asked for yet.
struct Unused {
    next: Cell<usize>,
    end: usize,
}

// SAFETY: every piece is fresh, zeroed, writable and handed out once.
unsafe impl dlmalloc::Allocator for Unused {
    fn alloc(&self, size: usize) -> (*mut u8, usize, u32) {
        if size > self.end - self.next.get() {
            return (ptr::null_mut(), 0, 0);
        }
        let start = self.next.replace(self.next.get() + size);
        // A model that has outgrown its first steps fills each next one, and one call costs less than the faults.
        if size == STEP && start - region().start >= 2 * STEP {
            pages::populate(start..start + size);
        }
        (ptr::with_exposed_provenance_mut(start), size, 0)
    }

    fn remap(&self, _: *mut u8, _: usize, _: usize, _: bool) -> *mut u8 {
        ptr::null_mut()
    }

    fn free_part(&self, _: *mut u8, _: usize, _: usize) -> bool {
        false
    }

    fn free(&self, _: *mut u8, _: usize) -> bool {
        false
    }

    fn can_release_part(&self, _: u32) -> bool {
        false
    }

    fn allocates_zeros(&self) -> bool {
        true
    }

    fn page_size(&self) -> usize {
        4096
    }
}
