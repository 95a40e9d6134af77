//! Files of results that grow a line at a time.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use devsbridge_text::Place;
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::error::Error;

/// A file that only ever holds whole lines.
pub(super) struct LineFile {
    path: PathBuf,
    file: File,
    length: u64,
    /// The lines that are still to be written.
    pub pending: Vec<u8>,
}

impl LineFile {
    pub fn new(path: PathBuf, file: File) -> Self {
        Self { path, file, length: 0, pending: Vec::new() }
    }

    /// If the write fails, the file is cut back to its last whole line.
    pub fn flush(&mut self) -> Result<(), Error> {
        let lines = &mut self.pending;
        if let Err(error) = self.file.write_all(lines) {
            let written =
                self.file.metadata().map_or(0, |file| file.len().saturating_sub(self.length)) as usize;
            let whole = memchr::memrchr(b'\n', &lines[..written.min(lines.len())]).map_or(0, |end| end + 1);
            let _ = self.file.set_len(self.length + whole as u64);
            return Err(Error::cannot_write(&self.path, &error));
        }
        self.length += lines.len() as u64;
        lines.clear();
        Ok(())
    }
}

/// Whether a file ends in the middle of a line, as a kill, a crash of the machine or a full disk can leave it.
pub fn is_cut(path: &Path) -> bool {
    let mut last = [b'\n'];
    let read = |file: File| file.read_exact_at(&mut last, file.metadata()?.len().saturating_sub(1));
    File::open(path).and_then(read).is_ok() && !b"\r\n".contains(&last[0])
}

/// A last line with no end is left out, with a warning, unless it is a whole JSON object.
pub fn read_lines(path: &Path) -> Result<impl Iterator<Item = Result<String, Error>> + use<>, Error> {
    let (place, whole) = (Place::whole(path), Place::whole(path));
    let unreadable = move |error: std::io::Error| {
        Error::from(
            place
                .fault(format!("cannot read this file: {error}"))
                .remedy("give the folder that `run --out` wrote"),
        )
    };
    let mut file = BufReader::new(File::open(path).map_err(&unreadable)?);
    Ok((1..).map_while(move |line| {
        let mut bytes = Vec::new();
        if let Err(error) = file.read_until(b'\n', &mut bytes) {
            return Some(Err(unreadable(error)));
        }
        let is_whole = || bytes.ends_with(b"}") && serde_json::from_slice::<IgnoredAny>(&bytes).is_ok();
        if !bytes.ends_with(b"\n") && !is_whole() {
            let cut = Place { line, ..whole.clone() }
                .fault("the file is cut short in this line, which is left out");
            (!bytes.trim_ascii().is_empty()).then(|| cut.warn());
            return None;
        }
        bytes.truncate(bytes.trim_ascii_end().len());
        Some(String::from_utf8(bytes).map_err(|error| unreadable(std::io::Error::other(error))))
    }))
}

/// A file with one JSON object on each line.
pub(super) fn read_records<T: DeserializeOwned>(
    path: &Path,
) -> Result<impl Iterator<Item = Result<(T, Place), Error>> + use<T>, Error> {
    let file: std::sync::Arc<Path> = path.into();
    let numbered = read_lines(&file)?
        .zip(1..)
        .filter(|(text, _)| !text.as_ref().is_ok_and(|text| text.trim().is_empty()));
    Ok(numbered.map(move |(text, line)| {
        let place = Place { file: file.clone(), line };
        match serde_json::from_str(text?.trim_start_matches('\u{feff}')) {
            Ok(record) => Ok((record, place)),
            Err(error) => {
                Err(Error::Input(place.fault(format!("this is not an event: {error}")).to_string()))
            }
        }
    }))
}
