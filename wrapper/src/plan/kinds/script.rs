//! The engine that plays an event file, and prints what it receives.

use std::collections::HashSet;
use std::rc::Rc;

use devsbridge_engine::cdpp::ScriptedEvent;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Keys, Kind, Resolved};
use crate::plan::file::{FederateEntry, Text, json_of};
use crate::plan::{DescribedPort, Direction, FederatePlan, Launch, Reader, absolute, read_events};

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct ScriptKeys {
    /// The engine `script` sends them instead.
    events: Option<Text>,
}

#[derive(Debug)]
struct Script;

impl Keys for ScriptKeys {
    fn resolve(&self, reader: &Reader, _: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let path = reader.named_file(federate.needs(&self.events, "events = \"script.ev\"")?)?;
        let (events, ports) = read_events(&path)?;
        let mut unseen: HashSet<_> = ports.iter().collect();
        let firsts = events.into_iter().filter(|event| unseen.remove(&event.port));
        federate.described.extend(firsts.map(|ScriptedEvent { port: name, value, .. }| DescribedPort {
            name,
            direction: Direction::Output,
            type_name: None,
            unit: None,
            sample: Some(json_of(&value)),
        }));
        federate.ports.outputs = Some(ports.into_iter().collect());
        federate.launch = Launch::own(["script".into(), absolute(&path).into()]);
        Ok(Rc::new(Script))
    }
}

impl Kind for Script {
    fn refuses_stdin(&self) -> Option<&'static str> {
        Some("it plays its `events` and reads nothing else")
    }

    fn may_draw(&self) -> bool {
        false
    }
}
