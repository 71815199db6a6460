//! The reference implementation of the memory APIs that sbconform checks.
//!
//! This crate exports no C name, so linking it leaves a program's own allocator alone. Reach its
//! functions through [`symbol`], or build the shared library, which exports them.
//!
//! It is `no_std` so that nothing in it can allocate through another allocator.

#![cfg_attr(not(test), no_std)]

mod allocator;
pub mod api;
mod fork;
mod symbols;
mod system;

pub use api::rust::Reference;
pub use symbols::symbol;

/// The Starboard version that has every group of functions.
pub const DEFAULT_STARBOARD_VERSION: u32 = 12;
