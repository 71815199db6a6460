//! Watches a child for progress, output and its end.

use super::protocol::{Reply, send};
use super::runaway::Runaway;
use super::{Worker, printed};
use crate::oracle::{Moment, Phase, Pulse};
use crate::sys::process::{self, Child};
use crate::sys::strays::Strays;
use crate::sys::usage::Statm;
use crate::sys::{frames, mailbox};
use std::io::{self, PipeReader, Read};
use std::process::ExitStatus;
use std::time::{Duration, Instant};

/// How often a child is looked at: short beside any timeout, and too rare to cost anything.
const TICK: Duration = Duration::from_millis(10);
/// How many ticks a hung thread gets to say where it is.
const STACK_TICKS: u32 = 10;
const SIGN_OF_LIFE: Duration = Duration::from_secs(1);
/// The supervisor hears of a call that takes this long, and can get on with other work.
const STALL: Duration = Duration::from_millis(250);

/// How a child ended.
#[derive(Clone, Copy, Debug)]
pub enum End {
    /// It said that its work was done. Nothing else counts, not even exit status 0.
    Finished,
    Died(ExitStatus),
    Hung,
    /// It took more memory than `--max-memory` allows.
    TooLarge,
    /// The same, and one call for a modest size took so many bytes of that.
    TookAll(u64),
    /// A call went on mapping memory, past this many bytes.
    RanAway(u64),
    /// The harness ran out of its own memory in it.
    OutOfRoom,
    /// The job's time is up.
    OutOfTime,
}

/// How long a child may take.
#[derive(Clone, Copy)]
pub struct Timeouts {
    pub per_call: Duration,
    pub deadline: Option<Instant>,
}

/// How a child ended, and what it had said and done by then.
pub struct Sighting {
    pub end: End,
    /// Asking for a stack may wake a call, so this is from before that.
    pub moment: Moment,
    /// The mailbox, as of that moment.
    pub posted: Vec<u8>,
    pub stack: frames::Stack,
}

/// What a child prints.
struct Output {
    pipe: Option<PipeReader>,
    bytes: Vec<u8>,
    /// When the pipe last gave something, or its end.
    last_read: Instant,
}

impl Output {
    fn read(&mut self) {
        // Each page of it costs a fault after each fork.
        let mut buffer = [0; 4096];
        match self.pipe.as_mut().map(|pipe| pipe.read(&mut buffer)) {
            Some(Ok(length @ 1..)) => self.bytes.extend_from_slice(&buffer[..length]),
            _ => self.pipe = None,
        }
        if self.bytes.len() > 2 * printed::KEPT_BYTES {
            self.bytes.drain(..printed::KEPT_BYTES);
        }
        self.last_read = Instant::now();
    }

    /// The pipe ends a moment before the process does, unless the port has closed it.
    fn patience(&self) -> Duration {
        match self.pipe {
            Some(_) => TICK,
            None => (self.last_read.elapsed() / 16).clamp(TICK / 200, TICK),
        }
    }
}

impl Worker {
    /// Watches a child to its end, and gives that with what a report shows of its output.
    pub(super) fn watch(
        &mut self,
        mut child: Child,
        pipe: PipeReader,
        timeouts: Timeouts,
    ) -> Result<(Sighting, String), String> {
        let mut output = Output { pipe: Some(pipe), bytes: Vec::new(), last_read: Instant::now() };
        let sighting = self.wait_for_end(&mut child, &mut output, timeouts)?;
        drop(child);
        self.strays.iter().for_each(Strays::kill);
        self.show_life(false);
        // A pipe holds one buffer's worth. More can come only from a process that escaped.
        (0..32).find(|_| self.pump(&mut output, Duration::ZERO) != Some(true));
        Ok((sighting, printed::excerpt(&output.bytes)))
    }

    fn wait_for_end(
        &mut self,
        child: &mut Child,
        output: &mut Output,
        timeouts: Timeouts,
    ) -> Result<Sighting, String> {
        let (journal, max_memory) = (self.journal, self.spec.max_memory);
        let (mut last_tick, mut progress) = (Instant::now(), journal.progress());
        let (mut stalled, mut runaway) = (Duration::ZERO, Runaway::default());
        // A modest request that has run away is watched further: never to return is the worse fault.
        let mut ran_away: Option<Sighting> = None;
        loop {
            self.pump(output, output.patience()).ok_or("the supervisor hung up")?;
            if let Some(status) = child.ended() {
                return Ok(ran_away.unwrap_or_else(|| self.sight(End::Died(status))));
            } else if last_tick.elapsed() < TICK {
                continue;
            }
            // Time in which this process did not run, as in a suspended machine, is not the port's.
            let waited = std::mem::replace(&mut last_tick, Instant::now()).elapsed().min(2 * TICK);
            let is_stuck = std::mem::replace(&mut progress, journal.progress()) == progress;
            if let Some(sighting) = ran_away.take_if(|_| !is_stuck) {
                return Ok(sighting);
            }
            let had_stalled = stalled >= STALL;
            stalled = if is_stuck { stalled + waited } else { Duration::ZERO };
            let memory = Statm::of(child.id()).ok();
            memory.inspect(|now| runaway.look(journal, *now));
            let phase = journal.activity().phase;
            let timeout =
                if phase == Phase::Loading { self.load_timeout } else { timeouts.per_call };
            let end = if stalled > timeout {
                End::Hung
            } else if memory.is_some_and(|it| it.resident > max_memory) {
                runaway.taken_for_little(journal, max_memory).map_or(End::TooLarge, End::TookAll)
            } else if let (None, Some(bytes)) = (&ran_away, runaway.outgrown_allowance(journal)) {
                End::RanAway(bytes)
            } else if !is_stuck && timeouts.deadline.is_some_and(|deadline| last_tick > deadline) {
                return Ok(self.sight(End::OutOfTime));
            } else {
                self.show_life(stalled >= STALL && !had_stalled);
                continue;
            };
            let mut sighting = self.sight(end);
            if matches!(end, End::TooLarge) {
                return Ok(ran_away.unwrap_or(sighting));
            } else if journal.progress() != progress {
                // The call has just returned, so the journal is about another.
                continue;
            } else if sighting.stack.fatal_signal.is_none() {
                sighting.stack.frames = self.ask_where(child, output);
            }
            match (end, phase) {
                (End::RanAway(_), Phase::ModestCall) => ran_away = Some(sighting),
                _ => return Ok(sighting),
            }
        }
    }

    fn sight(&self, end: End) -> Sighting {
        let (mut moment, posted) = (self.journal.moment(), mailbox::read());
        let stack = frames::parse(&posted);
        // Other threads go on for a moment after one has crashed.
        moment.activity = stack.activity.map_or(moment.activity, |it| self.journal.activity_of(it));
        let end = if mailbox::has_overflowed() { End::OutOfRoom } else { end };
        Sighting { end, moment, stack, posted }
    }

    /// Has a stalled child's threads write their stacks, until one is in the port.
    fn ask_where(&self, child: &Child, output: &mut Output) -> Vec<frames::Frame> {
        let mut found = Vec::new();
        for thread in frames::threads_of(child.id()) {
            let before = mailbox::read().len();
            frames::request(child.id(), thread);
            let answer = (0..10 * STACK_TICKS).find_map(|_| {
                self.pump(output, TICK / 10);
                Some(frames::parse(mailbox::read().get(before..)?)).filter(|stack| stack.complete)
            });
            let Some(stack) = answer else { break };
            found = stack.frames;
            if found.iter().any(|frame| !frame.is_in_libc()) {
                break;
            }
        }
        found
    }

    /// Reads what there is, and tells whether there was anything. None if the supervisor hung up.
    fn pump(&self, output: &mut Output, wait: Duration) -> Option<bool> {
        let stdin = io::stdin();
        let supervisor = self.last_sign_of_life.map(|_| &stdin as _);
        let pipe = output.pipe.as_ref().map(|pipe| pipe as _);
        let [hung_up, has_output] = process::wait_for_input([supervisor, pipe], wait);
        if has_output {
            output.read();
        }
        (!hung_up).then_some(has_output)
    }

    fn show_life(&mut self, is_stalled: bool) {
        if self.last_sign_of_life.is_some_and(|last| is_stalled || last.elapsed() > SIGN_OF_LIFE) {
            self.last_sign_of_life = Some(Instant::now());
            let _ = send(
                &mut io::stdout(),
                &Reply::Alive(Pulse { is_stalled, ..self.journal.pulse() }),
            );
        }
    }
}
