//! Waits for the other federates at the start, and finds the endpoints at which the foreign ones listen.

use std::time::{Duration, Instant};

use super::Shared;
use super::coordinator::ask;
use super::library::Handle;
use crate::Error;
use crate::outside::execution::{Group, quoted};
use crate::outside::link::{Report, Reporter};

/// Where foreign federates are counted, a gateway has an endpoint of this and its name, so that it is not among them.
pub const OURS: &str = "devsbridge gateway ";

impl Shared {
    pub(super) fn list(&self, federate: Handle, target: &str, what: &str) -> Vec<String> {
        serde_json::from_value(ask(self, federate, target, what)).unwrap_or_default()
    }

    /// The broker may have been told a smaller number of federates, so we count them too. Gives the foreign ones,
    /// each by its own name or by that of an endpoint in `wait_for`.
    pub(super) fn await_members(
        &self,
        group: &Group,
        federate: Handle,
        report: &Reporter,
        deadline: Instant,
    ) -> Result<Vec<String>, Error> {
        let (execution, awaited) = (&self.execution, &self.execution.settings.wait_for);
        let list = |what| self.list(federate, "root", what);
        while !execution.has_all() || !awaited.is_empty() {
            let (mut foreigners, endpoints) = (list("federates"), list("endpoints"));
            let is_counted = |name: &String| {
                awaited.unnamed > 0 && *name != group.name && !endpoints.contains(&format!("{OURS}{name}"))
            };
            foreigners.retain(|name| awaited.names.contains(name) || is_counted(name));
            let is_an_endpoint = |name: &&String| endpoints.contains(name) && !foreigners.contains(name);
            foreigners.extend(awaited.names.iter().filter(is_an_endpoint).cloned().collect::<Vec<_>>());
            let mut missing = awaited.without(&foreigners);
            let ours = execution.awaited_by(group).into_iter().map(|id| execution.name_of(id).to_string());
            missing.names.splice(..0, ours.filter(|name| !endpoints.contains(name)));
            if missing.is_empty() {
                return Ok(foreigners);
            }
            if Instant::now() > deadline || self.stop.get().is_some() {
                return Err(execution.absent(&missing));
            }
            report(Report::Awaits(format!("{missing} has not joined")));
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(Vec::new())
    }

    /// The endpoint of each foreign federate.
    pub(super) fn addresses(
        &self,
        federate: Handle,
        foreigners: &[String],
        report: &Reporter,
    ) -> Vec<String> {
        let all = if foreigners.is_empty() { Vec::new() } else { self.list(federate, "root", "endpoints") };
        let address = |name: &String| {
            if all.contains(name) {
                return Some(name.clone());
            }
            let own = self.list(federate, name, "endpoints");
            match &own[..] {
                [] => report(Report::Warning(format!(
                    "`{name}` has no endpoint, so it gets none of our messages; to publish values for it, use `helics_config`"
                ))),
                [_] => {}
                [first, ..] => report(Report::Warning(format!(
                    "`{name}` has the endpoints {}, and our messages go to `{first}`; to choose, give an endpoint's name in `wait_for`",
                    quoted(&own)
                ))),
            }
            own.into_iter().next()
        };
        let mut addresses: Vec<_> = foreigners.iter().filter_map(address).collect();
        addresses.sort();
        addresses.dedup();
        addresses
    }
}
