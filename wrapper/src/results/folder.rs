//! The folder of a run's results, as it is written.

use std::fs::{File, OpenOptions};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use devsbridge_engine::cdpp::{NumberStyle, output_line};
use devsbridge_fom::{Catalog, Json};
use devsbridge_rti::{Grant, Stamp, Time};

use super::lines::LineFile;
use super::origin::{Origin, VERSION};
use super::outputs::Outputs;
use super::staging::{Lock, Stage};
use super::summary::Summary;
use super::{Draft, LIVE, OUTPUT, OUTPUTS, RECEIVED, SUMMARY, TRACE, received, trace};
use crate::error::Error;
use crate::federate::{OutputPort, Record, Records};

const BATCH_BYTES: usize = 64 << 10;

/// Takes the records of a run and writes them in batches. A file that is `None` is not wanted, or has failed.
#[derive(Default)]
pub struct Results {
    folder: Option<PathBuf>,
    force: bool,
    /// Set while earlier results are still in place.
    stage: Option<Stage>,
    /// Whether a federate has been granted anything. Only then has the run really started.
    has_started: bool,
    trace: Option<LineFile>,
    trace_writer: trace::Writer,
    output: Option<LineFile>,
    outputs: Option<LineFile>,
    outputs_writer: Outputs,
    origin: Origin,
    received: Option<LineFile>,
    live: Option<LineFile>,
    /// The classes by which received interactions are named.
    catalog: Option<Arc<Catalog>>,
    /// The lines for standard output, if the federation's outputs are shown there.
    screen: Option<Vec<u8>>,
    /// This is last, so that it is released last.
    _lock: Option<Lock>,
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
        let unusable = |error| {
            Error::usage(
                format!("cannot make the folder {}: {error}", folder.display()),
                "choose another --out",
            )
        };
        std::fs::create_dir_all(folder).map_err(unusable)?;
        results._lock = Some(Lock::take(folder)?);
        let names = [TRACE, OUTPUT, OUTPUTS, SUMMARY, RECEIVED]
            .map(String::from)
            .into_iter()
            .chain(federates.iter().map(|name| format!("{name}.log")));
        match names.map(|name| folder.join(name)).find(|path| path.is_file()) {
            Some(taken) if !force => return Err(Error::would_overwrite(&taken)),
            Some(_) => {
                results.stage =
                    Some(Stage::within(folder).map_err(|error| Error::cannot_write(folder, &error))?)
            }
            None => {}
        }
        (results.trace, results.output) = (results.line_file(TRACE)?, results.line_file(OUTPUT)?);
        results.outputs = results.line_file(OUTPUTS)?;
        Ok(results)
    }

    /// Has the summary record what the run was made from.
    pub fn made_from(self, origin: Origin) -> Self {
        Self { origin, ..self }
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
        let is_special = path.exists() && !path.is_file();
        let staged = self.stage.as_ref().filter(|_| !is_special).map(|stage| stage.path().join(name));
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(true).create_new(!self.force && !is_special);
        match options.open(staged.as_ref().unwrap_or(&path)) {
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
        let files = [&self.trace, &self.output, &self.outputs, &self.received].into_iter().flatten();
        files.map(|file| &file.pending).chain(&self.screen).any(|lines| lines.len() >= BATCH_BYTES)
    }

    /// A file that fails takes nothing more, so that it has no gap.
    pub fn flush(&mut self) -> Result<(), Error> {
        let mut outcome = if self.has_started { self.replace_the_old() } else { Ok(()) };
        // Inputs go first, so that a kill leaves no output without them.
        for file in [&mut self.live, &mut self.received, &mut self.trace, &mut self.output, &mut self.outputs]
        {
            if let Some(Err(error)) = file.as_mut().map(LineFile::flush) {
                (*file, outcome) = (None, Err(error));
            }
        }
        outcome
    }

    pub fn take_screen(&mut self) -> Vec<u8> {
        self.screen.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn close_screen(&mut self) {
        self.screen = None;
    }

    /// Whether what the run has made so far stays in a folder. The temporary results of `verify` have no origin.
    pub fn are_kept(&self) -> bool {
        self.folder.is_some() && !self.origin.file.is_empty() && (self.has_started || self.stage.is_none())
    }

    /// From here on the files that are being written are the folder's results.
    pub fn replace_the_old(&mut self) -> Result<(), Error> {
        let Some((stage, folder)) = self.stage.take().zip(self.folder.as_ref()) else { return Ok(()) };
        stage.replace_the_old(folder).map_err(|error| Error::cannot_write(folder, &error))
    }

    /// A run that has failed before it started leaves earlier results as they are.
    pub fn finish(&mut self, summary: &Summary) -> Result<(), Error> {
        if self.has_started || summary.failure.is_none() {
            self.replace_the_old()?;
        }
        let Some(folder) = &self.folder else { return Ok(()) };
        if self.stage.take().is_some() {
            log::warn!("the run did not start, so the earlier results in {} are kept", folder.display());
            return Ok(());
        }
        let own_ports = summary.links.iter().filter(|link| link.to.0.is_none()).map(|link| &*link.to.1);
        let summary = Summary {
            outputs: self.outputs_writer.statistics(own_ports, summary.end()),
            cut_outputs: self.outputs_writer.cut_ports(),
            origin: Origin { version: VERSION.into(), ..self.origin.clone() },
            ..summary.clone()
        };
        Draft::holding(&folder.join(SUMMARY), summary.json().as_bytes())?.publish()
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
        if let Some(file) = &mut self.outputs {
            self.outputs_writer.write(&mut file.pending, time, port, value);
        }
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
        self.has_started = true;
        if let (Some(file), Some(catalog)) = (&mut self.received, &self.catalog) {
            received::write(&mut file.pending, catalog, federate, grant);
        }
    }
}
