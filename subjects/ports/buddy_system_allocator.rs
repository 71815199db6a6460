pub mod heap;

use std::alloc::Layout;
use std::ptr::NonNull;

const HALF: usize = heap::SIZE / 2;

/// Its largest block is half of the memory, so that two of that order are buddies.
pub type Heap = buddy_system_allocator::Heap<{ HALF.ilog2() as usize + 1 }>;

pub static HEAP: heap::Locked<Heap> = heap::Locked::new();

impl heap::Heap for Heap {
    unsafe fn open(start: *mut u8) -> Self {
        let mut heap = Self::new();
        for half in [start as usize, start as usize + HALF] {
            // SAFETY: the caller lends both halves for good.
            unsafe { heap.add_to_heap(half, half + HALF) }
        }
        heap
    }

    fn take(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        self.alloc(layout).ok()
    }

    unsafe fn give(&mut self, block: NonNull<u8>, layout: Layout) {
        self.dealloc(block, layout)
    }
}
