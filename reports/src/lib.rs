//! Saved sbconform runs, and the reports made from them.

mod run;

pub use run::*;
pub use sbconform_cases::{Api, Level};
