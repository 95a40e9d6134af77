//! The bundled engine as a federate: its atomics, its order, and what its process is told.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use devsbridge_engine::cdpp::{Linkable, ModelFile, Names, Side, Takes};
use devsbridge_engine::process::{Inspection, Pace, Settings};
use devsbridge_engine::setup::{self, Compiler, Mend, Progress, Setup};
use devsbridge_text::{Fault, warn_of};
use indicatif::ProgressBar;
use schemars::JsonSchema;
use serde::Deserialize;

use super::atomic_parameters::{AtomicParameters, Parameters};
use super::{Keys, Kind, Resolved};
use crate::plan::federate::DescribedPort;
use crate::plan::file::{FederateEntry, Spanned, Text, is_set};
use crate::plan::{Direction, FederatePlan, Launch, OwnEngine, Plan, Ports, Reader, absolute};

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct BundledKeys {
    /// For the bundled engine, a .ma file.
    model: Option<Text>,
    /// The folder of a bundled model's C++ atomics and their register.cpp.
    sources: Option<Text>,
    /// Values for the bundled engine's atomics, by "atomic.key".
    #[serde(default)]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    parameters: Parameters,
    /// The bundled engine runs on in a copy.
    optimistic: Option<Spanned<bool>>,
}

#[derive(Debug)]
struct Bundled {
    settings: Settings,
    /// The ports of the top model. Any other is an inner port.
    own: Ports,
}

/// The order of simultaneous events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Ties {
    /// As classic CD++: events first, then one atomic at a time in order of declaration
    Classic,
    /// As Parallel DEVS: all outputs, then one transition with the whole bag
    #[default]
    Parallel,
}

impl From<Ties> for setup::Ties {
    fn from(ties: Ties) -> Self {
        if ties == Ties::Classic { Self::Classic } else { Self::Parallel }
    }
}

/// The flags that choose how a CD++ model runs on the bundled engine.
#[derive(Clone, Debug, clap::Args)]
pub struct AtomicsAndOrder {
    /// The folder of the model's C++ atomics and their register.cpp [default: the model's own]
    #[arg(long, value_name = "DIR")]
    pub sources: Option<PathBuf>,
    /// The order of simultaneous events [default: classic for a model with C++ sources, else parallel]
    #[arg(long, value_enum)]
    pub ties: Option<Ties>,
}

impl AtomicsAndOrder {
    pub fn set_up(&self, file: &ModelFile) -> Result<Setup, Fault> {
        compiler().set_up(file, self.sources.as_deref(), self.ties.map(Into::into))
    }
}

/// It says in one line that it compiles. On a terminal a bar then shows how far it has come.
pub fn compiler() -> Compiler<'static> {
    let mut bar = ProgressBar::hidden();
    Compiler::new(move |Progress { folder, done, total }| {
        if !log::log_enabled!(log::Level::Info) {
            return;
        }
        if done == 0 {
            let folder = if folder.as_os_str().is_empty() { "this folder".as_ref() } else { folder };
            let _ = writeln!(
                std::io::stderr(),
                "compiling the {total} C++ files of the model in {}",
                folder.display()
            );
        }
        if bar.is_hidden() || bar.is_finished() {
            bar = ProgressBar::no_length();
        }
        bar.set_length(total as u64);
        if done < total { bar.set_position(done as u64) } else { bar.finish_and_clear() }
    })
}

impl Keys for BundledKeys {
    fn resolve(&self, reader: &Reader, entry: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let model = reader.named_file(federate.needs(&self.model, "model = \"model.ma\"")?)?;
        let (mut file, parameters) =
            (ModelFile::read(&model)?, AtomicParameters::of(&self.parameters, reader)?);
        parameters.set_in(&mut file)?;
        let (seed, mut setup) = (reader.bundled_seed(&federate.name, &file), self.set_up(reader, &file)?);
        let (has_sources, is_classic) = (setup.compiled.is_some(), setup.ties == setup::Ties::Classic);
        let promises_least = entry.computed_lookahead().map(|word| word == "least");
        let pace = Pace { promises_least, is_optimistic: is_set(&self.optimistic) };
        if pace.is_optimistic && (is_classic || has_sources) {
            let cause =
                format!("`{}` cannot be optimistic in classic order or with C++ atomics", federate.name);
            return Err(federate.place.fault(cause).remedy("remove `optimistic`"));
        }
        if let Some(compiled) = &mut setup.compiled {
            let names =
                compiled.files.iter().map(|source| source.strip_prefix(reader.folder()).unwrap_or(source));
            names.for_each(|name| reader.note_file(&name.to_string_lossy()));
            compiled.register = absolute(&compiled.register);
        }
        let settings = Settings {
            model: absolute(&model),
            setup,
            seed,
            parameters: parameters.values(),
            exposed: Vec::new(),
            pace,
            hands_over: false,
        };
        let stdin = entry.stdin.as_ref().map(|name| reader.named_file(name)).transpose()?;
        federate.launch = Launch { runs_our_code_alone: !has_sources, stdin, ..Launch::own([]) };
        (federate.takes_events_first, federate.reads_single_precision) = (is_classic, has_sources);
        federate.has_lasting_promises = true;
        let own = Ports { inputs: Some(file.inputs().clone()), outputs: Some(file.outputs().clone()) };
        let Inspection { ports, warnings, mends } = parameters.check(match has_sources {
            true => as_the_user_names_files(OwnEngine::inspect(&settings, federate.launch.clone()), &model),
            false => Inspection::of(&file, &settings.setup, seed),
        })?;
        federate.ports = own.clone();
        offer(ports, federate);
        warn_of(warnings);
        mends.into_iter().for_each(|mend| file.mends.note(mend));
        federate.mends = file.mends.all().iter().map(Mend::to_string).collect();
        Ok(Rc::new(Bundled { settings, own }))
    }
}

impl BundledKeys {
    fn set_up(&self, reader: &Reader, file: &ModelFile) -> Result<Setup, Fault> {
        let sources =
            self.sources.as_ref().map(|name| reader.folder().join(name.get_ref().replace('\\', "/")));
        if let (Some(name), Err(fault)) = (&self.sources, setup::register_for(file, sources.as_deref())) {
            let cause =
                format!("`{}`: {} (paths are relative to the federation file)", name.get_ref(), fault.cause);
            return Err(Fault { place: reader.place(name), cause, ..fault });
        }
        reader.compiler.borrow_mut().set_up(file, sources.as_deref(), reader.file.ties.map(Into::into))
    }
}

/// Until the links have been read, all that can be linked counts among the federate's ports.
fn offer(ports: Vec<Linkable>, federate: &mut FederatePlan) {
    for Linkable { name, side, is_numeric } in ports {
        let direction = if side == Side::Input { Direction::Input } else { Direction::Output };
        names_on(&mut federate.ports, direction).insert(name.clone());
        names_on(&mut federate.numeric, direction).extend(is_numeric.then(|| name.clone()));
        let type_name = is_numeric.then(|| "number".into());
        federate.described.push(DescribedPort { name, direction, type_name, unit: None, sample: None });
    }
}

fn names_on(ports: &mut Ports, direction: Direction) -> &mut Names {
    if direction == Direction::Input { &mut ports.inputs } else { &mut ports.outputs }.get_or_insert_default()
}

impl Kind for Bundled {
    /// An inner port stays a port of the federate only where the file names it.
    fn check_wiring(&self, federate: &mut FederatePlan) -> Result<(), Fault> {
        federate.ports = self.own.clone();
        for used in &federate.uses {
            names_on(&mut federate.ports, used.direction).insert(used.port.clone());
        }
        Ok(())
    }

    fn takes(&self) -> Takes {
        Takes::NoBareWords
    }

    fn complete(&self, launch: &mut Launch, federate: &FederatePlan, plan: &Plan) {
        let mut settings = self.settings.clone();
        settings.hands_over = plan.ties == Ties::Classic;
        for (direction, side) in [(Direction::Output, Side::Output), (Direction::Input, Side::Input)] {
            let (all, own) = (direction.of(&federate.ports), direction.of(&self.own));
            let inner = all.zip(own).into_iter().flat_map(|(all, own)| all.difference(own));
            settings.exposed.extend(inner.map(|path| (path.clone(), side)));
        }
        // An optimistic engine counts its own steps, which are not the federation's where times are rounded.
        let hindrance = plan
            .granule
            .map(|_| "a granule")
            .or((!federate.time_unit.is_second()).then_some("a `time_unit`"));
        if let Some(hindrance) = hindrance.filter(|_| std::mem::take(&mut settings.pace.is_optimistic)) {
            log::warn!("`{}` is not optimistic here, because {hindrance} applies", federate.name);
        }
        OwnEngine::Bundled(settings).add_to(launch);
    }
}

/// The engine's process knows the files beside the `model` by their full paths.
fn as_the_user_names_files(mut found: Result<Inspection, Fault>, model: &Path) -> Result<Inspection, Fault> {
    let folder = absolute(model).with_file_name("");
    let named =
        |path: &Path| path.strip_prefix(&folder).map_or(path.into(), |name| model.with_file_name(name));
    let faults = match &mut found {
        Ok(Inspection { warnings, mends, .. }) => {
            mends.iter_mut().for_each(|mend| mend.file = named(&mend.file));
            warnings
        }
        Err(fault) => std::slice::from_mut(fault),
    };
    faults.iter_mut().for_each(|fault| fault.place.file = named(&fault.place.file).into());
    found
}
