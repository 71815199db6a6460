//! Judges Protect and Flush, and the code that they make runnable.

use super::live::{Live, Owner, parse_rights};
use super::mapping::{Contents, Mapping, Page};
use crate::api::rights::{self, EXEC, READ, READ_WRITE, RESERVED, WRITE};
use crate::oracle::check::{Check, Claim};
use crate::oracle::journal::Phase;
use crate::oracle::ledger::Demand;
use crate::oracle::outcome::Topic;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, unchecked};
use crate::program::Operator;
use crate::skip::Obstacle;
use crate::sys::code;
use crate::sys::span::Span;
use sbconform_cases::Clause::*;

/// Changes the rights of a range.
pub fn protect(
    live: &Live,
    mapping: &mut Mapping,
    offset: i128,
    size: i128,
    rights: i128,
) -> Judged<bool> {
    let (Shared { profile, calls, verdict, .. }, rights) = (&live.shared, parse_rights(rights)?);
    let (function, name) =
        (profile.rules().pages.protect, profile.rules().pages.protect.short_name());
    let Some((span, pages)) = live.range(mapping, offset, size, true) else { return Ok(false) };
    let (owner, pages) = (Owner::of(mapping), &mut mapping.pages[pages]);
    let opens_reserved =
        pages.iter().all(|it| it.rights == RESERVED && it.contents == Contents::Unknown);
    let clause = match rights & EXEC {
        0 if opens_reserved => verdict.focused(ProtectApplies, &[MapReserved]),
        0 => ProtectApplies,
        _ => ProtectExec,
    };
    let args = [span.address as u64, span.size as u64, rights.into()];
    let returned = calls.call(clause, function, &args)?;
    let done = function.is_done(returned.value);
    verdict.observe(Topic::RightsGranted, || format!("gives {done}"));
    if rights & EXEC != 0 {
        let answer = if done { "allows" } else { "refuses" };
        verdict.note(ProtectExec, || format!("{name} {answer} {}", rights::name(rights)));
    }
    if done {
        pages.iter_mut().for_each(|page| page.rights = rights);
    } else {
        let owed = is_owed(&live.shared, pages, span, rights)?;
        verdict.require(clause, !owed, || {
            let (expected, actual) = function.refusal(returned.value, returned.errno);
            Check::Served.failed(expected, actual)
        })?;
        verdict.leave_declined(format!("{name} refuses {} there, as it may", rights::name(rights)));
    }
    pages.iter_mut().try_for_each(|page| live.check_page(owner, page, clause, ProtectExact))?;
    live.check_neighbours(mapping, span, ProtectExact).map(|()| done)
}

/// The contract promises nothing for other rights, for two of Starboard's regions at once, or for more memory
/// than a port owes.
fn is_owed(shared: &Shared, pages: &[Page], span: Span, rights: u8) -> Judged<bool> {
    let commits =
        rights & WRITE != 0 && shared.ledger.demand(None, span.size as u64, 0)? != Demand::Modest;
    let is_one_range =
        shared.profile.rules().is_posix || pages[0].region == pages[pages.len() - 1].region;
    let is_promised = matches!(rights, RESERVED | READ | READ_WRITE)
        || (rights == WRITE && shared.profile.rules().is_posix)
        || shared.profile.owes_exec(rights);
    Ok(is_promised && is_one_range && !commits)
}

/// Flushes a range.
pub fn flush(live: &Live, mapping: &mut Mapping, offset: i128, size: i128) -> Judged {
    let Shared { profile, calls, verdict, .. } = &live.shared;
    let Some((span, pages)) = live.range(mapping, offset, size, false) else { return Ok(()) };
    if mapping.pages[pages.clone()].iter().any(|page| page.rights & READ == 0) {
        verdict.leave_declined("a step flushes pages that are not readable");
        return Ok(());
    }
    let aligned = (span.address | span.size).is_multiple_of(profile.page as usize);
    let clause = if aligned { FlushCode } else { FlushAnyAddress };
    if let Some(function) = profile.rules().pages.flush {
        calls.call(clause, function, &[span.address as u64, span.size as u64])?;
        verdict.count(clause);
    } else {
        calls.touch(MapProtection, || code::flush(span));
    }
    for page in &mut mapping.pages[pages.clone()] {
        let holds_code =
            span.address <= page.span.address && page.span.address + code::LONGEST <= span.end();
        if let Contents::Code { flushed, .. } = &mut page.contents {
            *flushed |= holds_code;
        }
    }
    live.check_pages(mapping, pages, FlushCode)
}

/// Writes a function that returns `value` at the start of a page.
pub fn write_code(live: &Live, mapping: &mut Mapping, offset: i128, value: i128) -> Judged {
    let Shared { calls, verdict, .. } = &live.shared;
    let Some((_, pages)) = live.range(mapping, offset, 1, true) else { return Ok(()) };
    let (page, value) = (&mut mapping.pages[pages.start], value as u8);
    let Some(code) = code::returning(value) else {
        return unchecked(Obstacle::Unobservable("code for this processor".into()));
    };
    if page.rights & WRITE == 0 {
        verdict.leave_declined("a step writes code to a page that is not writable");
    } else {
        calls.touch(MapProtection, || {
            code.iter().enumerate().for_each(|(at, byte)| page.span.set(at, *byte))
        });
        page.contents = Contents::Code { value, flushed: false };
    }
    Ok(())
}

/// Runs the function that was written and flushed at the start of a page.
pub fn run_code(live: &Live, mapping: &Mapping, offset: i128) -> Judged {
    let Shared { profile, calls, verdict, .. } = &live.shared;
    let Some((_, pages)) = live.range(mapping, offset, 1, true) else { return Ok(()) };
    let page = mapping.pages[pages.start];
    let (Contents::Code { value, flushed: true }, EXEC) = (page.contents, page.rights & EXEC)
    else {
        verdict.leave_declined("a step runs a page that holds no flushed, executable code");
        return Ok(());
    };
    let clause = if profile.page_version() >= Some(10) {
        verdict.focused(ProtectExec, &[MapExec])
    } else {
        MapExec
    };
    let result = calls.during(Phase::Code, clause, || code::run(page.span));
    verdict.verify_claim(FlushCode, Claim::result(result, Operator::Equal, value.into()), || {
        (format!("the new code returns {value}"), format!("it returned {result}"))
    });
    Ok(())
}
