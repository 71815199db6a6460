//! Judges Starboard's stack bounds.

use super::{Judged, Oracle, or_skip, unfit};
use crate::api::{Function, KIB, MIB};
use crate::sys::pages::Guarded;
use crate::sys::threads;
use sbconform_cases::Clause::StackBounds;
use std::hint::black_box;
use std::ops::Range;

const FRAME: usize = 16 * KIB as usize;
/// How far an end of a created stack may be off, for a guard.
const GUARD: usize = 64 * KIB as usize;

impl Oracle<'_> {
    /// Checks the bounds at each of `depth` large frames, and gives them.
    #[inline(never)]
    pub(super) fn stack_bounds(&self, depth: u32) -> Judged<Range<usize>> {
        let frame = black_box([0_u8; FRAME]);
        let local = black_box(&frame).as_ptr().addr();
        let (mut high, mut low) = (0_usize, 0_usize);
        let args = [&raw mut high, &raw mut low].map(|out| out.expose_provenance() as u64);
        self.call(StackBounds, Function::SbGetStackBounds, &args)?;
        let actual = || format!("low is {low:#x} and high is {high:#x}");
        self.require(StackBounds, low <= local && local + FRAME <= high, || {
            (format!("a range that holds the local at {local:#x}"), actual())
        })?;
        self.require(StackBounds, high.is_multiple_of(self.profile.word as usize), || {
            ("high is one past the highest byte, and so a multiple of a word".into(), actual())
        })?;
        if depth > 0 {
            let deeper = self.stack_bounds(depth - 1)?;
            self.require(StackBounds, deeper == (low..high), || {
                (
                    "the same range at every depth".into(),
                    format!(
                        "{}; deeper down they are {:#x} and {:#x}",
                        actual(),
                        deeper.start,
                        deeper.end
                    ),
                )
            })?;
        }
        Ok(low..high)
    }

    /// Checks the bounds of a new thread against the stack that it is given.
    pub(super) fn stack_bounds_of_thread(&self, size: i128) -> Judged {
        let size = self.size(size)?;
        if !(256 * KIB..=64 * MIB).contains(&size) || self.model().hoard.is_some() {
            return unfit("a thread takes a stack of 256 KiB to 64 MiB, and memory to spare");
        }
        let mut stack = or_skip("map a stack", Guarded::new(size as usize))?;
        let (given, current) = (stack.range(), super::CURRENT.get());
        let mut result = Ok(());
        let mut check = || {
            super::CURRENT.set(current);
            // The thread's TLS lies above its first frame, and a port may leave it out.
            let marker = 0_u8;
            let top = black_box(&raw const marker).addr();
            result = self.stack_bounds(1).and_then(|Range { start: low, end: high }| {
                self.require(
                    StackBounds,
                    low.abs_diff(given.start) <= GUARD && (top..=given.end + GUARD).contains(&high),
                    || {
                        let expected = format!(
                            "about {:#x} to {:#x}, the stack that the thread was given",
                            given.start, given.end
                        );
                        (expected, format!("low is {low:#x} and high is {high:#x}"))
                    },
                )
            });
        };
        or_skip("start a thread", threads::run_on_stack(&mut stack, &mut check))?;
        result
    }
}
