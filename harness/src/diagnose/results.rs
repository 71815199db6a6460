//! Turns what the workers reported into the results and the causes that people read.

use super::group::{Group, group};
use super::incident::{Evidence, Incident};
use super::{race, symbols, symptom, trace};
use crate::api::Profile;
use crate::case::{Case, Rows};
use crate::oracle::{Breach, Check};
use crate::port;
use crate::reproducer::{self, Confirmation};
use crate::skip::{Obstacle, Skip};
use crate::supervisor::Session;
use crate::worker::protocol::{Job, Report};
use anyhow::Result;
use sbconform_cases::{Api, Clause};
use sbconform_reports::{
    self as reports, CaseResult, Cause, Failure, FailureId, Run, Skipped, Status,
};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// No further reproducer is run once those before it have taken this long.
const CONFIRMING_TIME: Duration = Duration::from_secs(2);

/// What came of one case on one API.
#[derive(Clone)]
pub struct CaseReport {
    /// The case.
    pub case: Case,
    /// The job that ran it.
    pub job: Job,
    /// What the worker said.
    pub report: Report,
    /// How long it took.
    pub seconds: f64,
    /// What to try, if it failed.
    pub hint: Option<&'static str>,
    /// Whether its fault is known not to come again.
    pub unconfirmed: bool,
}

impl CaseReport {
    /// A report with nothing to add.
    pub fn new(case: Case, job: Job, report: Report) -> CaseReport {
        CaseReport { case, job, report, seconds: 0.0, hint: None, unconfirmed: false }
    }

    /// Whether it is the report of this case on this API.
    pub fn is_of(&self, api: Api, case: &Case) -> bool {
        self.job.profile.api == api && self.case == *case
    }
}

/// A failure on its way into a result.
struct Draft {
    cause: usize,
    leads: bool,
    failure: Failure,
    rows: BTreeSet<u64>,
}

/// Adds a result for each case to `run`, and a cause for each group of their failures. Each cause
/// is shrunk for up to `shrink_time`, if there is any. After an error the failures are all there,
/// but not explained.
pub fn record(
    session: &Session,
    run: &mut Run,
    cases: &[CaseReport],
    shrink_time: Option<Duration>,
) -> Result<()> {
    let faults = cases
        .iter()
        .enumerate()
        .flat_map(|(index, it)| it.report.faults.iter().map(move |fault| (index, fault)));
    let (owners, incidents): (Vec<_>, Vec<_>) =
        faults.map(|(index, fault)| (index, Incident { job: &cases[index].job, fault })).unzip();
    let grouped =
        session.profiles().iter().map(|profile| group(session, profile, &incidents, shrink_time));
    let (groups, ended) = match grouped.collect::<Result<Vec<_>>>() {
        Ok(groups) => (groups.into_iter().flatten().collect(), Ok(())),
        Err(error) => (ungrouped(&incidents)?, Err(error)),
    };
    let mut drafts: Vec<Vec<Draft>> = cases.iter().map(|_| Vec::new()).collect();
    let confirming = Instant::now();
    for (cause, group) in groups.iter().enumerate() {
        let (leader, profile) =
            (&cases[owners[group.leader]], &incidents[group.leader].job.profile);
        let shown = group.culprit.as_ref().unwrap_or(&group.evidence.breach);
        let subject = subject(session, profile, &leader.case);
        let source = reproducer::of_failure(subject, &group.evidence.steps, &group.evidence.breach);
        let may_run = shrink_time.is_some() && confirming.elapsed() < CONFIRMING_TIME;
        let hint = match shown.check {
            Check::Exported(function) => session.survey.hints.get(&function).cloned(),
            _ if profile.word == 8 && symptom::has_cut_pointer(shown, leader.hint.is_some()) => Some(
                "The address looks cut to 32 bits. If the port is written for 32 bits, build it for i686 or ARM.".into(),
            ),
            _ => leader.hint.or(group.hint).map(String::from),
        };
        let doubt = match &source {
            Ok(source) if may_run => doubt_about(source, session, profile, &group.evidence.breach),
            Ok(_) => None,
            Err(reason) => Some(format!("This fault has no reproducer: {reason}.")),
        };
        run.causes.push(Cause {
            api: profile.api,
            failures: Vec::new(),
            frames: symbols::locate(session, &shown.frames),
            hint: hint.into_iter().chain(doubt).reduce(|hint, doubt| format!("{hint} {doubt}")),
        });
        for (index, leads) in
            [(group.leader, true)].into_iter().chain(group.members.iter().map(|it| (*it, false)))
        {
            let (incident, case) = (&incidents[index], &cases[owners[index]]);
            let own = if leads { None } else { Some(own_evidence(incident)?) };
            let (evidence, breach) =
                own.as_ref().map_or((&group.evidence, shown), |own| (own, &own.breach));
            let failure = Failure {
                reproducer: source.as_ref().ok().map(|it| it.source.clone()),
                unconfirmed: case.unconfirmed || (leads && !group.confirmed),
                ..failure(session, run, case, incident, evidence, breach)
            };
            drafts[owners[index]].push(Draft {
                cause,
                leads,
                failure,
                rows: incident.fault.rows.iter().copied().collect(),
            });
        }
    }
    for (case, drafts) in cases.iter().zip(drafts) {
        add_result(run, case, drafts);
    }
    ended
}

/// Runs a reproducer where the port is on this machine, and says so if it does not show its fault.
fn doubt_about(
    source: &reproducer::Reproducer,
    session: &Session,
    profile: &Profile,
    breach: &Breach,
) -> Option<String> {
    // A hang shows only once the time is up, and a coverage build would count the program's calls.
    let is_worth_it = breach.signature.status != Status::Timeout
        && !profile.writes_coverage
        && !session.survey.is_linked;
    let library = session
        .spec
        .library
        .as_ref()
        .filter(|_| session.settings.runner.is_none() && is_worth_it)?;
    let library = port::file_of(library).map_or(library.clone(), Into::into);
    match reproducer::confirm(source, &library, session.spec.max_memory) {
        Confirmation::Shown | Confirmation::Unknown => None,
        Confirmation::Passed => {
            Some("Its C program was run once, and did not show the fault.".into())
        }
        Confirmation::Unchecked(said) => {
            Some(format!("Its C program did not show the fault, and said \"{said}\"."))
        }
    }
}

/// What the reproducer of a case is written for.
pub fn subject<'a>(
    session: &'a Session,
    profile: &'a Profile,
    case: &'a Case,
) -> reproducer::Subject<'a> {
    let (init, preloads) = (session.spec.init.as_deref(), session.is_preloaded());
    reproducer::Subject {
        seed: session.settings.seed,
        init,
        linked: session.spec.linked.as_ref(),
        preloads,
        is_linked_in: session.survey.is_linked,
        has_hidden_names: !session.survey.hidden.offsets.is_empty(),
        symbols: session.settings.symbols.as_deref(),
        ..reproducer::Subject::new(profile, case)
    }
}

/// An incident's own row, as it failed among the others.
fn own_evidence(Incident { job, fault }: &Incident) -> Result<Evidence> {
    Ok(Evidence::new(job.joined(fault.rows[0]..fault.rows[0] + 1)?, (*fault).clone()))
}

fn ungrouped(incidents: &[Incident]) -> Result<Vec<Group>> {
    let alone = |(leader, incident)| {
        Ok(Group {
            leader,
            members: Vec::new(),
            evidence: own_evidence(incident)?,
            confirmed: true,
            culprit: None,
            hint: None,
        })
    };
    incidents.iter().enumerate().map(alone).collect()
}

fn failure(
    session: &Session,
    run: &Run,
    case: &CaseReport,
    incident: &Incident,
    evidence: &Evidence,
    breach: &Breach,
) -> Failure {
    let (profile, signature) = (&incident.job.profile, incident.fault.breach.signature);
    let race = race::lines(session, profile, &evidence.steps, breach);
    Failure {
        clause: signature.clause.id().into(),
        status: session.status_of(profile.api, signature),
        rows: Vec::new(),
        trace: [trace::lines(profile, &evidence.steps, breach), race].concat(),
        expected: breach.expected.clone(),
        actual: breach.actual.clone(),
        output: evidence.output.clone(),
        rerun: session.rerun_command(run.kind, profile, &case.case),
        reproducer: None,
        unconfirmed: false,
        known: false,
    }
}

/// Adds a case's result, with one failure for each clause, status and cause, worst first.
fn add_result(run: &mut Run, case: &CaseReport, drafts: Vec<Draft>) {
    let (profile, own_clause) = (&case.job.profile, case.case.clause.id());
    let mut alike = BTreeMap::<_, Draft>::new();
    for draft in drafts {
        let Failure { status, clause, .. } = &draft.failure;
        // The case's own clause comes first among those that fail the run.
        let order = (
            *status == Status::Warn,
            clause != own_clause,
            Reverse(*status),
            clause.clone(),
            draft.cause,
        );
        let rows = draft.rows.clone();
        alike.entry(order).or_insert(draft).rows.extend(rows);
    }
    let (id, labels) = (case.case.full_id(profile.api), Rows::new(&case.case, profile).ok());
    let label = |row: &u64| {
        labels
            .as_ref()
            .filter(|_| !run.kind.is_generated())
            .map_or(String::new(), |it| it.label(*row))
    };
    let mut failures = Vec::new();
    for Draft { cause, leads, failure, rows } in alike.into_values() {
        let listed = &mut run.causes[cause].failures;
        listed.insert(
            if leads { 0 } else { listed.len() },
            FailureId { case: id.clone(), index: failures.len() },
        );
        failures.push(Failure { rows: rows.iter().map(label).collect(), ..failure });
    }
    for clause in failures.iter().filter_map(|failure| failure.clause.parse::<Clause>().ok()) {
        let sources = run.sources.entry(profile.api).or_default();
        sources.insert(clause.id().into(), clause.source(profile.api).into());
    }
    add_skips(run, &id, &case.report.skipped);
    run.results.push(result(case, failures));
}

/// Adds to a run why rows of a case, or generated programs, gave no answer.
pub fn add_skips(run: &mut Run, case: &str, skips: &[(Skip, u64)]) {
    for (skip, rows) in skips {
        let (case, kind, reason) = (case.into(), skip.kind(), skip.to_string());
        run.skips.push(Skipped { case, kind, reason, rows: *rows });
        let headline = skip.obstacle().and_then(Obstacle::headline);
        run.obstacles.extend(headline.filter(|it| !run.obstacles.contains(it)));
    }
}

fn result(
    CaseReport { case, job, report, seconds, .. }: &CaseReport,
    failures: Vec<Failure>,
) -> CaseResult {
    // A row that makes no sense here is no row at all.
    let (void, mut skipped): (Vec<_>, Vec<_>) =
        report.skipped.iter().partition(|(skip, _)| matches!(skip, Skip::NotApplicable(_)));
    skipped.sort_by_key(|(skip, _)| skip.obstacle().is_none());
    let reasons = |skips: &[&(Skip, u64)]| {
        Vec::from_iter(skips.iter().take(3).map(|(skip, _)| skip.to_string())).join("; ")
    };
    let (status, message) = match failures.first() {
        Some(worst) => (worst.status, format!("expected {}, but {}", worst.expected, worst.actual)),
        None if report.passed > 0 => (Status::Pass, reasons(&skipped)),
        None if skipped.is_empty() => (Status::Skip, reasons(&void[..void.len().min(1)])),
        None => (Status::Skip, reasons(&skipped)),
    };
    CaseResult {
        api: job.profile.api,
        case: case.full_id(job.profile.api),
        about: case.about.clone(),
        checks: case.clause.id().into(),
        clause: failures.first().map_or(case.clause.id().into(), |worst| worst.clause.clone()),
        status,
        message,
        rows: reports::Rows {
            passed: report.passed,
            failed: report.failed,
            skipped: skipped.iter().map(|(_, rows)| rows).sum(),
        },
        failures,
        seconds: *seconds,
    }
}
