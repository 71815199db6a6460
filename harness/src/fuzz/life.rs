//! The part of a campaign that runs in one process for as long as the campaign lasts.

use super::state::CampaignState;
use super::timeline::Timeline;
use crate::api::Profile;
use crate::case::Case;
use crate::diagnose::Evidence;
use crate::generate;
use crate::oracle::{MOST_ROUNDS, Pulse};
use crate::supervisor::Session;
use crate::worker::protocol::{Fault, Workload};
use anyhow::Result;
use sbconform_cases::Clause;
use sbconform_reports::Plot;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

/// A life that ends within so many rounds met a fault that needs no long life.
const SHORT_LIFE: u64 = 50;
/// How long the batches get to find such a fault, in a far shorter program.
const HEAD_START: Duration = Duration::from_secs(3);

/// The long life of one API.
pub struct Life<'a> {
    profile: &'a Profile,
    seed: u64,
    last: Pulse,
    footprint: Timeline,
    live: Timeline,
    /// Why it ended before the campaign did.
    ending: Option<String>,
}

impl<'a> Life<'a> {
    pub fn new(profile: &'a Profile, seed: u64) -> Life<'a> {
        let (footprint, live) = (Timeline::new("footprint"), Timeline::new("live"));
        Life { profile, seed, last: Pulse::default(), footprint, live, ending: None }
    }

    /// Lives until the time is up, the port fails, or `stop` is set.
    fn run(&mut self, session: &Session, state: &CampaignState, stop: &AtomicBool) -> Result<()> {
        let Some(steps) = generate::life(self.profile, self.seed, MOST_ROUNDS as u64) else {
            return Ok(());
        };
        // On a slow device, starting more workers could take all of a short campaign.
        wait_while(state, stop, || !state.has_begun());
        if state.time_left().is_none() || stop.load(Relaxed) {
            return Ok(());
        }
        // The case names a `must` clause, so that a breach of a `should` clause does not end the life.
        let case = Case::of_program(self.profile.api, Clause::BlockDisjoint, steps);
        let mut job = session.job(self.profile, Workload::Case(case), 0..1);
        job.time_limit = Some(state.time_left().unwrap_or_default());
        // Each life sleeps between rounds, so that all of them together use half a core.
        job.options.rest = 2 * session.profiles().len() as u32 - 1;
        let mut watch = |pulse| {
            self.record(state.elapsed(), pulse);
            !stop.load(Relaxed)
        };
        let Some(report) = session.run_watched(&job, &mut watch)? else { return Ok(()) };
        self.record(state.elapsed(), report.pulse);
        state.count(&job, &report);
        self.ending = report.skipped.first().map(|(skip, _)| skip.to_string());
        report.faults.into_iter().next().map_or(Ok(()), |fault| self.look_into(state, fault, stop))
    }

    fn record(&mut self, time: Duration, pulse: Pulse) {
        // A fault among threads is run again without them, from the start.
        if pulse.rounds > self.last.rounds {
            self.last = pulse;
            self.footprint.add(time, pulse.footprint);
            self.live.add(time, pulse.live);
        }
    }

    fn look_into(
        &mut self,
        state: &CampaignState,
        mut fault: Fault,
        stop: &AtomicBool,
    ) -> Result<()> {
        self.ending = Some(format!("it broke {}", fault.breach.signature.clause));
        let (age, is_short) = (state.elapsed(), self.last.rounds < SHORT_LIFE);
        wait_while(state, stop, || is_short && state.elapsed() < HEAD_START);
        if is_short && state.findings.count() > 0 {
            return Ok(());
        }
        // With threads, a replay may fail some rounds later, so it gets a sixteenth more.
        let rounds = self.last.rounds + self.last.rounds / 16 + 1;
        let steps = generate::life(self.profile, self.seed, rounds).unwrap_or_default();
        fault.slow |= !is_short;
        let about = format!(
            "It comes from the long life of seed {}, which failed in round {}.",
            self.seed,
            self.last.rounds + 1
        );
        // The life slept for at least half of its age. A replay does not sleep, so it takes at most `age / 2`.
        let time = state.time_left().unwrap_or_default();
        state.findings.take_in_life(
            self.profile.api,
            Evidence::new(steps, fault),
            &about,
            age / 2,
            time,
        )
    }

    /// What it did, in a sentence and in a plot, if it ran.
    pub fn report(&self) -> Option<(String, Plot)> {
        let (api, Pulse { rounds, calls, .. }) = (self.profile.api, self.last);
        let ending =
            self.ending.as_ref().map_or(String::new(), |why| format!(", and ended early: {why}"));
        let plot = Plot {
            title: format!("The long-lived {api} process"),
            unit: "bytes".into(),
            series: vec![self.footprint.series(), self.live.series()],
        };
        (rounds > 0 || self.ending.is_some())
            .then(|| (format!("{api}: one process made {calls} calls{ending}"), plot))
    }
}

/// Runs each life on a thread of its own, beside `batches`, whose error ends them too.
pub fn run_beside(
    lives: &mut [Life],
    session: &Session,
    state: &CampaignState,
    batches: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let stop = &AtomicBool::new(false);
    thread::scope(|scope| {
        let threads: Vec<_> = lives
            .iter_mut()
            .map(|life| {
                thread::Builder::new().spawn_scoped(scope, move || life.run(session, state, stop))
            })
            .collect();
        let ended = batches().inspect_err(|_| stop.store(true, Relaxed));
        let join = |thread: thread::ScopedJoinHandle<_>| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        threads.into_iter().map(|thread| join(thread?)).fold(ended, Result::and)
    })
}

/// Waits while a condition holds and the campaign goes on.
fn wait_while(state: &CampaignState, stop: &AtomicBool, condition: impl Fn() -> bool) {
    while condition() && state.time_left().is_some() && !stop.load(Relaxed) {
        thread::sleep(Duration::from_millis(10));
    }
}
