//! The libraries that are loaded in this process.

use std::ffi::{CStr, OsString, c_char, c_void};
use std::ops::Range;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::slice;

/// A library, or the program itself.
pub struct Library {
    /// The loader's name for it, which is empty for the program.
    pub file: PathBuf,
    /// The address that it was loaded at.
    pub base: usize,
    /// The addresses of its variables.
    pub data: Vec<Range<usize>>,
    /// Those of its instructions.
    pub code: Vec<Range<usize>>,
}

/// All of them, in the order in which they were loaded.
pub fn loaded() -> Vec<Library> {
    extern "C" fn add(info: *mut libc::dl_phdr_info, _: usize, all: *mut c_void) -> i32 {
        // SAFETY: the loader describes a library, and `all` is the list from below.
        let (info, all, file, segments) = unsafe {
            let info = &*info;
            let segments = slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            (info, &mut *all.cast::<Vec<Library>>(), loader_path(info.dlpi_name), segments)
        };
        let base = info.dlpi_addr as usize;
        let with_right = |right: u32| {
            let chosen =
                segments.iter().filter(|it| it.p_type == libc::PT_LOAD && it.p_flags & right != 0);
            let starts =
                chosen.map(|it| (base.wrapping_add(it.p_vaddr as usize), it.p_memsz as usize));
            starts.map(|(start, size)| start..start + size).collect()
        };
        all.push(Library {
            file,
            base,
            data: with_right(libc::PF_W),
            code: with_right(libc::PF_X),
        });
        0
    }
    let mut all = Vec::new();
    // SAFETY: the callback takes the list, which outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut all).cast()) };
    all
}

/// Whether a function is in the program itself. This allocates nothing.
pub fn is_in_program(function: *const ()) -> bool {
    // SAFETY: zeroes are a valid `Dl_info`, and dladdr only compares the address.
    let home = |function: *const ()| unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        libc::dladdr(function.cast(), &mut info);
        info.dli_fbase
    };
    home(function) == home(is_in_program as *const ())
}

/// Copies a file name that the loader owns.
///
/// It goes byte by byte for the sake of `qemu-aarch64 -p 16384`. There the loader keeps names in a part
/// of its last page that qemu 7.2 takes for unmapped whenever an SVE load, as in `memcpy`, reads it.
///
/// # Safety
/// `name` is a C string.
pub unsafe fn loader_path(name: *const c_char) -> PathBuf {
    // SAFETY: the caller's promise, and no byte is read after the first zero.
    let bytes = (0..).map(|index| unsafe { name.cast::<u8>().add(index).read_volatile() });
    OsString::from_vec(bytes.take_while(|byte| *byte != 0).collect()).into()
}

/// Gives the calling thread the thread-local variables of every library. The loader otherwise
/// allocates them at their first use, and ends the process if there is no memory then.
pub fn allocate_thread_locals() {
    unsafe extern "C" {
        fn __tls_get_addr(module_and_offset: *const [usize; 2]) -> *mut c_void;
    }
    extern "C" fn allocate(info: *mut libc::dl_phdr_info, _: usize, _: *mut c_void) -> i32 {
        // SAFETY: the loader describes a library, whose variables begin at offset 0 if it has any.
        unsafe {
            if (*info).dlpi_tls_modid != 0 {
                __tls_get_addr(&[(*info).dlpi_tls_modid, 0]);
            }
        }
        0
    }
    // SAFETY: the callback takes no argument of ours.
    unsafe { libc::dl_iterate_phdr(Some(allocate), std::ptr::null_mut()) };
}

/// The address that a symbol has in the libraries, whatever the program itself has for it, or 0.
pub fn address_behind_program(symbol: &CStr) -> usize {
    // SAFETY: the name is a C string.
    unsafe { libc::dlsym(libc::RTLD_NEXT, symbol.as_ptr()) }.expose_provenance()
}

/// The address that a symbol has for the whole process, or 0.
pub fn address_of(symbol: &CStr) -> usize {
    // SAFETY: the name is a C string.
    unsafe { libc::dlsym(libc::RTLD_DEFAULT, symbol.as_ptr()) }.expose_provenance()
}
