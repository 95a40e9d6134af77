//! Goes through time one period after another, for as long as another federate may send.
//!
//! HELICS 3.6.1 can grant a federate that has `wait_for_current_time_update` its time too soon when a peer has asked for
//! a far one, and that federate then misses its inputs with no word. A peer that asks for one period at a time is safe.

use serde_json::Value;

use super::Shared;
use super::coordinator::{Standing, standings_of_others};
use super::library::Handle;
use crate::outside::link::{Report, Reporter};

/// The others are asked where they stand after this many steps with no input, and then ever more seldom.
const FIRST_QUERY: u32 = 8;
const BETWEEN_QUERIES: u32 = 256;

#[derive(Default)]
pub struct Stepping {
    quiet_steps: u32,
    /// No other federate acts before this time.
    clear_until: f64,
}

impl Stepping {
    pub fn note_input(&mut self) {
        *self = Self::default();
    }

    /// An output may wake the others.
    pub fn note_output(&mut self) {
        self.clear_until = 0.0;
    }

    /// The furthest time to ask for. `now` stands for the next step.
    pub fn next(&mut self, shared: &Shared, federate: Handle, now: f64) -> f64 {
        self.quiet_steps = self.quiet_steps.wrapping_add(1);
        let steps = self.quiet_steps;
        let is_time_to_look =
            steps >= FIRST_QUERY && (steps.is_power_of_two() || steps.is_multiple_of(BETWEEN_QUERIES));
        if is_time_to_look
            && self.clear_until <= now
            && let Some(others) = standings_of_others(shared, federate)
        {
            let next_act = |(_, standing): &(String, Standing)| match *standing {
                Standing::Waiting { next, .. } => next,
                Standing::Working => now,
                Standing::Gone => f64::INFINITY,
            };
            self.clear_until = others.iter().map(next_act).fold(f64::INFINITY, f64::min);
        }
        self.clear_until.max(now)
    }
}

/// The steps of the foreign federates that wait for current-time updates, for a group that has no period of its own.
#[derive(Default)]
pub struct Pace {
    /// The period and the offset of each.
    grids: Vec<(f64, f64)>,
    pub stepping: Stepping,
}

impl Pace {
    pub fn of(shared: &Shared, federate: Handle, report: &Reporter) -> Self {
        let grid = |(name, config): &(String, Value)| {
            let period = config["period"].as_f64().or(shared.execution.settings.fixed_step);
            if period.is_none() {
                report(Report::Warning(format!(
                    "`{name}` has `wait_for_current_time_update` and no period, so HELICS may grant it a time before our messages have come; give it a period, or set `fixed_step`"
                )));
            }
            Some((period?, config["offset"].as_f64().unwrap_or(0.0)))
        };
        let grids = shared.current_time_waiters(federate).iter().filter_map(grid).collect();
        Self { grids, stepping: Stepping::default() }
    }

    /// The furthest time to ask for.
    pub fn next(&mut self, shared: &Shared, federate: Handle, now: f64) -> f64 {
        if self.grids.is_empty() {
            return f64::INFINITY;
        }
        let from = self.stepping.next(shared, federate, now);
        let step_after = |&(period, offset): &(f64, f64)| {
            let steps = ((from - offset) / period + 1e-6).floor() + 1.0;
            shared.packing.just_above(shared.packing.units(offset + steps * period))
        };
        self.grids.iter().map(step_after).fold(f64::INFINITY, f64::min)
    }
}
