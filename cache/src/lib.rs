//! The one cache for all that devsbridge compiles: a model's C++ atomics, the HLA connector, and the shims.
//!
//! A [`Key`] names what is known before a build: the texts, the compiler and the flags. It leads to a manifest, which
//! has what is known only after it: the files that the compiler read, and the files that it made. An [`Entry`] is used
//! only while all of those are as they were. Otherwise it is built again.
//!
//! An entry is built in a [`Draft`], and then renamed into a folder that is named after its content. So another run
//! sees it whole or not at all, and a later build never changes the files under a run that uses them.
//!
//! Internal to devsbridge: nothing here is a stable interface.

mod cxx;
mod draft;
mod inputs;
mod manifest;

use std::fs::File;
use std::hash::Hash;
use std::io;
use std::path::{Path, PathBuf};

pub use cxx::Cxx;
pub use draft::Draft;
use manifest::Manifest;
use nix::fcntl::{Flock, FlockArg};
use xxhash_rust::xxh3::Xxh3Default;

/// Why an entry could not be built.
#[derive(Debug)]
pub enum Failure {
    System(io::Error),
    /// What a compiler said as it failed.
    Compiler(String),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::System(error)
    }
}

pub struct Key {
    name: String,
    /// Where compilers run, and so where the relative paths that they report start.
    base: PathBuf,
}

impl Key {
    /// `kind` is a word for people who look into the cache. `recipe` is all that decides the result, but for the files
    /// that the build notes as read.
    pub fn new(kind: &str, recipe: impl Hash) -> Self {
        Self {
            name: format!("{kind}-{:032x}", digest((recipe, env!("CARGO_PKG_VERSION")))),
            base: ".".into(),
        }
    }

    /// The folder is no part of the key, so copies of one folder share their entry.
    pub fn compiled_in(self, folder: &Path) -> Self {
        Self { base: folder.join("."), ..self }
    }
}

fn digest(value: impl Hash) -> u128 {
    let mut hasher = Xxh3Default::new();
    value.hash(&mut hasher);
    hasher.digest128()
}

/// What one build has made.
pub struct Entry {
    pub folder: PathBuf,
    inputs: inputs::Inputs,
}

impl Entry {
    /// The files that the build read, other than the system's. Relative paths start in the folder of the key.
    pub fn users_files(&self) -> impl Iterator<Item = &Path> {
        self.inputs.files().filter(|&(_, is_users)| is_users).map(|(path, _)| path)
    }
}

pub struct Cache {
    pub folder: PathBuf,
}

impl Cache {
    /// `None` for a user who has no home.
    pub fn of_user() -> Option<Self> {
        let chosen = std::env::var_os("XDG_CACHE_HOME").filter(|folder| !folder.is_empty());
        let caches = chosen.map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".cache")))?;
        Some(Self { folder: std::path::absolute(caches.join("devsbridge")).ok()? })
    }

    /// The entry of `key`. If there is none that is whole and current, `build` makes it.
    pub fn entry(
        &self,
        key: &Key,
        build: impl FnOnce(&mut Draft) -> Result<(), Failure>,
    ) -> Result<Entry, Failure> {
        if let Some(entry) = self.find(key) {
            return Ok(entry);
        }
        std::fs::create_dir_all(&self.folder)?;
        let mut draft = self.exclusively(|| Draft::new(&self.folder, &key.base))?;
        build(&mut draft)?;
        let manifest = Manifest::of(key, &draft)?;
        // Another run may have been quicker, and its entry is as good.
        Ok(self.exclusively(|| self.find(key).map_or_else(|| self.publish(key, &draft, manifest), Ok))?)
    }

    fn manifest_path(&self, key: &Key) -> PathBuf {
        self.folder.join(format!("{}.json", key.name))
    }

    fn find(&self, key: &Key) -> Option<Entry> {
        let mut manifest =
            Manifest::read(&self.manifest_path(key)).filter(|found| found.is_whole(&self.folder))?;
        if manifest.inputs.check(&key.base)? == inputs::Check::Restamped {
            // This only saves the next run some reading, so a cache that cannot be written does without.
            let _ = manifest.write(&self.manifest_path(key));
        }
        Some(manifest.into_entry(&self.folder))
    }

    fn publish(&self, key: &Key, draft: &Draft, manifest: Manifest) -> io::Result<Entry> {
        if !manifest.is_whole(&self.folder) {
            let folder = manifest.folder_in(&self.folder);
            if folder.symlink_metadata().is_ok() {
                std::fs::rename(&folder, draft.work().join("damaged"))?;
            }
            std::fs::rename(draft.products(), folder)?;
        }
        // Without its manifest the entry still serves this run.
        let _ = manifest.write(&self.manifest_path(key));
        Ok(manifest.into_entry(&self.folder))
    }

    /// No build happens under this lock, so a run that is suspended while it compiles holds up no other. Where the file
    /// system has no locks, renames still keep each entry whole.
    fn exclusively<T>(&self, work: impl FnOnce() -> T) -> T {
        let _lock = lock(&self.folder, FlockArg::LockExclusive);
        work()
    }
}

fn lock(folder: &Path, how: FlockArg) -> Option<Flock<File>> {
    Flock::lock(File::open(folder).ok()?, how).ok()
}
