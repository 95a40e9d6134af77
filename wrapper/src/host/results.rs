//! The folder of results. Its files only ever hold whole lines.

use std::fs::{File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::recorder::Lines;
use crate::summary::Summary;
use crate::terminal;

pub const TRACE: &str = "trace.jsonl";
pub const OUTPUT: &str = "output.out";
pub const RECEIVED: &str = "received.jsonl";
pub const LIVE: &str = "live.ev";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
const BATCH_BYTES: usize = 64 << 10;

struct LineFile {
    path: PathBuf,
    file: File,
    length: u64,
}

impl LineFile {
    fn append(&mut self, lines: &[u8]) -> Result<(), Error> {
        if let Err(error) = self.file.write_all(lines) {
            let written =
                self.file.metadata().map_or(0, |file| file.len().saturating_sub(self.length)) as usize;
            let whole = memchr::memrchr(b'\n', &lines[..written.min(lines.len())]).map_or(0, |end| end + 1);
            let _ = self.file.set_len(self.length + whole as u64);
            return Err(Error::cannot_write(&self.path, &error));
        }
        self.length += lines.len() as u64;
        Ok(())
    }
}

#[derive(Default)]
pub struct Results {
    folder: Option<PathBuf>,
    force: bool,
    trace: Option<LineFile>,
    output: Option<LineFile>,
    received: Option<LineFile>,
    prints: bool,
}

impl Results {
    /// `prints` also shows the output lines on standard output.
    pub fn open(
        folder: Option<&Path>,
        force: bool,
        prints: bool,
        federates: &[String],
    ) -> Result<Self, Error> {
        let mut results = Self { folder: folder.map(Into::into), force, prints, ..Self::default() };
        let Some(folder) = folder else { return Ok(results) };
        let names = [TRACE, OUTPUT, SUMMARY, RECEIVED]
            .map(String::from)
            .into_iter()
            .chain(federates.iter().map(|name| format!("{name}.log")));
        if let Some(taken) = names.map(|name| folder.join(name)).find(|path| !force && path.is_file()) {
            return Err(Error::would_overwrite(&taken));
        }
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::usage(
                format!("cannot make the folder {}: {error}", folder.display()),
                "choose another --out",
            )
        })?;
        for stale in [SUMMARY, REPORT, RECEIVED].into_iter().filter(|_| force) {
            let _ = std::fs::remove_file(folder.join(stale));
        }
        (results.trace, results.output) = (results.line_file(TRACE)?, results.line_file(OUTPUT)?);
        Ok(results)
    }

    pub fn keep_received(&mut self) -> Result<(), Error> {
        self.received = self.line_file(RECEIVED)?;
        Ok(())
    }

    fn line_file(&self, name: &str) -> Result<Option<LineFile>, Error> {
        let file = self.create(name)?.zip(self.folder.as_ref());
        Ok(file.map(|(file, folder)| LineFile { path: folder.join(name), file, length: 0 }))
    }

    /// A new file among the results, or `None` where the run keeps none.
    pub fn create(&self, name: &str) -> Result<Option<File>, Error> {
        let Some(path) = self.folder.as_ref().map(|folder| folder.join(name)) else { return Ok(None) };
        // A pipe or a device that the user has put there holds no results.
        let may_exist = self.force || (path.exists() && !path.is_file());
        match OpenOptions::new().write(true).create(true).truncate(true).create_new(!may_exist).open(&path) {
            Ok(file) => Ok(Some(file)),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(Error::would_overwrite(&path)),
            Err(error) => Err(Error::cannot_write(&path, &error)),
        }
    }

    /// The full path that an engine's own files among the results start with. Engines run in another folder.
    pub fn start_of_own_files(&self, federate: &str) -> Option<PathBuf> {
        std::path::absolute(self.folder.as_ref()?.join(federate)).ok()
    }

    pub fn wanted_lines(&self) -> Lines {
        let wanted = |is_wanted: bool| is_wanted.then(Vec::new);
        Lines {
            trace: wanted(self.trace.is_some()),
            output: wanted(self.output.is_some()),
            screen: wanted(self.prints),
            received: wanted(self.received.is_some()),
        }
    }

    pub fn is_batch_full(lines: &Lines) -> bool {
        [&lines.trace, &lines.output, &lines.screen, &lines.received]
            .into_iter()
            .flatten()
            .any(|text| text.len() >= BATCH_BYTES)
    }

    /// Writes and clears `lines`. A file that fails takes nothing more, so that it has no gap.
    pub fn write(&mut self, lines: &mut Lines) -> Result<(), Error> {
        let mut outcome = Ok(());
        // Inputs go first, so that a kill leaves no output without them.
        for (file, text) in [
            (&mut self.received, &mut lines.received),
            (&mut self.trace, &mut lines.trace),
            (&mut self.output, &mut lines.output),
        ] {
            if let Some(Err(error)) = file.as_mut().zip(text.as_mut()).map(|(file, text)| file.append(text)) {
                (*file, outcome) = (None, Err(error));
            }
            text.iter_mut().for_each(Vec::clear);
        }
        let screen = lines.screen.as_mut().map(std::mem::take).unwrap_or_default();
        if screen.is_empty() { outcome } else { outcome.and(terminal::print(screen)) }
    }

    pub fn write_summary(&self, summary: &Summary) -> Result<(), Error> {
        let (Some(mut file), Some(folder)) = (self.create(SUMMARY)?, &self.folder) else { return Ok(()) };
        let text = serde_json::to_string_pretty(summary).unwrap_or_default() + "\n";
        file.write_all(text.as_bytes()).map_err(|error| Error::cannot_write(&folder.join(SUMMARY), &error))
    }
}
