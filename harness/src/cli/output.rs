//! Where a run goes: the terminal, report files and baselines. All are checked before it starts.

use super::args::{Common, Reports};
use crate::{files, yaml};
use anyhow::{Context, Result, ensure};
use sbconform_reports::{Baseline, Format, Run, render, render_verbose};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

pub struct Outputs<'a> {
    reports: Vec<(Format, &'a Path)>,
    baseline: Option<(&'a Path, Baseline)>,
    write_baseline: Option<&'a Path>,
    /// The baseline that `write_baseline` holds now.
    replaced: Option<Baseline>,
    emit_c: Option<&'a Path>,
    verbose: bool,
}

/// Marks an error that came once the reports had their verdict.
#[derive(Debug)]
pub struct AfterVerdict;

impl std::fmt::Display for AfterVerdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an output is missing")
    }
}

fn read(baseline: &Path) -> Result<Baseline> {
    let name = baseline.to_string_lossy();
    yaml::parse(&name, &yaml::decode(&name, &yaml::read(baseline)?)?)
}

pub fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path.as_os_str() == *name)
}

/// Prints to standard output. A reader that has left, as `head` does, is no error.
pub fn print(text: &str) -> Result<ExitCode> {
    match io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(error).context("cannot write to standard output")
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

pub fn write(path: &Path, text: &str) -> Result<()> {
    if is_stdout(path) { print(text).map(drop) } else { files::write(path, text) }
}

/// The same for two spellings of one file, whether or not it exists yet.
pub fn identity(path: &Path) -> PathBuf {
    if is_stdout(path) {
        return "-".into();
    }
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let to_be = || Some(fs::canonicalize(absolute.parent()?).ok()?.join(absolute.file_name()?));
    fs::canonicalize(path).ok().or_else(to_be).unwrap_or_else(|| path.into())
}

impl<'a> Outputs<'a> {
    /// The reports of saved runs, none of which may replace an input.
    pub fn new(reports: &'a Reports, inputs: &[PathBuf]) -> Result<Outputs<'a>> {
        let outputs = Self::unchecked(reports);
        outputs.check(inputs).map(|()| outputs)
    }

    /// Everything that a run of a port writes.
    pub fn of_run(
        common: &'a Common,
        emit_c: Option<&'a Path>,
        inputs: &[PathBuf],
    ) -> Result<Outputs<'a>> {
        let baseline = common.baseline.as_deref().map(|file| anyhow::Ok((file, read(file)?)));
        let write_baseline = common.write_baseline.as_deref();
        let has_entries = |file: &&Path| {
            !is_stdout(file) && fs::metadata(file).is_ok_and(|it| it.is_file() && it.len() > 0)
        };
        let replaced = write_baseline.filter(has_entries).map(read).transpose();
        let outputs = Outputs {
            baseline: baseline.transpose()?,
            write_baseline,
            replaced: replaced.context(
                "--write-baseline replaces only a baseline; delete the file, or name another",
            )?,
            emit_c,
            ..Self::unchecked(&common.reports)
        };
        let spec = common.spec()?;
        let libraries = spec.library.iter().chain(&spec.preload).map(PathBuf::from);
        let libraries = libraries.chain(common.config.clone()).chain(common.symbols.clone());
        // A baseline may be written over the one that was read.
        let baseline = common.baseline.clone().filter(|read| {
            write_baseline.is_none_or(|written| identity(written) != identity(read))
        });
        outputs
            .check(&libraries.chain(baseline).chain(inputs.iter().cloned()).collect::<Vec<_>>())
            .map(|()| outputs)
    }

    fn unchecked(reports: &'a Reports) -> Outputs<'a> {
        let Reports { json, junit, html, markdown, verbose } = reports;
        let wanted = [
            (Format::Json, json),
            (Format::Junit, junit),
            (Format::Html, html),
            (Format::Markdown, markdown),
        ];
        let reports = wanted
            .into_iter()
            .filter_map(|(format, path)| Some((format, path.as_deref()?)))
            .collect();
        Outputs {
            reports,
            baseline: None,
            write_baseline: None,
            replaced: None,
            emit_c: None,
            verbose: *verbose,
        }
    }

    fn paths(&self) -> impl Iterator<Item = &Path> {
        self.reports.iter().map(|(_, path)| *path).chain(self.write_baseline).chain(self.emit_c)
    }

    fn check(&self, inputs: &[PathBuf]) -> Result<()> {
        for (index, path) in self.paths().enumerate() {
            let is_same =
                |other: &Path| identity(other) == identity(path) && path != Path::new("/dev/null");
            ensure!(
                !self.paths().take(index).any(is_same),
                "two outputs go to {}; give each its own",
                path.display()
            );
            ensure!(
                !inputs.iter().any(|input| is_same(input)),
                "{} is an input of this command; write to another file",
                path.display()
            );
            if !is_stdout(path) {
                files::check_writable(path)?;
            }
        }
        Ok(())
    }

    pub fn emit_c(&self, source: impl FnOnce() -> Result<String>) -> Result<()> {
        self.emit_c.map_or(Ok(()), |file| write(file, &source()?))
    }

    /// Applies and writes baselines, then delivers the run.
    pub fn deliver_run(&self, mut run: Run) -> Result<ExitCode> {
        if let Some((file, baseline)) = &self.baseline {
            run.options.baseline = Some(file.display().to_string());
            baseline.apply(&mut run);
        }
        let written = match self.write_baseline {
            Some(file) if run.incomplete.is_none() && !run.is_less_than_complete() => {
                let renewed = self.replaced.as_ref().map(|old| old.renewed(&run));
                write(file, &serde_yaml::to_string(&renewed.unwrap_or_else(|| Baseline::of(&run)))?)
            }
            Some(file) => {
                run.warnings.push(format!(
                    "{} was not written, because the run is incomplete.",
                    file.display()
                ));
                Ok(())
            }
            None => Ok(()),
        };
        let code = self.deliver(&[run])?;
        written.context(AfterVerdict).map(|()| code)
    }

    /// Writes every report, even after one has failed, and gives the worst verdict.
    pub fn deliver(&self, runs: &[Run]) -> Result<ExitCode> {
        let written: Vec<_> = self
            .reports
            .iter()
            .map(|(format, path)| write(path, &render(runs, *format)?))
            .collect();
        let stdout_is_taken = self.paths().any(is_stdout);
        let is_terminal =
            if stdout_is_taken { io::stderr().is_terminal() } else { io::stdout().is_terminal() };
        let color = is_terminal && wants_color();
        let text = if self.verbose {
            render_verbose(runs, color)
        } else {
            render(runs, Format::Terminal { color })
        }?;
        if stdout_is_taken {
            let _ = io::stderr().write_all(text.as_bytes());
        } else {
            print(&text).context(AfterVerdict)?;
        }
        written.into_iter().collect::<Result<()>>().context(AfterVerdict)?;
        let codes: Vec<_> = runs.iter().map(|run| run.verdict().exit_code()).collect();
        Ok([2, 1, 3].into_iter().find(|code| codes.contains(code)).unwrap_or(0).into())
    }
}

fn wants_color() -> bool {
    env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && env::var_os("TERM").is_none_or(|term| term != "dumb")
}
