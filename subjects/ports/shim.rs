//! C's malloc family, with the prefix `shim_`, over the `ALLOCATOR` of the crate that includes it.
//!
//! A Rust allocator must be told a block's size and alignment again when it is freed, so a header
//! before each block holds them. The shim also does what only C asks for: `errno`, NULL, and
//! calloc's product. Everything else is left to the allocator.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::c_int;
use std::ptr::null_mut;

use crate::ALLOCATOR;

/// What `malloc` asks for. Rust allocators tune their fast paths for a word, not for `max_align_t`.
const ALIGNMENT: usize = 8;
const PAGE: usize = 4096;
const ENOMEM: c_int = 12;

/// What the allocator was asked for. It lies just before the caller's bytes.
#[derive(Clone, Copy)]
pub struct Request {
    pub size: usize,
    pub align: usize,
}

impl Request {
    fn new(size: usize, align: usize) -> Option<Self> {
        Some(Self { size: size.checked_add(padding(align))?, align })
    }

    fn layout(self) -> Option<Layout> {
        Layout::from_size_align(self.size, self.align).ok()
    }
}

/// `GlobalAlloc` and its contract, without the limit on sizes, which some allocators do not have.
pub trait Allocator {
    unsafe fn take(&self, request: Request, zeroed: bool) -> *mut u8;
    unsafe fn give(&self, start: *mut u8, request: Request);
    unsafe fn resize(&self, start: *mut u8, old: Request, new: Request) -> *mut u8;
}

impl<T: GlobalAlloc> Allocator for T {
    unsafe fn take(&self, request: Request, zeroed: bool) -> *mut u8 {
        let Some(layout) = request.layout() else { return null_mut() };
        // SAFETY: the header keeps the size above 0.
        unsafe { if zeroed { self.alloc_zeroed(layout) } else { self.alloc(layout) } }
    }

    unsafe fn give(&self, start: *mut u8, request: Request) {
        // SAFETY: the block is live, and was made with this layout.
        unsafe { self.dealloc(start, request.layout().unwrap()) }
    }

    unsafe fn resize(&self, start: *mut u8, old: Request, new: Request) -> *mut u8 {
        let Some(layout) = new.layout() else { return null_mut() };
        // SAFETY: the block is live, was made with the old layout, and the new one is valid.
        unsafe { self.realloc(start, old.layout().unwrap(), layout.size()) }
    }
}

unsafe extern "C" {
    safe fn __errno_location() -> *mut c_int;
}

fn set_errno(value: c_int) {
    // SAFETY: this is the calling thread's own `errno`.
    unsafe { *__errno_location() = value }
}

fn refuse() -> *mut u8 {
    set_errno(ENOMEM);
    null_mut()
}

fn padding(align: usize) -> usize {
    align.max(size_of::<Request>())
}

/// The caller's part of what the allocator has just returned for `request`.
unsafe fn hand_out(start: *mut u8, request: Request) -> *mut u8 {
    if start.is_null() {
        return refuse();
    }
    // SAFETY: the request included the padding, which has room for the header.
    unsafe {
        let block = start.add(padding(request.align));
        block.cast::<Request>().sub(1).write_unaligned(request);
        block
    }
}

/// Undoes `hand_out` for a live block.
unsafe fn open(block: *mut u8) -> (*mut u8, Request) {
    // SAFETY: `hand_out` wrote the header.
    unsafe {
        let request = block.cast::<Request>().sub(1).read_unaligned();
        (block.sub(padding(request.align)), request)
    }
}

fn allocate(size: usize, align: usize, zeroed: bool) -> *mut u8 {
    let Some(request) = Request::new(size, align.max(ALIGNMENT)) else { return refuse() };
    // SAFETY: the size is above 0, and C's callers give a power of two.
    unsafe { hand_out(ALLOCATOR.take(request, zeroed), request) }
}

#[unsafe(no_mangle)]
extern "C" fn shim_malloc(size: usize) -> *mut u8 {
    allocate(size, ALIGNMENT, false)
}

#[unsafe(no_mangle)]
extern "C" fn shim_calloc(count: usize, each: usize) -> *mut u8 {
    count.checked_mul(each).map_or_else(refuse, |size| allocate(size, ALIGNMENT, true))
}

#[unsafe(no_mangle)]
extern "C" fn shim_memalign(align: usize, size: usize) -> *mut u8 {
    allocate(size, align, false)
}

#[unsafe(no_mangle)]
extern "C" fn shim_valloc(size: usize) -> *mut u8 {
    allocate(size, PAGE, false)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn shim_free(block: *mut u8) {
    if block.is_null() {
        return;
    }
    // SAFETY: the caller gives a live block, and `errno` is its own.
    unsafe {
        let errno = *__errno_location();
        let (start, request) = open(block);
        ALLOCATOR.give(start, request);
        set_errno(errno);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn shim_realloc(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        return shim_malloc(size);
    }
    // SAFETY: the caller gives a live block, which a failure leaves live.
    unsafe {
        let resized = resize(block, size);
        // Rust lets a shrinking fail, but for size 0 C's callers take NULL to mean "freed".
        if resized.is_null() && size == 0 {
            shim_free(block);
        }
        resized
    }
}

unsafe fn resize(block: *mut u8, size: usize) -> *mut u8 {
    // SAFETY: the caller gives a live block, and no more is copied than either block holds.
    unsafe {
        let (start, old) = open(block);
        // The allocator would copy the padding too, which may be gigabytes.
        if old.align > 16 * PAGE {
            let moved = shim_malloc(size);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(old.size - padding(old.align)));
                shim_free(block);
            }
            return moved;
        }
        let Some(new) = Request::new(size, old.align) else { return refuse() };
        hand_out(ALLOCATOR.resize(start, old, new), new)
    }
}
