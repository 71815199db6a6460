//! How the APIs differ, as data: functions, families and rules.

mod constant;
mod family;
mod function;
pub mod mman;
mod op;
mod profile;
mod rules;
pub mod starboard;

pub use constant::Constant;
pub use family::{Capability, Family, OnFailure};
pub use function::{CxxOperator, Function, Type, takes_wide_offset};
pub use op::*;
pub use profile::{Dialect, MemLimits, Profile, WrongConstant};
pub use rules::{PageFunctions, Receiver, Rules, Zero};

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

/// What errno holds before each call: a code that no allocator has a reason to set.
pub const UNTOUCHED_ERRNO: i32 = libc::EDOM;

/// The name of an errno value, such as `ENOMEM`.
pub fn errno_name(errno: i32) -> String {
    match nix::errno::Errno::from_raw(errno) {
        _ if errno == UNTOUCHED_ERRNO => "unchanged".into(),
        nix::errno::Errno::UnknownErrno => errno.to_string(),
        known => format!("{known:?}"),
    }
}

/// A libheap result: an error in hex, as its documentation has them.
pub fn code_name(code: i32) -> String {
    if code < 0 { format!("{code:#X}") } else { code.to_string() }
}

/// The fields of libheap's `SceHeapMallinfo`, each an `int`.
pub const MALLINFO_FIELDS: [&str; 10] = [
    "arena", "ordblks", "smblks", "hblks", "hblkhd", "usmblks", "fsmblks", "uordblks", "fordblks",
    "keepcost",
];
