//! The worker: a process on the port's target that talks over its standard input and output alone.
//!
//! It never loads the port itself. It forks a child for each piece of work, and the child does.

mod child;
mod death;
mod environment;
mod exports;
mod job;
pub mod linked;
mod machine;
mod printed;
mod probe;
pub mod protocol;
mod rehearsal;
mod runaway;
mod survey;
mod versions;
mod watch;

pub use environment::{MARKER, restart_if_needed, tunables};

use crate::oracle::Journal;
use crate::port::{self, LoadError, PortSpec, SymbolTable};
use crate::sys::strays::Strays;
use crate::sys::terminal::RawInput;
use crate::sys::{frames, process};
use protocol::{Environment, GREETING, Reply, Request, VERSION, send};
use std::fs;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// What every piece of work needs.
struct Worker {
    spec: PortSpec,
    journal: Journal,
    /// How long loading the port may take, even for a quick trial.
    load_timeout: Duration,
    /// When the supervisor last heard from us, if there is one.
    last_sign_of_life: Option<Instant>,
    /// The processes that the port left behind, if this process is a worker and nothing else.
    strays: Option<Strays>,
    /// The trials of the survey that the port did not survive.
    mishaps: Vec<protocol::Mishap>,
    /// The names that the port does not export, and is called by.
    hidden: SymbolTable,
    /// Whether the port is in this process's LD_PRELOAD.
    is_preloaded: bool,
}

/// Surveys a port without a supervisor.
pub fn survey_here(spec: PortSpec) -> Result<protocol::Survey, String> {
    let journal = Journal::new().map_err(|error| error.to_string())?;
    let load_timeout = crate::Settings::default().timeout;
    Worker {
        spec,
        journal,
        load_timeout,
        last_sign_of_life: None,
        strays: None,
        mishaps: Vec::new(),
        hidden: SymbolTable::default(),
        is_preloaded: false,
    }
    .survey(load_timeout, None)
    .map_err(|error| error.to_string())
}

/// Whether this process is a test program that was started as its own worker.
pub fn is_wanted() -> bool {
    std::env::var_os(MARKER).is_some()
        && std::env::args_os().nth(1).is_some_and(|word| word == "worker")
}

/// Serves a supervisor until it hangs up.
pub fn serve() -> ExitCode {
    process::prepare_for_worker();
    match converse() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if error.kind() != io::ErrorKind::BrokenPipe {
                let _ = writeln!(io::stderr(), "sbconform worker: {error}");
            }
            ExitCode::from(2)
        }
    }
}

fn converse() -> io::Result<()> {
    let reply = |reply: Reply| send(&mut io::stdout(), &reply);
    // An empty line stands for the end of the input, which a terminal does not pass on.
    let lines = io::stdin().lines().take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
    let mut requests = lines.map(|line| io::Result::Ok(serde_json::from_str::<Request>(&line?)?));
    let (opening, strays, kept_out, is_restarted) = match environment::resume()? {
        Some((opening, strays, kept_out)) => (opening, strays, kept_out, true),
        None => {
            // It ends before any restart, which would forget how the terminal was.
            let _raw = RawInput::start();
            writeln!(io::stdout(), "{GREETING}{VERSION}")?;
            let Some(Request::Open(opening)) = requests.next().transpose()? else { return Ok(()) };
            (*opening, Strays::adopt(), Vec::new(), false)
        }
    };
    frames::prepare();
    linked::adopt(&opening.spec);
    let mut worker = Worker {
        spec: opening.spec.clone(),
        journal: Journal::new()?,
        load_timeout: opening.timeout,
        last_sign_of_life: Some(Instant::now()),
        strays: Some(strays),
        mishaps: Vec::new(),
        hidden: SymbolTable::default(),
        is_preloaded: opening.environment == Environment::Preloaded,
    };
    if !is_restarted
        && let Err(problem) = machine::check_limits(opening.spec.max_memory)
            .and_then(|()| worker.restart_if_needed(&opening))
    {
        return reply(Reply::Refused(problem.into()));
    }
    if opening.surveyed_file.is_some() {
        worker.hidden = opening.hidden.clone().unwrap_or_default();
    }
    // Each child inherits the answer. The search allocates, which must not reach a preloaded port here.
    if !worker.is_preloaded && frames::linked_file().is_none() {
        port::sanitizer_is_loaded();
    }
    // The survey read this file, and so large a buffer moves the thresholds of libc's malloc, which
    // the port may be or rest on. A case must meet the same port in every worker.
    drop(opening.surveyed_file.as_ref().map(fs::read));
    let _raw = RawInput::start();
    reply(Reply::Opened)?;
    for request in requests {
        let answer = match request? {
            Request::Survey => {
                worker.survey(opening.timeout, opening.hidden.clone()).map(|mut survey| {
                    survey
                        .warnings
                        .extend(kept_out.iter().map(|name| environment::describe_kept_out(name)));
                    Reply::Surveyed(Box::new(survey))
                })
            }
            Request::Run(job) => worker.run(&job).map(|report| Reply::Ran(report.into())),
            Request::Open(_) => Err(LoadError::Other("a worker serves one port".into())),
        };
        reply(answer.unwrap_or_else(Reply::Refused))?;
    }
    Ok(())
}
