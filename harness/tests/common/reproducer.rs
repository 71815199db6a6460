//! Builds and runs reproducers.

use crate::common;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, Mutex};
use std::{fs, thread};
use tempfile::TempDir;

/// The quickest compiler and level.
pub const QUICK: &[&str] = &["cc", "-O0"];

/// Each compiler for this machine at each level, and the cross compilers.
pub const COMPILERS: [&[&str]; 7] = [
    &["gcc", "-O0"],
    &["gcc", "-O2"],
    &["clang", "-O0"],
    &["clang", "-O2"],
    &["arm-linux-gnueabihf-gcc", "-O2"],
    &["aarch64-linux-gnu-gcc", "-O2"],
    &["i686-linux-gnu-gcc", "-O2"],
];

static REFERENCES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR"));
    for (package, library) in [
        ("sbconform-reference-shared", "libsbreference.so"),
        ("sbconform-reference-frame", "libsbreference_frame.so"),
    ] {
        common::build_reference(package, library, 12, "", &folder.join(library));
    }
    folder
});

/// The reference's shared library.
pub fn reference() -> PathBuf {
    REFERENCES.join("libsbreference.so")
}

/// A library that keeps the contract of this zoo source. The default reference has no mman.
pub fn conforming(source: &str) -> PathBuf {
    if source == "mman" { "libc.so.6".into() } else { reference() }
}

/// The reference's fixed-frame MemAllocator.
pub fn frame_reference() -> PathBuf {
    REFERENCES.join("libsbreference_frame.so")
}

/// A reproducer that compiled without a warning.
pub struct Reproducer(TempDir);

/// How a reproducer ended.
#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub message: String,
}

impl Reproducer {
    pub fn build(source: &str, compiler: &[&str]) -> Result<Reproducer, String> {
        let folder = common::scratch();
        fs::write(folder.path().join("repro.c"), source).unwrap();
        // Its second line is the command that builds it.
        let arguments = source.lines().nth(1).unwrap().split(' ').skip(2);
        let output = Command::new(compiler[0])
            .args(&compiler[1..])
            .args(["-Wall", "-Wextra", "-Werror"])
            .args(arguments.take_while(|word| *word != "&&"))
            .current_dir(&folder)
            .output()
            .unwrap_or_else(|error| panic!("{compiler:?}: {error}"));
        if output.status.success() {
            Ok(Reproducer(folder))
        } else {
            Err(format!("{compiler:?}: {}", String::from_utf8_lossy(&output.stderr)))
        }
    }

    /// Runs it on the library that its argument names.
    pub fn on(&self, library: impl AsRef<OsStr>) -> Ended {
        self.run(|command| command.arg(library))
    }

    /// Runs it with a library in place of libc's allocator.
    pub fn preloading(&self, library: impl AsRef<OsStr>) -> Ended {
        self.run(|command| command.env("LD_PRELOAD", library))
    }

    /// Runs it on a library, with at most so much address space.
    pub fn within(&self, bytes: libc::rlim_t, library: impl AsRef<OsStr>) -> Ended {
        self.run(|command| common::guard::limit_space(command, bytes).arg(library))
    }

    fn run(&self, set_up: impl FnOnce(&mut Command) -> &mut Command) -> Ended {
        let mut command = common::command(self.0.path().join("repro"));
        let output = set_up(command.current_dir(&self.0)).output().unwrap();
        Ended {
            code: output.status.code(),
            message: String::from_utf8_lossy(&output.stderr).trim_end().into(),
        }
    }
}

impl Ended {
    /// An error unless it exited with `code`, and said what belongs to that.
    pub fn expect(&self, code: i32, port: &str) -> Result<(), String> {
        let says_why = match code {
            1 => self.message.contains("FAIL") && self.message.contains(", but "),
            77 => self.message.contains("cannot check"),
            _ => true,
        };
        if self.code == Some(code) && says_why {
            Ok(())
        } else {
            Err(format!("expected exit {code} on {port}, but got {self:?}"))
        }
    }
}

/// What `--emit-c` writes for a command.
pub fn emitted(library: &Path, args: &[&str]) -> String {
    let folder = common::scratch();
    let file = folder.path().join("repro.c");
    let output = common::sbconform()
        .args(&args[..1])
        .arg(library)
        .args(&args[1..])
        .arg("--emit-c")
        .arg(&file)
        .output();
    fs::read_to_string(file).unwrap_or_else(|error| panic!("{args:?}: {error}: {output:?}"))
}

/// Checks each item on two threads, and prints every complaint before it fails.
pub fn check_all<T: Sync>(items: &[(String, T)], check: impl Fn(&T) -> Result<(), String> + Sync) {
    assert!(!items.is_empty());
    let (queue, complaints) = (Mutex::new(items.iter()), Mutex::new(Vec::new()));
    let next = || queue.lock().unwrap().next();
    let work = || {
        while let Some((name, item)) = next() {
            if let Err(complaint) = check(item) {
                println!("{name}: {complaint}");
                complaints.lock().unwrap().push(name.as_str());
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(work);
        work();
    });
    let complaints = complaints.into_inner().unwrap();
    assert!(complaints.is_empty(), "of {}, these failed: {complaints:?}", items.len());
}
