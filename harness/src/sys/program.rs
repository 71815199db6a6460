//! How to start this program again, the way that it was started.

use std::ffi::{CStr, OsStr, OsString, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::{env, fs, io, ptr};

/// A command that starts this program, and lacks only its arguments.
pub struct Program {
    /// The file to execute: the program's own, or the loader's after `ld.so [OPTION]... PROGRAM`.
    pub file: PathBuf,
    /// What the loader was given, up to and with the program. Empty if the kernel started it.
    pub loader_words: Vec<OsString>,
}

impl Program {
    /// The program of this process.
    pub fn current() -> io::Result<Program> {
        // The kernel loads no interpreter for the loader itself.
        // SAFETY: the call takes no pointer.
        let is_loader = unsafe { libc::getauxval(libc::AT_BASE) } == 0;
        let loader_words = if is_loader { loader_words()? } else { Vec::new() };
        Ok(Program {
            file: env::current_exe().or_else(|error| started_as().ok_or(error))?,
            loader_words,
        })
    }
}

/// The path that the kernel was given, for a machine without `/proc`.
fn started_as() -> Option<PathBuf> {
    // SAFETY: the entry is 0, or a C string that lasts as long as the process.
    let name = unsafe {
        let name =
            ptr::with_exposed_provenance::<c_char>(libc::getauxval(libc::AT_EXECFN) as usize);
        (!name.is_null()).then(|| CStr::from_ptr(name))?
    };
    Some(OsStr::from_bytes(name.to_bytes()).into())
}

/// The loader hides its own words from the program, but the kernel still has them.
fn loader_words() -> io::Result<Vec<OsString>> {
    let line = fs::read("/proc/self/cmdline")?;
    let words: Vec<_> =
        line.strip_suffix(b"\0").unwrap_or(&line).split(|byte| *byte == 0).collect();
    let hidden = words.len().saturating_sub(env::args_os().len());
    Ok(words.iter().skip(1).take(hidden).map(|word| OsStr::from_bytes(word).into()).collect())
}
