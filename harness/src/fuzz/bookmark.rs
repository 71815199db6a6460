//! The file that tells a rerun of a campaign where to carry on.

use crate::files;
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::Path;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Bookmark {
    format: u32,
    /// The first of the shard's batches that is not done.
    next_batch: u64,
}

/// The batch to carry on at, which without the file is the first.
pub fn read(file: &Path) -> Result<u64> {
    files::require_regular(file)?;
    let Ok(bytes) = fs::read(file) else { return Ok(0) };
    let damaged = || format!("{} is damaged; delete it to start over", file.display());
    let bookmark: Bookmark = serde_json::from_slice(&bytes).with_context(damaged)?;
    ensure!(
        bookmark.format == FORMAT,
        "{} is from a newer sbconform; upgrade, or delete it to start over",
        file.display()
    );
    ensure!(bookmark.next_batch < 1 << 40, damaged());
    Ok(bookmark.next_batch)
}

pub fn write(file: &Path, next_batch: u64) -> Result<()> {
    files::write(file, &(serde_json::to_string(&Bookmark { format: FORMAT, next_batch })? + "\n"))
}
