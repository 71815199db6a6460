//! The connection to one worker, which may be behind an emulator, ssh or adb.

use super::Settings;
use crate::oracle::Pulse;
use crate::skip::Obstacle;
use crate::sys::program::Program;
use crate::sys::strays;
use crate::worker::protocol::{
    GREETING, Job, Opening, Reply, Report, Request, Survey, VERSION, send,
};
use crate::worker::{self, MARKER};
use anyhow::{Context, Result, anyhow, bail};
use libc::SIGKILL;
use sbconform_reports::plain;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{fmt, thread};

/// A worker speaks every second. One that is silent for this long is lost, whatever else is printed.
const SILENCE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(50);
const LONGEST_LINE: u64 = 256 << 20;
/// How many lines in a row may be others', such as a login's banner.
const MOST_OTHER_LINES: usize = 200;
const RUNNER_FORM: &str = "--runner takes a command that ends in the target's sbconform, \
    such as 'ssh DEVICE /opt/sbconform'";
const GARBLED: &str = "the connection to the worker is garbled; use no terminal (ssh -T, adb shell -T), \
    or have the runner start with `stty raw -echo;` on it, and keep other output away with 2>/dev/null";

/// The error of work that Ctrl-C or SIGTERM ended.
#[derive(Debug)]
pub struct Interrupted;

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it was interrupted")
    }
}

impl std::error::Error for Interrupted {}

/// Hears each second how far a job has come, and tells whether to go on waiting for it.
pub type Watch<'a> = &'a mut dyn FnMut(Pulse) -> bool;

pub struct Link {
    process: Child,
    lines: Receiver<String>,
    interrupted: Arc<AtomicBool>,
}

impl Link {
    pub fn open(opening: &Opening, settings: &Settings) -> Result<Link> {
        let mut command = match &settings.runner {
            None => {
                let program = Program::current().context("cannot find this program's own file")?;
                let mut command = Command::new(program.file);
                command.args(program.loader_words);
                // It must outlive a kill of our whole group, to end what the port has started.
                // A runner stays in the group, where it can ask for a password.
                command.process_group(0);
                command
            }
            Some(runner) => {
                let words = shlex::split(runner).filter(|words| !words.is_empty());
                let words = words
                    .context(format!("the runner is empty or has an open quote; {RUNNER_FORM}"))?;
                let mut command = Command::new(&words[0]);
                command.args(&words[1..]);
                command
            }
        };
        command
            .arg("worker")
            .env(MARKER, "1")
            .envs(worker::tunables(opening.environment))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let advice = settings.runner.as_ref().map_or(String::new(), |_| format!("; {RUNNER_FORM}"));
        let mut process = command.spawn().map_err(|error| {
            anyhow!("cannot start {}: {error}{advice}", command.get_program().display())
        })?;
        let mut output = BufReader::new(process.stdout.take().context("the worker has no output")?);
        let (sender, lines) = mpsc::sync_channel(4);
        let mut link = Link { process, lines, interrupted: settings.interrupted.clone() };
        thread::Builder::new().spawn(move || {
            let mut line = Vec::new();
            while output.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).is_ok()
                && line.ends_with(b"\n")
            {
                if sender
                    .send(String::from_utf8_lossy(&std::mem::take(&mut line)).trim_end().to_owned())
                    .is_err()
                {
                    break;
                }
            }
        })?;
        link.agree_on_version(&advice)?;
        link.ask(&Request::Open(Box::new(opening.clone()))).map(|_| link)
    }

    fn agree_on_version(&mut self, advice: &str) -> Result<()> {
        let (mut printed, mut patience) = (String::new(), SILENCE);
        for _ in 0..MOST_OTHER_LINES {
            match self.line(&mut patience) {
                Err(error) if error.is::<Interrupted>() => return Err(error),
                Err(_) => break,
                Ok(line) => match line.split_once(GREETING) {
                    Some((_, VERSION)) => return Ok(()),
                    Some((_, other)) => bail!(
                        "the worker is sbconform {other}, and this is {VERSION}; install the same release on both sides"
                    ),
                    None if line.is_empty() => {}
                    None => printed = format!(" (the command printed `{}`)", plain(&line, 200)),
                },
            }
        }
        bail!("no worker answered{printed}{advice}")
    }

    /// The next line. The wait comes out of `patience`, but for time in which this process was suspended.
    fn line(&mut self, patience: &mut Duration) -> Result<String> {
        while !patience.is_zero() {
            let began = Instant::now();
            let received = self.lines.recv_timeout(POLL);
            *patience = patience.saturating_sub(began.elapsed().min(POLL));
            match received {
                _ if self.interrupted.load(Relaxed) => return Err(Interrupted.into()),
                Ok(line) => return Ok(line),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(self.why_dropped());
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        bail!("the connection to the worker was silent for {SILENCE:?}")
    }

    fn why_dropped(&mut self) -> anyhow::Error {
        thread::sleep(POLL);
        // A shell between us reports a signal as 128 more.
        let is_kill = |status: ExitStatus| {
            status.signal() == Some(SIGKILL) || status.code() == Some(128 + SIGKILL)
        };
        match self.process.try_wait() {
            Ok(Some(status)) if is_kill(status) => {
                anyhow!("the worker was lost: {}", Obstacle::Killed)
            }
            _ => anyhow!("the connection to the worker was dropped"),
        }
    }

    fn ask(&mut self, request: &Request) -> Result<Reply> {
        self.ask_and_watch(request, &mut |_| true)?.ok_or_else(out_of_turn)
    }

    /// The answer, unless `watch` gives false for a sign of life before it.
    fn ask_and_watch(&mut self, request: &Request, watch: Watch) -> Result<Option<Reply>> {
        // If the worker is gone, reading says so, or says why.
        let _ = self.process.stdin.as_mut().map(|input| send(input, request));
        loop {
            match self.reply()? {
                Reply::Alive(pulse) if watch(pulse) => {}
                Reply::Alive(_) => return Ok(None),
                Reply::Refused(problem) => bail!(problem),
                reply => return Ok(Some(reply)),
            }
        }
    }

    /// The next reply. A terminal mixes the runner's standard error in, which goes on to ours.
    fn reply(&mut self) -> Result<Reply> {
        let mut patience = SILENCE;
        for _ in 0..MOST_OTHER_LINES {
            let line = self.line(&mut patience)?;
            match serde_json::from_str(&line) {
                Ok(reply) => return Ok(reply),
                // The echo of a request, or a damaged reply.
                Err(_) if line.contains("{\"") || line.ends_with(['}', '"']) => break,
                Err(_) => _ = writeln!(io::stderr(), "{}", plain(&line, 1000)),
            }
        }
        bail!(GARBLED)
    }

    pub fn survey(&mut self) -> Result<Survey> {
        let Reply::Surveyed(survey) = self.ask(&Request::Survey)? else {
            return Err(out_of_turn());
        };
        Ok(*survey)
    }

    /// The report of a job, unless `watch` gives it up. The link is then of no more use.
    pub fn run(&mut self, job: &Job, watch: Watch) -> Result<Option<Report>> {
        match self.ask_and_watch(&Request::Run(Box::new(job.clone())), watch)? {
            Some(Reply::Ran(report)) => Ok(Some(*report)),
            Some(_) => Err(out_of_turn()),
            None => Ok(None),
        }
    }
}

fn out_of_turn() -> anyhow::Error {
    anyhow!("the worker answered out of turn")
}

impl Drop for Link {
    /// A worker that gets an empty line kills its child and exits. A runner that does not is
    /// killed, with all that it has started.
    fn drop(&mut self) {
        let _ = self.process.stdin.take().map(|mut input| input.write_all(b"\n"));
        let asked = Instant::now();
        while matches!(self.process.try_wait(), Ok(None))
            && asked.elapsed() < Duration::from_secs(2)
        {
            thread::sleep(Duration::from_millis(1));
        }
        if matches!(self.process.try_wait(), Ok(None)) {
            strays::kill_tree(self.process.id().cast_signed());
        }
        let _ = self.process.wait();
    }
}
