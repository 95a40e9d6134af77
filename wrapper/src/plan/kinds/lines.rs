//! A plain program as a federate: the columns of the rows that it reads and prints.

use std::collections::HashSet;
use std::path::Path;
use std::rc::Rc;

use devsbridge_lines::{STEP_COLUMN, Settings, TIME_COLUMN, UNUSED_COLUMN, cell};
use devsbridge_text::Fault;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::command::{self, CommandLine};
use super::shim::Components;
use super::stepped::{self, StepKey};
use super::{Keys, Kind, Resolved};
use crate::plan::arguments::Arguments;
use crate::plan::file::{FederateEntry, Text, value_of};
use crate::plan::{FederatePlan, Launch, OwnEngine, Plan, Reader};

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct LinesKeys {
    /// For the engine `lines`, a program that reads and prints rows.
    command: CommandLine,
    #[serde(default)]
    arguments: Arguments,
    step: StepKey,
    /// The columns that a plain program reads: ports, "{time}" or "{step}".
    #[serde(default)]
    inputs: Vec<Text>,
    /// The columns that a plain program prints: ports, or "_" for one to pass over.
    #[serde(default)]
    outputs: Vec<Text>,
    /// What a plain program's input columns hold before their first inputs, if not 0.
    #[serde(default)]
    #[schemars(with = "IndexMap<String, serde_json::Value>")]
    start: IndexMap<Text, toml::Value>,
    /// What stands between the columns that a plain program reads, if not a space.
    separator: Option<Text>,
    /// The number of lines that a plain program prints before its first row.
    #[serde(default)]
    header: usize,
    components: Components,
}

impl Keys for LinesKeys {
    fn resolve(&self, reader: &Reader, _: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let command = command::launch(reader, federate, &self.command, &self.arguments)?;
        if self.outputs.is_empty() {
            let fault = federate.place.fault(format!("`{}` has no `outputs`", federate.name));
            return Err(fault.remedy("name the columns that its program prints, as in outputs = [\"level\"]"));
        }
        if let Some(key) = &self.components {
            reader.place(key).fault("`components` has no effect on a plain program").warn();
        }
        let inputs = columns(reader, &self.inputs, &[TIME_COLUMN, STEP_COLUMN], None)?;
        let mut settings = Settings {
            program: command.program,
            arguments: command.arguments.iter().map(|word| word.to_string_lossy().into_owned()).collect(),
            step: stepped::step(reader, federate, &self.step, None)?,
            inputs: inputs.into_iter().map(|name| (name, "0".into())).collect(),
            outputs: columns(reader, &self.outputs, &[UNUSED_COLUMN], Some(UNUSED_COLUMN))?,
            separator: separator(reader, &self.separator)?,
            header: self.header,
        };
        let ports = settings.ports();
        for (name, value) in &self.start {
            let (place, name, known) = (reader.place(name), name.get_ref(), ports.inputs.iter().flatten());
            let column =
                settings.inputs.iter_mut().find(|(column, _)| column == name && !name.starts_with('{'));
            let (_, start) = column.ok_or_else(|| {
                place.fault(format!("`inputs` has no column `{name}`")).suggest(name, known)
            })?;
            *start = cell(&value_of(value))
                .ok_or_else(|| place.fault(format!("`{name}` must start with a number")))?;
        }
        (federate.ports, federate.numeric) = (ports.clone().into(), ports.into());
        federate.launch = Launch::own([]);
        Ok(Rc::new(settings))
    }
}

impl Kind for Settings {
    fn complete(&self, launch: &mut Launch, _: &FederatePlan, _: &Plan) {
        OwnEngine::Lines(self.clone()).add_to(launch);
    }

    fn inner_program(&self) -> Option<&Path> {
        Some(&self.program)
    }

    fn refuses_stdin(&self) -> Option<&'static str> {
        Some("its program reads its rows there")
    }

    fn end_needed(&self) -> Option<String> {
        Some("set `until`".into())
    }

    fn is_case_sensitive(&self) -> bool {
        true
    }
}

/// `special` lists the columns that are no ports on this side, and `repeatable` may stand more than once.
fn columns(
    reader: &Reader,
    columns: &[Text],
    special: &[&str],
    repeatable: Option<&str>,
) -> Result<Vec<String>, Fault> {
    let mut seen = HashSet::new();
    let checked = |column: &Text| {
        let (place, name) = (reader.place(column), column.get_ref().clone());
        let is_odd = name.is_empty() || name.starts_with('{') || name == UNUSED_COLUMN;
        if is_odd && !special.contains(&&*name) {
            let fault = place.fault(format!("`{name}` cannot name a column here"));
            return Err(fault.remedy(format!("give a port's name, or `{}`", special.join("` or `"))));
        }
        if !seen.insert(name.clone()) && repeatable != Some(&name) {
            return Err(place
                .fault(format!("two columns are named `{name}`"))
                .remedy("give each its own name"));
        }
        Ok(name)
    };
    columns.iter().map(checked).collect()
}

fn separator(reader: &Reader, key: &Option<Text>) -> Result<String, Fault> {
    let Some(separator) = key else { return Ok(" ".into()) };
    let divides =
        |c: char| c == '\t' || c == '\n' || !(c.is_control() || c.is_alphanumeric() || "+-.".contains(c));
    Some(separator.get_ref().clone()).filter(|text| !text.is_empty() && text.chars().all(divides)).ok_or_else(
        || {
            let fault = reader.place(separator).fault("this `separator` cannot divide numbers");
            fault.remedy("give a text such as \",\" or \"\\t\"")
        },
    )
}
