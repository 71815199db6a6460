//! The command line. Its help, the man pages and the completions all come from here.

use super::values::{alignment, duration, flag, heap_size, memory, symbol, waiver};
use crate::api::Dialect;
use crate::port::{Load, PortSpec};
use crate::supervisor::{Selection, Settings, Shard};
use anyhow::{Result, bail};
use clap::{Args, Parser, Subcommand, ValueHint};
use sbconform_cases::Api;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

const EXIT_CODES: &str = "Exit status: 0 the port conforms, 1 it breaks a clause, 2 nothing could be judged, 3 only the baseline is stale.";
const NOT_FOR_THE_REFERENCE: [&str; 8] = [
    "prefix",
    "symbol",
    "preload",
    "init",
    "validate",
    "load",
    "libheap_dialect",
    "auto_extend_flag",
];

/// The allocator that is linked into this program, as its author has declared it.
pub struct LinkedPort {
    pub port: PortSpec,
    pub is_strict: bool,
}

/// It takes the place of LIB.
pub static LINKED: OnceLock<LinkedPort> = OnceLock::new();

/// Checks that a library keeps the contract of Starboard's memory.h, malloc, mmap, libheap, MemAllocator or GlobalAlloc.
#[derive(Parser)]
#[command(name = "sbconform", version, args_conflicts_with_subcommands = true, arg_required_else_help = true, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub check: Check,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check a port (the default command)
    Check(Check),
    /// Run generated programs, and save what they find
    Fuzz(Fuzz),
    /// Run the same programs on a port and on another library, and compare the outcomes
    Diff(Diff),
    /// Run findings, case files, libFuzzer inputs or built-in cases
    Replay(Replay),
    /// List the built-in cases, or the clauses
    List(List),
    /// Show a clause with its source and its cases, or a case with its steps
    Explain {
        /// A clause such as unmap.spanning, or a case such as unmap/two-adjacent-regions
        id: String,
    },
    /// Render or merge saved runs; several ports give a matrix
    Report {
        /// Runs that were saved with --json
        #[arg(required = true, value_name = "RUN.json")]
        runs: Vec<PathBuf>,
        #[command(flatten)]
        reports: Reports,
    },
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page, or write the pages of all commands to a folder
    Man {
        /// The folder
        folder: Option<PathBuf>,
    },
    /// Serve a supervisor over standard input and output
    #[command(hide = true)]
    Worker,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub common: Common,
    /// Run only the cases whose id or clause contains one of these
    #[arg(value_name = "FILTER")]
    pub filters: Vec<String>,
    /// Leave out the cases whose id or clause contains this
    #[arg(long, value_name = "FILTER", help_heading = "Cases")]
    pub skip: Vec<String>,
    /// Match filters against whole ids
    #[arg(long, help_heading = "Cases")]
    pub exact: bool,
    /// List the cases that would run
    #[arg(long, conflicts_with_all = ["Reports", "write_baseline", "emit_c"], help_heading = "Cases")]
    pub list: bool,
    /// Also run the case files in this folder
    #[arg(long, value_name = "DIR", help_heading = "Cases")]
    pub cases: Vec<PathBuf>,
    /// Write the first failure, or else the first case, as a C program (for a Rust allocator, as a test)
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub emit_c: Option<PathBuf>,
}

#[derive(Args)]
pub struct Replay {
    #[command(flatten)]
    pub common: Common,
    /// Findings, case files, libFuzzer inputs, or the ids of built-in cases
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Write the first failure, or else the first case, as a C program (for a Rust allocator, as a test)
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub emit_c: Option<PathBuf>,
}

#[derive(Args)]
pub struct Fuzz {
    #[command(flatten)]
    pub common: Common,
    /// How long to run, such as 90s or 8h
    #[arg(long, default_value = "1m", value_parser = duration)]
    pub time: Duration,
    /// The folder for findings and the corpus. A rerun with the same one carries on
    #[arg(long, value_name = "DIR", default_value = "findings")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct Diff {
    #[command(flatten)]
    pub common: Common,
    /// The other library [default: the reference]
    #[arg(long, value_name = "OTHER", value_hint = ValueHint::FilePath)]
    pub against: Option<OsString>,
    /// What every symbol of the other library begins with
    #[arg(long, value_name = "PREFIX", requires = "against")]
    pub against_prefix: Option<String>,
    /// How long to run, such as 90s or 8h
    #[arg(long, default_value = "3s", value_parser = duration)]
    pub time: Duration,
    /// The folder for violations, made when there is one
    #[arg(long, value_name = "DIR", default_value = "findings")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct List {
    /// List only what has one of these in its id or its clause
    #[arg(value_name = "FILTER")]
    pub filters: Vec<String>,
    /// List only this API: starboard, malloc, libheap, mem, mman or rust
    #[arg(long, value_delimiter = ',')]
    pub api: Vec<Api>,
    /// List the clauses
    #[arg(long)]
    pub clauses: bool,
}

/// What every command that runs a port takes.
#[derive(Args)]
pub struct Common {
    /// The port: a library's path, a soname such as libc.so.6, or a program that is linked with libsbworker.a
    #[arg(value_name = "LIB", value_hint = ValueHint::FilePath)]
    pub library: Option<OsString>,
    /// Take the built-in reference in place of LIB
    #[arg(long, conflicts_with_all = NOT_FOR_THE_REFERENCE, help_heading = "Port")]
    reference: bool,
    /// Read the library and options from this YAML file; an option overrules its key
    #[arg(long, value_name = "FILE", help_heading = "Port")]
    pub config: Option<PathBuf>,
    /// Check only this API: starboard, malloc, libheap, mem, mman or rust
    #[arg(long, value_delimiter = ',', help_heading = "Port")]
    api: Vec<Api>,
    /// The Starboard version, in place of the inferred one; from 16, check malloc and mman
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Port")]
    starboard_version: Option<u32>,
    /// libheap's error codes and flags, in place of the inferred ones
    #[arg(long, value_name = "DIALECT", help_heading = "Port")]
    libheap_dialect: Option<Dialect>,
    /// The value of AUTO_EXTEND, for a libheap with numbers of its own
    #[arg(long, value_name = "N", value_parser = flag, help_heading = "Port")]
    auto_extend_flag: Option<u32>,
    /// What every symbol begins with, such as je_
    #[arg(long, help_heading = "Port")]
    prefix: Option<String>,
    /// The port's own name for a function, such as malloc=my_alloc
    #[arg(long, value_name = "NAME=SYMBOL", value_parser = symbol, help_heading = "Port")]
    symbol: Vec<(String, String)>,
    /// Call this `void f(void)` once before anything else; the whole name, without --prefix
    #[arg(long, value_name = "SYMBOL", help_heading = "Port")]
    init: Option<String>,
    /// Call this `int f(void)` after each call; it gives 0 while the port's heap is sound
    #[arg(long, value_name = "SYMBOL", help_heading = "Port")]
    validate: Option<String>,
    /// All that the port can hand out, overhead included, from 4KiB; cases scale to it
    #[arg(long, value_name = "SIZE", value_parser = heap_size, help_heading = "Port")]
    heap_size: Option<u64>,
    /// The platform's full alignment [default: that of max_align_t]
    #[arg(long, value_name = "N", value_parser = alignment, help_heading = "Port")]
    alignment: Option<u64>,
    /// Never judge this clause, or those with this part before the dot, such as 'threads=one task'
    #[arg(long, value_name = "CLAUSE[=REASON]", value_parser = waiver, help_heading = "Port")]
    waive: Vec<(String, String)>,
    /// How the port is loaded [default: dlopen, unless that cannot give a fair verdict]
    #[arg(long, value_name = "HOW", help_heading = "Port")]
    load: Option<Load>,
    /// Load this library first, for the symbols that the port leaves undefined
    #[arg(long, value_name = "LIB", value_hint = ValueHint::FilePath, help_heading = "Port")]
    preload: Vec<OsString>,
    /// The command that starts sbconform on the port's target, such as 'ssh tv /opt/sbconform'
    #[arg(long, value_name = "COMMAND", value_hint = ValueHint::CommandString, help_heading = "Port")]
    runner: Option<String>,
    /// The port with its symbols and debug information, on this machine, where the one that runs is stripped
    #[arg(long, value_name = "FILE", help_heading = "Port")]
    pub symbols: Option<PathBuf>,
    /// Fail on a breach of a `should` clause too
    #[arg(long, help_heading = "Run")]
    strict: bool,
    /// Exit with 2 if the machine or an undefined symbol kept a check from being made
    #[arg(long, help_heading = "Run")]
    complete: bool,
    /// Take every sweep to a wider bound, in about a minute for each API
    #[arg(long, help_heading = "Run")]
    thorough: bool,
    /// How many workers run at once [default: the cores, and one more for a check; 1 with --runner or --max-memory]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256), help_heading = "Run")]
    jobs: Option<u16>,
    /// How long one call may take
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = duration, help_heading = "Run")]
    timeout: Duration,
    /// The seed of generated programs and block patterns
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Run")]
    seed: u64,
    /// How much memory each worker may keep resident, from 32MiB [default: 512MiB]
    #[arg(long, value_name = "SIZE", value_parser = memory, help_heading = "Run")]
    max_memory: Option<u64>,
    /// Run one of N parts, such as 2/4
    #[arg(long, value_name = "I/N", help_heading = "Run")]
    pub shard: Option<Shard>,
    /// Fail only on what this baseline does not list
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub baseline: Option<PathBuf>,
    /// Record this run's failures as a baseline
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub write_baseline: Option<PathBuf>,
    #[command(flatten)]
    pub reports: Reports,
}

#[derive(Args)]
pub struct Reports {
    /// Save the run, from which `report` renders every other format (- is stdout)
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub json: Option<PathBuf>,
    /// Write JUnit XML
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub junit: Option<PathBuf>,
    /// Write one self-contained page
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub html: Option<PathBuf>,
    /// Write Markdown, for a pull request or a job summary
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub markdown: Option<PathBuf>,
    /// Also print the cases that do not apply, and the calls and checks that fuzz and diff made
    #[arg(long, short, help_heading = "Reports")]
    pub verbose: bool,
}

impl Common {
    /// With `--reference` or a linked port, the word in LIB's place is the first of the command's other arguments.
    pub fn first_argument(&self) -> Option<OsString> {
        self.library.clone().filter(|_| self.reference || LINKED.get().is_some())
    }

    pub fn spec(&self) -> Result<PortSpec> {
        let declared = LINKED
            .get()
            .filter(|_| !self.reference)
            .map_or(PortSpec::reference(), |it| it.port.clone());
        let library = match &self.library {
            _ if self.reference || declared.linked.is_some() => None,
            Some(library) if !library.is_empty() => Some(library.clone()),
            _ => bail!(
                "name the library to check, such as ./libport.so or libc.so.6, or give --reference"
            ),
        };
        Ok(PortSpec {
            library,
            linked: declared.linked,
            apis: self.api.clone(),
            prefix: self.prefix.clone().unwrap_or_default(),
            symbols: self.symbol.iter().cloned().collect(),
            preload: self.preload.clone(),
            starboard_version: self.starboard_version,
            dialect: self.libheap_dialect,
            auto_extend: self.auto_extend_flag,
            max_memory: self.max_memory.unwrap_or(PortSpec::MAX_MEMORY),
            load: self.load,
            init: self.init.clone(),
            validate: self.validate.clone(),
            heap_size: self.heap_size.or(declared.heap_size),
            alignment: self.alignment,
            waivers: declared.waivers.into_iter().chain(self.waive.iter().cloned()).collect(),
        })
    }

    pub fn settings(&self) -> Settings {
        let defaults = Settings::default();
        // A device, or a machine that is short of memory, is spared unless it is asked for more.
        let jobs = if self.runner.is_some() || self.max_memory.is_some() {
            1
        } else {
            defaults.jobs.min(16)
        };
        let (runner, timeout, seed) = (self.runner.clone(), self.timeout, self.seed);
        let strict = self.strict || LINKED.get().is_some_and(|it| it.is_strict);
        Settings {
            runner,
            jobs: self.jobs.map_or(jobs, usize::from),
            timeout,
            seed,
            strict,
            symbols: self.symbols.clone(),
            complete: self.complete,
            thorough: self.thorough,
            has_baseline: self.baseline.is_some() || self.write_baseline.is_some(),
            ..defaults
        }
    }
}

impl Check {
    /// Cases often wait for a fork or a paused thread, and one more worker fills those gaps.
    pub fn settings(&self) -> Settings {
        let settings = self.common.settings();
        let spare = usize::from(self.common.jobs.is_none() && settings.jobs > 1);
        Settings { jobs: settings.jobs + spare, ..settings }
    }

    pub fn selection(&self) -> Selection {
        let first = self.common.first_argument().map(|word| word.to_string_lossy().into_owned());
        let filters = first.into_iter().chain(self.filters.iter().cloned()).collect();
        Selection { filters, skip: self.skip.clone(), exact: self.exact, shard: self.common.shard }
    }
}
