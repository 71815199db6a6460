//! Judges the making of a mapping without a file.

use super::live::{Live, Owner, parse_rights};
use super::mapping::{Mapping, Page};
use crate::api::rights::{EXEC, READ, READ_WRITE, RESERVED};
use crate::api::{Profile, Type, errno_name, mman};
use crate::oracle::check::Check;
use crate::oracle::handles::Key;
use crate::oracle::journal::Phase;
use crate::oracle::ledger::Demand;
use crate::oracle::outcome::Topic;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::tracker::Report;
use crate::oracle::verdict::{Judged, declined, not_applicable, unchecked};
use crate::skip::Obstacle;
use crate::sys::pages;
use crate::sys::span::{Pattern, Span};
use arrayvec::ArrayVec;
use sbconform_cases::Clause::{self, *};
use std::ffi::CStr;

/// The longest name that a port must accept. A shorter one is its tail, so all outlive any mapping.
const LONGEST_NAME: &CStr = c"a-mapping-name-of-32-b-sbconform";

/// The arguments of a step that maps.
#[derive(Clone, Copy)]
pub struct MapRequest {
    pub size: i128,
    pub rights: i128,
    pub name_length: Option<i128>,
}

/// The name of this length, or the usual one. None if a port need not accept one so long.
pub fn mapping_name(length: Option<i128>) -> Option<&'static CStr> {
    let length = usize::try_from(length.unwrap_or(9)).ok()?;
    Some(&LONGEST_NAME[LONGEST_NAME.count_bytes().checked_sub(length)?..])
}

pub fn map(
    live: &Live,
    request: MapRequest,
    serial: u64,
    key: Key,
    fill: Fill,
) -> Judged<Option<Mapping>> {
    let Shared { profile, calls, verdict, ledger, tracker, .. } = &live.shared;
    let function = profile.rules().pages.map;
    calls.needs(function)?;
    if !live.observable().access {
        return unchecked(Obstacle::Unobservable("page rights".into()));
    }
    let rights = parse_rights(request.rights)?;
    let (size, args) = arguments(&live.shared, request, rights)?;
    check_version(profile.page_version(), rights)?;
    let forbids_exec = profile.forbids_exec();
    let demand = ledger.demand(None, size, 0)?;
    let (clause, must_fail) = match demand {
        Demand::Zero => (MapZero, true),
        Demand::Impossible => (MapFailure, true),
        _ if rights & EXEC != 0 => (if forbids_exec { MapNoExec } else { MapExec }, forbids_exec),
        _ if rights == RESERVED => (MapReserved, false),
        _ if request.name_length.is_some() => (MapName, false),
        _ => (verdict.focused(MapUsable, &[MapReservedIsFree]), false),
    };
    let phase = if size <= Profile::MODEST_SIZE { Phase::ModestCall } else { Phase::Call };
    let returned = calls.call_in(phase, clause, function, &args)?;
    let address = returned.address();
    let failed = address == usize::MAX;
    verdict.observe(Topic::Served, || if failed { "fails" } else { "gives a mapping" }.into());
    if address == 0 && pages::mappings().is_ok_and(|maps| maps.iter().any(|it| it.range.start == 0))
    {
        return declined("the port mapped page 0, which the harness cannot use");
    }
    if must_fail || address == 0 {
        let (clause, check) =
            if must_fail { (clause, Check::Refused) } else { (MapFailure, Check::IsNot(0)) };
        verdict.verify(clause, failed, || {
            check.failed(function.failure_name(), format!("it returned {address:#x}"))
        });
    } else if failed {
        refused(&live.shared, clause, demand, rights)?;
    } else {
        verdict.count(clause);
        ledger.count_mapping();
        let (region, page) = (Span { address, size: size as usize }, profile.page as usize);
        check_place(&live.shared, region)?;
        let fill = if demand == Demand::Exhausted { Fill::Ends } else { fill };
        let mut mapping = Mapping::new(region, page, rights, serial, key, fill);
        return check_fresh(live, &mut mapping).map(|()| Some(mapping));
    }
    if failed && profile.rules().sets_errno && rights & EXEC == 0 {
        check_errno(&live.shared, demand, returned.errno);
    }
    tracker.discard();
    Ok(None)
}

/// The size as the function takes it, and all of its arguments.
fn arguments(
    Shared { profile, calls, .. }: &Shared,
    request: MapRequest,
    rights: u8,
) -> Judged<(u64, ArrayVec<u64, 6>)> {
    let params = profile.rules().pages.map.params();
    let size = match params.contains(&Type::Int64) {
        true => i64::try_from(request.size).ok().map(i64::cast_unsigned),
        false => Some(calls.size(request.size)?),
    };
    let (Some(size), Some(name)) = (size, mapping_name(request.name_length)) else {
        return not_applicable("a size or a name does not fit Map's parameters");
    };
    let argument = |param: &Type| match param {
        Type::Int64 | Type::Size => size,
        Type::Rights | Type::Protection => rights.into(),
        Type::Text => name.as_ptr().expose_provenance() as u64,
        Type::MapFlags => mman::ANONYMOUS as u64,
        // There is no file, and so no offset and no address.
        Type::Int => u64::MAX,
        _ => 0,
    };
    Ok((size, params.iter().map(argument).collect()))
}

/// Ends the program unless this version defines these rights.
fn check_version(version: Option<u32>, rights: u8) -> Judged {
    match version {
        None if rights == RESERVED || rights & EXEC != 0 => unchecked(Obstacle::UnknownVersion),
        Some(..10) if rights == RESERVED => declined("Reserved arrived with Starboard 10"),
        _ => Ok(()),
    }
}

fn check_errno(Shared { verdict, .. }: &Shared, demand: Demand, errno: i32) {
    let (clause, allowed) = match demand {
        Demand::Zero => (MapZero, &[libc::EINVAL][..]),
        _ => (MapFailure, &mman::NO_ROOM[..]),
    };
    verdict.verify(clause, allowed.contains(&errno), || {
        let names: Vec<_> = allowed.iter().copied().map(errno_name).collect();
        Check::Errno(allowed.to_vec()).failed(
            format!("errno {}", names.join(" or ")),
            format!("errno is {}", errno_name(errno)),
        )
    });
}

/// Judges the failure of a call that may succeed.
pub(super) fn refused(
    Shared { profile, verdict, ledger, .. }: &Shared,
    clause: Clause,
    demand: Demand,
    rights: u8,
) -> Judged {
    let function = profile.rules().pages.map;
    if rights & EXEC != 0 && !profile.owes_exec(rights) {
        verdict.note(MapExec, || format!("{} refuses Exec", function.short_name()));
        verdict.leave_declined(format!("{} refuses Exec, as it may", function.short_name()));
        return Ok(());
    }
    if demand == Demand::Modest {
        ledger.check_machine_has(0)?;
    }
    verdict.require(clause, demand != Demand::Modest, || {
        Check::Served.failed("a mapping", format!("it returned {}", function.failure_name()))
    })?;
    verdict.count(MapFailure);
    ledger.accept_refusal(demand, "the port refused a mapping beyond the modest ones, as it may");
    Ok(())
}

fn check_place(shared: &Shared, region @ Span { address, size }: Span) -> Judged {
    let page = shared.profile.page as usize;
    let end = size.checked_next_multiple_of(page).and_then(|size| address.checked_add(size));
    shared.verdict.require(MapUsable, address.is_multiple_of(page) && end.is_some(), || {
        let expected = format!("whole pages at a multiple of {page}");
        Check::MultipleOf(page as u64).failed(expected, format!("it returned {address:#x}"))
    })?;
    shared.ranges.check_is_not_ours(region, MapUsable)?;
    shared.tracker.check(None, [Report::Map(region)]);
    shared.ledger.count_served(region);
    Ok(())
}

fn check_fresh(live: &Live, mapping: &mut Mapping) -> Judged {
    live.claim(mapping)?;
    let Shared { profile, verdict, .. } = &live.shared;
    if verdict.is_for(MapZeroed)
        && MapZeroed.level(profile.api) == Some(sbconform_cases::Level::Note)
    {
        note_whether_zero(&live.shared, mapping);
    }
    let owner = Owner::of(mapping);
    for page in &mut mapping.pages {
        let absent = page.rights & READ_WRITE != 0 && page.access() == (false, false);
        let clause = match page.rights {
            RESERVED => MapReserved,
            _ if absent && page.span.address != page.region.address => MapUsable,
            _ => MapProtection,
        };
        live.check_page(owner, page, clause, clause)?;
    }
    Ok(())
}

/// The last mapping of a program has the word: it is the one that may reuse dirty pages.
fn note_whether_zero(Shared { calls, verdict, .. }: &Shared, mapping: &Mapping) {
    let is_dirty =
        |page: &Page| page.span.first_mismatch(0..page.span.size, Pattern::Zero).is_some();
    let mut readable =
        mapping.pages.iter().filter(|it| it.rights & READ != 0 && it.access().0).peekable();
    if readable.peek().is_some() {
        let dirty = calls.touch(MapUsable, || readable.any(is_dirty));
        verdict.revise_note(
            MapZeroed,
            if dirty { "some fresh pages are not zero" } else { "fresh pages are zero" },
        );
    }
}
