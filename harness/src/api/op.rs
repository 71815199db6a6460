//! The operations that a step can name, and their properties. `docs/cases.md` describes each for case writers.

use sbconform_cases::Clause::{self, *};
use serde::{Deserialize, Serialize};

/// What sets an operation apart from the others of its group.
#[derive(Clone, Copy)]
struct Traits {
    /// The operation that it is a variant of.
    like: Option<Op>,
    /// The clause that is its alone.
    clause: Option<Clause>,
    /// The operations whose blocks it takes, unless it takes any.
    only_from: Option<&'static [Op]>,
    aligns: bool,
    /// Whether its block is all zero.
    zeroes: bool,
    /// Whether its name and arguments say what it does, as a C call's would.
    reads_as_c: bool,
    /// Whether a list of its calls would not show what it does.
    is_compound: bool,
    /// Whether only the built-in fragments may name it.
    is_internal: bool,
    /// Whether its process is unfit for another program afterwards.
    changes_process: bool,
}

const PLAIN: Traits = Traits {
    like: None,
    clause: None,
    only_from: None,
    aligns: false,
    zeroes: false,
    reads_as_c: false,
    is_compound: false,
    is_internal: false,
    changes_process: false,
};
const AS_IN_C: Traits = Traits { reads_as_c: true, ..PLAIN };
const COMPOUND: Traits = Traits { is_compound: true, ..PLAIN };
const INTERNAL: Traits = Traits { is_internal: true, ..PLAIN };

impl Traits {
    const fn like(self, op: Op) -> Traits {
        Traits { like: Some(op), ..self }
    }

    const fn under(self, clause: Clause) -> Traits {
        Traits { clause: Some(clause), ..self }
    }

    const fn lasting(self) -> Traits {
        Traits { changes_process: true, ..self }
    }

    const fn only_from(self, origins: &'static [Op]) -> Traits {
        Traits { only_from: Some(origins), ..self }
    }

    const fn zeroing(self) -> Traits {
        Traits { zeroes: true, ..self }
    }

    const fn aligning(self) -> Traits {
        Traits { aligns: true, ..self }
    }
}

macro_rules! ops {
    ($($(#[doc = $about:literal])+ $group:ident {
        $($op:ident $name:literal ($($param:ident),*) $traits:expr, $meaning:literal;)*
    })*) => {
        /// What a call step does.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub enum Op { $($(#[doc = $meaning] $op,)*)* }

        /// An operation by its group, so that whoever handles a group must handle all of it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Group { $($(#[doc = $about])+ $group($group),)* }

        $(
            $(#[doc = $about])+
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub enum $group { $(#[doc = $meaning] $op,)* }
        )*

        impl Op {
            /// Every operation. `op as usize` is its index.
            pub const ALL: &[Op] = &[$($(Op::$op,)*)*];

            /// Its name in steps. Operations that share a name differ in their parameter count.
            pub fn name(self) -> &'static str {
                match self { $($(Op::$op => $name,)*)* }
            }

            /// The names of its parameters. Only the first can be a handle: `block` or `mapping`.
            pub fn params(self) -> &'static [&'static str] {
                const PARAMS: &[&[&str]] = &[$($(&[$(stringify!($param)),*],)*)*];
                PARAMS[self as usize]
            }

            /// Its group, and which of that it is.
            pub fn group(self) -> Group {
                match self { $($(Op::$op => Group::$group($group::$op),)*)* }
            }

            /// What it does in plain words, unless it reads as the C call that it makes.
            pub fn meaning(self) -> Option<&'static str> {
                (!self.traits().reads_as_c).then_some(match self { $($(Op::$op => $meaning,)*)* })
            }

            fn traits(self) -> &'static Traits {
                const TRAITS: &[Traits] = &[$($($traits,)*)*];
                &TRAITS[self as usize]
            }
        }
    };
}

ops! {
    /// Calls that give a block. The tables of families and functions say all else about each.
    Allocating {
        Alloc "alloc" (size) PLAIN, "a plain allocation, as by malloc";
        Any "any" (size) PLAIN, "each allocating function in turn";
        Calloc "calloc" (count, size) AS_IN_C.zeroing(), "allocates zeroed memory";
        Aligned "aligned" (alignment, size) PLAIN.aligning(), "an allocation with this alignment and size, as by memalign";
        Valloc "valloc" (size) AS_IN_C.aligning().like(Op::Aligned).under(VallocPage), "calls valloc";
        Pvalloc "pvalloc" (size) AS_IN_C.aligning().like(Op::Aligned).under(PvallocPages), "calls pvalloc";
        AlignedZeroed "aligned_zeroed" (alignment, size) PLAIN.aligning().zeroing().like(Op::Calloc), "allocates zeroed memory with this alignment and size";
        PosixMemalign "posix_memalign" (alignment, size) AS_IN_C.aligning().like(Op::Aligned).under(PosixMemalign), "calls posix_memalign";
        AlignedAlloc "aligned_alloc" (alignment, size) AS_IN_C.aligning().like(Op::Aligned).under(PosixAlignedAlloc), "calls aligned_alloc";
        Realloc "realloc" (block, size) AS_IN_C, "reallocates";
        ReallocArray "reallocarray" (block, count, size) AS_IN_C.like(Op::Realloc).under(PosixReallocarray), "calls reallocarray";
        ReallocAligned "realloc_aligned" (block, alignment, size) PLAIN.aligning(), "a reallocation with this alignment and size";
        Given "given" () PLAIN, "the call that a fragment is used with";
    }
    /// Calls that give a block back. The same tables say what each takes.
    Freeing {
        Free "free" (block) AS_IN_C, "frees a block through the function that pairs with the one that made it";
        FreeSized "free_sized" (block) AS_IN_C.like(Op::Free).under(FreeSized).only_from(&[Op::Alloc, Op::Calloc, Op::Realloc]), "frees a block with the size that was asked for";
        FreeNothrow "free_nothrow" (block) PLAIN.like(Op::Free), "frees a block through the nothrow form of delete";
    }
    /// Other steps on a family's blocks.
    OnBlocks {
        UsableSize "usable_size" (block) PLAIN, "asks for the usable size, and writes all of it";
        NaturalAlignment "natural_alignment" (size) COMPOUND, "allocates many blocks of this size, and compares their addresses";
        ReturnsToSystem "returns_to_system" (size) PLAIN, "allocates, fills and frees a block of this size";
        Trim "trim" (spare) PLAIN.under(TrimKeepsBlocks), "calls malloc_trim";
        Capacity "capacity" () PLAIN, "finds the largest block that the empty heap gives";
        LimitBlocks "limit_blocks" () INTERNAL, "limits memory, unless the heap has an end of its own";
    }
    /// Calls on one of libheap's heaps.
    OnHeap {
        DeleteHeap "delete" () AS_IN_C, "deletes a heap, with its live blocks";
        FreeSize "free_size" () AS_IN_C, "checks a heap's total free size";
        Mallinfo "mallinfo" () AS_IN_C, "checks a heap's mallinfo";
        IsAllocated "is_allocated" (block) AS_IN_C, "asks whether a pointer is a live block of a heap";
    }
    /// Steps that give a mapping or a heap.
    Making {
        Map "map" (size, rights) PLAIN, "maps so many bytes with these rights";
        MapNamed "map" (size, rights, name_length) PLAIN.like(Op::Map), "maps so many bytes with these rights, under a name so long";
        Adjacent "adjacent" (count, size) COMPOUND.like(Op::Map), "maps regions of this size until so many lie side by side";
        CreateHeap "create_heap" (size, flags) AS_IN_C, "creates a heap";
    }
    /// Steps on a live mapping.
    OnMapping {
        Unmap "unmap" (mapping) PLAIN, "unmaps what is left of it";
        UnmapRange "unmap" (mapping, offset, size) PLAIN.like(Op::Unmap), "unmaps the bytes at this offset";
        Protect "protect" (mapping, offset, size, rights) PLAIN, "gives the bytes at this offset these rights";
        Flush "flush" (mapping, offset, size) AS_IN_C, "flushes a range";
        WriteCode "write_code" (mapping, offset, value) PLAIN, "writes a small function there";
        RunCode "run_code" (mapping, offset) PLAIN, "calls that function";
        CheckExec "check_exec" (mapping) PLAIN, "looks for an execute right that was not asked for";
        MapFixed "map_fixed" (mapping, offset, size, rights) PLAIN, "maps over these bytes with MAP_FIXED";
        MapHinted "map_hinted" (mapping, offset, size) PLAIN, "maps with this live address as a hint";
        Advise "advise" (mapping, offset, size, advice) PLAIN, "calls madvise on these bytes";
        Resident "resident" (mapping, offset, size) PLAIN, "writes to these bytes, and calls mincore";
    }
    /// Starboard's byte functions, each called on ranges so far from inaccessible pages.
    OnBytes {
        Copy "copy" (size, to_gap, from_gap) PLAIN, "copies so many bytes beside an inaccessible page";
        Move "move" (size, gap, shift) PLAIN, "moves so many bytes beside an inaccessible page";
        Set "set" (size, gap, value) PLAIN, "fills so many bytes beside an inaccessible page";
        Compare "compare" (size, gap, at, left, right) PLAIN, "compares so many bytes beside an inaccessible page";
        Find "find" (size, gap, at, value) PLAIN, "searches so many bytes beside an inaccessible page";
        IsZero "is_zero" (size, gap, at) PLAIN, "asks whether so many bytes beside an inaccessible page are zero";
    }
    /// Steps that change the conditions under which later ones run.
    Setting {
        FailSystem "fail_system" (nth, count) COMPOUND.lasting(), "the nth memory system call from here fails, and so many in all";
        Recover "recover" () COMPOUND, "memory can be had again from here";
        Wait "wait" (seconds) COMPOUND.lasting(), "the port's clock moves on by so many seconds";
        SlowSetUp "slow_set_up" () COMPOUND.lasting(), "the port's set-up calls of libc are delayed";
        MapUpward "map_upward" (period) COMPOUND.lasting(), "the port's mappings now follow each other upward";
        Fresh "fresh" () PLAIN.lasting(), "in a process that has not called the port yet";
        EndsOnly "ends_only" () PLAIN, "later blocks are written only at their ends";
        NewHandler "new_handler" (calls) COMPOUND.lasting(), "sets a new-handler that removes itself after so many calls";
        Preempt "preempt" (call, offset) COMPOUND, "the next thread runs when this one's nth call from here reaches this offset in the port";
        PassTurn "pass_turn" () COMPOUND, "the next thread runs";
        Track "track" () PLAIN, "sets a memory reporter";
        Untrack "untrack" () PLAIN, "removes the memory reporter";
        LimitPages "limit_pages" () INTERNAL, "limits memory";
        LiftSpaceLimit "lift_space_limit" (writable) INTERNAL, "allows any address space, but only so many writable bytes";
        EndLimit "end_limit" () INTERNAL, "lifts the limit on memory";
        EndFailing "end_failing" () INTERNAL, "lets system calls work again";
    }
    /// Steps that take no handle.
    Standalone {
        Check "check" () PLAIN, "reads every live block";
        Release "release" () PLAIN, "frees all that is live";
        Level "level" () PLAIN, "measures the process";
        Reserve "reserve" (size) COMPOUND.like(Op::Map), "reserves so much address space while memory is limited";
        MapFile "map_file" (offset, size, sharing, rights) PLAIN, "maps a file from this offset, uses it, and unmaps it";
        Misuse "misuse" (number) PLAIN, "makes a call that POSIX says must fail";
        StackBounds "stack_bounds" () COMPOUND, "asks for the stack's bounds, at several depths";
        StackBoundsOfThread "stack_bounds" (size) COMPOUND.like(Op::StackBounds), "asks for the bounds of a new thread's stack of this size";
        IsAligned "is_aligned" (address, alignment) AS_IN_C, "asks whether an address is aligned";
        AlignToPage "align_to_page" (size) AS_IN_C, "rounds a size up to whole pages";
        RequiredExports "required_exports" () PLAIN, "looks up the functions that every port has";
        UsualExports "usual_exports" () PLAIN, "looks up the functions that ports usually have";
        CompleteExports "complete_exports" () PLAIN, "looks up the functions that must be replaced along with malloc";
    }
}

impl Op {
    /// Whether its first parameter is a block.
    pub fn takes_block(self) -> bool {
        self.params().first() == Some(&"block")
    }

    /// Whether its first parameter is a block or a mapping.
    pub fn takes_handle(self) -> bool {
        matches!(self.params().first(), Some(&"block" | &"mapping"))
    }

    /// Whether it may be given a block that `origin` made.
    pub fn takes_block_of(self, origin: Op) -> bool {
        self.traits().only_from.is_none_or(|origins| origins.contains(&origin))
    }

    /// Whether it gives a block.
    pub fn allocates(self) -> bool {
        matches!(self.group(), Group::Allocating(_))
    }

    /// Whether it gives a block back.
    pub fn frees(self) -> bool {
        matches!(self.group(), Group::Freeing(_))
    }

    /// Whether it gives a block with an alignment that the caller chose, or a page's.
    pub fn aligns(self) -> bool {
        self.traits().aligns
    }

    /// Whether it gives a block with a page's alignment, and so takes none.
    pub fn aligns_to_page(self) -> bool {
        self.aligns() && !self.params().contains(&"alignment")
    }

    /// Whether it gives a block that is all zero.
    pub fn zeroes(self) -> bool {
        self.traits().zeroes
    }

    /// Whether its size is a product, of which the first argument is a factor.
    pub fn takes_count(self) -> bool {
        self.allocates() && self.params().contains(&"count")
    }

    /// Whether a list of its calls would not show what it does.
    pub fn is_compound(self) -> bool {
        self.traits().is_compound
    }

    /// Whether only the built-in fragments may name it.
    pub fn is_internal(self) -> bool {
        self.traits().is_internal
    }

    /// Whether its process is unfit for another program afterwards.
    pub fn changes_process(self) -> bool {
        self.traits().changes_process
    }

    /// The clause of an entry point that has one of its own.
    pub fn own_clause(self) -> Option<Clause> {
        self.traits().clause
    }

    /// Whether it gives a block, a mapping or a heap that a handle can hold.
    pub fn gives_handle(self) -> bool {
        matches!(self.group(), Group::Allocating(_) | Group::Making(_))
    }

    /// The operation that this one is a variant of, or else itself.
    pub fn plainest(self) -> Op {
        self.traits().like.unwrap_or(self)
    }

    /// The operation that gives back what it gives.
    pub fn undone_by(self) -> Option<Op> {
        match self.group() {
            Group::Allocating(_) => Some(Op::Free),
            Group::Making(Making::CreateHeap) => Some(Op::DeleteHeap),
            Group::Making(Making::Map | Making::MapNamed | Making::Adjacent) => Some(Op::Unmap),
            Group::Freeing(_) | Group::OnBlocks(_) | Group::OnHeap(_) | Group::OnMapping(_) => None,
            Group::OnBytes(_) | Group::Setting(_) | Group::Standalone(_) => None,
        }
    }

    /// Whether it acts on a family or a heap.
    pub fn has_place(self) -> bool {
        use Group::*;
        matches!(self.group(), Allocating(_) | Freeing(_) | OnBlocks(_) | OnHeap(_))
            && self != Op::UsableSize
    }
}
