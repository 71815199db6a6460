//! Runs cases on a port.

mod basics;
mod coverage;
mod fitting;
mod hangs;
mod schedules;

pub use fitting::Fitting;

use crate::api::Profile;
use crate::case::{self, Case, Rows};
use crate::diagnose::{self, CaseReport};
use crate::oracle::{Breach, Check, Choice, Options};
use crate::program::{self, Head};
use crate::skip::{Obstacle, Skip};
use crate::supervisor::{Selection, Session};
use crate::sys::lock;
use crate::worker::protocol::{Fault, Job, Mishap, Report, Workload};
use anyhow::{Result, anyhow};
use basics::Basics;
use hangs::Hangs;
use sbconform_cases::{Api, Clause};
use sbconform_reports::{Kind, Note, Run, Status};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// One cause is shrunk for twice the time that the cases took, which follows the target's speed,
/// within these bounds.
const SHRINK_TIME: Range<Duration> = Duration::from_millis(1500)..Duration::from_secs(4);

/// Once an API's leaks have taken so long to show, no more are looked for under the same clauses.
const LEAKING_SECONDS: f64 = 3.0;

/// Runs the chosen built-in cases.
pub fn built_in(session: &Session, selection: &Selection) -> Result<Run> {
    run(session, Kind::Check, &case::built_in()?, selection, &|_, _| {})
}

/// Runs the chosen cases, and tells `progress` how many are done of how many. If the work breaks
/// off, the run holds what was done and says why.
pub fn run(
    session: &Session,
    kind: Kind,
    cases: &[Case],
    selection: &Selection,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<Run> {
    let chosen = session.choose(selection, cases)?;
    let (runner, mut reports) = (Runner::new(session), Vec::new());
    let checked = runner.run_all(&chosen, progress, &mut reports);
    let done = reports.len();
    let shrink_time = (2 * session.elapsed()).clamp(SHRINK_TIME.start, SHRINK_TIME.end);
    let mut run = session.empty_run(kind, selection);
    if selection.shard.is_some() {
        run.case_set =
            Some(digest(&session.choose(&Selection { shard: None, ..selection.clone() }, cases)?));
    }
    let explained = diagnose::record(session, &mut run, &reports, Some(shrink_time));
    run.seconds = session.elapsed().as_secs_f64();
    run.notes.extend(notes(&reports));
    run.notes.sort();
    run.summary = coverage::sentences(session, cases, &reports);
    let broke_off = checked.and(explained).err();
    let broke_off = broke_off
        .map(|error| format!("{error:#}, after {done} of {} cases", chosen.len().max(done)));
    run.incomplete =
        broke_off.or_else(|| session.doubt(&run)).or_else(|| never_allocated(session, &reports));
    Ok(run)
}

/// What tells one set of cases from another.
fn digest(cases: &[(Api, &Case)]) -> String {
    crate::port::elf::hex(&Sha256::digest(serde_json::to_vec(cases).unwrap_or_default()))
}

/// Adds each trial that the port did not survive, unless a chosen case shows the same death.
fn add_deaths(trials: impl IntoIterator<Item = CaseReport>, reports: &mut Vec<CaseReport>) {
    for trial in trials {
        let is_new_death = |Fault { breach: own, .. }: &Fault| {
            let kind = |it: &Breach| (it.signature.clause, it.signature.status);
            let mut shown = reports.iter().flat_map(|it| &it.report.faults).map(|it| &it.breach);
            own.signature.status != Status::Fail
                && !shown.any(|other| diagnose::same_place(own, other) || kind(own) == kind(other))
        };
        if trial.report.faults.iter().any(is_new_death) {
            reports.push(trial);
        }
    }
}

fn mishaps(session: &Session) -> impl Iterator<Item = CaseReport> {
    session.survey.mishaps.iter().map(|Mishap { case, fault }| {
        let job = session.job(session.profile(case.apis[0]), Workload::Case(case.clone()), 0..1);
        CaseReport::new(case.clone(), job, Report::of_fault(fault.clone()))
    })
}

/// A case as it runs on this port, and those of its rows that pass.
pub fn passing_rows(session: &Session, profile: &Profile, case: &Case) -> Result<(Case, Vec<u64>)> {
    let CaseReport { case, report, .. } = Runner::new(session).run_case(profile, case, false)?;
    Ok((
        case,
        (0..report.next).filter(|row| report.unfinished.binary_search(row).is_err()).collect(),
    ))
}

struct Runner<'a> {
    session: &'a Session,
    hangs: Hangs,
    fitting: Fitting,
    /// The clause of each case that has leaked, and the seconds that it took.
    leaks: Mutex<Vec<(Api, Clause, f64)>>,
}

impl<'a> Runner<'a> {
    fn new(session: &'a Session) -> Runner<'a> {
        Runner {
            session,
            hangs: Hangs::default(),
            fitting: Fitting::default(),
            leaks: Mutex::default(),
        }
    }

    fn run_all(
        &self,
        chosen: &[(Api, &Case)],
        progress: &(dyn Fn(usize, usize) + Sync),
        reports: &mut Vec<CaseReport>,
    ) -> Result<()> {
        let (session, done) = (self.session, AtomicUsize::new(0));
        let run_case = |profile: &Profile, case: &Case| self.run_case(profile, case, true);
        let basics = Basics::try_out(session, chosen, &run_case)?;
        let ended;
        (*reports, ended) = session.map(chosen, |(api, case)| {
            let report = basics.run(session.profile(*api), case, &run_case)?;
            progress(done.fetch_add(1, Relaxed) + 1, chosen.len());
            Ok(report)
        });
        let unchosen = basics.add_failures_to(reports);
        add_deaths(unchosen.into_iter().chain(mishaps(session)), reports);
        ended?;
        self.finish_slow_cycles(reports)?;
        session.apis().into_iter().try_for_each(|api| self.fill_table(api, reports))
    }

    /// Runs one case. In haste, a cycle that keeps slowing is put off.
    fn run_case(&self, profile: &Profile, case: &Case, hasty: bool) -> Result<CaseReport> {
        let (case, obstacle) = self.fitting.fit(self.session, profile, case)?;
        let mut tried = self.run_fitted(profile, &case, hasty)?;
        let breaks = |tried: &CaseReport, is_such: &dyn Fn(&Breach) -> bool| {
            tried.report.faults.iter().any(|it| is_such(&it.breach))
        };
        // A wrong usable size takes the blame for all damage after it, and would hide a worse fault.
        if case.use_all && breaks(&tried, &|it| it.signature.clause == Clause::PosixUsableSize) {
            let plain =
                self.run_fitted(profile, &Case { use_all: false, ..case.clone() }, hasty)?;
            tried = if plain.report.faults.is_empty() { tried } else { plain };
        }
        let is_violation =
            |it: &Breach| self.session.status_of(profile.api, it.signature).is_violation();
        if breaks(&tried, &|it| matches!(it.check, Check::Levels(_)) && is_violation(it)) {
            lock(&self.leaks).push((profile.api, case.clause, tried.seconds));
        }
        obstacle.into_iter().for_each(|it| tried.report.skip(it, 1));
        Ok(tried)
    }

    /// Whether a case would only take long to show a leak under a clause that is known to be broken.
    fn would_leak_again(&self, api: Api, case: &Case) -> bool {
        let leaks = lock(&self.leaks);
        let own = || leaks.iter().filter(|(other, ..)| *other == api);
        !self.session.settings.has_baseline
            && own().map(|(.., seconds)| seconds).sum::<f64>() > LEAKING_SECONDS
            && own().any(|(_, clause, _)| *clause == case.clause)
            && program::has_block(&case.steps, &|head| *head == Head::Cycle)
    }

    fn run_fitted(&self, profile: &Profile, case: &Case, hasty: bool) -> Result<CaseReport> {
        let rows = match profile.waives(case.clause) {
            true => Err(Skip::NotApplicable("its clause is waived".into())),
            false if !profile.has_clause(case.clause) => Err(Skip::NotApplicable(
                format!(
                    "it holds for ports of Starboard {} and later",
                    case.clause.since().unwrap_or(0)
                )
                .into(),
            )),
            false if self.would_leak_again(profile.api, case) => {
                Err(Obstacle::LeaksElsewhere.into())
            }
            false => Rows::new(case, profile).map(|rows| rows.count()),
        };
        let started = Instant::now();
        let mut job = self.session.job(
            profile,
            Workload::Case(case.clone()),
            0..*rows.as_ref().unwrap_or(&0),
        );
        job.options.skip_slowing_cycles = hasty;
        let report = match rows {
            Ok(_) => self.run_rows(&job)?,
            Err(skip) => Report { skipped: vec![(skip, 1)], ..Report::default() },
        };
        Ok(CaseReport {
            seconds: started.elapsed().as_secs_f64(),
            ..CaseReport::new(case.clone(), job, report)
        })
    }

    fn run_rows(&self, job: &Job) -> Result<Report> {
        let mut report = self.hangs.run(self.session, job)?;
        if report.next < job.rows.end {
            report.skip(Obstacle::AfterFailure, job.rows.end - report.next);
        }
        Ok(report)
    }

    /// Waits for the cycles that were put off, until the port is known to leak.
    fn finish_slow_cycles(&self, reports: &mut [CaseReport]) -> Result<()> {
        for index in 0..reports.len() {
            let CaseReport { case, job, report, .. } = &reports[index];
            let of_api = reports.iter().filter(|other| other.job.profile.api == job.profile.api);
            let mut faults = of_api.flat_map(|other| &other.report.faults);
            if report.obstacles().any(|it| *it == Obstacle::Slowing)
                && !faults.any(|it| matches!(it.breach.check, Check::Levels(_)))
            {
                reports[index] = self.run_case(&job.profile, case, false)?;
            }
        }
        Ok(())
    }

    /// Cycles let a table that is filling go. The one that fills it fastest now runs on, in case the
    /// port is leaking its entries.
    fn fill_table(&self, api: Api, reports: &mut [CaseReport]) -> Result<()> {
        let own = reports.iter_mut().rev().filter(|it| it.job.profile.api == api);
        let fastest = own
            .filter_map(|it| Some((it.report.table?, it)))
            .max_by_key(|((growth, _), _)| *growth);
        let Some(((_, row), CaseReport { job, report, .. })) = fastest else { return Ok(()) };
        let options = Options { fill_tables: true, ..job.options };
        let filled =
            self.hangs.run(self.session, &Job { rows: row..row + 1, options, ..job.clone() })?;
        report.passed = report.passed.saturating_sub(filled.failed);
        report.failed += filled.failed;
        report.faults.extend(filled.faults);
        Ok(())
    }
}

/// The port's choices, each once, with the calls that make it.
fn notes(reports: &[CaseReport]) -> Vec<Note> {
    let mut choices = BTreeMap::<_, Vec<&str>>::new();
    for CaseReport { job, report, .. } in reports {
        for Choice { clause, text, call } in &report.notes {
            let calls = choices.entry((job.profile.api, clause, text)).or_default();
            calls.extend(call.as_deref().filter(|call| !calls.contains(call)));
        }
    }
    let note = |((api, clause, text), calls): ((Api, &Clause, &String), Vec<&str>)| Note {
        api,
        clause: clause.id().into(),
        text: if calls.is_empty() {
            text.clone()
        } else {
            format!("{text} ({})", calls.join(", "))
        },
    };
    choices.into_iter().map(note).collect()
}

/// What came of the survey and of plain allocations, before any program is generated. It is an error
/// if those cannot be judged, since programs would then find nothing, whatever is wrong.
pub fn first_trials(session: &Session) -> Result<Vec<CaseReport>> {
    let mut reports = Vec::new();
    for profile in session.profiles() {
        let case = basics::plain_allocation(profile.api)?;
        let rows = Rows::new(&case, profile).map_or(0, |rows| rows.count());
        let mut job = session.job(profile, Workload::Case(case.clone()), 0..rows);
        // A hang is a finding, which the campaign waits for.
        job.timeout = job.timeout.min(10 * diagnose::SHORT_TIMEOUT);
        let report = session.run(&job)?;
        reports.push(CaseReport::new(case.clone(), job, report));
    }
    match never_allocated(session, &reports) {
        Some(why) => Err(anyhow!("{}: {why}", session.spec.name())),
        None => Ok(reports.into_iter().chain(mishaps(session)).collect()),
    }
}

/// A port whose plain allocations could not be made has not been judged, whatever else passed.
fn never_allocated(session: &Session, reports: &[CaseReport]) -> Option<String> {
    session.apis().into_iter().find_map(|api| {
        let of_api = || reports.iter().filter(|it| it.job.profile.api == api);
        let basic = || of_api().filter(|it| basics::gets_memory(&it.case)).map(|it| &it.report);
        let none_passed = basic().all(|report| report.passed == 0);
        let all_failed = none_passed && basic().any(|report| report.failed > 0);
        if let Some(limit) = session.survey.address_space_limit.filter(|_| all_failed) {
            return Some(format!(
                "no plain {api} allocation works, and the machine limits address space to {} MiB, which may be why; raise the limit (ulimit -v)",
                limit >> 20
            ));
        }
        let mut reasons = basic().flat_map(|report| report.skipped.iter().map(|(skip, _)| skip));
let reason = reasons.find(|skip| match skip {
    Skip::NotApplicable(_) => false,
    Skip::Unchecked(Obstacle::Undefined(_)) => true,
    Skip::Unchecked(_) | Skip::Declined(_) => none_passed,
})?;
        let mut faults = of_api().flat_map(|it| &it.report.faults);
        let has_violation = faults.any(|it| session.status_of(api, it.breach.signature).is_violation());
        (!has_violation).then(|| format!("plain {api} allocations could not be checked: {reason}"))
    })
}
