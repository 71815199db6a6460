//! A fuzzing campaign that runs until it has shown what is being waited for.

use sbconform::case::{self, Case};
use sbconform::program;
use sbconform_reports::Run;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

/// The longest campaign. Only a test that fails lets one run for so long.
const GUARD: Duration = Duration::from_secs(120);

/// Varied faults of the zoo that need neither threads nor a long history.
pub const PLANTED: [&str; 14] = [
    "starboard/unmap_stops_at_first",
    "starboard/protect_skips_partial_page",
    "starboard/move_overlap_off_by_one",
    "starboard/checked_drops_alignment",
    "malloc/class_edge_rounds_down",
    "malloc/page_rounding_wraps",
    "malloc/shrink_copies_whole_words",
    "malloc/remap_forgets_errno",
    "malloc/calloc_trusts_cached_mapping",
    "malloc/slab_failure_aborts",
    "libheap/resize_ignores_alignment",
    "libheap/extension_lacks_overhead",
    "mem/bump_rounds_down",
    "mem/realloc_frees_before_copying",
];

/// Builds `deep.c` with a compiler, its flags, and the flag of a fault.
pub fn deep_port(folder: &Path, compiler: &[&str], fault: &str) -> PathBuf {
    let library = folder.join("libdeep.so");
    let mut command = Command::new(compiler[0]);
    command
        .args(&compiler[1..])
        .args(["-shared", "-fPIC", "-O1", "-fno-builtin", fault, "-o"])
        .arg(&library);
    super::succeed(command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fuzzing/deep.c")));
    library
}

/// Repeats `attempt` with ever longer values for `--time`, until its result is `enough`. This is how
/// to wait for what only a campaign's report shows. If it never shows, the last result is given.
pub fn ever_longer<T>(attempt: impl Fn(Duration) -> T, enough: impl Fn(&T) -> bool) -> T {
    let mut brief = [250, 1000, 4000, 16_000].into_iter().map(Duration::from_millis).map(&attempt);
    brief.find(enough).unwrap_or_else(|| attempt(GUARD))
}

/// The option that makes a campaign last for `time`.
pub fn time_option(time: Duration) -> String {
    format!("--time={}ms", time.as_millis())
}

/// How many programs a campaign ran. Without any it has no verdict.
pub fn programs_in(run: &Run) -> u64 {
    run.exercised.as_ref().map_or(0, |exercised| exercised.programs)
}

/// Runs `fuzz` or `diff`, given without `--time`, for long enough to run a program.
pub fn run_briefly(args: &[&str], out: &Path) -> (i32, Run) {
    let attempt = |time| {
        super::run(super::sbconform().args(args).args([&time_option(time), "--out"]).arg(out))
    };
    ever_longer(attempt, |(_, run)| programs_in(run) > 0)
}

pub struct Campaign {
    process: Child,
    out: PathBuf,
}

impl Campaign {
    /// Starts `sbconform fuzz` with one job, to run until it is stopped.
    pub fn start(library: impl AsRef<OsStr>, out: &Path, args: &[&str]) -> Campaign {
        let mut command = super::sbconform();
        command.arg("fuzz").arg(library).args(["--jobs", "1", &time_option(GUARD)]).args(args);
        command.arg("--out").arg(out).arg("--json").arg(out.with_extension("json"));
        let process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        Campaign { process, out: out.into() }
    }

    pub fn wait_for<T>(&mut self, seen: impl Fn() -> Option<T>) -> T {
        loop {
            let ended = self.process.try_wait().unwrap();
            match seen() {
                Some(value) => return value,
                None => assert_eq!(ended, None, "the campaign ended first"),
            }
            thread::sleep(Duration::from_millis(10));
        }
    }

    /// Waits for a saved finding that is `wanted`.
    pub fn finding(&mut self, wanted: impl Fn(&Case) -> bool) -> Case {
        let out = self.out.clone();
        self.wait_for(|| case::load_folder(&out).ok()?.into_iter().find(&wanted))
    }

    /// Sends a signal such as `TERM`, and gives the exit code and the run if there are any.
    pub fn stop(mut self, signal: &str) -> Option<(i32, Run)> {
        super::succeed(
            Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", self.process.id())),
        );
        let code = self.process.wait().unwrap().code()?;
        Some((code, Run::from_json(&fs::read(self.out.with_extension("json")).unwrap()).unwrap()))
    }
}

impl Drop for Campaign {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub fn is_shrunk(finding: &Case) -> bool {
    finding.about.ends_with("breaks the clause.")
}

pub fn calls_in(finding: &Case) -> usize {
    program::calls(&finding.steps).len()
}
