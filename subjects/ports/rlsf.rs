pub mod heap;

use std::alloc::Layout;
use std::ptr::NonNull;

pub type Heap = rlsf::Tlsf<'static, u32, u32, 20, 32>;

pub static HEAP: heap::Locked<Heap> = heap::Locked::new();

impl heap::Heap for Heap {
    unsafe fn open(start: *mut u8) -> Self {
        let mut heap = Self::INIT;
        // SAFETY: the caller lends this memory for good.
        heap.insert_free_block(unsafe { std::slice::from_raw_parts_mut(start.cast(), heap::SIZE) });
        heap
    }

    fn take(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        self.allocate(layout)
    }

    unsafe fn give(&mut self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller gives a live block and its layout.
        unsafe { self.deallocate(block, layout.align()) }
    }

    unsafe fn resize(&mut self, block: NonNull<u8>, _: Layout, new: Layout) -> Option<NonNull<u8>> {
        // SAFETY: the block is live, and its alignment stays the same.
        unsafe { self.reallocate(block, new) }
    }
}
