//! Says what the sweeps of a check covered, in a sentence that a porter can quote.

use crate::case::{Case, Ladder, Rows};
use crate::diagnose::CaseReport;
use crate::program::{Scale, Values};
use crate::supervisor::Session;

/// A sentence for each API all of whose sweeps ran. `cases` are all that could have been chosen.
pub fn sentences(session: &Session, cases: &[Case], reports: &[CaseReport]) -> Vec<String> {
    let sentence = |profile: &crate::api::Profile| {
        let is_due = |it: &&Case| {
            it.is_sweep()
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
        let is_ladder = |values: &&Values| matches!(values, Values::Scale(Scale::Ladder, ..));
        let ladders = |case: &Case| case.parameters.values().flatten().filter(is_ladder).count();
        let paired = ran
            .iter()
            .filter(|it| ladders(&it.case) > 1 && !it.case.combine && it.report.passed > 0);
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
    session.profiles().iter().filter(|it| it.rules().has_blocks).filter_map(sentence).collect()
}
