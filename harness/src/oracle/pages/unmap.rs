//! Judges Unmap.

use super::live::{Live, Owner};
use super::mapping::{Mapping, Page, describe_access};
use crate::api::rights::RESERVED;
use crate::oracle::check::Check;
use crate::oracle::journal::Position;
use crate::oracle::shared::Shared;
use crate::oracle::tracker::Report;
use crate::oracle::verdict::Judged;
use crate::sys::span::Span;
use sbconform_cases::Clause::{self, *};
use std::ops::Range;

/// Unmaps what is left of a mapping, with a call for each run of pages from one region.
pub fn all(live: &Live, mapping: &mut Mapping) -> Judged<bool> {
    Position { subject: mapping.key, ..Position::current() }.enter();
    while let Some(first) = mapping.pages.first().copied() {
        let joined = |pair: &&[Page]| {
            pair[1].region == first.region
                && (mapping.sampled || pair[0].span.end() == pair[1].span.address)
        };
        let count = 1 + mapping.pages.windows(2).take_while(joined).count();
        let end = mapping.pages[count - 1].span.end().min(first.region.end());
        let span = Span { address: first.span.address, size: end - first.span.address };
        if !unmap(live, mapping, span, 0..count)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Unmaps a range in one call.
pub fn range(live: &Live, mapping: &mut Mapping, offset: i128, size: i128) -> Judged<bool> {
    let found = live.range(mapping, offset, size, true);
    found.map_or(Ok(false), |(span, pages)| unmap(live, mapping, span, pages))
}

fn clause_for(first: &Page, last: &Page) -> Clause {
    let whole = first.span.address == first.region.address && last.span.end() >= last.region.end();
    match (whole, first.region == last.region) {
        (false, _) => UnmapPartial,
        (true, false) => UnmapSpanning,
        (true, true) => UnmapRevokes,
    }
}

fn unmap(live: &Live, mapping: &mut Mapping, span: Span, pages: Range<usize>) -> Judged<bool> {
    let Shared { profile, calls, verdict, ranges, tracker, .. } = &live.shared;
    let function = profile.rules().pages.unmap;
    calls.needs(function)?;
    live.check_pages(mapping, pages.clone(), BlockStable)?;
    let clause = clause_for(&mapping.pages[pages.start], &mapping.pages[pages.end - 1]);
    let gone = mapping.part(mapping.pages[pages.clone()].iter().copied());
    gone.extents().iter().for_each(|extent| ranges.vacate(extent.address));
    let returned = calls.call(clause, function, &[span.address as u64, span.size as u64])?;
    let done = function.is_done(returned.value);
    let refusal = || {
        let (expected, actual) = function.refusal(returned.value, returned.errno);
        Check::Served.failed(expected, actual)
    };
    if !done && clause == UnmapPartial {
        verdict.verify(clause, false, refusal);
        verdict.leave_declined("the port refuses to unmap a part of a mapping");
        tracker.discard();
        return live.claim(&gone).map(|()| false);
    }
    mapping.pages.drain(pages);
    verdict.require(clause, done, refusal)?;
    // Another thread may have mapped the range again by now.
    for page in gone.pages.iter().filter(|_| !calls.threaded()) {
        let (owner, access) = (Owner::of(mapping), page.access());
        verdict.require(clause, access == (false, false), || {
            let expected = format!("the page at {} is inaccessible", owner.name(page.span.address));
            owner
                .rights_check(page, RESERVED)
                .failed(expected, format!("it is still {}", describe_access(access)))
        })?;
    }
    tracker.check(None, [Report::Unmap(span)]);
    live.check_neighbours(mapping, span, UnmapExact).map(|()| true)
}
