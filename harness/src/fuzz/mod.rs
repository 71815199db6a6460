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
mod state;
mod timeline;
mod triage;
mod walk;

pub use campaign::{BATCH, FLAT_BATCH};
pub use in_process::{InProcess, program_of_input};
pub use state::{Campaign, Progress};
