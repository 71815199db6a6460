//! The oracle makes each call of a program and judges it against every clause that applies.
//!
//! It is a set of rooms. Each owns its model and its checks, and is given a way to call the port
//! (`calls`), a way to record a verdict (`verdict`), and what all share: `ranges` and `ledger`.
//! `docs/architecture.md` lists what each may use. A `must` clause is judged in every program. A
//! `should` clause is judged only by the cases written for it, and in generated programs.

mod blocks;
mod bytes;
mod calls;
mod check;
mod conditions;
mod dispatch;
mod executor;
mod exports;
mod files;
mod handles;
mod heaps;
mod journal;
mod ledger;
mod options;
mod outcome;
mod pages;
mod ranges;
mod rooms;
mod scenarios;
mod shared;
mod stack;
mod tracker;
mod verdict;

pub use blocks::{alignment_sample, covered};
pub use check::{Check, FileCheck, Growth, Victim};
pub use executor::{MOST_ROUNDS, Oracle};
pub use handles::Key;
pub use heaps::{UNWRITTEN, WATCHED_WORDS};
pub use journal::{Activity, Journal, Moment, Phase, Pulse, Record};
pub use options::Options;
pub use outcome::{Breach, Choice, Ending, Observation, Outcome, Signature, Topic, is_race};
pub use pages::posix::UNANSWERED;
pub use pages::{MOST_REGIONS, mapping_name};
pub use scenarios::churn::{BATCH, BURST, FORKS, HEAD};
pub use scenarios::footprint::RESERVED_PIECE;
pub use scenarios::threads::{CROWD, MOST_THREADS};
pub use stack::{DEPTH, FRAME, GUARD};
