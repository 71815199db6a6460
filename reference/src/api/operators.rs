//! C++'s `operator new` and `operator delete`.
//!
//! They link no C++ library. A program that calls them has one, whose functions are looked up when a request fails.

use core::ffi::{CStr, c_void};
use core::mem::transmute;

use super::malloc;
use crate::allocator::block::{ALIGNMENT, payload_or_null};
use crate::allocator::process;

type Procedure = extern "C-unwind" fn();

fn of_runtime(symbol: &CStr) -> Option<Procedure> {
    // SAFETY: the name is a C string, and NULL is `None`. A caller that knows better changes the type.
    unsafe {
        transmute::<*mut c_void, Option<Procedure>>(libc::dlsym(
            libc::RTLD_DEFAULT,
            symbol.as_ptr(),
        ))
    }
}

fn new_handler() -> Option<Procedure> {
    let get = of_runtime(c"_ZSt15get_new_handlerv")?;
    // SAFETY: this is the type of `std::get_new_handler`.
    unsafe { transmute::<Procedure, extern "C" fn() -> Option<Procedure>>(get)() }
}

/// A block at a multiple of `alignment`, or null once there is no new-handler to ask for room.
///
/// An exception from the handler passes through, since Rust cannot catch it.
pub extern "C-unwind" fn new_aligned_nothrow(size: usize, alignment: usize) -> *mut c_void {
    loop {
        let block = process::allocate_aligned(size, alignment);
        match block.is_none().then(new_handler).flatten() {
            Some(handler) => handler(),
            None => return payload_or_null(block),
        }
    }
}

/// The same, but it throws `std::bad_alloc` in the place of null.
pub extern "C-unwind" fn new_aligned(size: usize, alignment: usize) -> *mut c_void {
    let block = new_aligned_nothrow(size, alignment);
    if block.is_null() {
        of_runtime(c"_ZSt17__throw_bad_allocv").into_iter().for_each(|throw| throw());
        // SAFETY: it takes no argument.
        unsafe { libc::abort() }
    }
    block
}

/// As [`new_aligned_nothrow`], for any object.
pub extern "C-unwind" fn new_nothrow(size: usize) -> *mut c_void {
    new_aligned_nothrow(size, ALIGNMENT)
}

/// As [`new_aligned`], for any object.
pub extern "C-unwind" fn new(size: usize) -> *mut c_void {
    new_aligned(size, ALIGNMENT)
}

/// Every form of `operator delete`: a block knows its own size and alignment.
///
/// # Safety
/// `memory` is null or a live block.
pub unsafe extern "C-unwind" fn delete(memory: *mut c_void) {
    // SAFETY: the caller's promise.
    unsafe { malloc::free(memory) }
}
