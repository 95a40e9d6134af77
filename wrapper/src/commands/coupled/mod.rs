//! `split` and `verify` for a coupled model of a Python, Java or C++ engine.
//!
//! No model file is written. Every federate loads the user's own model, and runs only its `components`.

mod model;
mod parts;
mod states;
mod verify;

use std::ffi::OsString;
use std::fmt::Write;
use std::path::Path;

use devsbridge_text::Place;
pub use model::Model;
use model::path_from;
use parts::{End, Part, Survey};
pub use verify::verify;

use super::{FEDERATION_FILE, scratch_folder, write_files};
use crate::error::Error;
use crate::generate::toml_text::{key, quoted, quoted_list};
use crate::host::{self, terminal};

/// The end of a traceback says the most.
const LINES_SHOWN: usize = 12;

fn option(name: &str, path: &Path) -> OsString {
    [name.as_ref(), path.as_os_str()].join("=".as_ref())
}

impl Model<'_> {
    pub fn split(&self, out: &Path, force: bool) -> Result<(), Error> {
        let survey = self.survey()?;
        let parts = survey.divide(&self.division.group, self.shown())?;
        let text = self.federation_file(&survey, &parts, &[], out)?;
        write_files(out, &[(FEDERATION_FILE.into(), text.into_bytes())], force)?;
        let names: Vec<_> = parts.iter().map(|part| part.name.as_str()).collect();
        terminal::print(format!(
            "wrote {} with the federates {}\n",
            out.join(FEDERATION_FILE).display(),
            names.join(", ")
        ))
    }

    /// Runs the model outside any federation, with the shim's `flags`. The error is what the shim or the model said.
    fn run_shim(
        &self,
        flags: impl IntoIterator<Item = OsString>,
        states: Option<&Path>,
    ) -> Result<(), String> {
        let mut launch = self.launch(flags).map_err(|error| error.to_string())?;
        launch.environment.extend(states.map(states::variable));
        let (status, said) = host::run_alone(&launch).map_err(|error| {
            format!("cannot start {}: {error}; {}", launch.program.display(), launch.remedy)
        })?;
        let lines: Vec<_> = said.lines().collect();
        match lines[lines.len().saturating_sub(LINES_SHOWN)..].join("\n  ") {
            _ if status.success() => Ok(()),
            last if last.is_empty() => Err(format!("it ended with {status}")),
            last => Err(last),
        }
    }

    fn survey(&self) -> Result<Survey, Error> {
        let (scratch, place) = (scratch_folder()?, Place::whole(self.shown()));
        let path = scratch.path().join("survey.json");
        self.run_shim([option("--survey", &path)], None).map_err(|said| {
            let remedy = "a model's or a script's arguments come last, after `--`";
            let fault = place.fault(format!("this model cannot be split: {said}"));
            if self.arguments.is_none() && said.contains("arg") { fault.remedy(remedy) } else { fault }
        })?;
        let survey: Survey =
            serde_json::from_slice(&std::fs::read(path).unwrap_or_default()).map_err(|_| {
                match self.is_program() {
                true => place.fault("this program ended and showed no model").remedy(
                    "compile it with `-include devsbridge/join.hpp`, and give its arguments last, after `--`",
                ),
                false => place.fault("this script ends before it starts a simulation"),
            }
            })?;
        if survey.components.is_empty() {
            return Err(place.fault("this model has no components").remedy("name a coupled model").into());
        }
        if self.is_classic() && survey.engine != "pypdevs" {
            return Err(Error::usage(format!("{} has no classic ties", survey.engine), "remove --ties"));
        }
        Ok(survey)
    }

    /// The file for `folder`. Each of the `taps` is linked to an output of its own, so that its objects are traced.
    fn federation_file(
        &self,
        survey: &Survey,
        parts: &[Part],
        taps: &[&End],
        folder: &Path,
    ) -> Result<String, Error> {
        let mut text = format!("name = {}\n", quoted(&self.name()));
        if survey.ties == "classic" {
            text.push_str("ties = \"classic\"\n");
        }
        if let Some(events) = &self.division.events {
            let _ = writeln!(text, "events = {}", quoted(&path_from(folder, events)?));
        }
        text.push_str("links = [\n");
        let tapped =
            taps.iter().enumerate().map(|(index, end)| format!("{} -> tap{index}", end.name_among(parts)));
        let links = survey
            .crossing(parts)
            .map(|(from, to)| format!("{} -> {}", from.name_among(parts), to.name_among(parts)));
        for link in links.chain(tapped).collect::<indexmap::IndexSet<_>>() {
            let _ = writeln!(text, "  {},", quoted(&link));
        }
        text.push_str("]\n");
        let engine =
            if self.is_program() { String::new() } else { format!("engine = {}\n", quoted(&survey.engine)) };
        let common = engine + &self.keys(folder)?;
        for part in parts {
            let _ = write!(
                text,
                "\n[federates.{}]\ncomponents = {}\n{common}",
                key(&part.name),
                quoted_list(&part.components)
            );
        }
        Ok(text)
    }
}
