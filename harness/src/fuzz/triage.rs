//! Turns a fault in a generated program into a finding: confirmed in a fresh process, and shrunk.

use crate::case::{Case, Stage};
use crate::diagnose::{self, Evidence, Trials, rename_handles, rows_needed};
use crate::oracle::{Check, Signature, is_race};
use crate::program::{self, Call, Constant, Expr, Head, Op, Operator, Step};
use crate::supervisor::Session;
use crate::worker::protocol::{Fault, Job, Workload};
use anyhow::Result;
use sbconform_cases::{Api, Clause};
use sbconform_reports::Status;
use std::time::Duration;

/// A case that shows a fault.
#[derive(Clone)]
pub struct Finding {
    pub case: Case,
    pub fault: Fault,
    pub stage: Stage,
}

impl Finding {
    pub fn new(
        api: Api,
        Evidence { steps, breach, output, slow }: Evidence,
        stage: Stage,
    ) -> Finding {
        let Signature { clause, op, .. } = breach.signature;
        // Where a race shows is chance, so all of them are one finding.
        let id = if is_race(clause) {
            format!("finding/{clause}")
        } else {
            format!("finding/{clause}-{}", op.name())
        };
        let case = Case {
            id,
            about: stage.about().into(),
            stage: Some(stage),
            ..Case::of_program(api, clause, steps)
        };
        Finding { case, fault: Fault { breach, output, since: 0, slow, rows: vec![0] }, stage }
    }

    /// Of two findings for one cause, the one with less is kept.
    pub fn bulk(&self) -> (bool, usize) {
        (self.stage == Stage::Unconfirmed, program::calls(&self.case.steps).len())
    }
}

/// The program behind a fault, with as much of its process's history as it needs.
pub fn confirm(session: &Session, job: &Job, fault: &Fault) -> Result<Finding> {
    let (api, row, clause) = (job.profile.api, fault.rows[0], fault.breach.signature.clause);
    let trials = Trials::new(session, api, clause);
    let has_hung =
        fault.breach.signature.status == Status::Timeout && job.timeout >= session.settings.timeout;
    let shows = |steps: &[Step]| match has_hung {
        true => trials.hangs_again(steps, &fault.breach),
        false => trials.shows(steps, &fault.breach),
    };
    let alone = match job.workload {
        Workload::Boundaries => last_probe(fault),
        _ => job.joined(row..row + 1)?,
    };
    let mut again = shows(&alone)?;
    let mut unconfirmed = Evidence::new(alone, fault.clone());
    if again.is_none() && fault.since < row {
        let rows =
            rows_needed(session, &Job { timeout: session.settings.timeout, ..job.clone() }, fault)?;
        // A race is in its own program. Any other fault that does not come again may have needed all.
        let steps =
            job.joined(rows.unwrap_or(if is_race(clause) { row } else { fault.since }..row + 1))?;
        again = shows(&steps)?;
        unconfirmed.breach.site += program::sites(&steps) - program::sites(&unconfirmed.steps);
        unconfirmed.steps = steps;
    }
    let stage = if again.is_some() { Stage::Confirmed } else { Stage::Unconfirmed };
    Ok(Finding::new(api, again.unwrap_or(unconfirmed), stage))
}

/// The last calls of the search for boundaries, which has no program.
fn last_probe(fault: &Fault) -> Vec<Step> {
    let size = diagnose::last_size(&fault.breach).unwrap_or(1);
    vec![Step::Block(
        Head::Repeat(program::name("i"), 3.into()),
        vec![Call::new(Op::Alloc, [size.into()]).into()],
    )]
}

/// Shrinks a finding for up to `time`.
pub fn minimise(session: &Session, finding: &Finding, time: Duration) -> Result<Finding> {
    let (api, clause) = (finding.case.apis[0], finding.fault.breach.signature.clause);
    let whole = Evidence::new(finding.case.steps.clone(), finding.fault.clone());
    let trials = Trials::new(session, api, clause);
    let mut shrunk = trials.minimise(&whole, time)?.unwrap_or(whole);
    // What breaks the clause of an extension, but fails without it too, has a plainer cause.
    if let Some(plain) = without_extension(&shrunk.steps, clause)
        && let Some(fault) =
            Trials::new(session, api, Clause::BlockUsable).faults(&plain)?.into_iter().next()
    {
        return minimise(
            session,
            &Finding::new(api, Evidence::new(plain, fault), Stage::Confirmed),
            time,
        );
    }
    if !shrunk.slow {
        let mut renamed = shrunk.steps.clone();
        rename_handles(&mut renamed);
        if matches!(shrunk.breach.check, Check::Aligned | Check::MultipleOf(_)) {
            repeat_last_allocation(&mut renamed);
        }
        shrunk = trials.shows(&renamed, &shrunk.breach)?.unwrap_or(shrunk);
    }
    Ok(Finding::new(api, shrunk, Stage::Shrunk))
}

/// One block may be aligned by luck in another process, but hardly all of sixteen.
fn repeat_last_allocation(steps: &mut Vec<Step>) {
    let allocates = |step: &mut Step| matches!(step, Step::Call(call) if call.op.allocates() && call.subject.is_none());
    if let Some(last) = steps.pop_if(allocates) {
        steps.push(Step::Block(Head::Repeat(program::name("i"), 16.into()), vec![last]));
    }
}

/// A program with the standard call in the place of the extension that `clause` is about.
fn without_extension(steps: &[Step], clause: Clause) -> Option<Vec<Step>> {
    let mut plain = steps.to_vec();
    program::visit_steps(&mut plain, &mut |step| {
        let Step::Call(call) = step else { return };
        match (clause, call.op, &call.args[..]) {
            (Clause::PosixUsableSize, Op::UsableSize, _) => *call = Call::new(Op::Check, []),
            (Clause::PosixReallocarray, Op::ReallocArray, [count, size]) => {
                let mut bytes = Expr::binary(count.clone(), Operator::Multiply, size.clone());
                bytes.fold();
                (call.op, call.args) = (Op::Realloc, vec![bytes]);
            }
            (Clause::PosixMemalign, Op::PosixMemalign, _)
            | (Clause::PosixAlignedAlloc, Op::AlignedAlloc, _) => call.op = Op::Aligned,
            (Clause::VallocPage, Op::Valloc, _) => {
                call.op = Op::Aligned;
                call.args.insert(0, Constant::Page.into());
            }
            _ => {}
        }
    });
    (plain != steps).then_some(plain)
}
