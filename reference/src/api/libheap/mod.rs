//! libheap: separate heaps, fixed or growing, that check the handles and pointers they are given.

pub(crate) mod registry;
mod types;

use core::ffi::{c_char, c_int, c_uint, c_void};
use core::ptr::{self, NonNull};

pub use self::types::{AllocOption, Dialect, Mallinfo, Psp, Vita};
use crate::allocator::block::{ALIGNMENT, Block, payload_or_null};
use crate::allocator::heap::Heap;
use crate::system::pages;

const OK: c_int = 0;
/// A heap's figures are `int`s, so it stops growing where they would stop being true.
const MAX_HEAP_SIZE: usize = c_int::MAX as usize;

/// `sceHeapCreateHeap`. The name, the option and unknown flags are ignored.
pub extern "C" fn create<D: Dialect>(
    _name: *const c_char,
    size: c_int,
    flags: c_int,
    _reserved: *const c_void,
) -> *mut c_void {
    let size = usize::try_from(size).ok().and_then(pages::round_up);
    let growth_limit = if flags & D::AUTO_EXTEND != 0 { MAX_HEAP_SIZE } else { 0 };
    size.filter(|&size| size <= MAX_HEAP_SIZE)
        .and_then(|size| Heap::with_size(size, growth_limit))
        .and_then(registry::insert)
        .unwrap_or(ptr::null_mut())
}

/// `sceHeapDeleteHeap`.
///
/// # Safety
/// The heap's blocks are never used again.
pub unsafe extern "C" fn delete<D: Dialect>(handle: *mut c_void) -> c_int {
    registry::remove(handle).map_or(D::INVALID_ID, |_| OK)
}

/// `sceHeapAllocHeapMemory`. Size 0 gives a unique block.
pub extern "C" fn allocate(handle: *mut c_void, size: c_uint) -> *mut c_void {
    payload_or_null(
        registry::with(handle, |heap| heap.allocate(size as usize, ALIGNMENT)).flatten(),
    )
}

/// `sceHeapAllocHeapMemoryWithOption`. A malformed option gives null.
///
/// # Safety
/// `option` is null or readable.
pub unsafe extern "C" fn allocate_with_option(
    handle: *mut c_void,
    size: c_uint,
    option: *const AllocOption,
) -> *mut c_void {
    // SAFETY: the caller's promise.
    let alignment = alignment_of(unsafe { option.as_ref() });
    let block = registry::with(handle, |heap| heap.allocate(size as usize, alignment?));
    payload_or_null(block.flatten())
}

/// `sceHeapReallocHeapMemory`. Size 0 frees the block and gives null.
///
/// # Safety
/// If the block moves or is freed, `memory` is never used again.
pub unsafe extern "C" fn reallocate(
    handle: *mut c_void,
    memory: *mut c_void,
    size: c_uint,
) -> *mut c_void {
    // SAFETY: the caller's promise, and the option may be null.
    unsafe { reallocate_with_option(handle, memory, size, ptr::null()) }
}

/// `sceHeapReallocHeapMemoryWithOption`. The block moves only to grow or to meet the alignment.
///
/// # Safety
/// As for [`reallocate`], and `option` is null or readable.
pub unsafe extern "C" fn reallocate_with_option(
    handle: *mut c_void,
    memory: *mut c_void,
    size: c_uint,
    option: *const AllocOption,
) -> *mut c_void {
    // SAFETY: the caller's promise.
    let alignment = alignment_of(unsafe { option.as_ref() });
    let block =
        registry::with(handle, |heap| reallocate_in(heap, memory, size as usize, alignment?));
    payload_or_null(block.flatten())
}

/// `sceHeapFreeHeapMemory`.
///
/// # Safety
/// If `memory` is a live block of the heap, it is never used again.
pub unsafe extern "C" fn free<D: Dialect>(handle: *mut c_void, memory: *mut c_void) -> c_int {
    let status = registry::with(handle, |heap| match live_block(heap, memory) {
        Some(block) => {
            heap.free(block);
            OK
        }
        None if memory.is_null() => OK,
        None => D::INVALID_POINTER,
    });
    status.unwrap_or(D::INVALID_ID)
}

/// `sceHeapGetTotalFreeSize`.
pub extern "C" fn total_free_size<D: Dialect>(handle: *mut c_void) -> c_int {
    registry::with(handle, |heap| mallinfo_of(heap).fordblks).unwrap_or(D::INVALID_ID)
}

/// `sceHeapGetMallinfo`.
///
/// # Safety
/// `result` is null or writable.
pub unsafe extern "C" fn mallinfo<D: Dialect>(handle: *mut c_void, result: *mut Mallinfo) -> c_int {
    let Some(info) = registry::with(handle, |heap| mallinfo_of(heap)) else { return D::INVALID_ID };
    let Some(result) = NonNull::new(result) else { return D::INVALID_POINTER };
    // SAFETY: the caller's promise.
    unsafe { result.write(info) };
    OK
}

/// `sceHeapIsAllocatedHeapMemory`: 1 for a live block of this heap, 0 for any other address.
pub extern "C" fn is_allocated<D: Dialect>(handle: *mut c_void, memory: *mut c_void) -> c_int {
    registry::with(handle, |heap| live_block(heap, memory).is_some().into())
        .unwrap_or(D::INVALID_ID)
}

fn reallocate_in(
    heap: &mut Heap,
    memory: *mut c_void,
    size: usize,
    alignment: usize,
) -> Option<Block> {
    if memory.is_null() && size != 0 {
        return heap.allocate(size, alignment);
    }
    let block = live_block(heap, memory)?;
    if size == 0 {
        heap.free(block);
        return None;
    }
    if memory.addr().is_multiple_of(alignment) && heap.resize(block, size) {
        return Some(block);
    }
    let moved = heap.allocate(size, alignment)?;
    block.copy_to(moved);
    heap.free(block);
    Some(moved)
}

fn live_block(heap: &Heap, memory: *mut c_void) -> Option<Block> {
    heap.find_live(NonNull::new(memory)?.cast())
}

fn alignment_of(option: Option<&AllocOption>) -> Option<usize> {
    match option {
        Some(option) if option.size as usize != size_of::<AllocOption>() => None,
        None | Some(AllocOption { alignment: 0, .. }) => Some(ALIGNMENT),
        Some(option) => option.alignment.is_power_of_two().then_some(option.alignment as usize),
    }
}

fn mallinfo_of(heap: &Heap) -> Mallinfo {
    // No figure exceeds `MAX_HEAP_SIZE`, so the casts lose nothing.
    let usage = heap.usage();
    Mallinfo {
        arena: usage.held_bytes as c_int,
        ordblks: usage.live_blocks as c_int,
        hblks: usage.extents as c_int,
        hblkhd: usage.held_bytes as c_int,
        uordblks: usage.live_bytes as c_int,
        fordblks: usage.free_bytes as c_int,
        ..Mallinfo::default()
    }
}
