//! A port: which library, how its symbols are named, and calls into it.

mod call;
pub mod cxx;
pub mod elf;
mod linkage;
mod load;
mod program;
pub mod rust;
mod sanitizer;
mod spec;
mod symbol_table;

pub use call::Returned;
pub use program::HOW_TO_LINK;

pub use load::{Constants, LoadError, Origin, Port, load_cxx_runtime, replaces_malloc};
pub use sanitizer::{Sanitizer, sanitizer_is_loaded};
pub use spec::{Linked, Load, PortSpec, check_alignment, check_heap_size, clauses_of_waiver};
pub use symbol_table::SymbolTable;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// What the file of a library for `spec` says, or why it can be no port here.
pub fn inspect(file: &Path, spec: &PortSpec) -> Result<elf::Facts, String> {
    let facts = elf::inspect(file)?;
    match facts.is_program && facts.worker.is_none() {
        true => {
            Err(format!("cannot load {}: {}", file.display(), program::refusal(file, &facts, spec)))
        }
        false => Ok(facts),
    }
}

/// The file that a library's name means. None for a soname, which the loader searches for.
pub(crate) fn file_of(library: &OsStr) -> Option<PathBuf> {
    if library.as_encoded_bytes().contains(&b'/') {
        return Some(library.into());
    }
    Some(Path::new(".").join(library)).filter(|here| here.symlink_metadata().is_ok())
}
