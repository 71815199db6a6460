//! A port: which library, how its symbols are named, and calls into it.

mod call;
pub mod elf;
mod linkage;
mod load;
mod spec;

pub use call::Returned;

pub use load::{Constants, LoadError, Port, sanitizer_is_loaded};
pub use spec::{Load, PortSpec, check_alignment, check_heap_size, clauses_of_waiver};

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// The file that a library's name means. None for a soname, which the loader searches for.
pub(crate) fn file_of(library: &OsStr) -> Option<PathBuf> {
    if library.as_encoded_bytes().contains(&b'/') {
        return Some(library.into());
    }
    Some(Path::new(".").join(library)).filter(|here| here.symlink_metadata().is_ok())
}
