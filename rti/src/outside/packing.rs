//! (t, step) in an RTI's one number.
//!
//! Time is counted in whole units. A gateway has *closed* a time once every message up to it has arrived, and it sends
//! only above what it has closed. So a stamp is *due* just below its place, which is where its outputs are sent from.
//! That removes the mismatch between HLA and DEVS with no coordinator, and leaves an output at (t, 0) the stamp t.

use super::Execution;
use crate::{Error, Granule, Stamp, Step, Time};

/// A time of the RTI, in units.
pub type Units = i64;

const MOST_STEPS: Units = 1_000_000;

/// A time in both forms that RTIs have. It is negative for none.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub real: f64,
    pub whole: Units,
}

impl Moment {
    pub const NONE: Self = Self { real: -1.0, whole: -1 };
}

/// Where a stamp lies in the RTI's time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Between groups of ours. Step 0 lies at a multiple of the granule, and each later step one tick higher.
    Steps,
    /// For a group with no other of ours. All steps of a time share the cell of the units that round to it, and a
    /// message keeps its exact time within that.
    Cells,
    /// With a fixed step of this size. Everything within one is due at its start and sent for its end.
    Grid(Units),
}

#[derive(Clone, Copy, Debug)]
pub struct Packing {
    pub layout: Layout,
    granule: Granule,
    units_per_second: f64,
    per_granule: Units,
    tick: Units,
    /// Past this, the RTI's number cannot tell one stamp from the next.
    limit: Units,
}

impl Packing {
    /// The horizon of a run with no `until`. It is granted once all are idle.
    pub const FOREVER: Units = 1 << 62;
    /// What an idle gateway closes in such a run. A double tells it from the horizon.
    pub const ALL_TIME: Units = Self::FOREVER - (1 << 40);

    /// `least_tick` is how far apart the RTI needs its stamps. `is_float` holds where they pass through doubles.
    pub fn of(execution: &Execution, unit: f64, least_tick: Units, is_float: bool) -> Result<Self, Error> {
        let layout = if execution.is_one_group() { Layout::Cells } else { Layout::Steps };
        Self::new(execution.granule, layout, unit, least_tick, is_float, execution.settings.fixed_step)
    }

    pub(super) fn new(
        granule: Granule,
        layout: Layout,
        unit: f64,
        least_tick: Units,
        is_float: bool,
        fixed_step: Option<f64>,
    ) -> Result<Self, Error> {
        let whole = |seconds: f64, of: f64| {
            Some((seconds / of).round())
                .filter(|count| (count * of / seconds - 1.0).abs() < 1e-9 && *count < 1e18)
        };
        let has_steps = fixed_step.is_none() && layout == Layout::Steps;
        let room = if has_steps { 4 * least_tick } else { 1 };
        let per_granule = whole(granule.seconds(), unit).map(|count| count as Units);
        let per_granule = per_granule.filter(|&count| count >= room).ok_or_else(|| {
            let why = if has_steps {
                format!(", and at least {room} of them, to leave room for steps")
            } else {
                "".into()
            };
            Error(format!("the granule must be a whole number of the RTI's time unit of {unit:e} s{why}"))
        })?;
        let grid = fixed_step.map(|step| {
            let granules =
                whole(step, granule.seconds()).and_then(|count| (count as Units).checked_mul(per_granule));
            granules.map(Layout::Grid).ok_or_else(|| {
                Error(format!("the fixed step must be a whole number of granules of {} s", granule.seconds()))
            })
        });
        let tick = (per_granule / MOST_STEPS / least_tick).max(1) * least_tick;
        let limit = match (is_float, has_steps) {
            (true, true) => (tick / least_tick).saturating_mul(1 << 51),
            _ => per_granule.saturating_mul(1 << 50),
        };
        Ok(Self {
            layout: grid.transpose()?.unwrap_or(layout),
            granule,
            units_per_second: whole(1.0, unit).unwrap_or(1.0 / unit),
            per_granule,
            tick,
            limit: limit.min(Self::FOREVER / 2),
        })
    }

    pub fn grid(&self) -> Option<Units> {
        if let Layout::Grid(grid) = self.layout { Some(grid) } else { None }
    }

    pub fn seconds(&self, units: Units) -> f64 {
        units as f64 / self.units_per_second
    }

    pub fn moment(&self, whole: Units) -> Moment {
        Moment { real: self.seconds(whole), whole }
    }

    /// The seconds half-way from `units` to the next stamp.
    pub fn just_above(&self, units: Units) -> f64 {
        let gap = if self.layout == Layout::Steps { self.tick } else { self.tick.min(2) };
        (units as f64 + gap as f64 / 2.0) / self.units_per_second
    }

    /// The nearest unit, and the nearest tick where a double is too coarse for units.
    pub fn units(&self, seconds: f64) -> Units {
        let units = ((seconds * self.units_per_second).round() as Units).min(Self::FOREVER);
        if units < 1 << 51 || units == Self::FOREVER {
            return units;
        }
        let (base, rest) = (units / self.per_granule * self.per_granule, units % self.per_granule);
        base + ((rest + self.tick / 2) / self.tick * self.tick).min(self.per_granule)
    }

    /// The nearest multiple of the granule, if the RTI can tell it from the next.
    pub fn base(&self, time: Time) -> Option<Units> {
        (self.granule.index(time) as Units).checked_mul(self.per_granule).filter(|&base| base < self.limit)
    }

    /// The first and the last unit of the cell that holds `units`.
    pub fn cell(&self, units: Units) -> (Units, Units) {
        let below = self.per_granule / 2;
        let first = (units + below).div_euclid(self.per_granule) * self.per_granule - below;
        (first, first + self.per_granule - 1)
    }

    /// The time to close for a message at `units`, so that its whole bag has come.
    pub fn closing(&self, units: Units) -> Units {
        match self.layout {
            Layout::Cells => self.cell(units).1,
            _ => (units + self.tick - 1) / self.tick * self.tick,
        }
    }

    /// The steps that a granule has room for. The last tick is where the next granule is due.
    fn steps(&self) -> Units {
        self.per_granule / self.tick - 1
    }

    /// The time to close so that every input before `at` has arrived, while outputs at `at` can still be sent.
    ///
    /// A promise may name a time between two multiples of the granule. No event lies there, so it stands for the next.
    pub fn due(&self, at: Stamp) -> Units {
        let Some(mut base) = self.base(at.time) else { return Self::ALL_TIME };
        let (multiple, mut step) = (self.granule.snap(at.time), Units::from(at.step.0));
        if multiple != at.time {
            (base, step) = (base + if multiple < at.time { self.per_granule } else { 0 }, 0);
        }
        match self.layout {
            Layout::Steps => base + (step.min(self.steps() + 1) - 1) * self.tick,
            Layout::Cells if step == 0 => self.cell(base).0 - 1,
            Layout::Cells => self.cell(base).1,
            Layout::Grid(grid) => base / grid * grid,
        }
    }

    /// The first stamp at which an input may still arrive once `closed` is closed.
    pub fn open(&self, closed: Units) -> Stamp {
        match self.layout {
            _ if closed >= Self::ALL_TIME => Stamp::NEVER,
            _ if closed < 0 => Stamp::START,
            Layout::Steps => match closed % self.per_granule / self.tick + 1 {
                step if step < self.steps() => {
                    Stamp { step: Step(step as u32), ..self.multiple_below(closed) }
                }
                _ => self.multiple_below(closed + self.per_granule),
            },
            Layout::Cells => self.multiple_below(self.cell(closed + 1).1),
            Layout::Grid(grid) => self.multiple_below((closed / grid + 1) * grid),
        }
    }

    /// The stamp just before the first that is open.
    pub fn latest_closed(&self, closed: Units) -> Stamp {
        self.open(closed - self.tick)
    }

    /// The first stamp of step 0 that is open.
    pub fn next_instant(&self, closed: Units) -> Stamp {
        match self.open(closed) {
            open if open.step == Step::FIRST => open,
            _ => self.multiple_below(closed + self.per_granule),
        }
    }

    /// The first stamp of step 0 at or after `time`.
    pub fn instant_from(&self, time: Time) -> Stamp {
        self.next_instant(self.due(Stamp::at(time)))
    }

    /// The time to close so that every input of a run has arrived.
    pub fn last(&self, until: Time) -> Units {
        self.due(Stamp::last_at(self.granule.snap(until)))
    }

    /// The time that a gateway asks for once its group has done all. So it is granted when all have.
    pub fn horizon(&self, until: Time) -> Units {
        match self.last(until) {
            Self::ALL_TIME => Self::FOREVER,
            last if self.layout == Layout::Cells => last + self.per_granule,
            last => self.after(last),
        }
    }

    pub fn is_at_the_end(&self, now: Units, until: Time) -> bool {
        now >= self.horizon(until).min(Self::FOREVER / 2)
    }

    /// The first time at which a gateway may send once it has closed `now`.
    pub fn after(&self, now: Units) -> Units {
        now + self.grid().unwrap_or(self.tick)
    }

    /// The RTI's stamp on an output at `at`, which its engine gave at the time `exact`.
    pub fn sent(&self, at: Stamp, exact: Time) -> Result<Moment, Error> {
        let base = self.base(at.time).ok_or_else(|| self.too_far(at))?;
        match self.layout {
            Layout::Steps if Units::from(at.step.0) >= self.steps() => Err(Error(format!(
                "at time {} the RTI's time has run out of zero-delay steps: a granule of {} s has room for {}; set a larger `granule`, or give the loop a delay",
                at.time,
                self.granule.seconds(),
                self.steps()
            ))),
            Layout::Cells => {
                // Where only rounding noise parts the two, the earlier reaches a federate that is granted either.
                const NOISE: f64 = 1e-11;
                let is_noise = (exact.seconds() - at.time.seconds()).abs() <= at.time.seconds() * NOISE;
                let is_in_the_cell = self.granule.snap(exact) == at.time;
                let time = if !is_in_the_cell {
                    at.time
                } else if is_noise {
                    exact.min(at.time)
                } else {
                    exact
                };
                let (first, last) = self.cell(base);
                Ok(Moment { real: time.seconds(), whole: self.units(time.seconds()).clamp(first, last) })
            }
            _ => Ok(self.moment(self.after(self.due(at)))),
        }
    }

    fn too_far(&self, at: Stamp) -> Error {
        let limit = self.seconds(self.limit);
        Error(format!(
            "at {at} the RTI's time has run out of precision: it tells stamps apart only up to {limit:.3e} s; set a larger `granule`"
        ))
    }

    /// The stamp that a message belongs to. A foreign one is rounded to the nearest granule.
    pub fn arrival(&self, units: Units, is_ours: bool) -> Result<Stamp, Error> {
        let rest = units % self.per_granule;
        let at = match self.layout {
            Layout::Grid(grid) => self.multiple_below((units + grid - 1) / grid * grid),
            Layout::Steps if is_ours || 2 * rest < self.per_granule => Stamp {
                step: Step(((rest + self.tick - 1) / self.tick) as u32),
                ..self.multiple_below(units)
            },
            _ => self.multiple_below(self.cell(units).1),
        };
        if units < self.limit { Ok(at) } else { Err(self.too_far(at)) }
    }

    fn multiple_below(&self, units: Units) -> Stamp {
        Stamp::at(self.granule.multiple((units / self.per_granule) as f64))
    }
}
