//! Temporary files and folders that are removed however their owner ends.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::janitor::Entry;

/// If the process dies while this lives, the janitor removes a path. Dropping it removes nothing.
#[derive(Debug)]
pub struct RemovedAtDeath(Entry);

impl RemovedAtDeath {
    pub fn new(path: &Path) -> io::Result<Self> {
        let guard = Self(Entry::new()?);
        guard.0.set_path(&std::path::absolute(path)?);
        Ok(guard)
    }
}

/// It may be renamed while this lives, and then stays.
#[derive(Debug)]
pub struct TempDir {
    folder: tempfile::TempDir,
    _entry: Entry,
}

impl TempDir {
    /// In the system's temporary folder, and for this user alone.
    pub fn new() -> io::Result<Self> {
        let private = std::fs::Permissions::from_mode(0o700);
        Self::make(tempfile::Builder::new().prefix("devsbridge-").permissions(private), &std::env::temp_dir())
    }

    pub fn new_in(parent: &Path, prefix: &str) -> io::Result<Self> {
        Self::make(tempfile::Builder::new().prefix(prefix), parent)
    }

    fn make(builder: &tempfile::Builder, parent: &Path) -> io::Result<Self> {
        let entry = Entry::new()?;
        let folder = builder.tempdir_in(std::path::absolute(Path::new(".").join(parent))?)?;
        entry.set_path(folder.path());
        Ok(Self { folder, _entry: entry })
    }

    /// It is absolute.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

impl AsRef<Path> for TempDir {
    fn as_ref(&self) -> &Path {
        self.path()
    }
}
