//! Says in plain words what a step of the case language does, for a reader who does not know it.

use crate::program::{Call, Loop, Mode, Op, Step};

/// What a step's line means, unless it reads as the C call that it makes.
pub fn meaning(step: &Step) -> Option<&'static str> {
    match step {
        Step::Loop(Loop::Repeat(..), _) => Some("a loop that counts from 0"),
        Step::Loop(Loop::Threads(..), _) => Some("on so many threads at once"),
        Step::Loop(Loop::Exiting(..), _) => {
            Some("first on a new thread, then in each round of its key destructors")
        }
        Step::Loop(Loop::Cycle, _) => Some("again and again, while the process is measured"),
        Step::Call(Call { mode: Some(mode), .. }) => Some(match mode {
            Mode::Exhaust => "this call until memory has run out",
            Mode::Churn => "this call and its free, in a tight loop on several threads",
            Mode::Burst => "this call and its free on several threads, many blocks at a time",
            Mode::Fork => "this call in children, forked while other threads make it too",
            Mode::Refill | Mode::RefillSpaced => {
                "this call until memory has run out, and again once every other block is freed"
            }
            Mode::Weigh => "this call many times, to see what its blocks cost",
        }),
        Step::Call(call) => meaning_of(call.op),
    }
}

fn meaning_of(op: Op) -> Option<&'static str> {
    use Op::*;
    Some(match op {
        Alloc | Any => "a plain allocation, as by malloc",
        Aligned => "an allocation with this alignment and size, as by memalign",
        ReallocAligned => "a reallocation with this alignment and size",
        UsableSize => "asks for the usable size, and writes all of it",
        Check => "reads every live block",
        Release => "frees all that is live",
        FailSystem => "the nth memory system call from here fails, and so many in all",
        Recover => "memory can be had again from here",
        Level => "measures the process",
        Wait => "the port's clock moves on by so many seconds",
        SlowSetUp => "the port's set-up calls of libc are delayed",
        MapUpward => "the port's mappings now follow each other upward",
        Fresh => "in a process that has not called the port yet",
        EndsOnly => "later blocks are written only at their ends",
        NaturalAlignment => "allocates many blocks of this size, and compares their addresses",
        ReturnsToSystem => "allocates, fills and frees a block of this size",
        Capacity => "finds the largest block that the empty heap gives",
        Map | MapNamed => "maps so many bytes with these rights",
        Adjacent => "maps regions of this size until so many lie side by side",
        Reserve => "reserves so much address space while memory is limited",
        Unmap | UnmapRange => "unmaps it, or the bytes at this offset",
        Protect => "gives the bytes at this offset these rights",
        WriteCode => "writes a small function there",
        RunCode => "calls that function",
        CheckExec => "looks for an execute right that was not asked for",
        MapFixed => "maps over these bytes with MAP_FIXED",
        MapHinted => "maps with this live address as a hint",
        Advise => "calls madvise on these bytes",
        Resident => "writes to these bytes, and calls mincore",
        MapFile => "maps a file from this offset, uses it, and unmaps it",
        Misuse => "makes a call that POSIX says must fail",
        StackBounds | StackBoundsOfThread => "asks for the stack's bounds, at several depths",
        Copy | Move | Set | Compare | Find | IsZero => {
            "calls the byte function beside an inaccessible page"
        }
        Track | Untrack => "sets or removes a memory reporter",
        RequiredExports | UsualExports => "looks the functions up",
        Calloc | Valloc | PosixMemalign | AlignedAlloc | Realloc | ReallocArray | Free | Flush
        | IsAligned | AlignToPage | CreateHeap | DeleteHeap | FreeSize | Mallinfo | IsAllocated => {
            return None;
        }
    })
}
