//! What the cache knows of one entry: the files that it holds, and what they were made from.

use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::inputs::{Inputs, content_digest};
use crate::{Draft, Entry, Key, digest};

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    folder: String,
    /// Each file's path in the entry, and the digest of its content.
    products: Vec<(PathBuf, u128)>,
    pub inputs: Inputs,
}

impl Manifest {
    pub fn of(key: &Key, draft: &Draft) -> io::Result<Self> {
        let (root, mut products) = (draft.products(), Vec::new());
        let mut folders = vec![PathBuf::new()];
        while let Some(folder) = folders.pop() {
            for found in root.join(&folder).read_dir()? {
                let name = folder.join(found?.file_name());
                match root.join(&name) {
                    path if path.is_dir() => folders.push(name),
                    path => products.push((name, content_digest(&path)?)),
                }
            }
        }
        products.sort();
        let folder = format!("{}-{:016x}", key.name, digest(&products) as u64);
        Ok(Self { folder, products, inputs: draft.inputs() })
    }

    /// `None` for one that is missing or damaged.
    pub fn read(path: &Path) -> Option<Self> {
        let text = std::fs::read_to_string(path).ok()?;
        let (checksum, json) = text.split_once('\n')?;
        serde_json::from_str(json).ok().filter(|_| checksum == digest(json).to_string())
    }

    pub fn write(&self, path: &Path) -> io::Result<()> {
        let json = serde_json::to_string(self)?;
        let folder = devsbridge_process::TempDir::new_in(path.parent().unwrap_or(path), "writing-")?;
        let written = folder.path().join("manifest");
        std::fs::write(&written, format!("{}\n{json}", digest(&json)))?;
        std::fs::rename(written, path)
    }

    pub fn folder_in(&self, cache: &Path) -> PathBuf {
        cache.join(&self.folder)
    }

    /// Each file is read, because a power cut or a bad disk can change a file's bytes and leave its size and times.
    pub fn is_whole(&self, cache: &Path) -> bool {
        let folder = self.folder_in(cache);
        self.products.iter().all(|(name, digest)| content_digest(&folder.join(name)).ok() == Some(*digest))
    }

    pub fn into_entry(self, cache: &Path) -> Entry {
        Entry { folder: self.folder_in(cache), inputs: self.inputs }
    }
}
