//! A folder in which a test builds ports and types commands.

use crate::common;
use crate::common::campaign::{ever_longer, time_option};
use sbconform_reports::Run;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

/// Makes `tiny.c` fail `malloc/free/null`, which is among the quickest cases.
pub const CRASHES: &str = "-DON_MALLOC=if (size == 100) abort()";

pub struct Place(tempfile::TempDir);

impl Place {
    pub fn new() -> Place {
        Place(common::scratch())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.file(name).parent().unwrap()).unwrap();
        fs::write(self.file(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap()
    }

    pub fn mode(&self, name: &str) -> u32 {
        fs::metadata(self.file(name)).unwrap().permissions().mode() & 0o777
    }

    /// The names of its files, in order.
    pub fn listing(&self) -> Vec<String> {
        let entries = fs::read_dir(self.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect();
        names.sort();
        names
    }

    /// Builds `tiny.c` with these flags.
    pub fn tiny(&self, library: &str, flags: &[&str]) {
        self.build(library, include_str!("tiny.c"), flags);
    }

    /// Builds a shared library from C.
    pub fn build(&self, library: &str, source: &str, flags: &[&str]) {
        self.write("source.c", source);
        let mut cc = Command::new("cc");
        cc.args(["-shared", "-fPIC", "-fno-builtin", "-w", "-Wl,-z,lazy", "source.c"]);
        common::succeed(cc.args(["-o", library]).args(flags).current_dir(self.path()));
        fs::remove_file(self.file("source.c")).unwrap();
    }

    /// Builds a port of the zoo as `libport.so`.
    pub fn zoo(&self, source: &str, variant: &str, flags: &[&str]) {
        let library = common::zoo_port(self.path(), source, variant, flags);
        fs::rename(library, self.file("libport.so")).unwrap();
    }

    /// A shell that runs `line` here, with the binary under test on its PATH.
    pub fn shell(&self, line: &str) -> Command {
        let binaries = Path::new(common::SBCONFORM).parent().unwrap().display();
        let mut shell = common::command("bash");
        shell.args(["-o", "pipefail", "-c", line]).current_dir(self.path());
        shell.env("PATH", format!("{binaries}:{}", env::var("PATH").unwrap()));
        shell.env("TMPDIR", self.path()).env_remove("NO_COLOR");
        shell
    }

    /// Runs a line of shell, in a process group of its own so that a stray signal ends no other test.
    pub fn sh(&self, line: &str) -> Ran {
        Ran::of(line, self.shell(line).process_group(0).output().unwrap())
    }

    /// Runs `sbconform` with these arguments, as a shell reads them.
    pub fn run(&self, arguments: &str) -> Ran {
        self.sh(&format!("sbconform {arguments}"))
    }

    /// Runs `fuzz` or `diff`, given without `--time`, for long enough to run a program.
    pub fn campaign(&self, arguments: &str) -> Ran {
        self.lengthen(arguments, |ran| !ran.has("could be judged"))
    }

    /// Runs `fuzz` or `diff`, given without `--time`, for long enough that it prints `text`.
    #[track_caller]
    pub fn campaign_until(&self, arguments: &str, text: &str) -> Ran {
        self.lengthen(arguments, |ran| ran.has(text) && !ran.has("could be judged")).says(text)
    }

    fn lengthen(&self, arguments: &str, enough: impl Fn(&Ran) -> bool) -> Ran {
        ever_longer(|time| self.run(&format!("{arguments} {}", time_option(time))), enough)
    }

    /// The saved run of a command that must exit with `code`.
    pub fn saved(&self, arguments: &str, code: i32) -> Run {
        let ran = self.run(&format!("{arguments} --json -")).exits(code);
        Run::from_json(ran.stdout.as_bytes()).unwrap()
    }
}

/// What a command did.
#[derive(Debug)]
pub struct Ran {
    line: String,
    code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(line: &str, output: Output) -> Ran {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        let ran = Ran { line: line.into(), code: output.status.code(), stdout, stderr };
        ran.lacks("panicked").lacks("sbconform has a bug")
    }

    #[track_caller]
    fn require(self, holds: bool, what: &str) -> Ran {
        let Ran { line, code, stdout, stderr } = &self;
        assert!(holds, "expected {what} of `{line}`, which gave {code:?}:\n{stdout}{stderr}");
        self
    }

    /// Whether it printed `text`, however the lines were wrapped.
    pub fn has(&self, text: &str) -> bool {
        let unwrap = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        [&self.stdout, &self.stderr].iter().any(|printed| unwrap(printed).contains(&unwrap(text)))
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        let holds = self.code == Some(code);
        self.require(holds, &format!("exit {code}"))
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Ran {
        let holds = self.has(text);
        self.require(holds, &format!("`{text}`"))
    }

    #[track_caller]
    pub fn lacks(self, text: &str) -> Ran {
        let holds = !self.has(text);
        self.require(holds, &format!("no `{text}`"))
    }

    /// Exit 2, no report, and one message with this text.
    #[track_caller]
    pub fn refuses(self, text: &str) -> Ran {
        let is_one = self.stderr.starts_with("error: ") && !self.stderr.contains("\nerror: ");
        let holds = is_one && self.stdout.is_empty();
        self.exits(2).require(holds, "one error and nothing else").says(text)
    }
}

/// Waits for something that another process does. The limit only keeps a failure from hanging.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(60), "never: {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// The same text as Windows programs save it.
pub fn encodings(text: &str) -> [Vec<u8>; 5] {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.into(),
        crlf.into(),
    ]
}
