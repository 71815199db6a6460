//! Turns the faults of a run into explanations: one for each cause, with the shortest calls that
//! show it, the call at fault, and the place in the port. `check`, `fuzz` and `diff` all use it.

mod group;
mod incident;
mod operation;
mod race;
mod results;
mod shrink;
mod symbols;
mod symptom;
pub mod trace;
mod trial;
mod trigger;
mod words;

pub use incident::{Evidence, Incident};
pub use results::{CaseReport, add_skips, record, subject};
pub use shrink::{Numbers, rename_handles, shrink};

pub use symptom::{same_hang, same_place};
pub use trial::{SHORT_TIMEOUT, Trials, rows_needed};
pub use trigger::last_size;
