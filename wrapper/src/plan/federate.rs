//! One federate of a plan, and the keys that every kind of engine has.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet, VecDeque};
use std::path::Path;
use std::rc::Rc;

use devsbridge_fom::{ClassId, Json, Table};
use devsbridge_rti::TimeUnit;
use devsbridge_shim::protocol::{INPUT_VARIABLE, OUTPUT_VARIABLE};
use devsbridge_text::{Fault, Place};
use serde::Deserialize;

use super::event_ports::OwnEvents;
use super::file::{FederateEntry, Text, seconds_in, time_at, word};
use super::key_faults::KeyPlaces;
use super::kinds::{Kind, Unresolved};
use super::{Direction, Launch, PackedSource, Plan, Ports, Reader, Rule, Scripted, Target, Ties, absolute};

/// A line of the user's files that names a port.
#[derive(Clone, Debug)]
pub struct PortUse {
    pub port: String,
    pub direction: Direction,
    pub place: Place,
}

/// A port that can be linked, with what its engine knows of its values.
#[derive(Clone, Debug, Deserialize)]
pub struct DescribedPort {
    pub name: String,
    pub direction: Direction,
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    pub unit: Option<String>,
    pub sample: Option<Json>,
}

/// What a `Hello` may say beside the names of its ports.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Description {
    ports: Vec<DescribedPort>,
    mends: Vec<String>,
}

/// Where an output port's values go in `output.out`.
#[derive(Clone, Debug, Default)]
pub struct Exit {
    pub rank: u32,
    pub targets: Vec<Target>,
}

#[derive(Debug)]
pub struct FederatePlan {
    pub name: String,
    pub place: Place,
    pub(super) key_places: KeyPlaces,
    pub(super) kind: Rc<dyn Kind>,
    /// As far as its own keys say. [`Self::launch_in`] has the rest.
    pub launch: Launch,
    pub ports: Ports,
    /// Ports that are known to carry nothing but numbers.
    pub numeric: Ports,
    /// All that can be linked, where the engine or its kind has said more than the names in `ports`.
    pub described: Vec<DescribedPort>,
    /// What was changed in the copy of its model's source, each with its file and line.
    pub mends: Vec<String>,
    /// The ports that are known before the run, by their names in lower case.
    spellings: OnceCell<HashMap<String, String>>,
    pub uses: Vec<PortUse>,
    pub table: Table,
    /// Classes of links that lead from this federate back to itself, which no RTI would deliver.
    pub loopback: HashSet<ClassId>,
    pub script: VecDeque<Scripted>,
    /// Its own events, while they wait for its engine to name its ports.
    pub(super) waiting_events: Option<OwnEvents>,
    pub exits: HashMap<String, Exit>,
    pub time_unit: TimeUnit,
    pub lookahead: f64,
    /// Whether the lookahead in its requests holds for every input to come, as that which the bundled engine works out.
    pub has_lasting_promises: bool,
    /// Whether a scripted input goes before its own event of that time, as in classic order.
    pub takes_events_first: bool,
    /// Whether it gets the numbers of an event file in single precision, as classic CD++ reads them.
    pub(super) reads_single_precision: bool,
    /// Whether it runs only some `components` of its model.
    pub is_part: bool,
    pub is_late: bool,
    pub quanta: HashMap<String, Rule>,
    pub has_late_receivers: bool,
    /// The compact ports that it receives, under the names with which their packets arrive.
    pub packed: HashMap<String, PackedSource>,
}

impl FederatePlan {
    /// How its engine is started in a run of `plan`, or only to describe its ports.
    pub fn launch_in(&self, plan: &Plan, only_to_describe: bool) -> Launch {
        let mut launch = self.launch.clone();
        if only_to_describe {
            self.kind.tell(&mut launch, vec!["--describe".into()]);
        }
        self.kind.complete(&mut launch, self, plan);
        launch
    }

    /// How its engine is started outside any federation, with these flags for its shim.
    pub fn alone(&self, flags: impl IntoIterator<Item = impl Into<String>>) -> Launch {
        let mut launch = self.launch.clone();
        self.kind.alone(&mut launch, flags.into_iter().map(Into::into).collect());
        launch
    }

    /// Whether `check` may start its engine, to hear of its ports.
    pub fn describes_itself(&self) -> bool {
        self.kind.describes_itself()
    }

    /// Takes what its engine's `Hello` says.
    pub fn greeted(&mut self, ports: Ports, description: Description) -> Result<(), Fault> {
        self.kind.greeted(&self.name, &ports);
        self.ports = ports;
        self.described.extend(description.ports);
        self.mends.extend(description.mends);
        self.feed_waiting_events()
    }

    /// What the key `parameters` can set, where that is known.
    pub fn parameters(&self) -> Vec<DescribedPort> {
        self.kind.parameters()
    }

    /// Finds out without running it whether the engine's program can be started in `folder`.
    pub fn missing_program(&self, folder: &Path) -> Option<Fault> {
        let inner = self.kind.inner_program().map(|program| Launch::new(program.into(), []));
        let Launch { program, remedy, .. } = inner.as_ref().unwrap_or(&self.launch);
        let cause = format!(
            "`{}` cannot be started: `{}` is missing or not executable",
            self.name,
            program.display()
        );
        self.launch.find(program, folder).is_none().then(|| self.place.fault(cause).remedy(*remedy))
    }

    /// A port's name as the engine has it. CD++ models are read in lower case.
    pub fn spell(&self, port: &str) -> String {
        let known = || self.ports.inputs.iter().chain(&self.ports.outputs);
        let (exact, lower) = (|port: &str| known().find_map(|names| names.get(port)), port.to_lowercase());
        let in_lower_case = || {
            let mut names = HashMap::new();
            known()
                .flatten()
                .for_each(|name| _ = names.entry(name.to_lowercase()).or_insert_with(|| name.clone()));
            names
        };
        let found = exact(port)
            .or_else(|| exact(&lower))
            .or_else(|| self.spellings.get_or_init(in_lower_case).get(&lower));
        found.map_or(port, String::as_str).into()
    }

    pub(super) fn uses_port(&mut self, port: &str, direction: Direction, place: &Place) {
        self.uses.push(PortUse { port: port.into(), direction, place: place.clone() });
    }

    /// The value of a key that its kind must have. `example` is a line that would give it.
    pub(super) fn needs<'a, T>(&self, key: &'a Option<T>, example: &str) -> Result<&'a T, Fault> {
        let name = example.split(' ').next().unwrap_or_default();
        let lacks =
            || self.place.fault(format!("`{}` has no `{name}`", self.name)).remedy(format!("add {example}"));
        key.as_ref().ok_or_else(lacks)
    }
}

impl Reader<'_> {
    pub(super) fn federate(&mut self, name: &Text, entry: &FederateEntry) -> FederatePlan {
        let mut federate = FederatePlan {
            name: name.get_ref().clone(),
            place: self.place(name),
            key_places: entry.key_places.clone(),
            kind: Rc::new(Unresolved),
            launch: Launch::default(),
            ports: Ports::default(),
            numeric: Ports::default(),
            described: Vec::new(),
            mends: Vec::new(),
            spellings: Default::default(),
            uses: Vec::new(),
            table: Default::default(),
            loopback: Default::default(),
            script: Default::default(),
            waiting_events: None,
            exits: Default::default(),
            time_unit: TimeUnit::default(),
            lookahead: 0.0,
            has_lasting_promises: false,
            takes_events_first: false,
            reads_single_precision: false,
            is_part: false,
            is_late: entry.late,
            quanta: Default::default(),
            has_late_receivers: false,
            packed: Default::default(),
        };
        if !Plan::is_federate_name(&federate.name) {
            let fault = federate.place.fault(format!("`{}` cannot name a federate", federate.name));
            self.faults.push(fault.remedy("use letters, digits, `_` and `-`"));
        }
        let outcome = self.resolve(&mut federate, entry);
        self.keep(outcome);
        federate
    }

    fn resolve(&self, federate: &mut FederatePlan, entry: &FederateEntry) -> Result<(), Fault> {
        federate.time_unit = self.time_unit(entry)?;
        if let Some(keys) = &entry.keys {
            federate.kind = keys.as_ref().map_err(Fault::clone)?.resolve(self, entry, federate)?;
        }
        self.read_lookahead(federate, entry)?;
        self.read_environment(&mut federate.launch, entry)?;
        self.read_stdin(federate, entry)?;
        self.give_seed(federate);
        Ok(())
    }

    fn time_unit(&self, entry: &FederateEntry) -> Result<TimeUnit, Fault> {
        let Some(key) = &entry.time_unit else { return Ok(TimeUnit::default()) };
        let named = key.get_ref().0.as_str().and_then(|unit| seconds_in(unit.trim()));
        let seconds = named.or_else(|| Some(time_at(self.source, key).ok()?.seconds()));
        seconds.and_then(TimeUnit::new).ok_or_else(|| {
            let fault = self.place(key).fault(format!("{} is not a unit of time", key.get_ref().0));
            fault.remedy(
                "write \"ns\", \"us\", \"ms\", \"s\", \"min\", \"h\" or \"d\", or its seconds, above zero",
            )
        })
    }

    fn read_lookahead(&self, federate: &mut FederatePlan, entry: &FederateEntry) -> Result<(), Fault> {
        let Some(key) = &entry.lookahead else { return Ok(()) };
        if entry.computed_lookahead().is_none() {
            federate.lookahead = time_at(self.source, key)?.seconds();
        } else if !federate.has_lasting_promises {
            let fault = self.place(key).fault("only the bundled engine computes its lookahead");
            return Err(fault.remedy("give `lookahead` in seconds"));
        }
        if self.file.ties == Some(Ties::Classic) {
            let cause = "`lookahead` has no effect with classic ties, where one federate works at a time";
            self.place(key).fault(cause).warn();
        }
        Ok(())
    }

    fn read_stdin(&self, federate: &mut FederatePlan, entry: &FederateEntry) -> Result<(), Fault> {
        let Some(name) = &entry.stdin else { return Ok(()) };
        if let Some(reason) = federate.kind.refuses_stdin() {
            let fault =
                self.place(name).fault(format!("`{}` cannot have a `stdin`, since {reason}", federate.name));
            return Err(fault.remedy("remove this line"));
        }
        federate.launch.stdin = Some(absolute(&self.named_file(name)?));
        Ok(())
    }

    /// Reads the keys `env` and `folder`.
    fn read_environment(&self, launch: &mut Launch, entry: &FederateEntry) -> Result<(), Fault> {
        for (name, value) in &entry.env {
            let (place, name) = (self.place(name), name.get_ref());
            let text = word(value).filter(|text| !text.contains('\0')).ok_or_else(|| {
                let fault = place.fault(format!("the variable `{name}` needs a text or a number"));
                fault.remedy("write NAME = \"text\"")
            })?;
            if name.is_empty()
                || name.contains(['=', '\0'])
                || [INPUT_VARIABLE, OUTPUT_VARIABLE].contains(&&**name)
            {
                return Err(place.fault(format!("`env` cannot set `{name}`")).remedy("choose another name"));
            }
            launch.environment.insert(name.clone(), text);
        }
        if let Some(name) = &entry.folder {
            let folder = absolute(&self.folder().join(".").join(name.get_ref()));
            if !folder.is_dir() {
                let fault = self.place(name).fault(format!("there is no folder `{}`", name.get_ref()));
                return Err(fault.remedy("paths are relative to the federation file"));
            }
            launch.folder = Some(folder);
        }
        Ok(())
    }
}
