//! Progress on standard error: live on a terminal, and for long runs plain lines elsewhere.

use crate::fuzz::Progress;
use crate::sys::lock;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

const REDRAW: Duration = Duration::from_millis(250);
/// Plain lines come after 5 s, then ever more rarely, so that a night's log stays short.
const FIRST_PLAIN_LINE: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

fn bar(template: &str) -> ProgressBar {
    ProgressBar::new(1).with_style(
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
    )
}

/// Shows how many cases of how many `work` has done.
pub fn with_bar<T>(work: impl FnOnce(&(dyn Fn(usize, usize) + Sync)) -> T) -> T {
    let bar = bar("{bar:30} {pos}/{len} cases");
    let result = work(&|done, all| {
        bar.set_length(all as u64);
        bar.set_position(done as u64);
    });
    bar.finish_and_clear();
    result
}

/// Shows how far a campaign of this length has come.
pub fn with_line<T>(time: Duration, work: impl FnOnce(&(dyn Fn(Progress) + Sync)) -> T) -> T {
    let (line, latest, started) =
        (bar("{wide_msg}"), Mutex::new(Progress::default()), Instant::now());
    let (working, ended) = mpsc::channel::<()>();
    let show = |due: &mut Duration| {
        let (Progress { programs, calls, findings }, elapsed) = (*lock(&latest), started.elapsed());
        let [so_far, time] = [elapsed, time]
            .map(|time| humantime::format_duration(Duration::from_secs(time.as_secs())));
        let [programs, rate, calls] =
            [programs, (calls as f64 / elapsed.as_secs_f64()) as u64, calls].map(HumanCount);
        let text = format!(
            "{so_far} of {time}: {programs} programs, {calls} calls ({rate} a second), findings: {findings}"
        );
        if !line.is_hidden() {
            line.set_message(text);
        } else if elapsed >= *due {
            *due += (*due).min(LONGEST_SILENCE);
            let _ = writeln!(io::stderr(), "{text}");
        }
    };
    let result = thread::scope(|scope| {
        scope.spawn(move || {
            let mut due = FIRST_PLAIN_LINE;
            while ended.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                show(&mut due);
            }
        });
        let _working = working;
        work(&|progress| *lock(&latest) = progress)
    });
    line.finish_and_clear();
    result
}
