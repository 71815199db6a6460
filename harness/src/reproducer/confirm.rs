//! Builds a reproducer and runs it on the port, before a report shows it.

use super::Reproducer;
use crate::sys::c_library::LIBC;
use crate::sys::strays;
use std::env;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

/// How long the compiler may take, and then the program. A race is tried for up to a second.
const TIME: Duration = Duration::from_millis(1300);
const POLL: Duration = Duration::from_millis(5);

/// What came of running a reproducer.
#[derive(Debug, PartialEq, Eq)]
pub enum Confirmation {
    /// It failed, as it should.
    Shown,
    /// It passed.
    Passed,
    /// It could not check, and said this.
    Unchecked(String),
    /// There is no compiler, or it needs more time or memory than it got.
    Unknown,
}

/// Runs a reproducer on `library`, with at most so much resident memory.
pub fn confirm(reproducer: &Reproducer, library: &OsStr, max_memory: u64) -> Confirmation {
    let attempt = || {
        let folder = tempfile::tempdir().ok()?;
        let [code, program, said] = ["repro.c", "repro", "said"].map(|it| folder.path().join(it));
        fs::write(code, &reproducer.source).ok()?;
        let is_installed = |name: &&str| {
            env::split_paths(&env::var_os("PATH").unwrap_or_default())
                .any(|it| it.join(name).exists())
        };
        let mut compiler = Command::new(LIBC.compilers.iter().copied().find(is_installed)?);
        compiler.arg("-DRACE_SECONDS=1").args(&reproducer.arguments);
        compiler.current_dir(&folder);
        exit_code(compiler.stderr(Stdio::null()), u64::MAX).filter(|code| *code == 0)?;
        let mut run = Command::new(program);
        run.arg(library).env_remove("LD_PRELOAD").stderr(File::create(&said).ok()?);
        Some(match exit_code(&mut run, max_memory)? {
            0 => Confirmation::Passed,
            1 => Confirmation::Shown,
            _ => Confirmation::Unchecked(fs::read_to_string(said).ok()?.lines().last()?.into()),
        })
    };
    attempt().unwrap_or(Confirmation::Unknown)
}

/// Runs a command, unless it takes too much time or memory.
fn exit_code(command: &mut Command, max_memory: u64) -> Option<i32> {
    // A port that signals its process group must not reach us, or the shell that started us.
    command.process_group(0);
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn().ok()?;
    let (id, began) = (child.id().cast_signed(), Instant::now());
    while began.elapsed() < TIME && strays::resident_in_tree(id) <= max_memory {
        if let Some(status) = child.try_wait().ok()? {
            return status.code();
        }
        thread::sleep(POLL);
    }
    strays::kill_tree(id);
    child.wait().ok().and(None)
}
