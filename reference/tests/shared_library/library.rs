//! Builds the shared libraries, and C programs against them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const CRATE: &str = env!("CARGO_MANIFEST_DIR");

/// A private copy of a library, in a folder that the test may use as it likes.
pub struct Library {
    pub folder: PathBuf,
    pub path: PathBuf,
}

/// Runs a command that must succeed, and gives its standard output.
pub fn run(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().expect("the command starts");
    assert!(status.success(), "{command:?}: {status}\n{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).expect("the output is text")
}

fn target_folder() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("reference")
}

/// The command that builds `sbconform-reference-{package}`.
pub fn cargo_build(package: &str) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(CRATE).env_remove("SB_API_VERSION");
    cargo.args(["build", "-p", &format!("sbconform-reference-{package}"), "--target-dir"]);
    cargo.arg(target_folder());
    cargo
}

/// Keeps other tests from building until it is dropped, since every variant has the same path.
pub fn exclusive_build() -> File {
    fs::create_dir_all(target_folder()).unwrap();
    let lock = File::create(target_folder().join("tests.lock")).unwrap();
    lock.lock().unwrap();
    lock
}

impl Library {
    /// `libsbreference.so` as it is built by default.
    pub fn default_for(test: &str) -> Self {
        Self::build(test, &mut cargo_build("shared"), "libsbreference.so")
    }

    /// Runs `cargo` and copies the `file` that it built into a fresh folder named after `test`.
    pub fn build(test: &str, cargo: &mut Command, file: &str) -> Self {
        let folder = target_folder().join("tests").join(test);
        if folder.exists() {
            fs::remove_dir_all(&folder).unwrap();
        }
        fs::create_dir_all(&folder).unwrap();
        let path = folder.join(file);
        let _lock = exclusive_build();
        run(cargo);
        fs::copy(target_folder().join("debug").join(file), &path).unwrap();
        Self { folder, path }
    }

    /// The names that the library exports.
    pub fn exports(&self) -> Vec<String> {
        let listing = run(Command::new("nm").args(["-D", "--defined-only"]).arg(&self.path));
        listing.lines().filter_map(|line| line.split(' ').nth(2)).map(String::from).collect()
    }

    /// Compiles `tests/c/{name}.c` without warnings, links it to the library, and runs it.
    pub fn passes(&self, name: &str, flags: &[&str]) {
        let program = self.folder.join(name);
        run(Command::new("cc")
            .current_dir(CRATE)
            .args(["-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fno-builtin"])
            .args(["-pthread", "-Iinclude", &format!("tests/c/{name}.c")])
            .args(flags)
            .args([&self.path, Path::new("-o"), &program]));
        // Some toolchains give the library a soname, and then the loader has to search for it.
        run(Command::new(program).env("LD_LIBRARY_PATH", &self.folder));
    }
}
