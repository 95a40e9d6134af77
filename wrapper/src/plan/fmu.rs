//! An FMU as a federate: its ports, its start values, and what its engine is told.

use std::path::Path;

use devsbridge_fmu::{Causality, Description, Settings, Variable};
use devsbridge_rti::Time;
use devsbridge_text::{Fault, Place};
use serde_json::Value;

use super::engines::absolute;
use super::file::{FederateEntry, Spanned, Text, value_of};
use super::stepped::SteppedPlan;
use super::{Direction, FederatePlan, Ports, Reader};

#[derive(Debug)]
pub struct FmuPlan {
    pub description: Description,
    settings: Settings,
}

impl FmuPlan {
    /// Events that a file has for time 0 are start values too, as they are for other importers.
    pub(super) fn settings_for(&self, federate: &FederatePlan, until: Time) -> Settings {
        let first = federate.script.iter().take_while(|event| event.time == Time::ZERO && !federate.is_late);
        let first = first.filter_map(|event| {
            self.description.variable(&event.port).filter(|variable| variable.takes_a_start_value())?;
            Some((event.port.to_string(), devsbridge_shim::floats::read(event.value.get()).ok()?))
        });
        let names =
            |direction: Direction| direction.of(&federate.ports).into_iter().flatten().cloned().collect();
        Settings {
            until: (until < Time::NEVER).then(|| until.seconds()),
            start_values: self.settings.start_values.iter().cloned().chain(first).collect(),
            inputs: names(Direction::Input),
            outputs: names(Direction::Output),
            is_fed: federate.uses.iter().any(|used| used.direction == Direction::Input),
            ..self.settings.clone()
        }
    }
}

fn ports_among(description: &Description, is_chosen: impl Fn(&Variable) -> bool) -> Ports {
    let names = |is_on_this_side: fn(&Variable) -> bool| {
        let chosen =
            description.variables.iter().filter(|&variable| is_on_this_side(variable) && is_chosen(variable));
        Some(chosen.map(|variable| variable.name.clone()).collect())
    };
    Ports { inputs: names(Variable::is_writable), outputs: names(Variable::is_readable) }
}

/// With no quotes, TOML takes `a.b = 1` for a table in a table.
fn flatten(name: String, value: &toml::Value, start_values: &mut Vec<(String, Value)>) {
    match value.as_table() {
        Some(table) => {
            table.iter().for_each(|(key, value)| flatten(format!("{name}.{key}"), value, start_values))
        }
        None => start_values.push((name, value_of(value))),
    }
}

fn check_start_value(
    description: &Description,
    (name, value): &(String, Value),
    place: &Place,
) -> Result<(), Fault> {
    let settable = description.variables.iter().filter(|variable| variable.takes_a_start_value());
    match description.variable(name) {
        None => Err(place
            .fault(format!("the FMU has no variable `{name}`"))
            .suggest(name, settable.map(|variable| &variable.name))),
        Some(variable) if !variable.takes_a_start_value() => Err(place
            .fault(format!("`{name}` takes no start value: it is a constant, or the FMU works it out"))
            .remedy("`devsbridge check` lists the FMU's parameters")),
        Some(variable) => variable.check(value).map_err(|cause| place.fault(cause)),
    }
}

impl Reader<'_> {
    pub(super) fn fmu(
        &self,
        federate: &mut FederatePlan,
        model: &Text,
        entry: &FederateEntry,
    ) -> Result<(), Fault> {
        let folder = Some(self.folder().join(model.get_ref())).filter(|path| path.is_dir());
        let path = folder.map_or_else(|| self.named_file(model.get_ref(), &self.place(model)), Ok)?;
        let mut description = devsbridge_fmu::inspect(&path)?;
        if let Some(start) = description.start_time.filter(|&start| start != 0.0) {
            let cause =
                format!("the FMU's default experiment starts at time {start}, and here it starts at 0");
            self.place(model).fault(cause).warn();
        }
        let flag = |key: &Option<Spanned<bool>>| key.as_ref().map(|flag| *flag.get_ref());
        let python = entry.python.as_ref().or(self.file.python.as_ref());
        let settings = Settings {
            model: Path::new(&absolute(&path)).to_string_lossy().into_owned().into(),
            name: federate.name.clone(),
            step: self.step(federate, entry, description.step)?,
            start_values: self.start_values(&mut description, entry)?,
            may_use_event_mode: flag(&entry.event_mode).unwrap_or(true),
            has_debug_logging: flag(&entry.debug_logging).unwrap_or(false),
            python: self.program(python.map_or("python3", |python| python.get_ref())),
            ..Settings::default()
        };
        federate.ports = ports_among(&description, |_| true);
        federate.numeric = ports_among(&description, Variable::is_number);
        federate.go_in_steps(SteppedPlan::Fmu(FmuPlan { description, settings }.into()));
        Ok(())
    }

    fn start_values(
        &self,
        description: &mut Description,
        entry: &FederateEntry,
    ) -> Result<Vec<(String, Value)>, Fault> {
        let (mut start_values, mut places) = (Vec::new(), Vec::new());
        for (name, value) in &entry.parameters {
            flatten(name.get_ref().clone(), value, &mut start_values);
            places.resize(start_values.len(), self.place(name));
        }
        if let Some(place) = places.first() {
            description.resize(&start_values).map_err(|cause| place.fault(cause))?;
        }
        start_values
            .iter()
            .zip(&places)
            .try_for_each(|(start, place)| check_start_value(description, start, place))?;
        Ok(start_values)
    }
}

impl FederatePlan {
    /// Beside an FMU's inputs and outputs, a variable is a port only where the file names it. Until the links have been
    /// read, all are.
    pub(super) fn drop_unnamed_variables(&mut self) {
        let Some(SteppedPlan::Fmu(fmu)) = &self.stepped else { return };
        let named: foldhash::HashSet<_> = self.uses.iter().map(|used| &used.port).collect();
        self.ports = ports_among(&fmu.description, |variable| {
            let is_declared =
                matches!(variable.causality, Causality::Input | Causality::Output) && !variable.is_alias;
            is_declared || named.contains(&variable.name)
        });
    }

    /// Events of a file that their variables cannot take.
    pub(super) fn unfit_events(&self) -> Option<Fault> {
        let Some(SteppedPlan::Fmu(fmu)) = &self.stepped else { return None };
        self.script.iter().find_map(|event| {
            let value = devsbridge_shim::floats::read(event.value.get()).ok()?;
            let cause = fmu.description.variable(&event.port)?.check(&value).err()?;
            let fault =
                self.place.fault(format!("in the event for `{}` at time {}, {cause}", self.name, event.time));
            Some(fault.remedy("correct the event file"))
        })
    }

    /// An FMU's ports and parameters as `check` shows them: what each is, its name, and its type.
    pub fn variables(&self) -> Option<Vec<Vec<String>>> {
        let Some(SteppedPlan::Fmu(fmu)) = &self.stepped else { return None };
        let row =
            |role: &str, variable: &Variable| vec![role.into(), variable.name.clone(), variable.type_name()];
        let ports = [Direction::Input, Direction::Output].into_iter().flat_map(|direction| {
            let names = direction.of(&self.ports).into_iter().flatten();
            names.filter_map(move |name| Some(row(direction.word(), fmu.description.variable(name)?)))
        });
        let parameters = fmu.description.variables.iter().filter(|variable| {
            matches!(variable.causality, Causality::Parameter | Causality::StructuralParameter)
        });
        Some(ports.chain(parameters.map(|variable| row("parameter", variable))).collect())
    }
}
