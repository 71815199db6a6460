//! What a supervisor and a worker say to each other: a greeting, then a line of JSON each in turn.

use crate::api::{Function, Profile};
use crate::case::{Case, Rows};
use crate::generate::{self, Aim, Style};
use crate::oracle::{Breach, Choice, Observation, Options, Pulse};
use crate::port::{LoadError, Origin, PortSpec, SymbolTable};
use crate::program::{self, Call, Op, Step};
use crate::skip::{Obstacle, Skip};
use crate::sys::coverage::Feature;
use crate::sys::preemption::Stop;
use sbconform_cases::{Api, Clause};
use sbconform_reports::{Library, Note, Target};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::ops::Range;
use std::time::Duration;

/// What a worker's first line begins with.
pub const GREETING: &str = "sbconform worker ";

/// The rest of that line. Both sides derive programs from indices, so they must be one release.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), " protocol 4");

/// From the supervisor.
#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    /// The first request: which port all later ones are about.
    Open(Box<Opening>),
    /// Find out what the port offers.
    Survey,
    /// Run programs.
    Run(Box<Job>),
}

/// A port, and how a worker is to run it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Opening {
    /// The port.
    pub spec: PortSpec,
    /// What the process needs from its very start.
    pub environment: Environment,
    /// How long a constructor, or a call of the survey, may take.
    pub timeout: Duration,
    /// The port's file, once a worker has surveyed it.
    pub surveyed_file: Option<String>,
    /// The names in `--symbols`, and once it has been surveyed, those that the port is called by.
    pub hidden: Option<SymbolTable>,
}

/// What a port needs of a process from its very start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Environment {
    /// Nothing.
    Plain,
    /// Room for its static TLS, which comes out of every thread's stack.
    StaticTls,
    /// To be in LD_PRELOAD.
    Preloaded,
}

/// From the worker.
#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    /// It is still at work.
    Alive(Pulse),
    /// The answer to `Open`.
    Opened,
    /// The answer to `Survey`.
    Surveyed(Box<Survey>),
    /// The answer to `Run`.
    Ran(Box<Report>),
    /// Nothing could be judged, for this reason.
    Refused(LoadError),
}

/// Writes a message as one line.
pub fn send(to: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    to.write_all(&line)?;
    to.flush()
}

/// What a port offers on its target.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Survey {
    /// The port's file.
    pub library: Library,
    /// Its path on the target.
    pub file: Option<String>,
    /// The machine.
    pub target: Target,
    /// Each API that is to be checked.
    pub profiles: Vec<Profile>,
    /// What was found of each, for people.
    pub found: BTreeMap<Api, String>,
    /// The names that the port does not export, and is called by.
    pub hidden: SymbolTable,
    /// Whose each function is.
    pub origins: BTreeMap<Function, Origin>,
    /// Whether the port is linked into a program with the worker.
    pub is_linked: bool,
    /// Whether the machine is an emulator.
    pub is_emulated: bool,
    /// The C library, with its version.
    pub libc: String,
    /// The APIs that the port has, and that are checked only when asked for.
    pub unasked: Vec<Api>,
    /// The trials of the survey that the port did not survive.
    pub mishaps: Vec<Mishap>,
    /// What a user should know.
    pub warnings: Vec<String>,
    /// The limits that were discovered.
    pub notes: Vec<Note>,
    /// What to try for a missing function.
    pub hints: BTreeMap<Function, String>,
    /// Why dlopen may give no fair verdict.
    pub why_preload: Option<String>,
    /// The machine's limit on address space.
    pub address_space_limit: Option<u64>,
}

/// A trial of the survey in which the port crashed or hung.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mishap {
    /// A case that makes the same calls.
    pub case: Case,
    /// What came of them.
    pub fault: Fault,
}

/// Where a job's programs come from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Workload {
    /// The rows of a case.
    Case(Case),
    /// One program, which is judged as a generated one is.
    Program(Vec<Step>),
    /// The generator, with the options' seed, for a port like this. Both sides of a diff get the same.
    Generated(Style, Profile),
    /// The same, changed by what has been learned of the port.
    Aimed(Aim),
    /// A program for each row, judged as generated ones are.
    Programs(Vec<Vec<Step>>),
    /// No program, but a search for the sizes at which the port changes its ways.
    Boundaries,
}

/// Programs to run in order. They share a child for as long as it is fit for more.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    /// The API to run them on.
    pub profile: Profile,
    /// Where they come from.
    pub workload: Workload,
    /// Their indices.
    pub rows: Range<u64>,
    /// How to run them.
    pub options: Options,
    /// Whether the built-in reference takes the port's place.
    pub on_reference: bool,
    /// How long one call may take.
    pub timeout: Duration,
    /// How long the whole job may take, after which the rest is left undone.
    pub time_limit: Option<Duration>,
}

impl Job {
    /// The clause that its programs are written for.
    pub fn focus(&self) -> Option<Clause> {
        match &self.workload {
            Workload::Case(case) => Some(case.clause),
            _ => None,
        }
    }

    /// Whether its programs are those of a sweep.
    pub fn is_sweep(&self) -> bool {
        matches!(&self.workload, Workload::Case(case) if case.is_sweep())
    }

    /// Whether its programs have threads that take turns.
    pub fn takes_turns(&self) -> bool {
        matches!(&self.workload, Workload::Case(case) if program::takes_turns(&case.steps))
    }

    /// The first row from this one on in which the last parameter of its case starts over.
    pub fn end_of_sweep(&self, row: u64) -> u64 {
        let Workload::Case(case) = &self.workload else { return row };
        Rows::new(case, &self.profile).map_or(row, |it| it.end_of_sweep(row)).min(self.rows.end)
    }

    /// Some of its rows as one program, which does to a process what they do.
    pub fn joined(&self, rows: Range<u64>) -> anyhow::Result<Vec<Step>> {
        let programs = self.programs().map_err(anyhow::Error::msg)?;
        Ok(rows.map(programs).collect::<Vec<_>>().join(&Step::Call(Call::new(Op::Release, []))))
    }

    /// What gives the program of each index, or why there is none.
    pub fn programs(&self) -> Result<Box<dyn Fn(u64) -> Vec<Step> + '_>, String> {
        Ok(match &self.workload {
            Workload::Case(case) => {
                let rows = Rows::new(case, &self.profile).map_err(|skip| skip.to_string())?;
                Box::new(move |row| rows.program(row))
            }
            Workload::Program(steps) => Box::new(|_| steps.clone()),
            Workload::Programs(all) => {
                Box::new(|row| all.get(row as usize).cloned().unwrap_or_default())
            }
            Workload::Boundaries => Box::new(|_| Vec::new()),
            Workload::Aimed(aim) => {
                Box::new(|row| aim.program(&self.profile, self.options.seed, row))
            }
            Workload::Generated(style, like) => {
                Box::new(|row| generate::seeded(like, *style, self.options.seed, row))
            }
        })
    }
}

/// The rows of a job that failed with one signature, and the first of them in detail.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fault {
    /// The first breach.
    pub breach: Breach,
    /// The end of what the port had printed by then.
    pub output: String,
    /// The first row that its process ran.
    pub since: u64,
    /// Whether it took long to show.
    pub slow: bool,
    /// Every row with this signature.
    pub rows: Vec<u64>,
}

/// What came of a job.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// The first row that was not run.
    pub next: u64,
    /// How many rows kept their clause.
    pub passed: u64,
    /// How many did not, or were cut short by a breach.
    pub failed: u64,
    /// How many gave no answer, for each reason.
    pub skipped: Vec<(Skip, u64)>,
    /// The row whose cycle was filling a table fastest when it ended, after its bytes a block.
    pub table: Option<(u64, u64)>,
    /// The rows that did not run to their end.
    pub unfinished: Vec<u64>,
    /// The breaches.
    pub faults: Vec<Fault>,
    /// The port's choices.
    pub notes: BTreeSet<Choice>,
    /// What each row showed for `diff`.
    pub observations: BTreeMap<u64, Vec<Observation>>,
    /// The features that each row was the first of its process to reach.
    pub features: Vec<(u64, Vec<Feature>)>,
    /// Sizes that were seen to matter to the port.
    pub sizes: Vec<u64>,
    /// Where each row's search found that a thread can be stopped.
    pub stops: Vec<(u64, Stop)>,
    /// How far its last process came, if that lived long.
    pub pulse: Pulse,
    /// The calls of each function.
    pub calls: Vec<(Function, u64)>,
    /// The checks of each clause.
    pub checks: Vec<(Clause, u64)>,
}

impl Report {
    /// The report of one row that broke a clause.
    pub fn of_fault(fault: Fault) -> Report {
        let faults = vec![Fault { since: 0, rows: vec![0], ..fault }];
        Report { next: 1, failed: 1, faults, ..Report::default() }
    }

    /// Counts rows that gave no answer.
    pub fn skip(&mut self, skip: impl Into<Skip>, rows: u64) {
        let skip = skip.into();
        match self.skipped.iter_mut().find(|(known, _)| *known == skip) {
            Some((_, count)) => *count += rows,
            None => self.skipped.push((skip, rows)),
        }
    }

    /// What kept rows from being checked.
    pub fn obstacles(&self) -> impl Iterator<Item = &Obstacle> {
        self.skipped.iter().filter_map(|(skip, _)| skip.obstacle())
    }

    /// Adds the results of later rows of the same case.
    pub fn append(&mut self, later: Report) {
        (self.next, self.table) = (later.next, self.table.max(later.table));
        self.passed += later.passed;
        self.failed += later.failed;
        later.skipped.into_iter().for_each(|(skip, rows)| self.skip(skip, rows));
        self.unfinished.extend(later.unfinished);
        self.faults.extend(later.faults);
        self.notes.extend(later.notes);
    }
}
