use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Fault, Place};

const MAX_FILE_BYTES: u64 = 256 << 20;

/// A decoded text file whose lines all end in `\n`.
#[derive(Debug)]
pub struct Source {
    path: Arc<Path>,
    text: String,
    line_starts: OnceLock<Vec<usize>>,
    /// The places of the offsets past the end of the text.
    added_places: Vec<Place>,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self, Fault> {
        let unreadable = |error: std::io::Error| {
            let fault = Place::whole(path).fault(format!("cannot read this file: {error}"));
            match (path.file_name(), names_beside(path)) {
                (Some(name), names) if !path.exists() && !names.is_empty() => {
                    fault.suggest(&name.to_string_lossy(), names)
                }
                _ => fault,
            }
        };
        let too_large = || {
            let cause = format!("the file is larger than the limit of {} MB", MAX_FILE_BYTES >> 20);
            Place::whole(path).fault(cause).remedy("divide it into smaller files")
        };
        let file = File::open(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        if size > MAX_FILE_BYTES {
            return Err(too_large());
        }
        let mut bytes = Vec::with_capacity(size as usize + 1);
        file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(too_large());
        }
        Self::decode(path, &bytes)
    }

    pub fn decode(path: &Path, bytes: &[u8]) -> Result<Self, Fault> {
        let (text, _, malformed) = encoding_of(bytes).decode(bytes);
        let source = Self::new(path, &text);
        let damage = source.text.find('\0').or_else(|| malformed.then(|| source.text.find('\u{fffd}'))?);
        match damage {
            Some(offset) => Err(source
                .place(offset)
                .fault("this is not text, or is damaged")
                .remedy("save the file as UTF-8")),
            None => Ok(source),
        }
    }

    pub fn new(path: &Path, text: &str) -> Self {
        // Old DOS editors end a file with Ctrl-Z.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
        let text =
            if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() };
        Self { path: path.into(), text, line_starts: OnceLock::new(), added_places: Vec::new() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn line(&self, line: usize) -> Place {
        Place { file: self.path.clone(), line }
    }

    /// Gives an offset each to things that count as a part of the file and stand elsewhere, and returns the first.
    pub fn add_places(&mut self, places: impl IntoIterator<Item = Place>) -> usize {
        let first = self.text.len() + 1 + self.added_places.len();
        self.added_places.extend(places);
        first
    }

    /// The line that holds a byte offset of the text.
    pub fn place(&self, offset: usize) -> Place {
        if let Some(added) = offset.checked_sub(self.text.len() + 1).and_then(|at| self.added_places.get(at))
        {
            return added.clone();
        }
        let starts =
            self.line_starts.get_or_init(|| self.text.match_indices('\n').map(|(at, _)| at + 1).collect());
        self.line(1 + starts.partition_point(|&start| start <= offset))
    }
}

fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => declared_by_xml(bytes).unwrap_or(WINDOWS_1252),
    }
}

/// A legacy encoding that an XML declaration names. Editors often leave a stale "UTF-8" there.
fn declared_by_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes.strip_prefix(b"<?xml")?[..bytes.len().min(100) - 5]);
    let label = head.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.output_encoding() != UTF_8)
}

fn names_beside(path: &Path) -> Vec<String> {
    names_in(path.parent().unwrap_or(Path::new("")))
}

/// The names in a folder, sorted. The empty path stands for the present folder.
pub fn names_in(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder.join(".")).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}

/// Finds a file that a model names, in any letter case and with either slash, as Windows would.
pub fn find_file(folder: &Path, name: &str) -> Option<PathBuf> {
    let name = name.replace('\\', "/");
    let mut path = folder.to_path_buf();
    for part in Path::new(&name).components() {
        path.push(part);
        if !path.exists() {
            let wanted = part.as_os_str().to_string_lossy().to_lowercase();
            let found = names_beside(&path).into_iter().find(|name| name.to_lowercase() == wanted)?;
            path.set_file_name(found);
        }
    }
    path.is_file().then_some(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> Result<String, Fault> {
        Source::decode(Path::new("f"), bytes).map(|source| source.text)
    }

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let forms: [&[u8]; 7] = [
            b"a\xc3\xa9\n",
            b"\xef\xbb\xbfa\xc3\xa9\r\n",
            b"a\xe9\r\x1a",
            b"\xff\xfea\0\xe9\0\n\0",
            b"\xfe\xff\0a\0\xe9\0\n",
            b"a\0\xe9\0\r\0\n\0",
            b"\0a\0\xe9\0\n",
        ];
        for form in forms {
            assert_eq!(decoded(form).unwrap(), "aé\n");
        }
    }

    #[test]
    fn an_xml_declaration_chooses_a_legacy_encoding() {
        assert!(decoded(b"<?xml version='1.0' encoding='ISO-8859-2'?>\xb3").unwrap().ends_with('ł'));
    }

    #[test]
    fn binary_data_is_refused_with_its_line() {
        assert_eq!(decoded(b"ab\ncd\0").unwrap_err().place.line, 2);
    }
}
