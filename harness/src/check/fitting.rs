//! Fits a sweep to one port: to the sizes at which it changes its ways, to the places of its system
//! calls, and to those at which a thread can be stopped.

use super::schedules;
use crate::api::Profile;
use crate::case::{Case, Ladder, Rows, Schedule};
use crate::diagnose::SHORT_TIMEOUT;
use crate::program::{Expr, Scale, Values};
use crate::skip::Obstacle;
use crate::supervisor::Session;
use crate::sys::lock;
use crate::worker::protocol::{Job, Report, Workload};
use anyhow::Result;
use sbconform_cases::Api;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

/// What the search for each API's boundaries has found.
#[derive(Default)]
pub struct Fitting(Mutex<BTreeMap<Api, Report>>);

impl Fitting {
    /// The case with a number for each of its `edges` and `sites`, and what kept any from being found.
    pub fn fit(
        &self,
        session: &Session,
        profile: &Profile,
        case: &Case,
    ) -> Result<(Case, Option<Obstacle>)> {
        let (mut fitted, mut obstacle) = (case.clone(), None);
        for list in fitted.parameters.values_mut() {
            let mut numbers = BTreeSet::new();
            for values in &*list {
                match values {
                    Values::Scale(Scale::Edges, first, last) => {
                        let Report { sizes, faults, .. } = self.boundaries(session, profile)?;
                        let [first, last] =
                            [first, last].map(|it| it.evaluate(profile).unwrap_or(0));
                        numbers.extend(
                            Ladder::new(profile.breadth, case.combine).edges(&sizes, first..=last),
                        );
                        let broke_off = faults.first().filter(|_| sizes.is_empty());
                        obstacle =
                            broke_off.map(|it| Obstacle::NoBoundaries(it.breach.actual.clone()));
                    }
                    // The row with 0, in which no call fails, finds the others.
                    Values::Sites => numbers
                        .extend(search(session, profile, case)?.sizes.into_iter().map(i128::from)),
                    Values::Scale(Scale::Ladder, ..) | Values::One(_) | Values::Range { .. } => {}
                }
            }
            list.extend(numbers.into_iter().map(|it| Values::One(Expr::Number(it))));
        }
        if case.schedules > 0 && !profile.waives(case.clause) {
            fitted.plan = plan(session, profile, &fitted)?;
        }
        Ok((fitted, obstacle))
    }

    fn boundaries(&self, session: &Session, profile: &Profile) -> Result<Report> {
        let mut known = lock(&self.0);
        if let Some(report) = known.get(&profile.api) {
            return Ok(report.clone());
        }
        let report = session.run(&hasty(session.job(profile, Workload::Boundaries, 0..1)))?;
        Ok(known.entry(profile.api).or_insert(report).clone())
    }
}

/// The schedules of a case. Its rows' variants differ only in what other threads do, and so share a search.
fn plan(session: &Session, profile: &Profile, case: &Case) -> Result<Vec<Schedule>> {
    let (variants, mut searched) =
        (Rows::new(case, profile).map_or(1, |it| it.variants()), case.clone());
    searched.plan = (0..Rows::new(case, profile).map_or(0, |it| it.count()))
        .step_by(variants as usize)
        .map(|row| Schedule(row, None))
        .collect();
    let Report { stops, unfinished, .. } = search(session, profile, &searched)?;
    let stops = Vec::from_iter(stops.into_iter().map(|(nth, stop)| (nth * variants, stop)));
    let mut plan = schedules::plan(&stops, variants, case.schedules, profile.breadth);
    // A row that broke off in the search has yet to be judged.
    plan.extend(unfinished.into_iter().map(|nth| Schedule(nth * variants, Some(Vec::new()))));
    Ok(if stops.is_empty() { searched.plan } else { plan })
}

/// What the rows of a case find out about the port, before it is fitted.
fn search(session: &Session, profile: &Profile, case: &Case) -> Result<Report> {
    let Ok(rows) = Rows::new(case, profile).map(|rows| rows.count()) else {
        return Ok(Report::default());
    };
    session.run(&hasty(session.job(profile, Workload::Case(case.clone()), 0..rows)))
}

/// A hang is for the cases to wait for.
fn hasty(job: Job) -> Job {
    Job { timeout: job.timeout.min(10 * SHORT_TIMEOUT), ..job }
}
