//! The room of files: it judges mappings of them, and the errors of POSIX's mmap family.

mod misuse;

pub use misuse::misuse;

use super::check::{Check, FileCheck};
use super::handles::Key;
use super::journal::Position;
use super::shared::Shared;
use super::verdict::{Judged, Need, not_applicable};
use crate::api::mman::SYNCS;
use crate::api::rights::{READ, READ_WRITE};
use crate::api::{Function, MIB, errno_name};
use crate::program::name;
use crate::sys::scratch;
use crate::sys::span::{Pattern, Span};
use sbconform_cases::Clause::{self, CobaltFile, MmanFile};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;

/// What a file holds at first, and what is then written to its mapping, to it, and to its mapping again.
const PATTERNS: [Pattern; 4] =
    [Pattern::Tagged(1), Pattern::Tagged(2), Pattern::Tagged(3), Pattern::Tagged(4)];

/// Maps the last `size` bytes of a file from `offset`, closes it, reads and writes the mapping, and unmaps it.
pub fn map_file(shared: &Shared, args: &[i128]) -> Judged {
    let Shared { profile, calls, verdict, .. } = shared;
    let (offset, size, flags, rights) = parse(shared, args)?;
    let (is_shared, writes) = (flags == libc::MAP_SHARED, rights == READ_WRITE);
    let file = Need::File.met(scratch::file_with(&bytes(PATTERNS[0], size), offset))?;
    let given = Need::Proc.met(scratch::reopen(&file, is_shared && writes))?;
    let args = [0, size as u64, rights.into(), flags as u64, given.as_raw_fd() as u64, offset];
    let address = map(shared, MmanFile, &args)?;
    drop(given);

    let pages = Span { address, size: size.next_multiple_of(profile.page as usize) };
    check_bytes(shared, pages, 0..size, PATTERNS[0], FileCheck::Appears)?;
    check_bytes(shared, pages, size..pages.size, Pattern::Zero, FileCheck::EndsInZeroes)?;
    if writes {
        calls.touch(MmanFile, || pages.fill(0..size, PATTERNS[1]));
    }
    let require_zero = |function, flags: i32, stage: FileCheck| {
        let returned =
            calls.call(MmanFile, function, &[address as u64, size as u64, flags as u64])?;
        verdict.require(MmanFile, returned.value == 0, || {
            Check::File(stage).failed("0", format!("it failed with {}", errno_name(returned.errno)))
        })
    };
    SYNCS
        .into_iter()
        .try_for_each(|flags| require_zero(Function::Msync, flags, FileCheck::Syncs))?;
    if is_shared && writes {
        check_file(shared, &file, offset, size, PATTERNS[1], FileCheck::Written)?;
    }
    if is_shared {
        Need::File.met(file.write_all_at(&bytes(PATTERNS[2], size), offset))?;
        require_zero(Function::Msync, libc::MS_SYNC | libc::MS_INVALIDATE, FileCheck::Syncs)?;
        check_bytes(shared, pages, 0..size, PATTERNS[2], FileCheck::Refreshed)?;
    }
    // The last of these are the rights that it had.
    (0..=rights.into())
        .try_for_each(|rights| require_zero(Function::Mprotect, rights, FileCheck::Protects))?;
    if writes {
        calls.touch(MmanFile, || pages.fill(0..size, PATTERNS[3]));
    }
    calls.call(MmanFile, Function::Munmap, &[address as u64, size as u64])?;
    if !is_shared {
        check_file(shared, &file, offset, size, PATTERNS[0], FileCheck::Untouched)?;
    }
    if !verdict.judges(CobaltFile) {
        return Ok(());
    } else if is_shared && writes {
        check_file(shared, &file, offset, size, PATTERNS[3], FileCheck::WrittenByUnmap)?;
    }
    map_again(shared, &file, offset, Span { address, size })
}

/// Maps a file with MAP_FIXED where it has just been unmapped.
fn map_again(
    Shared { calls, verdict, .. }: &Shared,
    file: &File,
    offset: u64,
    Span { address, size }: Span,
) -> Judged {
    let (place, flags) = ([address as u64, size as u64], libc::MAP_SHARED | libc::MAP_FIXED);
    let args = [place[0], place[1], READ.into(), flags as u64, file.as_raw_fd() as u64, offset];
    let mapped = calls.call(CobaltFile, Function::Mmap, &args)?;
    verdict.require(CobaltFile, mapped.address() == address, || {
        let stage = FileCheck::MapsAgain;
        Check::File(stage).failed(stage.expected(), format!("it returned {:#x}", mapped.value))
    })?;
    calls.call(CobaltFile, Function::Munmap, &place).map(drop)
}

fn parse(Shared { profile, calls, .. }: &Shared, args: &[i128]) -> Judged<(u64, usize, i32, u8)> {
    calls.needs(Function::Mmap)?;
    let is_one_of = |value: i128, known: [i32; 2]| known.map(i128::from).contains(&value);
    let is_defined = (0..1 << 40).contains(&args[0])
        && args[0] % i128::from(profile.page) == 0
        && (1..=MIB.into()).contains(&args[1])
        && is_one_of(args[2], [libc::MAP_PRIVATE, libc::MAP_SHARED])
        && is_one_of(args[3], [READ.into(), READ_WRITE.into()]);
    if !is_defined {
        not_applicable(
            "map_file takes whole pages as its offset, up to 1 MiB, and Private or Shared",
        )
    } else if args[0] > i32::MAX.into() && !profile.has_wide_offset() {
        not_applicable("the offset does not fit this mmap's; export mmap64 or __abi_wrap_mmap")
    } else {
        Ok((args[0] as u64, args[1] as usize, args[2] as i32, args[3] as u8))
    }
}

/// Makes a call of mmap that must succeed, and calls its result `m`.
fn map(
    Shared { profile, calls, verdict, ranges, .. }: &Shared,
    clause: Clause,
    args: &[u64],
) -> Judged<usize> {
    Position { result: Key { name: name("m"), index: None }, ..Position::current() }.enter();
    let mapped = calls.call(clause, Function::Mmap, args)?;
    let (address, page) = (mapped.address(), profile.page as usize);
    verdict.require(clause, address != 0 && address.is_multiple_of(page), || {
        let actual = match address {
            usize::MAX => format!("it failed with {}", errno_name(mapped.errno)),
            _ => format!("it returned {address:#x}"),
        };
        Check::File(FileCheck::Maps).failed("a mapping", actual)
    })?;
    ranges.check_is_not_ours(Span { address, size: args[1] as usize }, clause).map(|()| address)
}

fn bytes(pattern: Pattern, size: usize) -> Vec<u8> {
    (0..size).map(|offset| pattern.byte(offset)).collect()
}

fn check_bytes(
    shared: &Shared,
    pages: Span,
    range: std::ops::Range<usize>,
    pattern: Pattern,
    check: FileCheck,
) -> Judged {
    let wrong = shared.calls.touch(MmanFile, || pages.first_mismatch(range, pattern));
    shared.verdict.require(MmanFile, wrong.is_none(), || {
        let at = wrong.unwrap_or(0);
        let actual =
            format!("m[{at}] is {:#04x}, and not {:#04x}", pages.get(at), pattern.byte(at));
        Check::File(check).failed(check.expected(), actual)
    })
}

fn check_file(
    shared: &Shared,
    file: &File,
    offset: u64,
    size: usize,
    pattern: Pattern,
    check: FileCheck,
) -> Judged {
    let mut read = vec![0; size];
    Need::File.met(file.read_exact_at(&mut read, offset))?;
    let wrong = (0..size).find(|at| read[*at] != pattern.byte(*at));
    shared.verdict.require(check.clause(), wrong.is_none(), || {
        let at = wrong.unwrap_or(0);
        let actual = format!(
            "the file has {:#04x} under m[{at}], and not {:#04x}",
            read[at],
            pattern.byte(at)
        );
        Check::File(check).failed(check.expected(), actual)
    })
}
