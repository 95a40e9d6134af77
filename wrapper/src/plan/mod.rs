//! A federation file, checked and resolved into all that a run needs.

mod arguments;
mod conversion;
mod event_ports;
mod execution;
mod federate;
mod file;
mod idle_keys;
mod key_faults;
mod kinds;
mod launch;
mod link;
mod lint;
mod mapping;
mod own_engine;
mod quanta;
mod scripts;
mod seeds;
mod settings;
mod stand_in;
mod wiring;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use devsbridge_engine::cdpp::Names;
use devsbridge_engine::setup::Compiler;
use devsbridge_fom::{Catalog, Json, ObjectModel, Port};
use devsbridge_rti::{FederateId, Granule, HelicsConfig, Interests, Time};
use devsbridge_text::{Fault, Place, Source};
pub use federate::{DescribedPort, Description, Exit, FederatePlan, PortUse};
use file::{FederationFile, Spanned, Text, time_at};
pub use file::{json_of, parse_time, schema};
use indexmap::IndexMap;
pub use key_faults::KeyFault;
pub use kinds::bundled::{AtomicsAndOrder, Ties};
pub use kinds::command::is_program;
pub use kinds::java::is_on_class_path;
pub use kinds::python::PythonModel;
use launch::absolute;
pub use launch::{CLASS_PATH, Launch, Shim};
pub use link::{Link, Target, Terminal};
pub use own_engine::OwnEngine;
pub use quanta::{PackedSource, Rule, packet_port};
pub use scripts::played_events;
pub use seeds::Digest;
pub use settings::{Setting, split_outside_quotes};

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
    pub links: Vec<Link>,
    /// The files that it is made from, beside the federation file, as paths from that file's folder.
    pub files: BTreeSet<String>,
    /// The federation's own input ports, each with where it leads.
    pub entrances: IndexMap<String, Vec<Target>>,
    /// Events that go from the federation's inputs straight to its outputs.
    pub passing: VecDeque<Scripted>,
    /// The first event that a link from the federation's inputs fails on, which ends the run at its time.
    pub unconvertible_event: Option<(Time, Fault)>,
    /// The first value that each of those inputs has in an event file.
    first_events: HashMap<String, Json>,
    /// The number of events that have been read from files so far.
    scripted_events: usize,
    /// The federates that read events in single precision. Live input needs this after a run has taken the federates.
    single_precision: HashSet<usize>,
    /// Each of the federation's inputs, once for each receiver, with what that takes from an event file.
    entrances_take: Vec<(String, devsbridge_engine::cdpp::Takes)>,
}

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Input,
    Output,
}

impl Plan {
    pub fn load(path: &Path) -> Result<Self, Vec<Fault>> {
        Self::read(Source::read(path).map_err(|fault| vec![fault])?, &[])
    }

    pub fn read(mut source: Source, settings: &[Setting]) -> Result<Self, Vec<Fault>> {
        let file = settings::read(&mut source, settings).map_err(|fault| vec![fault])?;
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
            compiler: kinds::bundled::compiler().into(),
            files: RefCell::default(),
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

/// Goes on after a fault where it can, so that the user sees them all at once.
struct Reader<'a> {
    source: &'a Source,
    file: &'a FederationFile,
    compiler: RefCell<Compiler<'static>>,
    /// The top-level components of the bundled federates so far.
    bundled_components: RefCell<HashSet<String>>,
    files: RefCell<BTreeSet<String>>,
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

    /// Refuses a key that only some of a kind's `engines` have.
    fn only_for<T>(
        &self,
        key: &Option<Spanned<T>>,
        name: &str,
        engine: &str,
        engines: &[&str],
    ) -> Result<(), Fault> {
        let Some(key) = key.as_ref().filter(|_| !engines.contains(&engine)) else { return Ok(()) };
        Err(self
            .place(key)
            .fault(format!("`{name}` is only for {}", engines.join(", ")))
            .remedy("remove this line"))
    }

    /// A name with a slash is relative to the federation file. Any other is looked for on `PATH`.
    fn program(&self, name: &str) -> PathBuf {
        if name.contains('/') { absolute(&self.folder().join(name)) } else { name.into() }
    }

    /// The interpreter that a federate names as its `own`, or else that of the federation.
    fn python(&self, own: Option<&Text>) -> PathBuf {
        self.program(own.or(self.file.python.as_ref()).map_or("python3", |python| python.get_ref()))
    }

    /// Counts a file, if it is one, among those that the federation is made from.
    fn note_file(&self, name: &str) {
        self.files.borrow_mut().insert(name.into());
    }

    /// A file that the federation file names, which must exist.
    fn named_file(&self, name: &Text) -> Result<PathBuf, Fault> {
        self.find_file(name.get_ref(), &self.place(name))
    }

    fn find_file(&self, name: &str, place: &Place) -> Result<PathBuf, Fault> {
        self.note_file(name);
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
            unconvertible_event: None,
            first_events: HashMap::new(),
            scripted_events: 0,
            single_precision: HashSet::new(),
            entrances_take: Vec::new(),
            links: Vec::new(),
            files: BTreeSet::new(),
        };
        let model = self.keep(model)?;
        let stand_in = self.stand_in(&mut plan);
        self.keep(stand_in)?;
        self.wire(&mut plan, model);
        self.load_scripts(&mut plan);
        for federate in &mut plan.federates {
            let room = MOST_FAULTS.saturating_sub(self.faults.len());
            self.faults.extend(federate.unknown_ports().take(room));
            self.faults.extend(lint::type_mismatches(federate));
            self.faults.extend(federate.kind.clone().check_wiring(federate).err());
        }
        plan.files = self.files.take();
        // Several federates may use the same sources, and one fault in those is shown once.
        self.faults.dedup();
        if self.faults.is_empty() {
            self.warn_of_idle_keys(&plan);
        }
        Some(plan)
    }

    fn object_model(&self) -> Result<ObjectModel, Fault> {
        let paths = self.file.fom.iter().map(|name| self.named_file(name));
        let types = self.file.types.iter();
        ObjectModel::load_with_types(
            &paths.collect::<Result<Vec<_>, _>>()?,
            types.map(|(name, datatype)| (&**name, &**datatype.get_ref(), self.place(datatype))),
        )
    }
}
