//! The findings of a campaign: one for each cause, saved at once in its folder.

use super::triage::{Finding, Stage, is_race};
use crate::case::{self, Case};
use crate::oracle::Cause;
use crate::supervisor::{Session, lock};
use crate::worker::protocol::{Fault, Job, Report, Source};
use crate::{files, reproducer};
use anyhow::{Context, Result};
use sbconform_cases::Api;
use sbconform_reports::{CaseResult, Failure, Kind, Status};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

/// One fault that damages a heap can show in any step. More findings than this for one clause add nothing.
const MOST_PER_CLAUSE: usize = 4;

pub struct Findings<'a> {
    session: &'a Session,
    folder: &'a Path,
    /// How long one finding may be shrunk.
    shrink_time: Duration,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The causes that have been looked into.
    seen: BTreeSet<(Api, Cause)>,
    /// The findings, by their full id.
    kept: BTreeMap<String, Finding>,
    /// Files from earlier runs, which no longer fail or are not this port's. None is ever replaced.
    reserved: BTreeSet<String>,
    no_longer_failing: Vec<Case>,
}

impl<'a> Findings<'a> {
    /// Takes over the findings that are already in the folder and still fail.
    pub fn open(
        session: &'a Session,
        folder: &'a Path,
        shrink_time: Duration,
    ) -> Result<Findings<'a>> {
        let mut state = State::default();
        for case in if folder.is_dir() { case::load_folder(folder)? } else { Vec::new() } {
            state.reserved.extend(
                case.file
                    .as_ref()
                    .and_then(|file| file.file_stem())
                    .map(|stem| stem.to_string_lossy().into_owned()),
            );
            let Some(profile) = session
                .profiles()
                .iter()
                .find(|profile| case.apis == [profile.api] && case.parameters.is_empty())
            else {
                continue;
            };
            let report = session.run(&session.job(profile, Source::Case(case.clone()), 0..1))?;
            match report.faults.into_iter().find(|fault| fault.breach.cause.clause == case.clause) {
                Some(fault) => {
                    state.seen.insert((profile.api, fault.breach.cause));
                    let is_draft = case.about == Stage::Confirmed.about();
                    let stage = if is_draft { Stage::Confirmed } else { Stage::Shrunk };
                    state.kept.insert(case.full_id(profile.api), Finding { case, fault, stage });
                }
                None => state.no_longer_failing.push(case),
            }
        }
        Ok(Findings { session, folder, shrink_time, state: Mutex::new(state) })
    }

    /// Shrinks the findings that an earlier run was stopped in the middle of.
    pub fn shrink_drafts(&self) -> Result<()> {
        let kept = lock(&self.state).kept.clone();
        for (id, draft) in kept.into_iter().filter(|(_, kept)| kept.stage == Stage::Confirmed) {
            let profile = self.session.profile(draft.case.apis[0]);
            let job = self.session.job(profile, Source::Case(draft.case.clone()), 0..1);
            let shrunk = self.session.minimise(&job, &draft, self.shrink_time)?;
            self.keep(profile.api, shrunk, Some(id))?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        lock(&self.state).kept.len()
    }

    /// Whether the port is known to hang.
    pub fn hangs(&self) -> bool {
        lock(&self.state).kept.values().any(|finding| {
            finding.stage != Stage::Unconfirmed
                && finding.fault.breach.cause.status == Status::Timeout
        })
    }

    /// Looks into each fault of a report whose cause is new.
    pub fn take_in(&self, job: &Job, report: &Report) -> Result<()> {
        report
            .faults
            .iter()
            .filter(|fault| self.is_new(job.profile.api, fault))
            .try_for_each(|fault| self.look_into(job, fault))
    }

    fn is_new(&self, api: Api, fault: &Fault) -> bool {
        let (mut state, cause) = (lock(&self.state), fault.breach.cause);
        let alike = state
            .kept
            .values()
            .filter(|finding| finding.case.apis == [api] && finding.case.clause == cause.clause)
            .count();
        alike < if is_race(cause.clause) { 1 } else { MOST_PER_CLAUSE }
            && state.seen.insert((api, cause))
    }

    fn look_into(&self, job: &Job, fault: &Fault) -> Result<()> {
        let (api, cause) = (job.profile.api, fault.breach.cause);
        let finding = self.session.confirm(job, fault)?;
        if finding.stage == Stage::Unconfirmed
            && cause.status == Status::Timeout
            && job.timeout < self.session.settings.timeout
        {
            // The call was only slow.
            lock(&self.state).seen.remove(&(api, cause));
            return Ok(());
        }
        // It is saved before it is shrunk, so that a kill cannot lose it.
        let saved = self.keep(api, finding.clone(), None)?;
        if finding.stage == Stage::Confirmed {
            self.keep(api, self.session.minimise(job, &finding, self.shrink_time)?, saved)?;
        }
        Ok(())
    }

    /// Saves a finding in the place of `draft`, unless its cause has one. Gives its id if it was saved.
    fn keep(
        &self,
        api: Api,
        mut finding: Finding,
        draft: Option<String>,
    ) -> Result<Option<String>> {
        let mut state = lock(&self.state);
        let draft = draft.and_then(|id| state.kept.remove(&id)).and_then(|draft| draft.case.file);
        if let Some(stem) = draft.as_ref().and_then(|file| file.file_stem()) {
            state.reserved.remove(&*stem.to_string_lossy());
        }
        let id = finding.case.full_id(api);
        let is_new = !state.kept.contains_key(&id);
        if is_new {
            let stem = id.replace("/finding/", "-");
            let mut stems =
                (1..).map(|nth| if nth == 1 { stem.clone() } else { format!("{stem}-{nth}") });
            let stem = stems.find(|stem| !state.reserved.contains(stem)).unwrap_or_default();
            let file = self.folder.join(format!("{stem}.yaml"));
            fs::create_dir_all(self.folder)
                .with_context(|| format!("cannot create {}", self.folder.display()))?;
            let source = reproducer::emit(
                self.session.profile(api),
                &finding.case,
                std::slice::from_ref(&finding.case.steps),
            );
            files::write(&file.with_extension("c"), &source)?;
            files::write(&file, &finding.case.to_yaml())?;
            finding.case.file = Some(file);
            state.seen.insert((api, finding.fault.breach.cause));
            state.kept.insert(id.clone(), finding);
        }
        if let Some(draft) =
            draft.filter(|draft: &PathBuf| state.kept[&id].case.file.as_ref() != Some(draft))
        {
            [draft.with_extension("c"), draft].iter().for_each(|file| drop(fs::remove_file(file)));
        }
        Ok(is_new.then_some(id))
    }

    /// A result for each finding, and a warning for each earlier one that did not fail again.
    pub fn finish(self, kind: Kind) -> (Vec<CaseResult>, Vec<String>) {
        let state = std::mem::take(&mut *lock(&self.state));
        let result = |finding: Finding| {
            let profile = self.session.profile(finding.case.apis[0]);
            let failure = Failure {
                unconfirmed: finding.stage == Stage::Unconfirmed,
                ..self.session.failure(kind, profile, &finding.case, &finding.fault)
            };
            self.session.result(
                profile,
                &finding.case,
                &Report { failed: 1, ..Report::default() },
                vec![failure],
            )
        };
        let files = state.no_longer_failing.into_iter().filter_map(|case| case.file);
        (
            state.kept.into_values().map(result).collect(),
            files.map(|file| format!("{} did not fail this time.", file.display())).collect(),
        )
    }
}
