//! A `GlobalAlloc` that is linked into this program, as four functions that are called like any port's.

use crate::api::Function;
use crate::sys::frames::{self, in_linked_port};
use std::alloc::{GlobalAlloc, Layout};
use std::sync::OnceLock;

/// An allocator, with what must be called before it.
#[derive(Clone, Copy)]
pub struct Heap {
    /// The allocator.
    pub allocator: &'static (dyn GlobalAlloc + Sync),
    /// What sets it up.
    pub init: Option<fn()>,
}

/// The allocator that this program was written to check.
static LINKED: OnceLock<Heap> = OnceLock::new();
/// The one that this process calls: that, or the reference.
static LOADED: OnceLock<Heap> = OnceLock::new();

impl Heap {
    pub(super) const REFERENCE: Heap =
        Heap { allocator: &sbconform_reference::Reference, init: None };

    /// Makes it the allocator of every spec that names a linked one.
    pub fn link(self) {
        LINKED.get_or_init(|| self);
        frames::share_file(std::env::current_exe().unwrap_or_default().to_string_lossy().into());
    }

    pub(super) fn linked() -> Option<Heap> {
        LINKED.get().copied()
    }

    /// Sets it up, and gives the address of each of its functions.
    pub(super) fn load(self) -> [(Function, usize); 4] {
        LOADED.get_or_init(|| self).init.into_iter().for_each(in_linked_port);
        let code: [(Function, *const ()); 4] = [
            (Function::RustAlloc, alloc as _),
            (Function::RustAllocZeroed, alloc_zeroed as _),
            (Function::RustRealloc, realloc as _),
            (Function::RustDealloc, dealloc as _),
        ];
        code.map(|(function, code)| (function, code.expose_provenance()))
    }
}

fn call<T>(size: usize, align: usize, method: impl FnOnce(&dyn GlobalAlloc, Layout) -> T) -> T {
    let layout = Layout::from_size_align(size, align).expect("the oracle passes valid layouts");
    let heap = LOADED.get().expect("the functions are known only once it is loaded");
    method(heap.allocator, layout)
}

unsafe extern "C" fn alloc(size: usize, align: usize) -> *mut u8 {
    // SAFETY: the caller keeps the trait's contract.
    call(size, align, |heap, layout| unsafe { heap.alloc(layout) })
}

unsafe extern "C" fn alloc_zeroed(size: usize, align: usize) -> *mut u8 {
    // SAFETY: the caller keeps the trait's contract.
    call(size, align, |heap, layout| unsafe { heap.alloc_zeroed(layout) })
}

unsafe extern "C" fn realloc(block: *mut u8, size: usize, align: usize, new: usize) -> *mut u8 {
    // SAFETY: the caller keeps the trait's contract.
    call(size, align, |heap, layout| unsafe { heap.realloc(block, layout, new) })
}

unsafe extern "C" fn dealloc(block: *mut u8, size: usize, align: usize) {
    // SAFETY: the caller keeps the trait's contract.
    call(size, align, |heap, layout| unsafe { heap.dealloc(block, layout) })
}
