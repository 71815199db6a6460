//! Keeps a test from hanging, and from depending on the signal state that it inherited.

use std::cell::Cell;
use std::ffi::OsStr;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{self, Command};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

/// Longer than the bound of any campaign that a test starts.
const LIMIT: Duration = Duration::from_secs(240);

thread_local! {
    /// Dropping it, as the end of a test does, stops the clock.
    static CLOCK: Cell<Option<Sender<()>>> = const { Cell::new(None) };
}

/// Ends the process unless this thread ends, or comes here again, within the limit.
pub fn restart_clock() {
    let (running, stopped) = mpsc::channel();
    let test = thread::current().name().unwrap_or("a test").to_owned();
    CLOCK.set(Some(running));
    thread::spawn(move || {
        if stopped.recv_timeout(LIMIT) == Err(RecvTimeoutError::Timeout) {
            let _ = writeln!(io::stderr(), "{test} made no progress for {LIMIT:?}");
            process::exit(101);
        }
    });
}

/// Lets the command that was last made take as long as it needs.
pub fn stop_clock() {
    CLOCK.take();
}

/// A command that starts with no signal ignored or blocked, as `nohup` and `&` would leave some.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    restart_clock();
    let mut command = Command::new(program);
    // SAFETY: both calls are async-signal-safe, and zeroes are an empty set of signals.
    unsafe {
        command.pre_exec(|| {
            (1..32).for_each(|signal| _ = libc::signal(signal, libc::SIG_DFL));
            libc::sigprocmask(libc::SIG_SETMASK, &std::mem::zeroed(), std::ptr::null_mut());
            Ok(())
        });
    }
    command
}

/// Gives a command at most so much address space, as `ulimit -v` does.
pub fn limit_space(command: &mut Command, bytes: libc::rlim_t) -> &mut Command {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: the call is async-signal-safe, and only reads the limit.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_AS, &limit) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        })
    }
}
