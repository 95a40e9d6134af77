use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

/// Seconds of federation time: never negative and never NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Time(f64);

impl Time {
    pub const ZERO: Self = Self(0.0);
    pub const NEVER: Self = Self(f64::INFINITY);
    /// The last time that is not never.
    pub const LAST: Self = Self(f64::MAX);

    pub fn new(seconds: f64) -> Option<Self> {
        // Adding zero turns -0 into 0.
        (seconds >= 0.0).then_some(Self(seconds + 0.0))
    }

    pub fn seconds(self) -> f64 {
        self.0
    }

    /// Decimal times have a decimal sum, as in the bundled engine: 0.1 and 0.2 make 0.3.
    pub fn plus(self, delay: Self) -> Self {
        Self(as_decimal(self.0 + delay.0))
    }
}

/// A number with at most nine decimals, if only the rounding of a product or a sum parts `number` from one. This keeps
/// the order of numbers, though it may make two of them equal.
#[inline]
fn as_decimal(number: f64) -> f64 {
    // Larger numbers have room for fewer decimals.
    let scale = if number < 1e6 {
        1e9
    } else if number < 1e9 {
        1e6
    } else {
        1.0
    };
    let decimal = (number * scale).round() / scale;
    if (decimal - number).abs() <= number * 2.0 * f64::EPSILON { decimal } else { number }
}

/// What a model counts its time in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeUnit {
    /// Its seconds are this fraction, since a thousandth is no double.
    times: f64,
    over: f64,
}

impl Default for TimeUnit {
    fn default() -> Self {
        Self { times: 1.0, over: 1.0 }
    }
}

impl TimeUnit {
    pub fn new(seconds: f64) -> Option<Self> {
        let per_second = Granule::new(seconds)?.per_second();
        Some(per_second.map_or(Self { times: seconds, over: 1.0 }, |over| Self { times: 1.0, over }))
    }

    #[inline]
    pub fn is_second(self) -> bool {
        self.times == self.over
    }

    pub fn seconds(self) -> f64 {
        self.times / self.over
    }

    /// The seconds in `count` of it. 1.1 hours are 3960 seconds, to the last digit.
    #[inline]
    pub fn to_seconds(self, count: f64) -> f64 {
        if self.is_second() { count } else { as_decimal(count * self.times / self.over) }
    }

    /// How many of it there are in `seconds`.
    #[inline]
    pub fn count(self, seconds: f64) -> f64 {
        if self.is_second() { seconds } else { as_decimal(seconds * self.over / self.times) }
    }
}

impl Eq for Time {}

impl Ord for Time {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.to_bits().cmp(&other.0.to_bits())
    }
}

impl PartialOrd for Time {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 < 1e16 { write!(f, "{}", self.0) } else { write!(f, "{:e}", self.0) }
    }
}

/// The number of a zero-delay round at one time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Step(pub u32);

impl Step {
    pub const FIRST: Self = Self(0);
    /// No event reaches this step.
    const BEYOND_ALL: Self = Self(u32::MAX);

    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Federation time, which orders all events: a time, and a step at that time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    pub time: Time,
    pub step: Step,
}

impl Ord for Stamp {
    /// A hop compares stamps many times, and one wide number is compared with no branch.
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let number =
            |stamp: &Self| u128::from(stamp.time.0.to_bits()) << u64::BITS | u128::from(stamp.step.0);
        number(self).cmp(&number(other))
    }
}

impl PartialOrd for Stamp {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Stamp {
    pub const START: Self = Self::at(Time::ZERO);
    pub const NEVER: Self = Self::at(Time::NEVER);

    pub const fn at(time: Time) -> Self {
        Self { time, step: Step::FIRST }
    }

    /// The first stamp that is later than every step at `time`.
    pub fn beyond(time: Time) -> Self {
        Self::at(Time(time.0.next_up()))
    }

    /// A step at `time` that no event reaches. As a bound it is like [`Self::beyond`], with fewer digits on the pipes.
    pub fn last_at(time: Time) -> Self {
        if time == Time::NEVER { Self::NEVER } else { Self { time, step: Step::BEYOND_ALL } }
    }

    #[inline]
    pub fn next_step(self) -> Self {
        if self == Self::NEVER { self } else { Self { step: self.step.next(), ..self } }
    }

    /// When a message arrives that leaves at this stamp, and at its sender's own time `exact`, on a link with a delay.
    pub fn delayed(self, exact: Time, delay: Time, granule: Option<Granule>) -> Self {
        let snap = |time| granule.map_or(time, |granule| granule.snap(time));
        let sent = if snap(exact) == self.time { exact } else { self.time };
        Self::at(snap(sent.plus(delay))).max(self.next_step())
    }

    /// The earliest stamp of an answer to an input at this one.
    ///
    /// A little is shaved off the lookahead, because engines round a sum in their own ways.
    #[inline]
    pub fn after(self, lookahead: f64) -> Self {
        const RELATIVE_SHAVING: f64 = 1e-13;
        const ABSOLUTE_SHAVING: f64 = 1e-9;
        if lookahead <= 0.0 {
            return self.next_step();
        }
        let time = Time(((self.time.0 + lookahead) * (1.0 - RELATIVE_SHAVING) - ABSOLUTE_SHAVING).max(0.0));
        Self::at(time).max(self.next_step())
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.step {
            _ if *self == Self::NEVER => write!(f, "no event"),
            Step::FIRST => write!(f, "time {}", self.time),
            step => write!(f, "time {}, step {step}", self.time),
        }
    }
}

/// Times that round to the same multiple of this are simultaneous.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Granule {
    seconds: f64,
    /// Where a whole number of granules make a second, dividing by it gives clean decimals.
    per_second: Option<f64>,
}

impl Granule {
    pub fn new(seconds: f64) -> Option<Self> {
        const ROUNDING: f64 = 1e-12;
        let per_second =
            Some((1.0 / seconds).round()).filter(|count| (count * seconds - 1.0).abs() < ROUNDING);
        (seconds > 0.0 && seconds.is_finite()).then_some(Self { seconds, per_second })
    }

    pub fn seconds(self) -> f64 {
        self.seconds
    }

    /// The granules in a second, where that is a whole number.
    pub fn per_second(self) -> Option<f64> {
        self.per_second
    }

    /// The number of the nearest multiple.
    pub(crate) fn index(self, time: Time) -> f64 {
        self.per_second.map_or(time.0 / self.seconds, |count| time.0 * count).round()
    }

    pub(crate) fn multiple(self, index: f64) -> Time {
        let plain = || format!("{:.14e}", index * self.seconds).parse().unwrap_or(f64::INFINITY);
        Time(self.per_second.map_or_else(plain, |count| index / count))
    }

    pub fn snap(self, time: Time) -> Time {
        /// Past this many granules, doubles are coarser than the granule, and a time stays as it is.
        const MOST_GRANULES: f64 = 1e15;
        Some(self.index(time))
            .filter(|&index| index < MOST_GRANULES)
            .map_or(time, |index| self.multiple(index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_granule_rounds_to_clean_multiples() {
        let snapped = |granule, time| Granule::new(granule).unwrap().snap(Time(time)).0;
        assert_eq!(
            [snapped(1e-6, 0.1 + 0.2), snapped(1e-3, 0.7999999999999999), snapped(0.3, 0.91)],
            [0.3, 0.8, 0.9]
        );
        assert_eq!(snapped(1e-6, 1e300), 1e300);
    }

    #[test]
    fn decimal_times_stay_decimal_in_sums_and_in_other_units() {
        assert_eq!([Time(0.1).plus(Time(0.2)), Time(20.02).plus(Time(0.017))], [Time(0.3), Time(20.037)]);
        let [hour, millisecond] = [3600.0, 1e-3].map(|seconds| TimeUnit::new(seconds).unwrap());
        assert_eq!(
            [hour.to_seconds(1.1), hour.count(3960.0), millisecond.to_seconds(9.0)],
            [3960.0, 1.1, 0.009]
        );
        let pi = std::f64::consts::PI;
        assert_eq!([Time(pi).plus(Time(1.0)).0, hour.to_seconds(pi)], [pi + 1.0, pi * 3600.0]);
    }

    #[test]
    fn an_answer_is_always_later_and_never_past_the_decimal_sum() {
        let stamp = Stamp { time: Time(0.1), step: Step(3) };
        assert_eq!(stamp.after(0.0), Stamp { step: Step(4), ..stamp });
        assert_eq!(stamp.after(1e-12), Stamp { step: Step(4), ..stamp });
        assert!((0.2999..=0.3).contains(&stamp.after(0.2).time.0));
        assert_eq!(Stamp::NEVER.after(1.0), Stamp::NEVER);
    }
}
