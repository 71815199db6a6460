//! The shadow of a mapping.

use crate::oracle::handles::Key;
use crate::oracle::shared::Fill;
use crate::sys::pages;
use crate::sys::span::{Pattern, Span};
use std::ops::Range;

/// A mapping of more pages than this is sampled, and can only be handled whole.
const MOST_PAGES: usize = 256;
const SAMPLED_PAGES: usize = 16;
/// How much of each end of a page holds the pattern.
const PAGE_END: usize = 64;

/// Pages from one Map call, or from several that lie side by side.
#[derive(Clone, Debug)]
pub struct Mapping {
    pub address: usize,
    pub key: Key,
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
    /// Advice has let the port do with them what it likes.
    Dropped,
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
        key: Key,
        fill: Fill,
    ) -> Mapping {
        let count = region.size.div_ceil(page);
        let kept = if fill == Fill::Ends {
            count.min(2)
        } else if count > MOST_PAGES {
            SAMPLED_PAGES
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
                pattern: Pattern::Tagged(!(serial << 32 | index as u64)),
                contents: Contents::Unknown,
            }
        });
        Mapping {
            address: region.address,
            key,
            serial,
            sampled: kept < count,
            pages: pages.collect(),
        }
    }

    /// The same mapping, with only some of its pages.
    pub fn part(&self, pages: impl Iterator<Item = Page>) -> Mapping {
        Mapping { pages: pages.collect(), ..*self }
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
        pages::access(self.span.address + pages::SMALLEST_PAGE / 2)
    }

    /// The offsets that hold the pattern.
    pub fn covered(&self) -> impl Iterator<Item = Range<usize>> + use<> {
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
