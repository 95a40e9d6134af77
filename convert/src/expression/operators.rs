//! Python's arithmetic and comparisons. A whole number that outgrows 128 bits becomes a float.

use std::cmp::Ordering;

use super::{Outcome, Scope, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Remainder,
    Power,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    In,
    NotIn,
}

impl Arithmetic {
    pub fn apply<'a>(self, left: &Value<'a>, right: &Value<'a>, scope: &Scope) -> Outcome<Value<'a>> {
        let Some((a, b)) = left.as_float().zip(right.as_float()) else {
            return self.of_sequences(left, right, scope);
        };
        let divides = matches!(self, Self::Divide | Self::FloorDivide | Self::Remainder);
        if (divides && b == 0.0) || (self == Self::Power && a == 0.0 && b < 0.0) {
            return Err("there is a division by zero".into());
        }
        match left.as_int().zip(right.as_int()).and_then(|(a, b)| self.of_ints(a, b)) {
            Some(whole) => Ok(Value::Int(whole)),
            None => self.of_floats(a, b).map(Value::Float),
        }
    }

    fn of_ints(self, a: i128, b: i128) -> Option<i128> {
        // The remainder has the sign of the divisor.
        let remainder =
            || a.checked_rem(b).map(|rest| if rest != 0 && (rest < 0) != (b < 0) { rest + b } else { rest });
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => None,
            Self::FloorDivide => a.checked_sub(remainder()?)?.checked_div(b),
            Self::Remainder => remainder(),
            Self::Power => a.checked_pow(b.try_into().ok()?),
        }
    }

    fn of_floats(self, a: f64, b: f64) -> Outcome<f64> {
        let is_turned = || a % b != 0.0 && (a % b < 0.0) != (b < 0.0);
        Ok(match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::FloorDivide => ((a - a % b) / b).round() - f64::from(is_turned()),
            Self::Remainder if is_turned() => a % b + b,
            Self::Remainder => (a % b).copysign(b),
            Self::Power => match a.powf(b) {
                power if power.is_finite() || !a.is_finite() || !b.is_finite() => power,
                power if power.is_nan() => return Err(format!("{a} ** {b} is not a real number")),
                _ => return Err("the value is too large for a number".into()),
            },
        })
    }

    fn of_sequences<'a>(self, left: &Value<'a>, right: &Value<'a>, scope: &Scope) -> Outcome<Value<'a>> {
        let count = left.as_whole().or(right.as_whole()).filter(|_| self == Self::Multiply);
        let count = count.map(|count| usize::try_from(count.max(0)).unwrap_or(usize::MAX));
        let spend = |sequence: &Value, count: usize| scope.spend(sequence.size().saturating_mul(count));
        match (left, right, count) {
            (Value::Text(a), Value::Text(b), _) if self == Self::Add => {
                scope.spend(a.len() + b.len()).map(|()| Value::text([&**a, b].concat()))
            }
            (Value::List(a), Value::List(b), _) if self == Self::Add => {
                scope.spend(left.size() + right.size()).map(|()| Value::List([&**a, b].concat()))
            }
            (whole @ Value::Text(text), _, Some(count)) | (_, whole @ Value::Text(text), Some(count)) => {
                spend(whole, count).map(|()| Value::text(text.repeat(count)))
            }
            (whole @ Value::List(items), _, Some(count)) | (_, whole @ Value::List(items), Some(count)) => {
                spend(whole, count).map(|()| Value::List((0..count).flat_map(|_| items).cloned().collect()))
            }
            _ => {
                let sign = ["+", "-", "*", "/", "//", "%", "**"][self as usize];
                Err(format!(
                    "`{sign}` cannot take {} and {}{}",
                    left.kind(),
                    right.kind(),
                    remedy(left, right)
                ))
            }
        }
    }
}

fn remedy(left: &Value, right: &Value) -> &'static str {
    match (left, right) {
        (Value::Record(_), _) | (_, Value::Record(_)) => "\n  help: take one of its fields, as in value.name",
        (Value::Text(_), _) | (_, Value::Text(_)) => {
            "\n  help: float(x) reads a number from text, and str(x) writes one"
        }
        _ => "",
    }
}

impl Comparison {
    pub fn holds(self, left: &Value, right: &Value) -> Outcome<bool> {
        let is = |wanted: fn(Ordering) -> bool| Ok(order(left, right)?.is_some_and(wanted));
        match self {
            Self::Equal => Ok(equal(left, right)),
            Self::Unequal => Ok(!equal(left, right)),
            Self::Less => is(Ordering::is_lt),
            Self::AtMost => is(Ordering::is_le),
            Self::Greater => is(Ordering::is_gt),
            Self::AtLeast => is(Ordering::is_ge),
            Self::In => contains(right, left),
            Self::NotIn => contains(right, left).map(|found| !found),
        }
    }
}

pub(super) fn equal(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::None, Value::None) => true,
        (Value::Text(a), Value::Text(b)) => a == b,
        (Value::List(a), Value::List(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| equal(a, b)),
        (Value::Record(a), Value::Record(b)) => {
            let has = |(key, field): &(Value, Value)| {
                b.iter().any(|other| equal(key, &other.0) && equal(field, &other.1))
            };
            a.len() == b.len() && a.iter().all(has)
        }
        _ => order_of_numbers(left, right) == Some(Some(Ordering::Equal)),
    }
}

/// The inner `None` is that of NaN, which is in no order.
fn order_of_numbers(left: &Value, right: &Value) -> Option<Option<Ordering>> {
    let of_ints = left.as_int().zip(right.as_int()).map(|(a, b)| Some(a.cmp(&b)));
    of_ints.or_else(|| Some(left.as_float()?.partial_cmp(&right.as_float()?)))
}

pub(super) fn order(left: &Value, right: &Value) -> Outcome<Option<Ordering>> {
    match (left, right) {
        (Value::Text(a), Value::Text(b)) => Ok(Some(a.cmp(b))),
        (Value::List(a), Value::List(b)) => match a.iter().zip(b).find(|(a, b)| !equal(a, b)) {
            Some((a, b)) => order(a, b),
            None => Ok(Some(a.len().cmp(&b.len()))),
        },
        _ => order_of_numbers(left, right).ok_or_else(|| {
            format!("{} cannot be compared with {}{}", left.kind(), right.kind(), remedy(left, right))
        }),
    }
}

fn contains(whole: &Value, wanted: &Value) -> Outcome<bool> {
    match (whole, wanted) {
        (Value::List(items), _) => Ok(items.iter().any(|item| equal(item, wanted))),
        (Value::Record(fields), _) => Ok(fields.iter().any(|(key, _)| equal(key, wanted))),
        (Value::Text(text), Value::Text(piece)) => Ok(text.contains(&**piece)),
        _ => Err(format!("`in` cannot look for {} in {}", wanted.kind(), whole.kind())),
    }
}
