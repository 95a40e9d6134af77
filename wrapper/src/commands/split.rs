use std::fmt::Write;
use std::path::{Path, PathBuf};

use devsbridge_engine::cdpp::ModelFile;
use devsbridge_engine::setup::{self, Setup};
use devsbridge_engine::split::{self, Group, Terminal};
use devsbridge_fom::{Derivation, Edition, LinkClasses};
use devsbridge_text::{Fault, Place, Source, warn_of};

use super::{FEDERATION_FILE, coupled, write_files};
use crate::error::Error;
use crate::generate::toml_text::{key, quoted, quoted_list};
use crate::host::terminal;
use crate::plan::{AtomicsAndOrder, Ties};
use devsbridge_engine::standalone::Script;

const FOM_FILE: &str = "federation.xml";
const EVENTS_FILE: &str = "federation.ev";

/// How a model is divided, for `split` and `verify`.
#[derive(Debug, clap::Args)]
pub struct Division {
    /// The model: FILE.ma, a Python script FILE.py, or a class or function in one, FILE.py:Name; a C++ program; with --classpath, a Java class
    #[arg(value_parser = super::cdpp_file())]
    pub model: PathBuf,
    /// Events for the model's inputs (.ev or .csv)
    #[arg(long, value_parser = super::cdpp_file())]
    pub events: Option<PathBuf>,
    /// Keep top-level components in one federate; may be repeated
    #[arg(long, value_name = "NAME=COMPONENT,...", value_parser = parse_group)]
    pub(super) group: Vec<Group>,
    /// Run the parts on real CD++: its executable, built with the adapter
    #[arg(long, value_name = "EXECUTABLE", conflicts_with_all = ["sources", "ties", "seed"])]
    pub cdpp: Option<PathBuf>,
    #[command(flatten)]
    pub(super) choice: AtomicsAndOrder,
    /// Chooses the random streams [default: 0]
    #[arg(long)]
    pub seed: Option<u64>,
    /// The interpreter for a Python model [default: python3]
    #[arg(long, value_name = "PROGRAM")]
    pub(super) python: Option<PathBuf>,
    /// The folders and jars of a Java model and its engine, as java takes them
    #[arg(long, value_name = "PATH:...", value_delimiter = ':', conflicts_with_all = ["python", "seed"])]
    pub(super) classpath: Vec<PathBuf>,
    /// The launcher for a Java model [default: java]
    #[arg(long, value_name = "PROGRAM", requires = "classpath")]
    pub(super) java: Option<PathBuf>,
    /// A script's or a program's command line, or a class's arguments, each as VALUE or as NAME=VALUE
    #[arg(last = true)]
    pub(super) arguments: Vec<String>,
}

/// A model, and how it divides.
pub struct Divided {
    pub model: ModelFile,
    pub script: Script,
    pub split: split::Split,
    /// How the bundled engine runs the whole model, or why it cannot. `None` on real CD++.
    pub setup: Option<Result<Setup, Fault>>,
    ties: setup::Ties,
    /// The folder of the model's own C++ atomics, if the parts are to run on them.
    sources: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
pub struct Split {
    #[command(flatten)]
    division: Division,
    /// The folder for the federation
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace files that are there
    #[arg(long)]
    force: bool,
}

fn parse_group(text: &str) -> Result<Group, String> {
    let (name, components) =
        text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("write NAME=COMPONENT,COMPONENT")?;
    Ok(Group {
        name: name.into(),
        components: components.split(',').map(|component| component.trim().into()).collect(),
    })
}

impl Split {
    pub fn execute(self) -> Result<(), Error> {
        if let Some(model) = coupled::Model::of(&self.division)? {
            return model.split(&self.out, self.force);
        }
        let divided = self.division.divide()?;
        if let (Some(Err(fault)), Some(_)) = (&divided.setup, &divided.sources) {
            log::warn!("the parts will not run until this is mended:\n  {fault}");
        }
        // A model's own C++ atomics must not run here, so what they leave unread shows when the parts are run.
        if let Some(Ok(setup @ Setup { compiled: None, .. })) = &divided.setup
            && setup.load(&divided.model, 0, None).is_ok()
        {
            warn_of(setup.unread(&divided.model));
        }
        let (split, files) = (&divided.split, self.division.files(&divided, &divided.split, &self.out)?);
        let original = self.division.model.canonicalize().ok();
        if let Some((name, _)) =
            files.iter().find(|(name, _)| self.out.join(name).canonicalize().ok() == original)
        {
            return Err(Error::usage(
                format!("the part {name} would replace the model itself"),
                "choose another --out",
            ));
        }
        write_files(&self.out, &files, self.force)?;
        let names: Vec<_> = split.parts.iter().map(|part| part.name.as_str()).collect();
        terminal::print(format!(
            "wrote {} with the federates {}\n",
            self.out.join(FEDERATION_FILE).display(),
            names.join(", ")
        ))
    }
}

impl Division {
    /// The division itself needs no atomics, so a model that the bundled engine cannot run is divided all the same.
    pub fn divide(&self) -> Result<Divided, Error> {
        let model = ModelFile::read(&self.model)?;
        let setup = self.cdpp.is_none().then(|| self.choice.set_up(&model));
        let register = match &setup {
            Some(Ok(Setup { compiled: None, .. })) | None => None,
            Some(_) => setup::register_for(&model, self.choice.sources.as_deref())?,
        };
        let usual = if register.is_some() { Ties::Classic } else { Ties::Parallel };
        let ties = self.choice.ties.unwrap_or(usual).into();
        let mut split = split::split(&model, &self.group, ties, register.as_deref())?;
        let script = Script::read(self.events.as_deref(), &model, ties)?;
        split.inputs.extend(script.dead_ports.iter().cloned());
        let sources = register.and_then(|register| register.with_file_name(".").canonicalize().ok());
        Ok(Divided { model, script, split, setup, ties, sources })
    }

    /// All the files of the federation `split`, which is to be written into `folder`.
    pub fn files(
        &self,
        divided: &Divided,
        split: &split::Split,
        folder: &Path,
    ) -> Result<Vec<(String, Vec<u8>)>, Error> {
        let name = self.model.file_stem().unwrap_or_default().to_string_lossy();
        let mut files =
            vec![(FEDERATION_FILE.into(), self.federation_file(&name, divided, split, folder).into_bytes())];
        files.extend(
            split.parts.iter().map(|part| (format!("{}.ma", part.name), part.model.clone().into_bytes())),
        );
        let (mut derivation, place) = (Derivation::new(LinkClasses::PerPort), Place::whole(&self.model));
        for (from, _) in split.links.iter().filter(|(_, to)| to.part.is_some()) {
            from.part
                .map(|part| derivation.binding(&split.parts[part].name, &from.port, &from.port, &place))
                .transpose()?;
        }
        files.push((
            FOM_FILE.into(),
            devsbridge_fom::write(&derivation.module, &name, Edition::Xml2010).into_bytes(),
        ));
        if let Some(events) = &self.events {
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

    fn federation_file(&self, name: &str, divided: &Divided, split: &split::Split, folder: &Path) -> String {
        let mut text = format!("name = {}\nfom = [\"{FOM_FILE}\"]\n", quoted(name));
        let sources = divided.sources.as_ref().map(|sources| seen_from(folder, sources));
        match divided.ties {
            setup::Ties::Classic => text.push_str("ties = \"classic\"\n"),
            setup::Ties::Parallel if sources.is_some() => text.push_str("ties = \"parallel\"\n"),
            setup::Ties::Parallel => {}
        }
        if let Some(seed) = self.seed {
            let _ = writeln!(text, "seed = {seed}");
        }
        if self.events.is_some() {
            let _ = writeln!(text, "events = \"{EVENTS_FILE}\"");
        }
        let _ = writeln!(
            text,
            "inputs = {}\noutputs = {}\nlinks = [",
            quoted_list(&split.inputs),
            quoted_list(&split.outputs)
        );
        let end = |end: &Terminal| {
            end.part.map_or(end.port.clone(), |part| format!("{}.{}", split.parts[part].name, end.port))
        };
        for (from, to) in &split.links {
            let _ = writeln!(text, "  {},", quoted(&format!("{} -> {}", end(from), end(to))));
        }
        text.push_str("]\n");
        for part in &split.parts {
            let _ = writeln!(
                text,
                "\n[federates.{}]\n{}",
                key(&part.name),
                self.engine_keys(&format!("{}.ma", part.name))
            );
            if let Some(sources) = &sources {
                let _ = writeln!(text, "sources = {}", quoted(&sources.to_string_lossy()));
            }
            if self.cdpp.is_some() && !part.cell_spaces.is_empty() {
                let _ = writeln!(text, "cells = {}", quoted_list(&part.cell_spaces));
            }
            if !part.output_ranks.is_empty() {
                let ranks: Vec<_> =
                    part.output_ranks.iter().map(|(port, rank)| format!("{} = {rank}", key(port))).collect();
                let _ = writeln!(text, "output_rank = {{ {} }}", ranks.join(", "));
            }
        }
        text
    }

    fn engine_keys(&self, model: &str) -> String {
        let Some(cdpp) = &self.cdpp else {
            return format!("engine = \"bundled\"\nmodel = {}", quoted(model));
        };
        let is_on_path = cdpp.parent() == Some(Path::new("")) && !cdpp.is_file();
        let program = if is_on_path {
            cdpp.clone()
        } else {
            std::path::absolute(cdpp).unwrap_or_else(|_| cdpp.clone())
        };
        format!("command = {}", quoted_list([program.to_string_lossy().into_owned(), format!("-m{model}")]))
    }
}

/// How a federation in `folder` names the sources. Near each other the two are likely to be moved together, so the
/// path is relative. Otherwise it is the full one.
pub(super) fn seen_from(folder: &Path, sources: &Path) -> PathBuf {
    const NEAR: usize = 2;
    // The folder may not exist yet, so the links in its path are followed as far as it does.
    let full = std::path::absolute(folder).unwrap_or_default();
    let real = full
        .ancestors()
        .find_map(|known| Some(known.canonicalize().ok()?.join(full.strip_prefix(known).ok()?)));
    let relative = real.and_then(|real| {
        let mut above =
            real.ancestors().take(NEAR + 1).enumerate().filter(|(_, above)| above.components().count() > 2);
        above.find_map(|(levels, above)| {
            Some(Path::new(&"../".repeat(levels)).join(sources.strip_prefix(above).ok()?))
        })
    });
    match relative.map(|path| path.components().collect::<PathBuf>()) {
        Some(path) if path.as_os_str().is_empty() => ".".into(),
        relative => relative.unwrap_or_else(|| sources.into()),
    }
}
