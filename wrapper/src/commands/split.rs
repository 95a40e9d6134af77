use std::path::PathBuf;

use crate::error::Error;
use crate::host::terminal;
use crate::partition::Division;
use crate::results::FEDERATION_FILE;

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

impl Split {
    pub fn execute(self) -> Result<(), Error> {
        let names = self.division.split(&self.out, self.force)?.join(", ");
        terminal::print(format!(
            "wrote {} with the federates {names}\n",
            self.out.join(FEDERATION_FILE).display()
        ))
    }
}
