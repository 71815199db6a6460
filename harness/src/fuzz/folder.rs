//! Keeps two campaigns out of one folder, where each would overwrite the other's findings.

use anyhow::{Context, Result, bail};
use std::fs::{self, File, TryLockError};
use std::path::Path;

/// The use of a folder, which ends when this is dropped or the process ends.
pub struct Claim {
    _locked: File,
}

impl Claim {
    /// Makes the folder if need be, and claims it.
    pub fn new(folder: &Path) -> Result<Claim> {
        let name = folder.display();
        let opened = fs::create_dir_all(folder).and_then(|()| File::open(folder));
        let locked =
            opened.with_context(|| format!("cannot create {name}; choose another --out"))?;
        // Some file systems have no locks, which is no reason to refuse a campaign.
        if let Err(TryLockError::WouldBlock) = locked.try_lock() {
            bail!("another campaign is using {name}; wait for it, or choose another --out");
        }
        Ok(Claim { _locked: locked })
    }
}
