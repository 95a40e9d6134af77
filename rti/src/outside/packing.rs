//! (t, step) in an RTI's one number.
//!
//! Time is counted in whole units. Each multiple of the granule stands for itself, so foreign federates read
//! ordinary time, and the ticks just above it number the steps. A step is *due* at its own tick. Its messages are
//! stamped one tick higher, so reaching that tick both *closes* its bag and makes the next step due. That removes
//! the mismatch between HLA and DEVS with no coordinator: nobody ever sends at a time that it has been granted.

use crate::{Error, Granule, Stamp, Step, Time};

/// A time of the RTI, in units.
pub type Units = i64;

const MOST_STEPS: Units = 1_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Packing {
    granule: Granule,
    units_per_second: f64,
    per_granule: Units,
    tick: Units,
    /// Past this, the RTI's number cannot tell one tick from the next.
    limit: Units,
    /// In fixed-step mode, the step. Everything within one is due at its start and sent for its end.
    pub grid: Option<Units>,
}

impl Packing {
    /// `least_tick` is how far apart the RTI needs its stamps. `is_float` holds where they pass through doubles.
    pub fn new(
        granule: Granule,
        unit: f64,
        least_tick: Units,
        is_float: bool,
        fixed_step: Option<f64>,
    ) -> Result<Self, Error> {
        let whole = |seconds: f64, of: f64| {
            Some((seconds / of).round())
                .filter(|count| (count * of / seconds - 1.0).abs() < 1e-9 && *count < 1e18)
        };
        let room = if fixed_step.is_some() { 1 } else { 4 * least_tick };
        let per_granule = whole(granule.seconds(), unit).map(|count| count as Units).filter(|&count| count >= room).ok_or_else(|| {
            Error(format!("the granule must be a whole number of the RTI's time unit of {unit:e} s, and at least {room} of them, to leave room for steps"))
        })?;
        let grid = fixed_step.map(|step| {
            let granules =
                whole(step, granule.seconds()).and_then(|count| (count as Units).checked_mul(per_granule));
            granules.ok_or_else(|| {
                Error(format!("the fixed step must be a whole number of granules of {} s", granule.seconds()))
            })
        });
        let tick = (per_granule / MOST_STEPS / least_tick).max(1) * least_tick;
        let limit = if is_float { (tick / least_tick).saturating_mul(1 << 51) } else { Units::MAX };
        let units_per_second = whole(1.0, unit).unwrap_or(1.0 / unit);
        Ok(Self {
            granule,
            units_per_second,
            per_granule,
            tick,
            limit: limit.min(Self::FOREVER / 2),
            grid: grid.transpose()?,
        })
    }

    /// What a federate asks for while idle in a run with no `until`. It is granted once all are idle.
    pub const FOREVER: Units = 1 << 62;

    pub fn half_tick(&self) -> Units {
        self.tick / 2
    }

    pub fn seconds(&self, units: Units) -> f64 {
        units as f64 / self.units_per_second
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

    fn base(&self, time: Time) -> Option<Units> {
        (self.granule.index(time) as Units).checked_mul(self.per_granule).filter(|&base| base < self.limit)
    }

    /// The time that ends the run.
    pub fn horizon(&self, until: Time) -> Units {
        let end = |base: Units| self.grid.map_or(base + self.per_granule, |grid| (base / grid + 1) * grid);
        self.base(until).map_or(Self::FOREVER, end)
    }

    pub fn is_at_the_end(&self, now: Units, until: Time) -> bool {
        now >= self.horizon(until).min(Self::FOREVER / 2)
    }

    /// The first stamp that a federate may send once it has closed `now`.
    pub fn after(&self, now: Units) -> Units {
        now + self.grid.unwrap_or(self.tick)
    }

    pub fn due(&self, at: Stamp) -> Result<Units, Error> {
        let base = self.base(at.time).ok_or_else(|| {
            let limit = self.seconds(self.limit);
            Error(format!("at {at} the RTI's time has run out of precision: it tells steps apart only up to {limit:.3e} s; set a larger `granule`"))
        })?;
        let steps = self.per_granule / self.tick - 1;
        match self.grid {
            Some(grid) => Ok(base / grid * grid),
            None if Units::from(at.step.0) < steps => Ok(base + Units::from(at.step.0) * self.tick),
            None => Err(Error(format!(
                "at time {} the RTI's time has run out of zero-delay steps: a granule of {} s has room for {steps}; set a larger `granule`, or give the loop a delay",
                at.time,
                self.granule.seconds()
            ))),
        }
    }

    /// When the bag of a stamp is complete.
    pub fn closed(&self, at: Stamp) -> Result<Units, Error> {
        Ok(self.due(at)? + if self.grid.is_some() { 0 } else { self.tick })
    }

    /// The RTI's stamp on the outputs of a step.
    pub fn sent(&self, at: Stamp) -> Result<Units, Error> {
        Ok(self.after(self.due(at)?))
    }

    /// The step that a message belongs to. A foreign one is rounded to the nearest granule.
    pub fn arrival(&self, units: Units, is_ours: bool) -> Stamp {
        let units = self.grid.map_or(units, |grid| (units + grid - 1) / grid * grid);
        let (index, rest) = (units / self.per_granule, units % self.per_granule);
        if !is_ours && 2 * rest >= self.per_granule {
            return self.multiple(index + 1);
        }
        Stamp { step: Step(((rest - 1).max(0) / self.tick) as u32), ..self.multiple(index) }
    }

    /// The first multiple of the granule, or of the grid, whose outputs can still be sent at `now`.
    pub fn first_open(&self, now: Units) -> Stamp {
        let spacing = self.grid.unwrap_or(self.per_granule);
        self.multiple((now + spacing - 1) / spacing * spacing / self.per_granule)
    }

    fn multiple(&self, index: Units) -> Stamp {
        Stamp::at(self.granule.multiple(index as f64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packing(granule: f64) -> Packing {
        Packing::new(Granule::new(granule).unwrap(), 1e-9, 1, true, None).unwrap()
    }

    fn at(time: f64, step: u32) -> Stamp {
        Stamp { time: Time::new(time).unwrap(), step: Step(step) }
    }

    #[test]
    fn stamps_read_as_ordinary_time_and_come_back() {
        assert_eq!(packing(1e-6).seconds(packing(1e-6).sent(at(20.037, 0)).unwrap()), 20.037000001);
        for (granule, stamp) in
            [(1e-6, at(0.3, 0)), (1e-6, at(2e6, 998)), (1e-3, at(20.037, 100_000)), (1.0, at(2e9, 7))]
        {
            let packing = packing(granule);
            assert_eq!(
                packing.arrival(packing.units(packing.seconds(packing.sent(stamp).unwrap())), true),
                stamp
            );
        }
    }

    #[test]
    fn foreign_times_are_rounded_and_not_truncated() {
        let packing = packing(1e-3);
        for seconds in [0.3, 0.1 + 0.2, 0.29999999999999993, 0.2996] {
            assert_eq!(packing.arrival(packing.units(seconds), false), at(0.3, 0));
        }
    }

    #[test]
    fn running_out_of_steps_or_precision_is_an_error() {
        assert!(packing(1e-6).due(at(1.0, 999)).unwrap_err().0.contains("room for 999"));
        assert!(packing(1e-6).due(at(1e300, 0)).unwrap_err().0.contains("precision"));
        assert!(Packing::new(Granule::new(1e-9).unwrap(), 1e-9, 1, true, None).is_err());
    }
}
