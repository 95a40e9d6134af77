//! The bundled engine as a federate: its atomics, its order, and the command line that starts it.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;

use devsbridge_engine::cdpp::{Linkable, ModelFile, Names, Side, Takes};
use devsbridge_engine::setup::{self, Compiled, Compiler, Mend, Progress, Setup};
use devsbridge_text::{Fault, Place, warn_of};
use indicatif::ProgressBar;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::atomic_parameters::{AtomicParameters, Parameters};
use super::{Keys, Kind, Resolved};
use crate::plan::federate::DescribedPort;
use crate::plan::file::{FederateEntry, Spanned, Text, is_set};
use crate::plan::{Direction, FederatePlan, Launch, Plan, Ports, Reader, absolute};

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
    ties: setup::Ties,
    is_optimistic: bool,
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

/// What the bundled engine's process is told of a [`Setup`].
#[derive(Debug, clap::Args)]
pub struct SetupFlags {
    #[arg(long)]
    classic: bool,
    #[arg(long)]
    library_stands_in: bool,
    #[arg(long, num_args = 3, value_names = ["REGISTER", "RUNTIME", "LIBRARY"])]
    compiled: Vec<PathBuf>,
}

impl SetupFlags {
    fn of(setup: &Setup) -> Vec<OsString> {
        let mut flags = Vec::from_iter((setup.ties == setup::Ties::Classic).then(|| "--classic".into()));
        flags.extend(setup.library_stands_in.then(|| "--library-stands-in".into()));
        if let Some(Compiled { register, runtime, library, .. }) = &setup.compiled {
            flags.extend(["--compiled".into(), absolute(register).into(), runtime.into(), library.into()]);
        }
        flags
    }

    pub fn setup(self) -> Setup {
        let paths = <[PathBuf; 3]>::try_from(self.compiled).ok();
        Setup {
            ties: if self.classic { setup::Ties::Classic } else { setup::Ties::Parallel },
            compiled: paths.map(|[register, runtime, library]| Compiled {
                register,
                runtime,
                library,
                files: Vec::new(),
            }),
            library_stands_in: self.library_stands_in,
        }
    }
}

/// What shows only when a model is loaded: the fault that stops it, or else what it has.
#[derive(Serialize, Deserialize)]
pub struct LoadReport(Result<Loaded, LoadFault>);

#[derive(Serialize, Deserialize)]
struct Loaded {
    warnings: Vec<LoadFault>,
    mends: Vec<Mend>,
    ports: Vec<Linkable>,
}

/// The file, the line, the cause and the remedy.
type LoadFault = (PathBuf, usize, String, Option<String>);

impl LoadReport {
    pub fn of(model: Result<ModelFile, Fault>, setup: &Setup, seed: u64) -> Self {
        let plain = |Fault { place, cause, remedy }| (place.file.to_path_buf(), place.line, cause, remedy);
        let report = |file: ModelFile| {
            let ports = setup.try_loading(&file, seed)?;
            let warnings = setup.unread(&file).into_iter().map(plain).collect();
            Ok(Loaded { warnings, mends: file.mends.all(), ports })
        };
        Self(model.and_then(report).map_err(plain))
    }
}

impl Keys for BundledKeys {
    fn resolve(&self, reader: &Reader, entry: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let model = reader.named_file(federate.needs(&self.model, "model = \"model.ma\"")?)?;
        let (mut file, parameters) =
            (ModelFile::read(&model)?, AtomicParameters::of(&self.parameters, reader)?);
        parameters.set_in(&mut file)?;
        let (seed, setup) = (reader.bundled_seed(&federate.name, &file), self.set_up(reader, &file)?);
        let (has_sources, is_classic) = (setup.compiled.is_some(), setup.ties == setup::Ties::Classic);
        let arguments = ["bundled".into(), absolute(&model).into(), format!("--seed={seed}").into()];
        let lookahead = entry.computed_lookahead().map(|word| format!("--lookahead={word}").into());
        let flags = SetupFlags::of(&setup).into_iter().chain(parameters.flags()).chain(lookahead);
        federate.launch =
            Launch { runs_our_code_alone: !has_sources, ..Launch::own(arguments.into_iter().chain(flags)) };
        let own = Ports { inputs: Some(file.inputs().clone()), outputs: Some(file.outputs().clone()) };
        (federate.takes_events_first, federate.reads_single_precision) = (is_classic, has_sources);
        federate.has_lasting_promises = true;
        let loaded = if has_sources {
            federate.launch.stdin = entry.stdin.as_ref().map(|name| reader.named_file(name)).transpose()?;
            try_loading(&federate.launch, &model, &file)
        } else {
            setup.try_loading(&file, seed).map(|ports| (ports, setup.unread(&file)))
        };
        federate.ports = own.clone();
        let warnings = loaded.map(|(ports, warnings)| {
            offer(ports, federate);
            warnings
        });
        warn_of(parameters.check(warnings)?);
        federate.mends = file.mends.all().iter().map(Mend::to_string).collect();
        for source in setup.compiled.iter().flat_map(|compiled| &compiled.files) {
            reader.note_file(&source.strip_prefix(reader.folder()).unwrap_or(source).to_string_lossy());
        }
        let is_optimistic = is_set(&self.optimistic);
        if is_optimistic && (is_classic || has_sources) {
            let cause =
                format!("`{}` cannot be optimistic in classic order or with C++ atomics", federate.name);
            return Err(federate.place.fault(cause).remedy("remove `optimistic`"));
        }
        Ok(Rc::new(Bundled { ties: setup.ties, is_optimistic, own }))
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
    /// An inner port stays a port of the federate only where the file names it, and the engine is told of those.
    fn check_wiring(&self, federate: &mut FederatePlan) -> Result<(), Fault> {
        federate.ports = self.own.clone();
        for used in &federate.uses {
            if names_on(&mut federate.ports, used.direction).insert(used.port.clone()) {
                let flag = if used.direction == Direction::Input { "feed" } else { "read" };
                federate.launch.arguments.push(format!("--{flag}={}", used.port).into());
            }
        }
        Ok(())
    }

    fn takes(&self) -> Takes {
        Takes::NoBareWords
    }

    fn complete(&self, launch: &mut Launch, federate: &FederatePlan, plan: &Plan) {
        if plan.ties == Ties::Classic && self.ties == setup::Ties::Classic {
            launch.arguments.push("--hand-over".into());
        }
        // An optimistic engine counts its own steps, which are not the federation's where times are rounded.
        match (plan.granule, federate.time_unit.is_second()) {
            _ if !self.is_optimistic => {}
            (None, true) => launch.arguments.push("--optimistic".into()),
            (Some(_), _) => {
                log::warn!("`{}` is not optimistic here, because a granule applies", federate.name)
            }
            (None, false) => {
                log::warn!("`{}` is not optimistic, because it has a `time_unit`", federate.name)
            }
        }
    }
}

/// Finds the faults that only show when a model's C++ atomics are constructed. Their code must not run in the
/// wrapper, so this starts the engine, in a folder where the files that they write do no harm. It gives the ports and
/// the warnings, and adds the mends to those of the `file`.
fn try_loading(
    launch: &Launch,
    model: &Path,
    file: &ModelFile,
) -> Result<(Vec<Linkable>, Vec<Fault>), Fault> {
    let output = devsbridge_process::TempDir::new().and_then(|scratch| {
        setup::mark_scratch(scratch.path())?;
        let mut command = Command::new(&launch.program);
        devsbridge_process::output_given(
            command.args(&launch.arguments).arg("--only-load").current_dir(scratch.path()),
            launch.open_stdin()?,
        )
    });
    // Whatever else keeps the engine from starting is reported when the run starts it.
    let Some(LoadReport(report)) = output.ok().and_then(|output| serde_json::from_slice(&output.stdout).ok())
    else {
        return Ok(Default::default());
    };
    let as_named = |path: &Path| match path.strip_prefix(absolute(model).with_file_name("")) {
        Ok(name) => model.with_file_name(name),
        Err(_) => path.into(),
    };
    let fault = |(path, line, cause, remedy): LoadFault| Fault {
        place: Place { file: as_named(&path).into(), line },
        cause,
        remedy,
    };
    let Loaded { warnings, mends, ports } = report.map_err(fault)?;
    for mut mend in mends {
        mend.file = as_named(&mend.file);
        file.mends.note(mend);
    }
    Ok((ports, warnings.into_iter().map(fault).collect()))
}
