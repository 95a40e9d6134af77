//! A Python model or script, behind the shim that travels inside this program.

use std::ffi::OsString;
use std::num::NonZeroU32;
use std::rc::Rc;

use devsbridge_text::Fault;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::shim::{Adapted, Components, components_flag};
use super::{Keys, Resolved};
use crate::plan::arguments::Arguments;
use crate::plan::file::{FederateEntry, Spanned, Text, is_set, json_of, value_of};
use crate::plan::{FederatePlan, Launch, Reader, Shim, absolute};

pub(super) const ENGINES: [&str; 5] = ["xdevs", "pyjevsim", "pypdevs", "simpy", "python"];

/// With `-m`, a `json.py` or `queue.py` in the engine's folder would take the place of the module that the shim needs.
const START: &str = "import sys; sys.path[:] = filter(None, sys.path); from devsbridge.__main__ import main; sys.exit(main(True))";

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct PythonKeys {
    /// For Python, script.py or file.py:Name.
    model: Option<Text>,
    #[serde(default)]
    arguments: Arguments,
    /// Values in place of the top-level assignments of a Python script or module.
    #[schemars(with = "Option<serde_json::Map<String, serde_json::Value>>")]
    constants: Option<toml::Table>,
    /// Which of the simulations that the model starts joins the federation, from 1.
    replication: Option<NonZeroU32>,
    /// The Python interpreter.
    python: Option<Text>,
    /// file.py or file.py:Name, with encode and decode.
    codec: Option<Text>,
    components: Components,
    /// The PythonPDEVS model is Classic DEVS.
    classic: Option<Spanned<bool>>,
}

impl Keys for PythonKeys {
    fn resolve(&self, reader: &Reader, entry: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let (engine, text) = (entry.engine(), federate.needs(&self.model, "model = \"model.py:Name\"")?);
        reader.only_for(&self.classic, "classic", engine, &["pypdevs"])?;
        reader.only_for(&self.components, "components", engine, &["xdevs", "pyjevsim", "pypdevs"])?;
        let arguments = match PythonModel::parse(text.get_ref()) {
            PythonModel { name: Some(_), .. } => self.arguments.value(reader)?,
            script if script.is_file() => Some(json!(self.arguments.words(reader)?)),
            _ => {
                let fault =
                    reader.place(text).fault(format!("`{}` does not say which model", text.get_ref()));
                let remedy = "write \"file.py:Name\" for a class or function, or \"file.py\" for a script";
                return Err(fault.remedy(remedy));
            }
        };
        let mut words = vec!["-c".into(), START.into(), engine.into(), located(reader, text)?];
        words.extend(arguments.map(|arguments| format!("--arguments={}", json_of(&arguments)).into()));
        let constants = self.constants.clone().map(|table| json_of(&value_of(&table.into())));
        words.extend(constants.map(|constants| format!("--constants={constants}").into()));
        words.extend(self.replication.map(|number| format!("--replication={number}").into()));
        if let Some(codec) = &self.codec {
            words.extend(["--codec".into(), located(reader, codec)?]);
        }
        words.extend(components_flag(&self.components, federate).map(Into::into));
        words.extend(is_set(&self.classic).then(|| "--classic".into()));
        federate.launch = Launch {
            shim: Some(Shim::Python),
            remedy: "install Python 3, or name the interpreter with `python = \"...\"`",
            ..Launch::new(reader.python(self.python.as_ref()), words)
        };
        Ok(Rc::new(Adapted::new(2, text.get_ref(), &self.components)))
    }
}

/// A model or a codec, with the full path of its file.
fn located(reader: &Reader, text: &Text) -> Result<OsString, Fault> {
    let model = PythonModel::parse(text.get_ref());
    Ok(match model.is_file() {
        true => model.at(absolute(&reader.find_file(model.source, &reader.place(text))?)),
        false => model.at(model.source),
    })
}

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
