//! The engines that go in steps: FMUs and plain programs.

use std::ffi::OsString;
use std::path::Path;

use devsbridge_rti::Time;
use devsbridge_text::Fault;
use serde::{Deserialize, Serialize};

use super::file::{FederateEntry, time_at};
use super::fmu::FmuPlan;
use super::{FederatePlan, Launch, Plan, Reader};

/// Linux takes at most 128 KB in one argument, and a character has at most four bytes.
const CHARACTERS_IN_AN_ARGUMENT: usize = 30_000;

#[derive(Debug)]
pub enum SteppedPlan {
    Fmu(Box<FmuPlan>),
    Lines(Box<devsbridge_lines::Settings>),
}

/// What the process of such an engine is told.
#[derive(Debug, Serialize, Deserialize)]
pub enum SteppedSettings {
    Fmu(devsbridge_fmu::Settings),
    Lines(devsbridge_lines::Settings),
}

impl SteppedSettings {
    /// The engine's arguments: a folder beside its pipes, which goes when they go, and these settings as JSON.
    fn arguments(&self) -> Vec<OsString> {
        // The user's own texts must not be taken for the names of the pipes.
        let json = serde_json::to_string(self).unwrap_or_default();
        let json: Vec<_> =
            json.replace("{in}", r"\u007bin}").replace("{out}", r"\u007bout}").chars().collect();
        let parts = json.chunks(CHARACTERS_IN_AN_ARGUMENT).map(|part| String::from_iter(part).into());
        ["{in}.files", "--"].into_iter().map(Into::into).chain(parts).collect()
    }
}

impl FederatePlan {
    /// How its engine is started. An FMU is told of the run's end and of its first inputs, which flags can change.
    pub fn launch_until(&self, until: Time) -> Launch {
        let settings = match &self.stepped {
            None => return self.launch.clone(),
            Some(SteppedPlan::Fmu(fmu)) => SteppedSettings::Fmu(fmu.settings_for(self, until)),
            Some(SteppedPlan::Lines(lines)) => SteppedSettings::Lines((**lines).clone()),
        };
        let mut launch = self.launch.clone();
        launch.arguments.extend(settings.arguments());
        launch
    }

    /// The program that has to be there for it to start.
    pub(super) fn users_program(&self) -> &Path {
        match &self.stepped {
            Some(SteppedPlan::Lines(lines)) => &lines.program,
            _ => &self.launch.program,
        }
    }

    pub(super) fn go_in_steps(&mut self, stepped: SteppedPlan) {
        self.launch = Launch { runs_our_code_alone: false, ..Launch::own(["stepped".into()]) };
        self.stepped = Some(stepped);
    }
}

impl Plan {
    /// The federates that will keep a run with no `until` from ending.
    pub fn never_idle(&self) -> impl Iterator<Item = Fault> {
        self.federates.iter().filter(|_| self.until == Time::NEVER).filter_map(|federate| {
            let stop = match federate.stepped.as_ref()? {
                SteppedPlan::Fmu(fmu) => fmu.description.stop_time,
                SteppedPlan::Lines(_) => None,
            };
            let hint =
                stop.map(|stop| format!("; the FMU's default experiment ends at {stop}")).unwrap_or_default();
            let cause =
                format!("`{}` goes in steps and is never idle, and the run has no end", federate.name);
            Some(federate.place.fault(cause).remedy(format!("set `until`{hint}")))
        })
    }
}

impl Reader<'_> {
    pub(super) fn step(
        &self,
        federate: &FederatePlan,
        entry: &FederateEntry,
        default: Option<f64>,
    ) -> Result<f64, Fault> {
        let Some(step) = &entry.step else {
            let fault = federate.place.fault(format!("`{}` has no `step`", federate.name));
            return default.ok_or(fault.remedy("add the seconds between its outputs, as in step = 0.1"));
        };
        let seconds = Some(time_at(self.source, step)?.seconds())
            .filter(|&seconds| seconds > 0.0 && seconds.is_finite());
        seconds.ok_or_else(|| {
            self.place(step)
                .fault("`step` must be above zero, and finite")
                .remedy("give the seconds between its outputs")
        })
    }
}
