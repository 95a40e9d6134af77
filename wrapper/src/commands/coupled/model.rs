//! A Python, Java or C++ model as the command line names it.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use devsbridge_text::Place;

use crate::commands::split::{Division, seen_from};
use crate::error::Error;
use crate::generate::toml_text::{quoted, quoted_list};
use crate::plan::{Launch, Plan, PythonModel, Ties, is_on_class_path, is_program};

const SEED_VARIABLE: &str = "DEVSBRIDGE_SEED";

pub struct Model<'a> {
    pub(super) division: &'a Division,
    source: Source<'a>,
    pub(super) arguments: Option<toml::Value>,
}

enum Source<'a> {
    Python(PythonModel<'a>),
    /// The name of a class.
    Java(&'a str),
    /// A C++ program that was built with `join.hpp`.
    Program(&'a Path),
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

fn arguments(words: &[String], source: &Source) -> Result<Option<toml::Value>, Error> {
    let named: Vec<_> = words.iter().filter_map(|word| named_argument(word)).collect();
    Ok(Some(match (source, named.len()) {
        _ if words.is_empty() => return Ok(None),
        (Source::Python(PythonModel { name: None, .. }) | Source::Program(_), _) => words.to_vec().into(),
        (Source::Java(_), _) | (_, 0) => words.iter().map(|word| argument(word)).collect::<Vec<_>>().into(),
        (_, count) if count == words.len() => toml::Table::from_iter(named).into(),
        _ => {
            return Err(Error::usage(
                "some arguments have names and some have none",
                "write all as NAME=VALUE, or none",
            ));
        }
    }))
}

/// A file as a federation file in `folder` names it.
pub(super) fn path_from(folder: &Path, path: &Path) -> Result<String, Error> {
    if let Some(jars) = path.parent().filter(|_| path.ends_with("*")) {
        return Ok(path_from(folder, &jars.join("."))? + "/*");
    }
    let real = path
        .canonicalize()
        .map_err(|error| Place::whole(path).fault(format!("cannot read this file: {error}")))?;
    Ok(seen_from(folder, &real).to_string_lossy().into_owned())
}

/// A path to a program must not be resolved, since that would take Python out of its virtual environment.
fn program(named: Option<&PathBuf>) -> Option<PathBuf> {
    let is_on_path = named?.components().count() == 1;
    std::path::absolute(named?).ok().filter(|_| !is_on_path).or(named.cloned())
}

impl<'a> Model<'a> {
    /// `None` if the model is of none of these languages.
    pub fn of(division: &'a Division) -> Result<Option<Self>, Error> {
        let text = division.model.to_str().unwrap_or_default();
        let source = match PythonModel::parse(text) {
            _ if !division.classpath.is_empty() => Source::Java(text),
            python if python.is_file() => Source::Python(python),
            _ if division.python.is_none() && is_program(&division.model) => Source::Program(&division.model),
            _ if division.python.is_none() && division.arguments.is_empty() => return Ok(None),
            _ => {
                return Err(Error::usage(
                    "--python and arguments after `--` are not for a CD++ model",
                    "name a file FILE.py or a C++ program, or give --classpath for a Java class",
                ));
            }
        };
        if division.cdpp.is_some() || division.choice.sources.is_some() {
            return Err(Error::usage("--cdpp and --sources are for a CD++ model", "remove them"));
        }
        if let Some(missing) = division.classpath.iter().find(|entry| !is_on_class_path(entry)) {
            return Err(Place::whole(missing)
                .fault("there is no such file or folder")
                .remedy("check --classpath")
                .into());
        }
        if let Source::Python(python) = &source {
            path_from(".".as_ref(), python.source.as_ref())?;
        }
        Ok(Some(Self { division, arguments: arguments(&division.arguments, &source)?, source }))
    }

    /// The file or the class, as the user wrote it.
    pub(super) fn shown(&self) -> &Path {
        match &self.source {
            Source::Python(python) => python.source.as_ref(),
            Source::Java(class) => class.as_ref(),
            Source::Program(path) => path,
        }
    }

    pub(super) fn name(&self) -> String {
        match &self.source {
            Source::Python(_) | Source::Program(_) => {
                self.shown().file_stem().unwrap_or_default().to_string_lossy().into()
            }
            Source::Java(class) => class.rsplit(['.', ':', '$']).next().unwrap_or(class).into(),
        }
    }

    fn seed(&self) -> String {
        self.division.seed.unwrap_or(0).to_string()
    }

    pub(super) fn is_program(&self) -> bool {
        matches!(self.source, Source::Program(_))
    }

    pub(super) fn is_classic(&self) -> bool {
        self.division.choice.ties == Some(Ties::Classic)
    }

    /// The shim, started on this model in the user's folder.
    pub(super) fn launch(
        &self,
        flags: impl IntoIterator<Item = std::ffi::OsString>,
    ) -> Result<Launch, Error> {
        let engine = match self.source {
            Source::Program(_) => "",
            Source::Java(_) => "engine = \"java\"",
            Source::Python(_) => "engine = \"pypdevs\"",
        };
        let text = format!("[federates.model]\n{engine}\n{}", self.keys(".".as_ref())?);
        let plan = Plan::read(devsbridge_text::Source::new("model.toml".as_ref(), &text), &[])?;
        Ok(plan.federates[0].alone(flags.into_iter().map(|flag| flag.to_string_lossy().into_owned())))
    }

    /// The keys that make a federate of a file in `folder` load this model. All parts must build the same one, so they
    /// start in the same folder and with the same seed.
    pub(super) fn keys(&self, folder: &Path) -> Result<String, Error> {
        let division = self.division;
        let mut keys = match &self.source {
            Source::Program(path) => {
                // A bare name would be looked for on PATH.
                let program = Path::new(".").join(path_from(folder, path)?);
                format!("command = [{}]\n", quoted(&program.to_string_lossy()))
            }
            Source::Java(class) => {
                let entries = division.classpath.iter().map(|entry| path_from(folder, entry));
                let entries = entries.collect::<Result<Vec<_>, _>>()?;
                format!("model = {}\nclasspath = {}\n", quoted(class), quoted_list(&entries))
            }
            Source::Python(python) => format!(
                "model = {}\nenv = {{ {SEED_VARIABLE} = {} }}\n",
                quoted(&python.at(path_from(folder, self.shown())?).to_string_lossy()),
                quoted(&self.seed())
            ),
        };
        for (key, named) in [("python", &division.python), ("java", &division.java)] {
            if let Some(program) = program(named.as_ref()) {
                let _ = writeln!(keys, "{key} = {}", quoted(&program.to_string_lossy()));
            }
        }
        if let Some(arguments) = &self.arguments {
            let _ = writeln!(keys, "arguments = {arguments}");
        }
        if self.is_classic() {
            keys.push_str("classic = true\n");
        }
        let _ = writeln!(keys, "folder = {}", quoted(&path_from(folder, ".".as_ref())?));
        Ok(keys)
    }
}
