//! Runs variants of a failing program, each in a fresh process.

use super::incident::Evidence;
use super::operation::{has_scenario, zero_sizes};
use super::shrink::{Numbers, shrink};
use super::symptom::{Symptom, same_place};
use crate::api::MIB;
use crate::case::Case;
use crate::oracle::{Breach, Check, Options, Victim, is_race};
use crate::program::{self, Call, Constant, Op, Step};
use crate::supervisor::Session;
use crate::worker::protocol::{Fault, Job, Workload};
use anyhow::Result;
use sbconform_cases::{Api, Clause};
use sbconform_reports::Status;
use std::ops::Range;
use std::time::{Duration, Instant};

/// How often a race gets to show itself again.
const RACE_TRIES: usize = 4;
/// A fault that takes more calls needs a history, and not only a port that nobody has called.
const FIRST_CALLS: usize = 3;
/// How long a call may take in a port that is known to hang. Only a stall in the same place counts.
pub const SHORT_TIMEOUT: Duration = Duration::from_millis(100);
/// The same while a hang is shrunk, which takes dozens of them: three looks at the child.
const SHRINKING_TIMEOUT: Duration = Duration::from_millis(25);
/// What a cache may hold back while a leak is shrunk. The result is confirmed with the real figure.
const SHRINKING_QUARANTINE: u64 = 4 * MIB;

/// The way in which programs are tried for one fault.
#[derive(Clone)]
pub struct Trials<'a> {
    session: &'a Session,
    job: Job,
    /// The clause that the programs are taken to be written for, which decides what is blamed.
    focus: Clause,
    /// Whether a crash may stand for damage, and damage for a crash.
    lets_status_drift: bool,
}

impl<'a> Trials<'a> {
    /// Trials as a case on `focus` would run.
    pub fn new(session: &'a Session, api: Api, focus: Clause) -> Trials<'a> {
        let mut job = session.job(session.profile(api), Workload::Program(Vec::new()), 0..1);
        (job.options.skip_slowing_cycles, job.options.fill_tables) = (true, true);
        Trials { session, job, focus, lets_status_drift: true }
    }

    /// Trials whose evidence has the status of the failure that it will be shown under.
    pub(super) fn keeping_status(self) -> Trials<'a> {
        Trials { lets_status_drift: false, ..self }
    }

    /// Trials that wait little, and so only guide a search.
    pub(super) fn quick(&self, like: &Breach) -> Trials<'a> {
        let hangs = like.signature.status == Status::Timeout;
        let timeout = if hangs { SHRINKING_TIMEOUT } else { 10 * SHORT_TIMEOUT };
        let options = Options { quarantine: Some(SHRINKING_QUARANTINE), ..self.job.options };
        self.with(Job { timeout: timeout.min(self.job.timeout), options, ..self.job.clone() })
    }

    /// Trials that each give up after so long.
    pub fn within(&self, time: Duration) -> Trials<'a> {
        self.with(Job { time_limit: Some(time), ..self.job.clone() })
    }

    fn with(&self, job: Job) -> Trials<'a> {
        Trials { job, ..self.clone() }
    }

    fn with_options(&self, change: impl FnOnce(&mut Options)) -> Trials<'a> {
        let mut trials = self.clone();
        change(&mut trials.job.options);
        trials
    }

    /// Every fault that a program shows.
    pub fn faults(&self, steps: &[Step]) -> Result<Vec<Fault>> {
        let case = Case::of_program(self.job.profile.api, self.focus, steps.to_vec());
        Ok(self.session.run(&Job { workload: Workload::Case(case), ..self.job.clone() })?.faults)
    }

    /// The evidence of a program, if it shows a fault like this one.
    pub fn shows(&self, steps: &[Step], like: &Breach) -> Result<Option<Evidence>> {
        let is_wanted = |Fault { breach, .. }: &Fault| {
            is_alike(breach, like)
                && (self.lets_status_drift || breach.signature.status == like.signature.status)
        };
        // A schedule leaves nothing to chance.
        for _ in 0..if program::takes_turns(steps) { 1 } else { tries_for(like) } {
            if let Some(fault) = self.faults(steps)?.into_iter().find(is_wanted) {
                return Ok(Some(Evidence::new(steps.to_vec(), fault)));
            }
        }
        Ok(None)
    }

    /// The same for a hang that has been waited for in full, which is not waited for again.
    pub fn hangs_again(&self, steps: &[Step], hang: &Breach) -> Result<Option<Evidence>> {
        let timeout = self.job.timeout.min(2 * SHORT_TIMEOUT);
        let mut again = self.with(Job { timeout, ..self.job.clone() }).shows(steps, hang)?;
        again.iter_mut().for_each(|again| again.breach.actual.clone_from(&hang.actual));
        Ok(again)
    }

    /// The shortest evidence for the same fault that can be found in `time`. All of its calls are
    /// steps of its own, where the fault allows. None if the fault does not come again.
    pub fn minimise(&self, evidence: &Evidence, time: Duration) -> Result<Option<Evidence>> {
        let (like, deadline) = (&evidence.breach, Instant::now() + time);
        // A lone tight loop is short enough, and a case's own expectation holds only for its own steps.
        let is_lone_race =
            is_race(like.signature.clause) && matches!(evidence.steps[..], [Step::Call(_)]);
        if is_lone_race || like.check == Check::AsStated {
            return Ok(Some(evidence.clone()));
        }
        let mut steps = evidence.steps.clone();
        program::visit_steps(&mut steps, &mut |step| {
            step.exprs_mut().into_iter().for_each(|it| it.fold())
        });
        program::name_results(&mut steps);
        let explicit = self.without_release();
        let mut shrunk = explicit.shrink(program::spell_out_releases(&steps), like, deadline)?;
        if shrunk.is_none()
            && let Some(implicit) = self.shrink(steps, like, deadline)?
        {
            shrunk = explicit
                .shrink(program::spell_out_releases(&implicit.steps), like, deadline)?
                .or(Some(implicit));
        }
        match shrunk.map(|shrunk| self.confirm(shrunk, evidence, time)).transpose()?.flatten() {
            Some(confirmed) => Ok(Some(confirmed)),
            // What a leak or a hang has shown in full is not waited for again.
            None if evidence.slow => Ok(Some(evidence.clone())),
            None => self.shows(&evidence.steps, like),
        }
    }

    /// Trials that make no call that a program does not name.
    pub(super) fn without_release(&self) -> Trials<'a> {
        self.with_options(|options| options.skip_release = true)
    }

    /// Shrinks a program with quick trials, if it shows the fault.
    fn shrink(
        &self,
        steps: Vec<Step>,
        like: &Breach,
        deadline: Instant,
    ) -> Result<Option<Evidence>> {
        let quick = self.quick(like);
        let Some(mut best) = quick.shows(&steps, like)? else { return Ok(None) };
        let profile = &self.job.profile;
        let (mut trouble, zeroes) = (Ok(()), zero_sizes(profile, &steps));
        // Smaller blocks would only take longer to show a leak.
        let numbers =
            if matches!(like.check, Check::Levels(_)) { Numbers::Kept } else { Numbers::Lowered };
        shrink(steps, numbers, &mut |steps| {
            let time_limit = Some(deadline.checked_duration_since(Instant::now())?);
            // Size 0 is a path of its own, which a reader would take to matter.
            if zero_sizes(profile, steps) > zeroes {
                return Some(false);
            }
            let shown = quick.with(Job { time_limit, ..quick.job.clone() }).shows(steps, like);
            let shown = shown.map_err(|error| trouble = Err(error)).ok()?;
            Some(shown.map(|evidence| best = evidence).is_some())
        });
        trouble.map(|()| Some(best))
    }

    /// Holds what quick trials found to the full rules.
    fn confirm(
        &self,
        shrunk: Evidence,
        whole: &Evidence,
        time: Duration,
    ) -> Result<Option<Evidence>> {
        let like = &whole.breach;
        if like.signature.status == Status::Timeout {
            self.hangs_again(&shrunk.steps, like)
        } else if matches!(like.check, Check::Levels(_)) {
            let is_shorter = program::sites(&shrunk.steps) < program::sites(&whole.steps)
                || program::calls(&shrunk.steps)
                    .iter()
                    .zip(program::calls(&whole.steps))
                    .any(|(ours, theirs)| ours.op != theirs.op);
            if is_shorter { self.within(time).shows(&shrunk.steps, like) } else { Ok(None) }
        } else {
            Ok(Some(shrunk))
        }
    }

    /// The same program, stopped at the call that damages a block, with the frames of the write.
    pub(super) fn find_culprit(&self, evidence: &Evidence) -> Result<Option<Breach>> {
        let (&Check::Intact(victim), false) = (&evidence.breach.check, evidence.slow) else {
            return Ok(None);
        };
        let faults =
            self.with_options(|options| options.watch = Some(victim)).faults(&evidence.steps)?;
        let mut breaches = faults.into_iter().map(|fault| fault.breach);
        let in_the_act = Check::Intact(Victim { is_caught_in_the_act: true, ..victim });
        Ok(breaches.find(|it| it.check == in_the_act))
    }

    /// Whether the built-in reference fails as the port does, which it never does on a real machine.
    pub(super) fn fails_on_reference(&self, evidence: &Evidence) -> Result<bool> {
        let trials = self.with(Job { on_reference: true, ..self.job.clone() });
        Ok(!evidence.slow && trials.shows(&evidence.steps, &evidence.breach)?.is_some())
    }

    /// Whether a fault that a few calls show goes away after an earlier allocation of any size.
    pub(super) fn needs_first_call(
        &self,
        Evidence { steps, breach, slow, .. }: &Evidence,
    ) -> Result<bool> {
        let is_first = breach.calls.len() <= FIRST_CALLS
            && breach.calls.first().is_some_and(|it| it.number == 0);
        let is_slow = *slow && breach.signature.status != Status::Timeout;
        if !is_first || is_slow || is_race(breach.signature.clause) || has_scenario(steps) {
            return Ok(false);
        }
        // A hang may take a moment to reach its place.
        let trials =
            self.with(Job { timeout: self.job.timeout.min(2 * SHORT_TIMEOUT), ..self.job.clone() });
        for size in [1, 5000, 300_000] {
            let earlier = match self.job.profile.rules().has_blocks {
                true => Call::new(Op::Alloc, [size.into()]),
                false => Call::new(Op::Map, [size.into(), Constant::ReadWrite.into()]),
            };
            let warm_up = [earlier, Call::new(Op::Release, [])].map(Step::Call);
            if !trials.faults(&[&warm_up, &steps[..]].concat())?.is_empty() {
                return Ok(false);
            }
        }
        Ok(trials.shows(steps, breach)?.is_some())
    }
}

/// How often a program is run before it is taken not to show such a breach.
pub(super) fn tries_for(breach: &Breach) -> usize {
    if is_race(breach.signature.clause) { RACE_TRIES } else { 1 }
}

/// Whether a shrunk program still shows the same fault, and has not drifted to another.
fn is_alike(breach: &Breach, like: &Breach) -> bool {
    let (ours, theirs) = (breach.signature, like.signature);
    // The shrinker may turn a call into the plainest of its kind, and a release frees too.
    let same_step =
        ours.op == theirs.op || matches!(ours.op, Op::Alloc | Op::Realloc | Op::Free | Op::Map);
    let same_ending = match (ours.status, theirs.status) {
        (Status::Timeout, Status::Timeout) => like.frames.is_empty() || same_place(breach, like),
        (Status::Timeout, _) | (_, Status::Timeout) => false,
        // Whether a wild access crashes or only does damage depends on addresses.
        _ => Symptom::of(breach) == Symptom::of(like),
    };
    let same_step = same_step || matches!(like.check, Check::Levels(_));
    ours.clause == theirs.clause && (is_race(ours.clause) || (same_step && same_ending))
}

/// The fewest rows, up to a fault's first, that show it in a fresh process. None if none do.
pub fn rows_needed(session: &Session, job: &Job, fault: &Fault) -> Result<Option<Range<u64>>> {
    let (row, clause) = (fault.rows[0], fault.breach.signature.clause);
    if job.focus().is_some() && (row == fault.since || fault.slow || is_race(clause)) {
        return Ok(Some(row..row + 1));
    }
    let shows =
        |other: &Fault| other.breach.signature.clause == clause && other.rows.contains(&row);
    let mut count = 1;
    loop {
        let rows = (row + 1).saturating_sub(count).max(fault.since)..row + 1;
        let again = session.run(&Job { rows: rows.clone(), time_limit: None, ..job.clone() })?;
        if again.faults.iter().any(shows) {
            return Ok(Some(rows));
        } else if rows.start == fault.since {
            return Ok(None);
        }
        count *= 4;
    }
}
