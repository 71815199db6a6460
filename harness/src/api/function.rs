//! The C functions of the APIs, with their calling shapes.

use super::{Rules, starboard};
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
    /// A reference to `std::nothrow`.
    Nothrow,
    /// The size in a Rust `Layout`. Beside a [`Type::Size`] it is the block's old one.
    LayoutSize,
    /// The alignment in that `Layout`.
    LayoutAlignment,
}

/// C++'s replaceable operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CxxOperator {
    /// `operator new`.
    New,
    /// `operator new[]`.
    NewArray,
    /// `operator delete`.
    Delete,
    /// `operator delete[]`.
    DeleteArray,
}

impl CxxOperator {
    /// How C++ spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::New => "operator new",
            Self::NewArray => "operator new[]",
            Self::Delete => "operator delete",
            Self::DeleteArray => "operator delete[]",
        }
    }

    /// The symbol of the form with these parameters, in the Itanium C++ ABI of this target.
    fn mangled(self, params: &[Type]) -> String {
        let code = match self {
            Self::New => "_Znw",
            Self::NewArray => "_Zna",
            Self::Delete => "_Zdl",
            Self::DeleteArray => "_Zda",
        };
        let mangle = |param: &Type| match param {
            Type::Pointer => "Pv",
            Type::Alignment => "St11align_val_t",
            Type::Nothrow => "RKSt9nothrow_t",
            _ if usize::BITS == 32 => "j",
            _ => "m",
        };
        [code].into_iter().chain(params.iter().map(mangle)).collect()
    }
}

macro_rules! functions {
    ($($api:ident { $($function:ident $name:literal ($($param:ident),*) $result:ident $(as $operator:ident)?;)* })*) => {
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

            /// Which of C++'s operators it is a form of, if it is one.
            pub fn operator(self) -> Option<CxxOperator> {
                const OPERATORS: &[&[CxxOperator]] = &[$($(&[$(CxxOperator::$operator)?],)*)*];
                OPERATORS[self as usize].first().copied()
            }

            /// Its standard C name. An operator has one of ours, which says what form it is.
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
        FreeAlignedSized "free_aligned_sized" (Pointer, Alignment, Size) Void;
        Pvalloc "pvalloc" (Size) Pointer;
        Trim "malloc_trim" (Size) Int;
        New "operator_new" (Size) Pointer as New;
        NewAligned "operator_new_aligned" (Size, Alignment) Pointer as New;
        NewNothrow "operator_new_nothrow" (Size, Nothrow) Pointer as New;
        NewAlignedNothrow "operator_new_aligned_nothrow" (Size, Alignment, Nothrow) Pointer as New;
        Delete "operator_delete" (Pointer) Void as Delete;
        DeleteSized "operator_delete_sized" (Pointer, Size) Void as Delete;
        DeleteNothrow "operator_delete_nothrow" (Pointer, Nothrow) Void as Delete;
        DeleteAligned "operator_delete_aligned" (Pointer, Alignment) Void as Delete;
        DeleteAlignedSized "operator_delete_aligned_sized" (Pointer, Size, Alignment) Void as Delete;
        DeleteAlignedNothrow "operator_delete_aligned_nothrow" (Pointer, Alignment, Nothrow) Void as Delete;
        NewArray "operator_new_array" (Size) Pointer as NewArray;
        NewArrayAligned "operator_new_array_aligned" (Size, Alignment) Pointer as NewArray;
        NewArrayNothrow "operator_new_array_nothrow" (Size, Nothrow) Pointer as NewArray;
        NewArrayAlignedNothrow "operator_new_array_aligned_nothrow" (Size, Alignment, Nothrow) Pointer as NewArray;
        DeleteArray "operator_delete_array" (Pointer) Void as DeleteArray;
        DeleteArraySized "operator_delete_array_sized" (Pointer, Size) Void as DeleteArray;
        DeleteArrayNothrow "operator_delete_array_nothrow" (Pointer, Nothrow) Void as DeleteArray;
        DeleteArrayAligned "operator_delete_array_aligned" (Pointer, Alignment) Void as DeleteArray;
        DeleteArrayAlignedSized "operator_delete_array_aligned_sized" (Pointer, Size, Alignment) Void as DeleteArray;
        DeleteArrayAlignedNothrow "operator_delete_array_aligned_nothrow" (Pointer, Alignment, Nothrow) Void as DeleteArray;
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
    Rust {
        RustAlloc "alloc" (LayoutSize, LayoutAlignment) Pointer;
        RustAllocZeroed "alloc_zeroed" (LayoutSize, LayoutAlignment) Pointer;
        RustRealloc "realloc" (Pointer, LayoutSize, LayoutAlignment, Size) Pointer;
        RustDealloc "dealloc" (Pointer, LayoutSize, LayoutAlignment) Void;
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

    /// The functions that a library has under a C name. Rust's are methods of a type.
    pub fn of_c() -> impl Iterator<Item = Function> {
        let is_c = |it: &Function| it.operator().is_none() && !Rules::of(it.api()).has_layouts;
        Self::ALL.iter().copied().filter(is_c)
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
        let plain = self.operator().map_or(self.name().into(), |it| it.mangled(self.params()));
        wide.iter().copied().map(String::from).chain([plain]).chain(other)
    }
}

/// Whether an mmap of this name takes a 64-bit offset where pointers have `word` bytes.
pub fn takes_wide_offset(symbol: &str, word: u64) -> bool {
    word == 8 || symbol.ends_with("64") || symbol.ends_with(starboard::MMAP_WRAPPER)
}
