//! Writes files so that a reader, or a kill, never meets half of one.

use anyhow::{Context, Result, ensure};
use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Refuses a path that [`write`] could not write, before any work is spent on its contents.
pub fn check_writable(path: &Path) -> Result<()> {
    ensure!(
        !path.is_dir() && !path.to_string_lossy().ends_with('/'),
        "cannot write {}: it is a folder; name a file",
        path.display()
    );
    if is_device(path) {
        Ok(())
    } else {
        beside(&target(path)).map(drop).with_context(|| cannot_write(path))
    }
}

/// Replaces a file at once.
pub fn write(path: &Path, text: &str) -> Result<()> {
    let replace = |path: PathBuf| {
        let mut file = beside(&path)?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(io::Error::from)
    };
    if is_device(path) { fs::write(path, text) } else { replace(target(path)) }
        .with_context(|| cannot_write(path))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}; check that its folder exists and is writable", path.display())
}

/// A pipe or a device, such as `/dev/stdout`, is written to and never replaced.
fn is_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|kind| !kind.is_file() && !kind.is_dir())
}

/// The file behind any symbolic link.
fn target(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.into())
}

fn beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let file = tempfile::Builder::new()
        .prefix(".sbconform")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder);
    // The temporary file's name would only puzzle.
    file.map_err(|error| error.kind().into())
}
