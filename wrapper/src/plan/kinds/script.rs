//! The engine that plays an event file, and prints what it receives.

use std::rc::Rc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Keys, Kind, Resolved};
use crate::plan::file::{FederateEntry, Text};
use crate::plan::{FederatePlan, Launch, Reader, absolute, read_events};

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
        federate.ports.outputs = Some(read_events(&path)?.1.into_iter().collect());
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
