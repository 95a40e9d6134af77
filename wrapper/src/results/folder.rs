//! The folder of a run's results, as it is written.

use std::fs::{File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use devsbridge_engine::cdpp::{NumberStyle, output_line};
use devsbridge_fom::{Catalog, Json};
use devsbridge_rti::{Grant, Stamp, Time};

use super::lines::LineFile;
use super::summary::Summary;
use super::{LIVE, OUTPUT, RECEIVED, REPORT, SUMMARY, TRACE, received, trace};
use crate::error::Error;
use crate::federate::{OutputPort, Record, Records};

const BATCH_BYTES: usize = 64 << 10;

/// Takes the records of a run and writes them in batches. A file that is `None` is not wanted, or has failed.
#[derive(Default)]
pub struct Results {
    folder: Option<PathBuf>,
    force: bool,
    trace: Option<LineFile>,
    trace_writer: trace::Writer,
    output: Option<LineFile>,
    received: Option<LineFile>,
    live: Option<LineFile>,
    /// The classes by which received interactions are named.
    catalog: Option<Arc<Catalog>>,
    /// The lines for standard output, if the federation's outputs are shown there.
    screen: Option<Vec<u8>>,
}

impl Results {
    /// `prints` also shows the output lines on standard output.
    pub fn open(
        folder: Option<&Path>,
        force: bool,
        prints: bool,
        federates: &[String],
    ) -> Result<Self, Error> {
        let mut results =
            Self { folder: folder.map(Into::into), force, screen: prints.then(Vec::new), ..Self::default() };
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

    pub fn keep_received(&mut self, catalog: Arc<Catalog>) -> Result<(), Error> {
        (self.received, self.catalog) = (self.line_file(RECEIVED)?, Some(catalog));
        Ok(())
    }

    pub fn keep_live_input(&mut self) -> Result<(), Error> {
        self.live = self.line_file(LIVE)?;
        Ok(())
    }

    /// Adds a line, with its end, to the received interactions.
    pub fn add_received(&mut self, line: &str) {
        self.received.iter_mut().for_each(|file| file.pending.extend(line.bytes()));
    }

    /// Adds a line of an event file, with its end, to the live input.
    pub fn add_live_input(&mut self, line: &str) {
        self.live.iter_mut().for_each(|file| file.pending.extend(line.bytes()));
    }

    fn line_file(&self, name: &str) -> Result<Option<LineFile>, Error> {
        let file = self.create(name)?.zip(self.folder.as_ref());
        Ok(file.map(|(file, folder)| LineFile::new(folder.join(name), file)))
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

    #[inline]
    pub fn is_batch_full(&self) -> bool {
        let files = [&self.trace, &self.output, &self.received].into_iter().flatten();
        files.map(|file| &file.pending).chain(&self.screen).any(|lines| lines.len() >= BATCH_BYTES)
    }

    /// A file that fails takes nothing more, so that it has no gap.
    pub fn flush(&mut self) -> Result<(), Error> {
        let mut outcome = Ok(());
        // Inputs go first, so that a kill leaves no output without them.
        for file in [&mut self.live, &mut self.received, &mut self.trace, &mut self.output] {
            if let Some(Err(error)) = file.as_mut().map(LineFile::flush) {
                (*file, outcome) = (None, Err(error));
            }
        }
        outcome
    }

    pub fn take_screen(&mut self) -> Vec<u8> {
        self.screen.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn write_summary(&self, summary: &Summary) -> Result<(), Error> {
        let (Some(mut file), Some(folder)) = (self.create(SUMMARY)?, &self.folder) else { return Ok(()) };
        file.write_all(summary.json().as_bytes())
            .map_err(|error| Error::cannot_write(&folder.join(SUMMARY), &error))
    }
}

impl Records for Results {
    #[inline]
    fn output(&mut self, shown: Stamp, port: &OutputPort, record: &Record) {
        if let Some(file) = &mut self.trace {
            self.trace_writer.write(&mut file.pending, shown, port, record);
        }
    }

    fn federation_output(&mut self, time: Time, port: &str, value: &Json) {
        let in_file = self.output.as_mut().map(|file| (&mut file.pending, NumberStyle::Short));
        for (lines, style) in
            in_file.into_iter().chain(self.screen.as_mut().zip(Some(NumberStyle::FiveDecimals)))
        {
            let parsed = serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().into());
            lines.extend(output_line(time.seconds(), port, &parsed, style).bytes());
        }
    }

    #[inline]
    fn granted(&mut self, federate: &str, grant: &Grant) {
        if let (Some(file), Some(catalog)) = (&mut self.received, &self.catalog) {
            received::write(&mut file.pending, catalog, federate, grant);
        }
    }
}
