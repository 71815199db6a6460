//! Builds a reproducer and runs it on the port, before a report shows it.

use super::Reproducer;
use crate::sys::c_library::LIBC;
use crate::sys::strays;
use std::env;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

/// How long the compiler may take, and then the program. A race is tried for up to a second.
const TIME: Duration = Duration::from_millis(1300);
const POLL: Duration = Duration::from_millis(5);
/// A reproducer's exit code when it cannot check.
const UNCHECKED: i32 = 77;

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
        let ended = folder.path().join("ended");
        fs::write(code, &reproducer.source).ok()?;
        let is_installed = |name: &&str| {
            env::split_paths(&env::var_os("PATH").unwrap_or_default())
                .any(|it| it.join(name).exists())
        };
        let mut compiler = kept(LIBC.compilers.iter().copied().find(is_installed)?, &ended);
        compiler.arg("-DRACE_SECONDS=1").args(&reproducer.arguments);
        compiler.current_dir(&folder).stderr(Stdio::null());
        exit_code(compiler, &ended, u64::MAX).filter(|code| *code == 0)?;
        let mut run = kept(program, &ended);
        run.arg(library).stderr(File::create(&said).ok()?);
        Some(match exit_code(run, &ended, max_memory)? {
            0 => Confirmation::Passed,
            1 => Confirmation::Shown,
            UNCHECKED => {
                Confirmation::Unchecked(fs::read_to_string(said).ok()?.lines().last()?.into())
            }
            _ => Confirmation::Unknown,
        })
    };
    attempt().unwrap_or(Confirmation::Unknown)
}

/// A shell that runs `program`, writes its exit code to `ended`, and then stays as the parent of what a port has left running.
fn kept(program: impl AsRef<OsStr>, ended: &Path) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", r#""$@" </dev/null; echo $? >"$0"; read _"#]).arg(ended).arg(program);
    shell.env_remove("LD_PRELOAD").stdin(Stdio::piped()).stdout(Stdio::null());
    // A port that signals its process group must not reach us, or the user's shell.
    shell.process_group(0);
    strays::let_adopt(&mut shell);
    shell
}

/// Runs such a shell, unless it takes too much time or memory, and ends all that it has started.
fn exit_code(mut shell: Command, ended: &Path, max_memory: u64) -> Option<i32> {
    let mut child = shell.spawn().ok()?;
    let (id, began) = (child.id().cast_signed(), Instant::now());
    let code = || fs::read_to_string(ended).ok()?.strip_suffix('\n')?.parse().ok();
    while code().is_none() && began.elapsed() < TIME && strays::resident_in_tree(id) <= max_memory {
        thread::sleep(POLL);
    }
    let code = code();
    strays::kill_tree(id);
    let _ = (child.wait(), fs::remove_file(ended));
    code
}
