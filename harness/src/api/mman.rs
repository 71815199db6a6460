//! POSIX's mmap family: its flags, and the calls that it must refuse.

use super::Function::{self, *};
use super::Type;
use libc::{EACCES, EBADF, EINVAL, ENODEV, ENOMEM};
use sbconform_cases::Clause::{self, CobaltErrors, MmanErrors, MmanErrorsUsual};

/// The flags of a mapping without a file.
pub const ANONYMOUS: i32 = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
/// The errors that mmap may give for a size that it cannot map.
pub const NO_ROOM: [i32; 4] = [ENOMEM, libc::EAGAIN, EINVAL, libc::EOVERFLOW];
/// The flags that msync must accept. The last leaves the file written.
pub const SYNCS: [i32; 4] = [
    libc::MS_ASYNC,
    libc::MS_ASYNC | libc::MS_INVALIDATE,
    libc::MS_SYNC | libc::MS_INVALIDATE,
    libc::MS_SYNC,
];
/// The advice that a step can give, by its value.
pub const ADVICE: [&str; 5] =
    ["MADV_NORMAL", "MADV_RANDOM", "MADV_SEQUENTIAL", "MADV_WILLNEED", "MADV_DONTNEED"];

/// A value as C spells it, if its type has names for its values.
pub fn spelled(kind: Type, value: i32) -> Option<String> {
    macro_rules! flags {
        ($($name:ident),*) => { &[$((libc::$name, stringify!($name))),*] };
    }
    let (flags, none): (&[(i32, &str)], _) = match kind {
        Type::Protection => (flags!(PROT_READ, PROT_WRITE, PROT_EXEC), "PROT_NONE"),
        Type::MapFlags => (flags!(MAP_SHARED, MAP_PRIVATE, MAP_ANONYMOUS, MAP_FIXED), "0"),
        Type::SyncFlags => (flags!(MS_SYNC, MS_ASYNC, MS_INVALIDATE), "0"),
        Type::Advice => return ADVICE.get(value as usize).map(|name| (*name).into()),
        _ => return None,
    };
    let set: Vec<_> = flags.iter().filter(|(flag, _)| value & flag != 0).map(|it| it.1).collect();
    Some(if set.is_empty() { none.into() } else { set.join(" | ") })
}

/// An argument of a [`Misuse`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Argument {
    /// This number.
    Value(i32),
    /// So many pages, in bytes.
    Pages(u64),
    /// The start of three pages, of which the second has been unmapped.
    Start,
    /// One byte further on.
    Skewed,
    /// The second of those pages.
    Hole,
    /// A descriptor of a file that is open for reading alone.
    ReadOnlyFile,
    /// A page of that file, mapped shared.
    FilePage,
    /// A descriptor that has been closed.
    ClosedFile,
    /// The reading end of a pipe.
    Pipe,
    /// Room for mincore's answer.
    Answer,
}

/// A call that is wrong in one way, whose outcome the contract defines.
#[derive(Clone, Copy, Debug)]
pub struct Misuse {
    /// The clause that defines the outcome.
    pub clause: Clause,
    /// What is called.
    pub function: Function,
    /// Its arguments.
    pub args: &'static [Argument],
    /// The errno that it must fail with. None if it succeeds.
    pub error: Option<i32>,
    /// Whether it may succeed in place of failing so.
    pub may_succeed: bool,
    /// What is wrong with it.
    pub fault: &'static str,
}

impl Misuse {
    /// The one that a step names by its number.
    pub fn numbered(number: i128) -> Option<&'static Misuse> {
        MISUSES.get(usize::try_from(number).ok()?)
    }
}

/// Case files name these by their index, so a new one goes at the end.
#[rustfmt::skip]
pub const MISUSES: [Misuse; 31] = {
    use Argument::*;
    const fn must(function: Function, args: &'static [Argument], error: i32, fault: &'static str) -> Misuse {
        Misuse { clause: MmanErrors, function, args, error: Some(error), may_succeed: false, fault }
    }
    const fn cobalt(function: Function, args: &'static [Argument], error: i32, fault: &'static str) -> Misuse {
        Misuse { clause: CobaltErrors, ..must(function, args, error, fault) }
    }
    const fn skewed(function: Function, args: &'static [Argument], fault: &'static str) -> Misuse {
        Misuse { may_succeed: true, ..cobalt(function, args, EINVAL, fault) }
    }
    const fn usual(function: Function, args: &'static [Argument], error: i32, fault: &'static str) -> Misuse {
        Misuse { clause: MmanErrorsUsual, ..must(function, args, error, fault) }
    }
    const ZERO: Argument = Value(0);
    const READ: Argument = Value(libc::PROT_READ);
    const READ_WRITE: Argument = Value(libc::PROT_READ | libc::PROT_WRITE);
    const SHARED: Argument = Value(libc::MAP_SHARED);
    const SYNC: Argument = Value(libc::MS_SYNC);
    const SKEWED: &str = "an address that is no page multiple";
    const OVER_A_HOLE: &str = "a range with a hole";
    const WRITING: &str = "shared writing to a read-only file";
    [
        must(Mmap, &[ZERO, Pages(1), READ, ZERO, ReadOnlyFile, ZERO], EINVAL, "neither private nor shared"),
        must(Mmap, &[ZERO, Pages(1), READ, SHARED, ClosedFile, ZERO], EBADF, "a closed file"),
        must(Mmap, &[ZERO, Pages(1), READ_WRITE, SHARED, ReadOnlyFile, ZERO], EACCES, WRITING),
        must(Munmap, &[Start, ZERO], EINVAL, "length 0"),
        must(Mprotect, &[Start, Pages(3), READ], ENOMEM, OVER_A_HOLE),
        must(Mprotect, &[FilePage, Pages(1), READ_WRITE], EACCES, WRITING),
        must(Msync, &[Start, Pages(3), SYNC], ENOMEM, OVER_A_HOLE),
        must(Msync, &[FilePage, Pages(1), Value(libc::MS_SYNC | libc::MS_ASYNC)], EINVAL, "both flags at once"),
        usual(Mmap, &[ZERO, Pages(1), READ, SHARED, ReadOnlyFile, Value(1)], EINVAL, "an offset that is no page multiple"),
        usual(Mmap, &[Skewed, Value(1), READ, Value(ANONYMOUS | libc::MAP_FIXED), Value(-1), ZERO], EINVAL, SKEWED),
        usual(Munmap, &[Skewed, Value(1)], EINVAL, SKEWED),
        usual(Mprotect, &[Skewed, Value(1), READ], EINVAL, SKEWED),
        usual(Msync, &[Skewed, Value(1), SYNC], EINVAL, SKEWED),
        usual(Madvise, &[Skewed, Value(1), ZERO], EINVAL, SKEWED),
        usual(Mincore, &[Skewed, Value(1), Answer], EINVAL, SKEWED),
        usual(Madvise, &[Start, Pages(1), Value(9999)], EINVAL, "unknown advice"),
        usual(Madvise, &[Start, Pages(3), ZERO], ENOMEM, OVER_A_HOLE),
        usual(Mincore, &[Start, Pages(3), Answer], ENOMEM, OVER_A_HOLE),
        Misuse { error: None, ..usual(Munmap, &[Hole, Pages(1)], 0, "a range without a mapping") },
        must(Mmap, &[ZERO, Pages(1), READ, SHARED, Pipe, ZERO], ENODEV, "a pipe"),
        must(Mmap, &[ZERO, Pages(1), READ, SHARED, Value(-2), ZERO], EBADF, "a negative descriptor"),
        must(Mprotect, &[FilePage, Pages(1), Value(libc::PROT_WRITE)], EACCES, WRITING),
        cobalt(Munmap, &[Value(-1), Pages(1)], EINVAL, "MAP_FAILED as the address"),
        cobalt(Madvise, &[ZERO, Pages(1), ZERO], ENOMEM, "an address without a mapping"),
        cobalt(Madvise, &[Skewed, Pages(1), ZERO], EINVAL, SKEWED),
        cobalt(Madvise, &[Start, Value(-1), ZERO], EINVAL, "SIZE_MAX as the length"),
        cobalt(Mincore, &[Value(1), Value(1), Answer], EINVAL, SKEWED),
        skewed(Mmap, &[ZERO, Pages(1), READ, SHARED, ReadOnlyFile, Value(1)], "an offset that is no page multiple"),
        skewed(Munmap, &[Skewed, Value(1)], SKEWED),
        skewed(Mprotect, &[Skewed, Value(1), READ], SKEWED),
        skewed(Msync, &[Skewed, Value(1), SYNC], SKEWED),
    ]
};
