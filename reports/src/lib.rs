//! Saved sbconform runs, and the reports made from them.
//!
//! A [`Run`] holds everything that any report shows. [`merge`] joins the shards of one,
//! a [`Baseline`] excuses its known failures, and [`render`] writes it in any [`Format`].

// Parts of the views are only for HTML and JUnit.
#![cfg_attr(not(feature = "markup"), allow(dead_code, unused_imports))]

mod baseline;
mod error;
mod json;
mod merge;
mod plain;
mod render;
mod run;
#[cfg(test)]
mod schema;
mod verdict;
mod view;
mod words;

pub use baseline::Baseline;
pub use error::Error;
pub use merge::merge;
pub use plain::plain;
pub use render::{Format, render, render_failures, render_verbose};
pub use run::*;
pub use sbconform_cases::{Api, Level};
pub use verdict::Verdict;
