//! Everything unsafe but the calls into a port: raw memory, processes, limits and signals.

pub mod code;
pub mod heap;
pub mod pages;
pub mod process;
pub mod span;
pub mod strays;
pub mod threads;
pub mod usage;
