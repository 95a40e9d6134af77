use std::path::{Path, PathBuf};
use std::time::Duration;

use devsbridge_rti::{Granule, Step, Time};

use super::run::parse_seconds;
use super::scratch_folder;
use super::verify::compare;
use crate::error::Error;
use crate::host::terminal;
use crate::host::{self, Options};
use crate::plan::{Plan, parse_time};
use crate::results::summary::Summary;
use crate::results::trace::{self, TraceEvent};
use crate::results::{LIVE, Results, SUMMARY};

#[derive(Debug, clap::Args)]
pub struct Replay {
    /// The federation file
    file: PathBuf,
    /// The federate to run again
    name: String,
    /// The folder that `run --out` wrote
    results: PathBuf,
    /// The file that the run was given with --events
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// End at this time [default: where the run ended]
    #[arg(long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    /// The longest that the engine may stay silent when it owes an answer, in seconds [default: no limit]
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// Keep the new trace and the engine's log in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Replay {
    pub fn execute(self) -> Result<(), Error> {
        let mut plan = Plan::load(&self.file)?;
        let me = plan.find(&self.name)?;
        let last = trace::events(&self.results)?.try_fold(None, |_, event| event.map(Some))?;
        // A run that was killed has no summary.
        let summary =
            self.results.join(SUMMARY).exists().then(|| Summary::read(&self.results)).transpose()?;
        let ended = summary
            .as_ref()
            .map_or(Some(last.as_ref().map_or(0.0, |last| last.time)), |summary| summary.until);
        plan.until = self.until.or(ended.and_then(Time::new)).unwrap_or(plan.until);
        plan.granule =
            summary.as_ref().map_or(plan.granule, |summary| summary.granule.and_then(Granule::new));
        let was_live = summary.as_ref().is_none_or(|summary| summary.live);
        let live = Some(self.results.join(LIVE)).filter(|path| was_live && path.exists());
        self.events.iter().chain(&live).try_for_each(|events| plan.feed(events))?;
        if summary.as_ref().is_some_and(|summary| summary.federates.iter().all(|ran| ran.name != self.name)) {
            return Err(Error::usage(
                format!("the results in {} are not those of `{}`", self.results.display(), self.name),
                "give the folder of the host that ran it, or the merged one",
            ));
        }

        let (scratch, until) = (scratch_folder()?, plan.until.seconds());
        let out = self.out.as_deref().unwrap_or(scratch.path());
        let options = Options {
            timeout: self.timeout,
            only: Some(me),
            recording: Some(self.results.clone()),
            ..Options::default()
        };
        let open = || Results::open(Some(out), false, false, std::slice::from_ref(&self.name));
        if let Some(error) = host::execute(&mut plan, open, &options)?.error {
            return Err(error);
        }
        // The trace of a run that failed may stop in the middle of its last step.
        let is_whole = summary.is_some_and(|summary| summary.failure.is_none());
        let cut = last.map_or((0.0, Step::FIRST), |last| (last.time, last.step));
        let is_compared = |event: &TraceEvent| {
            event.federate == self.name && event.time <= until && (is_whole || (event.time, event.step) < cut)
        };
        let outputs =
            |folder: &Path| {
                let events = trace::events(folder)?.filter(|event| event.as_ref().map_or(true, is_compared));
                Ok::<_, Error>(events.map(|event| {
                    event.map(|event| TraceEvent { time: event.exact_time(), ..event }.to_string())
                }))
            };
        let count = compare(("recorded", outputs(&self.results)?), ("replayed", outputs(out)?))?;
        terminal::print(format!("identical: `{}` gives its {count} recorded outputs again\n", self.name))
    }
}
