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
    /// The port writes its functions, which Starboard's common layer spares it for some.
    OwnCode,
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
    /// It throws an exception when it fails.
    Throws,
    /// It is a family of C++'s operators.
    Operators,
    /// It sets errno when it fails.
    SetsErrno,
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
    /// It should throw `std::bad_alloc`, but builds without exceptions end the process.
    Throw,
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
    /// The freeing steps that have another function for the blocks of one origin: the step, the origin and that.
    pub special_frees: &'static [(Op, Op, Function)],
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
    special_frees: &[(Op::Free, Op::Aligned, SbFreeAligned)],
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
        (Op::Pvalloc, Pvalloc),
        (Op::UsableSize, UsableSize),
        (Op::Trim, Trim),
        (Op::Free, Free),
        (Op::FreeSized, FreeSized),
    ],
    special_frees: &[(Op::FreeSized, Op::AlignedAlloc, FreeAlignedSized)],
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
    special_frees: &[],
    ..MALLOC
};

/// A family of C++'s operators: a plain and an aligned `new`, and the forms of `delete` for each.
macro_rules! operators {
    ($name:literal, $on_failure:ident, $new:ident, $aligned:ident, single) => {
        operators!(
            $name,
            $on_failure,
            $new,
            $aligned,
            [Delete, DeleteSized, DeleteNothrow],
            [DeleteAligned, DeleteAlignedSized, DeleteAlignedNothrow]
        )
    };
    ($name:literal, $on_failure:ident, $new:ident, $aligned:ident, array) => {
        operators!(
            $name,
            $on_failure,
            $new,
            $aligned,
            [DeleteArray, DeleteArraySized, DeleteArrayNothrow],
            [DeleteArrayAligned, DeleteArrayAlignedSized, DeleteArrayAlignedNothrow]
        )
    };
    ($name:literal, $on_failure:ident, $new:ident, $aligned:ident,
        [$free:ident, $sized:ident, $nothrow:ident],
        [$aligned_free:ident, $aligned_sized:ident, $aligned_nothrow:ident]) => {
        Family {
            name: $name,
            functions: &[
                (Op::Alloc, $new),
                (Op::Aligned, $aligned),
                (Op::Free, $free),
                (Op::FreeSized, $sized),
                (Op::FreeNothrow, $nothrow),
            ],
            special_frees: &[
                (Op::Free, Op::Aligned, $aligned_free),
                (Op::FreeSized, Op::Aligned, $aligned_sized),
                (Op::FreeNothrow, Op::Aligned, $aligned_nothrow),
            ],
            on_failure: OnFailure::$on_failure,
            is_layer: true,
            ..MALLOC
        }
    };
}

static FAMILIES: [Family; 14] = [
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
        special_frees: &[(Op::Free, Op::Aligned, SbDeallocateAligned)],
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
        special_frees: &[],
        on_failure: OnFailure::NullOrAbort,
        is_layer: true,
        reported_since: Some(13),
        ..UNCHECKED
    },
    MALLOC,
    operators!("op_new", Throw, New, NewAligned, single),
    operators!("op_new_array", Throw, NewArray, NewArrayAligned, array),
    operators!("op_nothrow", Null, NewNothrow, NewAlignedNothrow, single),
    operators!("op_nothrow_array", Null, NewArrayNothrow, NewArrayAlignedNothrow, array),
    FIXED,
    Family { name: "extending", extends: true, ..FIXED },
    Family {
        name: "mem",
        api: Api::Mem,
        functions: &[(Op::Alloc, MemAlloc), (Op::Realloc, MemRealloc), (Op::Free, MemFree)],
        special_frees: &[],
        ..MALLOC
    },
    Family { name: "mman", api: Api::Mman, functions: &[], special_frees: &[], ..MALLOC },
    Family {
        name: "global_alloc",
        api: Api::Rust,
        functions: &[
            (Op::Alloc, RustAlloc),
            (Op::Calloc, RustAllocZeroed),
            (Op::Realloc, RustRealloc),
            (Op::Aligned, RustAlloc),
            (Op::AlignedZeroed, RustAllocZeroed),
            (Op::Free, RustDealloc),
        ],
        special_frees: &[],
        on_failure: OnFailure::NullOrAbort,
        ..MALLOC
    },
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

    /// Whether its functions are C++'s operators.
    pub fn is_cxx(&self) -> bool {
        self.functions.first().is_some_and(|(_, function)| function.operator().is_some())
    }

    /// Whether rows and programs say its name. C's malloc goes without, beside the operators.
    pub fn is_spelled_out(&self) -> bool {
        self.is_cxx() || Family::of(self.api).filter(|it| !it.is_cxx()).count() > 1
    }

    /// Whether its failures set errno.
    pub fn sets_errno(&self) -> bool {
        Rules::of(self.api).sets_errno && !self.is_cxx()
    }

    /// Whether it has what a case needs.
    pub fn has(&self, capability: Capability) -> bool {
        let (rules, offers) = (Rules::of(self.api), |op| self.function(op).is_some());
        let is_process_wide = rules.receiver == Receiver::None;
        rules.has_blocks
            && match capability {
                Capability::Main => self == Family::first(self.api),
                Capability::OwnHeap => !self.is_layer,
                Capability::OwnCode => !self.is_layer || self.is_cxx(),
                Capability::Grows => is_process_wide || self.extends,
                Capability::Roomy => rules.receiver != Receiver::Heap || self.extends,
                Capability::ProcessWide => is_process_wide,
                Capability::Zeroes => offers(Op::Calloc),
                Capability::Aligns => offers(Op::Aligned),
                Capability::Resizes => offers(Op::Realloc),
                Capability::ResizesAligned => offers(Op::Aligned) && rules.reallocates_aligned,
                Capability::GivesNull => self.on_failure != OnFailure::Abort,
                Capability::Aborts => self.on_failure == OnFailure::Abort,
                Capability::Throws => self.on_failure == OnFailure::Throw,
                Capability::Operators => self.is_cxx(),
                Capability::SetsErrno => self.sets_errno(),
            }
    }

    /// The function behind the freeing `op` for a block that `origin` made, if it may free that.
    pub fn freeing(&self, op: Op, origin: Op) -> Option<Function> {
        let special = self.special_frees.iter().find(|it| (it.0, it.1) == (op, origin));
        special.map(|it| it.2).or_else(|| self.function(op).filter(|_| op.takes_block_of(origin)))
    }

    /// Every function behind the freeing `op`, the plain one last.
    pub fn frees(&self, op: Op) -> impl Iterator<Item = Function> {
        self.special_frees
            .iter()
            .filter(move |it| it.0 == op)
            .map(|it| it.2)
            .chain(self.function(op))
    }

    /// The plain function that frees a block that `origin` made.
    pub fn free(&self, origin: Op) -> Function {
        self.freeing(Op::Free, origin).expect("every family can free")
    }
}
