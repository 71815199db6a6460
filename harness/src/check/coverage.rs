//! Says what the sweeps of a check covered, in a sentence that a porter can quote.

use crate::api::Profile;
use crate::case::{Case, Ladder, Rows, Schedule};
use crate::diagnose::CaseReport;
use crate::program::{Scale, Values};
use crate::skip::Skip;
use crate::supervisor::Session;
use sbconform_cases::Clause;
use std::collections::BTreeSet;

/// A sentence for each API all of whose sweeps ran. `cases` are all that could have been chosen.
pub fn sentences(session: &Session, cases: &[Case], reports: &[CaseReport]) -> Vec<String> {
    let sentence = |profile: &Profile| {
        let is_due = |it: &&Case| {
            it.id.starts_with("sweep/")
                && it.file.is_none()
                && it.fits(profile.api)
                && (profile.heap_size.is_some() || !it.needs_heap_size())
        };
        let report = |case: &Case| {
            reports.iter().find(|it| it.job.profile.api == profile.api && it.case.id == case.id)
        };
        let ran = cases.iter().filter(is_due).map(report).collect::<Option<Vec<_>>>()?;
        let is_whole =
            |it: &&CaseReport| it.report.failed == 0 && it.report.obstacles().next().is_none();
        let programs: u64 = ran.iter().map(|it| it.report.passed).sum();
        if programs == 0 || !ran.iter().all(is_whole) {
            return None;
        }
        // Short programs are those that take every pair of sizes.
        let paired = ran.iter().filter(|it| it.case.parameters.len() > 1 && it.report.passed > 0);
        let sizes =
            paired.flat_map(|it| it.case.parameters.values().flatten()).find_map(|values| {
                match values {
                    Values::Scale(Scale::Ladder, first, last) => {
                        Some(first.evaluate(profile).ok()?..=last.evaluate(profile).ok()?)
                    }
                    _ => None,
                }
            })?;
        let rungs = Ladder::new(profile.breadth, false).rungs(sizes);
        let (calls, choices) =
            (Rows::strength(profile) + 1, if profile.breadth == 0 { "pair of" } else { "three" });
        Some(format!(
            "{}: {programs} programs passed, among them short ones of up to {calls} calls on each pair of {} sizes from {} to {} bytes, and every {choices} conditions together.",
            profile.api,
            rungs.len(),
            rungs.first()?,
            rungs.last()?
        ))
    };
    let of_api = |profile: &Profile| {
        let sweeps = profile.rules().has_blocks.then(|| sentence(profile)).flatten();
        sweeps.into_iter().chain(schedules(profile, reports))
    };
    session.profiles().iter().flat_map(of_api).collect()
}

/// How many thread schedules passed, or why none was tried.
fn schedules(profile: &Profile, reports: &[CaseReport]) -> Option<String> {
    let own =
        || reports.iter().filter(|it| it.job.profile.api == profile.api && it.case.schedules > 0);
    let plans = own().flat_map(|it| &it.case.plan).flat_map(|Schedule(_, stops)| stops).flatten();
    let places = BTreeSet::from_iter(plans.map(|stop| stop.offset)).len();
    match own().map(|it| it.report.passed).sum::<u64>() {
        _ if own().any(|it| it.report.failed > 0) || profile.waives(Clause::ThreadsSafe) => None,
        0 => {
            let mut skips = own().flat_map(|it| &it.report.skipped);
            let (why, _) = skips.find(|(skip, _)| matches!(skip, Skip::Declined(_)))?;
            Some(format!("{}: races were left to tight loops, because {why}.", profile.api))
        }
        passed => Some(format!(
            "{}: {passed} thread schedules passed, which stop a thread at {places} places in the port.",
            profile.api
        )),
    }
}
