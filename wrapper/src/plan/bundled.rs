//! The bundled engine as a federate: its atomics, its order, and the command line that starts it.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use devsbridge_engine::cdpp::ModelFile;
use devsbridge_engine::setup::{self, Compiled, Compiler, Kernel, Progress, Setup};
use devsbridge_text::{Fault, Place, warn_of};
use indicatif::ProgressBar;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::engines::absolute;
use super::file::FederateEntry;
use super::{FederatePlan, Launch, Ports, Reader};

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
pub(super) fn compiler() -> Compiler<'static> {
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
    #[arg(long, num_args = 3, value_names = ["REGISTER", "RUNTIME", "LIBRARY"])]
    compiled: Vec<PathBuf>,
}

impl SetupFlags {
    fn of(setup: &Setup) -> Vec<OsString> {
        let mut flags = Vec::from_iter((setup.ties == setup::Ties::Classic).then(|| "--classic".into()));
        if let Some(Compiled { register, runtime, library }) = &setup.compiled {
            flags.extend(["--compiled".into(), absolute(register), runtime.into(), library.into()]);
        }
        flags
    }

    pub fn setup(self) -> Setup {
        let paths = <[PathBuf; 3]>::try_from(self.compiled).ok();
        Setup {
            ties: if self.classic { setup::Ties::Classic } else { setup::Ties::Parallel },
            compiled: paths.map(|[register, runtime, library]| Compiled { register, runtime, library }),
            library_stands_in: false,
        }
    }
}

/// What an engine that only tries to load its model reports: the fault that stops it, or else its warnings.
#[derive(Serialize, Deserialize)]
pub struct LoadReport(Result<Vec<LoadFault>, LoadFault>);

/// The file, the line, the cause and the remedy.
type LoadFault = (PathBuf, usize, String, Option<String>);

impl LoadReport {
    pub fn of(model: Result<ModelFile, Fault>, setup: &Setup, seed: u64) -> Self {
        let plain = |Fault { place, cause, remedy }| (place.file.to_path_buf(), place.line, cause, remedy);
        let loaded = model.and_then(|file| setup.load(&file, seed, None).map(|_| setup.unread(&file)));
        Self(loaded.map(|warnings| warnings.into_iter().map(plain).collect()).map_err(plain))
    }
}

impl Reader<'_> {
    pub(super) fn bundled(
        &self,
        federate: &mut FederatePlan,
        model: &Path,
        entry: &FederateEntry,
    ) -> Result<(), Fault> {
        let (mut file, parameters) = (ModelFile::read(model)?, self.atomic_parameters(entry)?);
        parameters.set_in(&mut file)?;
        let seed = self.bundled_seed(&federate.name, &file);
        let sources =
            entry.sources.as_ref().map(|name| self.folder().join(name.get_ref().replace('\\', "/")));
        if let Some((name, Err(fault))) =
            entry.sources.as_ref().zip(Some(setup::register_for(&file, sources.as_deref())))
        {
            let cause =
                format!("`{}`: {} (paths are relative to the federation file)", name.get_ref(), fault.cause);
            return Err(Fault { place: self.place(name), cause, ..fault });
        }
        let setup =
            self.compiler.borrow_mut().set_up(&file, sources.as_deref(), self.file.ties.map(Into::into))?;
        let arguments = ["bundled".into(), absolute(model), format!("--seed={seed}").into()];
        federate.launch =
            Launch::own(arguments.into_iter().chain(SetupFlags::of(&setup)).chain(parameters.flags()));
        federate.launch.runs_our_code_alone = setup.compiled.is_none();
        federate.ports = Ports { inputs: Some(file.inputs().clone()), outputs: Some(file.outputs().clone()) };
        (federate.is_classic_inside, federate.has_sources) =
            (setup.ties == setup::Ties::Classic, setup.compiled.is_some());
        let loaded = if federate.has_sources {
            try_loading(&federate.launch, model)
        } else {
            setup.load(&file, seed, None).map(|kernel| {
                if let Kernel::Parallel(engine) = kernel {
                    federate.numeric = engine.numeric_ports().into();
                }
                setup.unread(&file)
            })
        };
        warn_of(parameters.check(loaded)?);
        Ok(())
    }
}

/// Finds the faults that only show when a model's C++ atomics are constructed. Their code must not run in the
/// wrapper, so this starts the engine, in a folder where the files that they write do no harm. It gives the warnings.
fn try_loading(launch: &Launch, model: &Path) -> Result<Vec<Fault>, Fault> {
    let output = tempfile::tempdir().and_then(|scratch| {
        let mut command = Command::new(&launch.program);
        command.args(&launch.arguments).arg("--only-load").current_dir(&scratch).stdin(Stdio::null()).output()
    });
    // Whatever else keeps the engine from starting is reported when the run starts it.
    let Some(LoadReport(report)) = output.ok().and_then(|output| serde_json::from_slice(&output.stdout).ok())
    else {
        return Ok(Vec::new());
    };
    let fault = |(file, line, cause, remedy): LoadFault| {
        let file = if file == absolute(model) { model } else { &file };
        Fault { place: Place { file: file.into(), line }, cause, remedy }
    };
    report.map(|warnings| warnings.into_iter().map(fault).collect()).map_err(fault)
}
