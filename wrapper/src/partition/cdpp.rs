//! A CD++ model, for the bundled engine or for real CD++. Each part gets a model file of its own.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use devsbridge_engine::Observer;
use devsbridge_engine::cdpp::{Comparison, ModelFile};
use devsbridge_engine::setup::{self, Setup};
use devsbridge_engine::split::{self, Group, Part, Split, Terminal};
use devsbridge_engine::standalone::{Script, Standalone};
use devsbridge_fom::{Derivation, Edition, LinkClasses};
use devsbridge_rti::Time;
use devsbridge_text::{Fault, Place, Source, warn_of};

use super::paths::{path_from, program};
use super::run::{self, Ending};
use super::{Division, Federation, Layout, Model};
use crate::error::{Error, quietly};
use crate::generate::federation_file::{Keys, list};
use crate::plan::{AtomicsAndOrder, DEFAULT_MAX_STEPS, Launch, Ties};

/// Without `--until`, a model that is still busy after this many steps is taken never to end.
const MOST_STEPS: usize = 2_000_000;
const FOM_FILE: &str = "federation.xml";
const EVENTS_FILE: &str = "federation.ev";

pub struct Cdpp<'a> {
    division: &'a Division,
    record: Option<&'a Path>,
    file: ModelFile,
    script: Script,
    /// How the bundled engine runs the whole model, or why it cannot. `None` on real CD++.
    setup: Option<Result<Setup, Fault>>,
    ties: Ties,
    /// The file that registers the model's own C++ atomics, if the parts are to run on them.
    register: Option<PathBuf>,
}

impl<'a> Cdpp<'a> {
    /// The division itself needs no atomics, so a model that the bundled engine cannot run is read all the same.
    pub fn read(division: &'a Division, record: Option<&'a Path>) -> Result<Self, Error> {
        let file = ModelFile::read(&division.model)?;
        let setup = division.cdpp.is_none().then(|| division.choice.set_up(&file));
        let register = match &setup {
            Some(Ok(Setup { compiled: None, .. })) | None => None,
            Some(_) => setup::register_for(&file, division.choice.sources.as_deref())?,
        };
        let ties =
            division.choice.ties.unwrap_or(if register.is_some() { Ties::Classic } else { Ties::Parallel });
        let script = Script::read(division.events.as_deref(), &file, ties.into())?;
        Ok(Self { division, record, file, script, setup, ties, register })
    }

    fn name(&self) -> String {
        self.path().file_stem().unwrap_or_default().to_string_lossy().into()
    }

    fn federate(&self, part: &Part, sources: Option<&String>, stdin: Option<&String>) -> (String, Keys) {
        let (keys, model) = (Keys::default().with_some("stdin", stdin), format!("{}.ma", part.name));
        let keys = match &self.division.cdpp {
            None => keys.with("engine", "bundled").with("model", model).with_some("sources", sources),
            Some(cdpp) => keys
                .with("command", list([program(cdpp), format!("-m{model}")]))
                .with_some("cells", (!part.cell_spaces.is_empty()).then(|| list(&part.cell_spaces))),
        };
        let ranks = part
            .output_ranks
            .iter()
            .fold(Keys::default(), |ranks, (port, &rank)| ranks.with(port, rank as i64));
        (
            part.name.clone(),
            keys.with_some("output_rank", (!part.output_ranks.is_empty()).then(|| ranks.inline())),
        )
    }

    /// The models of the parts, their FOM, and copies of the events and of the files that the model names.
    fn files(&self, split: &Split) -> Result<Vec<(String, Vec<u8>)>, Fault> {
        let model = |part: &Part| (format!("{}.ma", part.name), part.model.clone().into_bytes());
        let mut files = Vec::from_iter(split.parts.iter().map(model));
        let (mut derivation, place) = (Derivation::new(LinkClasses::PerPort), Place::whole(self.path()));
        for (from, _) in split.links.iter().filter(|(_, to)| to.part.is_some()) {
            if let Some(part) = from.part {
                derivation.binding(&split.parts[part].name, &from.port, &from.port, &place)?;
            }
        }
        files.push((
            FOM_FILE.into(),
            devsbridge_fom::write(&derivation.module, &self.name(), Edition::Xml2010).into(),
        ));
        if let Some(events) = &self.division.events {
            files.push((EVENTS_FILE.into(), Source::read(events)?.text().into()));
        }
        for (name, path) in &split.files {
            let content = std::fs::read(path)
                .map_err(|error| Place::whole(path).fault(format!("cannot read this file: {error}")))?;
            if files.iter().all(|(taken, _)| taken != name) {
                files.push((name.clone(), content));
            }
        }
        Ok(files)
    }
}

impl Model for Cdpp<'_> {
    fn path(&self) -> &Path {
        &self.division.model
    }

    fn components(&self) -> Vec<&str> {
        self.file.component_names().collect()
    }

    fn federation(&self, parts: &[Group], layout: Layout, folder: &Path) -> Result<Federation, Error> {
        let mut split = split::split(&self.file, parts, self.ties.into(), self.register.as_deref())?;
        split.inputs.extend(self.script.dead_ports.iter().cloned());
        let watched = split.taps().map(|(tap, part, port)| {
            let (federate, own) = if layout == Layout::Whole { (split::WHOLE, &*tap) } else { (part, port) };
            ((federate.into(), own.into()), (part.into(), port.into()))
        });
        let watched = watched.collect();
        if layout == Layout::Whole {
            split = split.whole(&self.file);
        }
        let sources = self.register.as_ref().map(|register| path_from(folder, &register.with_file_name(".")));
        let (sources, is_classic) = (sources.transpose()?, self.ties == Ties::Classic);
        let keys = Keys::default()
            .with("name", self.name())
            .with("fom", list([FOM_FILE]))
            .with_some(
                "ties",
                if is_classic { Some("classic") } else { sources.as_ref().map(|_| "parallel") },
            )
            .with_seed(self.division.seed)
            .with_some("events", self.division.events.as_ref().map(|_| EVENTS_FILE))
            .with("inputs", list(&split.inputs))
            .with("outputs", list(&split.outputs));
        let written = |end: &Terminal| {
            end.part.map_or(end.port.clone(), |part| format!("{}.{}", split.parts[part].name, end.port))
        };
        let links = split.links.iter().map(|(from, to)| (written(from), written(to)));
        let stdin = self.division.stdin.as_ref().map(|path| path_from(folder, path)).transpose()?;
        let federates =
            split.parts.iter().map(|part| self.federate(part, sources.as_ref(), stdin.as_ref())).collect();
        Ok(Federation { file: Federation::file(keys, links, federates), files: self.files(&split)?, watched })
    }

    fn run_alone(&self, folder: &Path, until: Option<Time>) -> Result<Option<Ending>, Error> {
        let Some(setup) = &self.setup else { return Ok(None) };
        setup.as_ref().map_err(Fault::clone)?;
        let Division { model, events, choice, seed, .. } = self.division;
        let options = [
            ("--model", Some(model.into())),
            ("--folder", Some(folder.into())),
            ("--events", events.as_ref().map(Into::into)),
            ("--against", self.record.map(Into::into)),
            ("--sources", choice.sources.as_ref().map(Into::into)),
            ("--ties", self.ties.to_possible_value().map(|ties| ties.get_name().into())),
            ("--seed", seed.map(|seed| seed.to_string().into())),
            ("--until", until.map(|until| until.seconds().to_string().into())),
        ];
        let option =
            |(name, value): (&str, Option<OsString>)| Some([name.into(), value?].join(&*OsString::from("=")));
        let launch = Launch::own(["alone".into()].into_iter().chain(options.into_iter().filter_map(option)));
        run::alone(Launch { stdin: self.division.stdin.clone(), ..launch }, folder)?.relay()?;
        let lost = || Error::Failed("the model ended its own process when it ran alone".into());
        Ending::read(folder).map(Some).ok_or_else(lost)
    }

    fn keeps_order(&self) -> bool {
        true
    }

    fn lint(&self) {
        match &self.setup {
            Some(Err(fault)) if self.register.is_some() => {
                log::warn!("the parts will not run until this is mended:\n  {fault}");
            }
            // A model's own C++ atomics must not run here, so what they leave unread shows when the parts are run.
            Some(Ok(setup @ Setup { compiled: None, .. })) if setup.load(&self.file, 0, None).is_ok() => {
                warn_of(setup.unread(&self.file));
            }
            _ => {}
        }
    }
}

/// The child process in which `verify` runs the bundled engine with no federation. That finds faults where they are in the
/// user's own file, shows whether the model ends, and lets a record be compared with each atomic's outputs.
#[derive(Debug, clap::Args)]
pub struct BundledAlone {
    #[arg(long)]
    model: PathBuf,
    /// It gets the ending, and the files that C++ atomics write
    #[arg(long)]
    folder: PathBuf,
    #[arg(long)]
    events: Option<PathBuf>,
    #[arg(long)]
    against: Option<PathBuf>,
    #[command(flatten)]
    choice: AtomicsAndOrder,
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[arg(long)]
    until: Option<f64>,
}

impl BundledAlone {
    pub fn run(self) -> Result<(), Error> {
        // The parent has read all these, and has given their warnings.
        let (mut file, mut setup, script, mut record) = quietly(|| {
            let file = ModelFile::read(&self.model)?;
            let setup = self.choice.set_up(&file)?;
            let script = Script::read(self.events.as_deref(), &file, setup.ties)?;
            let record =
                self.against.as_ref().map(|path| Comparison::new(path, self.until, self.events.is_some()));
            Ok::<_, Fault>((file, setup, script, record.transpose()?))
        })?;
        setup.work_in(&self.folder, &mut file).map_err(|error| Error::cannot_write(&self.folder, &error))?;
        let observer = record.as_ref().map(|_| Observer::default());
        let mut model =
            Standalone::load((&file, &setup), script, self.seed, DEFAULT_MAX_STEPS, observer.clone())?;
        let limit = self.until.map_or((f64::INFINITY, MOST_STEPS), |until| (until, usize::MAX));
        let is_cut = model.run(&file, limit, record.as_mut().zip(observer))?;
        let recorded_outputs = record.as_ref().map_or(0, Comparison::count);
        let mut remarks = Vec::from_iter(record.map(|record| record.finish()).transpose()?);
        remarks.extend(
            setup
                .library_stands_in
                .then(|| "these runs used the library's atomics, and not the model's own sources".into()),
        );
        Ending { time: model.latest_step().0, is_cut, recorded_outputs, remarks, ..Ending::default() }
            .write(&self.folder)
    }
}
