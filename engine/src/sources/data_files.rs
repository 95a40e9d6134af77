//! Finds the data files of a model's C++ atomics.
//!
//! Their author ran them in the model's folder, on Windows. Here the present folder may be another, so a name that leads
//! nowhere is tried beside the model and among its sources, in any letter case. Once a name has led to a file, it leads
//! there for every operation, even after the file has been removed.

use std::collections::HashMap;
use std::io;
use std::path::{Component, Path, PathBuf};

use devsbridge_text::find_file;

const SCRATCH_MARK: &str = ".devsbridge-scratch";

/// What an atomic is about to do with a file. `cpp/classic.h` has the same list.
#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(dead_code, reason = "the values are made in C++")]
pub(super) enum Access {
    Test,
    Read,
    /// Reading and writing a file that must exist.
    Update,
    /// Appending to a file, or removing or renaming it.
    Change,
    /// Writing a file from its start. That needs no earlier one, so none is looked for.
    Replace,
    /// Giving this name to the file of the call before.
    Rename,
}

#[derive(Clone)]
struct Location {
    path: PathBuf,
    /// The folder from which the name was followed, unless it was right as it stood.
    found_from: Option<PathBuf>,
}

pub(super) struct DataFiles {
    /// Where files are looked for, with the present folder first.
    folders: Vec<PathBuf>,
    /// In a trial run, the folder outside which nothing that we find may change.
    scratch: Option<PathBuf>,
    /// By names in lower case.
    known: HashMap<String, Location>,
    last_found_from: Option<PathBuf>,
}

/// Says that runs in this folder and below it are trials. Their atomics change copies of the user's data files.
pub fn mark_scratch(folder: &Path) -> io::Result<()> {
    std::fs::write(folder.join(SCRATCH_MARK), "")
}

impl DataFiles {
    pub fn new(model_folder: &Path, sources: &Path) -> Self {
        let folders = [Path::new(""), model_folder, sources];
        let folders: Vec<_> =
            folders.iter().filter_map(|folder| folder.join(".").canonicalize().ok()).collect();
        let present = std::env::current_dir().unwrap_or_default();
        let scratch =
            present.ancestors().find(|folder| folder.join(SCRATCH_MARK).exists()).map(PathBuf::from);
        Self { folders, scratch, known: HashMap::new(), last_found_from: None }
    }

    /// The path to use for `name`. `None` if it is used as it stands.
    pub fn locate(&mut self, name: &Path, access: Access) -> io::Result<Option<PathBuf>> {
        let text = name.to_string_lossy();
        let key = text.replace('\\', "/").trim_start_matches("./").to_lowercase();
        let as_it_stands = Location { path: name.into(), found_from: None };
        let known = self.known.get(&key).cloned();
        let found = |folder: &PathBuf| {
            Some(Location { path: find_file(folder, &text)?, found_from: Some(folder.clone()) })
        };
        let location = match access {
            _ if name.exists() => Some(as_it_stands.clone()),
            Access::Replace | Access::Rename => {
                let beside = self.last_found_from.clone().filter(|_| access == Access::Rename);
                let beside =
                    beside.map(|folder| Location { path: folder.join(name), found_from: Some(folder) });
                known.filter(|known| known.found_from.is_some()).or(beside).or(Some(as_it_stands.clone()))
            }
            _ => known.or_else(|| self.folders.iter().find_map(found)),
        };
        self.last_found_from = None;
        let Some(mut location) = location else { return Ok(None) };
        if !matches!(access, Access::Test | Access::Read) && self.is_protected(&location) {
            location = self.copy(&location.path, &key)?;
        }
        self.last_found_from = location.found_from.clone();
        self.known.insert(key, location.clone());
        Ok(Some(location.path).filter(|path| path != name))
    }

    fn is_protected(&self, Location { path, found_from }: &Location) -> bool {
        let is_inside = |scratch: &PathBuf| path.canonicalize().as_ref().unwrap_or(path).starts_with(scratch);
        found_from.is_some() && self.scratch.as_ref().is_some_and(|scratch| !is_inside(scratch))
    }

    /// The copy is in the present folder, where the other federates of the trial find it first.
    fn copy(&self, original: &Path, name: &str) -> io::Result<Location> {
        let present = std::env::current_dir()?;
        let plain = Path::new(name).components().filter(|part| matches!(part, Component::Normal(_)));
        let path = present.join(plain.collect::<PathBuf>());
        if !path.exists() && original.exists() {
            std::fs::create_dir_all(path.parent().unwrap_or(&present))?;
            std::fs::write(&path, std::fs::read(original)?)?;
        }
        Ok(Location { path, found_from: Some(present) })
    }
}
