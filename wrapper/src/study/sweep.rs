//! A sweep: every combination of some values, with every seed.

use std::path::{Path, PathBuf};
use std::time::Duration;

use devsbridge_text::Source;

use super::prepare;
use super::runs::Runner;
use crate::error::Error;
use crate::report;
use crate::results::OF_ANOTHER_FILE;
use crate::results::origin::Origin;
use crate::results::sweep::{DESIGN, Design, Findings, Folder, RUNS, Run, Shard, Varied};

pub struct Sweep<'a> {
    pub file: &'a Path,
    pub out: &'a Path,
    pub shard: Shard,
    pub jobs: usize,
    pub timeout: Option<Duration>,
    /// Whether the runs that have failed are repeated.
    pub retry: bool,
    /// Whether all runs are.
    pub force: bool,
}

pub struct Outcome {
    pub folder: Folder,
    pub findings: Findings,
    /// The number of runs that this command has brought into the folder.
    pub new_runs: usize,
}

impl Outcome {
    fn new(folder: Folder, findings: Findings, new_runs: usize) -> Self {
        findings.warnings(&folder.design).iter().for_each(|warning| log::warn!("{warning}"));
        Self { folder, findings, new_runs }
    }
}

impl Sweep<'_> {
    /// Makes the runs that the folder lacks, and writes its tables and its report.
    pub fn run(&self, origin: Origin, vary: Vec<Varied>, seeds: Vec<u64>) -> Result<Outcome, Error> {
        let design = prepare::design(self.file, origin, vary, seeds)?;
        let folder = Folder::take(self.out, design, self.shard, self.force)?;
        if self.force {
            self.own_runs(&folder.design).try_for_each(|run| folder.clear(run))?;
        }
        // Where nothing has worked, the cause is likely outside the model, such as a package that was not installed.
        let retries = self.retry || folder.rows().all(|(_, row)| row.failure.is_some());
        let missing = self.own_runs(&folder.design).filter(|&run| {
            folder.row(run).is_none_or(|row| row.failure.is_some() && (retries || row.is_cut_off))
        });
        let count = missing.clone().count();
        let ran = Runner { file: self.file, folder: &folder, jobs: self.jobs, timeout: self.timeout }
            .run(missing, count);
        let findings = ran.and(publish(&folder))?;
        Ok(Outcome::new(folder, findings, count))
    }

    /// Seed after seed, so that an unfinished sweep has about as many runs of each combination.
    fn own_runs(&self, design: &Design) -> impl Iterator<Item = Run> + Clone {
        let numbers = (0..design.repeats()).flat_map(|seed| (seed..design.size()).step_by(design.repeats()));
        numbers.filter(|&number| self.shard.has(number)).map(|number| design.run(number))
    }

    /// Fails if a run has. A shard answers for its own runs alone.
    pub fn judge(&self, folder: &Folder) -> Result<(), Error> {
        let failure = |run| Some((folder.design.label(run), folder.row(run)?.failure?));
        let mut failures = self.own_runs(&folder.design).filter_map(failure);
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

pub fn is_sweep(folder: &Path) -> bool {
    folder.join(DESIGN).exists()
}

/// Gathers shards that have run into folders of their own.
pub fn merge(file: &Path, parts: &[PathBuf], out: &Path, force: bool) -> Result<Outcome, Error> {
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
    Ok(Outcome::new(folder, findings, finished))
}
