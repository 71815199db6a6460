//! A campaign's walk through the sweeps: those of a plain check, those of `--thorough`, and ever new ones.

use crate::api::Profile;
use crate::case::{self, Case, Rows};
use crate::check::Fitting;
use crate::supervisor::Session;
use crate::sys::lock;
use crate::worker::protocol::{Job, Workload};
use anyhow::Result;
use sbconform_cases::Api;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

/// How many short programs make one stretch, which takes about as long as any other batch.
const SHORT_ROWS: u64 = 200;
/// The same for programs with loops.
const LONG_ROWS: u64 = 8;

/// All sweeps of one API at one breadth.
struct Round {
    profile: Profile,
    cases: Vec<Case>,
    /// The number of its first stretch in the whole walk.
    start: u64,
    /// Each stretch, as its case and its rows.
    stretches: Vec<(usize, Range<u64>)>,
}

/// The round that each API is in, and the last stretch that was handed out.
pub struct Walk<'a> {
    session: &'a Session,
    sweeps: Vec<Case>,
    fitting: Fitting,
    places: Mutex<BTreeMap<Api, (Round, u64)>>,
}

impl<'a> Walk<'a> {
    pub fn new(session: &'a Session) -> Result<Walk<'a>> {
        let sweeps =
            [case::built_in_file("sweeps.yaml")?, case::built_in_file("schedules.yaml")?].concat();
        Ok(Walk { session, sweeps, fitting: Fitting::default(), places: Mutex::default() })
    }

    /// The `nth` stretch of an API's walk, unless the API has no sweeps.
    pub fn stretch(&self, api: Api, nth: u64) -> Result<Option<Job>> {
        let mut places = lock(&self.places);
        let mut round = match places.remove(&api).filter(|(round, _)| round.start <= nth) {
            Some((round, _)) => round,
            None => self.round(api, 0, 0)?,
        };
        while !round.stretches.is_empty() && nth >= round.start + round.stretches.len() as u64 {
            let (breadth, length) = (round.profile.breadth, round.stretches.len() as u64);
            // From here on all rounds are as long, so a walk that resumes need not work each one out.
            let rounds = if breadth < 2 { 1 } else { (nth - round.start) / length };
            let mut next = self.round(
                api,
                breadth.saturating_add(rounds as u32),
                round.start + rounds * length,
            )?;
            if breadth >= 2 {
                next.stretches =
                    next.stretches.iter().cycle().take(length as usize).cloned().collect();
            }
            round = next;
        }
        let stretch = round.stretches.get((nth - round.start) as usize);
        let job = stretch.map(|(case, rows)| {
            self.session.job(
                &round.profile,
                Workload::Case(round.cases[*case].clone()),
                rows.clone(),
            )
        });
        places.insert(api, (round, nth));
        Ok(job)
    }

    fn round(&self, api: Api, breadth: u32, start: u64) -> Result<Round> {
        let profile = Profile { breadth, ..self.session.profile(api).clone() };
        let (mut cases, mut stretches) = (Vec::new(), Vec::new());
        for sweep in self.sweeps.iter().filter(|it| it.fits(api) && !profile.waives(it.clause)) {
            let (case, _) = self.fitting.fit(self.session, &profile, sweep)?;
            let count = Rows::new(&case, &profile).map_or(0, |rows| rows.count());
            let has_loop = crate::program::has_block(&case.steps, &|head| head.counter().is_some());
            let length = if has_loop && case.plan.is_empty() { LONG_ROWS } else { SHORT_ROWS };
            // The sweeps take turns, so that a short campaign meets them all.
            let own = (0..count)
                .step_by(length as usize)
                .map(|first| (first * 1000 / count, cases.len(), first..count.min(first + length)));
            stretches.extend(own);
            cases.push(case);
        }
        stretches.sort_by_key(|(share, ..)| *share);
        Ok(Round {
            profile,
            cases,
            start,
            stretches: stretches.into_iter().map(|(_, case, rows)| (case, rows)).collect(),
        })
    }

    /// How far each API's walk has come.
    pub fn summary(&self) -> Vec<String> {
        let sentence = |(api, (round, nth)): (&Api, &(Round, u64))| {
            let percent =
                (100 * (nth + 1 - round.start)).checked_div(round.stretches.len() as u64)?;
            let bounds = match round.profile.breadth {
                0 => "a plain check's bounds".into(),
                1 => "the bounds of --thorough, after a plain check's".into(),
                breadth => format!("round {} beyond the bounds of --thorough", breadth - 1),
            };
            Some(format!("{api}: the walk through the sweeps is {percent}% into {bounds}."))
        };
        lock(&self.places).iter().filter_map(sentence).collect()
    }
}
