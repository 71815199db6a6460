//! Notices a call that goes on taking memory, long before it has taken all that there is.

use crate::oracle::Journal;

/// A port may reserve much at once. A loop is seen to grow at each of so many looks.
const RISES: u32 = 5;

/// What a child's address space has done during its current call.
#[derive(Default)]
pub struct Runaway {
    /// The journal's progress, which tells one call from the next.
    progress: u64,
    /// The address space at the first and at the latest look.
    space: Option<(u64, u64)>,
    rises: u32,
}

impl Runaway {
    /// Takes in the child's address space, which was read just `now`, and gives its call's allowance
    /// if it has outgrown that.
    pub fn look(&mut self, journal: Journal, now: u64) -> Option<u64> {
        let allowance = journal.allowance();
        // Read last, so that both figures are of the same call.
        let progress = journal.progress();
        if progress != self.progress {
            *self = Runaway { progress, ..Runaway::default() };
            return None;
        }
        let (first, latest) = self.space.unwrap_or((now, now));
        self.space = Some((first, now));
        self.rises += u32::from(now > latest);
        allowance.filter(|bytes| self.rises >= RISES && now.saturating_sub(first) > *bytes)
    }
}
