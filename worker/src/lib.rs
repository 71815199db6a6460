//! `libsbworker.a`: sbconform's worker with a `main`, for a port that is no shared library.

use sbconform::worker::linked;
use sbconform::worker::protocol::VERSION;
use std::ffi::{CStr, c_char, c_int};

/// sbconform knows such a program by this section, which stripping leaves in it.
#[unsafe(link_section = ".sbworker")]
static MARK: [u8; VERSION.len()] = *VERSION.as_bytes().first_chunk().unwrap();

/// Serves sbconform.
///
/// # Safety
/// The arguments are those that a C library passes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn main(count: c_int, arguments: *const *const c_char) -> c_int {
    // The linker would drop a section that nothing uses.
    std::hint::black_box(&MARK);
    // SAFETY: the caller's promise.
    linked::main(count > 1 && unsafe { CStr::from_ptr(*arguments.add(1)) } == c"worker")
}
