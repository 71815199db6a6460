//! Notices a call that goes on taking memory.

use crate::api::MIB;
use crate::oracle::{Journal, Phase};
use crate::sys::usage::Statm;

/// A port may reserve much at once. A loop is seen to grow at each of so many looks.
const RISES: u32 = 5;
/// The most that a port may make resident in order to grow, however low `--max-memory` is.
const LARGEST_STEP: u64 = 64 * MIB;

/// What a child's memory has done during its current call.
#[derive(Default)]
pub struct Runaway {
    /// The journal's progress, which tells one call from the next.
    progress: u64,
    /// The memory at the first and at the latest look.
    looks: Option<(Statm, Statm)>,
    rises: u32,
}

impl Runaway {
    /// Takes in the child's memory, which was read just `now`.
    pub fn look(&mut self, journal: Journal, now: Statm) {
        let progress = journal.progress();
        if progress != self.progress {
            *self = Runaway { progress, ..Runaway::default() };
        }
        let (first, latest) = self.looks.unwrap_or((now, now));
        self.looks = Some((first, now));
        self.rises += u32::from(now.mapped > latest.mapped);
    }

    /// The call's allowance of address space, if it has outgrown that.
    pub fn outgrown_allowance(&self, journal: Journal) -> Option<u64> {
        let (first, now) = self.looks.filter(|_| self.rises >= RISES)?;
        let allowance = journal.allowance()?;
        (now.mapped.saturating_sub(first.mapped) > allowance && self.is_current(journal))
            .then_some(allowance)
    }

    /// How much a modest request has made resident, if that is most of `max_memory`.
    pub fn taken_for_little(&self, journal: Journal, max_memory: u64) -> Option<u64> {
        let (first, now) = self.looks.filter(|_| journal.activity().phase == Phase::ModestCall)?;
        let taken = now.resident.saturating_sub(first.resident);
        let builds_pool = !journal.is_set_up() && self.rises < RISES;
        (taken > LARGEST_STEP.max(max_memory / 2) && !builds_pool && self.is_current(journal))
            .then_some(taken)
    }

    /// Asked last, so that all figures are of the same call.
    fn is_current(&self, journal: Journal) -> bool {
        journal.progress() == self.progress
    }
}
