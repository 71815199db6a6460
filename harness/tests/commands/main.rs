//! The `sbconform` command, run as a user runs it.

#[path = "../common/mod.rs"]
mod common;
mod place;

mod bad_libraries;
mod baselines;
mod case_files;
mod choosing;
mod limits;
mod loading;
mod misbehaving;
mod outputs;
mod processes;
mod reference;
mod runner;
mod saved_runs;
mod terminal;
mod usage;
