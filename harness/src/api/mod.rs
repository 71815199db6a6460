//! How the four APIs differ, as data: functions, families and rules.

mod family;
mod function;
mod profile;

pub use family::{Family, OnFailure};
pub use function::{Function, Type};
pub use profile::{Dialect, MemLimits, Profile};

use sbconform_cases::Api;

/// One kibibyte.
pub const KIB: u64 = 1 << 10;
/// One mebibyte.
pub const MIB: u64 = 1 << 20;

/// Starboard's page rights.
pub mod rights {
    /// Nothing is accessible.
    pub const RESERVED: u8 = 0;
    /// The pages can be read.
    pub const READ: u8 = 1;
    /// The pages can be written.
    pub const WRITE: u8 = 2;
    /// The pages can be read and written.
    pub const READ_WRITE: u8 = READ | WRITE;
    /// Code in the pages can run.
    pub const EXEC: u8 = 4;

    /// Rights as a step spells them, such as `Read | Exec`.
    pub fn name(rights: u8) -> String {
        let access = ["Reserved", "Read", "Write", "ReadWrite"][usize::from(rights & READ_WRITE)];
        match rights {
            EXEC => "Exec".into(),
            _ if rights & EXEC != 0 => format!("{access} | Exec"),
            _ => access.into(),
        }
    }
}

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

/// The points on which the contracts differ for the clauses that they share.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    /// What allocating 0 bytes gives.
    pub alloc_zero: Zero,
    /// What reallocating to 0 bytes gives.
    pub realloc_zero: Zero,
    /// Whether NULL from reallocating to 0 bytes means that the block was freed.
    pub realloc_zero_frees: bool,
    /// Whether a failed reallocation frees the block.
    pub failed_realloc_frees: bool,
    /// Whether NULL may be freed and reallocated.
    pub takes_null: bool,
    /// Whether a block from an aligned call may be reallocated.
    pub reallocates_aligned: bool,
    /// Whether several threads may call at once.
    pub thread_safe: bool,
    /// Whether failures set errno.
    pub sets_errno: bool,
}

impl Rules {
    /// The rules of one API.
    pub fn of(api: Api) -> Rules {
        let malloc = Rules {
            alloc_zero: Zero::NullOrUnique,
            realloc_zero: Zero::NullOrUnique,
            realloc_zero_frees: true,
            failed_realloc_frees: false,
            takes_null: true,
            reallocates_aligned: true,
            thread_safe: true,
            sets_errno: true,
        };
        let others = Rules { sets_errno: false, ..malloc };
        match api {
            Api::Malloc => malloc,
            Api::Starboard => {
                Rules { realloc_zero_frees: false, reallocates_aligned: false, ..others }
            }
            Api::Libheap => {
                Rules { alloc_zero: Zero::Unspecified, realloc_zero: Zero::Null, ..others }
            }
            Api::Mem => Rules {
                alloc_zero: Zero::Null,
                realloc_zero: Zero::Null,
                failed_realloc_frees: true,
                takes_null: false,
                thread_safe: false,
                ..others
            },
        }
    }
}
