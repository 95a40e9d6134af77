//! An FMU's files. Nothing in an archive is trusted: not its names, and not the sizes that it declares.

use std::fs::{File, OpenOptions};
use std::io::{self, BufReader, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use devsbridge_text::{Fault, Place, Source, excerpt, names_in};
use zip::ZipArchive;

use crate::description::Description;

const DESCRIPTION: &str = "modelDescription.xml";
const MAX_UNPACKED_BYTES: u64 = 1 << 30;
const MAX_DESCRIPTION_BYTES: u64 = 256 << 20;
const MAX_LINK_BYTES: u64 = 4096;
const MAX_FILES: usize = 100_000;
/// An FMU may run programs of its own, and archives that were made on Windows do not mark them.
const RUNNABLE_BY_THE_USER: u32 = 0o700;

/// Reads an FMU to its last byte, and refuses one that cannot be run here. It writes nothing.
pub fn inspect(model: &Path) -> Result<Description, Fault> {
    read(model, None)
}

/// Gives the description, and the folder in which the FMU's files then are.
pub fn unpack(model: &Path, scratch: &Path) -> Result<(Description, PathBuf), Fault> {
    Ok((read(model, Some(scratch))?, if model.is_dir() { model } else { scratch }.into()))
}

fn read(model: &Path, into: Option<&Path>) -> Result<Description, Fault> {
    let place = Place::whole(model);
    let (source, files) = if model.is_dir() {
        (Source::read(&model.join(DESCRIPTION))?, binaries_in(model))
    } else {
        let (description, files) = read_archive(model, into)?;
        let description = description.ok_or_else(|| {
            let fault = place.fault(format!("this is not an FMU: it has no {DESCRIPTION} at its top"));
            fault.remedy(
                "export it again; if you packed it yourself, pack the folder's content and not the folder",
            )
        })?;
        (Source::decode(&model.join(DESCRIPTION), &description)?, files)
    };
    let description = Description::parse(&source)?;
    let binary = description.binary();
    if files.contains(&binary) {
        return Ok(description);
    }
    let mut platforms: Vec<_> =
        files.iter().filter_map(|file| Some(file.strip_prefix("binaries/")?.split_once('/')?.0)).collect();
    platforms.sort();
    platforms.dedup();
    let others = match &platforms[..] {
        [] => "it has no binaries at all".into(),
        platforms => format!("it has files for {}", excerpt(&platforms.join(", "))),
    };
    Err(place
        .fault(format!("this FMU has no Linux binary: `{}` is missing, and {others}", excerpt(&binary)))
        .remedy("export it for 64-bit Linux, or if it has its sources, compile them with `fmpy compile`"))
}

fn binaries_in(folder: &Path) -> Vec<String> {
    let files_of = |platform: String| {
        let platform = format!("binaries/{platform}");
        names_in(&folder.join(&platform)).into_iter().map(move |file| format!("{platform}/{file}"))
    };
    names_in(&folder.join("binaries")).into_iter().flat_map(files_of).collect()
}

/// The plain form of a path that cannot lead out of the folder in which it starts.
fn inside(path: &str) -> Option<String> {
    let parts: Vec<_> = path.split(['/', '\\']).filter(|part| !["", "."].contains(part)).collect();
    let has_drive = path.as_bytes().get(1) == Some(&b':');
    let leaves = path.starts_with(['/', '\\']) || has_drive || parts.contains(&"..");
    (!leaves).then(|| parts.join("/"))
}

/// Gives the bytes of the description, and the names of all the files.
fn read_archive(model: &Path, into: Option<&Path>) -> Result<(Option<Vec<u8>>, Vec<String>), Fault> {
    let place = Place::whole(model);
    let damaged = |cause: &dyn std::fmt::Display| {
        let cause = format!("this FMU is damaged, or is not a zip archive: {}", excerpt(&cause.to_string()));
        place.fault(cause).remedy("copy or export it again")
    };
    let too_large = |cause: String| {
        place.fault(cause).remedy("if you trust it, unpack it yourself and name the folder as the `model`")
    };
    let leaves = |what: String| {
        place.fault(format!("{what} the archive")).remedy("do not trust this FMU; export it again")
    };
    let file = File::open(model).map_err(|error| place.fault(format!("cannot read this file: {error}")))?;
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(|error| damaged(&error))?;
    if archive.len() > MAX_FILES {
        return Err(too_large(format!("it has {} files, and the limit is {MAX_FILES}", archive.len())));
    }
    let (mut description, mut files, mut links, mut room) =
        (None, Vec::new(), Vec::new(), MAX_UNPACKED_BYTES);
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).map_err(|error| damaged(&error))?;
        let written = entry.name().map_err(|error| damaged(&error))?.into_owned();
        let name =
            inside(&written).ok_or_else(|| leaves(format!("the path `{}` leaves", excerpt(&written))))?;
        let (size, is_link, shown) = (entry.size(), entry.is_symlink(), excerpt(&name));
        room = room.checked_sub(size).ok_or_else(|| {
            too_large(format!("unpacked, it swells past the limit of {} GB", MAX_UNPACKED_BYTES >> 30))
        })?;
        let cannot_write = |error| cannot_unpack(&place, &name, &error);
        if written.ends_with(['/', '\\']) || name.is_empty() {
            into.iter()
                .try_for_each(|into| std::fs::create_dir_all(into.join(&name)))
                .map_err(cannot_write)?;
            continue;
        }
        let most = if is_link { MAX_LINK_BYTES } else { MAX_DESCRIPTION_BYTES };
        let mut kept = (is_link || name == DESCRIPTION).then(Vec::new);
        if kept.is_some() && size > most {
            return Err(place.fault(format!("`{shown}` swells past the limit of {} KB", most >> 10)));
        }
        let path = into.filter(|_| !is_link).map(|into| into.join(&name));
        let mut copy = path.as_deref().map(create).transpose().map_err(cannot_write)?;
        let (mut buffer, mut left) = ([0; 32 << 10], size);
        loop {
            let count = entry.read(&mut buffer).map_err(|error| damaged(&format!("`{shown}`: {error}")))?;
            if count == 0 {
                break;
            }
            left = left
                .checked_sub(count as u64)
                .ok_or_else(|| damaged(&format!("`{shown}` swells past the size that it declares")))?;
            kept.iter_mut().for_each(|kept| kept.extend_from_slice(&buffer[..count]));
            copy.iter_mut().try_for_each(|copy| copy.write_all(&buffer[..count])).map_err(cannot_write)?;
        }
        match kept {
            Some(target) if is_link => {
                let target = inside(&String::from_utf8_lossy(&target));
                links.push((
                    name.clone(),
                    target.ok_or_else(|| leaves(format!("the link `{shown}` may lead out of")))?,
                ));
            }
            Some(bytes) => description = Some(bytes),
            None => {}
        }
        files.push(name);
    }
    // Links come last, so that no file is written through one.
    for (into, (name, target)) in into.into_iter().cycle().zip(&links) {
        let path = into.join(name);
        let made = create_parents(&path).and_then(|()| std::os::unix::fs::symlink(target, &path));
        made.map_err(|error| cannot_unpack(&place, name, &error))?;
    }
    Ok((description, files))
}

fn cannot_unpack(place: &Place, name: &str, error: &io::Error) -> Fault {
    place
        .fault(format!("cannot unpack `{}`: {error}", excerpt(name)))
        .remedy("check TMPDIR and its free space")
}

fn create_parents(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)
}

fn create(path: &Path) -> io::Result<File> {
    create_parents(path)?;
    OpenOptions::new().write(true).create(true).truncate(true).mode(RUNNABLE_BY_THE_USER).open(path)
}

#[cfg(test)]
mod tests {
    use super::inside;

    #[test]
    fn paths_of_any_system_stay_inside() {
        assert_eq!(inside(r".\binaries\linux64//a..so").as_deref(), Some("binaries/linux64/a..so"));
        for path in ["../a", "a/../../b", r"a\..\..\b", "/etc/a", r"\a", r"C:\a"] {
            assert_eq!(inside(path), None, "{path}");
        }
    }
}
