//! Generated programs: campaigns, findings, and the comparison of two ports.

mod campaign;
mod diff;
mod findings;
mod generate;
mod in_process;
mod shrink;
mod triage;

pub use campaign::{BATCH, Campaign, Progress};
pub use generate::{Style, from_bytes, seeded};
pub use in_process::{InProcess, program_of_input};
pub use shrink::shrink;
