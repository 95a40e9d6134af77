//! The run-ahead rule: when an engine may make its next event without asking the wrapper.
//!
//! This is its one statement in Rust. The Python and C++ shims each have their own, and the files in `transcripts/`
//! hold all three to the same behaviour.

use std::time::Duration;

use crate::Cycle;
use crate::protocol::Ahead;

/// A turn ends after this long, so that the wrapper never takes work for silence.
const TURN_TIME: Duration = Duration::from_millis(20);
/// A turn also ends after this much output, so that the wrapper can hold a fast producer back.
const TURN_BYTES: usize = 32 << 10;
/// An output uses up `quiet_until`, and other federates wait for the next promise. So the turn of an engine that
/// promises ends this many events after its latest output.
const EVENTS_UNTIL_RENEWAL: u64 = 1024;
/// Events of which this many fit in a turn are so quick that reading the clock would be a tenth of their cost.
const QUICK_EVENTS: u64 = 4096;
const QUICK_EVENTS_FOR_EACH_READING: u64 = 4;

/// A time in the past is a fault, which the wrapper reports. One that is only a rounding later than `now` may be the
/// same time in a federation that counts in another unit, and only the wrapper can number its step.
#[inline(always)]
pub(crate) fn is_left_to_the_wrapper(now: f64, next: f64) -> bool {
    const ROUNDING: f64 = 1e-14;
    next != now && next <= now * (1.0 + ROUNDING)
}

impl Ahead {
    /// An output may be answered `feedback` seconds later, so the first output of a turn can lower the bound.
    #[inline]
    pub fn lower_after_output(&mut self, time: f64) {
        if let Some(answer) = self.feedback.take().map(|feedback| time + feedback)
            && self.time.is_none_or(|bound| answer <= bound)
        {
            (self.time, self.step) = (Some(answer), 0);
        }
    }
}

/// One turn of an engine, from an order of the wrapper to the engine's next request.
///
/// The order may carry a bound, before which no input can arrive. The engine then makes its own events that lie before
/// the bound, until it has worked for too long, has sent too much, or owes a new promise. It leaves to the wrapper each
/// event that a guard may refuse, so that the verdict does not depend on where a turn happens to end.
#[derive(Debug, Default)]
pub(crate) struct Turn {
    bound: Option<Ahead>,
    ends: Duration,
    bytes: usize,
    events: u64,
    has_promised: bool,
    /// The count of events at which the engine must renew its promise.
    renewal: Option<u64>,
    /// The wrapper's limit of zero-delay steps, once it has named one. This outlasts the turn.
    pub max_step: Option<u32>,
    /// The granules in a second, once the wrapper has named them. This outlasts the turn too.
    pub granules: Option<f64>,
}

impl Turn {
    /// Ends a turn. `has_promised` says whether its request carries `quiet_until`.
    #[inline]
    pub fn end(&mut self, has_promised: bool) {
        *self = Self { has_promised, max_step: self.max_step, granules: self.granules, ..Self::default() };
    }

    /// Takes the leave of an order. Outputs that were collected just before it belong to the same turn.
    #[inline]
    pub fn allow(&mut self, bound: Option<Ahead>, max_step: Option<u32>) {
        self.ends = bound.map_or(Duration::ZERO, |_| coarse_clock() + TURN_TIME);
        (self.bound, self.max_step) = (bound, max_step.or(self.max_step));
    }

    /// The federation's time of an event, rounded exactly as the wrapper rounds it.
    #[inline(always)]
    fn rounded(&self, time: f64) -> f64 {
        const MOST_GRANULES: f64 = 1e15;
        let Some(granules) = self.granules else { return time };
        Some((time * granules).round())
            .filter(|&index| index < MOST_GRANULES)
            .map_or(time, |index| index / granules)
    }

    /// The stamp of an internal event at `time`. Under a granule, the events of one granule are steps of one time.
    #[inline(always)]
    pub fn following(&self, last: Option<Cycle>, time: f64) -> Cycle {
        let is_same_time = |last: &Cycle| self.rounded(last.time) == self.rounded(time);
        Cycle::following(last.filter(is_same_time).map(|last| Cycle { time, ..last }), time)
    }

    /// Whether the request must say how far the engine has come. An input of the same granule must not lie before that.
    pub fn owes_its_time(&self) -> bool {
        self.granules.is_some() && self.events > 0
    }

    /// Whether the engine may go on from `now` to its event `next`. If so, that event is counted.
    #[inline(always)]
    pub fn runs_ahead(&mut self, now: Option<Cycle>, next: Cycle) -> bool {
        let is_before = |bound: Ahead| {
            (self.rounded(next.time), next.step) < (bound.time.unwrap_or(f64::INFINITY), bound.step)
        };
        // A time that is no number goes to the wrapper too, which reports it.
        let is_sound =
            next.time.is_finite() && now.is_some_and(|now| !is_left_to_the_wrapper(now.time, next.time));
        let skips_the_clock =
            self.events > QUICK_EVENTS && !self.events.is_multiple_of(QUICK_EVENTS_FOR_EACH_READING);
        let runs_ahead = self.bound.is_some_and(is_before)
            && is_sound
            && self.max_step.is_none_or(|most| next.step <= most)
            && self.bytes < TURN_BYTES
            && self.renewal.is_none_or(|renewal| self.events < renewal)
            && (skips_the_clock || coarse_clock() < self.ends);
        self.events += u64::from(runs_ahead);
        runs_ahead
    }

    /// Notes an output at `time`, whose line has this many `bytes`.
    #[inline]
    pub fn note_output(&mut self, time: f64, bytes: usize) {
        let time = self.rounded(time);
        self.bytes += bytes;
        self.renewal = self.has_promised.then_some(self.events + EVENTS_UNTIL_RENEWAL);
        self.bound.iter_mut().for_each(|bound| bound.lower_after_output(time));
    }
}

/// This clock is read for most events, so it has to cost far less than an event does.
#[inline]
fn coarse_clock() -> Duration {
    #[cfg(target_os = "linux")]
    let clock = nix::time::ClockId::CLOCK_MONOTONIC_COARSE;
    #[cfg(not(target_os = "linux"))]
    let clock = nix::time::ClockId::CLOCK_MONOTONIC;
    clock.now().map_or(Duration::ZERO, Duration::from)
}
