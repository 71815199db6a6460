//! Families: the sets of functions that allocate and free together.

use super::Function::{self, *};
use super::{Op, Receiver, Rules};
use sbconform_cases::Api;
use serde::{Deserialize, Serialize};

/// What a case may need of a family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Capability {
    /// It is its API's first family, and so stands for the others.
    Main,
    /// It has an allocator of its own, and is no layer over another family.
    OwnHeap,
    /// It takes more memory from the system as it needs it.
    Grows,
    /// It has as much memory as any family of its API.
    Roomy,
    /// It has one heap for the whole process.
    ProcessWide,
    /// It has a calloc.
    Zeroes,
    /// It has an aligned allocation.
    Aligns,
    /// It has a realloc.
    Resizes,
    /// It reallocates aligned blocks too.
    ResizesAligned,
    /// It is meant to give NULL when it fails.
    GivesNull,
    /// It ends the process when it fails.
    Aborts,
}

/// What a family does when it cannot serve a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnFailure {
    /// It gives NULL.
    Null,
    /// It should give NULL, but some builds end the process.
    NullOrAbort,
    /// It ends the process.
    Abort,
}

/// Functions whose blocks belong together. A case on a shared clause runs on every family.
#[derive(Debug)]
pub struct Family {
    /// Its name in steps and row labels.
    pub name: &'static str,
    /// The API that it belongs to.
    pub api: Api,
    /// The function behind each step that it supports.
    pub functions: &'static [(Op, Function)],
    /// What frees its aligned blocks, where that is a function of its own.
    pub free_aligned: Option<Function>,
    /// What a failure does.
    pub on_failure: OnFailure,
    /// Whether it passes its calls on to its API's first family.
    pub is_layer: bool,
    /// The Starboard version from which a reporter hears of its calls.
    pub reported_since: Option<u32>,
    /// Whether the libheap heap that it allocates from has AUTO_EXTEND.
    pub extends: bool,
}

const UNCHECKED: Family = Family {
    name: "unchecked",
    api: Api::Starboard,
    functions: &[
        (Op::Alloc, SbAllocateUnchecked),
        (Op::Realloc, SbReallocateUnchecked),
        (Op::Aligned, SbAllocateAlignedUnchecked),
        (Op::Free, SbFree),
    ],
    free_aligned: Some(SbFreeAligned),
    ..MALLOC
};

const MALLOC: Family = Family {
    name: "malloc",
    api: Api::Malloc,
    functions: &[
        (Op::Alloc, Malloc),
        (Op::Calloc, Calloc),
        (Op::Realloc, Realloc),
        (Op::ReallocArray, ReallocArray),
        (Op::Aligned, Memalign),
        (Op::Valloc, Valloc),
        (Op::PosixMemalign, PosixMemalign),
        (Op::AlignedAlloc, AlignedAlloc),
        (Op::UsableSize, UsableSize),
        (Op::Free, Free),
        (Op::FreeSized, FreeSized),
    ],
    free_aligned: None,
    on_failure: OnFailure::Null,
    is_layer: false,
    reported_since: None,
    extends: false,
};

const FIXED: Family = Family {
    name: "fixed",
    api: Api::Libheap,
    functions: &[
        (Op::Alloc, HeapAlloc),
        (Op::Realloc, HeapRealloc),
        (Op::ReallocAligned, HeapReallocWithOption),
        (Op::Aligned, HeapAllocWithOption),
        (Op::Free, HeapFree),
    ],
    ..MALLOC
};

static FAMILIES: [Family; 9] = [
    UNCHECKED,
    Family {
        name: "client",
        functions: &[
            (Op::Alloc, SbAllocate),
            (Op::Calloc, SbCalloc),
            (Op::Realloc, SbReallocate),
            (Op::Aligned, SbAllocateAligned),
            (Op::Free, SbDeallocate),
        ],
        free_aligned: Some(SbDeallocateAligned),
        on_failure: OnFailure::NullOrAbort,
        is_layer: true,
        reported_since: Some(0),
        ..UNCHECKED
    },
    Family {
        name: "checked",
        functions: &[
            (Op::Alloc, SbAllocateChecked),
            (Op::Realloc, SbReallocateChecked),
            (Op::Aligned, SbAllocateAlignedChecked),
            (Op::Free, SbFree),
        ],
        on_failure: OnFailure::Abort,
        is_layer: true,
        ..UNCHECKED
    },
    Family {
        name: "noreport",
        functions: &[(Op::Alloc, SbAllocateNoReport), (Op::Free, SbDeallocateNoReport)],
        free_aligned: None,
        on_failure: OnFailure::NullOrAbort,
        is_layer: true,
        reported_since: Some(13),
        ..UNCHECKED
    },
    MALLOC,
    FIXED,
    Family { name: "extending", extends: true, ..FIXED },
    Family {
        name: "mem",
        api: Api::Mem,
        functions: &[(Op::Alloc, MemAlloc), (Op::Realloc, MemRealloc), (Op::Free, MemFree)],
        ..MALLOC
    },
    Family { name: "mman", api: Api::Mman, functions: &[], ..MALLOC },
];

/// Each family exists once, and comparing their tables would take long.
impl PartialEq for Family {
    fn eq(&self, other: &Family) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Family {
    /// The families of one API. Every port has the first.
    pub fn of(api: Api) -> impl Iterator<Item = &'static Family> {
        FAMILIES.iter().filter(move |family| family.api == api)
    }

    /// The family that a step uses when it names none.
    pub fn first(api: Api) -> &'static Family {
        Self::of(api).next().expect("every API has a family")
    }

    /// The family of this name, in any API.
    pub fn named(name: &str) -> Option<&'static Family> {
        FAMILIES.iter().find(|family| family.name == name)
    }

    /// The function behind `op`, if the family has one.
    pub fn function(&self, op: Op) -> Option<Function> {
        self.functions.iter().find(|(other, _)| *other == op).map(|(_, function)| *function)
    }

    /// Whether it has what a case needs.
    pub fn has(&self, capability: Capability) -> bool {
        let (rules, offers) = (Rules::of(self.api), |op| self.function(op).is_some());
        let is_process_wide = rules.receiver == Receiver::None;
        rules.has_blocks
            && match capability {
                Capability::Main => self == Family::first(self.api),
                Capability::OwnHeap => !self.is_layer,
                Capability::Grows => is_process_wide || self.extends,
                Capability::Roomy => rules.receiver != Receiver::Heap || self.extends,
                Capability::ProcessWide => is_process_wide,
                Capability::Zeroes => offers(Op::Calloc),
                Capability::Aligns => offers(Op::Aligned),
                Capability::Resizes => offers(Op::Realloc),
                Capability::ResizesAligned => offers(Op::Aligned) && rules.reallocates_aligned,
                Capability::GivesNull => self.on_failure != OnFailure::Abort,
                Capability::Aborts => self.on_failure == OnFailure::Abort,
            }
    }

    /// The function behind the freeing `op` for a block that `origin` made, if it may free that.
    pub fn freeing(&self, op: Op, origin: Op) -> Option<Function> {
        let special = self.free_aligned.filter(|_| op == Op::Free && origin.aligns());
        special.or(self.function(op)).filter(|_| op.takes_block_of(origin))
    }

    /// The plain function that frees a block that `origin` made.
    pub fn free(&self, origin: Op) -> Function {
        self.freeing(Op::Free, origin).expect("every family can free")
    }
}
