//! The model of the live mappings, and the comparison of their pages with the real ones.

use super::mapping::{Contents, Mapping, Page, describe_access};
use crate::api::rights::{self, EXEC, READ, WRITE};
use crate::oracle::check::Check;
use crate::oracle::handles::{Key, Table};
use crate::oracle::ranges::Extent;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, Need, not_applicable, unchecked};
use crate::skip::Obstacle;
use crate::sys::lock;
use crate::sys::pages::{self, Observable};
use crate::sys::span::{Pattern, Span};
use sbconform_cases::Clause::{self, *};
use sbconform_cases::Level;
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

/// The mapping that a page belongs to, as its handle and its address.
#[derive(Clone, Copy)]
pub struct Owner(Key, usize);

impl Owner {
    pub fn of(mapping: &Mapping) -> Owner {
        Owner(mapping.key, mapping.address)
    }

    pub fn offset(self, address: usize) -> u64 {
        (address - self.1) as u64
    }

    /// Such as `m + 4096`.
    pub fn name(self, address: usize) -> String {
        match self.offset(address) {
            offset @ 1.. if self.0.is_named() => format!("{} + {offset}", self.0),
            _ => self.0.or_address(address),
        }
    }

    pub fn rights_check(self, page: &Page, rights: u8) -> Check {
        Check::Rights { mapping: self.0, offset: self.offset(page.span.address), rights }
    }

    fn expected_rights(self, page: &Page) -> String {
        let (name, rights) = (self.name(page.span.address), rights::name(page.rights));
        format!("the page at {name} has the rights {rights}")
    }
}

pub struct Live<'a> {
    pub(super) shared: Shared<'a>,
    table: Mutex<Table<Mapping>>,
    observable: OnceLock<Observable>,
}

impl<'a> Live<'a> {
    pub(super) fn new(shared: Shared<'a>) -> Live<'a> {
        Live { shared, table: Mutex::default(), observable: OnceLock::new() }
    }

    /// Puts a mapping under its handle, unless nothing is left of it.
    pub fn keep(&self, mapping: Mapping) {
        if mapping.pages.is_empty() {
            return;
        }
        lock(&self.table).keep(mapping.key, mapping, |displaced| {
            displaced.key = Key::default();
            displaced.extents().iter().for_each(|span| self.shared.ranges.disown(span.address));
        });
    }

    /// Works on the mapping that a handle holds, if it holds one.
    pub fn with<T>(
        &self,
        key: Key,
        work: impl FnOnce(&mut Mapping) -> Judged<T>,
    ) -> Judged<Option<T>> {
        let Some(mut mapping) = lock(&self.table).take(key) else { return Ok(None) };
        let result = work(&mut mapping);
        self.keep(mapping);
        result.map(Some)
    }

    /// The keys of all mappings, oldest first.
    pub fn keys(&self) -> Vec<Key> {
        lock(&self.table).keys_by(|mapping| Some(mapping.serial))
    }

    /// Checks every mapping, oldest first.
    pub fn check_all(&self) -> Judged {
        let mut mappings: Vec<_> = lock(&self.table).iter().map(|(_, it)| it.clone()).collect();
        mappings.sort_unstable_by_key(|mapping| mapping.serial);
        mappings.iter_mut().try_for_each(|it| self.check_pages(it, 0..it.pages.len(), BlockStable))
    }

    pub(super) fn observable(&self) -> Observable {
        *self.observable.get_or_init(Observable::calibrate)
    }

    pub(super) fn claim(&self, mapping: &Mapping) -> Judged {
        let claim = |span| {
            self.shared.ranges.claim(Extent { span, owner: mapping.key, clause: BlockDisjoint })
        };
        mapping.extents().into_iter().try_for_each(claim)
    }

    /// The range that a step names and the pages under it. None where the call would be undefined.
    pub(super) fn range(
        &self,
        mapping: &Mapping,
        offset: i128,
        size: i128,
        whole_pages: bool,
    ) -> Option<(Span, Range<usize>)> {
        let find = || {
            let (offset, size) = (usize::try_from(offset).ok()?, usize::try_from(size).ok()?);
            let aligned = !whole_pages || offset.is_multiple_of(self.shared.profile.page as usize);
            let address = mapping.address.checked_add(offset).filter(|_| aligned && size > 0)?;
            let span = Span { address, size };
            Some((span, mapping.pages_of(span)?))
        };
        let found = find();
        if found.is_none() {
            self.shared.verdict.leave_declined("a step names a range that is not mapped");
        }
        found
    }

    /// Checks a page's rights, then its contents. The first time that it can, it fills the page.
    pub(super) fn check_page(
        &self,
        owner: Owner,
        page: &mut Page,
        rights_clause: Clause,
        contents_clause: Clause,
    ) -> Judged {
        let Shared { calls, verdict, .. } = &self.shared;
        if page.rights & (READ | WRITE) == WRITE && !self.observable().write_only {
            verdict.leave_unchecked(Obstacle::Unobservable("write-only pages".into()));
            return Ok(());
        }
        let access @ (readable, writable) = page.access();
        // Reading may come with writing or executing.
        let read_is_right =
            if page.rights & READ != 0 { readable } else { page.rights != 0 || !readable };
        verdict.require(
            rights_clause,
            read_is_right && writable == (page.rights & WRITE != 0),
            || {
                let actual = format!("it is {}", describe_access(access));
                owner.rights_check(page, page.rights).failed(owner.expected_rights(page), actual)
            },
        )?;
        if page.contents == Contents::Unknown && readable {
            self.check_zeroed(
                owner,
                page,
                if rights_clause == MmanFixed { MmanFixed } else { MapZeroed },
            );
        }
        let is_blank = matches!(page.contents, Contents::Unknown | Contents::Dropped);
        if is_blank && writable {
            let fill = || page.covered().for_each(|range| page.span.fill(range, page.pattern));
            calls.touch(rights_clause, fill);
            page.contents = Contents::Pattern;
        } else if !is_blank && readable {
            let find =
                || page.covered().find_map(|range| page.span.first_mismatch(range, page.pattern));
            let changed = calls.touch(contents_clause, find);
            verdict.require(contents_clause, changed.is_none(), || {
                let address = page.span.address + changed.unwrap_or(0);
                let actual = format!("the byte at {} changed", owner.name(address));
                Check::PageIntact(owner.0, owner.offset(address))
                    .failed("a page keeps its contents", actual)
            })?;
        }
        Ok(())
    }

    /// Checks a page that nothing has written to, where the API says what it holds.
    fn check_zeroed(&self, owner: Owner, &Page { span, .. }: &Page, clause: Clause) {
        let Shared { profile, calls, verdict, .. } = &self.shared;
        if MapZeroed.level(profile.api) != Some(Level::Must) {
            return;
        }
        let dirty = calls.touch(MapUsable, || span.first_mismatch(0..span.size, Pattern::Zero));
        verdict.verify(clause, dirty.is_none(), || {
            let at = dirty.unwrap_or(0);
            let actual =
                format!("the byte at {} is {:#04x}", owner.name(span.address + at), span.get(at));
            Check::PageZero(owner.0, owner.offset(span.address))
                .failed("a fresh page is zero", actual)
        });
    }

    pub(super) fn check_pages(
        &self,
        mapping: &mut Mapping,
        pages: Range<usize>,
        clause: Clause,
    ) -> Judged {
        let owner = Owner::of(mapping);
        mapping.pages[pages]
            .iter_mut()
            .try_for_each(|page| self.check_page(owner, page, clause, clause))
    }

    /// Checks the pages around `span`: the rest of its own mapping, and those of others close by.
    pub(super) fn check_neighbours(&self, own: &mut Mapping, span: Span, clause: Clause) -> Judged {
        let (owner, inside) = (Owner::of(own), span.address..span.end());
        let mut outside = own.pages.iter_mut().filter(|page| !inside.contains(&page.span.address));
        outside.try_for_each(|page| self.check_page(owner, page, clause, clause))?;
        // Another thread's pages may be changing.
        if self.shared.calls.threaded() {
            return Ok(());
        }
        let margin = 2 * self.shared.profile.page as usize;
        let close = span.address.saturating_sub(margin)..span.end().saturating_add(margin);
        let is_close = |page: &Page| close.contains(&page.span.address);
        let table = lock(&self.table);
        let neighbours =
            table.iter().map(|(_, it)| it).filter(|other| other.pages.iter().any(is_close));
        let mut parts: Vec<_> =
            neighbours.map(|it| it.part(it.pages.iter().copied().filter(is_close))).collect();
        drop(table);
        parts.iter_mut().try_for_each(|part| self.check_pages(part, 0..part.pages.len(), clause))
    }

    /// Checks that no page can be executed that was not asked to be.
    pub fn check_exec(&self, mapping: &Mapping) -> Judged {
        let maps = Need::Proc.met(pages::mappings())?;
        if !self.observable().exec {
            return unchecked(Obstacle::Unobservable("execute rights".into()));
        }
        let (verdict, owner) = (&self.shared.verdict, Owner::of(mapping));
        let clause = verdict.focused(MapProtection, &[ProtectApplies]);
        for page in mapping.pages.iter().filter(|page| page.rights & EXEC == 0) {
            let address = page.span.address;
            let executable = maps.iter().any(|it| it.executable && it.range.contains(&address));
            // POSIX lets a system grant more than was asked for, but for no rights at all.
            let is_custom = self.shared.profile.rules().is_posix && page.rights != rights::RESERVED;
            verdict.verify(if is_custom { MmanUnaskedExec } else { clause }, !executable, || {
                Check::NotExecutable(mapping.key, owner.offset(address))
                    .failed(owner.expected_rights(page), "it is also executable")
            });
        }
        Ok(())
    }
}

pub fn parse_rights(value: i128) -> Judged<u8> {
    let rights = u8::try_from(value).ok().filter(|rights| *rights <= READ | WRITE | EXEC);
    rights.map_or_else(|| not_applicable("there are no such page rights"), Ok)
}
