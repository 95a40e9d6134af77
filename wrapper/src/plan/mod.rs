//! A federation file, checked and resolved into all that a run needs.

mod adapters;
mod atomic_parameters;
mod bundled;
mod engines;
mod execution;
mod file;
mod fmu;
mod helics_config;
mod idle_keys;
mod lines;
mod lint;
mod programs;
mod quanta;
mod scripts;
mod seeds;
mod settings;
mod stand_in;
mod stepped;
mod wiring;

use std::cell::{OnceCell, RefCell};
use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use adapters::{CLASS_PATH, PythonModel, is_on_class_path, java_launch, python_launch};
pub use bundled::{AtomicsAndOrder, LoadReport, SetupFlags, Ties};
use devsbridge_engine::cdpp::Names;
use devsbridge_engine::setup::Compiler;
use devsbridge_fom::{Catalog, ClassId, Json, ObjectModel, Port, Table};
use devsbridge_rti::{FederateId, Granule, Interests, Time};
use devsbridge_text::{Fault, Place, Source};
use file::{FederationFile, time_at};
pub use file::{json_of, parse_time, schema, value_of};
use helics_config::HelicsConfig;
use indexmap::IndexMap;
pub use lint::unknown_ports;
pub use programs::is_program;
pub use quanta::{PackedSource, Rule, packet_port};
pub use scripts::read_events;
pub use seeds::Digest;
pub use settings::{Setting, read as read_with_settings, split_outside_quotes};
pub use stepped::SteppedSettings;

use crate::error::{Error, MOST_FAULTS};

pub const DEFAULT_MAX_STEPS: u32 = 100_000;
const MAX_FEDERATES: usize = 10_000;
const MAX_LINKS: usize = 200_000;

#[derive(Debug)]
pub struct Plan {
    pub name: String,
    /// The folder in which engines are started.
    pub folder: PathBuf,
    pub until: Time,
    pub granule: Option<Granule>,
    pub ties: Ties,
    pub max_steps: u32,
    pub seed: Option<u64>,
    pub catalog: Arc<Catalog>,
    /// The classes that were made for links.
    pub derived: ObjectModel,
    pub rti: devsbridge_rti::Settings,
    /// The file of the HELICS federate whose place the federates take.
    pub helics_config: Option<HelicsConfig>,
    pub federates: Vec<FederatePlan>,
    /// The federation's own input ports, each with where it leads.
    pub entrances: IndexMap<String, Vec<Target>>,
    /// Events that go from the federation's inputs straight to its outputs.
    pub passing: VecDeque<Scripted>,
    /// The number of events that have been read from files so far.
    scripted_events: usize,
    /// The federates that run C++ atomics. Live input needs to know this after a run has taken the federates.
    with_sources: HashSet<usize>,
}

/// A federate and its port, or one of the federation's own outputs.
pub type Target = (Option<usize>, Port);

/// An engine's ports. `None` stands for any name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ports {
    pub inputs: Option<Names>,
    pub outputs: Option<Names>,
}

impl From<devsbridge_shim::Ports> for Ports {
    fn from(devsbridge_shim::Ports { inputs, outputs }: devsbridge_shim::Ports) -> Self {
        Self { inputs: inputs.map(Names::from_iter), outputs: outputs.map(Names::from_iter) }
    }
}

/// An input from an event file.
#[derive(Clone, Debug)]
pub struct Scripted {
    pub time: Time,
    /// The same for all inputs that one event becomes. With classic ties it orders the events of one time.
    pub number: usize,
    pub port: Port,
    pub value: Json,
}

#[derive(Clone, Debug, Default)]
pub struct Launch {
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
    pub environment: IndexMap<String, String>,
    /// Where it starts, if not in the folder of the federation file.
    pub folder: Option<PathBuf>,
    /// Whether the engine is one of our adapters, which `check` may load to ask for its ports.
    pub is_adapter: bool,
    /// Whether that adapter needs the Java shim on its class path.
    pub is_java: bool,
    /// Whether it runs under a debugger, which reads and writes the terminal.
    pub has_the_terminal: bool,
    /// Whether it is one of the engines inside this program, with no compiled atomics.
    pub runs_our_code_alone: bool,
    /// For real CD++, the cell spaces and cells whose changes are wanted, as that spells them.
    pub cells: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

/// A line of the user's files that names a port.
#[derive(Clone, Debug)]
pub struct PortUse {
    pub port: String,
    pub direction: Direction,
    pub place: Place,
}

/// Where an output port's values go in `output.out`.
#[derive(Clone, Debug, Default)]
pub struct Exit {
    pub rank: u32,
    pub ports: Vec<Port>,
}

#[derive(Debug)]
pub struct FederatePlan {
    pub name: String,
    pub place: Place,
    pub launch: Launch,
    /// What an FMU or a plain program needs beside that.
    stepped: Option<stepped::SteppedPlan>,
    pub ports: Ports,
    /// Ports that are known to carry nothing but numbers.
    pub numeric: Ports,
    /// The ports that are known before the run, by their names in lower case.
    spellings: OnceCell<HashMap<String, String>>,
    pub uses: Vec<PortUse>,
    pub table: Table,
    /// Classes of links that lead from this federate back to itself, which no RTI would deliver.
    pub loopback: HashSet<ClassId>,
    pub script: VecDeque<Scripted>,
    pub exits: HashMap<String, Exit>,
    pub lookahead: f64,
    /// Whether the lookahead in its requests holds for every input to come, as that which the bundled engine works out.
    pub has_lasting_promises: bool,
    pub is_late: bool,
    pub is_optimistic: bool,
    /// Whether it is the bundled engine in classic order, and whether that runs a model's own C++ atomics.
    pub is_classic_inside: bool,
    pub has_sources: bool,
    pub quanta: HashMap<String, Rule>,
    pub has_late_receivers: bool,
    /// The compact ports that it receives, under the names with which their packets arrive.
    pub packed: HashMap<String, PackedSource>,
}

impl Plan {
    pub fn load(path: &Path) -> Result<Self, Vec<Fault>> {
        Self::read(Source::read(path).map_err(|fault| vec![fault])?, &[])
    }

    pub fn read(mut source: Source, settings: &[Setting]) -> Result<Self, Vec<Fault>> {
        let file: FederationFile = settings::read(&mut source, settings).map_err(|fault| vec![fault])?;
        for (count, limit, what) in
            [(file.federates.len(), MAX_FEDERATES, "federates"), (file.links.len(), MAX_LINKS, "links")]
        {
            if count > limit {
                let fault = source.line(0).fault(format!("it has {count} {what}, and the limit is {limit}"));
                return Err(vec![fault.remedy("keep more components in each federate")]);
            }
        }
        let mut reader = Reader {
            source: &source,
            file: &file,
            compiler: bundled::compiler().into(),
            bundled_components: RefCell::default(),
            faults: Vec::new(),
        };
        let plan = reader.plan();
        plan.filter(|_| reader.faults.is_empty()).ok_or(reader.faults)
    }

    /// A federate's name is part of links and of file names.
    pub fn is_federate_name(name: &str) -> bool {
        !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_- ".contains(c))
    }

    pub fn find(&self, name: &str) -> Result<FederateId, Error> {
        let names = self.federates.iter().map(|federate| &federate.name);
        let unknown = || {
            Error::usage(
                format!("there is no federate `{name}`"),
                &devsbridge_text::suggestion(name, names.clone()),
            )
        };
        names.clone().position(|known| known == name).map(FederateId).ok_or_else(unknown)
    }

    pub fn interests(&self) -> Vec<Interests> {
        let interests = |federate: &FederatePlan| Interests {
            name: federate.name.clone(),
            is_late: federate.is_late,
            publications: federate.table.publications.clone(),
            subscriptions: federate.table.subscriptions.clone(),
            receives: federate.table.received_classes().collect(),
            loopback: federate.loopback.clone(),
        };
        self.federates.iter().map(interests).collect()
    }
}

impl FederatePlan {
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

    fn uses_port(&mut self, port: &str, direction: Direction, place: &Place) {
        self.uses.push(PortUse { port: port.into(), direction, place: place.clone() });
    }
}

/// Goes on after a fault where it can, so that the user sees them all at once.
struct Reader<'a> {
    source: &'a Source,
    file: &'a FederationFile,
    compiler: RefCell<Compiler<'static>>,
    /// The top-level components of the bundled federates so far.
    bundled_components: RefCell<HashSet<String>>,
    faults: Vec<Fault>,
}

impl Reader<'_> {
    fn place<T>(&self, item: &toml::Spanned<T>) -> Place {
        self.source.place(item.span().start)
    }

    fn folder(&self) -> &Path {
        self.source.path().parent().unwrap_or(Path::new(""))
    }

    fn has_faults_enough(&self) -> bool {
        self.faults.len() >= MOST_FAULTS
    }

    fn keep<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        result.map_err(|fault| self.faults.push(fault)).ok()
    }

    /// A file that the federation file names, which must exist.
    fn named_file(&self, name: &str, place: &Place) -> Result<PathBuf, Fault> {
        devsbridge_text::find_file(self.folder(), name).ok_or_else(|| {
            let remedy = Source::read(&self.folder().join(name)).err().and_then(|fault| fault.remedy);
            let remedy = remedy.map(|remedy| format!("{remedy} ")).unwrap_or_default();
            place
                .fault(format!("there is no file `{name}`"))
                .remedy(format!("{remedy}(paths are relative to the federation file)"))
        })
    }

    fn plan(&mut self) -> Option<Plan> {
        let (source, file) = (self.source, self.file);
        if file.federates.is_empty() {
            self.faults.push(
                source
                    .line(0)
                    .fault("the federation has no federates")
                    .remedy("add a table such as [federates.panel]"),
            );
        }
        let until = file.until.as_ref().and_then(|value| self.keep(time_at(source, value)));
        let granule = file.granule.as_ref().and_then(|value| {
            let zero = self
                .place(value)
                .fault("the granule must be above zero")
                .remedy("leave it out for exact times");
            self.keep(time_at(source, value).and_then(|time| Granule::new(time.seconds()).ok_or(zero)))
        });
        let federates = file
            .federates
            .iter()
            .map(|(name, entry)| (!self.has_faults_enough()).then(|| self.federate(name, entry)));
        let federates = federates.collect::<Option<_>>()?;
        let model = self.object_model();
        let stem = source.path().file_stem().unwrap_or_default().to_string_lossy();
        let mut plan = Plan {
            name: file.name.clone().unwrap_or_else(|| stem.into()),
            folder: std::path::absolute(self.folder().join(".")).unwrap_or_default(),
            until: until.unwrap_or(Time::NEVER),
            granule,
            ties: file.ties.unwrap_or_default(),
            max_steps: file.max_steps.unwrap_or(DEFAULT_MAX_STEPS),
            seed: self.seed(),
            catalog: Catalog::new(ObjectModel::default()).into(),
            derived: ObjectModel::default(),
            rti: self.rti_settings(),
            helics_config: None,
            federates,
            entrances: IndexMap::new(),
            passing: VecDeque::new(),
            scripted_events: 0,
            with_sources: HashSet::new(),
        };
        let model = self.keep(model)?;
        let stand_in = self.stand_in(&mut plan);
        self.keep(stand_in)?;
        self.wire(&mut plan, model);
        self.load_scripts(&mut plan);
        for federate in &mut plan.federates {
            adapters::tell_of_links(federate);
            let room = MOST_FAULTS.saturating_sub(self.faults.len());
            self.faults.extend(unknown_ports(&federate.name, &federate.ports, &federate.uses).take(room));
            self.faults.extend(lint::type_mismatches(federate));
            self.faults.extend(federate.unfit_events());
            federate.drop_unnamed_variables();
        }
        // Several federates may use the same sources, and one fault in those is shown once.
        self.faults.dedup();
        if self.faults.is_empty() {
            self.warn_of_idle_keys(&plan);
        }
        Some(plan)
    }

    fn object_model(&self) -> Result<ObjectModel, Fault> {
        let paths = self.file.fom.iter().map(|name| self.named_file(name.get_ref(), &self.place(name)));
        let mut model = ObjectModel::load(&paths.collect::<Result<Vec<_>, _>>()?)?;
        let types = self.file.types.iter();
        model.assign_types(
            types.map(|(member, datatype)| (&**member, &**datatype.get_ref(), self.place(datatype))),
        )?;
        Ok(model)
    }
}
