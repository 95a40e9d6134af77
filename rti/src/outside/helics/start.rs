//! Takes a federate into executing mode, and finds the set-ups in which HELICS 3.6.1 would never let time start.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use serde_json::Value;

use super::Shared;
use super::coordinator::{Coordinator, ask};
use super::library::Handle;
use crate::Error;
use crate::outside::execution::quoted;

const FIRST_QUERY: Duration = Duration::from_secs(1);
const NOT_OURS: &str = "a federate asks to iterate before time starts, and HELICS then waits for ever unless all do; set `helics_iterations = true` under [rti]";
const NOT_ALL: &str = "HELICS does not let time start, because some federates ask to iterate and others do not; `helics_iterations` must be as in all the others";
const NOT_GLOBALLY: &str = "a federate asks to iterate before time starts, which stalls a broker with --globaltime; start it without that flag";

impl Shared {
    /// The federates that have `wait_for_current_time_update`, each with its settings of time.
    pub(super) fn current_time_waiters(&self, federate: Handle) -> Vec<(String, Value)> {
        let with_config = |name: String| {
            let config = ask(self, federate, &name, "timeconfig");
            (config["wait_for_current_time_updates"] == true).then_some((name, config))
        };
        self.list(federate, "root", "federates").into_iter().filter_map(with_config).collect()
    }

    /// Enters initializing mode, where all have registered their interfaces and nobody has left yet.
    pub(super) fn initialize(&self, federate: Handle, coordinator: Coordinator) -> Result<(), Error> {
        self.helics.initialize(federate)?;
        let waiters =
            if coordinator == Coordinator::Global { self.current_time_waiters(federate) } else { Vec::new() };
        if waiters.is_empty() {
            return Ok(());
        }
        Err(Error(format!(
            "a broker with --globaltime never grants a time to {}, which has `wait_for_current_time_update`; start it without that flag",
            quoted(waiters.iter().map(|(name, _)| name))
        )))
    }

    /// Asks to enter executing mode, and gives `true` if the start has another iteration first.
    pub(super) fn enter(self: &Arc<Self>, federate: Handle, coordinator: Coordinator) -> Result<bool, Error> {
        let (_is_waiting, has_returned) = mpsc::channel::<()>();
        let shared = self.clone();
        std::thread::spawn(move || {
            let (mut pause, mut before) = (FIRST_QUERY, None);
            while has_returned.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let now = shared.stalled_iteration(federate, coordinator);
                if now.is_some() && now == before {
                    let diagnosis = match coordinator {
                        Coordinator::Global => NOT_GLOBALLY,
                        _ if shared.execution.settings.helics_iterates => NOT_ALL,
                        _ => NOT_OURS,
                    };
                    return shared.helics.fail(federate, shared.diagnosis.get_or_init(|| diagnosis.into()));
                }
                (pause, before) = (if now.is_some() { FIRST_QUERY } else { 2 * pause }, now);
            }
        });
        let entered = self.helics.enter(federate, self.execution.settings.helics_iterates);
        self.diagnosis.get().map_or(entered, |diagnosis| Err(Error(diagnosis.clone())))
    }

    /// What the coordinators know of each other, if all have asked to start and one has asked to iterate.
    fn stalled_iteration(&self, federate: Handle, coordinator: Coordinator) -> Option<Vec<Value>> {
        self.core_settings.get()?.as_ref().ok().filter(|core| !core.has_short_messages())?;
        let all = ask(self, federate, "root", "global_time_debugging");
        let mut known = Vec::new();
        // Under the global coordinator a federate knows nothing of the others.
        dependencies(if coordinator == Coordinator::Global { &all["time"] } else { &all }, &mut known);
        let states = || known.iter().map(|dependency| dependency["state"].as_str().unwrap_or_default());
        let is_stalled = states().all(|state| state.starts_with("exec requested"))
            && states().any(|state| state != "exec requested");
        is_stalled.then_some(known)
    }
}

fn dependencies(within: &Value, found: &mut Vec<Value>) {
    found.extend(within["dependencies"].as_array().into_iter().flatten().cloned());
    let lists = ["brokers", "cores", "federates"].into_iter().filter_map(|key| within[key].as_array());
    lists.flatten().chain(within.get("time")).for_each(|part| dependencies(part, found));
}
