//! An FMU as a federate: its ports, its start values, and what its engine is told.

use std::rc::Rc;

use devsbridge_fmu::{Causality, Description, Settings, Variable};
use devsbridge_rti::Time;
use devsbridge_text::{Fault, Place};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::stepped::{self, StepKey};
use super::{Keys, Kind, Resolved};
use crate::plan::file::{FederateEntry, Text, value_of};
use crate::plan::{DescribedPort, Direction, FederatePlan, Launch, OwnEngine, Plan, Ports, Reader, absolute};

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct FmuKeys {
    /// For an FMU, its file or its unpacked folder.
    model: Option<Text>,
    /// The seconds between the outputs of an FMU or a plain program.
    step: StepKey,
    /// An FMU's start values, by variable.
    #[serde(default)]
    #[schemars(with = "IndexMap<String, Value>")]
    parameters: IndexMap<Text, toml::Value>,
    /// With false, an FMI 3 FMU keeps its events to itself.
    event_mode: Option<bool>,
    /// The FMU logs all that it can.
    #[serde(default)]
    debug_logging: bool,
    /// The Python interpreter.
    python: Option<Text>,
}

#[derive(Debug)]
struct Fmu {
    description: Description,
    settings: Settings,
}

fn ports_among(description: &Description, is_chosen: impl Fn(&Variable) -> bool) -> Ports {
    let names = |is_on_this_side: fn(&Variable) -> bool| {
        let chosen =
            description.variables.iter().filter(|&variable| is_on_this_side(variable) && is_chosen(variable));
        Some(chosen.map(|variable| variable.name.clone()).collect())
    };
    Ports { inputs: names(Variable::is_writable), outputs: names(Variable::is_readable) }
}

fn described(variable: &Variable, direction: Direction) -> DescribedPort {
    let (name, type_name) = (variable.name.clone(), Some(variable.type_name()));
    DescribedPort { name, direction, type_name, unit: variable.unit.clone(), sample: None }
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

impl Keys for FmuKeys {
    fn resolve(&self, reader: &Reader, _: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let model = federate.needs(&self.model, "model = \"model.fmu\"")?;
        let folder = Some(reader.folder().join(model.get_ref())).filter(|path| path.is_dir());
        let path = folder.map_or_else(|| reader.named_file(model), Ok)?;
        let mut description = devsbridge_fmu::inspect(&path)?;
        if let Some(start) = description.start_time.filter(|&start| start != 0.0) {
            let cause =
                format!("the FMU's default experiment starts at time {start}, and here it starts at 0");
            reader.place(model).fault(cause).warn();
        }
        let settings = Settings {
            model: absolute(&path).to_string_lossy().into_owned().into(),
            name: federate.name.clone(),
            step: stepped::step(reader, federate, &self.step, description.step)?,
            start_values: self.start_values(reader, &mut description)?,
            may_use_event_mode: self.event_mode.unwrap_or(true),
            has_debug_logging: self.debug_logging,
            python: reader.python(self.python.as_ref()),
            ..Settings::default()
        };
        federate.ports = ports_among(&description, |_| true);
        federate.numeric = ports_among(&description, Variable::is_number);
        for variable in &description.variables {
            federate.described.extend(variable.is_writable().then(|| described(variable, Direction::Input)));
            federate.described.extend(variable.is_readable().then(|| described(variable, Direction::Output)));
        }
        federate.launch = Launch::own([]);
        Ok(Rc::new(Fmu { description, settings }))
    }
}

impl FmuKeys {
    fn start_values(
        &self,
        reader: &Reader,
        description: &mut Description,
    ) -> Result<Vec<(String, Value)>, Fault> {
        let (mut start_values, mut places) = (Vec::new(), Vec::new());
        for (name, value) in &self.parameters {
            flatten(name.get_ref().clone(), value, &mut start_values);
            places.resize(start_values.len(), reader.place(name));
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

impl Kind for Fmu {
    /// Beside an FMU's inputs and outputs, a variable is a port only where the file names it. Until the links have been
    /// read, all are.
    fn check_wiring(&self, federate: &mut FederatePlan) -> Result<(), Fault> {
        let named: foldhash::HashSet<_> = federate.uses.iter().map(|used| &used.port).collect();
        federate.ports = ports_among(&self.description, |variable| {
            let is_declared =
                matches!(variable.causality, Causality::Input | Causality::Output) && !variable.is_alias;
            is_declared || named.contains(&variable.name)
        });
        let unfit = federate.script.iter().find_map(|event| {
            let value = devsbridge_shim::floats::read(event.value.get()).ok()?;
            let cause = self.description.variable(&event.port)?.check(&value).err()?;
            Some(format!("in the event for `{}` at time {}, {cause}", federate.name, event.time))
        });
        unfit.map_or(Ok(()), |cause| Err(federate.place.fault(cause).remedy("correct the event file")))
    }

    /// Events that a file has for time 0 are start values too, as they are for other importers.
    fn complete(&self, launch: &mut Launch, federate: &FederatePlan, plan: &Plan) {
        let first = federate.script.iter().take_while(|event| event.time == Time::ZERO && !federate.is_late);
        let first = first.filter_map(|event| {
            self.description.variable(&event.port).filter(|variable| variable.takes_a_start_value())?;
            Some((event.port.to_string(), devsbridge_shim::floats::read(event.value.get()).ok()?))
        });
        let names =
            |direction: Direction| direction.of(&federate.ports).into_iter().flatten().cloned().collect();
        let settings = Settings {
            until: (plan.until < Time::NEVER).then(|| federate.time_unit.count(plan.until.seconds())),
            start_values: self.settings.start_values.iter().cloned().chain(first).collect(),
            inputs: names(Direction::Input),
            outputs: names(Direction::Output),
            is_fed: federate.uses.iter().any(|used| used.direction == Direction::Input),
            ..self.settings.clone()
        };
        OwnEngine::Fmu(settings).add_to(launch);
    }

    fn end_needed(&self) -> Option<String> {
        let hint =
            self.description.stop_time.map(|stop| format!("; the FMU's default experiment ends at {stop}"));
        Some(format!("set `until`{}", hint.unwrap_or_default()))
    }

    fn is_case_sensitive(&self) -> bool {
        true
    }

    fn parameters(&self) -> Vec<DescribedPort> {
        let parameters = self.description.variables.iter().filter(|variable| {
            matches!(variable.causality, Causality::Parameter | Causality::StructuralParameter)
        });
        parameters.map(|variable| described(variable, Direction::Input)).collect()
    }
}
