//! Stands in for `breakpoints` on processors whose code is not decoded.

use super::preemption::Code;
use std::io;
use std::ops::Range;

pub const EXIST: bool = false;

pub fn prepare() {}

pub fn make_writable(_: &Range<usize>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn enter(_: &Code, _: usize) {}

pub fn step_on() {}

pub fn remove(_: &Code, _: usize) {}
