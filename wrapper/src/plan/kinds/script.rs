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
use crate::plan::{Direction, FederatePlan, Launch, Plan, Reader, absolute};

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
        federate.launch = Launch::own(["script".into(), absolute(&path).into()]);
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
        let flags: IndexSet<_> = read.map(|used| format!("--read={}", used.port)).collect();
        launch.arguments.extend(flags.into_iter().map(Into::into));
    }

    fn played_file(&self) -> Option<&Path> {
        Some(&self.0)
    }

    fn may_draw(&self) -> bool {
        false
    }
}
