//! The `[rti]` table, and what an outside RTI needs to know of a plan.

use std::time::Duration;

use devsbridge_fom::{ClassKind, Row};
use devsbridge_rti::{Awaited, Execution, FederateId, Granule, Settings};
use devsbridge_text::{Fault, Place};
use schemars::JsonSchema;
use serde::Deserialize;

use super::file::{Spanned, TimeType, TimeValue, time_at};
use super::{Plan, Reader, Ties};

const DEFAULT_GRANULE: f64 = 1e-6;
const DEFAULT_UNIT: f64 = 1e-9;
/// With integer time, a granule has this many units, which leaves room for the steps.
const UNITS_IN_GRANULE: f64 = 1000.0;

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a list of names, a number of federates, or a list of both")]
pub enum WaitFor {
    Number(u16),
    List(Vec<NameOrNumber>),
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum NameOrNumber {
    Name(String),
    Number(u16),
}

impl Default for WaitFor {
    fn default() -> Self {
        Self::Number(0)
    }
}

impl WaitFor {
    fn awaited(&self) -> Awaited {
        let mut awaited = Awaited::default();
        match self {
            Self::Number(number) => awaited.unnamed = usize::from(*number),
            Self::List(items) => items.iter().for_each(|item| match item {
                NameOrNumber::Name(name) if awaited.names.contains(name) => {}
                NameOrNumber::Name(name) => awaited.names.push(name.clone()),
                NameOrNumber::Number(number) => awaited.unnamed += usize::from(*number),
            }),
        }
        awaited
    }
}

impl Reader<'_> {
    pub(super) fn rti_settings(&mut self) -> Settings {
        let rti = &self.file.rti;
        let mut positive = |value: &Option<Spanned<TimeValue>>| {
            let value = value.as_ref()?;
            let zero: Fault = self.place(value).fault("this must be a number of seconds above zero");
            let seconds = time_at(self.source, value).map(|time| time.seconds());
            self.keep(
                seconds
                    .and_then(|seconds| if seconds > 0.0 && seconds < 1e9 { Ok(seconds) } else { Err(zero) }),
            )
        };
        let [unit, fixed_step, receive_order_step] =
            [&rti.time_unit, &rti.fixed_step, &rti.receive_order_step].map(&mut positive);
        if let Some(name) = rti.join_as.as_ref().filter(|name| name.get_ref().trim().is_empty()) {
            self.faults.push(self.place(name).fault("`join_as` needs a name"));
        }
        let is_unmanaged = rti.time_management == Some(false);
        let usual_point = (!is_unmanaged).then(|| "ReadyToRun".into());
        Settings {
            address: None,
            join_as: rti.join_as.as_ref().map(|name| name.get_ref().clone()),
            wait_for: rti.wait_for.awaited(),
            sync_point: rti.sync_point.clone().or(usual_point).filter(|label| !label.is_empty()),
            is_unmanaged,
            realtime: None,
            join_timeout: Duration::from_secs(60),
            integer_unit: matches!(rti.time_type, Some(TimeType::Integer))
                .then(|| unit.unwrap_or(DEFAULT_UNIT)),
            fixed_step,
            receive_order_step: receive_order_step.unwrap_or(1.0),
            helics_library: rti.helics_library.as_ref().map(|path| self.folder().join(path)),
            helics_core: rti.helics_core.clone(),
            helics_iterates: rti.helics_iterations,
            stand_in: None,
            python: self.python(None),
        }
    }
}

impl Plan {
    /// On an outside RTI a granule always applies. It needs room for steps unless all the federates are one group.
    pub fn granule_on_an_rti(&self) -> Option<Granule> {
        let is_one_group = self.federates.len() == 1 || self.rti.join_as.is_some();
        self.default_granule(is_one_group)
    }

    fn default_granule(&self, is_one_group: bool) -> Option<Granule> {
        let unit = self.rti.integer_unit.unwrap_or(DEFAULT_UNIT);
        let units = (DEFAULT_GRANULE / unit).round().max(if is_one_group { 1.0 } else { UNITS_IN_GRANULE });
        // The product is cut to the digits that a double holds for certain, so that 1000 ns is exactly 1e-6.
        self.granule.or(format!("{:.14e}", units * unit).parse().ok().and_then(Granule::new))
    }

    /// What the `local` federates need to join an RTI. This also sets the granule.
    pub fn execution(&mut self, local: Vec<FederateId>) -> Result<Execution, Fault> {
        let has_all = local.len() == self.federates.len();
        let is_one_group = has_all && (local.len() == 1 || self.rti.join_as.is_some());
        let (place, as_one) =
            (Place::whole(&self.folder), "set `join_as` under [rti], and run all the federates on one host");
        if self.ties == Ties::Classic && !is_one_group {
            let cause = "classic ties need one queue for all federates, which an outside RTI does not have";
            return Err(place.fault(cause).remedy(as_one));
        }
        if self.rti.stand_in.is_some() && !has_all {
            let fault = place.fault("with `helics_config` all the federates are one HELICS federate");
            return Err(fault.remedy("use `run`, and not `join`"));
        }
        if self.rti.is_unmanaged && !is_one_group {
            return Err(place
                .fault("with no time management, an RTI cannot keep our federates in step")
                .remedy(as_one));
        }
        if self.rti.is_unmanaged && (self.rti.realtime.is_none() || self.rti.fixed_step.is_some()) {
            let fault = place.fault("with no time management, the wall clock is all that moves time");
            return Err(fault.remedy("run with --realtime, and with no `fixed_step`"));
        }
        // A federate by itself has nobody to tie with, and keeps its own order inside.
        if self.federates.len() == 1 {
            self.ties = Ties::Parallel;
        }
        self.granule = self.default_granule(is_one_group);
        Ok(Execution {
            name: self.name.clone(),
            settings: self.rti.clone(),
            granule: self.granule.ok_or_else(|| place.fault("`time_unit` gives no granule"))?,
            until: self.until,
            has_classic_ties: self.ties == Ties::Classic,
            max_steps: self.max_steps,
            catalog: self.catalog.clone(),
            derived: self.derived.clone(),
            federates: self.interests(),
            local,
        })
    }

    /// A warning for each interaction with no parameters that may pass between the federates and foreign ones.
    pub fn bare_interactions(&self) -> Vec<Fault> {
        let is_bare = |row: &Row, is_sent: bool| {
            let has_none = if is_sent {
                row.slots().next().is_none()
            } else {
                self.catalog.data_members(row.class).is_empty()
            };
            row.kind == ClassKind::Interaction && has_none
        };
        let tables = self.federates.iter().map(|federate| &federate.table);
        let rows =
            tables.filter(|_| !self.rti.wait_for.is_empty() || self.rti.is_unmanaged).flat_map(|table| {
                let sent = table.publications.iter().filter(|row| is_bare(row, true));
                sent.chain(table.subscriptions.iter().filter(|row| is_bare(row, false)))
            });
        let warning = |row: &Row| {
            let class = &self.catalog.class(row.class).name;
            let cause = format!(
                "`{class}` has no parameters here, and OpenRTI drops such an interaction on its way to or from a foreign federate"
            );
            row.place.fault(cause).remedy("give the class a parameter, and have its senders set that")
        };
        rows.map(warning).collect()
    }
}
