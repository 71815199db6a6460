//! Runs work in a child that loads the port, and watches it for progress, output and its end.

use super::protocol::{KILLED, PANICKED, Reply, UNDEFINED, send};
use super::runaway::Runaway;
use super::{Worker, machine, printed};
use crate::api::Profile;
use crate::oracle::Phase;
use crate::port::{self, Port};
use crate::sys::frames::{self, Frame};
use crate::sys::heap;
use crate::sys::process::{self, Child};
use crate::sys::strays::Strays;
use crate::sys::usage::Statm;
use sbconform_cases::Clause;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

/// How often a child is looked at: short beside any timeout, and too rare to cost anything.
const TICK: Duration = Duration::from_millis(10);
/// How many ticks a hung thread gets to say where it is.
const STACK_TICKS: u32 = 10;
const SIGN_OF_LIFE: Duration = Duration::from_secs(1);

/// The exit status of a child that could not become another program, as a shell has it.
pub const NO_EXEC: i32 = 126;

/// How a child ended.
#[derive(Clone, Copy, Debug)]
pub enum End {
    /// It said that its work was done. Nothing else counts, not even exit status 0.
    Finished,
    Died(ExitStatus),
    Hung,
    /// It took more memory than `--max-memory` allows.
    TooLarge,
    /// A call went on taking memory, past this many bytes.
    RanAway(u64),
    /// The job's time is up.
    OutOfTime,
}

/// All that a child did.
pub struct ChildRun<T> {
    pub messages: Vec<T>,
    pub end: End,
    pub output: String,
    /// Why the harness's own code gave up in it, if it did.
    pub panic: Option<String>,
    /// Where the port last said that it was.
    pub frames: Vec<Frame>,
}

/// How long a child may take.
#[derive(Clone, Copy)]
pub struct Timeouts {
    pub per_call: Duration,
    pub deadline: Option<Instant>,
}

#[derive(Serialize, Deserialize)]
enum Event<T> {
    Message(T),
    Finished,
    /// The port did not load.
    Refused(String),
    Panicked(String),
}

/// One of a child's pipes, and what has come through it.
struct Stream {
    pipe: Option<PipeReader>,
    bytes: Vec<u8>,
}

impl Stream {
    fn file(&self) -> Option<&dyn AsFd> {
        self.pipe.as_ref().map(|pipe| pipe as _)
    }

    fn read(&mut self) {
        // Each page of it costs a fault after each fork.
        let mut buffer = [0; 4096];
        match self.pipe.as_mut().map(|pipe| pipe.read(&mut buffer)) {
            Some(Ok(length @ 1..)) => self.bytes.extend_from_slice(&buffer[..length]),
            _ => self.pipe = None,
        }
    }
}

impl Worker {
    /// Runs `work` on a freshly loaded port, whose `profile` is known after the survey. An error
    /// means that nothing can be judged.
    pub(super) fn in_child<T: Serialize + DeserializeOwned>(
        &mut self,
        first_row: u64,
        timeouts: Timeouts,
        profile: Option<&Profile>,
        work: impl FnOnce(&Port, &mut dyn FnMut(T)),
    ) -> Result<ChildRun<T>, String> {
        self.journal.begin_child(first_row);
        let started =
            io::pipe().and_then(|events| Ok((events, io::pipe()?))).and_then(|(events, output)| {
                let child =
                    Child::fork(|| self.live(first_row, events.1, &output.1, profile, work))?;
                Ok((
                    child,
                    [events.0, output.0].map(|pipe| Stream { pipe: Some(pipe), bytes: Vec::new() }),
                ))
            });
        let (child, [mut events, mut output]) =
            started.map_err(|error| format!("cannot start a process: {error}"))?;
        let mut end = self.watch(child, &mut events, &mut output, timeouts)?;
        let stack = frames::parse(&events.bytes);
        // Walking a damaged stack may end in another signal, or not at all.
        if let (Some(signal), End::Died(_) | End::Hung) = (stack.fatal_signal, end) {
            end = End::Died(ExitStatus::from_raw(signal));
        }
        let (mut messages, mut panic) = (Vec::new(), None);
        for event in events.bytes.split(|byte| *byte == b'\n').flat_map(serde_json::from_slice) {
            match event {
                Event::Message(message) => messages.push(message),
                Event::Finished => end = End::Finished,
                Event::Refused(problem) => return Err(problem),
                Event::Panicked(why) => _ = panic.get_or_insert(why),
            }
        }
        let output = printed::excerpt(&output.bytes);
        if self.journal.activity().phase == Phase::Loading && !matches!(end, End::OutOfTime) {
            let init = self.spec.init.as_ref().map_or(String::new(), |init| format!(" or {init}"));
            let failure =
                self.describe_failed_load(&format!("its constructor{init}"), end, &output);
            return Err(panic.unwrap_or(failure));
        }
        Ok(ChildRun { messages, end, output, panic, frames: stack.frames })
    }

    /// Watches a child that becomes another program, and gives its end and its output.
    pub(super) fn in_program(
        &mut self,
        timeouts: Timeouts,
        exec: impl FnOnce(),
    ) -> Result<(End, String), String> {
        let started = io::pipe().and_then(|(reader, writer)| {
            let prepare = || process::prepare_for_port(writer.as_fd());
            Ok((reader, Child::fork(|| prepare().map(|()| exec()).map_or(1, |()| NO_EXEC))?))
        });
        let (reader, child) =
            started.map_err(|error| format!("cannot start a process: {error}"))?;
        let [mut events, mut output] =
            [None, Some(reader)].map(|pipe| Stream { pipe, bytes: Vec::new() });
        let end = self.watch(child, &mut events, &mut output, timeouts)?;
        Ok((end, printed::excerpt(&output.bytes)))
    }

    /// The life of the child.
    fn live<T: Serialize>(
        &self,
        first_row: u64,
        mut events: PipeWriter,
        output: &PipeWriter,
        profile: Option<&Profile>,
        work: impl FnOnce(&Port, &mut dyn FnMut(T)),
    ) -> i32 {
        if let Ok(events) = events.try_clone() {
            std::panic::set_hook(Box::new(move |panic| {
                let _ = send(&mut &events, &Event::<()>::Panicked(format!("{PANICKED}: {panic}")));
            }));
        }
        frames::report_to(events.as_raw_fd(), port::sanitizer_is_loaded());
        let port = process::prepare_for_port(output.as_fd())
            .and_then(|()| heap::isolate(machine::own_memory(self.spec.max_memory) as usize))
            .map_err(|error| format!("cannot prepare a process for the port: {error}"))
            .and_then(|()| Port::load(&self.spec, profile.map(|it| it.api)));
        let last = port.map_or_else(Event::<T>::Refused, |port| {
            self.journal.begin_row(first_row);
            work(&port, &mut |message| drop(send(&mut events, &Event::Message(message))));
            self.journal.enter(Phase::Between, Clause::BlockStable);
            Event::Finished
        });
        let sent = send(&mut events, &last);
        if profile.is_some_and(|it| it.writes_coverage) {
            process::exit_with_handlers();
        }
        i32::from(sent.is_err())
    }

    fn watch(
        &mut self,
        mut child: Child,
        events: &mut Stream,
        output: &mut Stream,
        timeouts: Timeouts,
    ) -> Result<End, String> {
        let (mut last_tick, mut progress, mut stalled) =
            (Instant::now(), self.journal.progress(), Duration::ZERO);
        let mut runaway = Runaway::default();
        let end = loop {
            // The events end a moment before the process does.
            let wait = if events.pipe.is_some() { TICK } else { TICK / 200 };
            if self.pump(events, output, wait).is_none() {
                return Err("the supervisor hung up".into());
            }
            if let Some(status) = child.ended() {
                break End::Died(status);
            }
            if last_tick.elapsed() < TICK {
                continue;
            }
            // Time in which this process did not run, as in a suspended machine, is not the port's.
            let waited = std::mem::replace(&mut last_tick, Instant::now()).elapsed().min(2 * TICK);
            stalled = if std::mem::replace(&mut progress, self.journal.progress()) == progress {
                stalled + waited
            } else {
                Duration::ZERO
            };
            let is_loading = self.journal.activity().phase == Phase::Loading;
            let memory = Statm::of(child.id()).ok();
            if stalled > if is_loading { self.load_timeout } else { timeouts.per_call } {
                self.ask_where(&child, events, output);
                break End::Hung;
            } else if let Some(allowance) =
                memory.and_then(|it| runaway.look(self.journal, it.mapped))
            {
                self.ask_where(&child, events, output);
                break End::RanAway(allowance);
            } else if memory.is_some_and(|it| it.resident > self.spec.max_memory) {
                break End::TooLarge;
            } else if timeouts.deadline.is_some_and(|deadline| last_tick > deadline) {
                break End::OutOfTime;
            }
            self.show_life();
        };
        drop(child);
        self.strays.iter().for_each(Strays::kill);
        self.show_life();
        // A pipe holds one buffer's worth. More can come only from a process that escaped.
        (0..32).find(|_| self.pump(events, output, Duration::ZERO) != Some(true));
        Ok(end)
    }

    /// Has a stalled child's threads write their stacks, until one is in the port.
    fn ask_where(&self, child: &Child, events: &mut Stream, output: &mut Stream) {
        for thread in frames::threads_of(child.id()) {
            let before = events.bytes.len();
            frames::request(child.id(), thread);
            let answer = (0..STACK_TICKS).find_map(|_| {
                self.pump(events, output, TICK);
                Some(frames::parse(&events.bytes[before..])).filter(|stack| stack.complete)
            });
            if answer.is_none_or(|stack| stack.frames.iter().any(|frame| !frame.is_in_libc())) {
                return;
            }
        }
    }

    /// Reads what there is, and tells whether there was anything. None if the supervisor hung up.
    fn pump(&self, events: &mut Stream, output: &mut Stream, wait: Duration) -> Option<bool> {
        let stdin = io::stdin();
        let supervisor = self.last_sign_of_life.map(|_| &stdin as _);
        let [hung_up, has_events, has_output] =
            process::wait_for_input([supervisor, events.file(), output.file()], wait);
        if has_events {
            events.read();
        }
        if has_output {
            output.read();
            if output.bytes.len() > 2 * printed::KEPT_BYTES {
                output.bytes.drain(..printed::KEPT_BYTES);
            }
        }
        (!hung_up).then_some(has_events || has_output)
    }

    fn show_life(&mut self) {
        if self.last_sign_of_life.is_some_and(|last| last.elapsed() > SIGN_OF_LIFE) {
            self.last_sign_of_life = Some(Instant::now());
            let _ = send(&mut io::stdout(), &Reply::Alive(self.journal.pulse()));
        }
    }

    /// Why nothing can be judged of a port whose child ended in `constructor`.
    pub(super) fn describe_failed_load(&self, constructor: &str, end: End, output: &str) -> String {
        let name = self.spec.name();
        if let Some(symbol) = printed::undefined_symbol(output) {
            return format!("cannot load {name}: {constructor} calls {symbol}, {UNDEFINED}");
        }
        let what = match end {
            End::Died(_) if output.contains("ASan runtime does not come first") => {
                "it needs AddressSanitizer's runtime; give the library by its path, and the runtime with --preload".into()
            }
            End::Died(status) if status.signal() == Some(libc::SIGKILL) => KILLED.into(),
            End::Died(status) => format!(
                "the process {} in {constructor}; run that under a debugger",
                process::describe(status)
            ),
            End::TooLarge => format!("{constructor} takes more memory than --max-memory; raise that"),
            _ => format!(
                "{constructor} did not return within {:?}; raise --timeout if it is only slow",
                self.load_timeout
            ),
        };
        // The bar keeps a port's line from passing for ours.
        let lines: String = output.lines().map(|line| format!("\n  | {line}")).collect();
        let printed = if lines.is_empty() { "" } else { ". It printed:" };
        format!("cannot load {name}: {what}{printed}{lines}")
    }
}
