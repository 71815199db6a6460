//! The commands.

mod args;
mod catalog;
mod config;
mod no_verdict;
mod output;
mod replay;
mod status;
mod values;

use crate::case::{self, Case};
use crate::fuzz::Campaign;
use crate::supervisor::{Selection, Session, Settings};
use crate::sys::process;
use crate::trials::complain;
use crate::{PortSpec, check, diagnose, files, reproducer, worker};
use anyhow::{Context, Result, bail, ensure};
use args::{Check, Cli, Command, Common, Diff, Fuzz, Replay, Reports};
use clap::{CommandFactory, Parser};
use output::{Outputs, print};
use sbconform_reports::{Kind, Run};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::collections::HashSet;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// The most bytes of a saved run.
const LARGEST_RUN: usize = 256 << 20;

/// Runs the command that this process was started with.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect())
}

/// Runs the command after the first argument, on an allocator that is linked into this program.
pub(crate) fn main_for(port: PortSpec, is_strict: bool) -> ExitCode {
    args::LINKED.get_or_init(|| args::LinkedPort { port, is_strict });
    let mut words = Vec::from_iter(std::env::args_os().skip(1));
    // With a port at hand, no arguments ask for a check and not for help.
    words.extend((words.len() == 1).then(|| "check".into()));
    main_with(words)
}

fn main_with(mut words: Vec<OsString>) -> ExitCode {
    let configured = config::expand(&mut words);
    let for_hook = words.clone();
    std::panic::set_hook(Box::new(move |panic| {
        let error = anyhow::anyhow!("sbconform has a bug, so nothing was judged: {panic}");
        no_verdict::write_reports(&for_hook, &error.to_string());
        complain(&error);
        std::process::exit(2);
    }));
    let parse = || {
        Cli::try_parse_from(&words).unwrap_or_else(|error| {
            if error.use_stderr() {
                let problem = error.to_string();
                no_verdict::write_reports(
                    &words,
                    problem.lines().next().unwrap_or_default().trim_start_matches("error: "),
                );
            }
            error.exit()
        })
    };
    configured.and_then(|()| run(parse())).unwrap_or_else(|error| {
        if !error.is::<output::AfterVerdict>() {
            no_verdict::write_reports(&words, &format!("{error:#}"));
        }
        complain(&error)
    })
}

fn run(cli: Cli) -> Result<ExitCode> {
    match cli.command.unwrap_or(Command::Check(cli.check)) {
        Command::Check(args) => check(&args),
        Command::Replay(args) => replay(&args),
        Command::Fuzz(args) => fuzz(&args),
        Command::Diff(args) => diff(&args),
        Command::Report { runs, reports } => report(&runs, &reports),
        Command::List(args) => catalog::list(&args).and_then(|text| print(&text)),
        Command::Explain { id } => catalog::explain(&id).and_then(|text| print(&text)),
        Command::Completions { shell } => completions(shell),
        Command::Man { folder } => man(folder.as_deref()),
        Command::Worker => Ok(worker::serve()),
    }
}

/// The port and the settings that a `--config` file declares, for [`crate::test_main`].
pub fn read_config(file: impl AsRef<Path>) -> Result<(PortSpec, Settings)> {
    let common = parse_common(vec!["--config".into(), file.as_ref().into()])?;
    Ok((common.spec()?, common.settings()))
}

/// The port that a library's name and the options of `replay` stand for.
pub fn port_of(library: &std::ffi::OsStr, options: &str) -> Result<PortSpec> {
    let options = shlex::split(options).context("the options have an open quote")?;
    parse_common(
        [library.into()].into_iter().chain(options.into_iter().map(OsString::from)).collect(),
    )?
    .spec()
}

fn parse_common(arguments: Vec<OsString>) -> Result<Common> {
    let mut words = [vec!["sbconform".into(), "replay".into()], arguments].concat();
    config::expand(&mut words)?;
    match Cli::try_parse_from(words)?.command {
        Some(Command::Replay(replay)) if replay.files.is_empty() => Ok(replay.common),
        _ => bail!("the options hold a word that is no option"),
    }
}

/// Opens the port. From here on the first Ctrl-C ends the work in order, and the second at once.
fn open(common: &Common, settings: Settings) -> Result<Session> {
    // Under nohup, a run goes on after the terminal has gone.
    let hangup = (!process::is_ignored(SIGHUP)).then_some(SIGHUP);
    for signal in [SIGINT, SIGTERM].into_iter().chain(hangup) {
        if signal == SIGINT {
            signal_hook::flag::register_conditional_shutdown(
                signal,
                2,
                settings.interrupted.clone(),
            )?;
        }
        signal_hook::flag::register(signal, settings.interrupted.clone())?;
    }
    Session::open(common.spec()?, settings)
}

fn check(args: &Check) -> Result<ExitCode> {
    refuse_misplaced_word(&args.common)?;
    let (mut cases, selection) = (case::built_in()?, args.selection());
    for folder in &args.cases {
        cases.extend(replay::cases_in(folder)?);
    }
    refuse_repeated_ids(&cases)?;
    let inputs: Vec<_> = cases.iter().filter_map(|case| case.file.clone()).collect();
    let outputs = Outputs::of_run(&args.common, args.emit_c.as_deref(), &inputs)?;
    let session = open(&args.common, args.settings())?;
    if args.list {
        return print(&catalog::table(&session.choose(&selection, &cases)?));
    }
    let mut run = run_cases(&session, Kind::Check, &cases, &selection, &outputs)?;
    run.options
        .arguments
        .extend(args.cases.iter().map(|folder| format!("--cases {}", folder.display())));
    outputs.deliver_run(run)
}

/// A mistyped command lands in LIB's place, and a library after `--reference` among the filters.
fn refuse_misplaced_word(common: &Common) -> Result<()> {
    let Some(word) = common.library.as_ref().and_then(|word| word.to_str()) else { return Ok(()) };
    if common.first_argument().is_some() && config::is_named_as_library(word) {
        return refuse_stray_argument(common);
    }
    let bare = !word.is_empty() && !word.contains(['.', '/']) && !Path::new(word).exists();
    if bare && common.first_argument().is_none() {
        let is_command = Cli::command().find_subcommand(word).is_some();
        ensure!(!is_command, "the command comes before its options: `sbconform {word} ...`");
        bail!(
            "`{word}` is no command and no file here; give a library's path, or see `sbconform --help`"
        );
    }
    Ok(())
}

fn refuse_repeated_ids(cases: &[Case]) -> Result<()> {
    let mut ids = HashSet::new();
    for case in cases {
        if crate::Api::ALL.into_iter().any(|api| case.fits(api) && !ids.insert(case.full_id(api))) {
            let file = case.file.as_deref().unwrap_or(Path::new("the suite"));
            bail!("{}: another file has a case `{}` too; rename one", file.display(), case.id);
        }
    }
    Ok(())
}

fn replay(args: &Replay) -> Result<ExitCode> {
    let files: Vec<_> = args
        .common
        .first_argument()
        .map(PathBuf::from)
        .into_iter()
        .chain(args.files.iter().cloned())
        .collect();
    ensure!(
        !files.is_empty(),
        "name what to replay: a finding, a case file, a libFuzzer input or the id of a case"
    );
    let inputs = files.iter().map(|file| replay::Input::read(file)).collect::<Result<Vec<_>>>()?;
    let outputs = Outputs::of_run(&args.common, args.emit_c.as_deref(), &files)?;
    let session = open(&args.common, args.common.settings())?;
    let cases =
        inputs.into_iter().map(|input| input.cases(&session)).collect::<Result<Vec<_>>>()?.concat();
    let selection = Selection { shard: args.common.shard, ..Selection::default() };
    outputs.deliver_run(run_cases(&session, Kind::Replay, &cases, &selection, &outputs)?)
}

fn run_cases(
    session: &Session,
    kind: Kind,
    cases: &[Case],
    selection: &Selection,
    outputs: &Outputs,
) -> Result<Run> {
    let run = status::with_bar(|progress| check::run(session, kind, cases, selection, progress))?;
    outputs.emit_c(|| {
        let leaders = run.causes.iter().filter_map(|cause| run.failure(cause.failures.first()?));
        let first = leaders.min_by_key(|(_, failure)| !failure.status.is_violation());
        if let Some(source) = first.and_then(|(_, failure)| failure.reproducer.clone()) {
            return Ok(source);
        }
        let chosen = session.choose(selection, cases)?;
        let (api, case) = chosen.first().context("this shard has no case to write as C")?;
        let profile = session.profile(*api);
        let (case, rows) = check::passing_rows(session, profile, case)?;
        reproducer::of_case(diagnose::subject(session, profile, &case), &rows)
    })?;
    Ok(run)
}

fn refuse_stray_argument(common: &Common) -> Result<()> {
    ensure!(
        common.first_argument().is_none(),
        "give a library or the port that is built in, not both"
    );
    Ok(())
}

fn fuzz(args: &Fuzz) -> Result<ExitCode> {
    refuse_stray_argument(&args.common)?;
    let outputs = Outputs::of_run(&args.common, None, &[])?;
    let (session, campaign) = (
        open(&args.common, args.common.settings())?,
        Campaign { time: args.time, out: args.out.clone(), shard: args.common.shard },
    );
    outputs.deliver_run(status::with_line(args.time, |progress| session.fuzz(&campaign, progress))?)
}

fn diff(args: &Diff) -> Result<ExitCode> {
    refuse_stray_argument(&args.common)?;
    let against: Vec<_> = args.against.iter().map(PathBuf::from).collect();
    let outputs = Outputs::of_run(&args.common, None, &against)?;
    let session = open(&args.common, args.common.settings())?;
    let against = args.against.clone().map(PortSpec::library);
    let spec = PortSpec {
        prefix: args.against_prefix.clone().unwrap_or_default(),
        max_memory: session.spec.max_memory,
        // Both sides must run the same programs.
        waivers: session.spec.waivers.clone(),
        ..against.unwrap_or_else(|| PortSpec::reference_for(session.profiles()))
    };
    let other = Session::open(spec, Settings { symbols: None, ..session.settings.clone() })?;
    let campaign = Campaign { time: args.time, out: args.out.clone(), shard: args.common.shard };
    outputs.deliver_run(status::with_line(args.time, |progress| {
        session.diff(&other, &campaign, progress)
    })?)
}

fn report(files: &[PathBuf], reports: &Reports) -> Result<ExitCode> {
    let outputs = Outputs::new(reports, files)?;
    let read = |file: &PathBuf| {
        let bytes = files::read(file, LARGEST_RUN)?;
        Run::from_json(crate::yaml::decode(&file.to_string_lossy(), &bytes)?.as_bytes())
            .with_context(|| file.display().to_string())
    };
    outputs.deliver(&sbconform_reports::merge(files.iter().map(read).collect::<Result<_>>()?)?)
}

fn completions(shell: clap_complete::Shell) -> Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "sbconform", &mut script);
    print(&String::from_utf8_lossy(&script))
}

fn man(folder: Option<&Path>) -> Result<ExitCode> {
    let mut page = Vec::new();
    match folder {
        Some(folder) => {
            let written = fs::create_dir_all(folder)
                .and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
            written.with_context(|| format!("cannot write to {}", folder.display()))?;
        }
        None => clap_mangen::Man::new(Cli::command()).render(&mut page)?,
    }
    print(&String::from_utf8_lossy(&page))
}
