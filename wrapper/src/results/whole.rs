//! Files that appear whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use devsbridge_process::{RemovedAtDeath, TempDir};
use tempfile::TempPath;

use super::FEDERATION_FILE;
use crate::error::Error;

/// A file that is complete, under another name beside its own. If it is dropped, nothing is left of it.
pub struct Draft {
    filled: Option<TempPath>,
    path: PathBuf,
    _guard: Option<RemovedAtDeath>,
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
        let _guard = filled.as_ref().and_then(|name| RemovedAtDeath::new(name).ok());
        let mut file = BufWriter::new(MayLoseItsReader(file));
        fill(&mut file)?;
        file.flush().map_err(unwritable)?;
        Ok(Self { filled, path, _guard })
    }

    pub fn holding(path: &Path, bytes: &[u8]) -> Result<Self, Error> {
        Self::fill(path, |file| file.write_all(bytes).map_err(|error| Error::cannot_write(path, &error)))
    }

    pub fn publish(self) -> Result<(), Error> {
        let renamed = self.filled.map_or(Ok(()), |filled| filled.persist(&self.path));
        renamed.map_err(|error| Error::cannot_write(&self.path, &error.error))
    }
}

/// A reader that has gone away, such as `head` behind `/dev/stdout`, is no error.
struct MayLoseItsReader(File);

impl Write for MayLoseItsReader {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(bytes.len()),
            written => written,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<(), Error> {
    Draft::fill(path, fill)?.publish()
}

/// Writes a set of files into a folder: all of them, or none if one cannot be written or exists without `force`.
pub fn write_files(folder: &Path, files: &[(String, Vec<u8>)], force: bool) -> Result<(), Error> {
    let differs = |(name, content): &&(String, Vec<u8>)| {
        folder.join(name).exists() && std::fs::read(folder.join(name)).ok().as_ref() != Some(content)
    };
    if let Some((name, _)) = files
        .iter()
        .find(|file| !force && (differs(file) || file.0 == FEDERATION_FILE && folder.join(&file.0).exists()))
    {
        return Err(Error::would_overwrite(&folder.join(name)));
    }
    let draft = |(name, content): &(String, Vec<u8>)| {
        let path = folder.join(name);
        std::fs::create_dir_all(path.parent().unwrap_or(folder))
            .map_err(|error| Error::cannot_write(&path, &error))?;
        Draft::holding(&path, content)
    };
    files.iter().map(draft).collect::<Result<Vec<_>, _>>()?.into_iter().try_for_each(Draft::publish)
}

pub fn scratch_folder() -> Result<TempDir, Error> {
    TempDir::new().map_err(|error| Error::cannot_write(&std::env::temp_dir(), &error))
}
