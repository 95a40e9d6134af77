//! Runs one federate alone against its recorded inputs, and compares its outputs.

use std::path::{Path, PathBuf};
use std::time::Duration;

use devsbridge_fom::canonical;
use devsbridge_rti::{Granule, Step, Time};
use devsbridge_text::Source;
use serde_json::value::RawValue;

use crate::error::Error;
use crate::host::debugger::Debugger;
use crate::host::{self, Options};
use crate::report::compare;
use crate::results::origin::Origin;
use crate::results::summary::Summary;
use crate::results::trace::{self, TraceEvent};
use crate::results::{LIVE, RECEIVED, Results, read_lines, received, scratch_folder};

pub struct Replay {
    pub file: PathBuf,
    pub name: String,
    pub results: PathBuf,
    pub events: Option<PathBuf>,
    pub until: Option<Time>,
    pub timeout: Option<Duration>,
    pub debugger: Option<Debugger>,
    pub out: Option<PathBuf>,
}

impl Replay {
    /// Gives the verdict, if the federate repeats its outputs.
    pub fn run(self) -> Result<String, Error> {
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
        self.debugger.iter().try_for_each(|debugger| debugger.wrap(&mut plan.federates[me.0].launch))?;
        let options = Options {
            debugger: self.debugger,
            timeout: self.timeout,
            only: vec![me],
            recording: Some(self.results.clone()),
            ..Options::default()
        };
        let open = || Results::open(Some(out), false, false, std::slice::from_ref(&self.name));
        let replayed = host::execute(&mut plan, open, &options)?;
        replayed.error.map_or(Ok(()), Err)?;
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
        let (name, (time, step)) = (&self.name, cut);
        let inputs: u64 = replayed.summary.federates.iter().map(|federate| federate.inputs).sum();
        let stops_short = !is_whole && self.until.is_none_or(|until| until.seconds() >= time);
        if stops_short && step.0.saturating_add(1) >= plan.max_steps {
            let cause = format!("the recorded run was cut at its limit of steps, at time {time}");
            return Err(Error::no_proof(cause, "give --until, with an earlier time"));
        }
        let extent = if stops_short {
            format!(" up to time {time}, where the record stops short")
        } else {
            String::new()
        };
        match (count, inputs) {
            (0, 0) => {
                let cause = format!(
                    "nothing was compared, since `{name}` has neither inputs nor outputs in these results"
                );
                Err(Error::no_proof(cause, "name another federate, or give a longer run"))
            }
            (0, _) => Ok(format!(
                "identical{extent}: `{name}` takes {inputs} inputs and, as recorded, gives no output\n"
            )),
            _ => Ok(format!("identical{extent}: `{name}` gives its {count} recorded outputs again\n")),
        }
    }
}
