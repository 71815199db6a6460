//! Keeps a port that hangs in many calls from costing a whole timeout for each.

use crate::diagnose::{SHORT_TIMEOUT, same_hang};
use crate::oracle::Breach;
use crate::skip::Obstacle;
use crate::supervisor::Session;
use crate::sys::lock;
use crate::worker::protocol::{Job, Report};
use anyhow::Result;
use sbconform_reports::Status;
use std::sync::Mutex;

/// Once the verdict is settled, hangs in more places than this are not waited for.
const MOST_PLACES: usize = 3;
/// How often a case goes on after a hang, where a baseline may excuse that.
const MOST_RESUMPTIONS: usize = 16;

/// The hangs that were waited for in full.
#[derive(Default)]
pub struct Hangs(Mutex<Vec<Breach>>);

impl Hangs {
    /// Runs a job, which stops at a hang unless a baseline could then hide the rows after it.
    pub fn run(&self, session: &Session, job: &Job) -> Result<Report> {
        let mut report = self.run_until_hang(session, job)?;
        let mut has_hung = hang_in(&report).is_some();
        for _ in 0..MOST_RESUMPTIONS {
            if !(has_hung && session.settings.has_baseline && report.next < job.rows.end) {
                break;
            }
            let rest = Job { rows: report.next..job.rows.end, ..job.clone() };
            let mut later = self.run_until_hang(session, &rest)?;
            has_hung = hang_in(&later).is_some();
            // A baseline lists only the first row of a case that meets a hang.
            let is_repeated = |index: &usize| {
                report.faults.iter().any(|it| same_hang(&it.breach, &later.faults[*index].breach))
            };
            if let Some(index) = hang_in(&later).filter(is_repeated) {
                dismiss(&mut later, index, Obstacle::AfterFailure);
            }
            report.append(later);
        }
        Ok(report)
    }

    /// Once the port has hung, a short stall in the same place is the same hang.
    fn run_until_hang(&self, session: &Session, job: &Job) -> Result<Report> {
        if !lock(&self.0).is_empty() && job.timeout > SHORT_TIMEOUT {
            let mut report = session.run(&Job { timeout: SHORT_TIMEOUT, ..job.clone() })?;
            let Some(index) = hang_in(&report) else { return Ok(report) };
            let (known, stall) = (lock(&self.0), &mut report.faults[index].breach);
            if known.iter().any(|hang| same_hang(hang, stall)) {
                stall.actual += &format!(", where it hung for {:?} in another case", job.timeout);
                return Ok(report);
            } else if known.len() >= MOST_PLACES && !session.settings.has_baseline {
                dismiss(&mut report, index, Obstacle::HangsElsewhere);
                return Ok(report);
            }
        }
        let report = session.run(job)?;
        if let Some(hang) = hang_in(&report).map(|index| &report.faults[index].breach) {
            let mut known = lock(&self.0);
            // A hang that only warns leaves the verdict open, so later calls are still waited for.
            let fails = session.status_of(job.profile.api, hang.signature).is_violation();
            if fails && !known.iter().any(|it| same_hang(it, hang)) {
                known.push(hang.clone());
            }
        }
        Ok(report)
    }
}

/// The index of the fault that is a hang.
fn hang_in(report: &Report) -> Option<usize> {
    report.faults.iter().position(|fault| fault.breach.signature.status == Status::Timeout)
}

/// Turns a stall into a skip.
fn dismiss(report: &mut Report, stall: usize, obstacle: Obstacle) {
    report.faults.remove(stall);
    report.failed -= 1;
    report.skip(obstacle, 1);
}
