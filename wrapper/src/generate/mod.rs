//! From a FOM to a federate. What is made of the FOM's classes and types is in `devsbridge_fom::generate`.

pub mod federation_file;
mod starter;

use devsbridge_fom::generate::ModelPort;
pub use starter::{Language, starter};

use crate::plan::{Direction, FederatePlan};

/// The ports that a federate's engine declares, and then the others that can be linked.
///
/// Some of our atomics pass on any value, but a CD++ model was written for numbers.
pub fn model_ports(federate: &FederatePlan, is_cdpp: bool) -> Vec<ModelPort> {
    let mut ports = indexmap::IndexMap::new();
    for direction in [Direction::Input, Direction::Output] {
        let is_input = direction == Direction::Input;
        let port = |name: &String, is_inner| ModelPort {
            name: name.clone(),
            is_input,
            is_inner,
            ..ModelPort::default()
        };
        for name in direction.of(&federate.ports).into_iter().flatten() {
            let is_numeric = direction.of(&federate.numeric).is_some_and(|numeric| numeric.contains(name));
            let type_name = (is_numeric || is_cdpp).then(|| "number".into());
            ports.insert((is_input, name.clone()), ModelPort { type_name, ..port(name, false) });
        }
        for described in federate.described.iter().filter(|described| described.direction == direction) {
            let known = ports
                .entry((is_input, described.name.clone()))
                .or_insert_with(|| port(&described.name, true));
            known.type_name = described.type_name.clone().or(known.type_name.take());
            known.unit.clone_from(&described.unit);
            known.sample =
                described.sample.as_ref().and_then(|sample| serde_json::from_str(sample.get()).ok());
        }
    }
    // Reading a SimPy store would take its items from the model, so the port that watches it takes its place.
    for store in federate.ports.outputs.iter().flatten() {
        if let Some(watching) = ports.get_mut(&(false, format!("{store}.added"))) {
            watching.is_inner = false;
            ports.shift_remove(&(false, store.clone()));
        }
    }
    ports.into_values().collect()
}
