//! What the engines that go in fixed steps have in common: FMUs, plain programs and [`crate::serve_fixed_step`].

use crate::protocol::{Reply, ReplyKind};
use crate::{Connection, Error, ModelError, Ports, Simulator};

const DIGITS: u32 = 15;

/// Rounds to 15 digits, so that the third step of 0.1 is at 0.3.
pub fn rounded(time: f64) -> f64 {
    format!("{time:.*e}", DIGITS as usize - 1).parse().unwrap_or(time)
}

/// Whether `time` lies before `other` by more than rounding explains.
pub fn is_before(time: f64, other: f64) -> bool {
    const ROUNDING: f64 = 1e-13;
    other - time > ROUNDING * time.abs()
}

/// The multiples of a step, from 0. It stands at the next one that is to come.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    step: f64,
    /// The step as a whole number over a power of ten, where it is one.
    fraction: Option<(f64, f64)>,
    count: u64,
    time: f64,
}

impl Grid {
    pub fn new(step: f64) -> Self {
        let mut fractions =
            (0..DIGITS).map(|power| 10u64.pow(power) as f64).map(|scale| ((step * scale).round(), scale));
        let fraction = fractions.find(|(whole, scale)| whole / scale == step);
        Self { step, fraction, count: 0, time: 0.0 }
    }

    /// The multiple as the federation has it.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The multiple as a program that multiplies would have it.
    pub fn unrounded(&self) -> f64 {
        self.count as f64 * self.step
    }

    pub fn pass(&mut self) {
        self.count += 1;
        // While the product has few digits, one division gives what rounding would, in a small part of the time.
        let product = self.fraction.map(|(whole, scale)| (self.count as f64 * whole, scale));
        self.time = match product {
            Some((whole, scale)) if whole < 10u64.pow(DIGITS) as f64 => whole / scale,
            _ => rounded(self.unrounded()),
        };
    }
}

/// The events that were moved to a step, and the most seconds by which one was.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moved {
    pub count: usize,
    pub most: f64,
}

impl Moved {
    /// Counts an event, unless it has kept its time.
    pub fn note(&mut self, from: f64, to: f64) {
        if is_before(from, to) {
            *self = Self { count: self.count + 1, most: self.most.max(to - from) };
        }
    }
}

pub trait Stepped: Simulator {
    fn moved(&self) -> Moved;

    /// Whether [`Self::look_ahead`] must be called before the next event is known.
    fn must_look_ahead(&self) -> bool {
        false
    }

    /// Works on the next step. The outputs so far are sent first, so that a crash in it does not lose them.
    fn look_ahead(&mut self) -> Result<(), ModelError> {
        Ok(())
    }

    /// Whether the model has ended its own run, so that it takes no more inputs.
    fn has_ended(&self) -> bool {
        false
    }

    /// Closes the model after the run, and gives what the user should be warned of.
    fn finish(&mut self) -> Vec<String> {
        Vec::new()
    }
}

/// Runs a simulator as an engine, or tells the wrapper why it could not be started.
pub fn serve_stepped(
    started: Result<impl Stepped, ModelError>,
    connect: impl FnOnce(&Ports) -> Result<Connection, Error>,
) -> Result<(), Error> {
    let mut simulator = match started {
        Ok(simulator) => simulator,
        Err(error) => return Err(connect(&Ports::default())?.fail(error)),
    };
    let (mut federation, mut told) = (connect(&simulator.ports())?, Moved::default());
    loop {
        if simulator.must_look_ahead() {
            federation.flush()?;
            simulator.look_ahead().map_err(|error| federation.fail(error))?;
        }
        if told != simulator.moved() {
            told = simulator.moved();
            let (count, most) = (Some(told.count), Some(told.most));
            federation.remark(&Reply { kind: ReplyKind::Moved, count, most, ..Reply::default() });
        }
        if simulator.has_ended() {
            federation.resign();
            break;
        }
        let next_event = simulator.next_event();
        if !federation.serve_cycle(&mut simulator, next_event)? {
            break;
        }
    }
    for warning in simulator.finish() {
        federation.remark(&Reply { kind: ReplyKind::Warning, message: Some(warning), ..Reply::default() });
    }
    federation.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_multiple_is_the_rounded_product() {
        for step in [0.1, 0.007, 1.0 / 3.0, 1e-9, 0.123456789012, 86400.0, 1e-20, 1e300] {
            let mut grid = Grid::new(step);
            for count in 0..20_000 {
                assert_eq!(grid.time(), rounded(f64::from(count) * step), "{count} times {step}");
                grid.pass();
            }
        }
    }
}
