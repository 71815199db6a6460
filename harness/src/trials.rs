//! The suite as the tests of a `harness = false` target, for `cargo test` and `cargo nextest`.

use crate::supervisor::{Selection, Session, Settings};
use crate::{PortSpec, case, cli, worker};
use anyhow::{Result, ensure};
use libtest_mimic::{Arguments, Completion, Failed, Trial};
use sbconform_reports::{CaseResult, Run, Status};
use std::env;
use std::process::ExitCode;

/// Runs the suite on a port, with a test for each case. Return its result from `main`.
///
/// It reads libtest's arguments. The calling program is also its own worker, so call this before
/// anything that prints or reads standard input.
pub fn test_main(port: PortSpec, settings: Settings) -> ExitCode {
    if env::var_os(worker::MARKER).is_some()
        && env::args_os().nth(1).is_some_and(|word| word == "worker")
    {
        return worker::serve();
    }
    let arguments = Arguments::from_args();
    match trials(port, settings, &arguments) {
        Ok(trials) => libtest_mimic::run(&arguments, trials).exit_code(),
        Err(error) => cli::complain(&error),
    }
}

/// The cases run first, even for a listing, because nextest knows a skip only from the list.
fn trials(port: PortSpec, settings: Settings, arguments: &Arguments) -> Result<Vec<Trial>> {
    let (session, cases) = (Session::open(port, settings)?, case::built_in()?);
    let unfiltered = Arguments { ignored: false, ..arguments.clone() };
    let mut ids: Vec<_> = Selection::default()
        .choose(&session.apis(), &cases)?
        .iter()
        .map(|(api, case)| case.full_id(*api))
        .collect();
    ids.retain(|id| !unfiltered.is_filtered_out(&Trial::test(id, || Ok(()))));
    if ids.is_empty() {
        // Cargo gives a filter to every test target, so only one that looks like ours must match.
        let ours = arguments.filter.as_ref().filter(|filter| filter.contains('/'));
        ensure!(
            ours.is_none(),
            "no case matches `{}`; `sbconform list` names them all",
            ours.map_or("", String::as_str)
        );
        return Ok(Vec::new());
    }
    let mut run =
        session.check(&Selection { filters: ids, exact: true, ..Selection::default() })?;
    ensure!(run.incomplete.is_none(), "{}", run.incomplete.unwrap_or_default());
    run.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    let results = std::mem::take(&mut run.results);
    results.into_iter().map(|result| trial(&run, result, arguments.list)).collect()
}

fn trial(run: &Run, result: CaseResult, listing: bool) -> Result<Trial> {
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
    Ok(trial.with_ignored_flag(listing && status == Status::Skip))
}
