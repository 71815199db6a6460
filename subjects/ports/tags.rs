use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Mutex;

use talc::TalcCell;
use talc::source::GlobalAllocSource;

/// talc, on heaps that it takes from libc.
pub struct Locked(Mutex<TalcCell<GlobalAllocSource<System>>>);

pub static HEAP: Locked = Locked(Mutex::new(TalcCell::new(GlobalAllocSource::new(System))));

// SAFETY: each method passes its caller's promises on.
#[allow(unsafe_op_in_unsafe_fn)]
unsafe impl GlobalAlloc for Locked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.lock().unwrap().alloc(layout)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.0.lock().unwrap().alloc_zeroed(layout)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.0.lock().unwrap().dealloc(block, layout)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.0.lock().unwrap().realloc(block, layout, size)
    }
}
