//! The points on which the contracts differ for the clauses that they share.

use super::Function::{self, *};
use sbconform_cases::{Api, Clause};

/// What a result for size 0 may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zero {
    /// NULL, or a pointer that differs from every live one and can be freed.
    NullOrUnique,
    /// NULL alone.
    Null,
    /// Anything.
    Unspecified,
}

/// What an API's allocating calls take before their own arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receiver {
    /// Nothing: the process has one heap.
    None,
    /// One of the heaps that a program creates.
    Heap,
    /// The allocator that was made over a lent arena.
    Allocator,
}

/// The functions behind the steps on pages.
#[derive(Clone, Copy, Debug)]
pub struct PageFunctions {
    /// `map`.
    pub map: Function,
    /// `unmap`.
    pub unmap: Function,
    /// `protect`.
    pub protect: Function,
    /// `flush`. Without one, the caller flushes the instruction cache itself.
    pub flush: Option<Function>,
}

/// The rules of one API.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    /// What its calls are made on.
    pub receiver: Receiver,
    /// The functions that every port has.
    pub required: &'static [Function],
    /// The functions that ports usually have.
    pub usual: &'static [Function],
    /// Whether the contract depends on a Starboard version.
    pub versioned: bool,
    /// Whether Starboard asks for it from version 16.
    pub is_posix: bool,
    /// Whether it has blocks, and not pages alone.
    pub has_blocks: bool,
    /// Its functions on pages. An API without pages has Starboard's here, and exports none of them.
    pub pages: PageFunctions,
    /// The clauses that it lacks, each with the one that takes the blame in its place.
    pub stand_ins: &'static [(Clause, Clause)],
    /// The largest value of its size type, where that is not `size_t`.
    pub size_max: Option<u64>,
    /// The alignment that every block should have, where that is not `max_align_t`'s.
    pub alignment: Option<u64>,
    /// The smallest alignment that its aligned calls take, where that is not a word.
    pub least_alignment: Option<u64>,
    /// What allocating 0 bytes gives.
    pub alloc_zero: Zero,
    /// What reallocating to 0 bytes gives.
    pub realloc_zero: Zero,
    /// Whether NULL from reallocating to 0 bytes means that the block was freed.
    pub realloc_zero_frees: bool,
    /// Whether a failed reallocation frees the block.
    pub failed_realloc_frees: bool,
    /// The clause that says that a live block can be freed.
    pub free_clause: Clause,
    /// The clause that a call breaks if it fails by ending the process, in a family where some do.
    pub abort_clause: Clause,
    /// Whether each call takes a size and an alignment, as a Rust `Layout` that is never empty.
    pub has_layouts: bool,
    /// Whether NULL may be freed and reallocated.
    pub takes_null: bool,
    /// Whether a block from an aligned call may be reallocated.
    pub reallocates_aligned: bool,
    /// Whether several threads may call at once.
    pub thread_safe: bool,
    /// Whether failures set errno.
    pub sets_errno: bool,
}

const MALLOC: Rules = Rules {
    receiver: Receiver::None,
    required: &[Malloc, Calloc, Realloc, Free],
    usual: &[Memalign, Valloc],
    versioned: false,
    is_posix: true,
    has_blocks: true,
    pages: PageFunctions { map: SbMap, unmap: SbUnmap, protect: SbProtect, flush: Some(SbFlush) },
    stand_ins: &[],
    size_max: None,
    alignment: None,
    least_alignment: None,
    alloc_zero: Zero::NullOrUnique,
    realloc_zero: Zero::NullOrUnique,
    realloc_zero_frees: true,
    failed_realloc_frees: false,
    free_clause: Clause::FreeReuse,
    abort_clause: Clause::NewThrows,
    has_layouts: false,
    takes_null: true,
    reallocates_aligned: true,
    thread_safe: true,
    sets_errno: true,
};

const STARBOARD: Rules = Rules {
    required: &[
        SbAllocateUnchecked,
        SbReallocateUnchecked,
        SbAllocateAlignedUnchecked,
        SbFree,
        SbFreeAligned,
    ],
    usual: &[],
    versioned: true,
    abort_clause: Clause::ClientReturnsNull,
    least_alignment: Some(1),
    realloc_zero_frees: false,
    reallocates_aligned: false,
    sets_errno: false,
    is_posix: false,
    ..MALLOC
};

const LIBHEAP: Rules = Rules {
    receiver: Receiver::Heap,
    required: &[
        HeapCreate,
        HeapDelete,
        HeapAlloc,
        HeapAllocWithOption,
        HeapRealloc,
        HeapReallocWithOption,
        HeapFree,
        HeapFreeSize,
        HeapMallinfo,
        HeapIsAllocated,
    ],
    usual: &[],
    size_max: Some(u32::MAX as u64),
    alignment: Some(4),
    least_alignment: Some(4),
    alloc_zero: Zero::Unspecified,
    realloc_zero: Zero::Null,
    free_clause: Clause::LibheapFree,
    sets_errno: false,
    is_posix: false,
    ..MALLOC
};

const MEM: Rules = Rules {
    receiver: Receiver::Allocator,
    required: &[MemAllocator, MemAlloc, MemRealloc, MemFree],
    usual: &[],
    least_alignment: Some(1),
    alloc_zero: Zero::Null,
    realloc_zero: Zero::Null,
    failed_realloc_frees: true,
    takes_null: false,
    thread_safe: false,
    sets_errno: false,
    is_posix: false,
    ..MALLOC
};

const MMAN: Rules = Rules {
    required: &[Mmap, Munmap, Mprotect, Msync],
    usual: &[],
    has_blocks: false,
    pages: PageFunctions { map: Mmap, unmap: Munmap, protect: Mprotect, flush: None },
    stand_ins: &[
        (Clause::AllocSucceeds, Clause::MapUsable),
        (Clause::AllocExhaustion, Clause::MapFailure),
        (Clause::FreeReuse, Clause::UnmapReleases),
        (Clause::FlushCode, Clause::ProtectExec),
    ],
    ..MALLOC
};

const RUST: Rules = Rules {
    required: &[],
    usual: &[],
    abort_clause: Clause::AllocExhaustion,
    has_layouts: true,
    least_alignment: Some(1),
    takes_null: false,
    sets_errno: false,
    is_posix: false,
    ..MALLOC
};

impl Rules {
    /// The rules of one API.
    pub fn of(api: Api) -> &'static Rules {
        match api {
            Api::Starboard => &STARBOARD,
            Api::Malloc => &MALLOC,
            Api::Libheap => &LIBHEAP,
            Api::Mem => &MEM,
            Api::Mman => &MMAN,
            Api::Rust => &RUST,
        }
    }
}
