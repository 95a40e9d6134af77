//! `sweep`: every combination of some values, with every seed.

mod lists;
mod prepare;
mod runs;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use devsbridge_rti::Time;
use devsbridge_text::Source;

use super::choices::Choices;
use super::run::parse_seconds;
use crate::error::Error;
use crate::host::terminal;
use crate::plan::parse_time;
use crate::report;
use crate::results::sweep::{DESIGN, Findings, Folder, RUNS, Shard, Varied};
use crate::results::{OF_ANOTHER_FILE, REPORT};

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
        let (origin, shard) =
            (self.choices.origin(&self.file, self.until)?.1, self.shard.unwrap_or(Shard::WHOLE));
        let design =
            prepare::design(&self.file, origin, self.vary, self.seeds.map_or(Vec::new(), |seeds| seeds.0))?;
        let folder = Folder::take(&self.out, design, shard, self.force)?;
        let design = &folder.design;
        // Seed after seed, so that an unfinished sweep has about as many runs of each combination.
        let numbers = (0..design.repeats()).flat_map(|seed| (seed..design.size()).step_by(design.repeats()));
        let own = numbers.filter(|&number| shard.has(number)).map(|number| design.run(number));
        if self.force {
            own.clone().try_for_each(|run| folder.clear(run))?;
        }
        // Where nothing has worked, the cause is likely outside the model, such as a package that was not installed.
        let retries = self.retry || folder.rows().all(|(_, row)| row.failure.is_some());
        let missing = own.clone().filter(|&run| {
            folder.row(run).is_none_or(|row| row.failure.is_some() && (retries || row.is_cut_off))
        });
        let count = missing.clone().count();
        let jobs = self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
        let ran = runs::Runner { file: &self.file, folder: &folder, jobs, timeout: self.timeout }
            .run(missing, count);

        let findings = publish(&folder);
        let findings = ran.and(findings)?;
        warn_and_print(&folder, &findings, (!self.choices.quiet).then_some(count))?;
        // A shard answers for its own runs alone.
        let mut failures = own.filter_map(|run| Some((design.label(run), folder.row(run)?.failure?)));
        let Some((label, reason)) = failures.next() else { return Ok(()) };
        Err(Error::Failed(format!(
            "{} of the runs failed; {} has each reason, and --retry repeats them. The first, {label}:\n  {}",
            1 + failures.count(),
            self.out.join(RUNS).display(),
            reason.replace('\n', "\n  ")
        )))
    }
}

/// Writes the tables and the report from all the rows that are there.
pub fn publish(folder: &Folder) -> Result<Findings, Error> {
    let _turn = folder.turn();
    let findings = Findings::of(folder);
    findings.write_tables(folder)?;
    report::write_sweep_page(folder, &findings)?;
    Ok(findings)
}

/// `new` is the number of runs that this command has made. Without it, only the warnings are given.
fn warn_and_print(folder: &Folder, findings: &Findings, new: Option<usize>) -> Result<(), Error> {
    let Folder { design, path, .. } = folder;
    findings.warnings(design).iter().for_each(|warning| log::warn!("{warning}"));
    let Some(new) = new else { return Ok(()) };
    let finished = findings.good + findings.failed;
    let counts = [
        (findings.failed, "failed"),
        (finished.saturating_sub(new), "made earlier"),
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

pub fn is_sweep(folder: &Path) -> bool {
    folder.join(DESIGN).exists()
}

/// Gathers shards that have run into folders of their own.
pub fn merge(file: &Path, parts: &[PathBuf], out: &Path, force: bool) -> Result<(), Error> {
    let parts = parts.iter().map(|part| Folder::existing(part)).collect::<Result<Vec<_>, _>>()?;
    let Folder { design, path: first, .. } = &parts[0];
    if Source::read(file)?.text() != design.origin.file_text {
        let cause = format!("the runs in {} were made with another federation file", first.display());
        return Err(Error::usage(cause, OF_ANOTHER_FILE));
    }
    for part in &parts {
        let has_the_same_runs = part.design.vary == design.vary && part.design.seeds == design.seeds;
        let conflict = part
            .design
            .conflict_with(design)
            .or((!has_the_same_runs).then(|| "other values or seeds".into()));
        if let Some(conflict) = conflict {
            let cause = format!("{} was made with {conflict} than {}", part.path.display(), first.display());
            return Err(Error::usage(
                cause,
                "give every shard the same command, apart from --shard and --out",
            ));
        }
    }
    let folder = Folder::take(out, design.clone(), Shard::WHOLE, force)?;
    parts.iter().try_for_each(|part| folder.adopt(part))?;
    let findings = publish(&folder)?;
    let finished = findings.good + findings.failed;
    if finished < design.size() {
        log::warn!(
            "{} runs are in none of these parts; `sweep --out {}` does them",
            design.size() - finished,
            out.display()
        );
    }
    warn_and_print(&folder, &findings, Some(finished))
}
