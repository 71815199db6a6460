//! What a campaign learns of a port: the sizes that matter to it, and the programs that reach new code.

use super::corpus::Corpus;
use crate::api::{MIB, Profile};
use crate::generate::Aim;
use crate::program::{self, Head, Op, Step};
use crate::supervisor::Session;
use crate::sys::coverage::{BUCKETS, Feature};
use crate::sys::lock;
use crate::worker::protocol::{Job, Report, Workload};
use anyhow::Result;
use fastrand::Rng;
use sbconform_cases::Api;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Mutex;
use std::time::Duration;

/// A size that the port keeps comparing with comes again and again, and so fills most of these places.
const RECENT_SIZES: usize = 4096;
/// How many sizes and parents a batch gets.
const SIZES_A_BATCH: usize = 128;
const PARENTS_A_BATCH: usize = 16;
/// The most programs of an API that are kept. Each reached something that none before it did.
const MOST_PARENTS: usize = 1000;
/// The longest that the search for boundaries, or a replay of the corpus, may take for an API.
const LONGEST_START: Duration = Duration::from_secs(20);

#[derive(Default)]
struct Learned {
    boundaries: Vec<u64>,
    compared: VecDeque<u64>,
    features: BTreeSet<Feature>,
    parents: Vec<Vec<Step>>,
}

pub struct Guide {
    corpus: Corpus,
    learned: Mutex<BTreeMap<Api, Learned>>,
    /// The blocks of the port's code that any API has reached.
    reached: Mutex<BTreeSet<Feature>>,
}

impl Guide {
    pub fn new(corpus: Corpus) -> Guide {
        Guide { corpus, learned: Mutex::default(), reached: Mutex::default() }
    }

    /// Finds the port's boundaries, and replays the corpus, within `time` for each. Its programs
    /// are handed to `run`, which looks into their faults.
    pub fn start(
        &self,
        session: &Session,
        profile: &Profile,
        time: Duration,
        run: &dyn Fn(&Job) -> Result<Report>,
    ) -> Result<()> {
        let job = |source, rows| Job {
            time_limit: Some(time.min(LONGEST_START)),
            ..session.job(profile, source, 0..rows)
        };
        let boundaries = run(&job(Workload::Boundaries, 1))?.sizes;
        lock(&self.learned).entry(profile.api).or_default().boundaries = boundaries;
        let stored = self.corpus.programs(profile.api);
        if !profile.is_instrumented || stored.is_empty() {
            return Ok(());
        }
        let replay = job(Workload::Programs(stored.clone()), stored.len() as u64);
        let report = run(&replay)?;
        // Shorter programs came first, so one that added nothing is no longer needed.
        let learned = &mut lock(&self.learned);
        let parents = &learned.entry(profile.api).or_default().parents;
        let idle = stored[..report.next as usize].iter().filter(|it| !parents.contains(it));
        // A program that failed or was cut short has not shown what it can reach.
        if report.faults.is_empty() && report.obstacles().next().is_none() && !parents.is_empty() {
            idle.for_each(|steps| self.corpus.remove(profile.api, steps));
        }
        Ok(())
    }

    /// What a batch is aimed by, if anything has been learned.
    pub fn aim(&self, api: Api, seed: u64) -> Option<Aim> {
        let (learned, mut random) = (lock(&self.learned), Rng::with_seed(seed));
        let Learned { boundaries, compared, parents, .. } = learned.get(&api)?;
        let mut size = |nth: usize| match nth.is_multiple_of(4) || compared.is_empty() {
            true => random.choice(boundaries).copied(),
            false => random.choice(compared).copied(),
        };
        let sizes: Vec<_> = (0..SIZES_A_BATCH).filter_map(&mut size).collect();
        // The newest programs are nearest to what has not been reached.
        let mut parent = |nth: usize| {
            let newest = if nth.is_multiple_of(2) { parents.len() } else { parents.len().min(32) };
            random
                .choice(&parents[parents.len() - newest..])
                .filter(|it| is_quick(it) || random.u8(..16) == 0)
                .cloned()
        };
        let parents: Vec<_> = (0..PARENTS_A_BATCH).filter_map(&mut parent).collect();
        (sizes.len() + parents.len() > 0).then_some(Aim { sizes, parents })
    }

    /// Keeps the sizes of a report, and those of its programs that reached new code.
    pub fn take_in(&self, job: &Job, report: &Report) -> Result<()> {
        let mut all = lock(&self.learned);
        let learned = all.entry(job.profile.api).or_default();
        // Between these, a port may really serve the size, which takes long.
        let is_worth_trying =
            |size: &&u64| (8..=32 * MIB).contains(*size) || **size >= job.profile.impossible();
        learned.compared.extend(report.sizes.iter().filter(is_worth_trying));
        learned.compared.drain(..learned.compared.len().saturating_sub(RECENT_SIZES));
        let mut kept = Vec::new();
        for (row, features) in &report.features {
            let known = learned.features.len();
            learned.features.extend(features);
            lock(&self.reached).extend(features.iter().map(|feature| feature / BUCKETS));
            let has_failed = report.faults.iter().any(|fault| fault.rows.contains(row));
            if learned.features.len() > known && !has_failed && learned.parents.len() < MOST_PARENTS
            {
                let steps = program::without_orphans(job.joined(*row..row + 1)?);
                learned.parents.push(steps.clone());
                kept.push(steps);
            }
        }
        drop(all);
        kept.iter().try_for_each(|steps| self.corpus.add(job.profile.api, steps))
    }

    /// How many blocks of the port's code have been reached.
    pub fn reached(&self) -> u64 {
        lock(&self.reached).len() as u64
    }

    /// What was learned, in a sentence for each API.
    pub fn summary(&self) -> Vec<String> {
        let describe = |(api, it): (&Api, &Learned)| {
            let compared = it.compared.iter().collect::<BTreeSet<_>>().len();
            match (it.features.is_empty(), it.boundaries.len()) {
                (true, 0) => None,
                (true, boundaries) => Some(format!(
                    "{api}: aimed at {boundaries} sizes at which the port changes its ways"
                )),
                (false, boundaries) => Some(format!(
                    "{api}: guided by coverage, with a corpus of {} programs; aimed at {boundaries} boundaries and {compared} compared sizes",
                    it.parents.len()
                )),
            }
        };
        lock(&self.learned).iter().filter_map(describe).collect()
    }

    /// What a user should know of the corpus.
    pub fn warnings(&self) -> Vec<String> {
        self.corpus.warnings.clone()
    }
}

/// Whether a program takes microseconds, and leaves its process fit for the next.
fn is_quick(steps: &[Step]) -> bool {
    let is_slow = |call: &&program::Call| {
        call.scenario.is_some() || call.op == Op::Capacity || call.op.changes_process()
    };
    !program::has_block(steps, &|_: &Head| true) && !program::calls(steps).iter().any(is_slow)
}
