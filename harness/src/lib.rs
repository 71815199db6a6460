//! A conformance suite for memory APIs: Starboard's `memory.h`, C's malloc family, POSIX's mmap
//! family, libheap, MemAllocator and Rust's `GlobalAlloc`.
//!
//! Most users want the `sbconform` command. To run the suite under `cargo test` or `cargo nextest`,
//! give a test target `harness = false` and this `main`:
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     sbconform::test_main(sbconform::PortSpec::library("build/libport.so"), Default::default())
//! }
//! ```
//!
//! For an allocator that is written in Rust, see [`Allocator`].
//!
//! The crate sets the global allocator, because the harness must never allocate through the port.
//! The hidden modules are for this project's own tests, benchmarks and fuzz targets, and may change.

// The command line alone uses some parts of the other modules.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod allocator;
#[doc(hidden)]
pub mod api;
#[doc(hidden)]
pub mod case;
#[doc(hidden)]
pub mod check;
#[doc(hidden)]
#[cfg(feature = "cli")]
pub mod cli;
#[doc(hidden)]
pub mod diagnose;
mod files;
#[doc(hidden)]
#[cfg(feature = "cli")]
pub mod fuzz;
#[doc(hidden)]
pub mod generate;
#[doc(hidden)]
pub mod oracle;
#[doc(hidden)]
pub mod port;
#[doc(hidden)]
pub mod program;
#[doc(hidden)]
pub mod reproducer;
#[doc(hidden)]
pub mod skip;
#[doc(hidden)]
pub mod supervisor;
mod sys;
mod trials;
#[doc(hidden)]
pub mod worker;
mod yaml;

#[doc(hidden)]
pub use sys::coverage;

pub use allocator::Allocator;
pub use api::Dialect;
#[cfg(feature = "cli")]
pub use cli::read_config;
pub use port::{Load, PortSpec};
pub use sbconform_cases::Api;
pub use supervisor::Settings;
pub use trials::test_main;
