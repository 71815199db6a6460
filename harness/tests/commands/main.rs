//! The `sbconform` command, run as a user runs it.

#[path = "../common/mod.rs"]
mod common;
mod place;

mod bad_libraries;
mod baselines;
mod case_files;
mod causes;
mod choosing;
mod cobalt;
mod config;
mod explaining;
mod habits;
mod instrumented;
mod limits;
mod linked;
mod loading;
mod misbehaving;
mod no_verdict;
mod nothing_lost;
mod outputs;
mod platforms;
mod preloading;
mod processes;
mod races;
mod reference;
mod runner;
mod saved_runs;
mod small_heaps;
mod sweeps;
mod terminal;
mod unanswered;
mod unchecked;
mod usage;
