//! `sweep`: every combination of some values, with every seed.

mod lists;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use devsbridge_rti::Time;

use super::choices::Choices;
use super::run::parse_seconds;
use crate::error::Error;
use crate::host::terminal;
use crate::plan::parse_time;
use crate::results::REPORT;
use crate::results::sweep::{Folder, RUNS, Shard, Varied};
use crate::study::sweep::{self, Outcome};

#[derive(Debug, clap::Args)]
pub struct Sweep {
    /// The federation file
    file: PathBuf,
    /// Run each combination with each of these seeds, as in 1..30 or 4,8,15
    #[arg(long, value_name = "A..B", value_parser = lists::seeds, conflicts_with = "seed")]
    seeds: Option<lists::Seeds>,
    /// Run with each of these values of a key of the federation file
    #[arg(long, value_name = "KEY=A,B", value_parser = lists::varied)]
    vary: Vec<Varied>,
    /// The folder for the tables, the report and each run's results. Runs that it holds are not repeated.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    choices: Choices,
    /// End each run after the last event at or before this time: seconds, or h:m:s:ms
    #[arg(long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    /// The longest that an engine may stay silent when it owes an answer, in seconds [default: no limit]
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// The number of runs at a time [default: one for each processor core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Do only part I of N, as one task of a job array
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Also repeat the runs that have failed
    #[arg(long)]
    retry: bool,
    /// Repeat all runs, and replace those of another sweep
    #[arg(long)]
    force: bool,
}

impl Sweep {
    pub fn execute(self) -> Result<(), Error> {
        if self.file.is_dir() {
            return Err(Error::usage(
                format!("{} is a folder", self.file.display()),
                "give the federation file",
            ));
        }
        let sweep = sweep::Sweep {
            file: &self.file,
            out: &self.out,
            shard: self.shard.unwrap_or(Shard::WHOLE),
            jobs: self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get),
            timeout: self.timeout,
            retry: self.retry,
            force: self.force,
        };
        let origin = self.choices.origin(&self.file, self.until)?.1;
        let outcome = sweep.run(origin, self.vary, self.seeds.map_or(Vec::new(), |seeds| seeds.0))?;
        if !self.choices.quiet {
            print(&outcome)?;
        }
        sweep.judge(&outcome.folder)
    }
}

pub fn print(Outcome { folder, findings, new_runs }: &Outcome) -> Result<(), Error> {
    let Folder { design, path, .. } = folder;
    let finished = findings.good + findings.failed;
    let counts = [
        (findings.failed, "failed"),
        (finished.saturating_sub(*new_runs), "made earlier"),
        (design.size() - finished, "still to run"),
    ];
    let counts: String = counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!(", {count} {what}"))
        .collect();
    terminal::print(format!(
        "{}: {} runs{counts}\n{}wrote {} and {}\n",
        design.name,
        design.size(),
        findings.text(design),
        path.join(RUNS).display(),
        path.join(REPORT).display()
    ))
}
