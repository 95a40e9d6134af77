use std::path::{Path, PathBuf};
use std::time::Duration;

use devsbridge_fom::canonical;
use devsbridge_rti::{Granule, Step, Time};
use devsbridge_text::Source;
use serde_json::value::RawValue;

use super::run::parse_seconds;
use super::scratch_folder;
use super::verify::compare;
use crate::error::Error;
use crate::host::debugger::{self, Debugger};
use crate::host::terminal;
use crate::host::{self, Options};
use crate::plan::parse_time;
use crate::results::origin::Origin;
use crate::results::summary::Summary;
use crate::results::trace::{self, TraceEvent};
use crate::results::{LIVE, RECEIVED, Results, read_lines, received};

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
    /// Run the engine under this debugger, on the terminal and with no timeout
    #[arg(long, conflicts_with = "timeout")]
    debugger: Option<debugger::Kind>,
    /// Run on to this time, and enter the debugger before the engine's first step there
    #[arg(long, value_name = "T", value_parser = parse_time, requires = "debugger")]
    stop_at: Option<Time>,
    /// Keep the new trace and the engine's log in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Replay {
    pub fn execute(self) -> Result<(), Error> {
        let mut plan = Origin::of_results(&self.results)?.plan_of(&self.file)?;
        let me = plan.find(&self.name)?;
        let last = trace::events(&self.results)?.try_fold(None, |_, event| event.map(Some))?;
        let summary = Summary::of_results(&self.results)?;
        plan.until = self.until.or(summary.until.and_then(Time::new)).unwrap_or(plan.until);
        match summary.is_rebuilt {
            false => plan.granule = summary.granule.and_then(Granule::new),
            true if self.results.join(RECEIVED).exists() => plan.granule = plan.granule_on_an_rti(),
            true => {}
        }
        self.events.iter().try_for_each(|events| plan.feed(events))?;
        let (live, scratch) = (self.results.join(LIVE), scratch_folder()?);
        if summary.live && live.exists() {
            let whole_lines: String =
                read_lines(&live)?.map(|line| Ok(line? + "\n")).collect::<Result<_, Error>>()?;
            plan.feed_from(&Source::new(&live, &whole_lines))?;
        }
        if !summary.is_rebuilt && summary.federates.iter().all(|ran| ran.name != self.name) {
            return Err(Error::usage(
                format!("the results in {} are not those of `{}`", self.results.display(), self.name),
                "give the folder of the host that ran it, or the merged one",
            ));
        }

        let until = plan.until.seconds();
        let out = self.out.as_deref().unwrap_or(scratch.path());
        let debugger = self.debugger.map(|kind| Debugger { kind, stop_at: self.stop_at });
        debugger.iter().try_for_each(|debugger| debugger.wrap(&mut plan.federates[me.0].launch))?;
        let options = Options {
            debugger,
            timeout: self.timeout,
            only: vec![me],
            recording: Some(self.results.clone()),
            ..Options::default()
        };
        let open = || Results::open(Some(out), false, false, std::slice::from_ref(&self.name));
        if let Some(error) = host::execute(&mut plan, open, &options)?.error {
            return Err(error);
        }
        // The trace of a run that failed may stop in the middle of its last step.
        let inputs_end = received::end_if_cut(&self.results)?;
        let is_whole = summary.failure.is_none() && inputs_end.is_none();
        let cut = last.map_or((0.0, Step::FIRST), |last| (last.time, last.step));
        let cut = inputs_end.filter(|&end| end < cut).unwrap_or(cut);
        let is_compared = |event: &TraceEvent| {
            event.federate == self.name && event.time <= until && (is_whole || (event.time, event.step) < cut)
        };
        let outputs = |folder: &Path| {
            let events = trace::events(folder)?.filter(|event| event.as_ref().map_or(true, is_compared));
            Ok::<_, Error>(events.map(|event| {
                event.map(|event| {
                    let value = RawValue::from_string(canonical(&event.value)).unwrap_or(event.value.clone());
                    TraceEvent { time: event.exact_time(), value, ..event }.to_string()
                })
            }))
        };
        let count = compare(("recorded", outputs(&self.results)?), ("replayed", outputs(out)?))?;
        if count == 0 {
            log::warn!("no output was compared, since the results hold none of `{}`", self.name);
        }
        terminal::print(format!("identical: `{}` gives its {count} recorded outputs again\n", self.name))
    }
}
