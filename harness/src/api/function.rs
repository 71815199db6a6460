//! The C functions of the APIs, with their calling shapes.

use super::starboard;
use sbconform_cases::Api;
use serde::{Deserialize, Serialize};

/// The C type of a parameter or a result, as far as calling and printing need it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// No result.
    Void,
    /// Any pointer.
    Pointer,
    /// The heap or the allocator that the call is made on.
    Receiver,
    /// The first factor of a size, a `size_t`.
    Count,
    /// An alignment, a `size_t`.
    Alignment,
    /// An `int` that is 0 or a negative error code.
    Code,
    /// An `int` that is 0 or an errno value.
    Errno,
    /// The address of a mapping, or -1.
    Mapping,
    /// A pointer to where the function stores a result.
    Out,
    /// A C string.
    Text,
    /// `size_t`.
    Size,
    /// `unsigned`.
    Unsigned,
    /// `int`.
    Int,
    /// `int64_t`.
    Int64,
    /// `bool`.
    Bool,
    /// Starboard's page rights, an `int`.
    Rights,
    /// A pointer to a `SceHeapAllocOptParam`, given as its alignment.
    AllocOption,
    /// An `int` that is 0, or -1 with errno.
    Status,
    /// `PROT_` flags.
    Protection,
    /// `MAP_` flags.
    MapFlags,
    /// `MS_` flags.
    SyncFlags,
    /// A `MADV_` value.
    Advice,
    /// A file offset, whose width depends on the symbol.
    Offset,
}

macro_rules! functions {
    ($($api:ident { $($function:ident $name:literal ($($param:ident),*) $result:ident;)* })*) => {
        /// A function that a port may export.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum Function { $($(#[doc = $name] $function,)*)* }

        impl Function {
            /// Every function. `function as usize` is its index.
            pub const ALL: &[Function] = &[$($(Function::$function,)*)*];

            /// The API that it belongs to.
            pub fn api(self) -> Api {
                match self { $($(Function::$function => Api::$api,)*)* }
            }

            /// Its standard C name.
            pub fn name(self) -> &'static str {
                match self { $($(Function::$function => $name,)*)* }
            }

            /// The types of its parameters.
            pub fn params(self) -> &'static [Type] {
                const PARAMS: &[&[Type]] = &[$($(&[$(Type::$param),*],)*)*];
                PARAMS[self as usize]
            }

            /// The type of its result.
            pub fn result(self) -> Type {
                const RESULTS: &[Type] = &[$($(Type::$result,)*)*];
                RESULTS[self as usize]
            }
        }
    };
}

functions! {
    Starboard {
        SbAllocateUnchecked "SbMemoryAllocateUnchecked" (Size) Pointer;
        SbReallocateUnchecked "SbMemoryReallocateUnchecked" (Pointer, Size) Pointer;
        SbAllocateAlignedUnchecked "SbMemoryAllocateAlignedUnchecked" (Alignment, Size) Pointer;
        SbFree "SbMemoryFree" (Pointer) Void;
        SbFreeAligned "SbMemoryFreeAligned" (Pointer) Void;
        SbAllocate "SbMemoryAllocate" (Size) Pointer;
        SbReallocate "SbMemoryReallocate" (Pointer, Size) Pointer;
        SbAllocateAligned "SbMemoryAllocateAligned" (Alignment, Size) Pointer;
        SbDeallocate "SbMemoryDeallocate" (Pointer) Void;
        SbDeallocateAligned "SbMemoryDeallocateAligned" (Pointer) Void;
        SbAllocateNoReport "SbMemoryAllocateNoReport" (Size) Pointer;
        SbDeallocateNoReport "SbMemoryDeallocateNoReport" (Pointer) Void;
        SbAllocateChecked "SbMemoryAllocateChecked" (Size) Pointer;
        SbReallocateChecked "SbMemoryReallocateChecked" (Pointer, Size) Pointer;
        SbAllocateAlignedChecked "SbMemoryAllocateAlignedChecked" (Alignment, Size) Pointer;
        SbMap "SbMemoryMap" (Int64, Rights, Text) Mapping;
        SbUnmap "SbMemoryUnmap" (Pointer, Int64) Bool;
        SbProtect "SbMemoryProtect" (Pointer, Int64, Rights) Bool;
        SbFlush "SbMemoryFlush" (Pointer, Int64) Void;
        SbGetStackBounds "SbMemoryGetStackBounds" (Out, Out) Void;
        SbCopy "SbMemoryCopy" (Pointer, Pointer, Size) Pointer;
        SbMove "SbMemoryMove" (Pointer, Pointer, Size) Pointer;
        SbSet "SbMemorySet" (Pointer, Int, Size) Pointer;
        SbCompare "SbMemoryCompare" (Pointer, Pointer, Size) Int;
        SbFindByte "SbMemoryFindByte" (Pointer, Int, Size) Pointer;
        SbCalloc "SbMemoryCalloc" (Count, Size) Pointer;
        SbIsAligned "SbMemoryIsAligned" (Pointer, Size) Bool;
        SbIsZero "SbMemoryIsZero" (Pointer, Size) Bool;
        SbAlignToPageSize "SbMemoryAlignToPageSize" (Size) Size;
        SbSetReporter "SbMemorySetReporter" (Pointer) Bool;
    }
    Malloc {
        Malloc "malloc" (Size) Pointer;
        Calloc "calloc" (Count, Size) Pointer;
        Realloc "realloc" (Pointer, Size) Pointer;
        Free "free" (Pointer) Void;
        FreeSized "free_sized" (Pointer, Size) Void;
        Memalign "memalign" (Alignment, Size) Pointer;
        Valloc "valloc" (Size) Pointer;
        PosixMemalign "posix_memalign" (Out, Alignment, Size) Errno;
        AlignedAlloc "aligned_alloc" (Alignment, Size) Pointer;
        ReallocArray "reallocarray" (Pointer, Count, Size) Pointer;
        UsableSize "malloc_usable_size" (Pointer) Size;
    }
    Libheap {
        HeapCreate "sceHeapCreateHeap" (Text, Int, Int, Pointer) Pointer;
        HeapDelete "sceHeapDeleteHeap" (Receiver) Code;
        HeapAlloc "sceHeapAllocHeapMemory" (Receiver, Unsigned) Pointer;
        HeapAllocWithOption "sceHeapAllocHeapMemoryWithOption" (Receiver, Unsigned, AllocOption) Pointer;
        HeapRealloc "sceHeapReallocHeapMemory" (Receiver, Pointer, Unsigned) Pointer;
        HeapReallocWithOption "sceHeapReallocHeapMemoryWithOption" (Receiver, Pointer, Unsigned, AllocOption) Pointer;
        HeapFree "sceHeapFreeHeapMemory" (Receiver, Pointer) Code;
        HeapFreeSize "sceHeapGetTotalFreeSize" (Receiver) Code;
        HeapMallinfo "sceHeapGetMallinfo" (Receiver, Out) Code;
        HeapIsAllocated "sceHeapIsAllocatedHeapMemory" (Receiver, Pointer) Code;
    }
    Mem {
        MemAllocator "sbconform_mem_allocator" (Pointer, Size) Pointer;
        MemAlloc "mem_alloc" (Receiver, Size) Pointer;
        MemRealloc "mem_realloc" (Receiver, Pointer, Size) Pointer;
        MemFree "mem_free" (Receiver, Pointer) Void;
    }
    Mman {
        Mmap "mmap" (Pointer, Size, Protection, MapFlags, Int, Offset) Mapping;
        Munmap "munmap" (Pointer, Size) Status;
        Mprotect "mprotect" (Pointer, Size, Protection) Status;
        Msync "msync" (Pointer, Size, SyncFlags) Status;
        Madvise "madvise" (Pointer, Size, Advice) Status;
        Mincore "mincore" (Pointer, Size, Out) Status;
    }
}

impl Function {
    /// Starboard's byte functions, which it dropped in version 13.
    pub const BYTES: [Function; 5] =
        [Self::SbCopy, Self::SbMove, Self::SbSet, Self::SbCompare, Self::SbFindByte];

    /// The functions of one API.
    pub fn of(api: Api) -> impl Iterator<Item = Function> {
        Self::ALL.iter().copied().filter(move |function| function.api() == api)
    }

    /// Its name without Starboard's prefix.
    pub fn short_name(self) -> &'static str {
        self.name().trim_start_matches("SbMemory")
    }

    /// What was expected and what came, where [`Function::is_done`] is false.
    pub fn refusal(self, result: u64, errno: i32) -> (&'static str, String) {
        match self.result() {
            Type::Status => (
                "0",
                format!("it returned {}, with errno {}", result as i32, super::errno_name(errno)),
            ),
            _ => ("true", "it returned false".into()),
        }
    }

    /// Whether it maps pages, or works on mapped ones.
    pub fn is_on_pages(self) -> bool {
        self.params().contains(&Type::Int64) || self.api() == Api::Mman
    }

    /// The name of its result when it fails.
    pub fn failure_name(self) -> &'static str {
        match self.result() {
            Type::Mapping if self == Self::SbMap => "SB_MEMORY_MAP_FAILED",
            Type::Mapping => "MAP_FAILED",
            Type::Status => "-1",
            Type::Bool => "false",
            _ => "NULL",
        }
    }

    /// Whether a result says that a call which gives nothing else was done.
    pub fn is_done(self, result: u64) -> bool {
        (result == 0) == (self.result() == Type::Status)
    }

    /// The names that it may have, the preferred one first.
    pub fn spellings(self) -> impl Iterator<Item = String> {
        let wide: &[&str] = match self {
            Self::Mmap if usize::BITS == 32 => &[starboard::MMAP_WRAPPER, "mmap64"],
            Self::Mmap => &[starboard::MMAP_WRAPPER],
            _ => &[],
        };
        // libheap's documentation spells two of them both ways. With large files, C calls mmap mmap64.
        let other = match self.name() {
            name if name.ends_with("WithOption") => Some(format!("{name}s")),
            name => (self == Self::Mmap && usize::BITS > 32).then(|| format!("{name}64")),
        };
        wide.iter().copied().chain([self.name()]).map(String::from).chain(other)
    }
}

/// Whether an mmap of this name takes a 64-bit offset where pointers have `word` bytes.
pub fn takes_wide_offset(symbol: &str, word: u64) -> bool {
    word == 8 || symbol.ends_with("64") || symbol.ends_with(starboard::MMAP_WRAPPER)
}
