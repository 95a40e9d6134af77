//! What a run was made from. It is a part of `summary.json`, so that the run can be repeated from its folder.

use std::path::{Path, PathBuf};

use devsbridge_text::Source;
use serde::{Deserialize, Serialize};

use super::LIVE;
use super::summary::Summary;
use crate::error::Error;
use crate::plan::{Plan, Setting};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Origin {
    /// The release of devsbridge.
    pub version: String,
    pub seed: Option<u64>,
    /// What the command line changed, in order.
    pub settings: Vec<Setting>,
    /// The full path of the federation file, and its text at the time.
    pub file: String,
    pub file_text: String,
    /// The full paths of event files that the command line added.
    pub event_files: Vec<String>,
}

pub fn full_path(path: &Path) -> String {
    std::path::absolute(path).unwrap_or_else(|_| path.into()).to_string_lossy().into()
}

impl Origin {
    pub fn of(source: &Source, settings: Vec<Setting>) -> Self {
        Self {
            version: VERSION.into(),
            settings,
            file: full_path(source.path()),
            file_text: source.text().into(),
            ..Self::default()
        }
    }

    /// It is empty for results that do not record one.
    pub fn of_results(results: &Path) -> Result<Self, Error> {
        Ok(Summary::read(results)?.map(|summary| summary.origin).unwrap_or_default())
    }

    /// What a stored run was made from, with its live input, so that it can be made again.
    pub fn to_repeat(results: &Path) -> Result<Self, Error> {
        let Some(Summary { mut origin, live, .. }) =
            Summary::read(results)?.filter(|run| !run.origin.file.is_empty())
        else {
            return Err(Error::usage(
                format!("{} is a folder, and holds no run that can be repeated", results.display()),
                "give a federation file, or a folder that `run --out` wrote",
            ));
        };
        if origin.version != VERSION {
            log::warn!("devsbridge {} made these results, and this is {VERSION}", origin.version);
        }
        origin.event_files.extend(live.then(|| full_path(&results.join(LIVE))));
        Ok(origin)
    }

    pub fn source(&self) -> Source {
        Source::new(&PathBuf::from(&self.file), &self.file_text)
    }

    /// The plan of a federation file as it is now, with the settings and the seed of these results.
    pub fn plan_of(&self, file: &Path) -> Result<Plan, Error> {
        Ok(Plan::read(Source::read(file)?, &self.settings)?)
    }
}
