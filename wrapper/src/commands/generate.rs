use std::path::{Path, PathBuf};

use devsbridge_fom::{Catalog, ObjectModel};
use devsbridge_text::{Place, Source};

use crate::error::Error;
use crate::generate::federation_file::{FederationFile, Keys, list};
use crate::generate::{self, Language, Mapping};
use crate::host::{ask_for_ports, terminal};
use crate::plan::Plan;
use crate::results::{FEDERATION_FILE, write_files};

#[derive(Debug, clap::Args)]
pub struct Generate {
    /// The FOM's modules, in any order
    #[arg(required = true)]
    fom: Vec<PathBuf>,
    /// The federate's name
    #[arg(long)]
    name: String,
    /// A class to receive, by its full name or any unambiguous tail; may be repeated
    #[arg(long, value_name = "CLASS")]
    subscribe: Vec<String>,
    /// A class to send. With neither option, the sharing marks of a SOM decide
    #[arg(long, value_name = "CLASS")]
    publish: Vec<String>,
    /// The folder for the federation
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The language of the starter engine
    #[arg(long, value_enum, default_value_t, conflicts_with_all = ["model", "command"])]
    language: Language,
    /// Wrap this model instead, matching its ports to classes by name: X.ma, or file.py:Name with --engine
    #[arg(long, conflicts_with = "command")]
    model: Option<String>,
    /// The engine of --model
    #[arg(long, default_value = "bundled", requires = "model")]
    engine: String,
    /// Wrap this program instead; it must name its ports in a Hello. Takes the rest of the line
    #[arg(long, num_args = 1.., allow_hyphen_values = true, value_name = "WORD")]
    command: Vec<String>,
    /// Add the federate to the federation file that is in DIR already
    #[arg(long, conflicts_with = "force")]
    add: bool,
    /// Replace files that are there
    #[arg(long)]
    force: bool,
}

/// The user's files stay where they are, so the federation file names them from the root.
fn anchored(path: &str) -> String {
    std::path::absolute(path)
        .ok()
        .filter(|path| path.is_file())
        .map_or(path.into(), |path| path.to_string_lossy().into())
}

impl Generate {
    pub fn execute(self) -> Result<(), Error> {
        if !Plan::is_federate_name(&self.name) {
            return Err(Error::usage(
                format!("`{}` cannot name a federate", self.name),
                "use letters, digits, `_` and `-`",
            ));
        }
        let mut catalog = Catalog::new(ObjectModel::load(&self.fom)?);
        let (place, mut files) = (Place::whole(&self.fom[0]), self.fom_copies()?);
        let fom_names: Vec<_> = files.iter().map(|(name, _)| name.clone()).collect();
        let (keys, mappings, unmatched): (_, Vec<Mapping>, _) = match self.existing_engine() {
            Some(keys) => {
                let federate = self.probe(keys.clone())?;
                let (mappings, unmatched) =
                    generate::match_ports(&mut catalog, &federate, [&self.subscribe, &self.publish], &place)?;
                (keys, mappings, unmatched)
            }
            None => {
                let mappings = generate::choose(&mut catalog, &self.subscribe, &self.publish, &place)?;
                if mappings.is_empty() {
                    return Err(Error::usage(
                        "the FOM marks no class as published or subscribed",
                        "name some with --subscribe and --publish; `devsbridge fom show` lists them",
                    ));
                }
                let starter = generate::starter(self.language, &self.name, &mappings);
                files.extend(starter.files.into_iter().map(|(name, text)| (name, text.into_bytes())));
                (starter.keys, mappings, Vec::new())
            }
        };
        let unmatched: String = unmatched.iter().map(|line| format!("# Not matched: {line}\n")).collect();
        let federate = [(self.name.clone(), generate::with_mappings(keys, &mappings))];
        let path = self.out.join(FEDERATION_FILE);
        if self.add {
            let text = self.extensible(&path, &fom_names)?;
            let text = format!("{text}\n{}{unmatched}", FederationFile::new(Keys::default(), federate));
            write_files(&self.out, &files, false)?;
            write_files(&self.out, &[(FEDERATION_FILE.into(), text.into())], true)?;
        } else {
            let head = "# Run this with `devsbridge run`. `devsbridge check` shows how its ports are mapped.\n# The name is that of the federation on an RTI.";
            let keys = Keys::default().with("name", &self.name).with("fom", list(fom_names));
            let text = format!("{head}\n{}{unmatched}", FederationFile::new(keys, federate));
            files.push((FEDERATION_FILE.into(), text.into()));
            write_files(&self.out, &files, self.force)?;
        }
        terminal::print(format!(
            "wrote `{}` into {}, with {} mapped ports\n{}",
            self.name,
            path.display(),
            mappings.len(),
            unmatched.replace("# N", "  n")
        ))
    }

    /// The folder gets its own copy of the FOM, so that it can be moved.
    fn fom_copies(&self) -> Result<Vec<(String, Vec<u8>)>, Error> {
        let mut copies: Vec<(String, Vec<u8>)> = Vec::new();
        for path in &self.fom {
            let mut name = format!("fom/{}", path.file_name().unwrap_or_default().to_string_lossy());
            while copies.iter().any(|(taken, _)| *taken == name) {
                name.insert(4, '_');
            }
            copies.push((
                name,
                std::fs::read(path).map_err(|error| Place::whole(path).fault(error.to_string()))?,
            ));
        }
        Ok(copies)
    }

    fn existing_engine(&self) -> Option<Keys> {
        let Some(model) = &self.model else {
            return (!self.command.is_empty()).then(|| {
                Keys::default().with("command", list(self.command.iter().map(|word| anchored(word))))
            });
        };
        let model = match model.rsplit_once(':').filter(|_| self.engine != "bundled") {
            Some((file, name)) => format!("{}:{name}", anchored(file)),
            None => anchored(model),
        };
        Some(Keys::default().with("engine", &self.engine).with("model", model))
    }

    /// Starts the user's engine to learn its ports.
    fn probe(&self, keys: Keys) -> Result<crate::plan::FederatePlan, Error> {
        let text = FederationFile::new(Keys::default(), [(self.name.clone(), keys)]).to_string();
        let mut plan = Plan::read(Source::new(FEDERATION_FILE.as_ref(), &text), &[])?;
        ask_for_ports(&mut plan, |federate| federate.ports.outputs.is_none())?;
        let federate = plan.federates.pop().filter(|federate| federate.ports != Default::default());
        federate.ok_or_else(|| {
            Error::usage(
                "the engine does not name its ports",
                "open with a Hello, or generate a starter and put your `command` in its place",
            )
        })
    }

    /// The text of the federation file, if this federate can be added to it.
    fn extensible(&self, path: &Path, fom_names: &[String]) -> Result<String, Error> {
        let (plan, text) = (Plan::load(path)?, Source::read(path)?.text().to_string());
        if plan.federates.iter().any(|federate| federate.name == self.name) {
            return Err(Error::usage(
                format!("{} has a federate `{}` already", path.display(), self.name),
                "choose another --name",
            ));
        }
        match fom_names.iter().find(|name| {
            plan.catalog
                .model
                .modules
                .iter()
                .all(|(module, _)| module.file_name() != Path::new(name).file_name())
        }) {
            Some(name) => Err(Error::usage(
                format!("{} does not use {name}", path.display()),
                "add that module to its `fom` first",
            )),
            None => Ok(text),
        }
    }
}
