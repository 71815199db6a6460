//! What can go wrong in reading, merging and rendering runs.

use crate::SCHEMA;

/// Why runs could not be read, merged or rendered. Its text is safe to print.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not JSON.
    #[error("not valid JSON ({0}); a saved run is what `sbconform LIB --json FILE` writes")]
    NotJson(String),
    /// The JSON is some other document.
    #[error("not a saved run: it has no `schema` number; save one with `--json FILE`")]
    NotARun,
    /// A later release saved the run.
    #[error("the run has schema {0}, and this sbconform reads up to {SCHEMA}; upgrade sbconform")]
    NewerSchema(u64),
    /// The run lacks a field, or contradicts itself.
    #[error("the saved run is damaged: {0}")]
    Damaged(String),
    /// One shard was given twice.
    #[error("shard {shard} of {library} is given twice; give each shard once")]
    RepeatedShard {
        /// The port's name.
        library: String,
        /// The shard's number.
        shard: u32,
    },
    /// Shards of one port come from different runs.
    #[error("the shards of {library} differ in their {what}; run every shard the same way")]
    MismatchedShards {
        /// The port's name.
        library: String,
        /// What differs, such as `seed`.
        what: &'static str,
    },
    /// HTML or JUnit was asked of a build without them.
    #[error(
        "this build has no HTML or JUnit reports; turn on the feature `markup` of sbconform-reports"
    )]
    NoMarkup,
    /// There is nothing to render.
    #[error("there is no run to report")]
    NoRuns,
    /// JSON was asked of several runs.
    #[error("a JSON file holds one run, and these are {0} separate runs; choose another format")]
    SeveralRunsAsJson(usize),
}
