use std::path::PathBuf;

use devsbridge_fom::{Edition, ObjectModel, listing, tree};

use crate::error::Error;
use crate::host::terminal;
use crate::plan::Plan;
use crate::results::write_files;

#[derive(Debug, clap::Subcommand)]
pub enum Fom {
    /// List what FOM files declare, merged
    Show {
        /// HLA 1.3 .fed files, or IEEE 1516 XML of any edition
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// Print JSON instead of a tree
        #[arg(long)]
        json: bool,
    },
    /// Write the FOM of a federation file
    Write {
        /// The federation file
        file: PathBuf,
        /// The edition [default: fed if --out ends in .fed, else 2010]
        #[arg(long)]
        format: Option<Format>,
        /// Write it here [default: standard output]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Format {
    Fed,
    #[value(name = "2010")]
    Xml2010,
    #[value(name = "2025")]
    Xml2025,
}

impl Fom {
    pub fn execute(self) -> Result<(), Error> {
        match self {
            Self::Show { files, json } => {
                let model = ObjectModel::load(&files)?;
                terminal::print(if json { format!("{:#}\n", listing(&model)) } else { tree(&model) })
            }
            Self::Write { file, format, out, force } => {
                let plan = Plan::load(&file)?;
                let edition = match format {
                    Some(Format::Fed) => Edition::Fed13,
                    Some(Format::Xml2025) => Edition::Xml2025,
                    None if out
                        .as_ref()
                        .and_then(|out| out.extension())
                        .is_some_and(|ending| ending.eq_ignore_ascii_case("fed")) =>
                    {
                        Edition::Fed13
                    }
                    _ => Edition::Xml2010,
                };
                let text = devsbridge_fom::write(&plan.catalog.model, &plan.name, edition);
                match out {
                    Some(path) => {
                        write_files("".as_ref(), &[(path.to_string_lossy().into(), text.into())], force)
                    }
                    None => terminal::print(text),
                }
            }
        }
    }
}
