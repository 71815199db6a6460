//! Why a row gave no answer. A port that did not answer is not here: that is a breach.

use sbconform_cases::Clause;
use sbconform_reports::SkipKind;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::fmt;

/// A sentence for people. Nothing is decided by it.
pub type Reason = Cow<'static, str>;

/// Why a row neither passed nor failed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Skip {
    /// It makes no sense here, as a 64-bit size on a 32-bit target makes none.
    NotApplicable(Reason),
    /// The port declined it as its contract allows, or the porter waived it. It does not apply
    /// either, but it may on another run.
    Declined(Reason),
    /// It applies, and could not be checked. That rules out a full pass.
    Unchecked(Obstacle),
}

/// What kept a row from being checked.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Obstacle {
    /// The port called a function that nothing defines.
    Undefined(String),
    /// Its process got SIGKILL, which no fault of a port gives.
    Killed,
    /// It needs more than `--max-memory`.
    MaxMemory,
    /// The machine gives the process no more memory.
    MachineIsFull,
    /// The harness's own memory is used up.
    ModelIsFull,
    /// `/proc` cannot be read.
    NoProc,
    /// No further thread or process can be started.
    NoThreads,
    /// No further file can be opened.
    NoDescriptors,
    /// A file for the port to map could not be made, with this error.
    NoFile(String),
    /// `setrlimit` has no effect.
    NoLimits,
    /// System calls cannot be made to fail.
    NoSeccomp,
    /// The machine has no C++ library, without which an operator cannot throw.
    NoCxxRuntime,
    /// This cannot be observed on the machine.
    Unobservable(Reason),
    /// The port's clock cannot be moved on, for this reason.
    FixedClock(String),
    /// A cycle showed neither a leak nor a level in its time.
    TooSlow,
    /// A sanitizer's runtime would not survive it.
    Sanitizer,
    /// The exports do not tell the Starboard version.
    UnknownVersion,
    /// Nothing tells libheap's AUTO_EXTEND flag.
    UnknownAutoExtend,
    /// No limit of ours makes the port run out of memory.
    NeverRunsOut,
    /// The port's mappings never lie side by side.
    NotAdjacent,
    /// It relies on a clause that the port breaks.
    Breaks(Clause),
    /// It relies on an operation that never works: its name, and the case that shows that.
    Lacks(String, String),
    /// A cycle that keeps getting slower was not waited for.
    Slowing,
    /// A cycle was not run, because the port has leaked for long in others.
    LeaksElsewhere,
    /// The search for the port's size boundaries ended in a breach, which did this.
    NoBoundaries(String),
    /// Its case stopped before it, after failures that were slow or many.
    AfterFailure,
    /// A call stalled, and was not waited for because the port hangs in many other places.
    HangsElsewhere,
    /// The harness panicked beside the port, with this message.
    Panicked(String),
}

impl Skip {
    /// Which kind it is in a report.
    pub fn kind(&self) -> SkipKind {
        match self {
            Skip::NotApplicable(_) | Skip::Declined(_) => SkipKind::NotApplicable,
            Skip::Unchecked(obstacle) if obstacle.headline().is_some() => SkipKind::Machine,
            Skip::Unchecked(_) => SkipKind::Port,
        }
    }

    /// What is in the way, if the row applies.
    pub fn obstacle(&self) -> Option<&Obstacle> {
        match self {
            Skip::NotApplicable(_) | Skip::Declined(_) => None,
            Skip::Unchecked(obstacle) => Some(obstacle),
        }
    }

    /// The skip of a row that relies on a waived clause.
    pub fn waived(clause: Clause) -> Skip {
        Skip::Declined(format!("it depends on {clause}, which is waived").into())
    }
}

impl From<Obstacle> for Skip {
    fn from(obstacle: Obstacle) -> Skip {
        Skip::Unchecked(obstacle)
    }
}

impl Obstacle {
    /// A few words for the verdict's line, if it lies in the machine or the set-up and not in the port.
    pub fn headline(&self) -> Option<String> {
        use Obstacle::*;
        let words = match self {
            Undefined(symbol) => return Some(format!("{symbol} is undefined")),
            Killed => "a process was killed from outside",
            MaxMemory | ModelIsFull => "--max-memory is too low",
            MachineIsFull => "the machine ran out of memory",
            NoProc => "/proc cannot be read",
            NoThreads => "the machine gave no more threads",
            NoDescriptors => "no more files could be opened",
            NoFile(_) => "a file could not be made",
            NoLimits => "memory limits have no effect",
            NoSeccomp => "system calls cannot be made to fail",
            NoCxxRuntime => "the machine has no C++ library",
            Unobservable(_) => "the machine hides what some checks observe",
            FixedClock(_) => "the port's clock could not be moved",
            TooSlow => "a search for a leak ran out of time",
            Sanitizer | UnknownVersion | UnknownAutoExtend | NeverRunsOut | NotAdjacent
            | Breaks(_) | Lacks(..) | Slowing | LeaksElsewhere | NoBoundaries(_) | AfterFailure
            | HangsElsewhere | Panicked(_) => {
                return None;
            }
        };
        Some(words.into())
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Skip::NotApplicable(reason) | Skip::Declined(reason) => f.write_str(reason),
            Skip::Unchecked(obstacle) => obstacle.fmt(f),
        }
    }
}

/// The cause, and then the remedy.
impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Obstacle::*;
        f.write_str(match self {
            Undefined(symbol) => return write!(f, "the port called {symbol}, which is undefined; give a library that defines it with --preload"),
            Killed => "SIGKILL came from outside, which is mostly a memory limit; lower --max-memory or --jobs",
            MaxMemory => "it takes more memory than --max-memory allows; raise that",
            MachineIsFull => "the machine gives this process no more memory; raise its limit (ulimit -v, ulimit -d), or lower --max-memory",
            ModelIsFull => "sbconform has no room to keep track of so many blocks; raise --max-memory, or use fewer",
            NoProc => "/proc cannot be read, so the process cannot be measured; mount it",
            NoThreads => "the machine gives no more threads or processes; raise its limit (ulimit -u, or a container's pids.max), or lower --jobs",
            NoDescriptors => "the process can open no more files; raise its limit (ulimit -n), and see whether the port leaks descriptors",
            NoFile(error) => return write!(f, "a file for the port to map could not be made ({error}); raise ulimit -f, or set TMPDIR"),
            NoLimits => "memory limits (setrlimit) have no effect here, as under an emulator; run on real hardware",
            NoSeccomp => "system calls cannot be made to fail here, as under an emulator; run on Linux 5.7 or later, where seccomp is allowed",
            NoCxxRuntime => "the machine has no libstdc++.so.6, which a failing operator new needs; install it",
            Unobservable(what) => return write!(f, "{what} cannot be observed here, as under an emulator; run on real hardware"),
            FixedClock(why) => return write!(f, "the port's clock could not be moved on, because {why}; check what it does after idle time in a test of your own"),
            TooSlow => "the port is too slow here to tell a cache from a leak; use a faster machine, or lower --max-memory",
            Sanitizer => "a sanitizer's runtime cannot survive running out of memory, a system call that fails, ever new addresses, or a call in a thread's last destructors; check a build without it too",
            UnknownVersion => "it depends on the Starboard version; give --starboard-version",
            UnknownAutoExtend => "the value of AUTO_EXTEND is unknown; give --auto-extend-flag",
            NeverRunsOut => "the port's memory did not run out: it draws on space that it reserved earlier; declare that with --heap-size, or check a build that reserves less",
            NotAdjacent => "the port gave no adjacent mappings; check a build without gaps between them",
            Breaks(clause) => return write!(f, "it depends on {clause}, which the port does not keep; mend that first"),
            Lacks(operation, case) => return write!(f, "it needs {operation}, which fails in {case}"),
            Slowing => "the port's calls get slower in each round of the cycle, and it leaks in another; mend that first",
            LeaksElsewhere => "the port leaks in other cycles, and each takes long to show it; mend that first",
            NoBoundaries(actual) => return write!(f, "the search for the port's size classes failed, as {actual}; `sbconform fuzz` reports that call"),
            AfterFailure => "the case stopped after its failures; mend those first",
            HangsElsewhere => "a call stalled, and the port had already hung in several other places; mend those first",
            Panicked(message) => return write!(f, "the port overwrote sbconform's memory, or sbconform has a bug: {message}"),
        })
    }
}
