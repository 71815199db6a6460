//! Forked children: starting, watching and ending them.

use super::program::Program;
use std::collections::BTreeMap;
use std::env;
use std::ffi::{CString, OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::ExitStatusExt;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitStatus;
use std::time::Duration;

/// A forked child. Dropping it kills the child and the process group that it leads, if any.
pub struct Child {
    pid: libc::pid_t,
    status: Option<ExitStatus>,
    /// Whether it has ended, with or without a status.
    is_gone: bool,
}

impl Child {
    /// Runs `work` in a child, which ends with the code that it returns, or when its parent does.
    ///
    /// If this process has other threads, `work` must take no lock that they might hold.
    pub fn fork(work: impl FnOnce() -> i32) -> io::Result<Child> {
        // SAFETY: the child never returns into its parent's code, and runs no exit handlers.
        unsafe {
            let parent = libc::getpid();
            match libc::fork() {
                -1 => Err(io::Error::last_os_error()),
                0 => {
                    libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
                    let orphan = libc::getppid() != parent;
                    libc::_exit(if orphan {
                        1
                    } else {
                        panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or(101)
                    })
                }
                pid => Ok(Child { pid, status: None, is_gone: false }),
            }
        }
    }

    /// Its process id.
    pub fn id(&self) -> i32 {
        self.pid
    }

    /// How it ended, if it has.
    pub fn ended(&mut self) -> Option<ExitStatus> {
        self.wait(libc::WNOHANG);
        self.status
    }

    /// Whether it has ended. Where a port ignores SIGCHLD or reaps children itself, nothing tells how.
    pub fn is_gone(&mut self) -> bool {
        self.wait(libc::WNOHANG);
        self.is_gone
    }

    fn wait(&mut self, flags: i32) {
        if self.is_gone {
            return;
        }
        let mut status = 0;
        // SAFETY: the status pointer is valid.
        match unsafe { libc::waitpid(self.pid, &mut status, flags) } {
            0 => {}
            -1 => self.is_gone = io::Error::last_os_error().raw_os_error() == Some(libc::ECHILD),
            _ => (self.status, self.is_gone) = (Some(ExitStatus::from_raw(status)), true),
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: kill takes no pointer. An id is not reused while a group or a zombie has it.
        unsafe {
            libc::kill(-self.pid, libc::SIGKILL);
            if !self.is_gone {
                libc::kill(self.pid, libc::SIGKILL);
            }
        }
        self.wait(0);
    }
}

/// Makes this process a plain place for a port: a group of its own, default signal handling,
/// no input or terminal, its output in `output`, no core dumps, and no huge pages to blur its
/// footprint.
pub fn prepare_for_port(output: BorrowedFd) -> io::Result<()> {
    unsafe extern "C" {
        static stdout: *mut libc::FILE;
    }
    super::terminal::detach();
    let nothing = File::open("/dev/null")?;
    // A limit of one byte also stops a core dump that is piped to a program, but only 0 stops qemu's.
    let bytes = (!super::usage::emulated()).into();
    let no_core = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: the descriptors are open and the pointers are valid.
    unsafe {
        libc::setpgid(0, 0);
        libc::dup2(nothing.as_raw_fd(), 0);
        libc::dup2(output.as_raw_fd(), 1);
        libc::dup2(output.as_raw_fd(), 2);
        // A crash would lose what printf had buffered.
        libc::setvbuf(stdout, std::ptr::null_mut(), libc::_IONBF, 0);
        libc::setrlimit(libc::RLIMIT_CORE, &no_core);
        libc::syscall(
            libc::SYS_prctl,
            libc::PR_SET_THP_DISABLE as usize,
            1_usize,
            0_usize,
            0_usize,
            0_usize,
        );
    }
    set_handling(&[libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGPIPE], libc::SIG_DFL);
    Ok(())
}

/// Removes the handlers with which Rust reports a stack overflow, which would hide a port's crash.
pub fn default_fault_handling() {
    set_handling(&[libc::SIGSEGV, libc::SIGBUS], libc::SIG_DFL);
}

/// Leaves Ctrl-C to the supervisor, and makes sure that children can be waited for.
pub fn prepare_for_worker() {
    // Each child inherits the answers.
    super::usage::emulated();
    super::usage::has_proc();
    set_handling(&[libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGPIPE], libc::SIG_IGN);
    set_handling(&[libc::SIGCHLD], libc::SIG_DFL);
}

/// Whether this process was started with `signal` ignored, as `nohup` does with SIGHUP.
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeroes are a valid `sigaction`, and without a new action nothing changes.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

fn set_handling(signals: &[i32], handling: libc::sighandler_t) {
    for signal in signals {
        // SAFETY: the default and ignoring run no code of ours.
        unsafe { libc::signal(*signal, handling) };
    }
}

/// Replaces this process with `program` on the same arguments, with these variables set. It returns
/// where that cannot be done. `Command::exec` would then hand the file to a shell.
pub fn restart(program: Program, variables: &[(&str, OsString)]) {
    let mut environment: BTreeMap<_, _> = env::vars_os().collect();
    environment.extend(variables.iter().map(|(name, value)| (name.into(), value.clone())));
    let c_string = |text: OsString| CString::new(text.into_vec()).unwrap_or_default();
    let entry = |(name, value)| c_string([name, value].join(OsStr::new("=")));
    let words = env::args_os().take(1).chain(program.loader_words).chain(env::args_os().skip(1));
    let (program, arguments, environment): (_, Vec<_>, Vec<_>) = (
        c_string(program.file.into()),
        words.map(c_string).collect(),
        environment.into_iter().map(entry).collect(),
    );
    let list = |texts: &[CString]| -> Vec<_> {
        texts.iter().map(|text| text.as_ptr()).chain([std::ptr::null()]).collect()
    };
    // SAFETY: both lists hold C strings that outlive the call, and end in NULL.
    unsafe {
        libc::execve(program.as_ptr(), list(&arguments).as_ptr(), list(&environment).as_ptr())
    };
}

/// Has the next program start at fixed addresses, where that is allowed. Newer kernels scatter them
/// more widely than ThreadSanitizer expects.
pub fn fix_addresses() {
    // SAFETY: it takes no pointer.
    unsafe { libc::personality(libc::ADDR_NO_RANDOMIZE as _) };
}

/// Where standard output and error wait during a restart: above what a shell or a test runner passes on.
const PARKED: [(i32, i32); 2] = [(1, 200), (2, 201)];

/// Keeps what a preloaded port prints at its start away from the supervisor.
pub fn park_output() -> io::Result<()> {
    let nothing = File::options().write(true).open("/dev/null")?;
    for (standard, parked) in PARKED {
        // SAFETY: no object owns these descriptors.
        if unsafe {
            libc::dup2(standard, parked) < 0 || libc::dup2(nothing.as_raw_fd(), standard) < 0
        } {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(())
}

/// Undoes [`park_output`].
pub fn restore_output() {
    // SAFETY: NULL stands for every stream, and no object owns these descriptors.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        for (standard, parked) in PARKED {
            libc::dup2(parked, standard);
            libc::close(parked);
        }
    }
}

/// Ends this process through the exit handlers, which write gcov's and LLVM's coverage data.
pub fn exit_with_handlers() -> ! {
    // SAFETY: it takes no pointer. The handlers are the port's, in a process that may be lost.
    unsafe { libc::exit(0) }
}

/// Makes the processes of a port that was built with `-fprofile-instr-generate` add to one file.
/// Without a `%` in its name, each would replace it. `compiled` is the name that the port has for it.
/// Call this before there are threads.
pub fn merge_llvm_profiles(compiled: Option<String>) {
    const VARIABLE: &str = "LLVM_PROFILE_FILE";
    let name = env::var(VARIABLE).ok().or(compiled).unwrap_or("default.profraw".into());
    if !name.contains('%') {
        // SAFETY: no other thread reads the environment.
        unsafe {
            env::set_var(VARIABLE, format!("{}-%m.profraw", name.trim_end_matches(".profraw")))
        };
    }
}

/// Ends this process without the exit handlers of a preloaded port.
pub fn exit_at_once(code: i32) -> ! {
    // SAFETY: it takes no pointer.
    unsafe { libc::_exit(code) }
}

/// Waits until one of the descriptors has input or is closed, and tells which.
pub fn wait_for_input<const N: usize>(
    files: [Option<&dyn AsFd>; N],
    timeout: Duration,
) -> [bool; N] {
    let descriptor = |file: Option<&dyn AsFd>| file.map_or(-1, |file| file.as_fd().as_raw_fd());
    let mut polled =
        files.map(|file| libc::pollfd { fd: descriptor(file), events: libc::POLLIN, revents: 0 });
    let timeout =
        libc::timespec { tv_sec: timeout.as_secs() as _, tv_nsec: timeout.subsec_nanos() as _ };
    // SAFETY: the array has `N` entries, and the timeout is valid.
    unsafe { libc::ppoll(polled.as_mut_ptr(), N as libc::nfds_t, &timeout, std::ptr::null()) };
    polled.map(|entry| entry.revents != 0)
}

/// Whether a process ended as `abort` or a debug build's trap ends it.
pub fn aborted(status: ExitStatus) -> bool {
    matches!(status.signal(), Some(libc::SIGABRT | libc::SIGILL | libc::SIGTRAP))
}

/// Whether a process ended as the loader ends it, at a call of a function that nothing defines.
pub fn ended_as_by_loader(status: ExitStatus) -> bool {
    status.code() == Some(127)
}

/// How a process ended, such as `was killed by SIGSEGV`.
pub fn describe(status: ExitStatus) -> String {
    match (status.signal(), status.code()) {
        (Some(signal), _) => match nix::sys::signal::Signal::try_from(signal) {
            Ok(name) => format!("was killed by {name}"),
            Err(_) => format!("was killed by signal {signal}"),
        },
        (_, code) => format!("exited with status {}", code.unwrap_or(-1)),
    }
}
