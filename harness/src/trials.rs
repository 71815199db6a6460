//! The suite as the tests of a `harness = false` target, for `cargo test` and `cargo nextest`.

use crate::supervisor::{Selection, Session, Settings};
use crate::{PortSpec, case, check, cli, worker};
use anyhow::{Result, ensure};
use clap::{ArgAction, CommandFactory, FromArgMatches};
use libtest_mimic::{Arguments, Completion, Failed, Trial};
use sbconform_reports::{CaseResult, Run, Status};
use std::env;
use std::process::ExitCode;

/// Runs the suite on a port, with a test for each case. Return its result from `main`.
///
/// It reads libtest's filters and options, but not the unstable ones after `-Z`. The calling program is also its own worker, so call this before
/// anything that prints or reads standard input.
pub fn test_main(port: PortSpec, settings: Settings) -> ExitCode {
    if env::var_os(worker::MARKER).is_some()
        && env::args_os().nth(1).is_some_and(|word| word == "worker")
    {
        return worker::serve();
    }
    let (arguments, filters) = read_arguments();
    match trials(port, settings, &arguments, &filters) {
        Ok(trials) => libtest_mimic::run(&arguments, trials).exit_code(),
        Err(error) => cli::complain(&error),
    }
}

/// The options, and the filters apart. libtest-mimic alone takes one filter, and only `--nocapture`.
fn read_arguments() -> (Arguments, Vec<String>) {
    let mut matches = Arguments::command()
        .mut_arg("filter", |filter| filter.action(ArgAction::Append))
        .mut_arg("nocapture", |option| option.alias("no-capture"))
        .get_matches();
    let filters = matches.remove_many("filter").into_iter().flatten().collect();
    (Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()), filters)
}

/// The cases run first, even for a listing, because nextest knows a skip only from the list.
fn trials(
    port: PortSpec,
    settings: Settings,
    arguments: &Arguments,
    filters: &[String],
) -> Result<Vec<Trial>> {
    let (session, cases) = (Session::open(port, settings)?, case::built_in()?);
    let mut ids: Vec<_> = session
        .choose(&Selection::default(), &cases)?
        .iter()
        .map(|(api, case)| case.full_id(*api))
        .collect();
    let matches = |id: &str, filter: Option<&String>| {
        let arguments = Arguments { ignored: false, filter: filter.cloned(), ..arguments.clone() };
        !arguments.is_filtered_out(&Trial::test(id, || Ok(())))
    };
    ids.retain(|id| matches(id, filters.first()) || filters.iter().any(|it| matches(id, Some(it))));
    if ids.is_empty() {
        // Cargo gives a filter to every test target, so only one that looks like ours must match.
        let ours = filters.iter().find(|filter| filter.contains('/'));
        ensure!(
            ours.is_none(),
            "no case matches `{}`; `sbconform list` names them all",
            ours.map_or("", String::as_str)
        );
        return Ok(Vec::new());
    }
    let mut run = check::built_in(
        &session,
        &Selection { filters: ids.clone(), exact: true, ..Selection::default() },
    )?;
    ensure!(run.incomplete.is_none(), "{}", run.incomplete.unwrap_or_default());
    ensure!(
        !run.is_less_than_complete(),
        "the check must be complete, but {}",
        run.obstacles.join(" and ")
    );
    run.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    let mut results = std::mem::take(&mut run.results);
    // nextest runs each test alone, and has one of its own for a crash that came before the cases.
    results.retain(|result| {
        env::var_os("NEXTEST").is_none() || filters.is_empty() || ids.contains(&result.case)
    });
    results
        .into_iter()
        .map(|result| trial(&run, result, arguments.list || arguments.ignored))
        .collect()
}

fn trial(run: &Run, result: CaseResult, marks_skips: bool) -> Result<Trial> {
    let (name, status, message) = (result.case.clone(), result.status, result.message.clone());
    let failures =
        sbconform_reports::render_failures(&Run { results: vec![result], ..run.clone() })?;
    let trial = Trial::ignorable_test(name, move || match status {
        Status::Pass => Ok(Completion::Completed),
        Status::Warn => {
            eprint!("{failures}");
            Ok(Completion::Completed)
        }
        // nextest would show this as a pass.
        Status::Skip if env::var_os("NEXTEST").is_some() => {
            Err(Failed::from(format!("not checked: {message}")))
        }
        Status::Skip => Ok(Completion::ignored_with(message)),
        Status::Fail | Status::Timeout | Status::Crash => Err(failures.into()),
    });
    // Under `--ignored`, only the tests that are marked so are run.
    Ok(trial.with_ignored_flag(marks_skips && status == Status::Skip))
}
