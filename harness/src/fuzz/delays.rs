//! Keeps a call that hangs, or a fault that is slow to show, from holding up a whole campaign.

use crate::diagnose::{SHORT_TIMEOUT, same_hang};
use crate::oracle::Breach;
use crate::sys::lock;
use crate::worker::protocol::{Fault, Job};
use sbconform_cases::{Api, Clause};
use sbconform_reports::Status;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What is delaying the jobs of a campaign, and what has delayed them before.
#[derive(Default)]
pub struct Delays {
    /// How many jobs are waiting for a call that has stalled.
    stalled: AtomicUsize,
    /// How many are looking into a fault that is slow to show.
    looking: AtomicUsize,
    /// The hangs that were waited for in full.
    hangs: Mutex<Vec<Breach>>,
    /// The APIs whose forked children hang.
    hanging_forks: Mutex<Vec<Api>>,
}

/// Says that a job is delayed, until it is dropped.
pub struct Delay<'a>(&'a AtomicUsize);

impl<'a> Delay<'a> {
    fn new(count: &'a AtomicUsize) -> Delay<'a> {
        count.fetch_add(1, Relaxed);
        Delay(count)
    }
}

impl Drop for Delay<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Delays {
    /// For a job whose call has stalled.
    pub fn stall(&self) -> Delay<'_> {
        Delay::new(&self.stalled)
    }

    /// For a job that looks into a slow fault.
    pub fn look(&self) -> Delay<'_> {
        Delay::new(&self.looking)
    }

    /// Whether a job is delayed, so that another should run in its place.
    pub fn are_under_way(&self) -> bool {
        self.stalled.load(Relaxed) + self.looking.load(Relaxed) > 0
    }

    /// Takes in a fault that was waited for in full.
    pub fn learn(&self, api: Api, fault: &Fault) {
        let (mut hangs, mut forks) = (lock(&self.hangs), lock(&self.hanging_forks));
        if fault.breach.signature.status == Status::Timeout
            && !hangs.iter().any(|hang| same_hang(hang, &fault.breach))
        {
            hangs.push(fault.breach.clone());
        }
        if fault.slow
            && fault.breach.signature.clause == Clause::ThreadsFork
            && !forks.contains(&api)
        {
            forks.push(api);
        }
    }

    /// Whether a short stall is worth waiting for in full: it is new, and no other job is delayed.
    pub fn is_worth_waiting_for(&self, stall: &Breach) -> bool {
        !self.are_under_way() && !lock(&self.hangs).iter().any(|hang| same_hang(hang, stall))
    }

    /// Keeps a batch from waiting for what is known already.
    pub fn spare(&self, job: &mut Job) {
        if self.stalled.load(Relaxed) > 0 || !lock(&self.hangs).is_empty() {
            job.timeout = job.timeout.min(SHORT_TIMEOUT);
        }
        if lock(&self.hanging_forks).contains(&job.profile.api) {
            job.profile.waived.push(Clause::ThreadsFork);
        }
    }
}
