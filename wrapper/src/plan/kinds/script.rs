//! The engine that plays an event file, and prints what it receives.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use devsbridge_engine::cdpp::ScriptedEvent;
use indexmap::IndexSet;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Keys, Kind, Resolved};
use crate::plan::file::{FederateEntry, Text};
use crate::plan::scripts::read_in_one_spelling;
use crate::plan::{Direction, FederatePlan, Launch, OwnEngine, Plan, Reader, absolute};

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct ScriptKeys {
    /// The engine `script` sends them instead.
    events: Option<Text>,
}

#[derive(Debug)]
struct Script(PathBuf);

impl Keys for ScriptKeys {
    fn resolve(&self, reader: &Reader, _: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let path = reader.named_file(federate.needs(&self.events, "events = \"script.ev\"")?)?;
        let events = read_in_one_spelling(&path)?;
        federate.ports.outputs =
            Some(events.iter().flat_map(ScriptedEvent::possible_ports).map(Into::into).collect());
        federate.launch = Launch { runs_our_code_alone: true, ..Launch::own([]) };
        Ok(Rc::new(Script(path)))
    }
}

impl Kind for Script {
    fn refuses_stdin(&self) -> Option<&'static str> {
        Some("it plays its `events` and reads nothing else")
    }

    /// The links say which columns are fields of a record, and which are mere notes.
    fn complete(&self, launch: &mut Launch, federate: &FederatePlan, _: &Plan) {
        let read = federate.uses.iter().filter(|used| used.direction == Direction::Output);
        let ports: IndexSet<_> = read.map(|used| used.port.clone()).collect();
        OwnEngine::Script(absolute(&self.0), Vec::from_iter(ports)).add_to(launch);
    }

    fn played_file(&self) -> Option<&Path> {
        Some(&self.0)
    }

    fn may_draw(&self) -> bool {
        false
    }
}
