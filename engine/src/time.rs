use std::fmt;
use std::str::FromStr;

const NANOS_PER_SECOND: u64 = 1_000_000_000;
const NANOS_PER_MILLI: u64 = 1_000_000;
/// A double holds 15 decimal digits for certain.
const DIGITS_LIMIT: u64 = 1_000_000_000_000_000;

/// A time or a duration, in whole nanoseconds.
///
/// Times cross the pipes as doubles and must come back unchanged, so they keep at most 15 digits: past a million
/// seconds the grain grows tenfold with each decade.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(u64);

impl Time {
    pub const ZERO: Self = Self(0);
    /// About 317 years.
    pub const MAX: Self = Self(10_000_000_000 * NANOS_PER_SECOND);

    pub const fn from_millis(millis: u32) -> Self {
        Self(millis as u64 * NANOS_PER_MILLI)
    }

    pub(crate) const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    pub(crate) const fn nanos(self) -> u64 {
        self.0
    }

    /// The duration from `earlier` to this time.
    pub(crate) const fn minus(self, earlier: Self) -> Self {
        Self(self.0.saturating_sub(earlier.0))
    }

    /// The nearest time. `None` if `seconds` is negative, not a number or past [`Self::MAX`].
    #[inline]
    pub fn from_seconds(seconds: f64) -> Option<Self> {
        if !(0.0..=1e10).contains(&seconds) {
            return None;
        }
        if seconds < 1e6 {
            return Some(Self((seconds * 1e9 + 0.5) as u64));
        }
        let grain = grain_at((seconds * 1e9) as u64);
        Some(Self((seconds * (NANOS_PER_SECOND / grain) as f64).round() as u64 * grain))
    }

    /// The double that is nearest to this time.
    #[inline]
    pub fn seconds(self) -> f64 {
        if self.0 < DIGITS_LIMIT {
            return self.0 as i64 as f64 / 1e9;
        }
        let grain = grain_at(self.0);
        (self.0 / grain) as f64 / (NANOS_PER_SECOND / grain) as f64
    }

    /// Rounds up, so that a positive duration always moves time on. `None` past [`Self::MAX`].
    #[inline]
    pub(crate) fn plus(self, duration: Self) -> Option<Self> {
        let sum = self.0.checked_add(duration.0)?;
        if sum < DIGITS_LIMIT {
            return Some(Self(sum));
        }
        sum.checked_next_multiple_of(grain_at(sum)).map(Self).filter(|&time| time <= Self::MAX)
    }

    /// The seconds from `earlier` to this time.
    pub fn since(self, earlier: Self) -> f64 {
        self.0.saturating_sub(earlier.0) as f64 / 1e9
    }

    pub(crate) fn millis_since(self, earlier: Self) -> f64 {
        self.0.saturating_sub(earlier.0) as f64 / 1e6
    }
}

fn grain_at(nanos: u64) -> u64 {
    let mut grain = 1;
    while nanos / grain >= DIGITS_LIMIT {
        grain *= 10;
    }
    grain
}

/// Reads CD++'s `h:m:s:ms`, with an optional fifth field of further milliseconds.
impl FromStr for Time {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = |cause: &str| format!("`{}` is not a time: {cause}", devsbridge_text::excerpt(text));
        let fields: Vec<&str> = text.split(':').collect();
        if !(4..=5).contains(&fields.len()) {
            return Err(wrong("it needs four fields, h:m:s:ms, as in 00:01:30:250"));
        }
        let mut nanos = 0u128;
        for (field, unit) in fields.iter().zip([3_600_000, 60_000, 1_000, 1]) {
            let count: u64 =
                field.parse().map_err(|_| wrong("each field of h:m:s:ms is a whole number, 0 or more"))?;
            nanos += u128::from(count) * unit * u128::from(NANOS_PER_MILLI);
        }
        if let Some(further) = fields.get(4) {
            let millis = further.parse::<f64>().ok().filter(|millis| (0.0..1e13).contains(millis));
            nanos += (millis.ok_or_else(|| wrong("the fifth field is a number of milliseconds"))? * 1e6)
                .round() as u128;
        }
        let time = u64::try_from(nanos).ok().and_then(|nanos| Self::ZERO.plus(Self(nanos)));
        time.ok_or_else(|| wrong("it is past the limit of 1e10 seconds"))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (millis, rest) = (self.0 / NANOS_PER_MILLI, self.0 % NANOS_PER_MILLI);
        let seconds = millis / 1000;
        write!(f, "{:02}:{:02}:{:02}:{:03}", seconds / 3600, seconds / 60 % 60, seconds % 60, millis % 1000)?;
        if rest > 0 { write!(f, ":{}", rest as f64 / 1e6) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    fn seconds(text: &str) -> f64 {
        text.parse::<Time>().unwrap().seconds()
    }

    #[test]
    fn reads_times_as_cdpp_does() {
        let cases = [("0:0:10:00", 10.0), ("0:0:1:5", 1.005), ("0:0:08:09", 8.009), ("0:0:90:1500", 91.5)];
        for (text, expected) in cases {
            assert_eq!(seconds(text), expected);
        }
        assert_eq!(seconds("0:0:1:5:0.5"), 1.0055);
        for text in ["00:00:10", "10", "0:0:1.5:0", "0:0:-1:0", "0:0:1:", "9999999999:0:0:0", "0:0:0:0:nan"] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
    }

    #[test]
    fn decimal_sums_are_exact() {
        let sum = Time::from_seconds(20.020).unwrap().plus(Time::from_seconds(0.017).unwrap()).unwrap();
        assert_eq!((sum.seconds(), sum.to_string().as_str()), (20.037, "00:00:20:037"));
        assert_eq!(Time::from_seconds(1.0 / 128.0).unwrap().to_string(), "00:00:00:007:0.8125");
    }

    #[test]
    fn every_scheduled_time_survives_a_double() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for _ in 0..200_000 {
            let nanos = random.random_range(0..=Time::MAX.0) >> random.random_range(0..24);
            let time = Time::ZERO.plus(Time(nanos)).unwrap();
            assert_eq!(Time::from_seconds(time.seconds()), Some(time));
        }
    }
}
