//! A fuzzing campaign: batches of generated programs until the time is up.

use super::bookmark;
use super::corpus::Corpus;
use super::findings::Earlier;
use super::guide::Guide;
use super::life::{self, Life};
use super::state::{Campaign, CampaignState, Progress};
use super::timeline::Timeline;
use super::walk::Walk;
use crate::api::Profile;
use crate::diagnose::CaseReport;
use crate::generate::Style;
use crate::supervisor::{Session, Shard};
use crate::sys::lock;
use crate::worker::protocol::{Job, Report, Workload};
use crate::{check, files};
use anyhow::Result;
use sbconform_reports::{Kind, Plot, Run};
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// How many programs share a process, at most. A new one for each batch keeps memory flat.
pub const BATCH: u64 = 500;
/// How many programs of single calls share a process. Such a batch takes about as long as any other.
/// No episode ends its process early, so it meets an older heap.
pub const FLAT_BATCH: u64 = 4000;
/// The index of the first of those programs, which no other batch reaches.
const FIRST_FLAT: u64 = 1 << 56;
const SAVE_EVERY: Duration = Duration::from_secs(2);

/// What a batch is made of.
#[derive(Clone, Copy)]
enum Turn {
    Blind,
    Aimed,
    Flat,
    /// The stretch of the sweeps that comes after so many of this shard's.
    Sweep(u64),
}

impl Turn {
    /// The kind of an API's `nth` batch. A port that reports coverage gets more aimed batches than one
    /// of which only the boundaries of its size classes are known.
    fn of(profile: &Profile, nth: u64) -> Turn {
        use Turn::*;
        let turns = match profile.is_instrumented {
            true => [Blind, Aimed, Aimed, Sweep(nth / 5), Aimed],
            false => [Blind, Aimed, Flat, Sweep(nth / 5 * 2), Sweep(nth / 5 * 2 + 1)],
        };
        turns[(nth % 5) as usize]
    }
}

/// Runs batches on each job until the time is up. The APIs take turns, and so do each API's kinds of batch.
fn run_batches(
    state: &CampaignState,
    first_trials: &[CaseReport],
    (guide, walk): (&Guide, &Walk),
    reached: &Mutex<Timeline>,
    bookmark: &Path,
) -> Result<()> {
    let (profiles, saved) = (state.session.profiles(), Mutex::new(Instant::now()));
    let learn = |job: &Job, report: Report| {
        guide.take_in(job, &report)?;
        if job.profile.is_instrumented {
            lock(reached).add(state.elapsed(), guide.reached());
        }
        Ok(report)
    };
    let (began, share) = (Instant::now(), state.campaign.time / 5);
    let start = |profile: &Profile| {
        // On a slow device even an empty job takes long, and the batches need their time.
        if began.elapsed() > share {
            return Ok(());
        }
        guide.start(state.session, profile, share / profiles.len() as u32, &|job| {
            learn(job, state.run_job(job)?)
        })
    };
    state.work(
        first_trials,
        || state.session.map(profiles, start).1,
        || {
            let Some((batch, mut job)) = state.next_job(profiles, Style::Full, BATCH) else {
                return Ok(false);
            };
            match Turn::of(&job.profile, batch / profiles.len() as u64) {
                Turn::Blind => {}
                Turn::Sweep(nth) => {
                    let shard = state.campaign.shard.unwrap_or(Shard::WHOLE);
                    if let Some(stretch) = walk.stretch(job.profile.api, shard.piece(nth))? {
                        job = Job { time_limit: job.time_limit, timeout: job.timeout, ..stretch };
                    }
                }
                Turn::Aimed => {
                    job.workload = guide
                        .aim(job.profile.api, job.rows.start)
                        .map_or(job.workload, Workload::Aimed)
                }
                Turn::Flat => {
                    let first = FIRST_FLAT + job.rows.start / BATCH * FLAT_BATCH;
                    job.rows = first..first + FLAT_BATCH;
                    job.workload = Workload::Generated(Style::Flat, job.profile.clone());
                }
            }
            learn(&job, state.run(batch, &job)?)?;

            if let Some(mut saved) =
                saved.try_lock().ok().filter(|saved| saved.elapsed() > SAVE_EVERY)
            {
                *saved = Instant::now();
                bookmark::write(bookmark, state.first_unfinished())?;
            }
            Ok(true)
        },
    )
}

impl Session {
    /// Fuzzes the port, carrying on where the last campaign with this folder, seed and shard ended.
    pub fn fuzz(&self, campaign: &Campaign, progress: &(dyn Fn(Progress) + Sync)) -> Result<Run> {
        let first_trials = check::first_trials(self)?;
        let Shard { index, total } = campaign.shard.unwrap_or(Shard::WHOLE);
        let bookmark = campaign
            .out
            .join(format!("progress-seed{}-shard{index}of{total}.json", self.settings.seed));
        let state = CampaignState::new(self, campaign, Earlier::Replayed, progress)?;
        files::check_writable(&bookmark)?;
        let first_batch = bookmark::read(&bookmark)?;
        state.resume_at(first_batch);
        let guide = Guide::new(Corpus::open(&campaign.out));
        let walk = Walk::new(self)?;
        let reached = Mutex::new(Timeline::new("reached"));
        // Each rerun and each shard gets another seed for its long-lived processes.
        let seed = self
            .settings
            .seed
            .wrapping_add(campaign.shard.unwrap_or(Shard::WHOLE).piece(first_batch));
        let mut lives: Vec<_> =
            self.profiles().iter().map(|profile| Life::new(profile, seed)).collect();
        let ended = state.findings.shrink_drafts().and_then(|()| {
            life::run_beside(&mut lives, self, &state, || {
                run_batches(&state, &first_trials, (&guide, &walk), &reached, &bookmark)
            })
        });
        let ended = bookmark::write(&bookmark, state.first_unfinished()).and(ended);
        let (sentences, mut plots): (Vec<_>, Vec<_>) =
            lives.iter().filter_map(Life::report).unzip();
        if guide.reached() > 0 {
            let series = vec![lock(&reached).series()];
            plots
                .insert(0, Plot { title: "The port's code".into(), unit: "blocks".into(), series });
        }
        let shard = campaign.shard.map_or(String::new(), |_| format!(" (shard {index})"));
        plots.iter_mut().for_each(|plot| plot.title += &shard);
        let summary = guide
            .summary()
            .into_iter()
            .chain(walk.summary())
            .chain(sentences)
            .map(|it| it + &shard)
            .collect();
        let mut run = Run { summary, plots, ..state.finish(Kind::Fuzz, ended) };
        run.warnings.extend(guide.warnings());
        Ok(run)
    }
}
