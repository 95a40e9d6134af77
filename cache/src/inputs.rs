//! What a build has read, and whether that is still as it was.
//!
//! A file counts by its content. A folder in which the compiler looks for headers counts by which of the wanted names
//! it has, so that a new header which would shadow another is seen. Either is read again only if its stamp has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3Default;

use crate::digest;

/// What a build notes while it goes on.
#[derive(Default)]
pub struct Reading {
    /// Each file, and whether it is the user's.
    pub files: BTreeMap<PathBuf, bool>,
    /// Where headers were looked for. Some of these do not exist.
    pub folders: BTreeSet<PathBuf>,
    /// The names by which headers were looked for, such as `sys/time.h`.
    pub headers: BTreeSet<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub struct Inputs {
    inputs: Vec<Input>,
    /// The parts of the headers' names, such as `sys/` and `time.h`.
    wanted: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Role {
    UsersFile,
    SystemFile,
    Folder,
}

#[derive(Serialize, Deserialize)]
struct Input {
    path: PathBuf,
    role: Role,
    stamp: Option<u64>,
    /// `None` if it changed during the build, so that nobody knows what the compiler saw.
    digest: Option<u128>,
}

#[derive(PartialEq)]
pub enum Check {
    Unchanged,
    /// The content is the same, under stamps that are worth keeping.
    Restamped,
}

impl Inputs {
    /// `start` is when the build began, by the file system's clock.
    pub fn of(reading: &Reading, base: &Path, start: SystemTime) -> Self {
        let names = Vec::from_iter(reading.headers.iter().map(|header| header.to_string_lossy()));
        let wanted = names.iter().flat_map(|name| name.split_inclusive('/')).map(String::from).collect();
        let subfolders: BTreeSet<_> =
            reading.headers.iter().flat_map(|name| name.ancestors().skip(1)).collect();
        // A subfolder that is not there yet would show as a new name in the folder above it.
        let below = reading.folders.iter().flat_map(|folder| subfolders.iter().map(|sub| folder.join(sub)));
        let mut folders: BTreeSet<_> = below.filter(|folder| base.join(folder).is_dir()).collect();
        folders.extend(reading.folders.iter().cloned());
        let role = |is_users| if is_users { Role::UsersFile } else { Role::SystemFile };
        let files = reading.files.iter().map(|(path, &is_users)| (path.clone(), role(is_users)));
        let input = |(path, role): (PathBuf, Role)| {
            let full = base.join(&path);
            let (stamp, digest) = (stamp(&full), role.digest(&full, &wanted));
            let has_changed = |path: &Path| path.metadata().is_ok_and(|file| changed_at(&file) > start);
            let is_unsure = match role {
                Role::Folder => wanted_in(&full, &wanted)
                    .iter()
                    .map(|name| full.join(name))
                    .any(|path| path.is_file() && has_changed(&path)),
                _ => has_changed(&full),
            };
            Input { path, role, stamp, digest: digest.filter(|_| !is_unsure) }
        };
        let inputs =
            files.chain(folders.into_iter().map(|folder| (folder, Role::Folder))).map(input).collect();
        Self { inputs, wanted }
    }

    /// Each file, and whether it is the user's.
    pub fn files(&self) -> impl Iterator<Item = (&Path, bool)> {
        let files = self.inputs.iter().filter(|input| input.role != Role::Folder);
        files.map(|input| (&*input.path, input.role == Role::UsersFile))
    }

    /// `None` if anything has changed.
    pub fn check(&mut self, base: &Path) -> Option<Check> {
        let mut check = Check::Unchanged;
        for input in &mut self.inputs {
            let (path, digest) = (base.join(&input.path), input.digest?);
            let stamp = stamp(&path);
            if stamp.is_some() && stamp == input.stamp {
                continue;
            }
            if input.role.digest(&path, &self.wanted)? != digest {
                return None;
            }
            // The user's files are few, and differ in their stamps from one copy of a folder to the next.
            if stamp.is_some() && input.role == Role::SystemFile {
                check = Check::Restamped;
            }
            input.stamp = stamp;
        }
        Some(check)
    }
}

impl Role {
    fn digest(self, path: &Path, wanted: &BTreeSet<String>) -> Option<u128> {
        if self == Self::Folder { Some(digest(wanted_in(path, wanted))) } else { content_digest(path).ok() }
    }
}

fn wanted_in(folder: &Path, wanted: &BTreeSet<String>) -> BTreeSet<String> {
    let found = folder.read_dir().into_iter().flatten().flatten();
    let wanted_name = |found: std::fs::DirEntry| {
        let as_file = found.file_name().to_string_lossy().into_owned();
        let as_folder = format!("{as_file}/");
        [(as_file, false), (as_folder, true)]
            .into_iter()
            .find(|(name, is_folder)| wanted.contains(name) && found.path().is_dir() == *is_folder)
    };
    found.filter_map(wanted_name).map(|(name, _)| name).collect()
}

pub fn content_digest(path: &Path) -> io::Result<u128> {
    let (mut file, mut hasher, mut buffer) = (File::open(path)?, Xxh3Default::new(), [0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.digest128()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

/// Unlike the time of modification, no program can set this one back.
pub fn changed_at(file: &Metadata) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32)
}

/// A number that changes whenever the file does. A file that has only just changed has none, because it could change
/// again within the same tick of the file system's clock.
fn stamp(path: &Path) -> Option<u64> {
    const LONGEST_TICK: Duration = Duration::from_secs(2);
    let file = path.metadata().ok().filter(|file| changed_at(file) + LONGEST_TICK < SystemTime::now())?;
    Some(digest((file.ino(), file.len(), file.modified().ok(), changed_at(&file))) as u64)
}
