//! The engines inside this program. Each runs in a copy of it, and uses only the pipe protocol.

use std::path::{Path, PathBuf};

use devsbridge_engine::process::{self, Inspection};
use devsbridge_shim::Error as EngineError;
use devsbridge_text::{Fault, any_path};
use serde::{Deserialize, Serialize};

use super::{Launch, played_events};
use crate::error::Error;

/// Linux takes at most 128 KB in one argument, and a character has at most four bytes.
const CHARACTERS_IN_AN_ARGUMENT: usize = 30_000;
const INSPECTION: &str = "devsbridge-inspection.json";

/// What such a copy is to do.
#[derive(Debug, Serialize, Deserialize)]
pub enum OwnEngine {
    Bundled(process::Settings),
    /// It only loads a model, and leaves its [`Inspection`] in the folder in which it starts.
    Inspect(process::Settings),
    /// An event file, and the ports that links read.
    Script(#[serde(with = "any_path")] PathBuf, Vec<String>),
    Fmu(devsbridge_fmu::Settings),
    Lines(devsbridge_lines::Settings),
}

impl OwnEngine {
    /// The engine's arguments are a folder beside its pipes, which goes when they go, and these settings as JSON.
    pub(super) fn add_to(&self, launch: &mut Launch) {
        // The user's own texts must not be taken for the names of the pipes.
        let json = serde_json::to_string(self).unwrap_or_default();
        let json: Vec<_> =
            json.replace("{in}", r"\u007bin}").replace("{out}", r"\u007bout}").chars().collect();
        let parts = json.chunks(CHARACTERS_IN_AN_ARGUMENT).map(|part| String::from_iter(part).into());
        launch.arguments.extend(["engine", "{in}.files", "--"].into_iter().map(Into::into).chain(parts));
    }

    /// The copy's whole life.
    pub fn serve(scratch: &Path, parts: &[String]) -> Result<(), Error> {
        let failed = |error: EngineError| Error::Failed(error.to_string());
        let settings = serde_json::from_str(&parts.concat());
        let stepped = match settings
            .map_err(|error| Error::Failed(format!("the engine cannot read its settings: {error}")))?
        {
            Self::Bundled(settings) => return settings.serve()?.map_err(failed),
            Self::Script(events, read) => {
                return process::play(played_events(&events, &read)?.into()).map_err(failed);
            }
            Self::Inspect(settings) => {
                let report = std::path::absolute(INSPECTION).unwrap_or_default();
                let found = settings
                    .read_model()
                    .and_then(|file| Inspection::of(&file, &settings.setup, settings.seed));
                let written = std::fs::write(&report, serde_json::to_vec(&found).unwrap_or_default());
                return written.map_err(|error| Error::cannot_write(&report, &error));
            }
            Self::Fmu(settings) => devsbridge_fmu::serve(&settings, scratch),
            Self::Lines(settings) => devsbridge_lines::serve(settings),
        };
        if let Err(EngineError::Model(error)) = &stepped {
            // The wrapper has this error, and shows the model's last lines of standard error below it.
            let _ = std::io::Write::write_all(&mut std::io::stdout(), format!("error: {error}\n").as_bytes());
            std::process::exit(1)
        }
        stepped.map_err(failed)
    }

    /// A model's C++ atomics must not run in the wrapper, so this starts a copy, in a folder where the files that they
    /// write do no harm. Whatever but the model keeps that from starting is reported when the run starts it.
    pub(super) fn inspect(settings: &process::Settings, mut launch: Launch) -> Result<Inspection, Fault> {
        Self::Inspect(settings.clone()).add_to(&mut launch);
        let report = devsbridge_process::TempDir::new().and_then(|scratch| {
            devsbridge_engine::setup::mark_scratch(scratch.path())?;
            let mut command = std::process::Command::new(&launch.program);
            devsbridge_process::output_given(
                command.args(&launch.arguments).current_dir(scratch.path()),
                launch.open_stdin()?,
            )?;
            std::fs::read(scratch.path().join(INSPECTION))
        });
        report.ok().and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or(Ok(Inspection::default()))
    }
}
