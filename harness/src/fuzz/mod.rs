//! Generated programs: campaigns, findings, and the comparison of two ports.

mod bookmark;
mod campaign;
mod corpus;
mod delays;
mod diff;
mod findings;
mod folder;
mod guide;
mod in_process;
mod life;
mod timeline;
mod triage;

pub use campaign::{BATCH, Campaign, FLAT_BATCH, Progress};
pub use in_process::{InProcess, program_of_input};
