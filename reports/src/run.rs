//! A run as it is saved: everything that any report shows.

#[cfg(test)]
use crate::schema;
use sbconform_cases::{Api, Level};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The version of the saved-run format that this release writes.
pub const SCHEMA: u32 = 1;

/// One check, replay, fuzzing campaign or comparison of one library.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Run {
    /// The version of this format.
    #[cfg_attr(test, schemars(range(min = 1, max = SCHEMA)))]
    pub schema: u32,
    /// The command that made the run.
    pub kind: Kind,
    /// The version of sbconform, and so of its cases.
    pub suite_version: String,
    /// When the run began, in RFC 3339.
    pub started: String,
    /// How long it took.
    pub seconds: f64,
    /// The port.
    pub library: Library,
    /// The other side of a `diff`.
    pub against: Option<Library>,
    /// Where the port ran.
    pub target: Target,
    /// The C library there, such as `glibc 2.36`.
    #[serde(default)]
    pub libc: Option<String>,
    /// How the port was loaded, such as `dlopen` or `LD_PRELOAD`.
    #[serde(default)]
    pub loading: Option<String>,
    /// The APIs that were judged, each with what was found, such as `version 12 (inferred)`.
    #[cfg_attr(test, schemars(with = "BTreeMap<schema::Api, String>"))]
    pub apis: BTreeMap<Api, String>,
    /// Whose the functions of those APIs are.
    #[serde(default)]
    pub functions: Functions,
    /// What was asked for.
    pub options: Options,
    /// Whether `--complete` was given, so that a skip that the machine caused rules out a pass.
    #[serde(default)]
    pub must_be_complete: bool,
    /// For a shard of a check, a digest of the cases of all the shards.
    #[serde(default)]
    pub case_set: Option<String>,
    /// Why the run ended before its work was done. Such a run is no verdict.
    pub incomplete: Option<String>,
    /// What a reader should know before trusting the verdict.
    pub warnings: Vec<String>,
    /// What was never judged: a clause or the part before its dot, with a reason that may be empty.
    #[serde(default)]
    pub waivers: BTreeMap<String, String>,
    /// What kept checks from being made and is no part of the port, such as `SbLogRaw is undefined`.
    #[serde(default)]
    pub obstacles: Vec<String>,
    /// Every reason why rows gave no answer.
    #[serde(default)]
    pub skips: Vec<Skipped>,
    /// The document that each broken clause comes from, by the clause's id.
    #[serde(default)]
    #[cfg_attr(test, schemars(with = "BTreeMap<schema::Api, BTreeMap<String, String>>"))]
    pub sources: BTreeMap<Api, BTreeMap<String, String>>,
    /// The clauses of the judged APIs, in the order of reports.
    pub clauses: Vec<ClauseInfo>,
    /// The port's choices.
    pub notes: Vec<Note>,
    /// One result for each case, or for each finding of `fuzz` and `diff`.
    pub results: Vec<CaseResult>,
    /// The failures by their cause, the most basic first. A failure that none lists stands alone.
    #[serde(default)]
    pub causes: Vec<Cause>,
    /// What `fuzz` or `diff` exercised.
    pub exercised: Option<Exercised>,
    /// What a campaign learned and how long its processes lived, a sentence each.
    #[serde(default)]
    pub summary: Vec<String>,
    /// How a campaign went over time.
    #[serde(default)]
    pub plots: Vec<Plot>,
    /// The legal differences that `diff` found.
    pub differences: Vec<Difference>,
    /// Baseline entries that no longer fail, each as one line.
    pub stale: Vec<String>,
}

/// The command that made a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// The suite's cases.
    #[default]
    Check,
    /// Chosen case files or findings.
    Replay,
    /// Generated programs.
    Fuzz,
    /// Generated programs on two libraries.
    Diff,
}

/// Which library was judged.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Library {
    /// As it was named on the command line, or `reference` for the built-in one.
    pub name: String,
    /// The SHA-256 of its file, in hex. The built-in reference has none.
    pub sha256: Option<String>,
    /// Its GNU build id, in hex.
    pub build_id: Option<String>,
}

/// The symbols of the functions that were judged, by whose they are.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Functions {
    /// Those that the port exports.
    pub exported: Vec<String>,
    /// Those that it hides, which were found in its symbol table.
    pub hidden: Vec<String>,
    /// Those of other libraries, by their file names.
    pub borrowed: BTreeMap<String, Vec<String>>,
}

/// The machine that a port ran on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Target {
    /// The processor, such as `x86_64` or `arm`.
    pub arch: String,
    /// The width of a pointer.
    pub pointer_bits: u32,
    /// The system's page size in bytes.
    pub page_size: u64,
}

/// The options of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Options {
    /// The seed of block patterns and generated programs.
    pub seed: u64,
    /// Whether a breach of a `should` clause fails.
    pub strict: bool,
    /// The arguments that left cases or APIs out, such as `realloc`, `--skip threads` or `--api mem`.
    pub filters: Vec<String>,
    /// The part of the work that this run holds, if it was split.
    pub shards: Option<Shards>,
    /// The baseline that excused known failures.
    pub baseline: Option<String>,
    /// The other arguments that bear on the verdict, such as `--prefix je_` or `--max-memory 128MiB`.
    pub arguments: Vec<String>,
}

/// Some of the parts of a split run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Shards {
    /// The parts that are here, counted from 1.
    pub present: Vec<u32>,
    /// How many parts there are.
    pub total: u32,
}

/// A clause as it applies to one API.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ClauseInfo {
    /// The API.
    #[cfg_attr(test, schemars(with = "schema::Api"))]
    pub api: Api,
    /// The clause's id.
    pub id: String,
    /// The heading that it is listed under.
    pub topic: String,
    /// How binding it is.
    #[cfg_attr(test, schemars(with = "schema::Level"))]
    pub level: Level,
    /// The requirement.
    pub text: String,
}

/// A choice that the contract leaves to the port.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Note {
    /// The API.
    #[cfg_attr(test, schemars(with = "schema::Api"))]
    pub api: Api,
    /// The clause that leaves the choice.
    pub clause: String,
    /// What the port does.
    pub text: String,
}

/// How a case ended, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// The port kept the contract.
    Pass,
    /// Nothing could be checked; the message says why.
    Skip,
    /// The port broke a `should` clause, without `--strict`.
    Warn,
    /// The port gave a wrong result.
    Fail,
    /// A call did not return.
    Timeout,
    /// The port crashed or ended the process.
    Crash,
}

/// The result of one case on one API.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CaseResult {
    /// The API.
    #[cfg_attr(test, schemars(with = "schema::Api"))]
    pub api: Api,
    /// The case's full id, such as `starboard/unmap/two-adjacent-regions`.
    pub case: String,
    /// One sentence on what the case does.
    pub about: String,
    /// The clause that the case is written for.
    pub checks: String,
    /// The clause of the worst failure, or `checks` where there is none.
    pub clause: String,
    /// The status of the worst failure, or `pass` or `skip` where there is none.
    pub status: Status,
    /// The worst failure in one line, or why the case or some of its rows were skipped.
    pub message: String,
    /// How the rows of the case's parameter grid ended.
    pub rows: Rows,
    /// The distinct ways in which it failed, worst first.
    pub failures: Vec<Failure>,
    /// How long it took.
    pub seconds: f64,
}

/// Counts of a case's rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Rows {
    /// Rows that ran to their end and kept the case's own clause.
    pub passed: u64,
    /// Rows that broke the case's clause, or that a breach of another one cut short.
    pub failed: u64,
    /// Rows that could not be checked.
    pub skipped: u64,
}

/// The rows of one case that gave no answer for one reason.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Skipped {
    /// The case's full id, or the id of an API that was left out. Empty for generated programs.
    pub case: String,
    /// What it means for the verdict.
    pub kind: SkipKind,
    /// The reason, with its remedy.
    pub reason: String,
    /// How many rows or programs.
    pub rows: u64,
}

/// Why rows gave no answer. Where the port did not answer, that is a [`Failure`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum SkipKind {
    /// They do not apply to this port, and hold nothing back.
    NotApplicable,
    /// They could not be checked, because of the machine or an undefined symbol.
    Machine,
    /// They could not be checked, because of how the port is built or of another of its faults.
    Port,
}

/// The rows of one case that fail alike, and the first of them in detail.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Failure {
    /// The breached clause.
    pub clause: String,
    /// `warn`, `fail`, `timeout` or `crash`.
    pub status: Status,
    /// The label of each row, such as `client size=100`. A case without parameters has one empty label.
    pub rows: Vec<String>,
    /// The calls that led to it, oldest first.
    pub trace: Vec<TraceLine>,
    /// Every outcome that the contract allows.
    pub expected: String,
    /// What happened.
    pub actual: String,
    /// The end of what the port printed.
    pub output: String,
    /// The command that shows it again.
    pub rerun: String,
    /// A standalone program that shows it: in C, with a part in C++ for an operator, or a Rust test.
    pub reproducer: Option<String>,
    /// Whether it was seen but did not come again in a fresh process, as with a race.
    pub unconfirmed: bool,
    /// Whether the baseline lists every one of these rows.
    pub known: bool,
}

/// One fault of a port, as far as its failures can be told to have one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Cause {
    /// The API.
    #[cfg_attr(test, schemars(with = "schema::Api"))]
    pub api: Api,
    /// Its failures. The first one is shrunk, and all have that one's reproducer.
    pub failures: Vec<FailureId>,
    /// Where the port crashed, hung or wrote a live block's byte, innermost first.
    pub frames: Vec<Location>,
    /// What to try.
    pub hint: Option<String>,
}

/// Names one failure of a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct FailureId {
    /// The full id of its case.
    pub case: String,
    /// Its place among that result's failures, from 0.
    pub index: usize,
}

/// A place in a port's code.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Location {
    /// The function. Empty where the library has no symbol for it.
    pub function: String,
    /// Such as `port.c:124`, or `libport.so+0x1a2b` without debug information.
    pub place: String,
}

/// One call of a trace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct TraceLine {
    /// Such as `a = SbMemoryMap(4096, ReadWrite)`, or a remark such as `... 40 earlier calls`.
    pub call: String,
    /// Such as `0x7f3a1c201000`. Empty where the function returns nothing.
    pub result: String,
}

/// What generated programs reached.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Exercised {
    /// How many programs ran.
    pub programs: u64,
    /// Calls for each function, by its name.
    pub calls: BTreeMap<String, u64>,
    /// Checks for each clause, by its id. A clause that is absent was never checked.
    #[cfg_attr(test, schemars(with = "BTreeMap<schema::Api, BTreeMap<String, u64>>"))]
    pub checks: BTreeMap<Api, BTreeMap<String, u64>>,
}

/// Figures with one unit, over the time of a campaign.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Plot {
    /// What it shows.
    pub title: String,
    /// What the values count, such as `bytes`.
    pub unit: String,
    /// Its lines.
    pub series: Vec<Series>,
}

/// One line of a plot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Series {
    /// What it shows.
    pub name: String,
    /// Each value, after the milliseconds since the campaign began.
    pub points: Vec<(u64, u64)>,
}

/// A way in which two conforming libraries differ.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Difference {
    /// The API.
    #[cfg_attr(test, schemars(with = "schema::Api"))]
    pub api: Api,
    /// What differs, such as `zero size`.
    pub topic: String,
    /// The smallest program that shows it, a step a line.
    pub example: Vec<String>,
    /// What the port does.
    pub library: String,
    /// What the other side does.
    pub against: String,
}
