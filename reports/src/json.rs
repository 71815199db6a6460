//! Opens saved runs.

use crate::{Error, Run, SCHEMA, Status, plain};
use serde_json::Value;

impl Run {
    /// Reads a run that this release or an earlier one saved.
    pub fn from_json(bytes: &[u8]) -> Result<Run, Error> {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let describe = |error: serde_json::Error| plain(&error.to_string(), 300);

        // The version comes first: a newer run may have any other shape.
        let document: Value =
            serde_json::from_slice(bytes).map_err(|error| Error::NotJson(describe(error)))?;
        match document.get("schema").and_then(Value::as_u64) {
            None | Some(0) => return Err(Error::NotARun),
            Some(schema) if schema > SCHEMA.into() => return Err(Error::NewerSchema(schema)),
            Some(_) => {}
        }

        // Parsing the bytes again gives errors their line.
        let run = serde_json::from_slice(bytes).map_err(|error| Error::Damaged(describe(error)))?;
        contradiction(&run).map_or(Ok(run), |what| Err(Error::Damaged(what)))
    }
}

/// Finds what would let a run pass for better or more complete than it is.
fn contradiction(run: &Run) -> Option<String> {
    if let Some(shards) = &run.options.shards {
        let in_range = shards.present.iter().all(|shard| (1..=shards.total).contains(shard));
        if shards.present.is_empty() || !in_range {
            return Some(format!("its shards are not between 1 and {}", shards.total));
        }
    }
    let result = run.results.iter().find(|result| {
        let worst = result.failures.iter().map(|failure| failure.status).max();
        result.status > worst.unwrap_or(Status::Skip)
    })?;
    Some(format!("the status of {} is worse than its failures", plain(&result.case, 200)))
}
