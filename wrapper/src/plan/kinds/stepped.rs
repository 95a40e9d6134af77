//! What the kinds that go in steps have in common: FMUs and plain programs.

use devsbridge_text::Fault;
use serde::{Deserialize, Serialize};

use crate::plan::file::{Spanned, TimeValue, time_at};
use crate::plan::{FederatePlan, Launch, Reader};

/// Linux takes at most 128 KB in one argument, and a character has at most four bytes.
const CHARACTERS_IN_AN_ARGUMENT: usize = 30_000;

pub(super) type StepKey = Option<Spanned<TimeValue>>;

/// What the process of such an engine is told.
#[derive(Debug, Serialize, Deserialize)]
pub enum SteppedSettings {
    Fmu(devsbridge_fmu::Settings),
    Lines(devsbridge_lines::Settings),
}

impl SteppedSettings {
    /// The engine's arguments are a folder beside its pipes, which goes when they go, and these settings as JSON.
    pub(super) fn add_to(&self, launch: &mut Launch) {
        // The user's own texts must not be taken for the names of the pipes.
        let json = serde_json::to_string(self).unwrap_or_default();
        let json: Vec<_> =
            json.replace("{in}", r"\u007bin}").replace("{out}", r"\u007bout}").chars().collect();
        let parts = json.chunks(CHARACTERS_IN_AN_ARGUMENT).map(|part| String::from_iter(part).into());
        launch.arguments.extend(["{in}.files", "--"].into_iter().map(Into::into).chain(parts));
    }
}

pub(super) fn launch() -> Launch {
    Launch { runs_our_code_alone: false, ..Launch::own(["stepped".into()]) }
}

/// In the unit of the federate's model, as its `default` is.
pub(super) fn step(
    reader: &Reader,
    federate: &FederatePlan,
    key: &StepKey,
    default: Option<f64>,
) -> Result<f64, Fault> {
    let Some(step) = key else {
        let fault = federate.place.fault(format!("`{}` has no `step`", federate.name));
        return default.ok_or(fault.remedy("add the seconds between its outputs, as in step = 0.1"));
    };
    let step_in_its_unit = federate.time_unit.count(time_at(reader.source, step)?.seconds());
    Some(step_in_its_unit).filter(|&step| step > 0.0 && step.is_finite()).ok_or_else(|| {
        let fault = reader.place(step).fault("`step` must be above zero, and finite");
        fault.remedy("give the seconds between its outputs")
    })
}
