//! Scenarios: algorithms that drive the rooms through many calls, and judge what they add up to.

pub mod boundaries;
pub mod capacity;
pub mod churn;
pub mod cycle;
mod exhaustion;
pub mod failing;
pub mod footprint;
pub mod holes;
pub mod level;
pub mod threads;

pub use exhaustion::{Exhaustion, MOST_TAKEN, Source, TAKEN, ballast};
