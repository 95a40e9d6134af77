//! Files of results that are whole at any moment: those that grow a line at a time, and those that are replaced.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use devsbridge_text::Place;
use serde::de::DeserializeOwned;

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

pub fn read_lines(path: &Path) -> Result<impl Iterator<Item = Result<String, Error>> + use<>, Error> {
    let place = Place::whole(path);
    let unreadable = move |error| {
        Error::from(
            place
                .fault(format!("cannot read this file: {error}"))
                .remedy("give the folder that `run --out` wrote"),
        )
    };
    let file = File::open(path).map_err(&unreadable)?;
    Ok(BufReader::new(file).lines().map(move |line| line.map_err(&unreadable)))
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

/// Fills a file beside `path` and then gives it that name, so that a failure leaves no half of one.
pub fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<(), Error> {
    let unwritable = |error| Error::cannot_write(path, &error);
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref());
    let mode = std::os::unix::fs::PermissionsExt::from_mode(0o666);
    let mut file =
        BufWriter::new(tempfile::Builder::new().permissions(mode).tempfile_in(folder).map_err(unwritable)?);
    fill(&mut file)?;
    let file = file.into_inner().map_err(|error| unwritable(error.into_error()))?;
    file.persist(path).map(drop).map_err(|error| unwritable(error.error))
}
