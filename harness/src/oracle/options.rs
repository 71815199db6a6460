//! How programs are run.

use super::check::Victim;
use serde::{Deserialize, Serialize};

/// How programs are run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Options {
    /// The seed of block patterns.
    pub seed: u64,
    /// Run what threads would run on the main thread, one after the other.
    pub serial: bool,
    /// Record legal behaviour for `diff`.
    pub observe: bool,
    /// Judge the usable size of blocks, whatever clause the program is written for.
    pub judges_usable_size: bool,
    /// Leave live what a program leaves live, so that no call is made that it does not name.
    pub skip_release: bool,
    /// Give up on a cycle whose rounds keep getting slower, in place of waiting for its verdict.
    pub skip_slowing_cycles: bool,
    /// Go on with a cycle while it fills a table of a fixed size, in case the port then runs out.
    pub fill_tables: bool,
    /// How much a cache may hold back, in place of the profile's figure. Less is quicker, and
    /// proves nothing.
    pub quarantine: Option<u64>,
    /// At each `level` step, sleep so many times as long as the round took.
    pub rest: u32,
    /// Stop at the call that changes this byte.
    pub watch: Option<Victim>,
}

impl Options {
    /// What the tags of blocks count up from.
    pub fn first_tag(&self) -> u64 {
        self.seed.rotate_left(32)
    }
}
