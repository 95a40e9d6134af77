use std::path::PathBuf;

use crate::error::Error;
use crate::host::terminal;
use crate::study::{self, sweep};

#[derive(Debug, clap::Args)]
pub struct Merge {
    /// The federation file
    file: PathBuf,
    /// The results of `join` on each host, or of each shard of a sweep
    #[arg(required = true, value_name = "RESULTS")]
    folders: Vec<PathBuf>,
    /// The folder for the merged results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the results of an earlier run
    #[arg(long)]
    force: bool,
}

impl Merge {
    pub fn execute(self) -> Result<(), Error> {
        let Self { file, folders, out, force } = &self;
        if sweep::is_sweep(&folders[0]) {
            return super::sweep::print(&sweep::merge(file, folders, out, *force)?);
        }
        terminal::print(study::Merge { file, folders, out, force: *force }.run()?.text())
    }
}
