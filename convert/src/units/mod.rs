//! Units as engineers, FMUs and HELICS write them: `degC`, `kW`, `L/min`, `m3/s`, `kg.m/s2`, `W/(m^2*K)`.
//!
//! The crates for units either fix them at compile time, or read another notation than these.

mod table;

use std::fmt;

use devsbridge_text::{excerpt, near_name};
use table::{BASE_UNITS, PREFIXES, SCALES, UNITS};

const MOST_BYTES: usize = 200;

/// From one unit to another of the same dimension.
#[derive(Clone, Debug)]
pub struct UnitChange {
    text: String,
    /// The ratio stays a fraction, so that 36 km/h is exactly 10 m/s.
    times: f64,
    over: f64,
    /// Two readings of one temperature, where a scale does not start at absolute zero.
    fixed_point: (f64, f64),
}

impl UnitChange {
    /// Reads `FROM -> TO`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let malformed = || {
            format!(
                "`{}` names no change of unit\n  help: write both, as in \"L/min -> m3/s\"",
                excerpt(text)
            )
        };
        let (from, to) = text.split_once("->").ok_or_else(malformed)?;
        Self::between(from.trim(), to.trim())
    }

    pub fn between(from: &str, to: &str) -> Result<Self, String> {
        let (old, new) = (Unit::parse(from)?, Unit::parse(to)?);
        if old.dimension != new.dimension {
            let remedy = match [from, to].iter().any(|unit| ["C", "F"].contains(unit)) {
                true => "`C` and `F` are the coulomb and the farad; temperatures are `degC` and `degF`",
                false => "where a factor joins them, such as a density, multiply by that in `value`",
            };
            return Err(format!(
                "`{from}` ({old}) cannot be converted to `{to}` ({new}): their dimensions differ\n  help: {remedy}"
            ));
        }
        let (times, over) = old.times(new.power(-1)).fraction();
        if !(times / over).is_normal() {
            return Err(format!("`{from}` and `{to}` are too far apart for a number"));
        }
        let has_a_scale = old.freezing.or(new.freezing).is_some();
        let fixed_point = if has_a_scale { (old.freezing_point(), new.freezing_point()) } else { (0.0, 0.0) };
        Ok(Self { text: format!("{from} -> {to}"), times, over, fixed_point })
    }

    pub fn apply(&self, number: f64) -> f64 {
        (number - self.fixed_point.0) * self.times / self.over + self.fixed_point.1
    }
}

impl fmt::Display for UnitChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// It is `times / over × 10^tens` of the base units.
#[derive(Clone, Copy)]
struct Unit {
    times: f64,
    over: f64,
    tens: i32,
    /// The power of each base unit.
    dimension: [i32; BASE_UNITS.len()],
    /// Where water freezes, if it is a scale of temperature that stands alone. In `W/degC` it is a difference.
    freezing: Option<f64>,
}

impl Unit {
    const ONE: Self =
        Self { times: 1.0, over: 1.0, tens: 0, dimension: [0; BASE_UNITS.len()], freezing: None };

    fn parse(text: &str) -> Result<Self, String> {
        let mut reader = Reader(text);
        let unit = if text.len() > MOST_BYTES { Err(None) } else { reader.product() };
        match unit {
            Ok(unit) if reader.0.is_empty() => Ok(unit),
            Err(Some(cause)) => Err(cause),
            _ => Err(format!(
                "`{}` is not a unit\n  help: write it as kW, L/min, m3/s or J/(kg.K)",
                excerpt(text)
            )),
        }
    }

    fn times(self, other: Self) -> Self {
        Self {
            times: self.times * other.times,
            over: self.over * other.over,
            tens: self.tens.saturating_add(other.tens),
            dimension: std::array::from_fn(|base| self.dimension[base].saturating_add(other.dimension[base])),
            freezing: None,
        }
    }

    fn power(self, exponent: i32) -> Self {
        let (times, over) = if exponent < 0 { (self.over, self.times) } else { (self.times, self.over) };
        let (tens, dimension) =
            (self.tens.saturating_mul(exponent), self.dimension.map(|power| power.saturating_mul(exponent)));
        Self {
            times: times.powi(exponent.abs()),
            over: over.powi(exponent.abs()),
            tens,
            dimension,
            freezing: None,
        }
    }

    /// In lowest terms. The remainder of two floats is exact, so Euclid's way serves any of them.
    fn fraction(self) -> (f64, f64) {
        let ten_to = |tens: i32| 10f64.powi(tens.max(0));
        let (times, over) = (self.times * ten_to(self.tens), self.over * ten_to(self.tens.saturating_neg()));
        let (mut divisor, mut rest) = (times, over);
        while rest > 0.0 && divisor.is_finite() && rest.is_finite() {
            (divisor, rest) = (rest, divisor % rest);
        }
        if divisor > 1.0 { (times / divisor, over / divisor) } else { (times, over) }
    }

    fn freezing_point(self) -> f64 {
        const KELVINS: f64 = 273.15;
        let (times, over) = self.fraction();
        self.freezing.unwrap_or(KELVINS * over / times)
    }

    fn named(name: &str) -> Option<Self> {
        if let Some(base) = BASE_UNITS.iter().position(|base| *base == name) {
            return Some(Self {
                dimension: std::array::from_fn(|other| (other == base).into()),
                ..Self::ONE
            });
        }
        let defined = |name: &str, has_prefix: bool| {
            let is_it =
                |known: &str| known.strip_suffix('+').or((!has_prefix).then_some(known)) == Some(name);
            let (names, definition) = UNITS.iter().find(|(names, _)| names.split(' ').any(is_it))?;
            let freezing = SCALES.iter().find(|(scale, _)| names.starts_with(scale)).map(|scale| scale.1);
            Some(Self { freezing, ..Self::parse(definition).ok()? })
        };
        let prefixed = |name: &str| {
            let mut prefixes =
                PREFIXES.iter().flat_map(|&(all, tens)| all.split(' ').map(move |prefix| (prefix, tens)));
            let scaled = |(prefix, tens)| {
                Some(defined(name.strip_prefix(prefix)?, true)?.times(Self { tens, ..Self::ONE }))
            };
            defined(name, false).or_else(|| prefixes.find_map(scaled))
        };
        // `Ns` and `kWs` are products, and no plurals.
        let singular = name.strip_suffix('s').filter(|word| {
            ["lb", "hr"].contains(word) || word.len() > 2 && !word.contains(char::is_uppercase)
        });
        prefixed(name).or_else(|| prefixed(singular?))
    }
}

/// In base units, as in `kg.m2.s-3`.
impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let used = BASE_UNITS.iter().zip(self.dimension).filter(|&(_, power)| power != 0);
        let factors: Vec<_> = used
            .map(|(base, power)| if power == 1 { base.to_string() } else { format!("{base}{power}") })
            .collect();
        f.write_str(&if factors.is_empty() { "a plain number".into() } else { factors.join(".") })
    }
}

/// What is left of a unit's text. An error with no cause is one of form.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    fn take(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|c| !belongs(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn skip(&mut self, signs: &[&str]) -> bool {
        signs.iter().find_map(|sign| self.0.strip_prefix(sign)).map(|rest| self.0 = rest).is_some()
    }

    fn product(&mut self) -> Result<Unit, Option<String>> {
        let (mut unit, mut has_divided) = (self.factor()?, false);
        loop {
            self.0 = self.0.trim_start();
            if self.0.is_empty() || self.0.starts_with(')') {
                return Ok(unit);
            } else if self.skip(&["/", "per "]) {
                (unit, has_divided) = (unit.times(self.factor()?.power(-1)), true);
            } else if has_divided {
                let cause =
                    "a product after `/` can be read in two ways\n  help: add brackets, as in J/(kg.K)";
                return self
                    .skip(&[".", "*", "·"])
                    .then_some(cause.into())
                    .map_or(Err(None), |cause| Err(Some(cause)));
            } else {
                self.skip(&[".", "*", "·"]);
                unit = unit.times(self.factor()?);
            }
        }
    }

    fn factor(&mut self) -> Result<Unit, Option<String>> {
        let is_letter = |c: char| c.is_alphabetic() || "%°℃℉_".contains(c);
        self.0 = self.0.trim_start();
        let unit = if self.skip(&["("]) {
            let inner = self.product()?;
            self.skip(&[")"]).then_some(inner).ok_or(None)?
        } else if self.0.starts_with(|c: char| c.is_ascii_digit()) {
            let times = self.take(|c| c.is_ascii_digit() || c == '.').parse().map_err(|_| None)?;
            let tens = if self.skip(&["e"]) { self.exponent().ok_or(None)? } else { 0 };
            let number = Unit { times, tens, ..Unit::ONE };
            // As in `L/100km`.
            return Ok(if self.0.starts_with(is_letter) { number.times(self.factor()?) } else { number });
        } else {
            let name = Some(self.take(is_letter)).filter(|name| !name.is_empty()).ok_or(None)?;
            Unit::named(name).ok_or_else(|| unknown(name))?
        };
        let has_sign = self.skip(&["^", "**"]);
        match self.exponent() {
            Some(exponent) => Ok(unit.power(exponent)),
            None if has_sign => Err(None),
            None => Ok(unit),
        }
    }

    fn exponent(&mut self) -> Option<i32> {
        let (before, plain) = (self.0, |c| {
            "⁻¹²³".chars().zip("-123".chars()).find(|pair| pair.0 == c).map_or(c, |pair| pair.1)
        });
        let text: String =
            self.take(|c| plain(c).is_ascii_digit() || plain(c) == '-').chars().map(plain).collect();
        text.parse::<i8>().map(i32::from).map_err(|_| self.0 = before).ok()
    }
}

fn unknown(name: &str) -> String {
    let names = || UNITS.iter().flat_map(|(names, _)| names.split(' '));
    let large = names()
        .filter_map(|name| name.strip_suffix('+'))
        .flat_map(|name| [format!("k{name}"), format!("M{name}")]);
    let known: Vec<_> = names().map(|name| name.trim_end_matches('+').to_string()).chain(large).collect();
    let in_another_case = known.iter().find(|known| known.eq_ignore_ascii_case(name));
    let remedy =
        in_another_case.map(|known| format!("did you mean `{known}`?")).or_else(|| near_name(name, &known));
    let remedy = remedy.unwrap_or("docs/conversions.md lists the units; `value` can apply any factor".into());
    format!("there is no unit `{name}`\n  help: {remedy}")
}
