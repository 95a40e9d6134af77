//! Keeps a folder's earlier results safe: from a second run at once, and from a run that never gets started.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{Flock, FlockArg};

use super::{RECEIVED, REPORT, SUMMARY};
use crate::error::Error;

/// Only the run that holds the lock uses this folder, so what a killed run has left in it can be cleared away.
const STAGE: &str = ".devsbridge-starting";

/// Held for as long as a run writes into a folder. The system releases it, however the process ends.
pub(super) struct Lock {
    _folder: Option<Flock<File>>,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Self, Error> {
        match File::open(folder).ok().map(|handle| Flock::lock(handle, FlockArg::LockExclusiveNonblock)) {
            Some(Err((_, Errno::EWOULDBLOCK))) => Err(Error::usage(
                format!("{} is in use by another run", folder.display()),
                "wait until that has ended, or choose another --out",
            )),
            // Some network file systems have no locks, and results can be written there all the same.
            other => Ok(Self { _folder: other.and_then(Result::ok) }),
        }
    }
}

/// Where new files are written until they may replace the old ones. If it is dropped before that, they go with it.
pub(super) struct Stage(PathBuf);

impl Stage {
    pub fn within(folder: &Path) -> io::Result<Self> {
        let path = folder.join(STAGE);
        let _ = std::fs::remove_dir_all(&path);
        std::fs::create_dir(&path).map(|()| Self(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The old summary goes first, so that a kill in between never leaves it beside the new trace.
    pub fn replace_the_old(self, folder: &Path) -> io::Result<()> {
        for stale in [SUMMARY, REPORT, RECEIVED] {
            let _ = std::fs::remove_file(folder.join(stale));
        }
        for entry in self.0.read_dir()?.collect::<io::Result<Vec<_>>>()? {
            std::fs::rename(entry.path(), folder.join(entry.file_name()))?;
        }
        Ok(())
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.0);
    }
}
