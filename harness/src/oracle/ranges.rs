//! The addresses that the port has handed out, as blocks or as mappings.

use super::check::Check;
use super::handles::Key;
use super::verdict::{Judged, Verdict};
use crate::api::errno_name;
use crate::sys::span::{Span, untagged};
use crate::sys::{heap, lock, pages};
use sbconform_cases::Clause::{self, *};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// Linux's errno values end here, and no page so low or so high is ever mapped.
const MOST_ERRNO: isize = 4095;

/// Addresses that belong to a block or a mapping.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub span: Span,
    pub owner: Key,
    /// The clause that is broken if the port hands them out twice.
    pub clause: Clause,
}

pub struct Ranges<'a> {
    verdict: Arc<Verdict<'a>>,
    extents: Mutex<BTreeMap<usize, Extent>>,
}

impl<'a> Ranges<'a> {
    pub fn new(verdict: Arc<Verdict<'a>>) -> Ranges<'a> {
        Ranges { verdict, extents: Mutex::default() }
    }

    /// Takes addresses, of which nothing live may have any.
    pub fn claim(&self, new: Extent) -> Judged {
        let new = Extent { span: new.span.untagged(), ..new };
        // A block of no bytes still needs an address of its own.
        let last = |span: Span| span.address.saturating_add(span.size.saturating_sub(1));
        self.verdict.count(BlockDisjoint);
        let mut extents = lock(&self.extents);
        match extents.range(..=last(new.span)).next_back() {
            Some((_, &other)) if last(other.span) >= new.span.address => self.overlap(new, other),
            _ => {
                extents.insert(new.span.address, new);
                Ok(())
            }
        }
    }

    #[cold]
    fn overlap(&self, new: Extent, other: Extent) -> Judged {
        let clause = match if new.clause == BlockDisjoint { other.clause } else { new.clause } {
            AllocZero => self.verdict.focused(AllocZero, &[ReallocZero]),
            clause => clause,
        };
        let describe = |Extent { span: Span { address, size }, owner, .. }| match owner.is_named() {
            true => format!("{owner} (size {size}, at {address:#x})"),
            false => format!("the {size} bytes at {address:#x}"),
        };
        let actual = format!("{} overlaps {}, which is live", describe(new), describe(other));
        let complaint =
            Check::Apart(other.owner).failed("memory that nothing live is using", actual);
        self.verdict.stop(clause, complaint)
    }

    /// Gives up the extent that starts at `address`.
    pub fn vacate(&self, address: usize) {
        lock(&self.extents).remove(&untagged(address));
    }

    /// Takes in that no handle holds the extent at `address` any more.
    pub fn disown(&self, address: usize) {
        lock(&self.extents)
            .entry(untagged(address))
            .and_modify(|extent| extent.owner = Key::default());
    }

    /// The first extent that starts above `address`.
    pub fn next_after(&self, address: usize) -> Option<Extent> {
        lock(&self.extents)
            .range(untagged(address).saturating_add(1)..)
            .next()
            .map(|(_, extent)| *extent)
    }

    /// The sizes of all that is live, in sum.
    pub fn bytes(&self) -> u64 {
        lock(&self.extents).values().map(|extent| extent.span.size as u64).sum()
    }

    pub fn count(&self) -> usize {
        lock(&self.extents).len()
    }

    /// Filling what reaches into the harness's own memory would destroy the model.
    pub fn check_is_not_ours(&self, span: Span, clause: Clause) -> Judged {
        let span @ Span { address, size } = span.untagged();
        let ours = heap::region();
        if address >= ours.end || span.end() <= ours.start {
            return Ok(());
        }
        let actual = format!(
            "the {size} bytes at {address:#x} reach into sbconform's memory at {:#x}",
            ours.start
        );
        self.verdict
            .stop(clause, Check::ReadsBack.failed("memory that is the port's to give", actual))
    }

    /// Checks that what should be a pointer or NULL is no error value.
    pub fn check_is_no_error(&self, address: usize, clause: Clause, expected: &str) -> Judged {
        let Some(error) = error_value(address) else { return Ok(()) };
        let actual = format!("it returned {error}, which is an error value and no pointer");
        self.verdict.stop(clause, Check::IsNot(address as u64).failed(expected, actual))
    }
}

/// How an address reads as an error, if it is one: an errno value, or a negative `int` that is no memory.
fn error_value(address: usize) -> Option<String> {
    let (signed, int) = (address.cast_signed(), address as i32);
    let is_negative_int = int < 0 && (int as usize == address || int as u32 as usize == address);
    // On a 32-bit target half of all addresses are negative, and only libheap's codes are worth a probe.
    let is_code = is_negative_int && (usize::BITS > 32 || address >> 24 == 0x80);
    match signed {
        -1 => Some("-1".into()),
        1..=MOST_ERRNO => Some(format!("{address} ({})", errno_name(int))),
        _ if (-MOST_ERRNO..0).contains(&signed) => Some(format!("-{}", errno_name(-int))),
        _ if is_code && !pages::readable(address & !7) => Some(format!("{:#X}", int as u32)),
        _ => None,
    }
}
