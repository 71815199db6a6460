use std::alloc::{GlobalAlloc, Layout};
use std::sync::Mutex;

pub struct Locked(Mutex<dlmalloc::Dlmalloc>);

pub static HEAP: Locked = Locked(Mutex::new(dlmalloc::DLMALLOC_INIT));

// SAFETY: each method passes its caller's promises on.
#[allow(unsafe_op_in_unsafe_fn)]
unsafe impl GlobalAlloc for Locked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.lock().unwrap().malloc(layout.size(), layout.align())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.0.lock().unwrap().calloc(layout.size(), layout.align())
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.0.lock().unwrap().free(block, layout.size(), layout.align())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.0.lock().unwrap().realloc(block, layout.size(), layout.align(), size)
    }
}
