//! What the integration tests and the benchmarks share: building ports, and running the command.

// Each test target uses its own part of this.
#![allow(dead_code)]

pub mod campaign;
pub mod guard;
pub mod reproducer;
pub mod zoo;

pub use guard::command;

use sbconform_reports::Run;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// The binary under test.
pub const SBCONFORM: &str = env!("CARGO_BIN_EXE_sbconform");

/// The command, ready for arguments.
pub fn sbconform() -> Command {
    let mut command = command(SBCONFORM);
    command.env("NO_COLOR", "1");
    command
}

/// Runs a command that takes `--json`, and gives its exit code and its saved run.
pub fn run(command: &mut Command) -> (i32, Run) {
    let Output { status, stdout, stderr } = command.args(["--json", "-"]).output().unwrap();
    let run = Run::from_json(&stdout)
        .unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(&stderr)));
    (status.code().unwrap(), run)
}

/// A new folder under `target`, which is removed when it is dropped.
pub fn scratch() -> tempfile::TempDir {
    guard::restart_clock();
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// Runs a tool that must succeed.
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}: {}\n{stdout}{stderr}", output.status);
    stdout.into_owned()
}

/// Builds one variant of a zoo source into `folder`.
pub fn zoo_port(
    folder: &Path,
    source: &str,
    variant: &str,
    cflags: &[impl AsRef<OsStr>],
) -> PathBuf {
    let library = folder.join(format!("lib{source}_{variant}.so"));
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/zoo").join(source);
    let is_cxx = file.with_extension("cc").exists();
    succeed(
        Command::new(if is_cxx { "c++" } else { "cc" })
            .args([
                "-shared",
                "-fPIC",
                "-O1",
                "-g1",
                "-pthread",
                "-fno-builtin",
                "-Wall",
                "-Wextra",
                "-Werror",
            ])
            .arg(format!("-DVARIANT={variant}"))
            .args(cflags)
            .arg(file.with_extension(if is_cxx { "cc" } else { "c" }))
            .arg("-o")
            .arg(&library),
    );
    library
}

/// For a port that needs no flags.
pub const NO_FLAGS: &[&str] = &[];

/// Builds a package of the reference, and copies its `library` to `copy`.
pub fn build_reference(package: &str, library: &str, version: u32, features: &str, copy: &Path) {
    // The reference's own tests build here too, under this lock.
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("reference");
    fs::create_dir_all(&target).unwrap();
    let lock = File::create(target.join("tests.lock")).unwrap();
    lock.lock().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "-p", package, "--features", features, "--target-dir"]).arg(&target);
    succeed(cargo.env("SB_API_VERSION", version.to_string()));
    // Another test's process may have the last copy loaded.
    let fresh = copy.with_extension("new");
    fs::copy(target.join("debug").join(library), &fresh).unwrap();
    fs::rename(fresh, copy).unwrap();
}

/// A session on a port, whose workers are the binary under test.
pub fn session(port: sbconform::PortSpec) -> sbconform::supervisor::Session {
    guard::restart_clock();
    let mut settings = sbconform::Settings::default();
    settings.runner = Some(shlex::try_quote(SBCONFORM).unwrap().into());
    sbconform::supervisor::Session::open(port, settings).unwrap()
}

/// The middle one of some figures, or 0 for none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or_default()
}
