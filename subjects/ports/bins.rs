//! good_memory_allocator. This file is not mutated.

pub mod heap;

use std::alloc::Layout;
use std::ptr::NonNull;

use good_memory_allocator::Allocator;

/// It points into itself, so it must not move.
pub static HEAP: heap::Locked<Box<Allocator>> = heap::Locked::new();

impl heap::Heap for Box<Allocator> {
    unsafe fn open(start: *mut u8) -> Self {
        let mut heap = Box::new(Allocator::empty());
        // SAFETY: the caller lends this memory for good.
        unsafe { heap.init(start as usize, heap::SIZE) };
        heap
    }

    fn take(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        // SAFETY: the heap is open.
        NonNull::new(unsafe { self.alloc(layout) })
    }

    unsafe fn give(&mut self, block: NonNull<u8>, _: Layout) {
        // SAFETY: the caller gives a live block.
        unsafe { self.dealloc(block.as_ptr()) }
    }

    unsafe fn resize(
        &mut self,
        block: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<u8>> {
        // SAFETY: the caller gives a live block and its layout.
        NonNull::new(unsafe { self.realloc(block.as_ptr(), old, new.size()) })
    }
}
