//! Runs the same programs on two ports, and compares their outcomes but never their addresses.

use super::findings::Earlier;
use super::state::{Campaign, CampaignState, Progress};
use crate::api::Profile;
use crate::check;
use crate::diagnose::{Numbers, rename_handles, shrink};
use crate::generate::Style;
use crate::oracle::{Observation, Topic};
use crate::program::{self, Op, Step};
use crate::supervisor::Session;
use crate::sys::lock;
use crate::worker::protocol::{Job, Report, Workload};
use anyhow::{Result, ensure};
use sbconform_cases::{Api, Clause};
use sbconform_reports::{Difference, Kind, Run};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Few programs share a process, so that a difference rarely depends on an earlier one.
const BATCH: u64 = 16;
const SHRINK_TIME: Duration = Duration::from_secs(1);
/// How often a difference that needs history is tried before it is left alone.
const MOST_TRIES: u32 = 8;

/// What divergences share that are one difference: a topic, a direction, and perhaps a call.
type Sort = (Topic, bool, Option<Op>);

/// What the two sides did at one step, the port's first.
#[derive(Clone)]
pub(super) struct Divergence {
    pub step: usize,
    pub topic: Topic,
    pub sides: [String; 2],
}

impl Divergence {
    /// A refusal matters for its direction and its call. errno's and Compare's values and
    /// alignments vary too much to be told apart.
    fn sort(&self, steps: &[Step]) -> Sort {
        let op = match steps.get(self.step) {
            Some(Step::Call(call)) if self.topic == Topic::Served && call.args.len() > 1 => {
                Some(call.op)
            }
            _ => None,
        };
        let op = op
            .filter(|op| op.aligns() || !op.allocates())
            .map(|op| if op.aligns() { Op::Aligned } else { Op::Map });
        let direction = match self.topic {
            Topic::NaturalAlignment => {
                (self.sides[0].len(), &self.sides[0]) < (self.sides[1].len(), &self.sides[1])
            }
            Topic::ZeroSize | Topic::ReallocToZero | Topic::Served | Topic::RightsGranted => {
                self.sides[0] < self.sides[1]
            }
            Topic::ErrnoOnFailure | Topic::ErrnoOnSuccess | Topic::CompareValue => false,
        };
        (self.topic, direction, op)
    }
}

pub(super) fn title(topic: Topic) -> &'static str {
    match topic {
        Topic::ZeroSize => "zero size",
        Topic::ReallocToZero => "realloc to 0",
        Topic::Served => "a request that only one serves",
        Topic::ErrnoOnFailure => "errno after a failure",
        Topic::ErrnoOnSuccess => "errno after a success",
        Topic::NaturalAlignment => "natural alignment",
        Topic::CompareValue => "Compare's value",
        Topic::RightsGranted => "rights that only one grants",
    }
}

/// Where two runs of a program differ, up to the first step after which they hold different things.
pub(super) fn divergences(
    ours: &[Observation],
    theirs: &[Observation],
    steps: &[Step],
) -> Vec<Divergence> {
    // Steps that make many calls depend on addresses for how many.
    let comparable = |seen: &&Observation| match steps.get(seen.step) {
        Some(Step::Call(call)) if call.op == Op::NaturalAlignment => {
            seen.topic == Topic::NaturalAlignment
        }
        Some(Step::Call(call)) => call.op != Op::Adjacent,
        _ => false,
    };
    let mut found = Vec::new();
    for (ours, theirs) in ours.iter().filter(comparable).zip(theirs.iter().filter(comparable)) {
        if (ours.step, ours.topic) != (theirs.step, theirs.topic) {
            break;
        } else if ours.behaviour != theirs.behaviour {
            found.push(Divergence {
                step: ours.step,
                topic: ours.topic,
                sides: [ours.behaviour.clone(), theirs.behaviour.clone()],
            });
            if matches!(
                ours.topic,
                Topic::ZeroSize | Topic::ReallocToZero | Topic::Served | Topic::RightsGranted
            ) {
                break;
            }
        }
    }
    found
}

/// What both ports have, so that one program suits both.
fn common(ours: &Profile, theirs: &Profile) -> Profile {
    let mut common = ours.clone();
    common.exports.retain(|function, _| theirs.has(*function));
    common.aborting.extend(theirs.aborting.iter().cloned());
    common.auto_extend = theirs.auto_extend.and(ours.auto_extend);
    common
}

struct Comparison<'a> {
    port: &'a Session,
    other: &'a Session,
    tries: Mutex<BTreeMap<(Api, Sort), u32>>,
    differences: Mutex<BTreeMap<(Api, Sort), Difference>>,
    /// The clauses that the other side broke.
    other_breaks: Mutex<BTreeSet<(Api, Clause)>>,
}

impl Comparison<'_> {
    fn run_other(&self, job: &Job) -> Result<Report> {
        // The port's hangs are no reason to hurry the other side.
        let (profile, timeout) =
            (self.other.profile(job.profile.api).clone(), self.other.settings.timeout);
        let report = self.other.run(&Job { profile, timeout, ..job.clone() })?;
        lock(&self.other_breaks).extend(
            report.faults.iter().map(|fault| (job.profile.api, fault.breach.signature.clause)),
        );
        Ok(report)
    }

    /// The divergences of one row. What breaks a clause is a violation, and no legal difference.
    fn of_row(reports: [&Report; 2], row: u64, steps: &[Step]) -> Vec<Divergence> {
        let is_violation = |clause: Clause| {
            !matches!(
                clause,
                Clause::BlockAlignedAlways
                    | Clause::BytesCompareUnit
                    | Clause::ErrnoOnAlignedFailure
                    | Clause::AlignedAccepted
                    | Clause::MapZero
            )
        };
        let broken = reports
            .iter()
            .flat_map(|report| &report.faults)
            .any(|fault| fault.rows.contains(&row) && is_violation(fault.breach.signature.clause));
        match reports.map(|report| report.observations.get(&row)) {
            [Some(ours), Some(theirs)] if !broken => divergences(ours, theirs, steps),
            _ => Vec::new(),
        }
    }

    fn take_in(&self, job: &Job, ours: &Report) -> Result<()> {
        let theirs = self.run_other(job)?;
        for row in job.rows.clone() {
            let steps = job.joined(row..row + 1)?;
            for divergence in Self::of_row([ours, &theirs], row, &steps) {
                let key = (job.profile.api, divergence.sort(&steps));
                let tries = *lock(&self.tries)
                    .entry(key)
                    .and_modify(|tries| *tries = tries.saturating_add(1))
                    .or_insert(1);
                if tries <= MOST_TRIES && !lock(&self.differences).contains_key(&key) {
                    let example = self.smallest_example(job, steps.clone(), key.1)?;
                    lock(&self.differences).extend(example.map(|difference| (key, difference)));
                }
            }
        }
        Ok(())
    }

    fn smallest_example(
        &self,
        job: &Job,
        steps: Vec<Step>,
        sort: Sort,
    ) -> Result<Option<Difference>> {
        let shows = |steps: &[Step]| {
            let job = Job {
                workload: Workload::Program(steps.to_vec()),
                rows: 0..1,
                time_limit: None,
                ..job.clone()
            };
            let found = Self::of_row([&self.port.run(&job)?, &self.run_other(&job)?], 0, steps);
            anyhow::Ok(found.into_iter().find(|divergence| divergence.sort(steps) == sort))
        };
        if shows(&steps)?.is_none() {
            return Ok(None);
        }
        let deadline = Instant::now() + SHRINK_TIME;
        let mut steps = shrink(steps, Numbers::Lowered, &mut |steps| {
            shows(steps).ok().filter(|_| Instant::now() < deadline).map(|found| found.is_some())
        });
        rename_handles(&mut steps);
        Ok(shows(&steps)?.map(|Divergence { topic, sides: [library, against], .. }| Difference {
            api: job.profile.api,
            topic: title(topic).into(),
            example: program::bare_lines(&steps),
            library,
            against,
        }))
    }
}

impl Session {
    /// Compares the port with `other`. The port's violations are findings, as in a campaign.
    pub fn diff(
        &self,
        other: &Session,
        campaign: &Campaign,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Run> {
        let shared = self.profiles().iter().filter(|profile| other.apis().contains(&profile.api));
        let profiles: Vec<_> =
            shared.map(|profile| common(profile, other.profile(profile.api))).collect();
        ensure!(
            !profiles.is_empty(),
            "{} and {} have no API in common; choose another --against",
            self.spec.name(),
            other.spec.name()
        );
        let first_trials = check::first_trials(self)?;
        check::first_trials(other)?;
        let state = CampaignState::new(self, campaign, Earlier::Spared, progress)?;
        let comparison = Comparison {
            port: self,
            other,
            tries: Mutex::default(),
            differences: Mutex::default(),
            other_breaks: Mutex::default(),
        };
        let batch = || {
            let Some((batch, mut job)) = state.next_job(&profiles, Style::Flat, BATCH) else {
                return Ok(false);
            };
            job.options.observe = true;
            comparison.take_in(&job, &state.run(batch, &job)?)?;
            Ok(true)
        };
        let ended = state.work(&first_trials, || Ok(()), batch);
        let mut run = state.finish(Kind::Diff, ended);
        run.against = Some(other.survey.library.clone());
        run.apis.retain(|api, _| other.apis().contains(api));
        run.clauses.retain(|clause| other.apis().contains(&clause.api));
        run.differences = lock(&comparison.differences).values().cloned().collect();
        let broken: Vec<_> = lock(&comparison.other_breaks)
            .iter()
            .map(|(api, clause)| format!("{clause} ({api})"))
            .collect();
        if !broken.is_empty() {
            run.warnings.push(format!(
                "{} itself breaks {}. Check it on its own.",
                other.spec.name(),
                broken.join(", ")
            ));
        }
        Ok(run)
    }
}
