//! Judges the calls of POSIX's mmap family that are wrong in one way.

use super::map;
use crate::api::mman::{ANONYMOUS, Argument, Misuse};
use crate::api::rights::{READ, READ_WRITE};
use crate::api::{Function, Type, errno_name};
use crate::oracle::check::Check;
use crate::oracle::journal::Position;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, Need, declined, not_applicable};
use crate::sys::{pages, scratch};
use sbconform_cases::Clause::{MapUsable, MmanFile, UnmapPartial};
use std::os::fd::AsRawFd;

/// Sets up what one wrong call needs, makes it, and checks its result.
pub fn misuse(shared @ Shared { profile, calls, verdict, .. }: &Shared, number: i128) -> Judged {
    let Some(misuse) = Misuse::numbered(number) else {
        return not_applicable("misuse takes the number of a wrong call");
    };
    if !profile.has_clause(misuse.clause) {
        return not_applicable("only Cobalt's tests define this call");
    }
    calls.needs(misuse.function)?;
    if misuse.args.get(1) == Some(&Argument::Value(-1)) && pages::takes_size_max_as_length() {
        return not_applicable("a 64-bit kernel takes a 32-bit SIZE_MAX for a valid length");
    }
    // What is mapped here stays, since nobody knows what a wrong call has made of it.
    verdict.taint_process();
    let file = Need::File.met(scratch::file_with(&[1], profile.page * 2))?;
    let file = Need::Proc.met(scratch::reopen(&file, false))?;
    let (descriptor, position, mut answer) =
        (file.as_raw_fd() as u64, Position::current(), [0_u8; 256]);
    let pipe = misuse
        .args
        .contains(&Argument::Pipe)
        .then(|| Need::File.met(std::io::pipe()))
        .transpose()?;
    let mut value = |argument: &Argument| {
        Ok(match *argument {
            Argument::Value(value) => (value as isize).cast_unsigned() as u64,
            Argument::Pages(count) => count * profile.page,
            Argument::Start => map_with_hole(shared)?,
            Argument::Skewed => map_with_hole(shared)? + 1,
            Argument::Hole => map_with_hole(shared)? + profile.page,
            Argument::ReadOnlyFile => descriptor,
            Argument::FilePage => map(
                shared,
                MmanFile,
                &[0, profile.page, READ.into(), libc::MAP_SHARED as u64, descriptor, 0],
            )? as u64,
            Argument::ClosedFile => Need::File.met(file.try_clone())?.as_raw_fd() as u64,
            Argument::Pipe => pipe.as_ref().map_or(0, |(reader, _)| reader.as_raw_fd() as u64),
            Argument::Answer => answer.as_mut_ptr().expose_provenance() as u64,
        })
    };
    let args = misuse.args.iter().map(&mut value).collect::<Judged<Vec<_>>>()?;
    position.enter();
    let returned = calls.call(misuse.clause, misuse.function, &args)?;
    let error = (returned.address() == usize::MAX).then_some(returned.errno);
    let has_succeeded =
        error.is_none() && (returned.value == 0 || misuse.function.result() == Type::Mapping);
    let kept = (error.is_some() && error == misuse.error)
        || (has_succeeded && (misuse.error.is_none() || misuse.may_succeed));
    verdict.verify(misuse.clause, kept, || {
        let outcome = |error: Option<i32>| match error {
            Some(error) => {
                format!("{} with errno {}", misuse.function.failure_name(), errno_name(error))
            }
            None => "0".into(),
        };
        let actual = match (error, misuse.function.result()) {
            (Some(error), _) if misuse.error.is_some() => format!("errno is {}", errno_name(error)),
            (Some(_), _) => format!("it gave {}", outcome(error)),
            (None, Type::Mapping) => "it gave a mapping".into(),
            (None, _) => format!("it returned {}", returned.int()),
        };
        let or = if misuse.may_succeed { "success, or " } else { "" };
        Check::AsDefined
            .failed(format!("{or}{}, for {}", outcome(misuse.error), misuse.fault), actual)
    });
    Ok(())
}

/// Maps three pages, and unmaps the second.
fn map_with_hole(shared @ Shared { profile, calls, .. }: &Shared) -> Judged<u64> {
    let args = [0, 3 * profile.page, READ_WRITE.into(), ANONYMOUS as u64, u64::MAX, 0];
    let start = map(shared, MapUsable, &args)? as u64;
    let hole = start + profile.page;
    calls.call(UnmapPartial, Function::Munmap, &[hole, profile.page])?;
    if Need::Proc.met(pages::mappings())?.iter().any(|it| it.range.contains(&(hole as usize))) {
        return declined("the port leaves no hole where a page was unmapped");
    }
    Ok(start)
}
