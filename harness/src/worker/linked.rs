//! The worker in a program that has the port linked in, as `libsbworker.a` makes one.
//!
//! Any other worker that is asked to check such a program replaces itself with it.

use super::protocol::VERSION;
use super::{MARKER, machine};
use crate::port::{self, PortSpec};
use crate::sys::{frames, heap, libraries};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{env, fs};

/// Whether this program's `main` is that of `libsbworker.a`.
static IS_LINKED: AtomicBool = AtomicBool::new(false);

/// The whole life of such a program, which may have been told that it is a worker. It gives the exit status.
pub fn main(is_told: bool) -> i32 {
    IS_LINKED.store(true, Relaxed);
    // The port may be this program's malloc, through which the harness must never allocate.
    if libraries::is_in_program(libc::malloc as *const ()) {
        let _ = heap::isolate(machine::own_memory(PortSpec::MAX_MEMORY) as usize);
    }
    if !is_told && env::var_os(MARKER).is_none() {
        eprintln!(
            "This program holds a port and sbconform's worker. Check it with: sbconform PROGRAM"
        );
        return 2;
    }
    if super::serve() == ExitCode::SUCCESS { 0 } else { 2 }
}

/// Takes the port to be part of this program, if it is.
pub(super) fn adopt(spec: &PortSpec) {
    let identity = |file: &Path| fs::metadata(file).ok().map(|it| (it.dev(), it.ino()));
    let ours = env::current_exe().ok().and_then(|file| identity(&file));
    if let Some(file) = spec.library.as_deref().and_then(port::file_of)
        && IS_LINKED.load(Relaxed)
        && (ours.is_none() || identity(&file) == ours)
    {
        frames::share_file(file.to_string_lossy().into());
    }
}

/// The program that this worker must give way to, if the port is another one with a worker of its own.
pub(super) fn successor(spec: &PortSpec) -> Result<Option<PathBuf>, String> {
    let file =
        spec.library.as_deref().and_then(port::file_of).filter(|_| frames::linked_file().is_none());
    let Some(file) = file else { return Ok(None) };
    match port::inspect(&file, spec)?.worker {
        None => Ok(None),
        Some(version) if version != VERSION => Err(format!(
            "{} has the worker of sbconform {version}, and this is {VERSION}; link it with this release's libsbworker.a",
            spec.name()
        )),
        Some(_) if spec.load.is_some() => {
            Err(format!("{} is a program; leave out --load", spec.name()))
        }
        Some(_) => Ok(Some(file)),
    }
}
