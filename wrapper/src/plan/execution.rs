//! The `[rti]` table, and what an outside RTI needs to know of a plan.

use std::time::Duration;

use devsbridge_rti::{Execution, FederateId, Granule, Settings};
use devsbridge_text::{Fault, Place};

use super::file::{Spanned, TimeType, TimeValue, time_at};
use super::{Plan, Reader};

const DEFAULT_GRANULE: f64 = 1e-6;
const DEFAULT_UNIT: f64 = 1e-9;
/// With integer time, a granule has this many units, which leaves room for the steps.
const UNITS_IN_GRANULE: f64 = 1000.0;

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
        Settings {
            address: None,
            wait_for: rti.wait_for.clone(),
            sync_point: rti.sync_point.clone().unwrap_or_else(|| "ReadyToRun".into()),
            join_timeout: Duration::from_secs(60),
            integer_unit: matches!(rti.time_type, Some(TimeType::Integer))
                .then(|| unit.unwrap_or(DEFAULT_UNIT)),
            fixed_step,
            receive_order_step: receive_order_step.unwrap_or(1.0),
            helics_library: rti.helics_library.as_ref().map(|path| self.folder().join(path)),
            helics_core: rti.helics_core.clone(),
            python: self.program(self.file.python.as_ref().map_or("python3", |python| python.get_ref())),
        }
    }
}

impl Plan {
    /// On an outside RTI a granule always applies.
    pub fn granule_on_an_rti(&self) -> Option<Granule> {
        let least = DEFAULT_GRANULE.max(UNITS_IN_GRANULE * self.rti.integer_unit.unwrap_or(0.0));
        self.granule.or(Granule::new(least))
    }

    /// This also sets that granule.
    pub fn execution(&mut self, local: Vec<FederateId>) -> Result<Execution, Fault> {
        self.granule = self.granule_on_an_rti();
        Ok(Execution {
            name: self.name.clone(),
            settings: self.rti.clone(),
            granule: self
                .granule
                .ok_or_else(|| Place::whole(&self.folder).fault("`time_unit` gives no granule"))?,
            until: self.until,
            catalog: self.catalog.clone(),
            derived: self.derived.clone(),
            federates: self.interests(),
            local,
        })
    }
}
