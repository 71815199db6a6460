//! The supervisor: starts workers, gives them jobs, and turns their reports into a run.
//!
//! It never loads a port.

mod link;
mod loading;
mod rerun;
mod selection;

pub use link::Interrupted;
pub use selection::{Selection, Shard};

use crate::api::Profile;
use crate::case::Case;
use crate::oracle;
use crate::port::{Origin, PortSpec};
use crate::skip::Obstacle;
use crate::sys::lock;
use crate::worker::protocol::{Environment, Job, Opening, Report, Survey, Workload};
use anyhow::Result;
use link::{Link, Watch};
use sbconform_cases::{Api, Clause, Level};
use sbconform_reports::{
    ClauseInfo, Functions, Kind, Options, Run, SCHEMA, SkipKind, Skipped, Status,
};

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant, SystemTime};

/// How a port is run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The command that starts `sbconform` on the port's target. None starts this program here.
    pub runner: Option<String>,
    /// How many workers run at once.
    pub jobs: usize,
    /// How long one call may take.
    pub timeout: Duration,
    /// The seed of block patterns and generated programs.
    pub seed: u64,
    /// Whether a breach of a `should` clause fails.
    pub strict: bool,
    /// Whether a run gives no verdict in place of a pass that the machine or an undefined symbol made partial.
    pub complete: bool,
    /// Whether the sweeps go to wider bounds, which takes about a minute for each API.
    pub thorough: bool,
    /// Whether a baseline is read or written, so that a failure does not settle the verdict.
    #[doc(hidden)]
    pub has_baseline: bool,
    /// The port with its debug information, on this machine, where the one that runs is stripped.
    pub symbols: Option<std::path::PathBuf>,
    /// Set this to end the work early.
    pub interrupted: Arc<AtomicBool>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            runner: None,
            jobs: std::thread::available_parallelism().map_or(1, usize::from),
            timeout: Duration::from_secs(5),
            seed: 0,
            strict: false,
            complete: false,
            thorough: false,
            has_baseline: false,
            symbols: None,
            interrupted: Arc::default(),
        }
    }
}

/// One port, surveyed, with workers that are ready to run programs on it.
pub struct Session {
    pub(crate) spec: PortSpec,
    pub(crate) settings: Settings,
    pub(crate) survey: Survey,
    opening: Opening,

    began: (SystemTime, Instant),
    idle: Mutex<Vec<Link>>,
    /// The first panic in a child.
    panic: OnceLock<String>,
}

impl Session {
    /// Loads the port in a worker and finds its APIs. An error means that nothing can be judged.
    pub fn open(spec: PortSpec, settings: Settings) -> Result<Session> {
        let began = (SystemTime::now(), Instant::now());
        spec.check().map_err(anyhow::Error::msg)?;
        let loading::Loaded { opening, link, mut survey } = loading::load(&spec, &settings)?;
        survey.profiles.iter_mut().for_each(|it| it.breadth = settings.thorough.into());
        Ok(Session {
            spec,
            opening,

            settings,
            survey,
            began,
            idle: Mutex::new(vec![link]),
            panic: OnceLock::new(),
        })
    }

    /// What is known of each API that is to be checked.
    #[doc(hidden)]
    pub fn profiles(&self) -> &[Profile] {
        &self.survey.profiles
    }

    pub(crate) fn apis(&self) -> Vec<Api> {
        self.profiles().iter().map(|profile| profile.api).collect()
    }

    /// The chosen cases of each API. Those for a small heap or for Cobalt are no part of another port's full run.
    pub(crate) fn choose<'a>(
        &self,
        selection: &Selection,
        cases: &'a [Case],
    ) -> Result<Vec<(Api, &'a Case)>> {
        let mut chosen = selection.choose(&self.apis(), cases)?;
        if selection.filters.is_empty() {
            let lacks_heap_size = |case: &Case| {
                self.spec.heap_size.is_none() && case.file.is_none() && case.needs_heap_size()
            };
            chosen.retain(|(api, case)| {
                self.profile(*api).has_clause(case.clause) && !lacks_heap_size(case)
            });
        }
        Ok(chosen)
    }

    pub(crate) fn profile(&self, api: Api) -> &Profile {
        let found = self.profiles().iter().find(|profile| profile.api == api);
        found.expect("cases are chosen for the session's APIs")
    }

    /// The status of a breach in a report: one of a `should` clause only warns, unless the run is strict.
    pub(crate) fn status_of(&self, api: Api, signature: oracle::Signature) -> Status {
        let warns = signature.clause.level(api) == Some(Level::Should) && !self.settings.strict;
        if warns { Status::Warn } else { signature.status }
    }

    /// How long the session has lasted.
    pub(crate) fn elapsed(&self) -> Duration {
        self.began.1.elapsed()
    }

    /// A job with this session's settings.
    #[doc(hidden)]
    pub fn job(&self, profile: &Profile, workload: Workload, rows: Range<u64>) -> Job {
        let judges_usable_size = matches!(&workload, Workload::Case(case) if case.use_all);
        let options =
            oracle::Options { seed: self.settings.seed, judges_usable_size, ..Default::default() };
        Job {
            profile: profile.clone(),
            workload,
            rows,
            options,
            timeout: self.settings.timeout,
            time_limit: None,
            on_reference: false,
        }
    }

    /// Runs a job on an idle worker, or on a new one.
    #[doc(hidden)]
    pub fn run(&self, job: &Job) -> Result<Report> {
        if matches!(&job.workload, Workload::Case(case) if crate::program::calls(&case.steps).is_empty())
        {
            return Ok(Report { next: job.rows.end, ..Report::default() });
        }
        self.run_watched(job, &mut |_| true).map(Option::unwrap_or_default)
    }

    /// The same, unless `watch` gives the job up.
    pub(crate) fn run_watched(&self, job: &Job, watch: Watch) -> Result<Option<Report>> {
        let idle = lock(&self.idle).pop();
        let mut link = idle.map_or_else(|| Link::open(&self.opening, &self.settings), Ok)?;
        let Some(report) = link.run(job, watch)? else { return Ok(None) };
        lock(&self.idle).push(link);
        if let Some(panic) = report.obstacles().find(|it| matches!(it, Obstacle::Panicked(_))) {
            self.panic.get_or_init(|| panic.to_string());
        }
        Ok(Some(report))
    }

    /// Whether the port is in LD_PRELOAD.
    pub(crate) fn is_preloaded(&self) -> bool {
        self.opening.environment == Environment::Preloaded
    }

    /// The functions that are checked, by whose they are.
    fn credits(&self) -> Functions {
        let mut functions = Functions::default();
        for (function, symbol) in self.profiles().iter().flat_map(|profile| &profile.exports) {
            let list = match self.survey.origins.get(function) {
                None | Some(Origin::Exported) => &mut functions.exported,
                Some(Origin::Hidden) => &mut functions.hidden,
                Some(Origin::Library(name)) => functions.borrowed.entry(name.clone()).or_default(),
            };
            list.push(symbol.clone());
        }
        functions
    }

    /// How the port gets into its processes.
    fn loading(&self) -> &'static str {
        match self.opening.environment {
            _ if self.spec.linked.is_some() || self.survey.is_linked => "linked in",
            _ if self.spec.library.is_none() => "built in",
            Environment::Plain | Environment::StaticTls => "dlopen",
            Environment::Preloaded => "LD_PRELOAD",
        }
    }

    /// A panic beside the port rules out a pass. It does not undo a violation, its likely cause.
    pub(crate) fn doubt(&self, run: &Run) -> Option<String> {
        let has_violation = run.failures().any(|(_, failure)| failure.status.is_violation());
        self.panic.get().filter(|_| !has_violation).cloned()
    }

    /// Calls `work` on a thread for each job until it gives false. The first error stops them all.
    pub(crate) fn on_each_job(&self, work: impl Fn() -> Result<bool> + Sync) -> Result<()> {
        let failed = AtomicBool::new(false);
        let repeat = || {
            loop {
                if failed.load(Relaxed) || !work().inspect_err(|_| failed.store(true, Relaxed))? {
                    return Ok(());
                }
            }
        };
        std::thread::scope(|scope| {
            let others: Vec<_> = (1..self.settings.jobs)
                .flat_map(|_| std::thread::Builder::new().spawn_scoped(scope, repeat))
                .collect();
            let own = repeat();
            others
                .into_iter()
                .map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .fold(own, Result::and)
        })
    }

    /// What `work` makes of each item, in their order, with the jobs sharing them out. After an
    /// error it holds those that were done.
    pub(crate) fn map<T: Sync, U: Send>(
        &self,
        items: &[T],
        work: impl Fn(&T) -> Result<U> + Sync,
    ) -> (Vec<U>, Result<()>) {
        let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        let ended = self.on_each_job(|| {
            let index = next.fetch_add(1, Relaxed);
            let Some(item) = items.get(index) else { return Ok(false) };
            work(item).map(|result| lock(&done).push((index, result))).map(|()| true)
        });
        let mut done = std::mem::take(&mut *lock(&done));
        done.sort_by_key(|(index, _)| *index);
        (done.into_iter().map(|(_, result)| result).collect(), ended)
    }

    /// A run with all its evidence and no results yet. Its time is the session's so far.
    pub(crate) fn empty_run(&self, kind: Kind, selection: &Selection) -> Run {
        let clauses = self.profiles().iter().flat_map(|profile| {
            Clause::all().filter(|it| profile.has_clause(*it)).filter_map(|clause| {
                let (id, topic, text) = (
                    clause.id().into(),
                    clause.topic().into(),
                    clause.text_for(profile.api).into(),
                );
                Some(ClauseInfo {
                    api: profile.api,
                    id,
                    topic,
                    level: clause.level(profile.api)?,
                    text,
                })
            })
        });
        let apis = self.spec.apis.iter().map(|api| format!("--api {api}"));
        Run {
            seconds: self.began.1.elapsed().as_secs_f64(),
            library: self.survey.library.clone(),
            target: self.survey.target.clone(),
            apis: self.survey.found.clone(),
            options: Options {
                seed: self.settings.seed,
                strict: self.settings.strict,
                filters: apis.chain(selection.arguments()).collect(),
                shards: selection.shard.map(Shard::saved),
                baseline: None,
                arguments: self.port_arguments(),
            },
            warnings: self.survey.warnings.clone(),
            waivers: self.spec.waivers.clone(),
            libc: Some(self.survey.libc.clone()),
            loading: Some(self.loading().into()),
            functions: self.credits(),
            must_be_complete: self.settings.complete,
            skips: self.survey.unasked.iter().map(unasked).collect(),
            clauses: clauses.collect(),
            notes: self.survey.notes.clone(),
            ..blank_run(kind, self.began.0)
        }
    }
}

/// A run of this release that has nothing in it yet.
pub(crate) fn blank_run(kind: Kind, started: SystemTime) -> Run {
    Run {
        schema: SCHEMA,
        kind,
        suite_version: env!("CARGO_PKG_VERSION").into(),
        started: humantime::format_rfc3339_millis(started).to_string(),
        ..Run::default()
    }
}

fn unasked(api: &Api) -> Skipped {
    Skipped {
        case: api.id().into(),
        kind: SkipKind::NotApplicable,
        reason: format!(
            "the library has this API too; give --api {api}, or --starboard-version 16 or later"
        ),
        rows: 0,
    }
}
