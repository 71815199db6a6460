//! The findings of a campaign: one for each cause, saved at once in its folder.

use super::delays::Delays;
use super::folder::Claim;
use super::triage::{self, Finding};
use crate::case::{self, Case, Stage};
use crate::diagnose::{self, CaseReport, Evidence, Trials};
use crate::oracle::{Check, Signature, is_race};
use crate::supervisor::Session;
use crate::sys::lock;
use crate::worker::protocol::{Fault, Job, Report, Workload};
use crate::{files, reproducer};
use anyhow::Result;
use sbconform_cases::Api;
use sbconform_reports::{Run, Status};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::mem::discriminant;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// One fault that damages a heap can show in any step. More findings than this for one clause add nothing.
const MOST_PER_CLAUSE: usize = 4;
/// A finding with more calls, or an unconfirmed one, may have a better example in a later program.
const FEW_CALLS: usize = 6;
/// How many programs are looked into for one cause.
const MOST_LOOKS: u32 = 4;

/// A stored finding is replayed for no longer than this, or than it may be shrunk.
const LONGEST_REPLAY: Duration = Duration::from_secs(60);

/// What is slow to show is shrunk for this long, if the campaign lasts: time for a few dozen tries.
const SLOW_SHRINK_TIME: Duration = Duration::from_secs(8);

/// What becomes of the findings that are already in the folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Earlier {
    /// They are run again, and count if they still fail.
    Replayed,
    /// They are left alone: they may be another library's.
    Spared,
}

pub struct Findings<'a> {
    session: &'a Session,
    folder: &'a Path,
    /// How long one finding may be shrunk.
    shrink_time: Duration,
    /// When the campaign's time is up.
    end: Instant,
    pub delays: Delays,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// How many more programs may be looked into, for each cause that has had one.
    looks_left: BTreeMap<(Api, Signature), u32>,
    /// The findings, by their full id.
    kept: BTreeMap<String, Finding>,
    /// The files from earlier runs. None is replaced, except by its own shrunk form.
    stored: BTreeSet<PathBuf>,
    /// What became of the stored findings that do not count.
    warnings: Vec<String>,
    /// The folder, once there is one.
    claim: Option<Claim>,
}

impl State {
    /// Takes the folder for this campaign, with the files that it has by now.
    fn claim(&mut self, folder: &Path) -> Result<()> {
        if self.claim.is_none() {
            self.claim = Some(Claim::new(folder)?);
            self.stored.extend(
                fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()),
            );
        }
        Ok(())
    }
}

impl<'a> Findings<'a> {
    /// Takes over the findings that are already in the folder and still fail.
    pub fn open(
        session: &'a Session,
        folder: &'a Path,
        time: Duration,
        earlier: Earlier,
    ) -> Result<Findings<'a>> {
        let shrink_time = (time / 5).clamp(Duration::from_secs(2), Duration::from_secs(120));
        let (mut state, delays, replayed) =
            (State::default(), Delays::default(), earlier == Earlier::Replayed);
        if replayed || folder.is_dir() {
            state.claim(folder)?;
        }
        for case in if replayed { case::load_folder(folder)? } else { Vec::new() } {
            let Some(profile) = session
                .profiles()
                .iter()
                .find(|profile| case.apis == [profile.api] && case.parameters.is_empty())
            else {
                continue;
            };
            let (job, began) =
                (session.job(profile, Workload::Case(case.clone()), 0..1), Instant::now());
            let report =
                session.run(&Job { time_limit: Some(shrink_time.max(LONGEST_REPLAY)), ..job })?;
            let file = case.file.clone().unwrap_or_default();
            match report
                .faults
                .into_iter()
                .find(|fault| fault.breach.signature.clause == case.clause)
            {
                Some(mut fault) => {
                    delays.learn(profile.api, &fault);
                    fault.slow |= began.elapsed() > Duration::from_secs(1);
                    state.looks_left.insert((profile.api, fault.breach.signature), 0);
                    // One that was unconfirmed has now come again, and is yet to be shrunk.
                    let stage = if case.stage() == Stage::Shrunk {
                        Stage::Shrunk
                    } else {
                        Stage::Confirmed
                    };
                    state.kept.insert(case.full_id(profile.api), Finding { case, fault, stage });
                }
                None if report.next == 0 => state.warnings.push(format!(
                    "{} takes too long to try here; give it to `sbconform replay`.",
                    file.display()
                )),
                None => state.warnings.push(format!("{} did not fail this time.", file.display())),
            }
        }
        Ok(Findings {
            session,
            folder,
            shrink_time,
            end: Instant::now() + time,
            delays,
            state: Mutex::new(state),
        })
    }

    fn minimise(&self, finding: &Finding) -> Result<Finding> {
        let left = self.end.saturating_duration_since(Instant::now());
        let wanted = if finding.fault.slow { SLOW_SHRINK_TIME.min(left) } else { Duration::ZERO };
        triage::minimise(self.session, finding, wanted.max(self.shrink_time))
    }

    /// Shrinks the findings that an earlier run was stopped in the middle of.
    pub fn shrink_drafts(&self) -> Result<()> {
        let kept = lock(&self.state).kept.clone();
        for (id, draft) in kept.into_iter().filter(|(_, kept)| kept.stage == Stage::Confirmed) {
            let shrunk = self.minimise(&draft)?;
            self.keep(&shrunk, Some(id))?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        lock(&self.state).kept.len()
    }

    /// Looks into each fault of a report whose cause has no good finding yet.
    pub fn take_in(&self, job: &Job, report: &Report) -> Result<()> {
        let api = job.profile.api;
        for fault in
            report.faults.iter().filter(|it| !self.is_known_without_threads(api, it, report))
        {
            if !self.is_hasty(job, fault) {
                self.delays.learn(api, fault);
            } else if !self.delays.is_worth_waiting_for(&fault.breach) {
                continue;
            }
            let key = (api, fault.breach.signature);
            let Some(left) = self.claim_look(key) else { continue };
            let _delay = fault.slow.then(|| self.delays.look());
            let left = match self.look_into(job, fault)? {
                // A call that was only slow has told nothing of this cause.
                None => left,
                Some(bulk) if bulk > (false, FEW_CALLS) => left - 1,
                Some(_) => 0,
            };
            lock(&self.state).looks_left.insert(key, left);
        }
        Ok(())
    }

    /// Whether a fault is a stall that was not waited for in full.
    fn is_hasty(&self, job: &Job, fault: &Fault) -> bool {
        fault.breach.signature.status == Status::Timeout
            && job.timeout < self.session.settings.timeout
    }

    /// Threads change where blocks lie, so a plain fault that depends on that may pass for a race.
    fn is_known_without_threads(&self, api: Api, fault: &Fault, report: &Report) -> bool {
        let symptom = |it: &Fault| (discriminant(&it.breach.check), it.breach.signature.op);
        let is_plain = |it: &Fault| !is_race(it.breach.signature.clause);
        // Any two faults may end in a crash.
        if is_plain(fault) || fault.breach.check == Check::Survives {
            return false;
        }
        let state = lock(&self.state);
        let kept = state.kept.values().filter(|it| it.case.apis == [api]).map(|it| &it.fault);
        kept.chain(&report.faults).any(|it| is_plain(it) && symptom(it) == symptom(fault))
    }

    /// Saves the finding of a long life, each replay of which takes about `length`. It is confirmed
    /// and shrunk if that fits in `time`, or in the time for shrinking.
    pub fn take_in_life(
        &self,
        api: Api,
        evidence: Evidence,
        about: &str,
        length: Duration,
        time: Duration,
    ) -> Result<()> {
        let (signature, time) = (evidence.breach.signature, time.max(self.shrink_time));
        if self.claim_look((api, signature)).is_none() {
            return Ok(());
        }
        let described = |mut finding: Finding| {
            finding.case.about += &format!(" {about}");
            finding
        };
        let mut draft =
            self.keep(&described(Finding::new(api, evidence.clone(), Stage::Unconfirmed)), None)?;
        let trials = Trials::new(self.session, api, signature.clause).within(2 * time);
        let again =
            if length <= time { trials.shows(&evidence.steps, &evidence.breach)? } else { None };
        if let Some(again) = again {
            let again = Evidence { slow: evidence.slow, ..again };
            let confirmed = described(Finding::new(api, again, Stage::Confirmed));
            draft = self.keep(&confirmed, draft)?;
            self.keep(&described(self.minimise(&confirmed)?), draft)?;
        }
        // A batch may yet find a shorter program.
        lock(&self.state).looks_left.insert((api, signature), MOST_LOOKS - 1);
        Ok(())
    }

    /// Takes all the looks that a cause has left, so that no other job works on it meanwhile.
    fn claim_look(&self, key @ (api, cause): (Api, Signature)) -> Option<u32> {
        let mut state = lock(&self.state);
        let alike = state
            .kept
            .values()
            .filter(|finding| finding.case.apis == [api] && finding.case.clause == cause.clause);
        let has_room = alike.count() < if is_race(cause.clause) { 1 } else { MOST_PER_CLAUSE };
        let first = if has_room { MOST_LOOKS } else { 0 };
        Some(state.looks_left.insert(key, 0).unwrap_or(first)).filter(|left| *left > 0)
    }

    /// Saves the finding behind a fault and gives its bulk. None if a call was only slow.
    fn look_into(&self, job: &Job, fault: &Fault) -> Result<Option<(bool, usize)>> {
        let mut finding = triage::confirm(self.session, job, fault)?;
        if finding.stage == Stage::Unconfirmed && self.is_hasty(job, fault) {
            return Ok(None);
        }
        self.delays.learn(job.profile.api, &finding.fault);
        // It is saved before it is shrunk, so that a kill cannot lose it.
        let draft = self.keep(&finding, None)?;
        if finding.stage == Stage::Confirmed {
            finding = self.minimise(&finding)?;
            self.keep(&finding, draft)?;
        }
        Ok(Some(finding.bulk()))
    }

    /// Saves a finding in the place of `draft`, unless its id has a better one. Gives the id if it
    /// was saved.
    fn keep(&self, finding: &Finding, draft: Option<String>) -> Result<Option<String>> {
        let mut state = lock(&self.state);
        state.claim(self.folder)?;
        let api = finding.case.apis[0];
        let id = finding.case.full_id(api);
        let is_stored = |file: &Path| state.stored.contains(file);
        let file = match state.kept.get(&id) {
            Some(rival) => rival.case.file.clone().filter(|file| {
                draft.as_ref() == Some(&id) || (finding.bulk() < rival.bulk() && !is_stored(file))
            }),
            None => {
                let stem = id.replace("/finding/", "-");
                let stems =
                    [stem.clone()].into_iter().chain((2..).map(|nth| format!("{stem}-{nth}")));
                stems.map(|stem| self.folder.join(stem + ".yaml")).find(|file| !is_stored(file))
            }
        };
        if let Some(file) = &file {
            self.write(file, finding)?;
            let case = Case { file: Some(file.clone()), ..finding.case.clone() };
            state.kept.insert(id.clone(), Finding { case, ..finding.clone() });
        }
        let outdated = draft.filter(|draft| *draft != id).and_then(|id| state.kept.remove(&id));
        if let Some(file) = outdated.and_then(|draft| draft.case.file) {
            [file.with_extension("c"), file.with_extension("rs"), file]
                .iter()
                .for_each(|file| drop(fs::remove_file(file)));
        }
        Ok(file.and(Some(id)))
    }

    fn write(&self, file: &Path, Finding { case, fault, .. }: &Finding) -> Result<()> {
        let profile = self.session.profile(case.apis[0]);
        let source = reproducer::of_failure(
            crate::diagnose::subject(self.session, profile, case),
            &case.steps,
            &fault.breach,
        );
        // The report says why, where a finding has no reproducer.
        if let Ok(reproducer) = source {
            let extension = if profile.rules().has_layouts { "rs" } else { "c" };
            files::write(&file.with_extension(extension), &reproducer.source)?;
        }
        files::write(file, &case.to_yaml())
    }

    /// Adds a result for each finding, and a warning for each earlier one that did not fail again.
    pub fn finish(self, run: &mut Run) -> Result<()> {
        let state = std::mem::take(&mut *lock(&self.state));
        run.warnings.extend(state.warnings);
        let report = |Finding { case, fault, stage }| {
            let job = self.session.job(
                self.session.profile(case.apis[0]),
                Workload::Case(case.clone()),
                0..1,
            );
            let report = Report::of_fault(fault);
            CaseReport {
                unconfirmed: stage == Stage::Unconfirmed,
                ..CaseReport::new(case, job, report)
            }
        };
        let reports: Vec<_> = state.kept.into_values().map(report).collect();
        diagnose::record(self.session, run, &reports, None)
    }
}
