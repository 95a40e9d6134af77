//! `row.json`: how one run of a sweep ended. It is written last, so a run that has one is finished.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::plan::Digest;
use crate::results::outputs::Statistics;
use crate::results::summary::Summary;
use crate::results::{Draft, TRACE};

const ROW: &str = "row.json";

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Row {
    /// The mark of the sweep's design.
    pub mark: String,
    pub failure: Option<String>,
    /// Whether the failure came from outside, as a signal or a full disk does. The run is then tried again.
    pub is_cut_off: bool,
    /// The digest of the trace.
    pub trace: u64,
    pub outputs: Statistics,
    pub cut_outputs: Vec<String>,
}

impl Row {
    /// The row of a run that has left its results in `folder`.
    pub fn of_success(mark: &str, folder: &Path) -> Self {
        let (summary, trace) = (Summary::read(folder).ok().flatten(), digest_of(&folder.join(TRACE)).ok());
        let Some((Summary { outputs, cut_outputs, .. }, Digest(trace))) = summary.zip(trace) else {
            return Self::of_failure(mark, "its results cannot be read".into(), true);
        };
        Self { mark: mark.into(), trace, outputs, cut_outputs, ..Self::default() }
    }

    pub fn of_failure(mark: &str, reason: String, is_cut_off: bool) -> Self {
        Self { mark: mark.into(), failure: Some(reason), is_cut_off, ..Self::default() }
    }

    /// `None` where it is missing, or where a crash of the machine has left it damaged.
    pub(super) fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.join(ROW)).ok()?).ok()
    }

    pub fn write(&self, folder: &Path) -> Result<(), Error> {
        std::fs::create_dir_all(folder).map_err(|error| Error::cannot_write(folder, &error))?;
        Draft::holding(&folder.join(ROW), &serde_json::to_vec(self).unwrap_or_default())?.publish()
    }

    pub(super) fn is_file(path: &Path) -> bool {
        path.ends_with(ROW)
    }
}

pub fn digest_of(path: &Path) -> io::Result<Digest> {
    let (mut file, mut digest) = (BufReader::with_capacity(64 << 10, File::open(path)?), Digest::of([]));
    while !file.fill_buf()?.is_empty() {
        digest = digest.and(file.buffer());
        file.consume(file.buffer().len());
    }
    Ok(digest)
}
