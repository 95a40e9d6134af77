//! Split and verify, once for every kind of model.
//!
//! A model is divided along its top-level components. What differs between kinds is behind [`Model`]: `cdpp.rs` has it for
//! CD++ files, and `adapted.rs` for the Python, Java and C++ engines, which run under one of our adapters.

mod adapted;
mod cdpp;
mod grouping;
mod model_name;
mod paths;
mod prints;
mod run;
mod states;
mod verify;

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

pub use cdpp::BundledAlone;
use devsbridge_engine::split::Group;
use devsbridge_rti::Time;
use devsbridge_text::Place;
use grouping::parse_group;
use model_name::{ModelName, parse_constant};
pub use paths::{cdpp_file, path_from};
use run::Ending;
pub use verify::verify;

use crate::error::Error;
use crate::generate::federation_file::{FederationFile, Keys};
use crate::plan::AtomicsAndOrder;
use crate::results::{FEDERATION_FILE, write_files};

/// How a model is divided, for `split` and `verify`.
#[derive(Debug, clap::Args)]
pub struct Division {
    /// The model: FILE.ma, a Python script FILE.py, or a class or function in one, FILE.py:Name; a C++ program; with --classpath, a Java class
    #[arg(value_parser = cdpp_file())]
    model: PathBuf,
    /// Events for the model's inputs (.ev or .csv)
    #[arg(long, value_parser = cdpp_file())]
    events: Option<PathBuf>,
    /// Keep top-level components in one federate, where * stands for any letters; may be repeated
    #[arg(long, value_name = "NAME=COMPONENT,...", value_parser = parse_group)]
    group: Vec<Group>,
    /// Run the parts on real CD++: its executable, built with the adapter
    #[arg(long, value_name = "EXECUTABLE", conflicts_with_all = ["sources", "ties", "seed"])]
    cdpp: Option<PathBuf>,
    #[command(flatten)]
    choice: AtomicsAndOrder,
    /// Chooses the random streams [default: 0]
    #[arg(long)]
    seed: Option<u64>,
    /// Give the model this file as its standard input
    #[arg(long, value_name = "FILE")]
    stdin: Option<PathBuf>,
    /// Which of a script's or a program's simulations is meant, counted from 1 [default: the first]
    #[arg(long, value_name = "N")]
    replication: Option<NonZeroU32>,
    /// Replace a top-level assignment of a Python script; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_constant)]
    constant: Vec<(String, toml_edit::Value)>,
    /// The interpreter for a Python model [default: python3]
    #[arg(long, value_name = "PROGRAM")]
    python: Option<PathBuf>,
    /// The folders and jars of a Java model and its engine, as java takes them
    #[arg(long, value_name = "PATH:...", value_delimiter = ':', conflicts_with_all = ["python", "seed"])]
    classpath: Vec<PathBuf>,
    /// The launcher for a Java model [default: java]
    #[arg(long, value_name = "PROGRAM", requires = "classpath")]
    java: Option<PathBuf>,
    /// A script's or a program's command line, or a class's arguments, each as VALUE or as NAME=VALUE
    #[arg(last = true)]
    arguments: Vec<String>,
}

/// A kind of model, as far as `split` and `verify` must tell them apart.
trait Model {
    /// The file or the class, as the user wrote it.
    fn path(&self) -> &Path;

    /// The names of the top-level components, in the order that their federates must have.
    fn components(&self) -> Vec<&str>;

    /// Refuses a division that cannot run well.
    fn check(&self, _parts: &[Group]) -> Result<(), Error> {
        Ok(())
    }

    /// The federation that is to be written into `folder`.
    fn federation(&self, parts: &[Group], layout: Layout, folder: &Path) -> Result<Federation, Error>;

    /// Runs the engine with no federation, and leaves its record and its prints in `folder`. `None` if it cannot run so.
    fn run_alone(&self, folder: &Path, until: Option<Time>) -> Result<Option<Ending>, Error>;

    /// Whether a split keeps each event's step and its place in a bag. If not, only its time and its value count.
    fn keeps_order(&self) -> bool;

    /// A cause of differences that only this engine has, as a sentence that follows the usual ones.
    fn own_cause(&self) -> &str {
        ""
    }

    /// Warns of the faults that a run would show, for a command that makes none.
    fn lint(&self) {}
}

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// A federate for each part, as the user gets it.
    Split,
    /// The same, with any outputs that `verify` must add to see events at all.
    Watched,
    /// One federate, with an added output for each port that `verify` watches.
    Whole,
}

/// The name of a federate or of a component, and that of its port.
type PortName = (String, String);

struct Federation {
    file: FederationFile,
    /// The other files of its folder.
    files: Vec<(String, Vec<u8>)>,
    /// The ports of its federates whose events `verify` compares, each with a name that is the same in every layout.
    watched: HashMap<PortName, PortName>,
}

impl Federation {
    fn file(
        keys: Keys,
        links: impl IntoIterator<Item = (String, String)>,
        federates: Vec<(String, Keys)>,
    ) -> FederationFile {
        let links = links.into_iter().map(|(from, to)| (Vec::new(), format!("{from} -> {to}").into()));
        FederationFile::new(keys.with_lines("links", links), federates)
    }

    fn write(&self, folder: &Path, force: bool) -> Result<(), Error> {
        let file = (FEDERATION_FILE.into(), self.file.to_string().into_bytes());
        write_files(folder, &[&[file], &self.files[..]].concat(), force)
    }
}

impl Division {
    /// The model and its parts. `record` is what real CD++ made of it.
    fn open<'a>(&'a self, record: Option<&'a Path>) -> Result<(Box<dyn Model + 'a>, Vec<Group>), Error> {
        let model: Box<dyn Model> = match ModelName::of(self)? {
            Some(_) if record.is_some() => {
                return Err(Error::usage("--against is for a CD++ model", "remove it"));
            }
            Some(name) => Box::new(adapted::Adapted::survey(name)?),
            None => Box::new(cdpp::Cdpp::read(self, record)?),
        };
        let parts = grouping::divide(&model.components(), &self.group, &Place::whole(model.path()))?;
        model.check(&parts)?;
        Ok((model, parts))
    }

    /// Writes the federation into `folder`, and gives the names of its federates.
    pub fn split(&self, folder: &Path, force: bool) -> Result<Vec<String>, Error> {
        let (model, parts) = self.open(None)?;
        model.lint();
        let federation = model.federation(&parts, Layout::Split, folder)?;
        let original = model.path().canonicalize().ok();
        let is_the_model = |name: &&String| folder.join(name).canonicalize().ok() == original;
        if let Some(name) = federation.files.iter().map(|(name, _)| name).find(is_the_model) {
            let cause = format!("the part {name} would replace the model itself");
            return Err(Error::usage(cause, "choose another --out"));
        }
        federation.write(folder, force)?;
        Ok(parts.into_iter().map(|part| part.name).collect())
    }
}
