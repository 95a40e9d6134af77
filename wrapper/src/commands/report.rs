use std::path::PathBuf;

use devsbridge_text::table;

use crate::error::Error;
use crate::host::terminal;
use crate::report::{self, Difference};
use crate::results::sweep::{Folder, RUNS};
use crate::results::{REPORT, csv};
use crate::study::sweep;

#[derive(Debug, clap::Args)]
pub struct Report {
    /// The folder that `run --out` or `sweep --out` wrote
    #[arg(value_name = "DIR")]
    results: PathBuf,
    /// Lay the run in this folder over it, and mark their first difference
    #[arg(long, value_name = "OTHER")]
    against: Option<PathBuf>,
    /// Also write the trace to this file, as CSV with a column for each field
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Replace the CSV file if it exists
    #[arg(long)]
    force: bool,
}

impl Report {
    pub fn execute(self) -> Result<(), Error> {
        let wrote = format!("wrote {}\n", self.results.join(REPORT).display());
        if let Some(sweep) =
            [&self.results].into_iter().chain(&self.against).find(|path| sweep::is_sweep(path))
        {
            if self.against.is_some() || self.csv.is_some() {
                let remedy =
                    format!("name one of its runs; {} has their folders", sweep.join(RUNS).display());
                return Err(Error::usage(
                    format!("{} holds a sweep, which has no trace", sweep.display()),
                    &remedy,
                ));
            }
            sweep::publish(&Folder::existing(sweep)?)?;
            return terminal::print(wrote);
        }
        if let Some(taken) = self.csv.as_ref().filter(|path| !self.force && path.exists()) {
            return Err(Error::would_overwrite(taken));
        }
        let other = self.against.as_deref();
        let difference = other.map(|other| Difference::between(&self.results, other)).transpose()?.flatten();
        report::write_page(&self.results, other.map(|other| (other, difference.as_ref())))?;
        self.csv.iter().try_for_each(|path| csv::write(&self.results, path))?;
        let verdict = match (other, difference) {
            (None, _) => String::new(),
            (Some(_), None) => "the runs have the same trace\n".into(),
            (Some(other), Some(difference)) => {
                let rows = [&self.results, other].into_iter().zip(difference.texts());
                let rows: Vec<_> =
                    rows.map(|(folder, event)| vec![folder.display().to_string(), event]).collect();
                format!("{difference}\n{}", table(&rows))
            }
        };
        terminal::print(verdict + &wrote)
    }
}
