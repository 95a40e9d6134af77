//! An engine's own clock, which may start late and may count in another unit than the federation's seconds.

use devsbridge_rti::{Time, TimeUnit};
use devsbridge_shim::protocol::Ahead;

#[derive(Debug, Default)]
pub(super) struct Clock {
    pub unit: TimeUnit,
    /// The federation time at which it shows 0. That is later than 0 only for a late joiner.
    pub origin: f64,
    /// What it shows.
    pub now: Time,
    /// What it showed at the latest input, and that input's time in the federation. Dividing by the unit and multiplying
    /// again need not give the same double, and an answer at once must have the time of its input.
    input: (Time, Time),
}

impl Clock {
    pub fn new(unit: TimeUnit) -> Self {
        Self { unit, ..Self::default() }
    }

    #[inline]
    pub fn in_federation(&self, own: Time) -> Time {
        let time = Time::new(self.unit.to_seconds(own.seconds()) + self.origin).unwrap_or(own);
        match self.input {
            _ if self.unit.is_second() => time,
            (shown, input) if own == shown && input > Time::ZERO => input,
            (_, input) => time.max(input),
        }
    }

    pub fn own(&self, time: Time) -> Time {
        Time::new(self.unit.count(time.seconds() - self.origin)).unwrap_or_default()
    }

    /// Moves on to the time of an input. Rounding must not carry that to the engine's `next` event, or past it.
    #[inline]
    pub fn take_input(&mut self, time: Time, next: Time) {
        if self.unit.is_second() {
            self.now = self.now.max(self.own(time));
        } else if time > self.in_federation(self.now) {
            let just_before = Time::new(next.seconds().next_down()).unwrap_or_default();
            let own = if time < self.in_federation(next) { self.own(time).min(just_before) } else { next };
            self.now = self.now.max(own);
            self.input = (self.now, time);
        }
    }

    /// A leave to run ahead in the engine's unit. It ends a little early, so that no rounding lets the engine pass it.
    #[inline]
    pub fn leave(&self, ahead: Ahead) -> Ahead {
        const RELATIVE_ROUNDING: f64 = 1e-13;
        /// PythonPDEVS, the coarsest of the engines, rounds its own times to this.
        const ABSOLUTE_ROUNDING: f64 = 1e-6;
        if self.unit.is_second() {
            return ahead;
        }
        let short_of =
            |seconds: f64| (seconds / self.unit.seconds()).min(f64::MAX) * (1.0 - RELATIVE_ROUNDING);
        let feedback = ahead.feedback.map(|seconds| (short_of(seconds) - ABSOLUTE_ROUNDING).max(0.0));
        Ahead { time: ahead.time.map(short_of), step: 0, feedback }
    }
}
