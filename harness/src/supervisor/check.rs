//! Runs cases on a port.

use super::{Selection, Session, lock};
use crate::api::Profile;
use crate::case::{self, Case, Rows};
use crate::worker::protocol::{Job, Report, Source, UNDEFINED};
use anyhow::Result;
use sbconform_cases::{Api, Clause, Level};
use sbconform_reports::{CaseResult, Kind, Note, Run, Status};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// After this many cases have hung, the verdict is certain and later calls get little time.
const MOST_HANGS: usize = 6;
const HASTY_TIMEOUT: Duration = Duration::from_millis(100);

impl Session {
    /// Runs the chosen built-in cases.
    pub fn check(&self, selection: &Selection) -> Result<Run> {
        self.run_cases(Kind::Check, &case::built_in()?, selection, &|_, _| {})
    }

    pub(crate) fn apis(&self) -> Vec<Api> {
        self.profiles().iter().map(|profile| profile.api).collect()
    }

    pub(crate) fn profile(&self, api: Api) -> &Profile {
        self.profiles()
            .iter()
            .find(|profile| profile.api == api)
            .expect("cases are chosen for the session's APIs")
    }

    /// Runs the chosen cases, and tells `progress` how many are done of how many. If the work
    /// breaks off, the run holds what was done and says why.
    pub(crate) fn run_cases(
        &self,
        kind: Kind,
        cases: &[Case],
        selection: &Selection,
        progress: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<Run> {
        let chosen = selection.choose(&self.apis(), cases)?;
        let (next, hangs, done) =
            (AtomicUsize::new(0), AtomicUsize::new(0), Mutex::new(Vec::new()));
        let ended = self.on_each_job(|| {
            let index = next.fetch_add(1, Relaxed);
            let Some((api, case)) = chosen.get(index) else { return Ok(false) };
            let (result, notes) =
                self.run_case(kind, self.profile(*api), case, hangs.load(Relaxed) >= MOST_HANGS)?;
            hangs.fetch_add(
                result.failures.iter().any(|failure| failure.status == Status::Timeout).into(),
                Relaxed,
            );
            let mut done = lock(&done);
            done.push((index, result, notes));
            progress(done.len(), chosen.len());
            Ok(true)
        });
        let mut run = self.empty_run(kind, selection);
        let mut done = std::mem::take(&mut *lock(&done));
        done.sort_by_key(|(index, ..)| *index);
        for (_, result, notes) in done {
            run.results.push(result);
            run.notes.extend(notes);
        }
        run.notes.sort();
        run.notes.dedup();
        let broke_off = ended.err().map(|error| {
            format!("{error:#}, after {} of {} cases", run.results.len(), chosen.len())
        });
        run.incomplete = broke_off.or_else(|| self.doubt(&run)).or_else(|| never_allocated(&run));
        Ok(run)
    }

    /// Runs one case. In haste, a call that takes long is not waited for, and not judged.
    pub(crate) fn run_case(
        &self,
        kind: Kind,
        profile: &Profile,
        case: &Case,
        hasty: bool,
    ) -> Result<(CaseResult, Vec<Note>)> {
        let started = Instant::now();
        let rows = match Rows::new(case, profile) {
            Ok(rows) => rows,
            Err(reason) => {
                return Ok((
                    self.result(
                        profile,
                        case,
                        &Report { unfit: Some(reason.into()), ..Report::default() },
                        Vec::new(),
                    ),
                    Vec::new(),
                ));
            }
        };
        let mut job = self.job(profile, Source::Case(case.clone()), 0..rows.count());
        if hasty {
            job.timeout = job.timeout.min(HASTY_TIMEOUT);
        }
        let mut report = self.run_or_give_up(&job, hasty)?;
        if report.next < job.rows.end {
            *report.skipped.entry("the case stopped after its failures".into()).or_default() +=
                job.rows.end - report.next;
        }
        let failures = self.failures(kind, &job, case, &rows, &report)?;
        let result = CaseResult {
            seconds: started.elapsed().as_secs_f64(),
            ..self.result(profile, case, &report, failures)
        };
        let note = |(clause, text): (Clause, _)| Note {
            api: profile.api,
            clause: clause.id().into(),
            text: String::from(text),
        };
        Ok((result, report.notes.into_iter().map(note).collect()))
    }

    fn run_or_give_up(&self, job: &Job, hasty: bool) -> Result<Report> {
        let mut report = self.run(job)?;
        if hasty
            && report
                .faults
                .extract_if(.., |fault| fault.breach.cause.status == Status::Timeout)
                .count()
                > 0
        {
            let reason = format!(
                "a call took over {HASTY_TIMEOUT:?}, and the port had already hung in {MOST_HANGS} cases"
            );
            report.skipped.insert(reason.into(), 1 + job.rows.end - report.next);
            (report.failed, report.next) = (report.failed - 1, job.rows.end);
        }
        Ok(report)
    }

    /// The status of a breach in a report: one of a `should` clause only warns, unless the run is strict.
    pub(crate) fn status_of(&self, api: Api, clause: Clause, status: Status) -> Status {
        if clause.level(api) == Some(Level::Should) && !self.settings.strict {
            Status::Warn
        } else {
            status
        }
    }
}

/// A port whose plain allocations could not be made has not been judged, whatever else passed.
fn never_allocated(run: &Run) -> Option<String> {
    run.apis.keys().find_map(|api| {
        let results = || run.results.iter().filter(|result| result.api == *api);
        let basic = || results().filter(|result| result.checks == Clause::AllocSucceeds.id());
        let all_skipped = basic().all(|result| result.status == Status::Skip);
        let cause = basic().find(|result| {
            result.rows.skipped > 0 && (all_skipped || result.message.contains(UNDEFINED))
        })?;
        results()
            .all(|result| result.status < Status::Fail)
            .then(|| format!("plain {api} allocations could not be checked: {}", cause.message))
    })
}
