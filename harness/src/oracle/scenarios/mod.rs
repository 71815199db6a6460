//! The core steps that drive the rooms through many calls, because they adapt as they run or must
//! run without the model. The other scenarios are fragments: see `program/lower.rs`.

pub mod boundaries;
pub mod churn;
pub mod cycle;
pub mod footprint;
mod leak;
pub mod level;
pub mod threads;

/// So many blocks or so many bytes, whichever is less.
#[derive(Clone, Copy)]
pub struct Amount {
    /// The blocks.
    pub blocks: u64,
    /// The bytes.
    pub bytes: u64,
}
