//! Turns a fault in a generated program into a finding: confirmed in a fresh process, and shrunk.

use super::shrink;
use crate::api::Profile;
use crate::case::Case;
use crate::oracle::Cause;
use crate::program::{self, Call, Constant, Expr, Op, Operator, Step};
use crate::supervisor::Session;
use crate::worker::protocol::{Fault, Job, Source};
use anyhow::Result;
use sbconform_cases::Clause;
use sbconform_reports::Status;
use std::time::{Duration, Instant};

/// How often a race gets to show itself again.
const RACE_TRIES: usize = 4;
/// How long a call may take once a port is known to hang. What that finds is confirmed in full.
pub const HASTY_TIMEOUT: Duration = Duration::from_millis(150);

/// How far a finding has come. Its file says so in `about`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// It did not come again in a fresh process.
    Unconfirmed,
    Confirmed,
    Shrunk,
}

impl Stage {
    pub fn about(self) -> &'static str {
        match self {
            Stage::Unconfirmed => {
                "Unconfirmed: it broke the clause once, but not again in a fresh process. It may be a race."
            }
            Stage::Confirmed => {
                "A generated program that breaks the clause. A rerun of the campaign shrinks it."
            }
            Stage::Shrunk => "A generated program that breaks the clause.",
        }
    }
}

/// A case that shows a fault.
#[derive(Clone)]
pub struct Finding {
    pub case: Case,
    pub fault: Fault,
    pub stage: Stage,
}

impl Finding {
    fn new(profile: &Profile, steps: Vec<Step>, fault: Fault, stage: Stage) -> Finding {
        let Cause { clause, op, .. } = fault.breach.cause;
        let mut case = Case::of_program(profile.api, clause, steps);
        // Where a race shows is chance, so all of them are one finding.
        case.id = if is_race(clause) {
            format!("finding/{clause}")
        } else {
            format!("finding/{clause}-{}", op.name())
        };
        case.about = stage.about().into();
        Finding { case, fault, stage }
    }

    /// Of two findings for one cause, the one with less is kept.
    pub fn bulk(&self) -> (bool, usize) {
        (self.stage == Stage::Unconfirmed, program::calls(&self.case.steps).len())
    }
}

/// A program with the standard call in the place of the extension that `clause` is about.
fn without_extension(steps: &[Step], clause: Clause) -> Option<Vec<Step>> {
    let mut plain = steps.to_vec();
    program::visit_steps(&mut plain, &mut |step| {
        let Step::Call(call) = step else { return };
        match (clause, call.op, &call.args[..]) {
            (Clause::PosixUsableSize, Op::UsableSize, _) => *call = Call::new(Op::Check, []),
            (Clause::PosixReallocarray, Op::ReallocArray, [count, size]) => {
                let mut bytes = Expr::binary(count.clone(), Operator::Multiply, size.clone());
                bytes.fold();
                (call.op, call.args) = (Op::Realloc, vec![bytes]);
            }
            (Clause::PosixMemalign, Op::PosixMemalign, _)
            | (Clause::PosixAlignedAlloc, Op::AlignedAlloc, _) => call.op = Op::Aligned,
            (Clause::VallocPage, Op::Valloc, _) => {
                call.op = Op::Aligned;
                call.args.insert(0, Constant::Page.into());
            }
            _ => {}
        }
    });
    (plain != steps).then_some(plain)
}

pub fn is_race(clause: Clause) -> bool {
    matches!(clause, Clause::ThreadsSafe | Clause::ThreadsFork)
}

impl Session {
    /// The faults that a program shows in a fresh process, as a case on `clause`.
    fn faults_of(&self, job: &Job, steps: &[Step], clause: Clause) -> Result<Vec<Fault>> {
        let case = Case::of_program(job.profile.api, clause, steps.to_vec());
        Ok(self.run(&Job { source: Source::Case(case), rows: 0..1, ..job.clone() })?.faults)
    }

    /// The fault that a program shows in a fresh process, if it shows one of this kind.
    fn shows(&self, job: &Job, steps: &[Step], cause: Cause) -> Result<Option<Fault>> {
        // The shrinker may turn a call into the plainest of its kind, and a release frees too.
        let same_step =
            |op| op == cause.op || matches!(op, Op::Alloc | Op::Realloc | Op::Free | Op::Map);
        // Whether a wild access crashes or only does damage depends on addresses.
        let hangs = |cause: Cause| cause.status == Status::Timeout;
        let alike = |other: Cause| {
            other.clause == cause.clause
                && (is_race(cause.clause) || (hangs(other) == hangs(cause) && same_step(other.op)))
        };
        for _ in 0..if is_race(cause.clause) { RACE_TRIES } else { 1 } {
            let mut faults = self.faults_of(job, steps, cause.clause)?.into_iter();
            if let Some(fault) = faults.find(|fault| alike(fault.breach.cause)) {
                return Ok(Some(fault));
            }
        }
        Ok(None)
    }

    /// The program behind a fault, with as much of its process's history as it needs.
    pub(super) fn confirm(&self, job: &Job, fault: &Fault) -> Result<Finding> {
        let (row, cause) = (fault.rows[0], fault.breach.cause);
        let job = Job { timeout: self.settings.timeout, time_limit: None, ..job.clone() };
        let mut steps = job.joined(row..row + 1)?;
        let mut again = self.shows(&job, &steps, cause)?;
        if again.is_none() && fault.since < row {
            let rows = self.rows_needed(&job, fault)?;
            // A race is in its own program. Any other fault that does not come again may have needed all.
            steps = job.joined(
                rows.unwrap_or(if is_race(cause.clause) { row } else { fault.since }..row + 1),
            )?;
            again = self.shows(&job, &steps, cause)?;
        }
        let stage = if again.is_some() { Stage::Confirmed } else { Stage::Unconfirmed };
        Ok(Finding::new(&job.profile, steps, again.unwrap_or(fault.clone()), stage))
    }

    /// Shrinks a finding for up to `time`.
    pub(super) fn minimise(&self, job: &Job, finding: &Finding, time: Duration) -> Result<Finding> {
        let cause = finding.fault.breach.cause;
        let patient = Job { timeout: self.settings.timeout, time_limit: None, ..job.clone() };
        let hasty = Job {
            timeout: patient
                .timeout
                .min(HASTY_TIMEOUT * if cause.status == Status::Timeout { 1 } else { 8 }),
            ..patient.clone()
        };
        // What is slow to show gets the time for a few dozen tries.
        let deadline = Instant::now()
            + if finding.fault.slow { time.max(Duration::from_secs(8)) } else { time };
        let mut trouble = None;
        let steps = shrink(finding.case.steps.clone(), &mut |steps| {
            let left = deadline.checked_duration_since(Instant::now())?;
            let shown = self.shows(&Job { time_limit: Some(left), ..hasty.clone() }, steps, cause);
            shown.map(|fault| fault.is_some()).map_err(|error| trouble = Some(error)).ok()
        });
        trouble.map_or(Ok(()), Err)?;
        if let Some(plain) = self.plainer_cause(&patient, &steps, cause.clause)? {
            return self.minimise(job, &plain, time);
        }
        let (steps, fault) = match self.shows(&patient, &steps, cause)? {
            Some(fault) => (steps, fault),
            None => (finding.case.steps.clone(), finding.fault.clone()),
        };
        Ok(Finding::new(&job.profile, steps, fault, Stage::Shrunk))
    }

    /// What breaks the clause of an extension, but fails without it too, has a plainer cause.
    fn plainer_cause(&self, job: &Job, steps: &[Step], clause: Clause) -> Result<Option<Finding>> {
        let Some(plain) = without_extension(steps, clause) else { return Ok(None) };
        let fault = self.faults_of(job, &plain, Clause::BlockUsable)?.into_iter().next();
        Ok(fault.map(|fault| Finding::new(&job.profile, plain, fault, Stage::Confirmed)))
    }
}
