//! Runs work in a child that loads the port, and collects what it says.

use super::protocol::Job;
use super::watch::{End, Sighting, Timeouts};
use super::{Worker, machine};
use crate::oracle::{Moment, Phase};
use crate::port::{self, LoadError, Port, PortSpec};
use crate::skip::Obstacle;
use crate::sys::frames::{self, Stack};
use crate::sys::process::{self, Child};
use crate::sys::{heap, mailbox, tsan};
use sbconform_cases::Clause;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::io::{self, PipeWriter};
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::panic::PanicHookInfo;
use std::process::ExitStatus;
use std::{fmt, slice};

/// The exit status of a child that could not become another program, as a shell has it.
pub const NO_EXEC: i32 = 126;

/// All that a child did.
pub struct ChildRun<T> {
    pub messages: Vec<T>,
    pub end: End,
    /// What it was doing at its end.
    pub moment: Moment,
    pub output: String,
    /// Why the harness's own code gave up in it, if it did.
    pub panic: Option<String>,
    pub port_panic: Option<Panic>,
    /// Where the port last said that it was.
    pub stack: Stack,
}

/// A panic in a port that is linked in.
#[derive(Serialize, Deserialize)]
pub struct Panic {
    /// Its file, line and column.
    pub place: String,
    message: String,
}

impl fmt::Display for Panic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.place, self.message)
    }
}

#[derive(Serialize, Deserialize)]
enum Event<T> {
    Message(T),
    Finished,
    Refused(LoadError),
    Panicked(String),
    PortPanicked(Panic),
}

impl<T: Serialize> Event<T> {
    fn post(&self) {
        let mut line = vec![b'\n'];
        let _ = serde_json::to_writer(&mut line, self);
        line.push(b'\n');
        mailbox::post(&line);
    }
}

fn post_panic(panic: &PanicHookInfo) {
    if !frames::is_in_linked_port() {
        return Event::<()>::Panicked(panic.to_string()).post();
    }
    let place = panic.location().map_or("an unknown place".into(), ToString::to_string);
    let message = panic.payload_as_str().unwrap_or("no message").into();
    Event::<()>::PortPanicked(Panic { place, message }).post();
    process::exit_at_once(101)
}

impl Worker {
    /// Runs `work` on a freshly loaded port, for a `job` or else for the survey. An error
    /// means that nothing can be judged.
    pub(super) fn in_child<T: Serialize + DeserializeOwned>(
        &mut self,
        first_row: u64,
        timeouts: Timeouts,
        job: Option<&Job>,
        work: impl FnOnce(&Port, &mut dyn FnMut(T)),
    ) -> Result<ChildRun<T>, LoadError> {
        self.journal.begin_child(first_row);
        let (Sighting { mut end, moment, posted, stack }, output) =
            self.fork_and_watch(timeouts, |this, output| this.live(first_row, output, job, work))?;
        // Walking a damaged stack may end in another signal, or not at all.
        if let (Some(signal), End::Died(_) | End::Hung) = (stack.fatal_signal, end) {
            end = End::Died(ExitStatus::from_raw(signal));
        }
        let (mut messages, mut panic, mut port_panic) = (Vec::new(), None, None);
        for event in posted.split(|byte| *byte == b'\n').flat_map(serde_json::from_slice) {
            match event {
                Event::Message(message) => messages.push(message),
                Event::Finished => end = End::Finished,
                Event::Refused(problem) => return Err(problem),
                Event::Panicked(why) => _ = panic.get_or_insert(why),
                Event::PortPanicked(why) => _ = port_panic.get_or_insert(why),
            }
        }
        if moment.activity.phase == Phase::Loading && !matches!(end, End::OutOfTime) {
            let init = self.spec.init.as_ref().map_or(String::new(), |init| format!(" or {init}"));
            let failure =
                self.describe_failed_load(&format!("its constructor{init}"), end, &output);
            return Err(match (panic, end) {
                _ if let Some(panic) = port_panic => format!(
                    "cannot set {} up: its init function panicked at {panic}",
                    self.spec.name()
                )
                .into(),
                (Some(panic), _) => Obstacle::Panicked(panic).to_string().into(),
                // A constructor that hangs is not waited for twice.
                (None, End::Hung) => failure.into(),
                (None, _) => LoadError::Constructor(failure),
            });
        }
        Ok(ChildRun { messages, end, moment, output, panic, port_panic, stack })
    }

    /// Watches a child that becomes another program, and gives its end and its output.
    pub(super) fn in_program(
        &mut self,
        timeouts: Timeouts,
        exec: impl FnOnce(),
    ) -> Result<(End, String), String> {
        let (sighting, output) = self.fork_and_watch(timeouts, |_, output| {
            process::prepare_for_port(output.as_fd()).map(|()| exec()).map_or(1, |()| NO_EXEC)
        })?;
        Ok((sighting.end, output))
    }

    /// `life` is given the pipe for its output, and gives its exit status.
    fn fork_and_watch(
        &mut self,
        timeouts: Timeouts,
        life: impl FnOnce(&Worker, &PipeWriter) -> i32,
    ) -> Result<(Sighting, String), String> {
        let started = mailbox::empty()
            .and_then(|()| io::pipe())
            .and_then(|(reader, writer)| Ok((Child::fork(|| life(self, &writer))?, reader)));
        let (child, reader) = started.map_err(|error| {
            format!("cannot start a process: {error}; raise the machine's limit (ulimit -u, ulimit -n), or lower --jobs")
        })?;
        self.watch(child, reader, timeouts)
    }

    /// The life of the child.
    fn live<T: Serialize>(
        &self,
        first_row: u64,
        output: &PipeWriter,
        job: Option<&Job>,
        work: impl FnOnce(&Port, &mut dyn FnMut(T)),
    ) -> i32 {
        std::panic::set_hook(Box::new(post_panic));
        frames::report(port::sanitizer_is_loaded());
        port::sanitizer_is_loaded().then(tsan::report_races);
        let port = process::prepare_for_port(output.as_fd())
            .and_then(|()| heap::isolate(machine::own_memory(self.spec.max_memory) as usize))
            .map_err(|error| format!("cannot prepare a process for the port: {error}").into())
            .and_then(|()| {
                let stand_in = job
                    .filter(|job| job.on_reference)
                    .map(|job| PortSpec::reference_for(slice::from_ref(&job.profile)));
                Port::load(
                    stand_in.as_ref().unwrap_or(&self.spec),
                    job.map(|job| &job.profile),
                    &self.hidden,
                    job.is_some_and(Job::takes_turns),
                )
            });
        let last = port.map_or_else(Event::<T>::Refused, |port| {
            self.journal.begin_row(first_row);
            work(&port, &mut |message| Event::Message(message).post());
            self.journal.enter(Phase::Between, Clause::BlockStable);
            Event::Finished
        });
        last.post();
        if job.is_some_and(|job| job.profile.writes_coverage) {
            process::exit_with_handlers();
        }
        0
    }

    /// Why nothing can be judged of a port whose child ended in `constructor`.
    pub(super) fn describe_failed_load(&self, constructor: &str, end: End, output: &str) -> String {
        let what = match end {
            End::Died(status) if process::ended_as_by_loader(status) => format!(
                "the process exited with status 127 in {constructor}, as at a call of a function that is undefined; \
                 give a library that defines it with --preload"
            ),
            End::Died(status) if status.signal() == Some(libc::SIGKILL) => {
                Obstacle::Killed.to_string()
            }
            End::Died(status) => format!(
                "the process {} in {constructor}; run that under a debugger",
                process::describe(status)
            ),
            End::TooLarge | End::TookAll(_) | End::RanAway(_) | End::OutOfRoom => {
                format!("{constructor} takes more memory than --max-memory; raise that")
            }
            End::Hung | End::Finished | End::OutOfTime => format!(
                "{constructor} did not return within {:?}; raise --timeout if it is only slow",
                self.load_timeout
            ),
        };
        // Only a file can be looked at before it is loaded.
        let is_soname = self.spec.library.as_deref().is_some_and(|it| port::file_of(it).is_none());
        let by_path = if is_soname {
            " (a build with AddressSanitizer must be given by its path)"
        } else {
            ""
        };
        // The bar keeps a port's line from passing for ours.
        let lines: String = output.lines().map(|line| format!("\n  | {line}")).collect();
        let printed = if lines.is_empty() { "" } else { ". It printed:" };
        format!("cannot load {}: {what}{by_path}{printed}{lines}", self.spec.name())
    }
}
