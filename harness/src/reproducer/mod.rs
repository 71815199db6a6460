//! Prints a program as standalone C, which shows a fault without any of the harness.
//!
//! The C has the core steps that the oracle ran, and the one [`Check`] that failed. `steps` walks
//! them, `calls` hands each call on, and `helpers.c` has what programs share. For a Rust allocator,
//! `rust` prints the same steps as a test.

mod blocks;
mod calls;
mod confirm;
mod heaps;
mod helpers;
mod numbers;
mod pages;
mod rust;
mod source;
mod steps;
mod variables;
mod writer;

pub use confirm::{Confirmation, confirm};

use crate::api::{Family, Op, Profile};
use crate::case::{Case, Rows};
use crate::oracle::{Breach, Check, is_race};
use crate::port::Linked;
use crate::program::{self, Call, Head, Step};
use anyhow::{Result, anyhow, ensure};
use numbers::Counter;
use sbconform_cases::Clause;
use sbconform_reports::Status;
use source::Runs;
use std::cell::RefCell;
use std::path::Path;
use variables::Kind;
use writer::{Checks, File, Lines, Writer, Written, braced, string};

/// The seconds after which a program of single calls has hung.
const SHORT_PATIENCE: u32 = 5;
/// The same for one with loops.
const LONG_PATIENCE: u32 = 60;

/// A standalone program.
pub struct Reproducer {
    /// All of its one file.
    pub source: String,
    /// The arguments with which `cc` makes `repro` of that as `repro.c`, unless it is a Rust test.
    arguments: Vec<&'static str>,
}

/// What a reproducer is written for.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The port's API.
    pub profile: &'a Profile,
    /// The seed of block patterns.
    pub seed: u64,
    /// The case that the program comes from.
    pub case: &'a Case,
    /// The function that is called before anything else.
    pub init: Option<&'a str>,
    /// The port, if it is a Rust allocator of the user's.
    pub linked: Option<&'a Linked>,
    /// Whether the port must be in LD_PRELOAD.
    pub preloads: bool,
    /// Whether the port is linked into a program with the worker, and so must be into the reproducer.
    pub is_linked_in: bool,
    /// Whether the port is called by names that it does not export.
    pub has_hidden_names: bool,
    /// The file that has those names, if the port is stripped.
    pub symbols: Option<&'a Path>,
}

impl<'a> Subject<'a> {
    /// A case on a port that needs no set-up.
    pub fn new(profile: &'a Profile, case: &'a Case) -> Subject<'a> {
        Subject {
            profile,
            seed: 0,
            case,
            linked: None,
            init: None,
            preloads: false,
            is_linked_in: false,
            has_hidden_names: false,
            symbols: None,
        }
    }

    /// The first line of a reproducer.
    fn title(&self, clause: Clause) -> String {
        let api = self.profile.api;
        let level = clause.level(api).map_or(String::new(), |level| format!(" ({level})"));
        format!("// {clause}{level}, from sbconform's {}", self.case.full_id(api))
    }
}

/// A program that makes the calls of `steps` up to the breach, and fails as they did.
pub fn of_failure(subject: Subject, steps: &[Step], breach: &Breach) -> Result<Reproducer> {
    let (file, mut steps, mut site) = (RefCell::default(), core_steps(steps, subject.profile), 0);
    steps.retain(|step| (site <= breach.site, site += step.sites()).0);
    let calls = program::calls(&steps);
    let has_loops = steps.iter().any(|it| matches!(it, Step::Block(head, _) if !is_release(head)));
    let has_loops = has_loops || calls.iter().any(|call| call.churns());
    let runs = runs_for(subject.profile, breach, &steps, has_loops);
    if subject.profile.rules().has_layouts {
        return rust::test(subject, &steps, breach, runs).map_err(|reason| anyhow!(reason));
    }
    ensure!(
        !subject.is_linked_in
            || calls.iter().all(|it| ![Op::Preempt, Op::MapUpward].contains(&it.op)),
        "a program that has the port linked in cannot stop its threads or place its mappings"
    );
    let writer = Writer {
        breach: Some(breach),
        clause: breach.signature.clause,
        ..start(subject, &file, &calls)
    };
    let body = print(&writer, &steps).map_err(|reason| anyhow!(reason))?;
    let is_shown = file.borrow().shows_breach || breach.check == Check::Survives;
    ensure!(is_shown, "the check that failed, {:?}, has no C at its step", breach.check);
    let is_long = has_loops && breach.signature.status != Status::Timeout;
    Ok(source::assemble(
        subject,
        &writer,
        body,
        runs,
        if is_long { LONG_PATIENCE } else { SHORT_PATIENCE },
    ))
}

/// Some rows of a case as C, which checks their stated expectations, and each block's contents and alignment.
pub fn of_case(subject @ Subject { profile, case, .. }: Subject, chosen: &[u64]) -> Result<String> {
    ensure!(
        !profile.rules().has_layouts,
        "{} has no C, and only a failure has a Rust test",
        case.id
    );
    let rows = Rows::new(case, profile)
        .map_err(|reason| anyhow!("{} cannot be written as C: {reason}", case.id))?;
    let (file, mut table, mut entries) = (RefCell::default(), Lines::new(), Lines::new());
    let outer = Writer { checks: Checks::Basic, repeats: true, ..start(subject, &file, &[]) };
    if chosen.is_empty() {
        let body = outer.cannot_check("the case checks nothing on this port");
        return Ok(source::assemble(subject, &outer, body, Runs::Once, SHORT_PATIENCE).source);
    }
    let parameters =
        Vec::from_iter(rows.names().map(|name| (name, outer.variable(name, Kind::Number, None))));
    for (entry, group) in chosen.chunk_by(|a, b| rows.is_same_entry(*a, *b)).enumerate() {
        let values: Vec<_> = group.iter().map(|row| rows.numbers(*row)).collect();
        let counter = |(nth, (name, identifier)): (usize, &(program::Name, String))| {
            let column = || values.iter().map(|row| row[nth]);
            let bounds = (column().min().unwrap_or(0), column().max().unwrap_or(0));
            Counter { name: *name, identifier: identifier.clone(), bounds }
        };
        let mut template = rows.template(group[0]);
        program::name_results(&mut template);
        let steps = core_steps(&template, profile);
        let calls = program::calls(&steps);
        let writer = Writer {
            calls: &calls,
            counters: parameters.iter().enumerate().map(counter).collect(),
            ..outer.clone()
        };
        // Each row has a new process, so it makes heaps of its own.
        file.borrow_mut().variables.receivers.clear();
        let lines = print(&writer, &steps).unwrap_or_else(|reason| writer.cannot_check(reason));
        entries.extend(braced(&format!("if (rows[row].entry == {entry})"), lines));
        for (row, values) in group.iter().zip(values) {
            let values: String =
                values.iter().map(|value| format!("{:#x}, ", *value as u64)).collect();
            table.push(format!("    {{{}, {entry}, {{{values}0}}}},", string(&rows.label(*row))));
        }
    }
    let kind = format!(
        "struct {{ const char *label; int entry; Unsigned values[{}]; }}",
        parameters.len() + 1
    );
    outer.define(format!(
        "static size_t row;\nstatic const {kind} rows[] = {{\n{}\n}};",
        table.join("\n")
    ));
    file.borrow_mut().depends_on_word = true;
    let values = parameters
        .iter()
        .enumerate()
        .map(|(nth, (_, name))| format!("{name} = rows[row].values[{nth}];"));
    Ok(source::assemble(
        subject,
        &outer,
        values.chain(entries).collect(),
        Runs::Rows(chosen.len()),
        LONG_PATIENCE,
    )
    .source)
}

/// The place before the first step.
fn start<'a>(subject: Subject<'a>, file: &'a RefCell<File>, calls: &'a [&'a Call]) -> Writer<'a> {
    Writer {
        profile: subject.profile,
        file,
        calls,
        breach: None,
        clause: subject.case.clause,
        checks: Checks::None,
        counters: Vec::new(),
        in_round: Lines::new(),
        scenario: None,
        repeats: false,
        in_thread: false,
        in_turns: false,
    }
}

/// The core steps of a program, with those of each release, the one at its end too, under a head.
fn core_steps(steps: &[Step], profile: &Profile) -> Vec<Step> {
    let release = Call::new(Op::Release, []);
    let parts = steps.split(|step| matches!(step, Step::Call(call) if *call == release));
    let released = |part: &[Step]| {
        Step::Block(Head::Scenario(Box::new(release.clone())), program::release_of(part))
    };
    let whole = Vec::from_iter(parts.flat_map(|part| part.iter().cloned().chain([released(part)])));
    program::lower(&whole, profile).into_owned()
}

fn is_release(head: &Head) -> bool {
    matches!(head, Head::Scenario(call) if call.op == Op::Release)
}

fn print<'a>(writer: &Writer<'a>, steps: &'a [Step]) -> Written {
    let aborts = |call: &&Call| {
        call.place
            .as_ref()
            .and_then(|it| Family::named(&it.name))
            .is_some_and(|it| writer.profile.aborts(it))
    };
    let passes_by_abort =
        writer.breach.map_or(writer.calls.iter().any(aborts), |it| it.check == Check::Aborts);
    let first = passes_by_abort.then(|| writer.helper("let_abort", &[]) + ";");
    Ok(first.into_iter().chain(writer.program(steps)?).collect())
}

/// How often the steps must run for a breach to show.
fn runs_for(profile: &Profile, breach: &Breach, steps: &[Step], has_loops: bool) -> Runs {
    let calls = program::calls(steps);
    let has = |is_such: &dyn Fn(&Call) -> bool| calls.iter().any(|call| is_such(call));
    let is_above = |call: &Call, bytes: u64| {
        call.alignment().is_some_and(|it| it.evaluate(profile).is_ok_and(|it| it > bytes.into()))
    };
    let has_scenario = has(&Call::churns)
        || program::has_block(steps, &|it| matches!(it, Head::Scenario(_)) && !is_release(it));
    match breach.check {
        _ if has(&|call| call.op == Op::FailSystem) => Runs::ForEachFailure,
        _ if program::takes_turns(steps) => Runs::Once,
        _ if is_race(breach.signature.clause) => Runs::ForSomeSeconds,
        // A contended lock may be what changes errno.
        Check::Errno(_) | Check::ErrnoUntouched
            if program::has_block(steps, &Head::starts_threads) =>
        {
            Runs::ForSomeSeconds
        }
        _ if !has_loops && has(&|call| is_above(call, 1 << 29)) => {
            Runs::AtManyAddresses("space_by_mappings")
        }
        Check::Aligned | Check::MultipleOf(_) if !has_scenario => {
            Runs::AtManyAddresses("space_by_blocks")
        }
        _ if !has_loops && has(&|call| is_above(call, profile.page)) => Runs::InManyLayouts,
        _ => Runs::Once,
    }
}
