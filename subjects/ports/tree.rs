use std::alloc::{GlobalAlloc, Layout};
use std::sync::Mutex;

/// It is called by its C functions, since the others assert a block's size and so catch mutants themselves.
pub struct Locked(Mutex<dlmalloc::Dlmalloc>);

pub static HEAP: Locked = Locked(Mutex::new(dlmalloc::Dlmalloc::new()));

// SAFETY: each method passes its caller's promises on.
#[allow(unsafe_op_in_unsafe_fn)]
unsafe impl GlobalAlloc for Locked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.lock().unwrap().c_memalign(layout.align(), layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.0.lock().unwrap().calloc(layout.size(), layout.align())
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        self.0.lock().unwrap().c_free(block)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let mut heap = self.0.lock().unwrap();
        // C's realloc keeps no greater alignment than malloc's.
        if layout.align() <= 2 * size_of::<usize>() {
            heap.c_realloc(block, size)
        } else {
            heap.realloc(block, layout.size(), layout.align(), size)
        }
    }
}
