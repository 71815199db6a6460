//! The operations that a step can name. `docs/cases.md` describes each for case writers.

use sbconform_cases::Clause;
use serde::{Deserialize, Serialize};

macro_rules! ops {
    ($($(#[doc = $doc:literal])+ $op:ident $name:literal ($($param:ident),*);)*) => {
        /// What a call step does.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub enum Op { $($(#[doc = $doc])+ $op,)* }

        impl Op {
            /// Every operation. `op as usize` is its index.
            pub const ALL: &[Op] = &[$(Op::$op,)*];

            /// Its name in steps. Operations that share a name differ in their parameter count.
            pub fn name(self) -> &'static str {
                match self { $(Op::$op => $name,)* }
            }

            /// The names of its parameters. Only the first can be a handle: `block` or `mapping`.
            pub fn params(self) -> &'static [&'static str] {
                const PARAMS: &[&[&str]] = &[$(&[$(stringify!($param)),*],)*];
                PARAMS[self as usize]
            }
        }
    };
}

ops! {
    /// Allocates.
    Alloc "alloc" (size);
    /// Stands for each allocating entry point in turn, a row for each.
    Any "any" (size);
    /// Allocates zeroed memory.
    Calloc "calloc" (count, size);
    /// Allocates with an alignment.
    Aligned "aligned" (alignment, size);
    /// Calls valloc.
    Valloc "valloc" (size);
    /// Calls posix_memalign.
    PosixMemalign "posix_memalign" (alignment, size);
    /// Calls aligned_alloc.
    AlignedAlloc "aligned_alloc" (alignment, size);
    /// Reallocates.
    Realloc "realloc" (block, size);
    /// Calls reallocarray.
    ReallocArray "reallocarray" (block, count, size);
    /// Reallocates with an alignment.
    ReallocAligned "realloc_aligned" (block, alignment, size);
    /// Frees a block through the function that pairs with the one that made it.
    Free "free" (block);
    /// Asks for a block's usable size, and uses all of it.
    UsableSize "usable_size" (block);
    /// Checks every live block and mapping.
    Check "check" ();
    /// Gives back everything that is live, as the end of a program does.
    Release "release" ();
    /// Has the port's `nth` memory system call from here fail, and `count` in all from there.
    FailSystem "fail_system" (nth, count);
    /// Ends a round of a long life, whose footprint must stay level.
    Level "level" ();
    /// Moves the port's clocks on.
    Wait "wait" (seconds);
    /// Delays the port's next calls of the functions with which it sets itself up.
    SlowSetUp "slow_set_up" ();
    /// Has the port's mappings follow each other upward, with a gap once in each period.
    MapUpward "map_upward" (period);
    /// Asks for a process in which the port has not been called yet.
    Fresh "fresh" ();
    /// Has later blocks written and checked at their ends alone.
    EndsOnly "ends_only" ();
    /// Ends `fail_system`, or frees what `exhaust` took and checks that it can be had again.
    Recover "recover" ();
    /// Observes the alignment that blocks of one size have in common.
    NaturalAlignment "natural_alignment" (size);
    /// Notes whether a freed block leaves the process.
    ReturnsToSystem "returns_to_system" (size);
    /// Finds the largest block of an empty heap, which must be no smaller than the last time.
    Capacity "capacity" ();
    /// Maps pages.
    Map "map" (size, rights);
    /// Maps pages under a name of this length.
    MapNamed "map" (size, rights, name_length);
    /// Maps regions until some lie side by side, and joins them under one handle.
    Adjacent "adjacent" (count, size);
    /// Reserves address space while memory is limited.
    Reserve "reserve" (size);
    /// Unmaps what is left of a mapping, a call for each region.
    Unmap "unmap" (mapping);
    /// Unmaps a range in one call.
    UnmapRange "unmap" (mapping, offset, size);
    /// Changes the rights of a range.
    Protect "protect" (mapping, offset, size, rights);
    /// Flushes a range.
    Flush "flush" (mapping, offset, size);
    /// Writes a function that returns `value` at the start of a page.
    WriteCode "write_code" (mapping, offset, value);
    /// Runs the function that was written and flushed there.
    RunCode "run_code" (mapping, offset);
    /// Checks that no page has an execute right that was not asked for.
    CheckExec "check_exec" (mapping);
    /// Replaces a range with fresh pages, through MAP_FIXED.
    MapFixed "map_fixed" (mapping, offset, size, rights);
    /// Maps with a live range as the hint, and unmaps what comes.
    MapHinted "map_hinted" (mapping, offset, size);
    /// Gives advice on a range.
    Advise "advise" (mapping, offset, size, advice);
    /// Asks which pages of a range are resident, after writing to each.
    Resident "resident" (mapping, offset, size);
    /// Maps the end of a file, uses the mapping, and unmaps it.
    MapFile "map_file" (offset, size, sharing, rights);
    /// Makes one of the wrong calls whose outcome POSIX defines.
    Misuse "misuse" (number);
    /// Checks the calling thread's stack bounds at several depths.
    StackBounds "stack_bounds" ();
    /// Checks the stack bounds of a new thread with a stack of this size.
    StackBoundsOfThread "stack_bounds" (size);
    /// Copies between ranges at these distances from inaccessible pages.
    Copy "copy" (size, to_gap, from_gap);
    /// Moves a range by `shift` bytes.
    Move "move" (size, gap, shift);
    /// Fills a range.
    Set "set" (size, gap, value);
    /// Compares ranges that are equal before `at`, and hold `left` and `right` there.
    Compare "compare" (size, gap, at, left, right);
    /// Looks for a value that first occurs at `at`.
    Find "find" (size, gap, at, value);
    /// Asks whether a range is zero, when only the byte at `at` is not.
    IsZero "is_zero" (size, gap, at);
    /// Asks whether an address is aligned.
    IsAligned "is_aligned" (address, alignment);
    /// Rounds a size up to whole pages.
    AlignToPage "align_to_page" (size);
    /// Sets a reporter, whose reports are then checked for every call.
    Track "track" ();
    /// Removes the reporter.
    Untrack "untrack" ();
    /// Creates a heap.
    CreateHeap "create_heap" (size, flags);
    /// Deletes a heap, with its live blocks.
    DeleteHeap "delete" ();
    /// Checks a heap's total free size.
    FreeSize "free_size" ();
    /// Checks a heap's mallinfo.
    Mallinfo "mallinfo" ();
    /// Asks whether a pointer is a live block of a heap.
    IsAllocated "is_allocated" (block);
    /// Checks for the functions that every port has.
    RequiredExports "required_exports" ();
    /// Checks for the functions that ports usually have.
    UsualExports "usual_exports" ();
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

    /// Whether it gives a block.
    pub fn allocates(self) -> bool {
        (Op::Alloc..=Op::ReallocAligned).contains(&self)
    }

    /// Whether it gives a block with an alignment that the caller chose, or a page's.
    pub fn aligns(self) -> bool {
        use Op::*;
        matches!(self, Aligned | Valloc | PosixMemalign | AlignedAlloc | ReallocAligned)
    }

    /// The clause of an entry point that has one of its own.
    pub fn own_clause(self) -> Option<Clause> {
        match self {
            Op::Valloc => Some(Clause::VallocPage),
            Op::PosixMemalign => Some(Clause::PosixMemalign),
            Op::AlignedAlloc => Some(Clause::PosixAlignedAlloc),
            Op::ReallocArray => Some(Clause::PosixReallocarray),
            _ => None,
        }
    }

    /// Whether it gives a block, a mapping or a heap that a handle can hold.
    pub fn gives_handle(self) -> bool {
        self.allocates() || matches!(self, Op::Map | Op::MapNamed | Op::Adjacent | Op::CreateHeap)
    }

    /// Whether it changes what the port gets from libc, for the rest of the process.
    pub fn redirects_libc(self) -> bool {
        matches!(self, Op::Wait | Op::SlowSetUp | Op::MapUpward)
    }

    /// The operation that this one is a variant of, or else itself.
    pub fn plainest(self) -> Op {
        match self {
            Op::Valloc | Op::PosixMemalign | Op::AlignedAlloc => Op::Aligned,
            Op::ReallocArray => Op::Realloc,
            Op::MapNamed | Op::Adjacent | Op::Reserve => Op::Map,
            Op::UnmapRange => Op::Unmap,
            Op::StackBoundsOfThread => Op::StackBounds,
            op => op,
        }
    }

    /// The operation that gives back what it gives.
    pub fn undone_by(self) -> Option<Op> {
        match self {
            Op::CreateHeap => Some(Op::DeleteHeap),
            _ if self.allocates() => Some(Op::Free),
            _ => self.gives_handle().then_some(Op::Unmap),
        }
    }

    /// Whether it acts on a family or a heap.
    pub fn has_place(self) -> bool {
        use Op::*;
        self.allocates()
            || matches!(
                self,
                Free | NaturalAlignment
                    | ReturnsToSystem
                    | Capacity
                    | DeleteHeap
                    | FreeSize
                    | Mallinfo
                    | IsAllocated
            )
    }
}
