//! The command lines of the Python and Java adapters, which travel inside this program.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use devsbridge_text::{Fault, Place};
use serde_json::{Value, json};

use super::engines::absolute;
use super::file::{FederateEntry, Text, json_of, value_of};
use super::{Direction, FederatePlan, Launch, Reader};

pub const PYTHON_ENGINES: [&str; 5] = ["xdevs", "pyjevsim", "pypdevs", "simpy", "python"];
pub const JAVA_ENGINES: [&str; 3] = ["devs-suite", "xdevs-java", "java"];

pub const CLASS_PATH: &str = "CLASSPATH";

/// With `-m`, a `json.py` or `queue.py` in the engine's folder would take the place of the module that the shim needs.
const PYTHON_START: &str = "import sys; sys.path[:] = filter(None, sys.path); from devsbridge.__main__ import main; sys.exit(main(True))";

/// `file.py`, `file.py:Name` or `module:Name`.
pub struct PythonModel<'a> {
    pub source: &'a str,
    /// The class or function. A script has none.
    pub name: Option<&'a str>,
}

impl<'a> PythonModel<'a> {
    pub fn parse(text: &'a str) -> Self {
        match text.rsplit_once(':').filter(|_| !is_python_file(text)) {
            Some((source, name)) => Self { source, name: Some(name).filter(|name| !name.is_empty()) },
            None => Self { source: text, name: None },
        }
    }

    pub fn is_file(&self) -> bool {
        is_python_file(self.source)
    }

    /// The same model, with its file in another spelling.
    pub fn at(&self, source: impl Into<OsString>) -> OsString {
        let mut text = source.into();
        self.name.iter().for_each(|name| text.push(format!(":{name}")));
        text
    }
}

fn is_python_file(text: &str) -> bool {
    text.to_lowercase().ends_with(".py")
}

/// The Python shim, started for one model. `engine` may be `any`.
pub fn python_launch(program: PathBuf, engine: &str, model: OsString, arguments: Option<&Value>) -> Launch {
    let mut words = vec!["-c".into(), PYTHON_START.into(), engine.into(), model];
    words.extend(arguments.map(|arguments| format!("--arguments={}", json_of(arguments)).into()));
    Launch { program, arguments: words, is_adapter: true, ..Launch::default() }
}

/// The Java shim, started for one model. `engine` may be `any`.
pub fn java_launch(
    program: PathBuf,
    engine: &str,
    class: &str,
    class_path: &[PathBuf],
    arguments: Option<&Value>,
) -> Launch {
    let mut words: Vec<OsString> = ["devsbridge.Main", engine, class].map(Into::into).into();
    words.extend(arguments.map(|arguments| format!("--arguments={}", json_of(arguments)).into()));
    let mut launch =
        Launch { program, arguments: words, is_adapter: true, is_java: true, ..Launch::default() };
    if !class_path.is_empty() {
        let entries: Vec<_> = class_path.iter().map(|path| path.to_string_lossy()).collect();
        launch.environment.insert(CLASS_PATH.into(), entries.join(":"));
    }
    launch
}

/// Java passes over an entry that is missing, and takes `*` for all the jars in a folder.
pub fn is_on_class_path(path: &Path) -> bool {
    path.exists() || (path.ends_with("*") && path.with_file_name(".").is_dir())
}

/// A value as a word of a command line or of the environment.
pub fn word(value: &toml::Value) -> Option<String> {
    match value {
        toml::Value::String(text) => Some(text.clone()),
        toml::Value::Array(_) | toml::Value::Table(_) => None,
        toml::Value::Integer(whole) => Some(whole.to_string()),
        toml::Value::Float(real) => Some(format!("{real:?}")),
        toml::Value::Boolean(truth) => Some(truth.to_string()),
        toml::Value::Datetime(moment) => Some(moment.to_string()),
    }
}

/// An adapter sends objects only where they are read, and waits for inputs only where some can come.
pub fn tell_of_links(federate: &mut FederatePlan) {
    let FederatePlan { launch, uses, .. } = federate;
    if launch.is_adapter {
        let read = uses.iter().filter(|used| used.direction == Direction::Output);
        launch.arguments.extend(read.map(|used| format!("--read={}", used.port).into()));
        launch
            .arguments
            .extend(uses.iter().any(|used| used.direction == Direction::Input).then(|| "--fed".into()));
    } else {
        super::programs::tell_of_links(federate);
    }
}

pub(super) fn components(entry: &FederateEntry) -> Option<OsString> {
    Some(format!("--components={}", json!(entry.components.as_ref()?.get_ref())).into())
}

impl Reader<'_> {
    pub(super) fn python(&self, engine: &str, text: &Text, entry: &FederateEntry) -> Result<Launch, Fault> {
        let (model, place) = (PythonModel::parse(text.get_ref()), self.place(text));
        if model.name.is_none() && !model.is_file() {
            let fault = place.fault(format!("`{}` does not say which model", text.get_ref()));
            return Err(
                fault.remedy("write \"file.py:Name\" for a class or function, or \"file.py\" for a script")
            );
        }
        let arguments = match model.name {
            Some(_) => self.arguments(entry)?.map(value_of),
            None => Some(json!(self.command_line(entry)?)),
        };
        let python = entry.python.as_ref().or(self.file.python.as_ref());
        let program = self.program(python.map_or("python3", |python| python.get_ref()));
        let mut launch = python_launch(program, engine, self.located(&model, &place)?, arguments.as_ref());
        if let Some(codec) = &entry.codec {
            let located = self.located(&PythonModel::parse(codec.get_ref()), &self.place(codec))?;
            launch.arguments.extend(["--codec".into(), located]);
        }
        launch.arguments.extend(components(entry));
        let classic = entry.classic.as_ref().filter(|classic| *classic.get_ref());
        launch.arguments.extend(classic.map(|_| "--classic".into()));
        Ok(launch)
    }

    fn located(&self, model: &PythonModel, place: &Place) -> Result<OsString, Fault> {
        Ok(model.at(if model.is_file() {
            absolute(&self.named_file(model.source, place)?)
        } else {
            model.source.into()
        }))
    }

    pub(super) fn java(&self, engine: &str, class: &Text, entry: &FederateEntry) -> Result<Launch, Fault> {
        let mut paths = Vec::new();
        for (entry, place) in entry
            .classpath
            .iter()
            .flat_map(|list| list.get_ref().iter().map(|entry| (entry, self.place(list))))
        {
            let path = PathBuf::from(absolute(&self.folder().join(".").join(entry)));
            if !is_on_class_path(&path) {
                let fault = place.fault(format!("there is no file or folder `{entry}`"));
                return Err(fault.remedy("paths are relative to the federation file"));
            }
            paths.push(path);
        }
        let arguments = self.arguments(entry)?;
        if let Some(given) = entry.arguments.as_ref().filter(|given| given.get_ref().is_table()) {
            let fault = self.place(given).fault("the parameters of a Java constructor have no names");
            return Err(fault.remedy("write `arguments` as a list"));
        }
        let program = self.program(entry.java.as_ref().map_or("java", |java| java.get_ref()));
        let mut launch =
            java_launch(program, engine, class.get_ref(), &paths, arguments.map(value_of).as_ref());
        launch.arguments.extend(components(entry));
        Ok(launch)
    }

    fn arguments<'a>(&self, entry: &'a FederateEntry) -> Result<Option<&'a toml::Value>, Fault> {
        match &entry.arguments {
            Some(given) if !given.get_ref().is_array() && !given.get_ref().is_table() => {
                let fault = self.place(given).fault("`arguments` is a list or a table");
                Err(fault.remedy("write [1, \"two\"], or { size = 40 }"))
            }
            given => Ok(given.as_ref().map(|given| given.get_ref())),
        }
    }

    /// `arguments` as words. A table's `name = value` becomes `--name value`, and its `name = true` a bare `--name`.
    pub(super) fn command_line(&self, entry: &FederateEntry) -> Result<Vec<String>, Fault> {
        let Some((arguments, given)) = self.arguments(entry)?.zip(entry.arguments.as_ref()) else {
            return Ok(Vec::new());
        };
        let words = |value: &toml::Value| {
            value.as_array().map_or(vec![word(value)], |items| items.iter().map(word).collect())
        };
        let option = |(name, value): (&String, &toml::Value)| {
            let dashes = if name.starts_with('-') {
                ""
            } else if name.len() == 1 {
                "-"
            } else {
                "--"
            };
            let flag = vec![Some(format!("{dashes}{name}"))];
            match value.as_bool() {
                Some(is_set) => Vec::from_iter(flag.into_iter().filter(|_| is_set)),
                None => [flag, words(value)].concat(),
            }
        };
        let line = arguments
            .as_table()
            .map_or_else(|| words(arguments), |table| table.iter().flat_map(option).collect());
        line.into_iter().collect::<Option<_>>().ok_or_else(|| {
            let fault = self.place(given).fault("a command line holds only texts and numbers");
            fault.remedy("write each word of it as one item of the list")
        })
    }
}
