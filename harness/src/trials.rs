//! The suite as the tests of a `harness = false` target, for `cargo test` and `cargo nextest`.

use crate::api::Rules;
use crate::supervisor::{Selection, Session, Settings};
use crate::{PortSpec, case, check, files, worker};
use anyhow::{Result, ensure};
use clap::{ArgAction, CommandFactory, FromArgMatches};
use libtest_mimic::{Arguments, Completion, Failed, Trial};
use sbconform_reports::{CaseResult, Run, Status};
use std::env;
use std::io::{self, Write};
use std::process::{self, ExitCode};
use std::sync::{Arc, LazyLock};

/// The run of the chosen cases, which the first test that needs it makes.
type LazyRun = Arc<LazyLock<Run, Box<dyn FnOnce() -> Run + Send>>>;

/// Runs the suite on a port, with a test for each case. Return its result from `main`.
///
/// It reads libtest's filters and options, but not the unstable ones after `-Z`. The calling program is also its own worker, so call this before
/// anything that prints or reads standard input.
pub fn test_main(port: PortSpec, settings: Settings) -> ExitCode {
    if worker::is_wanted() {
        return worker::serve();
    }
    let (arguments, filters) = read_arguments();
    let chosen =
        Session::open(port, settings).and_then(|it| Ok((choose(&it, &arguments, &filters)?, it)));
    let (ids, session) = match chosen {
        Ok(chosen) => chosen,
        Err(error) => return complain(&error),
    };
    let selection = Selection { filters: ids.clone(), exact: true, ..Selection::default() };
    let run: LazyRun = Arc::new(LazyLock::new(Box::new(move || {
        check_whole(&session, &selection).unwrap_or_else(|error| {
            drop(session);
            complain(&error);
            process::exit(2)
        })
    })));
    // nextest knows a skip only from the list, and `--ignored` runs only what is marked as one.
    let marks_skips = arguments.list || arguments.ignored;
    let trials =
        |ids: Vec<String>| ids.into_iter().map(|id| trial(&run, id, marks_skips)).collect();
    let chosen = libtest_mimic::run(&arguments, trials(ids.clone()));
    // A crash before the cases has a test of its own, which nextest runs alone as it does each.
    if ids.is_empty() || (env::var_os("NEXTEST").is_some() && !filters.is_empty()) {
        return chosen.exit_code();
    }
    let others = run.results.iter().map(|result| result.case.clone());
    match Vec::from_iter(others.filter(|id| !ids.contains(id))) {
        others if others.is_empty() => chosen.exit_code(),
        others => {
            let others = libtest_mimic::run(&arguments, trials(others));
            if chosen.has_failed() { chosen.exit_code() } else { others.exit_code() }
        }
    }
}

/// Prints why nothing could be judged. The text may hold a port's name or output.
pub(crate) fn complain(error: &anyhow::Error) -> ExitCode {
    let lines: Vec<_> = format!("{error:#}")
        .lines()
        .take(60)
        .map(|line| sbconform_reports::plain(line, 1000))
        .collect();
    let _ = writeln!(io::stderr(), "error: {}", lines.join("\n"));
    ExitCode::from(2)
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

/// The ids of the cases that libtest's arguments choose.
fn choose(session: &Session, arguments: &Arguments, filters: &[String]) -> Result<Vec<String>> {
    let cases = case::built_in()?;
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
    }
    Ok(ids)
}

fn check_whole(session: &Session, selection: &Selection) -> Result<Run> {
    let run = check::built_in(session, selection)?;
    ensure!(run.incomplete.is_none(), "{}", run.incomplete.unwrap_or_default());
    ensure!(
        !run.is_less_than_complete(),
        "the check must be complete, but {}",
        run.obstacles.join(" and ")
    );
    run.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(run)
}

fn trial(run: &LazyRun, id: String, marks_skips: bool) -> Trial {
    let is_marked =
        marks_skips && run.results.iter().any(|it| it.case == id && it.status == Status::Skip);
    let run = run.clone();
    let test = Trial::ignorable_test(id.clone(), move || {
        let result = run.results.iter().find(|it| it.case == id).ok_or("the case did not run")?;
        complete(&run, result)
    });
    test.with_ignored_flag(is_marked)
}

/// Puts the test that shows a Rust allocator's fault beside this program, and says where.
fn save_rust_test(result: &CaseResult) -> Option<String> {
    let failure = result.failures.first().filter(|_| Rules::of(result.api).has_layouts)?;
    let name = format!("{}.rs", result.case.replace('/', "-"));
    let file = env::current_exe().ok()?.with_file_name(name);
    files::write(&file, failure.reproducer.as_ref()?).ok()?;
    Some(format!("A test that shows it without sbconform: {}\n", file.display()))
}

fn complete(run: &Run, result: &CaseResult) -> Result<Completion, Failed> {
    let message = &result.message;
    let failures = || {
        sbconform_reports::render_failures(&Run { results: vec![result.clone()], ..run.clone() })
            .map(|text| text + &save_rust_test(result).unwrap_or_default())
    };
    match result.status {
        Status::Pass => Ok(Completion::Completed),
        Status::Warn => {
            eprint!("{}", failures()?);
            Ok(Completion::Completed)
        }
        // nextest would show this as a pass.
        Status::Skip if env::var_os("NEXTEST").is_some() => {
            Err(Failed::from(format!("not checked: {message}")))
        }
        Status::Skip => Ok(Completion::ignored_with(message)),
        Status::Fail | Status::Timeout | Status::Crash => Err(failures()?.into()),
    }
}
