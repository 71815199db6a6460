//! The operations that most cases need in order to get anywhere. They are tried first, so that a
//! port in which one never works gets one failure, and no blame for what could not be tried.

use crate::api::{Op, Profile};
use crate::case::{self, Case};
use crate::diagnose::CaseReport;
use crate::oracle::Check;
use crate::program::{self, Step};
use crate::skip::{Obstacle, Skip};
use crate::supervisor::Session;
use crate::worker::protocol::Report;
use anyhow::{Context, Result};
use sbconform_cases::{Api, Clause};

/// An operation, with the built-in case that does nothing else.
struct Basic {
    case: &'static str,
    name: &'static str,
    /// Whether a step cannot do without it.
    is_needed_by: fn(Op) -> bool,
    hint: &'static str,
}

const BASICS: [Basic; 3] = [
    Basic {
        case: "alloc/plain",
        name: "a plain allocation",
        is_needed_by: |op| {
            op.allocates()
                || matches!(op, Op::NaturalAlignment | Op::ReturnsToSystem | Op::Capacity)
        },
        hint: "No allocation works. Does the port need an init call first? Name that with --init.",
    },
    Basic {
        case: "realloc/plain",
        name: "a plain reallocation",
        is_needed_by: |op| op.allocates() && op.takes_block(),
        hint: "No reallocation works. Is the function a stub?",
    },
    Basic {
        case: "map/plain",
        name: "a plain mapping",
        is_needed_by: |op| matches!(op.plainest(), Op::Map | Op::MapFile | Op::Misuse),
        hint: "No mapping works. Does the port need an init call first? Name that with --init.",
    },
];

/// The case that does nothing but get memory from `api`.
pub fn plain_allocation(api: Api) -> Result<Case> {
    let mut cases = case::built_in_file("plain.yaml")?.into_iter();
    cases.find(|case| gets_memory(case) && case.fits(api)).context("a built-in case is missing")
}

/// Whether a case shows that the port gives memory at all.
pub fn gets_memory(case: &Case) -> bool {
    case.clause == Clause::AllocSucceeds || case.id == BASICS[2].case
}

type RunCase<'a> = &'a (dyn Fn(&Profile, &Case) -> Result<CaseReport> + Sync);

/// What came of the basic operations.
pub struct Basics {
    /// The report of each case that was tried.
    tried: Vec<CaseReport>,
    /// The operation that each API lacks, if it lacks one.
    lacking: Vec<(Api, &'static Basic)>,
}

impl Basics {
    /// Tries those that the chosen cases need.
    pub fn try_out(
        session: &Session,
        chosen: &[(Api, &Case)],
        run_case: RunCase,
    ) -> Result<Basics> {
        let cases = case::built_in_file("plain.yaml")?;
        let mut basics = Basics { tried: Vec::new(), lacking: Vec::new() };
        for profile in session.profiles() {
            for basic in &BASICS {
                let is_needed = chosen
                    .iter()
                    .any(|(api, case)| *api == profile.api && basic.is_used_in(&case.steps));
                let Some(case) = cases
                    .iter()
                    .find(|case| case.id == basic.case && is_needed && case.fits(profile.api))
                else {
                    continue;
                };
                let tried = run_case(profile, case)?;
                let is_lacking = never_works(&tried.report);
                basics.tried.push(CaseReport { hint: is_lacking.then_some(basic.hint), ..tried });
                if is_lacking {
                    basics.lacking.push((profile.api, basic));
                    break;
                }
            }
        }
        Ok(basics)
    }

    /// Runs a case without the calls that are known not to work, in which case it cannot pass.
    pub fn run(&self, profile: &Profile, case: &Case, run_case: RunCase) -> Result<CaseReport> {
        if let Some(tried) = self.tried.iter().find(|it| it.is_of(profile.api, case)) {
            return Ok(tried.clone());
        }
        let Some((_, basic)) = self.lacking.iter().find(|(api, _)| *api == profile.api) else {
            return run_case(profile, case);
        };
        let (steps, mut rest) = (basic.removed_from(&case.steps), profile.clone());
        if program::calls(&steps).iter().any(|call| call.op == Op::Any) {
            let functions = profile.families().flat_map(|family| family.functions);
            functions
                .filter(|(op, _)| (basic.is_needed_by)(*op))
                .for_each(|(_, it)| _ = rest.exports.remove(it));
        }
        let mut tried = run_case(&rest, &Case { steps, ..case.clone() })?;
        if basic.is_used_in(&case.steps) {
            let report = &mut tried.report;
            let skipped =
                report.skipped.iter().filter(|(skip, _)| !matches!(skip, Skip::NotApplicable(_)));
            let rows =
                std::mem::take(&mut report.passed) + skipped.map(|(_, rows)| rows).sum::<u64>();
            let lacks =
                Obstacle::Lacks(basic.name.into(), format!("{}/{}", profile.api, basic.case));
            report.skipped = vec![(lacks.into(), rows.max(1))];
            report.notes.clear();
        }
        Ok(tried)
    }

    /// Puts before the reports each case that was not chosen, if the port lacks its operation. Gives
    /// the others that were not chosen.
    pub fn add_failures_to(self, reports: &mut Vec<CaseReport>) -> Vec<CaseReport> {
        let was_chosen = |tried: &CaseReport| {
            reports.iter().any(|it| it.is_of(tried.job.profile.api, &tried.case))
        };
        let unchosen = self.tried.into_iter().filter(|tried| !was_chosen(tried));
        let (lacking, others): (Vec<_>, _) = unchosen.partition(|tried| tried.hint.is_some());
        reports.splice(0..0, lacking);
        others
    }
}

impl Basic {
    fn is_used_in(&self, steps: &[Step]) -> bool {
        program::calls(steps).iter().any(|call| (self.is_needed_by)(call.op))
    }

    fn removed_from(&self, steps: &[Step]) -> Vec<Step> {
        let remove = |step: &Step| match step {
            Step::Call(call) => (!(self.is_needed_by)(call.op)).then(|| step.clone()),
            Step::Statement(_) => Some(step.clone()),
            Step::Block(head, body) => Some(Step::Block(head.clone(), self.removed_from(body))),
        };
        steps.iter().filter_map(remove).collect()
    }
}

/// Whether every row that ran was refused, died or gave no memory. Any lesser fault leaves the
/// operation good enough for other cases.
fn never_works(report: &Report) -> bool {
    let is_fatal = |check: &Check| {
        matches!(check, Check::Served | Check::Survives | Check::IsNot(_) | Check::Aborts)
    };
    let fatal = report.faults.iter().filter(|fault| is_fatal(&fault.breach.check));
    report.passed == 0
        && report.failed > 0
        && fatal.map(|fault| fault.rows.len() as u64).sum::<u64>() == report.failed
}
