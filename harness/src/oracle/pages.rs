//! Judges Starboard's Map and Unmap by what the pages then allow.

use super::cycle::footprint;
use super::exhaust::NO_LIMITS;
use super::mapping::{Mapping, describe_access};
use super::model::Extent;
use super::request::Demand;
use super::tracker::Report;
use super::{Judged, Oracle, Topic, or_skip, skip, unfit};
use crate::api::rights::{EXEC, READ, READ_WRITE, RESERVED};
use crate::api::{Function, MIB};
use crate::sys::pages::{self, Pages};
use crate::sys::span::{Pattern, Span};
use crate::sys::usage::{Counted, Limit};
use sbconform_cases::Clause::*;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

/// The longest name that a port must accept. A shorter one is its tail, so all outlive any mapping.
const LONGEST_NAME: &std::ffi::CStr = c"a-mapping-name-of-32-b-sbconform";

impl Oracle<'_> {
    pub(super) fn rights(&self, value: i128) -> Judged<u8> {
        let rights = u8::try_from(value).ok().filter(|rights| *rights <= READ_WRITE | EXEC);
        rights.map_or_else(|| unfit("there are no such page rights"), Ok)
    }

    pub(super) fn map(
        &self,
        size: i128,
        rights: i128,
        name_length: Option<i128>,
    ) -> Judged<Option<Mapping>> {
        self.needs(Function::SbMap)?;
        if !self.observable().access {
            return skip("page rights cannot be observed here");
        }
        let (rights, name) = (self.rights(rights)?, LONGEST_NAME.to_bytes());
        let (Ok(size), Ok(length @ ..=32)) =
            (i64::try_from(size), usize::try_from(name_length.unwrap_or(9)))
        else {
            return unfit("a size or a name does not fit Map's parameters");
        };
        let modern = match self.profile.version {
            None if rights == RESERVED || rights & EXEC != 0 => {
                return skip("it depends on the Starboard version; give --starboard-version");
            }
            Some(..10) if rights == RESERVED => return skip("Reserved arrived with Starboard 10"),
            version => version >= Some(10),
        };
        let demand = self.demand_of(None, size.cast_unsigned(), 0)?;
        let (clause, must_fail) = match demand {
            Demand::Zero => (MapZero, true),
            Demand::Impossible => (MapFailure, true),
            _ if rights & EXEC != 0 => (if modern { MapNoExec } else { MapExec }, modern),
            _ if rights == RESERVED => (MapReserved, false),
            _ if name_length.is_some() => (MapName, false),
            _ => (self.focused(MapUsable, &[MapReservedIsFree]), false),
        };
        let args = [
            size.cast_unsigned(),
            rights.into(),
            name[name.len() - length..].as_ptr().expose_provenance() as u64,
        ];
        let address = self.call(clause, Function::SbMap, &args)?.address();
        let failed = address == usize::MAX;
        self.observe(Topic::Served, || if failed { "fails" } else { "gives a mapping" }.into());
        if address == 0
            && pages::mappings().is_ok_and(|maps| maps.iter().any(|(range, _)| range.start == 0))
        {
            return skip("the port mapped page 0, which the harness cannot use");
        }
        if must_fail || address == 0 {
            let clause = if must_fail { clause } else { MapFailure };
            self.verify(clause, failed, || {
                ("SB_MEMORY_MAP_FAILED".into(), format!("it returned {address:#x}"))
            });
        } else if !failed {
            self.journal.count_check(clause);
            let region = Span { address, size: size as usize };
            return self.mapped(region, rights, demand == Demand::Exhausted).map(Some);
        } else if rights & EXEC != 0 {
            self.note(MapExec, "Map refuses Exec");
            self.leave_unchecked("Map refuses Exec, as it may");
        } else {
            self.require(clause, demand != Demand::Modest, || {
                ("a mapping".into(), "it returned SB_MEMORY_MAP_FAILED".into())
            })?;
            self.journal.count_check(MapFailure);
            self.accept_refusal(
                demand,
                "the port refused a mapping beyond the modest ones, as it may",
            );
        }
        self.discard_reports();
        Ok(None)
    }

    fn mapped(&self, region: Span, rights: u8, light: bool) -> Judged<Mapping> {
        let page = self.profile.page as usize;
        let fits = region
            .size
            .checked_next_multiple_of(page)
            .and_then(|size| region.address.checked_add(size))
            .is_some();
        self.require(MapUsable, region.address.is_multiple_of(page) && fits, || {
            (
                format!("whole pages at a multiple of {page}"),
                format!("it returned {:#x}", region.address),
            )
        })?;
        self.check_is_not_ours(region, MapUsable)?;
        self.check_reports(None, [Report::Map(region)].into_iter());
        let serial = self.model().count_served(region);
        let light = light || self.sparing.load(Relaxed);
        let mut mapping =
            Mapping::new(region, page, rights, serial, |serial| self.pattern(serial), light);
        self.occupy(&mapping)?;
        for page in &mut mapping.pages {
            let absent = rights & READ_WRITE != 0 && page.access() == (false, false);
            let clause = match rights {
                RESERVED => MapReserved,
                _ if absent && page.span.address != region.address => MapUsable,
                _ => MapProtection,
            };
            if self.focus == Some(MapZeroed) && rights & READ != 0 && !absent {
                let dirty = self.touch(MapUsable, || {
                    page.span.first_mismatch(0..page.span.size, Pattern::Zero)
                });
                self.note(
                    MapZeroed,
                    if dirty.is_some() {
                        "some fresh pages are not zero"
                    } else {
                        "fresh pages are zero"
                    },
                );
            }
            self.check_page(page, clause, clause)?;
        }
        Ok(mapping)
    }

    fn occupy(&self, mapping: &Mapping) -> Judged {
        mapping.extents().into_iter().try_for_each(|span| {
            let claim = self.model().occupy(Extent { span, clause: BlockDisjoint });
            self.check_disjoint(span, claim, false)
        })
    }

    /// Maps regions until `count` of them lie side by side, and joins those.
    pub(super) fn adjacent(&self, count: i128, size: i128) -> Judged<Option<Mapping>> {
        let Ok(count @ 2..=16) = usize::try_from(count) else {
            return unfit("adjacent takes 2 to 16 regions");
        };
        let mut regions: Vec<Mapping> = Vec::new();
        let mut joined = None;
        while joined.is_none() && regions.len() < 64 {
            let Some(region) = self.map(size, READ_WRITE.into(), None)? else { break };
            regions.push(region);
            regions.sort_by_key(|region| region.address);
            let touch = |pair: &[Mapping]| {
                !pair[0].sampled
                    && pair[0].pages.last().map(|page| page.span.end()) == Some(pair[1].address)
            };
            if let Some(first) = regions.windows(count).position(|run| run.windows(2).all(touch)) {
                joined = regions
                    .drain(first..first + count)
                    .reduce(|low, high| Mapping { pages: [low.pages, high.pages].concat(), ..low });
            }
        }
        // The spare regions stay, as neighbours that nothing may harm.
        regions
            .into_iter()
            .for_each(|spare| self.model().keep(|model| &mut model.mappings, None, spare));
        if joined.is_none() {
            self.leave_unchecked("the port gave no adjacent mappings");
        }
        Ok(joined)
    }

    /// Reserves `size` bytes while the process may take only a little more memory.
    pub(super) fn reserve(&self, size: i128) -> Judged {
        let (size, piece) = (self.size(size)?, 8 * MIB);
        if self.journal.threaded() || self.model().hoard.is_some() {
            return unfit("reserve runs neither among threads nor under exhaustion");
        }
        let limit = Limit::set(Counted::Writable, self.profile.headroom());
        or_skip("reserve so much itself", Pages::new(size as usize, libc::PROT_NONE))?;
        let before = footprint()?.resident;
        for reserved in (0..size).step_by(piece as usize) {
            let mapping = self.map(piece.into(), RESERVED.into(), None)?;
            let used = footprint()?.resident.saturating_sub(before);
            self.require(MapReservedIsFree, mapping.is_some() && used <= 2 * piece, || {
                let actual = format!(
                    "after {} MiB, Map failed or {} MiB more were resident",
                    reserved / MIB,
                    used / MIB
                );
                (format!("{} MiB can be reserved at no cost", size / MIB), actual)
            })?;
            mapping
                .into_iter()
                .for_each(|mapping| self.model().keep(|model| &mut model.mappings, None, mapping));
        }
        self.model().budget = super::request::process_budget(self.profile);
        self.outcome().spent_process = true;
        if limit.is_none() {
            self.leave_unchecked(NO_LIMITS);
        }
        Ok(())
    }

    /// The range that a step names and the pages under it. None where the call would be undefined.
    pub(super) fn range(
        &self,
        mapping: &Mapping,
        offset: i128,
        size: i128,
        whole_pages: bool,
    ) -> Option<(Span, Range<usize>)> {
        let span = usize::try_from(offset).ok().zip(usize::try_from(size).ok()).and_then(
            |(offset, size)| {
                let aligned = !whole_pages || offset.is_multiple_of(self.profile.page as usize);
                Some(Span {
                    address: mapping.address.checked_add(offset).filter(|_| aligned && size > 0)?,
                    size,
                })
            },
        );
        let found = span.and_then(|span| Some((span, mapping.pages_of(span)?)));
        if found.is_none() {
            self.leave_unchecked("a step names a range that is not mapped");
        }
        found
    }

    /// Unmaps what is left of a mapping, with a call for each run of pages from one region.
    pub(super) fn unmap_all(&self, mapping: &mut Mapping) -> Judged<bool> {
        while let Some(first) = mapping.pages.first().copied() {
            let joined = |pair: &&[super::mapping::Page]| {
                pair[1].region == first.region
                    && (mapping.sampled || pair[0].span.end() == pair[1].span.address)
            };
            let count = 1 + mapping.pages.windows(2).take_while(joined).count();
            let end = mapping.pages[count - 1].span.end().min(first.region.end());
            if !self.unmap(
                mapping,
                Span { address: first.span.address, size: end - first.span.address },
                0..count,
            )? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn unmap_range(
        &self,
        mapping: &mut Mapping,
        offset: i128,
        size: i128,
    ) -> Judged<bool> {
        self.range(mapping, offset, size, true)
            .map_or(Ok(false), |(span, pages)| self.unmap(mapping, span, pages))
    }

    fn unmap(&self, mapping: &mut Mapping, span: Span, pages: Range<usize>) -> Judged<bool> {
        self.needs(Function::SbUnmap)?;
        self.check_pages(&mut mapping.pages[pages.clone()], BlockStable)?;
        let (first, last) = (mapping.pages[pages.start], mapping.pages[pages.end - 1]);
        let whole =
            first.span.address == first.region.address && last.span.end() >= last.region.end();
        let clause = match (whole, first.region == last.region) {
            (false, _) => UnmapPartial,
            (true, false) => UnmapSpanning,
            (true, true) => UnmapRevokes,
        };
        let gone = Mapping { pages: mapping.pages[pages.clone()].to_vec(), ..*mapping };
        gone.extents().iter().for_each(|extent| self.model().vacate(extent.address));
        let done =
            self.call(clause, Function::SbUnmap, &[span.address as u64, span.size as u64])?.value
                != 0;
        if !done && clause == UnmapPartial {
            self.verify(clause, false, || ("true".into(), "it returned false".into()));
            self.leave_unchecked("the port refuses to unmap a part of a mapping");
            self.discard_reports();
            return self.occupy(&gone).map(|()| false);
        }
        mapping.pages.drain(pages);
        self.require(clause, done, || ("true".into(), "it returned false".into()))?;
        // Another thread may have mapped the range again by now.
        for page in gone.pages.iter().filter(|_| !self.journal.threaded()) {
            let access = page.access();
            self.require(clause, access == (false, false), || {
                (
                    format!("{:#x} is inaccessible", page.span.address),
                    format!("it is still {}", describe_access(access)),
                )
            })?;
        }
        self.check_reports(None, [Report::Unmap(span)].into_iter());
        self.check_neighbours(mapping, span, UnmapExact).map(|()| true)
    }
}
