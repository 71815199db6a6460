//! Starboard's `memory.h`, one module for each group of functions.
//!
//! The unchecked group is the C allocator under other names, so it has no module.

pub mod bytes;
pub mod checked;
pub mod client;
pub mod helpers;
pub mod pages;
pub mod stack;
pub mod tracker;
