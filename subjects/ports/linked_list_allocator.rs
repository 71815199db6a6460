pub mod heap;

use std::alloc::Layout;
use std::ptr::NonNull;

use linked_list_allocator::Heap;

pub static HEAP: heap::Locked<Heap> = heap::Locked::new();

impl heap::Heap for Heap {
    unsafe fn open(start: *mut u8) -> Self {
        // SAFETY: the caller lends this memory for good.
        unsafe { Self::new(start, heap::SIZE) }
    }

    fn take(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        self.allocate_first_fit(layout).ok()
    }

    unsafe fn give(&mut self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller gives a live block and its layout.
        unsafe { self.deallocate(block, layout) }
    }
}
