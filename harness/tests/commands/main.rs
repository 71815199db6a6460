//! The `sbconform` command, run as a user runs it.

#[path = "../common/mod.rs"]
mod common;
