//! The table `[rti]`, with the kind of time that the FOM declares.

use devsbridge_convert::UnitChange;

use super::names::comment;
use crate::ObjectModel;
use crate::encoding::counts::{singular, words};
use crate::model::{Definition, NumberKind};

pub fn rti_table(model: &ObjectModel) -> String {
    let points = match &Vec::from_iter(model.sync_points.iter().cloned())[..] {
        [] => String::new(),
        labels => format!("#   The FOM has the points {}.\n", comment(&labels.join(", "))),
    };
    format!(
        "# For a run with `--rti hla`.\n[rti]\n{}\
         wait_for = []  # the federates that must have joined before time starts, by name\n\
         # sync_point = \"ReadyToRun\"  # the point that all achieve before time starts, or \"\" for none\n{points}\
         # time_management = false  # for a federation that has none; run it with --realtime\n",
        time_keys(model)
    )
}

fn time_keys(model: &ObjectModel) -> String {
    let Some((datatype, semantics)) = &model.time_stamp else {
        return "time_type = \"HLAfloat64Time\"  # a guess: the FOM declares no kind of time\n".into();
    };
    let is_integer = model.aliases(datatype).last().is_some_and(|basic| {
        matches!(model.definition(basic), Some(Definition::Basic { number, .. }) if *number != NumberKind::Float)
    });
    // In prose, a short word such as "s" or "min" may be anything.
    let prose = words(semantics).into_iter().filter(|word| word.len() > 3);
    let mut units = words(model.unit_of(datatype).unwrap_or_default()).into_iter().chain(prose);
    let seconds = units.find_map(|word| seconds_in(&word));
    let said = comment(&format!("{datatype} {semantics}"));
    let (name, unit) = match (is_integer, seconds) {
        (true, Some(seconds)) => {
            ("HLAinteger64Time", format!("time_unit = {seconds:?}  # the seconds in one tick\n"))
        }
        (true, None) => {
            ("HLAinteger64Time", "time_unit = 1e-6  # a guess at the seconds in one tick\n".into())
        }
        (false, None | Some(1.0)) => ("HLAfloat64Time", String::new()),
        (false, Some(seconds)) => (
            "HLAfloat64Time",
            format!(
                "# Its time stamps count {seconds} s each, and ours are sent as they are. For a model in seconds, give its federate time_unit = {:?}.\n",
                1.0 / seconds
            ),
        ),
    };
    format!("time_type = \"{name}\"  # the FOM says: {said}\n{unit}")
}

fn seconds_in(unit: &str) -> Option<f64> {
    [unit, &singular(unit)].into_iter().find_map(|unit| Some(UnitChange::between(unit, "s").ok()?.apply(1.0)))
}
