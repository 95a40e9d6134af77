//! `split` and `verify` for a coupled model of a Python engine.
//!
//! No model file is written. Every federate loads the user's own model, and runs only its `components`.

mod parts;
mod states;
mod verify;

use std::ffi::OsString;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use devsbridge_text::Place;
use parts::{End, Part, Survey};
pub use verify::verify;

use super::split::{Division, seen_from};
use super::{FEDERATION_FILE, scratch_folder, write_files};
use crate::error::Error;
use crate::generate::toml_text::{key, quoted, quoted_list};
use crate::host::{self, terminal};
use crate::plan::{PythonModel, Ties, python_launch, value_of};

const SEED_VARIABLE: &str = "DEVSBRIDGE_SEED";
/// The end of a traceback says the most.
const LINES_SHOWN: usize = 12;

/// A model as the command line names it.
pub struct Model<'a> {
    division: &'a Division,
    text: PythonModel<'a>,
    file: PathBuf,
    arguments: Option<toml::Value>,
}

/// A word is a number, a truth, a list or a table if TOML reads it as one. Any other is text.
fn argument(word: &str) -> toml::Value {
    let value =
        format!("value = {word}").parse::<toml::Table>().ok().and_then(|mut table| table.remove("value"));
    value.filter(|value| !value.is_datetime()).unwrap_or_else(|| word.into())
}

fn named_argument(word: &str) -> Option<(String, toml::Value)> {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    word.split_once('=').filter(|(name, _)| is_name(name)).map(|(name, value)| (name.into(), argument(value)))
}

impl<'a> Model<'a> {
    /// `None` if the model is not a Python file.
    pub fn of(division: &'a Division) -> Result<Option<Self>, Error> {
        let text = division.model.to_str().map(PythonModel::parse).filter(PythonModel::is_file);
        let words = &division.arguments;
        let Some(text) = text else {
            return match division.python.is_some() || !words.is_empty() {
                true => Err(Error::usage(
                    "--python and arguments after `--` are for a Python model",
                    "remove them",
                )),
                false => Ok(None),
            };
        };
        if division.cdpp.is_some() || division.choice.sources.is_some() {
            return Err(Error::usage("--cdpp and --sources are for a CD++ model", "remove them"));
        }
        let file = Path::new(text.source).canonicalize().map_err(|error| {
            Place::whole(Path::new(text.source)).fault(format!("cannot read this file: {error}"))
        })?;
        let named: Vec<_> = words.iter().filter_map(|word| named_argument(word)).collect();
        let arguments = match (text.name, named.len()) {
            _ if words.is_empty() => None,
            (None, _) => Some(words.clone().into()),
            (_, 0) => Some(words.iter().map(|word| argument(word)).collect::<Vec<_>>().into()),
            (_, count) if count == words.len() => Some(toml::Table::from_iter(named).into()),
            _ => {
                return Err(Error::usage(
                    "some arguments have names and some have none",
                    "write all as NAME=VALUE, or none",
                ));
            }
        };
        Ok(Some(Self { division, text, file, arguments }))
    }

    pub fn split(&self, out: &Path, force: bool) -> Result<(), Error> {
        let survey = self.survey()?;
        let parts = survey.divide(&self.division.group, &self.file)?;
        let text = self.federation_file(&survey, &parts, &[], out)?;
        write_files(out, &[(FEDERATION_FILE.into(), text.into_bytes())], force)?;
        let names: Vec<_> = parts.iter().map(|part| part.name.as_str()).collect();
        terminal::print(format!(
            "wrote {} with the federates {}\n",
            out.join(FEDERATION_FILE).display(),
            names.join(", ")
        ))
    }

    /// The interpreter. A path to it must not be resolved, since that would leave its virtual environment.
    fn python(&self) -> Option<PathBuf> {
        let is_on_path = |python: &Path| python.components().count() == 1;
        let python = self.division.python.clone()?;
        Some(if is_on_path(&python) { python } else { std::path::absolute(&python).unwrap_or(python) })
    }

    fn seed(&self) -> String {
        self.division.seed.unwrap_or(0).to_string()
    }

    fn is_classic(&self) -> bool {
        self.division.choice.ties == Some(Ties::Classic)
    }

    /// Runs the model outside any federation, with the shim's `flags`. The error is what the shim or the model said.
    fn run_shim(
        &self,
        flags: impl IntoIterator<Item = OsString>,
        states: Option<&Path>,
    ) -> Result<(), String> {
        let (python, arguments) =
            (self.python().unwrap_or("python3".into()), self.arguments.as_ref().map(value_of));
        let mut launch = python_launch(python, "any", self.text.at(&self.file), arguments.as_ref());
        launch.arguments.extend(flags.into_iter().chain(self.is_classic().then(|| "--classic".into())));
        launch.environment.insert(SEED_VARIABLE.into(), self.seed());
        launch.environment.extend(states.map(states::variable));
        let (status, said) = host::run_alone(&launch).map_err(|error| {
            format!("cannot start {}: {error}; name another with --python", launch.program.display())
        })?;
        let lines: Vec<_> = said.lines().collect();
        match lines[lines.len().saturating_sub(LINES_SHOWN)..].join("\n  ") {
            _ if status.success() => Ok(()),
            last if last.is_empty() => Err(format!("it ended with {status}")),
            last => Err(last),
        }
    }

    fn survey(&self) -> Result<Survey, Error> {
        let (scratch, place) = (scratch_folder()?, Place::whole(Path::new(self.text.source)));
        let path = scratch.path().join("survey.json");
        self.run_shim(["--survey".into(), path.clone().into()], None).map_err(|said| {
            let remedy = "a model's or a script's arguments come last, after `--`";
            let fault = place.fault(format!("this model cannot be split: {said}"));
            if self.arguments.is_none() && said.contains("arg") { fault.remedy(remedy) } else { fault }
        })?;
        let survey: Survey = serde_json::from_slice(&std::fs::read(path).unwrap_or_default())
            .map_err(|_| place.fault("this script ends before it starts a simulation"))?;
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
        let path = |path: &Path| {
            let real = path
                .canonicalize()
                .map_err(|error| Place::whole(path).fault(format!("cannot read this file: {error}")))?;
            Ok::<_, Error>(seen_from(folder, &real).to_string_lossy().into_owned())
        };
        let mut text =
            format!("name = {}\n", quoted(&self.file.file_stem().unwrap_or_default().to_string_lossy()));
        if survey.ties == "classic" {
            text.push_str("ties = \"classic\"\n");
        }
        if let Some(python) = self.python() {
            let _ = writeln!(text, "python = {}", quoted(&python.to_string_lossy()));
        }
        if let Some(events) = &self.division.events {
            let _ = writeln!(text, "events = {}", quoted(&path(events)?));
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
        let mut common = format!(
            "engine = {}\nmodel = {}\n",
            quoted(&survey.engine),
            quoted(&self.text.at(path(&self.file)?).to_string_lossy())
        );
        if let Some(arguments) = &self.arguments {
            let _ = writeln!(common, "arguments = {arguments}");
        }
        if self.is_classic() {
            common.push_str("classic = true\n");
        }
        // All parts must build the same model, so they start in the same folder and with the same seed.
        let _ = writeln!(
            common,
            "folder = {}\nenv = {{ {SEED_VARIABLE} = {} }}",
            quoted(&path(".".as_ref())?),
            quoted(&self.seed())
        );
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
