//! A plain program as a federate: the columns of the rows that it reads and prints.

use std::collections::HashSet;

use devsbridge_lines::{STEP_COLUMN, Settings, TIME_COLUMN, UNUSED_COLUMN, cell};
use devsbridge_text::Fault;

use super::file::{FederateEntry, Text, value_of};
use super::stepped::SteppedPlan;
use super::{FederatePlan, Launch, Reader};

impl Reader<'_> {
    /// `command` is the user's program, with its own arguments.
    pub(super) fn lines(
        &self,
        federate: &mut FederatePlan,
        command: Launch,
        entry: &FederateEntry,
    ) -> Result<(), Fault> {
        if entry.outputs.is_empty() {
            let fault = federate.place.fault(format!("`{}` has no `outputs`", federate.name));
            return Err(fault.remedy("name the columns that its program prints, as in outputs = [\"level\"]"));
        }
        let words = command.arguments.iter().map(|word| word.to_string_lossy().into_owned());
        let inputs = self.columns(&entry.inputs, &[TIME_COLUMN, STEP_COLUMN], None)?;
        let mut settings = Settings {
            program: command.program,
            arguments: words.chain(self.command_line(entry)?).collect(),
            step: self.step(federate, entry, None)?,
            inputs: inputs.into_iter().map(|name| (name, "0".into())).collect(),
            outputs: self.columns(&entry.outputs, &[UNUSED_COLUMN], Some(UNUSED_COLUMN))?,
            separator: self.separator(entry)?,
            header: entry.header.as_ref().map_or(0, |lines| *lines.get_ref()),
        };
        let ports = settings.ports();
        for (name, value) in &entry.start {
            let (place, name, known) = (self.place(name), name.get_ref(), ports.inputs.iter().flatten());
            let column =
                settings.inputs.iter_mut().find(|(column, _)| column == name && !name.starts_with('{'));
            let (_, start) = column.ok_or_else(|| {
                place.fault(format!("`inputs` has no column `{name}`")).suggest(name, known)
            })?;
            *start = cell(&value_of(value))
                .ok_or_else(|| place.fault(format!("`{name}` must start with a number")))?;
        }
        (federate.ports, federate.numeric) = (ports.clone().into(), ports.into());
        federate.go_in_steps(SteppedPlan::Lines(settings.into()));
        Ok(())
    }

    /// `special` lists the columns that are no ports on this side, and `repeatable` may stand more than once.
    fn columns(
        &self,
        columns: &[Text],
        special: &[&str],
        repeatable: Option<&str>,
    ) -> Result<Vec<String>, Fault> {
        let mut seen = HashSet::new();
        let checked = |column: &Text| {
            let (place, name) = (self.place(column), column.get_ref().clone());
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

    fn separator(&self, entry: &FederateEntry) -> Result<String, Fault> {
        let Some(separator) = &entry.separator else { return Ok(" ".into()) };
        let divides =
            |c: char| c == '\t' || c == '\n' || !(c.is_control() || c.is_alphanumeric() || "+-.".contains(c));
        Some(separator.get_ref().clone())
            .filter(|text| !text.is_empty() && text.chars().all(divides))
            .ok_or_else(|| {
                let fault = self.place(separator).fault("this `separator` cannot divide numbers");
                fault.remedy("give a text such as \",\" or \"\\t\"")
            })
    }
}
