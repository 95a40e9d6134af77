//! What the kinds that go in steps have in common: FMUs and plain programs.

use devsbridge_text::Fault;

use crate::plan::file::{Spanned, TimeValue, time_at};
use crate::plan::{FederatePlan, Reader};

pub(super) type StepKey = Option<Spanned<TimeValue>>;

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
