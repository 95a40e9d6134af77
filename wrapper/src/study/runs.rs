//! Starts each run as a `devsbridge run` of its own, so that nothing which it does can stop another.

use std::collections::HashSet;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use devsbridge_process::{Ended, Pool};
use devsbridge_text::WARNINGS_SHOWN;

use crate::error::{Error, error_in, warnings_in};
use crate::host::{SweepProgress, system_error};
use crate::results::sweep::{Folder, Row, Run};

/// How the refusal of a name under `arguments` starts.
const NO_SUCH_ARGUMENT: &str = "the model has no argument";

/// A failure that says one of these came from outside the model. A cluster's time limit signals every process.
const CUT_OFF: [&str; 7] = [
    "interrupted by SIG",
    "signal SIGTERM",
    "signal SIGKILL",
    "signal SIGINT",
    "signal SIGHUP",
    "cannot write ",
    "the system refused",
];

pub struct Runner<'a> {
    pub file: &'a Path,
    pub folder: &'a Folder,
    pub jobs: usize,
    pub timeout: Option<Duration>,
}

impl Runner<'_> {
    /// Each run that ends leaves its row, whatever comes of the others.
    pub fn run(&self, mut runs: impl Iterator<Item = Run>, count: usize) -> Result<(), Error> {
        let (mut pool, mut progress, text) =
            (Pool::new(self.jobs, count).map_err(system_error)?, SweepProgress::new(count), self.text()?);
        let (mut warned, mut last) = (HashSet::new(), None);
        loop {
            // The next run starts before the last one's trace is read, so no processor waits for that.
            let mut fill = || {
                while pool.has_room()
                    && let Some(run) = runs.next()
                {
                    self.folder.clear(run)?;
                    pool.start(run, self.command(run, &text)?).map_err(system_error)?;
                }
                Ok::<_, Error>(())
            };
            let filled = fill();
            if let Some(ended) = last.take() {
                let row = self.row(&ended)?;
                row.write(&self.folder.of_run(ended.job))?;
                progress.count(row.failure.is_some());
                let new = warnings_in(&ended.said)
                    .filter(|warning| warned.len() < WARNINGS_SHOWN && warned.insert(warning.to_string()));
                new.for_each(|warning| progress.warn(warning));
            }
            filled?;
            let Some(ended) = pool.wait().map_err(system_error)? else { break };
            last = (ended.status.success() || pool.interruption.is_none()).then_some(ended);
        }
        pool.interruption.map_or(Ok(()), |signal| {
            Err(Error::Failed(format!(
                "interrupted by {signal}; the finished runs are kept\n  help: the same command does the rest, if it has no --force"
            )))
        })
    }

    /// All runs read the federation file as it was at the start, from a file that has no name to leave behind.
    fn text(&self) -> Result<File, Error> {
        let text = self.folder.design.origin.file_text.as_bytes();
        let written = tempfile::tempfile().and_then(|mut file| file.write_all(text).map(|()| file));
        written.map_err(|error| Error::cannot_write(&std::env::temp_dir(), &error))
    }

    fn command(&self, run: Run, text: &File) -> Result<Command, Error> {
        let failed = |error| Error::Failed(format!("cannot start a run: {error}"));
        let mut command = Command::new(std::env::current_exe().map_err(failed)?);
        command
            .args(["run", "--quiet", "--rti=embedded", "--text=/dev/stdin"])
            .stdin(text.try_clone().map_err(failed)?);
        command.args(self.folder.design.settings(run).iter().map(|setting| format!("--set={setting}")));
        command.args(self.timeout.map(|timeout| format!("--timeout={}", timeout.as_secs_f64())));
        command.arg("--out").arg(Path::new(".").join(self.folder.of_run(run))).arg("--").arg(self.file);
        Ok(command)
    }

    /// An argument that the model does not have is the one fault that ends the sweep, unless some model has it.
    fn row(&self, Ended { job, status, said }: &Ended<Run>) -> Result<Row, Error> {
        let design = &self.folder.design;
        if status.success() {
            return Ok(Row::of_success(&design.mark, &self.folder.of_run(*job)));
        }
        let reason = match error_in(said) {
            Some(reason) => reason.to_string(),
            None => format!("devsbridge ended with {status}\n{said}").trim_end().into(),
        };
        let first_line = reason.lines().next().unwrap_or_default();
        if first_line.contains(NO_SUCH_ARGUMENT) && !design.keys().iter().any(|key| key.ends_with(".model")) {
            return Err(Error::Input(reason));
        }
        let is_cut_off = status.code().is_none() || CUT_OFF.iter().any(|words| first_line.contains(words));
        Ok(Row::of_failure(&design.mark, reason, is_cut_off))
    }
}
