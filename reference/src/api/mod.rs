//! The APIs, as functions with C's calling convention and Rust's names.
//!
//! [`symbol_table!`](crate::symbol_table) gives each its C name.

pub mod libheap;
pub mod malloc;
pub mod mem;
pub mod mman;
pub mod operators;
pub mod rust;
pub mod starboard;
