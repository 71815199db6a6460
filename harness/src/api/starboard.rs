//! What Starboard's exports tell, beyond its functions.

use super::Function::{self, *};

/// The `const size_t` that holds the page size, from version 12.
pub const PAGE_SIZE: &str = "kSbMemoryPageSize";
/// The `const size_t` that holds the alignment of every block, from version 12.
pub const ALIGNMENT: &str = "kSbMallocAlignment";

/// The `const bool` that says whether Exec is granted, from version 16.
pub const CAN_MAP_EXEC: &str = "kSbCanMapExecutableMemory";
/// All three.
pub const CONSTANTS: [&str; 3] = [PAGE_SIZE, ALIGNMENT, CAN_MAP_EXEC];
/// The mmap that Cobalt calls from version 16, whose offset has 64 bits on every target.
pub const MMAP_WRAPPER: &str = "__abi_wrap_mmap";
/// The first version that has POSIX's functions in the place of memory.h's.
pub const FIRST_POSIX: u32 = 16;
/// The newest version that is known.
pub const NEWEST: u32 = 18;

/// The functions that Cobalt's loader binds in a version from 16.
pub fn posix_functions(version: u32) -> impl Iterator<Item = Function> {
    let first = [Malloc, Calloc, Realloc, Free, PosixMemalign, Mmap, Munmap, Mprotect, Msync];
    let later = [AlignedAlloc, UsableSize, Madvise, Mincore];
    first.into_iter().chain(later.into_iter().filter(move |_| version > FIRST_POSIX))
}

/// The version from 16 that is given, or that the names which a port defines imply.
pub fn posix_version(given: Option<u32>, defines: impl Fn(&str) -> bool) -> Option<u32> {
    if let Some(given) = given {
        return (given >= FIRST_POSIX).then_some(given.min(NEWEST));
    }
    let has_memory_h = Function::of(SbFree.api()).any(|function| defines(function.name()));
    let is_posix = !has_memory_h && (defines(CAN_MAP_EXEC) || defines(MMAP_WRAPPER));
    is_posix.then(|| if defines(ALIGNMENT) { FIRST_POSIX } else { FIRST_POSIX + 1 })
}

/// The version that a port's functions and constants imply, and how to say it.
pub fn infer_version(
    has: impl Fn(Function) -> bool,
    has_constant: bool,
) -> (Option<u32>, &'static str) {
    let modern = has_constant || has(SbProtect);
    match (Function::BYTES.into_iter().any(&has), has(SbMap)) {
        (true, _) if has_constant => (Some(12), "version 12"),
        (true, _) if modern => (Some(11), "version 10 to 12"),
        (true, true) => (Some(9), "version 9 or earlier"),
        (true, false) => (Some(9), "version 12 or earlier"),
        (false, true) if !modern => (None, "version unknown"),
        _ if has(SbGetStackBounds) => (Some(13), "version 13 or 14"),
        _ => (Some(15), "version 15"),
    }
}
