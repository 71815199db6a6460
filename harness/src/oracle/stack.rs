//! Judges Starboard's stack bounds.

use super::calls::Calls;
use super::check::Check;
use super::journal::Position;
use super::verdict::{Judged, Need, Verdict, not_applicable};
use crate::api::{Function, KIB, MIB};
use crate::sys::pages::Guarded;
use crate::sys::spawn;
use sbconform_cases::Clause::StackBounds;
use std::hint::black_box;
use std::ops::Range;
use std::sync::Arc;

/// Frames of several pages each, so that bounds which follow the stack pointer show it.
pub const FRAME: usize = 16 * KIB as usize;
/// How many such frames are tried.
pub const DEPTH: u32 = 12;
/// How far an end of a created stack may be off, for a guard: the largest page size.
pub const GUARD: usize = 64 * KIB as usize;

pub struct Stack<'a> {
    calls: Arc<Calls<'a>>,
    verdict: Arc<Verdict<'a>>,
}

impl<'a> Stack<'a> {
    pub fn new(calls: Arc<Calls<'a>>, verdict: Arc<Verdict<'a>>) -> Stack<'a> {
        Stack { calls, verdict }
    }

    /// Checks the bounds of the calling thread at several depths.
    pub fn check_this_thread(&self) -> Judged {
        self.bounds(DEPTH).map(drop)
    }

    /// Checks the bounds at each of `depth` more large frames, and gives them.
    #[inline(never)]
    fn bounds(&self, depth: u32) -> Judged<Range<usize>> {
        let frame = black_box([0_u8; FRAME]);
        let local = black_box(&frame).as_ptr().addr();
        let (mut high, mut low) = (0_usize, 0_usize);
        let args = [&raw mut high, &raw mut low].map(|out| out.expose_provenance() as u64);
        self.calls.call(StackBounds, Function::SbGetStackBounds, &args)?;
        let actual = || describe(low..high);
        self.verdict.require(StackBounds, low <= local && local + FRAME <= high, || {
            Check::AsDefined.failed(format!("a range that holds the local at {local:#x}"), actual())
        })?;
        let word = self.calls.profile.word as usize;
        self.verdict.require(StackBounds, high.is_multiple_of(word), || {
            Check::AsDefined
                .failed("high is one past the highest byte, and so a multiple of a word", actual())
        })?;
        if depth > 0 {
            let deeper = self.bounds(depth - 1)?;
            self.verdict.require(StackBounds, deeper == (low..high), || {
                let actual = format!("{}; deeper down {}", actual(), describe(deeper.clone()));
                Check::AsDefined.failed("the same range at every depth", actual)
            })?;
        }
        Ok(low..high)
    }

    /// Checks the bounds of a new thread against the stack that it is given.
    pub fn check_new_thread(&self, size: i128) -> Judged {
        let size = self.calls.size(size)?;
        if !(256 * KIB..=64 * MIB).contains(&size) {
            return not_applicable("a thread takes a stack of 256 KiB to 64 MiB");
        }
        self.verdict.needs(sbconform_cases::Clause::ThreadsSafe)?;
        let mut stack = Need::Memory.met(Guarded::new(size as usize))?;
        let (given, position) = (stack.range(), Position::current());
        let mut result = Ok(());
        let check = || {
            position.enter();
            result = self.check_against(&given);
        };
        Need::Thread
            .met(spawn::scope(|scope| scope.spawn(spawn::Stack::Given(&mut stack), check)))?;
        result
    }

    fn check_against(&self, given: &Range<usize>) -> Judged {
        // The thread's TLS lies above its first frame, and a port may leave it out.
        let marker = 0_u8;
        let top = black_box(&raw const marker).addr();
        let bounds = self.bounds(1)?;
        let kept = bounds.start.abs_diff(given.start) <= GUARD
            && (top..=given.end + GUARD).contains(&bounds.end);
        self.verdict.require(StackBounds, kept, || {
            let expected = format!(
                "about {:#x} to {:#x}, the stack that the thread was given",
                given.start, given.end
            );
            Check::AsDefined.failed(expected, describe(bounds))
        })
    }
}

fn describe(Range { start: low, end: high }: Range<usize>) -> String {
    format!("low is {low:#x} and high is {high:#x}")
}
