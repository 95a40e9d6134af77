//! A Python, Java or C++ model as the command line names it.

use std::path::Path;

use devsbridge_text::Place;
use toml_edit::Value;

use super::Division;
use super::paths::{path_from, program};
use crate::error::Error;
use crate::generate::federation_file::{FederationFile, Keys, list};
use crate::plan::{Launch, Plan, PythonModel, Ties, is_on_class_path, is_program};

const SEED_VARIABLE: &str = "DEVSBRIDGE_SEED";

pub struct ModelName<'a> {
    pub division: &'a Division,
    source: Source<'a>,
    pub arguments: Option<Value>,
}

enum Source<'a> {
    Python(PythonModel<'a>),
    /// The name of a class.
    Java(&'a str),
    /// A C++ program that was built with `join.hpp`.
    Program(&'a Path),
}

/// A word is a number, a truth, a list or a table if TOML reads it as one. Any other is text.
fn argument(word: &str) -> Value {
    word.parse::<Value>().ok().filter(|value| !value.is_datetime()).unwrap_or_else(|| word.into())
}

fn named_argument(word: &str) -> Option<(String, Value)> {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    word.split_once('=').filter(|(name, _)| is_name(name)).map(|(name, value)| (name.into(), argument(value)))
}

pub fn parse_constant(text: &str) -> Result<(String, Value), &'static str> {
    named_argument(text).ok_or("write NAME=VALUE, as in RATE=0.2")
}

fn arguments(words: &[String], source: &Source) -> Result<Option<Value>, Error> {
    let named: Vec<_> = words.iter().filter_map(|word| named_argument(word)).collect();
    Ok(Some(match (source, named.len()) {
        _ if words.is_empty() => return Ok(None),
        (Source::Python(PythonModel { name: None, .. }) | Source::Program(_), _) => list(words),
        (Source::Java(_), _) | (_, 0) => list(words.iter().map(|word| argument(word))),
        (_, count) if count == words.len() => Value::from_iter(named),
        _ => {
            return Err(Error::usage(
                "some arguments have names and some have none",
                "write all as NAME=VALUE, or none",
            ));
        }
    }))
}

impl<'a> ModelName<'a> {
    /// `None` if the model is of none of these languages.
    pub fn of(division: &'a Division) -> Result<Option<Self>, Error> {
        let text = division.model.to_str().unwrap_or_default();
        let python = PythonModel::parse(text);
        if !division.constant.is_empty() && !python.is_file() {
            return Err(Error::usage("--constant is for a Python model", "remove it"));
        }
        let is_for_cdpp =
            division.python.is_none() && division.replication.is_none() && division.arguments.is_empty();
        let source = match python {
            _ if !division.classpath.is_empty() => Source::Java(text),
            python if python.is_file() => Source::Python(python),
            _ if division.python.is_none() && is_program(&division.model) => Source::Program(&division.model),
            // A file that is missing is reported when it is read.
            _ if is_for_cdpp || !division.model.exists() => return Ok(None),
            _ => {
                return Err(Error::usage(
                    "--python, --replication and arguments after `--` are not for a CD++ model",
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
    pub fn path(&self) -> &Path {
        match &self.source {
            Source::Python(python) => python.source.as_ref(),
            Source::Java(class) => class.as_ref(),
            Source::Program(path) => path,
        }
    }

    pub fn name(&self) -> String {
        match &self.source {
            Source::Python(_) | Source::Program(_) => {
                self.path().file_stem().unwrap_or_default().to_string_lossy().into()
            }
            Source::Java(class) => class.rsplit(['.', ':', '$']).next().unwrap_or(class).into(),
        }
    }

    fn seed(&self) -> String {
        self.division.seed.unwrap_or(0).to_string()
    }

    pub fn is_program(&self) -> bool {
        matches!(self.source, Source::Program(_))
    }

    pub fn is_python(&self) -> bool {
        matches!(self.source, Source::Python(_))
    }

    pub fn is_classic(&self) -> bool {
        self.division.choice.ties == Some(Ties::Classic)
    }

    /// The model's adapter, started in the user's folder with no federation.
    pub fn launch(&self, flags: Vec<String>) -> Result<Launch, Error> {
        // An adapter that runs alone finds the engine by itself, so any of its language will do.
        let keys =
            self.keys(Keys::default(), if self.is_python() { "pypdevs" } else { "java" }, ".".as_ref())?;
        let text = FederationFile::new(Keys::default(), [("model".into(), keys)]).to_string();
        let plan = Plan::read(devsbridge_text::Source::new("(the command line)".as_ref(), &text), &[])?;
        let mut launch = plan.federates[0].alone(flags);
        launch.remedy = match self.source {
            Source::Python(_) => "name another interpreter with --python",
            Source::Java(_) => "name another launcher with --java",
            Source::Program(_) => "check that the file is executable",
        };
        Ok(launch)
    }

    /// The keys that make a federate of a file in `folder` load this model. All parts must build the same one, so they
    /// start in the same folder and with the same seed.
    pub fn keys(&self, keys: Keys, engine: &str, folder: &Path) -> Result<Keys, Error> {
        let division = self.division;
        let keys = match &self.source {
            Source::Program(path) => {
                // A bare name would be looked for on PATH.
                let program = Path::new(".").join(path_from(folder, path)?);
                keys.with("command", list([&*program.to_string_lossy()]))
            }
            Source::Java(class) => {
                let entries = division.classpath.iter().map(|entry| path_from(folder, entry));
                let entries = entries.collect::<Result<Vec<_>, _>>()?;
                keys.with("engine", engine).with("model", *class).with("classpath", list(entries))
            }
            Source::Python(python) => keys
                .with("engine", engine)
                .with("model", &*python.at(path_from(folder, self.path())?).to_string_lossy())
                .with("env", Keys::default().with(SEED_VARIABLE, self.seed()).inline()),
        };
        Ok(keys
            .with_some("python", division.python.as_deref().map(program))
            .with_some("java", division.java.as_deref().map(program))
            .with_some("arguments", self.arguments.clone())
            .with_some(
                "constants",
                (!division.constant.is_empty()).then(|| Value::from_iter(division.constant.clone())),
            )
            .with_some("replication", division.replication.map(|number| i64::from(number.get())))
            .with_some("stdin", division.stdin.as_ref().map(|path| path_from(folder, path)).transpose()?)
            .with_some("classic", self.is_classic().then_some(true))
            .with("folder", path_from(folder, ".".as_ref())?))
    }
}
