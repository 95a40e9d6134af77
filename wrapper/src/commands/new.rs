use std::path::PathBuf;

use super::owned;
use crate::error::Error;
use crate::host::terminal;
use crate::results::{FEDERATION_FILE, write_files};

#[derive(Debug, clap::Args)]
pub struct New {
    /// The folder for the new federation
    folder: PathBuf,
    #[arg(long, value_enum, default_value_t = Example::Minimal)]
    example: Example,
    /// Replace files that are there already
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Example {
    /// The bundled engine and a short Python script
    Minimal,
    /// The vending machine of Zhang's thesis, which needs nothing else
    Vending,
    /// SimPy, xdevs and the bundled engine
    Cafeteria,
}

macro_rules! example {
    ($folder:literal: $($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../examples/", $folder, "/", $name)))),*]
    };
}

impl New {
    pub fn execute(self) -> Result<(), Error> {
        let files: &[(&str, &str)] = match self.example {
            Example::Minimal => example!("minimal": "federation.toml", "counter.ma", "doubler.py"),
            Example::Vending => example!("vending":
                "federation.toml", "keyboard.toml", "vending.fed", "interface.ma", "controller.ma", "customer.ev"),
            Example::Cafeteria => {
                example!("cafeteria": "federation.toml", "machine.ma", "customers.py", "supplier.py", "study.py")
            }
        };
        write_files(&self.folder, &owned(files), self.force)?;
        terminal::print(format!(
            "run it with: devsbridge run {}\n",
            self.folder.join(FEDERATION_FILE).display()
        ))
    }
}
