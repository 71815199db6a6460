//! What the threads of a campaign or a comparison share: the clock, the batches, the counts and the findings.

use super::findings::{Earlier, Findings};
use crate::api::{Function, Profile};
use crate::diagnose::{self, CaseReport};
use crate::generate::Style;
use crate::supervisor::{Interrupted, Selection, Session, Shard};
use crate::sys::lock;
use crate::worker::protocol::{Job, Report, Workload};
use anyhow::Result;
use sbconform_reports::{Exercised, Kind, Run};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

/// A batch that takes longer is cut short, so that a slow port still meets many kinds of program.
const BATCH_TIME: Duration = Duration::from_secs(20);

/// What a campaign or a comparison is to do.
#[derive(Clone, Debug)]
pub struct Campaign {
    /// How long it runs.
    pub time: Duration,
    /// The folder for its findings.
    pub out: PathBuf,
    /// The part of the programs that it runs.
    pub shard: Option<Shard>,
}

/// How far a campaign has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The programs that have run.
    pub programs: u64,
    /// The calls that were checked.
    pub calls: u64,
    /// The distinct findings.
    pub findings: usize,
}

/// What the threads of a campaign share.
pub(super) struct CampaignState<'a> {
    pub session: &'a Session,
    pub campaign: &'a Campaign,
    started: Instant,
    pub findings: Findings<'a>,
    exercised: Mutex<Exercised>,
    /// What kept programs from being checked.
    unchecked: Mutex<Report>,
    progress: &'a (dyn Fn(Progress) + Sync),
    /// The next batch to hand out, and those that are under way.
    batches: Mutex<(u64, BTreeSet<u64>)>,
}

impl<'a> CampaignState<'a> {
    pub fn new(
        session: &'a Session,
        campaign: &'a Campaign,
        earlier: Earlier,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Result<CampaignState<'a>> {
        let findings = Findings::open(session, &campaign.out, campaign.time, earlier)?;
        Ok(CampaignState {
            session,
            campaign,
            started: Instant::now(),
            findings,
            exercised: Mutex::default(),
            unchecked: Mutex::default(),
            progress,
            batches: Mutex::default(),
        })
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// None once the time is up.
    pub fn time_left(&self) -> Option<Duration> {
        self.campaign.time.checked_sub(self.elapsed())
    }

    /// The next batch, as its number and a job of `size` programs. The APIs take turns.
    pub fn next_job(&self, profiles: &[Profile], style: Style, size: u64) -> Option<(u64, Job)> {
        let left = self.time_left()?;
        let (next, under_way) = &mut *lock(&self.batches);
        let batch = std::mem::replace(next, *next + 1);
        under_way.insert(batch);
        let first = self.campaign.shard.unwrap_or(Shard::WHOLE).piece(batch) * size;
        let like = &profiles[batch as usize % profiles.len()];
        let mut job = self.session.job(
            self.session.profile(like.api),
            Workload::Generated(style, like.clone()),
            first..first + size,
        );
        job.time_limit = Some(left.min(BATCH_TIME.max(2 * job.timeout)));
        self.findings.delays.spare(&mut job);
        Some((batch, job))
    }

    /// Runs a batch, and looks into what it finds.
    pub fn run(&self, batch: u64, job: &Job) -> Result<Report> {
        self.run_job(job).inspect(|_| _ = lock(&self.batches).1.remove(&batch))
    }

    /// Runs a job that is no numbered batch, and looks into what it finds.
    pub fn run_job(&self, job: &Job) -> Result<Report> {
        let mut stall = None;
        let report = self.session.run_watched(job, &mut |pulse| {
            if pulse.is_stalled {
                stall.get_or_insert_with(|| self.findings.delays.stall());
            }
            true
        })?;
        drop(stall);
        let report = report.unwrap_or_default();
        if !matches!(job.workload, Workload::Boundaries) {
            self.count(job, &report);
        }
        self.findings.take_in(job, &report)?;
        self.show_progress();
        Ok(report)
    }

    /// Looks into the `first_trials`, calls `start`, and then calls `batch` on each job until it gives
    /// false. A spare thread calls `batch` too, whenever a job waits for a stalled call or a slow finding.
    pub fn work(
        &self,
        first_trials: &[CaseReport],
        start: impl FnOnce() -> Result<()>,
        batch: impl Fn() -> Result<bool> + Sync,
    ) -> Result<()> {
        let is_over = AtomicBool::new(false);
        let stand_in = || {
            while !is_over.load(Relaxed) {
                if !self.findings.delays.are_under_way()
                    || !batch().inspect_err(|_| is_over.store(true, Relaxed))?
                {
                    thread::sleep(Duration::from_millis(10));
                }
            }
            Ok(())
        };
        thread::scope(|scope| {
            let stand_in = thread::Builder::new().spawn_scoped(scope, stand_in);
            let ended = (first_trials
                .iter()
                .try_for_each(|it| self.findings.take_in(&it.job, &it.report)))
            .and_then(|()| start())
            .and_then(|()| self.session.on_each_job(|| Ok(!is_over.load(Relaxed) && batch()?)));
            is_over.store(true, Relaxed);
            let joined = stand_in
                .map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            ended.and(joined.unwrap_or(Ok(())))
        })
    }

    /// Adds a job's programs, calls and checks to those of the campaign.
    pub fn count(&self, job: &Job, report: &Report) {
        for (skip, rows) in report.skipped.iter().filter(|(skip, _)| skip.obstacle().is_some()) {
            lock(&self.unchecked).skip(skip.clone(), *rows);
        }
        let mut exercised = lock(&self.exercised);
        exercised.programs += report.next - job.rows.start;
        let name = |function: &Function| job.profile.symbol(*function).to_owned();
        job.profile
            .exports
            .keys()
            .for_each(|function| _ = exercised.calls.entry(name(function)).or_default());
        report.calls.iter().for_each(|(function, count)| {
            *exercised.calls.entry(name(function)).or_default() += count
        });
        let checks = exercised.checks.entry(job.profile.api).or_default();
        let own =
            report.checks.iter().filter(|(clause, _)| clause.level(job.profile.api).is_some());
        own.for_each(|(clause, count)| *checks.entry(clause.id().into()).or_default() += count);
        drop(exercised);
        self.show_progress();
    }

    /// Whether any program has run.
    pub fn has_begun(&self) -> bool {
        lock(&self.exercised).programs > 0
    }

    fn show_progress(&self) {
        let (findings, exercised) = (self.findings.count(), lock(&self.exercised));
        let (programs, calls) = (exercised.programs, exercised.calls.values().sum());
        (self.progress)(Progress { programs, calls, findings });
    }

    /// Makes `batch` the next to be handed out.
    pub fn resume_at(&self, batch: u64) {
        lock(&self.batches).0 = batch;
    }

    /// The lowest batch that has not finished, from which a rerun carries on.
    pub fn first_unfinished(&self) -> u64 {
        let (next, under_way) = &*lock(&self.batches);
        *under_way.first().unwrap_or(next)
    }

    /// Makes the saved run. Ctrl-C is a normal way to end a campaign, so it gives a warning and still a verdict.
    pub fn finish(self, kind: Kind, ended: Result<()>) -> Run {
        let mut run = self
            .session
            .empty_run(kind, &Selection { shard: self.campaign.shard, ..Selection::default() });
        let ended = ended.and(self.findings.finish(&mut run));
        run.exercised = Some(std::mem::take(&mut *lock(&self.exercised)));
        diagnose::add_skips(&mut run, "", &lock(&self.unchecked).skipped);
        run.incomplete = self.session.doubt(&run);
        match ended {
            Err(error) if error.is::<Interrupted>() => {
                run.warnings.push("It was interrupted before its time was up.".into())
            }
            Err(error) => run.incomplete = Some(format!("{error:#}")),
            Ok(()) => {}
        }
        run
    }
}
