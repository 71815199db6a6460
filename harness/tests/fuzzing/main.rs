//! `fuzz` and `diff` on real processes. Each test waits for its finding, or for a number of programs.

mod campaigns;
#[path = "../common/mod.rs"]
mod common;
mod diff;
mod findings;
mod guidance;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Builds `watched.c`, which writes to `folder/log`.
fn watched_port(folder: &Path, flags: &[&str]) -> PathBuf {
    let (source, library) = (folder.join("watched.c"), folder.join("libwatched.so"));
    fs::write(&source, include_str!("watched.c")).unwrap();
    let log = format!("-DLOG={:?}", folder.join("log"));
    common::succeed(
        Command::new("cc")
            .args(["-shared", "-fPIC", &log])
            .args(flags)
            .arg(source)
            .arg("-o")
            .arg(&library),
    );
    library
}
