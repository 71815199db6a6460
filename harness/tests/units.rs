//! The library's unit tests. Built here, they spare a second optimised build of the whole library.

// The tests use a part of each module.
#![allow(dead_code)]

mod common;
#[path = "../src/sys/span.rs"]
mod span;
#[path = "../src/fuzz/timeline.rs"]
mod timeline;

use std::process::Command;

#[test]
fn every_module_with_tests_is_built_here() {
    for file in common::succeed(Command::new("grep").args(["-rlF", "#[test]", "src"])).lines() {
        assert!(include_str!("units.rs").contains(file), "the tests of {file} never run");
    }
}
