//! The heaps that exist. A handle is looked up here and never dereferenced, so any value is safe.

use core::ffi::c_void;

use crate::allocator::heap::Heap;
use crate::fork::hold_across_fork;
use crate::system::lock::Lock;
use crate::system::mapped::{Mapped, MappedList};

/// Prime, so that page-aligned handles spread over all the buckets.
const BUCKETS: usize = 61;

/// One lock covers every heap, which lets `fork` hold them all.
static HEAPS: Lock<[MappedList<Heap>; BUCKETS]> = Lock::new([const { MappedList::new() }; BUCKETS]);
hold_across_fork!(HEAPS);

/// Takes over a heap and returns its handle.
pub fn insert(heap: Heap) -> Option<*mut c_void> {
    let record = Mapped::new(heap, 0)?;
    let handle = handle_of(&record);
    HEAPS.with(|buckets| buckets[handle.addr() % BUCKETS].push(record));
    Some(handle)
}

/// Runs `action` on a heap. `None` if the handle names none.
pub fn with<T>(handle: *mut c_void, action: impl FnOnce(&mut Heap) -> T) -> Option<T> {
    HEAPS.with(|buckets| {
        buckets[handle.addr() % BUCKETS].find_mut(|record| handle_of(record) == handle).map(action)
    })
}

/// Takes a heap out. `None` if the handle names none.
pub fn remove(handle: *mut c_void) -> Option<Mapped<Heap>> {
    HEAPS.with(|buckets| {
        buckets[handle.addr() % BUCKETS].remove(|record| handle_of(record) == handle)
    })
}

fn handle_of(record: &Mapped<Heap>) -> *mut c_void {
    record.start().as_ptr().cast()
}
