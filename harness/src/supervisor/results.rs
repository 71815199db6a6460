//! Turns a worker's report into the results that people read.

use super::Session;
use crate::api::Profile;
use crate::case::{Case, Rows};
use crate::program::{Call, Op, Step};
use crate::reproducer;
use crate::worker::protocol::{Fault, Job, Report};
use anyhow::{Result, anyhow};
use sbconform_cases::Clause;
use sbconform_reports::{self as reports, CaseResult, Failure, Kind, Status};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

impl Job {
    /// Some of its rows as one program, which does to a process what they do.
    pub(crate) fn joined(&self, rows: Range<u64>) -> Result<Vec<Step>> {
        let programs = self.programs().map_err(|problem| anyhow!(problem))?;
        Ok(rows.map(programs).collect::<Vec<_>>().join(&Step::Call(Call::new(Op::Release, []))))
    }
}

impl Session {
    /// One failure for each clause and kind, worst first.
    pub(super) fn failures(
        &self,
        kind: Kind,
        job: &Job,
        case: &Case,
        rows: &Rows,
        report: &Report,
    ) -> Result<Vec<Failure>> {
        let mut alike = BTreeMap::<_, (&Fault, BTreeSet<u64>)>::new();
        for fault in &report.faults {
            let cause = fault.breach.cause;
            let status = self.status_of(job.profile.api, cause.clause, cause.status);
            // The case's own clause comes first among those that fail the run.
            let order = (
                status == Status::Warn,
                cause.clause != case.clause,
                Reverse(status),
                cause.clause,
            );
            alike.entry(order).or_insert((fault, BTreeSet::new())).1.extend(&fault.rows);
        }
        let failure = |(fault, failed): (&Fault, BTreeSet<u64>)| {
            let steps = job.joined(
                self.rows_needed(job, fault)?.unwrap_or(fault.rows[0]..fault.rows[0] + 1),
            )?;
            let labels = failed.into_iter().map(|row| rows.label(row)).collect();
            Ok(Failure {
                rows: labels,
                ..self.failure(kind, &job.profile, &Case { steps, ..case.clone() }, fault)
            })
        };
        alike.into_values().map(failure).collect()
    }

    /// The fewest rows, up to a fault's first, that show it in a fresh process. None if none do.
    pub(crate) fn rows_needed(&self, job: &Job, fault: &Fault) -> Result<Option<Range<u64>>> {
        let (row, cause) = (fault.rows[0], fault.breach.cause);
        if job.focus().is_some()
            && (row == fault.since || fault.slow || cause.clause == Clause::ThreadsSafe)
        {
            return Ok(Some(row..row + 1));
        }
        let mut count = 1;
        loop {
            let rows = (row + 1).saturating_sub(count).max(fault.since)..row + 1;
            let again = self.run(&Job { rows: rows.clone(), time_limit: None, ..job.clone() })?;
            if again
                .faults
                .iter()
                .any(|other| other.breach.cause.clause == cause.clause && other.rows.contains(&row))
            {
                return Ok(Some(rows));
            } else if rows.start == fault.since {
                return Ok(None);
            }
            count *= 4;
        }
    }

    /// A fault of a case that is one program.
    pub(crate) fn failure(
        &self,
        kind: Kind,
        profile: &Profile,
        case: &Case,
        fault: &Fault,
    ) -> Failure {
        let breach = fault.breach.clone();
        let breached = Case { clause: breach.cause.clause, ..case.clone() };
        Failure {
            clause: breach.cause.clause.id().into(),
            status: self.status_of(profile.api, breach.cause.clause, breach.cause.status),
            rows: vec![String::new()],
            trace: breach.trace,
            expected: breach.expected,
            actual: breach.actual,
            output: fault.output.clone(),
            rerun: self.rerun_command(kind, profile, case),
            reproducer: Some(reproducer::emit(
                profile,
                &breached,
                std::slice::from_ref(&case.steps),
            )),
            unconfirmed: false,
            known: false,
        }
    }

    pub(crate) fn result(
        &self,
        profile: &Profile,
        case: &Case,
        report: &Report,
        failures: Vec<Failure>,
    ) -> CaseResult {
        let reasons =
            || report.skipped.keys().take(3).map(|reason| &**reason).collect::<Vec<_>>().join("; ");
        let (clause, status, message) = match (failures.first(), &report.unfit) {
            (Some(worst), _) => (
                worst.clause.clone(),
                worst.status,
                format!("expected {}, but {}", worst.expected, worst.actual),
            ),
            _ if report.passed > 0 => (case.clause.id().into(), Status::Pass, reasons()),
            (None, Some(unfit)) if report.skipped.is_empty() => {
                (case.clause.id().into(), Status::Skip, unfit.to_string())
            }
            _ => (case.clause.id().into(), Status::Skip, reasons()),
        };
        CaseResult {
            api: profile.api,
            case: case.full_id(profile.api),
            about: case.about.clone(),
            checks: case.clause.id().into(),
            clause,
            status,
            message,
            rows: reports::Rows {
                passed: report.passed,
                failed: report.failed,
                skipped: report.skipped.values().sum(),
            },
            failures,
            seconds: 0.0,
        }
    }
}
