//! The allocator behind every API, in layers.
//!
//! An [`arena`] cuts regions of memory into [`block`]s and finds the free ones through [`bins`].
//! A [`heap`] is an arena that gets its regions from the system. The [`process`] heap is the one
//! behind malloc and Starboard: it adds a lock, a [`cache`] of small blocks and [`large`] blocks.

pub mod arena;
mod bins;
pub mod block;
mod cache;
pub mod heap;
mod large;
pub mod process;
