//! The shadow of a mapping, and the comparison of its pages with the real ones.

use super::{Judged, Oracle, or_skip, skip};
use crate::api::rights::{self, EXEC, READ, WRITE};
use crate::sys::pages::{self, Observable};
use crate::sys::span::{Pattern, Span};
use sbconform_cases::Clause;
use std::ops::Range;

/// A mapping of more pages than this is sampled, and can only be handled whole.
const MOST_PAGES: usize = 256;
/// How much of each end of a page holds the pattern.
const PAGE_END: usize = 64;

/// Pages from one Map call, or from several that lie side by side.
#[derive(Clone, Debug)]
pub struct Mapping {
    pub address: usize,
    pub serial: u64,
    /// Whether `pages` is only a sample.
    pub sampled: bool,
    /// The pages that are still mapped, in order.
    pub pages: Vec<Page>,
}

#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub span: Span,
    /// What the Map call that made it gave, and the size that it was asked for.
    pub region: Span,
    pub rights: u8,
    pub pattern: Pattern,
    pub contents: Contents,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    /// It has never been writable.
    Unknown,
    Pattern,
    /// A function at its start, and the pattern at its end.
    Code {
        value: u8,
        flushed: bool,
    },
}

impl Mapping {
    pub fn new(
        region: Span,
        page: usize,
        rights: u8,
        serial: u64,
        pattern: impl Fn(u64) -> Pattern,
        light: bool,
    ) -> Mapping {
        let count = region.size.div_ceil(page);
        let kept = if light {
            count.min(2)
        } else if count > MOST_PAGES {
            16
        } else {
            count
        };
        let pages = (0..kept).map(|nth| {
            let index = (nth as u64 * (count as u64 - 1) / (kept as u64 - 1).max(1)) as usize;
            let span = Span { address: region.address + index * page, size: page };
            Page {
                span,
                region,
                rights,
                pattern: pattern(serial << 32 | index as u64),
                contents: Contents::Unknown,
            }
        });
        Mapping { address: region.address, serial, sampled: kept < count, pages: pages.collect() }
    }

    /// The addresses that it holds, in the pieces that can be given up one by one.
    pub fn extents(&self) -> Vec<Span> {
        match (self.pages.first(), self.pages.last()) {
            (Some(first), Some(last)) if self.sampled => {
                vec![Span { size: last.span.end() - first.span.address, ..first.span }]
            }
            _ => self.pages.iter().map(|page| page.span).collect(),
        }
    }

    /// The indices of the pages that `span` touches, if all of it is mapped.
    pub fn pages_of(&self, span: Span) -> Option<Range<usize>> {
        let start = self
            .pages
            .iter()
            .position(|page| (page.span.address..page.span.end()).contains(&span.address))?;
        let end = self
            .pages
            .iter()
            .position(|page| (page.span.address + 1..=page.span.end()).contains(&span.end()))?;
        let pages = self.pages.get(start..=end).filter(|pages| !pages.is_empty())?;
        let complete = match self.sampled {
            true => pages.len() == self.pages.len(),
            false => pages.windows(2).all(|pair| pair[0].span.end() == pair[1].span.address),
        };
        complete.then_some(start..end + 1)
    }
}

impl Page {
    /// Whether it can be read, and whether it can be written.
    pub fn access(&self) -> (bool, bool) {
        pages::access(self.span.address + self.span.size / 2)
    }

    /// The offsets that hold the pattern.
    fn covered(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let start = (!matches!(self.contents, Contents::Code { .. })).then_some(0..PAGE_END);
        start.into_iter().chain(std::iter::once(self.span.size - PAGE_END..self.span.size))
    }
}

pub fn describe_access(access: (bool, bool)) -> &'static str {
    match access {
        (false, false) => "inaccessible",
        (true, false) => "readable but not writable",
        (false, true) => "writable but not readable",
        (true, true) => "readable and writable",
    }
}

impl Oracle<'_> {
    pub(super) fn observable(&self) -> Observable {
        *self.observable.get_or_init(Observable::calibrate)
    }

    /// Checks a page's rights, then its contents. The first time that it can, it fills the page.
    pub(super) fn check_page(
        &self,
        page: &mut Page,
        rights_clause: Clause,
        contents_clause: Clause,
    ) -> Judged {
        if page.rights & (READ | WRITE) == WRITE && !self.observable().write_only {
            self.leave_unchecked("write-only pages cannot be observed here, as under an emulator");
            return Ok(());
        }
        let (readable, writable) = page.access();
        // Reading may come with writing or executing.
        let read_is_right =
            if page.rights & READ != 0 { readable } else { page.rights != 0 || !readable };
        self.require(
            rights_clause,
            read_is_right && writable == (page.rights & WRITE != 0),
            || {
                let expected = format!(
                    "the page at {:#x} has the rights {}",
                    page.span.address,
                    rights::name(page.rights)
                );
                (
                    expected,
                    format!(
                        "it is {}, in the mapping at {:#x}",
                        describe_access((readable, writable)),
                        page.region.address
                    ),
                )
            },
        )?;
        if page.contents == Contents::Unknown && writable {
            self.touch(rights_clause, || {
                page.covered().for_each(|range| page.span.fill(range, page.pattern))
            });
            page.contents = Contents::Pattern;
        } else if page.contents != Contents::Unknown && readable {
            let changed = self.touch(contents_clause, || {
                page.covered().find_map(|range| page.span.first_mismatch(range, page.pattern))
            });
            self.require(contents_clause, changed.is_none(), || {
                let address = page.span.address + changed.unwrap_or(0);
                (
                    "a page keeps its contents".into(),
                    format!(
                        "the byte at {address:#x} changed, in the mapping at {:#x}",
                        page.region.address
                    ),
                )
            })?;
        }
        Ok(())
    }

    pub(super) fn check_pages(&self, pages: &mut [Page], clause: Clause) -> Judged {
        pages.iter_mut().try_for_each(|page| self.check_page(page, clause, clause))
    }

    /// Checks the pages around `span`: the rest of its own mapping, and those of others close by.
    pub(super) fn check_neighbours(&self, own: &mut Mapping, span: Span, clause: Clause) -> Judged {
        let margin = 2 * self.profile.page as usize;
        let inside = span.address..span.end();
        let close = span.address.saturating_sub(margin)..span.end().saturating_add(margin);
        // Another thread's pages may be changing.
        let others = (!self.journal.threaded()).then(|| {
            let model = self.model();
            let pages = model.mappings.values().flat_map(|mapping| &mapping.pages);
            pages.filter(|page| close.contains(&page.span.address)).copied().collect::<Vec<_>>()
        });
        let mut others = others.unwrap_or_default();
        let outside = own.pages.iter_mut().filter(|page| !inside.contains(&page.span.address));
        outside.chain(&mut others).try_for_each(|page| self.check_page(page, clause, clause))
    }

    /// Checks that no page can be executed that was not asked to be.
    pub(super) fn check_exec(&self, mapping: &Mapping) -> Judged {
        if !self.observable().exec {
            return skip(
                "execute rights cannot be observed here: every readable page has them, or /proc is missing",
            );
        }
        let maps = or_skip("read /proc/self/maps", pages::mappings())?;
        let clause = self.focused(Clause::MapProtection, &[Clause::ProtectApplies]);
        for page in mapping.pages.iter().filter(|page| page.rights & EXEC == 0) {
            let executable =
                maps.iter().any(|(range, exec)| *exec && range.contains(&page.span.address));
            self.verify(clause, !executable, || {
                let expected = format!(
                    "the page at {:#x} has the rights {}",
                    page.span.address,
                    rights::name(page.rights)
                );
                (expected, "it is also executable".into())
            });
        }
        Ok(())
    }
}
