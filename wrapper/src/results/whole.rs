//! Files that appear whole or not at all.

use std::fs::{File, Permissions};
use std::io::{BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::Error;

/// A file that is complete, under another name beside its own. If it is dropped, nothing is left of it.
pub struct Draft {
    filled: Option<TempPath>,
    path: PathBuf,
}

impl Draft {
    /// A pipe or a device cannot be replaced, so that is written at once.
    pub fn fill(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<Self, Error> {
        let unwritable = |error| Error::cannot_write(path, &error);
        // Where the name is a link, the file that it leads to is meant.
        let (old, path) = (path.metadata().ok(), path.canonicalize().unwrap_or_else(|_| path.into()));
        let (file, filled) = if old.as_ref().is_some_and(|old| !old.is_file()) {
            (File::create(&path).map_err(unwritable)?, None)
        } else {
            let folder =
                path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref());
            let permissions = old.map_or(Permissions::from_mode(0o666), |old| old.permissions());
            let beside = tempfile::Builder::new().permissions(permissions).tempfile_in(folder);
            beside
                .map(|beside| beside.into_parts())
                .map(|(file, name)| (file, Some(name)))
                .map_err(unwritable)?
        };
        let mut file = BufWriter::new(file);
        fill(&mut file)?;
        file.flush().map_err(unwritable)?;
        Ok(Self { filled, path })
    }

    pub fn holding(path: &Path, bytes: &[u8]) -> Result<Self, Error> {
        Self::fill(path, |file| file.write_all(bytes).map_err(|error| Error::cannot_write(path, &error)))
    }

    pub fn publish(self) -> Result<(), Error> {
        let renamed = self.filled.map_or(Ok(()), |filled| filled.persist(&self.path));
        renamed.map_err(|error| Error::cannot_write(&self.path, &error.error))
    }
}

pub fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<(), Error> {
    Draft::fill(path, fill)?.publish()
}
