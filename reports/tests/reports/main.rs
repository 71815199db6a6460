//! Tests of the crate's public interface, in one binary to keep linking short.

mod baseline;
mod browser;
mod formats;
mod hostile;
mod junit;
mod matrix;
mod merge;
mod runs;
mod saved;
mod verdict;
