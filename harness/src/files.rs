//! Reads files within a limit, and writes them so that a reader, or a kill, never meets half of one.

use anyhow::{Context, Result, anyhow, ensure};
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

/// Reads a whole file of at most `most` bytes.
pub fn read(path: &Path, most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    let (name, mib) = (path.display(), most >> 20);
    ensure!(bytes.len() <= most, "{name} is larger than {mib} MiB; check the path, or split it");
    Ok(bytes)
}

/// Refuses a FIFO or a device, which might never give its contents.
pub fn require_regular(path: &Path) -> Result<()> {
    let is_special = fs::metadata(path).is_ok_and(|kind| !kind.is_file());
    ensure!(!is_special, "{} is no regular file; remove it", path.display());
    Ok(())
}

/// Refuses a path that [`write`] could not write, before any work is spent on its contents.
pub fn check_writable(path: &Path) -> Result<()> {
    ensure!(
        !path.is_dir() && !path.to_string_lossy().ends_with('/'),
        "cannot write {}: it is a folder; name a file",
        path.display()
    );
    let check = |path: PathBuf| match File::options().append(true).open(&path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => beside(&path).map(drop),
    };
    replaceable(path).map_or(Ok(()), check).map_err(|error| cannot_write(path, &error))
}

/// Replaces a file at once, or adds to a stream.
pub fn write(path: &Path, text: &str) -> Result<()> {
    let replace = |path: PathBuf| {
        let mut file = beside(&path)?;
        if let Ok(old) = fs::metadata(&path) {
            // Some file systems have no modes.
            let _ = file.as_file().set_permissions(old.permissions());
        }
        file.as_file_mut().write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(io::Error::from)
    };
    let append = || File::options().append(true).open(path)?.write_all(text.as_bytes());
    replaceable(path).map_or_else(append, replace).map_err(|error| cannot_write(path, &error))
}

fn cannot_write(path: &Path, error: &io::Error) -> anyhow::Error {
    let problem = match error.kind() {
        ErrorKind::NotFound => "its folder does not exist; create that first".into(),
        _ => format!("{error}; name another file"),
    };
    anyhow!("cannot write {}: {problem}", path.display())
}

/// The file behind any symbolic links, which need not exist yet. None for a stream: a pipe, a
/// device, or a file that the shell has opened, such as `/dev/stderr`.
fn replaceable(path: &Path) -> Option<PathBuf> {
    if fs::metadata(path).is_ok_and(|kind| !kind.is_file()) {
        return None;
    }
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { break };
        if fs::canonicalize(folder_of(&path)).is_ok_and(|folder| folder.starts_with("/proc")) {
            return None;
        }
        path = folder_of(&path).join(next);
    }
    Some(path)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn beside(path: &Path) -> io::Result<NamedTempFile> {
    let file = tempfile::Builder::new()
        .prefix(".sbconform")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder_of(path));
    // The temporary file's name would only puzzle.
    file.map_err(|error| error.kind().into())
}
