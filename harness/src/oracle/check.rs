//! The check that failed, with the values that the oracle worked out. A reproducer repeats just it.

use super::handles::Key;
use crate::api::Function;
use crate::program::{Expr, Leaf, Operator, Seen, Sign};
use sbconform_cases::Clause;
use serde::{Deserialize, Serialize};

/// What should have held at a step. "The result" is that of the step's call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Check {
    /// The process goes on: no crash, exit or hang.
    Survives,
    /// The call ends the process as `abort` does.
    Aborts,
    /// The port does not panic at this place.
    DoesNotPanicAt(String),
    /// The port's own check of its heap gives 0 after the step.
    Valid,
    /// The call gives a pointer, or throws.
    NeverNull,
    /// The call throws nothing but `std::bad_alloc`.
    ThrowsBadAlloc,
    /// The call throws nothing.
    DoesNotThrow,
    /// The call fails only once the new-handler has removed itself.
    Handled,
    /// The library exports this function.
    Exported(Function),
    /// The library's constant of this name does not have this value.
    ConstantIsNot(String, u64),
    /// The result is what the step says after `->`.
    AsStated,
    /// The call succeeds.
    Served,
    /// The call fails.
    Refused,
    /// The result is not this error value.
    IsNot(u64),
    /// The result has the alignment that was asked for, or that its size calls for.
    Aligned,
    /// The result is a multiple of this.
    MultipleOf(u64),
    /// The new block holds what was just written to it.
    ReadsBack,
    /// The new block shares no byte with this one.
    Apart(Key),
    /// The new block ends in the lent arena.
    InArena,
    /// The call fails, or the fixed heap then holds no more than this many bytes.
    Overfull(u64),
    /// The new block holds the old one's bytes.
    Kept,
    /// The new block lacks this one's first bytes at the distance that they had from the old block.
    NotCopied(Key),
    /// The new block is all zero.
    Zeroed,
    /// The new block is where the old one was.
    Stays,
    /// A live block still holds what was written to it.
    Intact(Victim),
    /// errno is one of these.
    Errno(Vec<i32>),
    /// errno is as it was, if the call succeeds or is for no bytes.
    ErrnoUntouched,
    /// This holds of what the call showed.
    Holds(Expr),
    /// As `Holds`, for figures that are right only at this moment of the program.
    Figures(Expr),
    /// What the step's fragment requires under this clause holds.
    Required(Clause, Sign),
    /// The page at an offset of a mapping has these rights.
    Rights {
        /// The mapping.
        mapping: Key,
        /// The page.
        offset: u64,
        /// What it allows.
        rights: u8,
    },
    /// The page at an offset of a mapping cannot be executed.
    NotExecutable(Key, u64),
    /// The byte at an offset of a mapping still holds what was written to it.
    PageIntact(Key, u64),
    /// The page at an offset of a mapping is all zero.
    PageZero(Key, u64),
    /// A mapping of a file passes this stage of its life.
    File(FileCheck),
    /// A wrong call, mincore or GetStackBounds does what the contract defines for it.
    AsDefined,
    /// A byte function does what libc's does, and no more.
    AsLibc,
    /// Whether the reporter hears of the call.
    Reported(bool),

    /// A cycle leaks nothing.
    Levels(Growth),
    /// The call adds no more than this many bytes to the address space.
    Bounded(u64),
    /// Reserving takes no more than this much memory.
    ReservesWithin(u64),
    /// Each block of a tight loop keeps its bytes, and each forked child can allocate.
    Undisturbed,
}

/// The stages in the life of a file's mapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum FileCheck {
    Maps,
    Appears,
    EndsInZeroes,
    Syncs,
    Written,
    Refreshed,
    Protects,
    Untouched,
    WrittenByUnmap,
    MapsAgain,
}

impl FileCheck {
    /// What should hold, in words.
    pub fn expected(self) -> &'static str {
        match self {
            FileCheck::Maps => "a mapping",
            FileCheck::Appears => "the file's bytes from the offset, also after it is closed",
            FileCheck::EndsInZeroes => "the rest of the last page is zero",
            FileCheck::Syncs => "msync gives 0",
            FileCheck::Written => "shared writes are in the file after msync",
            FileCheck::Refreshed => {
                "what was written to the file is in a shared mapping after MS_INVALIDATE"
            }
            FileCheck::Protects => "mprotect gives 0 for each set of rights that the file allows",
            FileCheck::Untouched => "private writes never reach the file",
            FileCheck::WrittenByUnmap => "shared writes are in the file after munmap",
            FileCheck::MapsAgain => "MAP_FIXED maps the file where its mapping has just been",
        }
    }

    /// The clause that says so.
    pub fn clause(self) -> Clause {
        match self {
            FileCheck::WrittenByUnmap | FileCheck::MapsAgain => Clause::CobaltFile,
            _ => Clause::MmanFile,
        }
    }
}

/// A damaged byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Victim {
    /// The handle of its block.
    pub key: Key,
    /// The block's place in the order of allocation.
    pub serial: u64,
    /// Its place in the block.
    pub offset: usize,
    /// Whether the breach is at the very call that changed it.
    pub is_caught_in_the_act: bool,
}

/// How a cycle showed its leak.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Growth {
    /// Memory ran out in this round.
    RanOut(u64),
    /// The process grew by `bytes` in the `last` of so many `rounds`.
    Footprint {
        /// How many rounds ran in all.
        rounds: u64,
        /// How many of them were measured.
        last: u64,
        /// By how much it grew.
        bytes: u64,
        /// Whether that is resident memory, and not address space.
        resident: bool,
    },
}

/// A failed check, with what was expected and what happened in words.
pub struct Complaint {
    pub check: Check,
    pub expected: String,
    pub actual: String,
}

impl Check {
    pub(super) fn failed(
        self,
        expected: impl Into<String>,
        actual: impl Into<String>,
    ) -> Complaint {
        Complaint { check: self, expected: expected.into(), actual: actual.into() }
    }
}

/// An expression over what a call showed. The oracle evaluates it, and a reproducer prints it.
pub struct Claim {
    pub holds: bool,
    pub check: Check,
}

impl Claim {
    /// That `expr` holds, where `seen` gives the value of each observation.
    pub fn new(expr: Expr, seen: impl Fn(Seen) -> i128) -> Claim {
        Claim { holds: Claim::value(&expr, seen) != 0, check: Check::Holds(expr) }
    }

    /// That a call's result stands in this relation to a number.
    pub fn result(result: impl Into<i128> + Copy, relation: Operator, number: i128) -> Claim {
        Claim::new(Expr::binary(Seen::Result, relation, Expr::Number(number)), |_| result.into())
    }

    /// The same claim, of figures that are right only at this moment of the program.
    pub fn at_this_moment(self) -> Claim {
        let Check::Holds(expr) = self.check else { return self };
        Claim { check: Check::Figures(expr), holds: self.holds }
    }

    /// The value of an expression over observations.
    pub fn value(expr: &Expr, seen: impl Fn(Seen) -> i128) -> i128 {
        let leaf =
            |leaf| if let Leaf::Seen(it) = leaf { Ok(seen(it)) } else { Err("it is not observed") };
        expr.evaluate_with(&leaf).expect("a claim is about small, observed numbers")
    }
}
