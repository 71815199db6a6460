//! What some ports need of a process from its very start, which a worker gets by restarting itself.

use super::child::NO_EXEC;
use super::protocol::{Environment, Opening};
use super::watch::{End, Timeouts};
use super::{Worker, linked, machine};
use crate::port::{self, Load, PortSpec, Sanitizer, elf::Facts};
use crate::sys::program::Program;
use crate::sys::strays::Strays;
use crate::sys::{heap, process};
use serde::{Deserialize, Serialize};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::{env, io};

/// Set for a worker that is started from a test program, which is otherwise no worker.
pub const MARKER: &str = "SBCONFORM_WORKER";
const RESTARTED_WITH: &str = "SBCONFORM_PORT";
const STATIC_TLS: &str = "glibc.rtld.optional_static_tls";

/// The exit status of a trial that got as far as `main`.
const STARTED: i32 = 86;

type Variable = (&'static str, OsString);

/// What a worker leaves to the one that replaces it.
#[derive(Serialize, Deserialize)]
struct Handover {
    opening: Opening,
    spared: Vec<i32>,
    /// The allocators that were taken out of the user's LD_PRELOAD.
    kept_out: Vec<OsString>,
    /// Whether the new process only shows that it can start.
    is_trial: bool,
    /// Whether the port starts with the process, so that what it prints then is kept from the supervisor.
    has_parked_output: bool,
}

/// `GLIBC_TUNABLES` with room for the static TLS of jemalloc and Scudo, if that is wanted and missing.
pub fn tunables(environment: Environment) -> Option<Variable> {
    let present = env::var("GLIBC_TUNABLES").is_ok_and(|tunables| tunables.contains(STATIC_TLS));
    (environment == Environment::StaticTls && !present)
        .then(|| before_existing("GLIBC_TUNABLES", format!("{STATIC_TLS}=65536").into()))
}

fn before_existing(variable: &'static str, mut value: OsString) -> Variable {
    if let Some(existing) = env::var_os(variable).filter(|existing| !existing.is_empty()) {
        value.push(":");
        value.push(existing);
    }
    (variable, value)
}

/// Carries on for the worker that this process replaced, if it replaced one.
pub(super) fn resume() -> io::Result<Option<(Opening, Strays, Vec<OsString>)>> {
    let Ok(handover) = env::var(RESTARTED_WITH) else { return Ok(None) };
    let Handover { opening, spared, kept_out, is_trial, has_parked_output } =
        serde_json::from_str(&handover)?;
    if is_trial {
        process::exit_at_once(STARTED);
    }
    if has_parked_output {
        process::restore_output();
    }
    if opening.environment == Environment::Preloaded {
        heap::isolate(machine::own_memory(opening.spec.max_memory) as usize)?;
    }
    Ok(Some((opening, Strays::inherit(spared), kept_out)))
}

/// The libraries in the user's LD_PRELOAD: those that replace malloc, and the others. libc's own
/// functions would call such a malloc, and so would a port that rests on libc.
fn users_preloads() -> (Vec<OsString>, Vec<OsString>) {
    let list = env::var_os("LD_PRELOAD").unwrap_or_default();
    let names = list.as_bytes().split(|byte| b" :".contains(byte)).filter(|name| !name.is_empty());
    names
        .map(|name| OsStr::from_bytes(name).to_owned())
        .partition(|name| port::replaces_malloc(name))
}

/// What the user is told of an allocator that was kept out.
pub(super) fn describe_kept_out(name: &OsStr) -> String {
    format!(
        "{} replaces malloc, so it was taken out of LD_PRELOAD for this run. It is checked only where it is given as LIB.",
        name.display()
    )
}

/// Checks the port's files, and replaces a fuzz target, once, with one that can load any port.
pub fn restart_if_needed(spec: &PortSpec) -> Result<(), String> {
    if spec.load == Some(Load::Preload) {
        return Err("a fuzz target shares its process with the engine, and cannot preload the port; use `sbconform fuzz`".into());
    }
    if env::var_os(RESTARTED_WITH).is_none() {
        restart(None, variables(spec, Environment::StaticTls)?, String::new());
    }
    Ok(())
}

impl Worker {
    /// Checks the port's files, and replaces this process if the port needs another environment.
    pub(super) fn restart_if_needed(&mut self, opening: &Opening) -> Result<(), String> {
        let variables = variables(&opening.spec, opening.environment)?;
        let spared = self.strays.as_ref().map(Strays::spared).unwrap_or_default();
        let (kept_out, _) = users_preloads();
        let successor = linked::successor(&opening.spec)?;
        let has_parked_output =
            successor.is_some() || opening.environment == Environment::Preloaded;
        let restart = |variables, handover| restart(successor.clone(), variables, handover);
        let handover = |is_trial| {
            let handover = Handover {
                opening: opening.clone(),
                spared: spared.clone(),
                kept_out: kept_out.clone(),
                is_trial,
                has_parked_output,
            };
            serde_json::to_string(&handover).unwrap_or_default()
        };
        if !has_parked_output {
            // An emulator may be unable to do this. Most ports load all the same.
            restart(variables, handover(false));
            return kept_out.first().map_or(Ok(()), |name| {
    Err(format!("{} replaces malloc, and the worker cannot restart without it here; take it out of LD_PRELOAD", name.display()))
});
        }
        // A broken port would take the worker down, so a child tries first.
        let timeouts = Timeouts { per_call: opening.timeout, deadline: None };
        let (end, output) =
            self.in_program(timeouts, || restart(variables.clone(), handover(true)))?;
        match end {
            End::Died(status) if status.code() == Some(STARTED) => {}
            End::Died(status) if status.code() == Some(NO_EXEC) => {
                return Err(self.cannot_restart(successor.is_some()));
            }
            _ if successor.is_some() => {
                return Err(self.describe_failed_load("the program's start", end, &output));
            }
            _ => {
                let problem = self.describe_failed_load(
                    "the start of a program that preloads it",
                    end,
                    &output,
                );
                return Err(format!("{problem}\n--load dlopen may give a verdict"));
            }
        }
        process::park_output().map_err(|error| format!("cannot restart the worker: {error}"))?;
        restart(variables, handover(false));
        process::restore_output();
        Err(self.cannot_restart(successor.is_some()))
    }

    fn cannot_restart(&self, is_program: bool) -> String {
        if is_program {
            return format!(
                "cannot start {0}; make it executable, and under an emulator let the runner end in it, as in --runner 'qemu-arm -L /usr/arm-linux-gnueabihf {0}'",
                self.spec.name()
            );
        }
        format!(
            "cannot preload {}: the worker cannot restart itself here; register the emulator with binfmt_misc, or give --load dlopen",
            self.spec.name()
        )
    }
}

/// Replaces this process with its successor, or else with itself if there is any variable to set. It
/// returns where that cannot be done.
fn restart(successor: Option<PathBuf>, mut variables: Vec<Variable>, handover: String) {
    let successor = successor.map(|file| Program { file, loader_words: Vec::new() });
    if let Some(program) =
        successor.or_else(|| Program::current().ok().filter(|_| !variables.is_empty()))
    {
        variables.push((MARKER, "1".into()));
        variables.push((RESTARTED_WITH, handover.into()));
        process::restart(program, &variables);
    }
}

/// Checks the port's files, and gives the variables that it needs and this process lacks.
fn variables(spec: &PortSpec, environment: Environment) -> Result<Vec<Variable>, String> {
    let mut variables = Vec::from_iter(tunables(environment));
    let files =
        spec.preload.iter().chain(&spec.library).filter_map(|library| port::file_of(library));
    let files = files
        .map(|file| Ok((port::inspect(&file, spec)?, file)))
        .collect::<Result<Vec<_>, String>>()?;
    process::merge_llvm_profiles(
        files.iter().rev().find_map(|(facts, _)| facts.profile_file.clone()),
    );
    let mut first = Vec::from_iter(sanitizer_runtime(spec, &files)?);
    for (variable, options) in
        Sanitizer::ALL.map(Sanitizer::options).into_iter().filter(|_| !first.is_empty())
    {
        variables.push(before_existing(variable, options.into()));
    }
    if files.iter().any(|(facts, _)| facts.sanitizer == Some(Sanitizer::Thread)) {
        process::fix_addresses();
    }
    if environment == Environment::Preloaded {
        for library in spec.library.iter().chain(&spec.preload) {
            if library.as_encoded_bytes().iter().any(|byte| b" :".contains(byte)) {
                return Err(format!(
                    "cannot preload {}: LD_PRELOAD takes no path with a space or a colon; give a link to it",
                    library.display()
                ));
            }
            first.push(port::file_of(library).map_or(library.clone(), OsString::from));
        }
    }
    let (allocators, others) = users_preloads();
    if !first.is_empty() || !allocators.is_empty() {
        variables.push(("LD_PRELOAD", [first, others].concat().join(OsStr::new(":"))));
    }
    Ok(variables)
}

/// A sanitizer's runtime, if the port needs it. It must be the first library of a process.
fn sanitizer_runtime(
    spec: &PortSpec,
    files: &[(Facts, PathBuf)],
) -> Result<Option<OsString>, String> {
    if files.iter().any(|(facts, _)| facts.is_program) {
        return Ok(None);
    }
    let given = files.iter().find(|(facts, _)| facts.is_runtime).map(|(_, file)| file.into());
    let Some(sanitizer) = files.iter().find_map(|(facts, _)| facts.sanitizer) else {
        return Ok(given);
    };
    let (name, short) = sanitizer.names();
    // GCC's is on the loader's path. Clang's is not, so it takes --preload.
    let mut needed = files.iter().flat_map(|(facts, _)| &facts.needed);
    let linked = needed.find(|it| it.starts_with(&format!("lib{short}."))).map(OsString::from);
    given.or(linked).or(sanitizer.common_runtime().map(OsString::from)).map(Some).ok_or_else(|| {
        format!(
            "cannot load {}: it needs {name}'s runtime; add \
             --preload \"$(clang -print-file-name=libclang_rt.{short}-{}.so)\"",
            spec.name(),
            env::consts::ARCH
        )
    })
}
