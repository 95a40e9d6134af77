//! The functions that an expression may call, each as Python has it.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::RangeInclusive;

use devsbridge_text::{excerpt, suggestion};

use super::operators::order;
use super::{Outcome, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Abs,
    Round,
    Min,
    Max,
    Int,
    Float,
    Str,
    Len,
    Split,
    /// The text in a list of octets. Python has no such function.
    Text,
    /// The minus sign.
    Negate,
}

/// Each with the numbers of arguments that it takes.
const FUNCTIONS: [(&str, Function, RangeInclusive<usize>); 10] = [
    ("abs", Function::Abs, 1..=1),
    ("round", Function::Round, 1..=2),
    ("min", Function::Min, 1..=usize::MAX),
    ("max", Function::Max, 1..=usize::MAX),
    ("int", Function::Int, 1..=1),
    ("float", Function::Float, 1..=1),
    ("str", Function::Str, 1..=1),
    ("len", Function::Len, 1..=1),
    ("split", Function::Split, 1..=2),
    ("text", Function::Text, 1..=1),
];

impl Function {
    pub fn named(name: &str, arguments: usize) -> Outcome<Self> {
        match FUNCTIONS.iter().find(|(known, ..)| *known == name) {
            Some((_, function, counts)) if counts.contains(&arguments) => Ok(*function),
            Some(_) => Err(format!("`{name}` cannot take {arguments} arguments")),
            None => {
                let nearest = suggestion(name, FUNCTIONS.map(|(known, ..)| known));
                Err(format!("there is no function `{name}`\n  help: {nearest}"))
            }
        }
    }

    pub fn call<'a>(self, arguments: &[Cow<Value<'a>>]) -> Outcome<Value<'a>> {
        let arguments: Vec<&Value<'a>> = arguments.iter().map(|argument| &**argument).collect();
        let result = match (self, &arguments[..]) {
            (Self::Min | Self::Max, [Value::List(items)]) => self.extreme(items.iter())?,
            (Self::Min | Self::Max, [_, _, ..]) => self.extreme(arguments.iter().copied())?,
            (Self::Abs, [number]) => of_number(number, i128::checked_abs, f64::abs),
            (Self::Negate, [number]) => of_number(number, i128::checked_neg, |real| -real),
            (Self::Round, [Value::Float(real)]) => whole(real.round_ties_even()),
            (Self::Round, [number, digits]) => digits.as_whole().and_then(|digits| round(number, digits)),
            (Self::Int, [Value::Float(real)]) => whole(real.trunc()),
            (Self::Int, [Value::Text(text)]) => text.trim().parse().ok().map(Value::Int),
            (Self::Round | Self::Int, [number]) => number.as_int().map(Value::Int),
            (Self::Float, [Value::Text(text)]) => text.trim().parse().ok().map(Value::Float),
            (Self::Float, [number]) => number.as_float().map(Value::Float),
            (Self::Text, [Value::List(octets)]) => text_in(octets),
            (Self::Str | Self::Text, [text @ Value::Text(_)]) => Some((*text).clone()),
            (Self::Str, [other]) => Some(Value::text(other.shown())),
            (Self::Len, [Value::Text(text)]) => Some(Value::Int(text.chars().count() as i128)),
            (Self::Len, [Value::List(items)]) => Some(Value::Int(items.len() as i128)),
            (Self::Len, [Value::Record(fields)]) => Some(Value::Int(fields.len() as i128)),
            (Self::Split, [Value::Text(text)]) => Some(texts(text.split_whitespace())),
            (Self::Split, [Value::Text(text), Value::Text(at)]) if !at.is_empty() => {
                Some(texts(text.split(&**at)))
            }
            _ => None,
        };
        result.ok_or_else(|| {
            let name = FUNCTIONS.iter().find(|known| known.1 == self).map_or("-", |known| known.0);
            let shown: Vec<_> = arguments.iter().map(|argument| excerpt(&argument.shown())).collect();
            format!("`{name}` cannot take {}", shown.join(", "))
        })
    }

    /// Of equal ones, the first.
    fn extreme<'v, 'a: 'v>(
        self,
        mut values: impl Iterator<Item = &'v Value<'a>>,
    ) -> Outcome<Option<Value<'a>>> {
        let better = Some(if self == Self::Min { Ordering::Less } else { Ordering::Greater });
        let Some(first) = values.next() else { return Ok(None) };
        let best = values.try_fold(first, |best, next| {
            order(next, best).map(|found| if found == better { next } else { best })
        });
        best.map(|best| Some(best.clone()))
    }
}

fn of_number<'a>(
    number: &Value,
    of_int: fn(i128) -> Option<i128>,
    of_float: fn(f64) -> f64,
) -> Option<Value<'a>> {
    number.as_int().and_then(of_int).map(Value::Int).or(number.as_float().map(of_float).map(Value::Float))
}

fn whole<'a>(real: f64) -> Option<Value<'a>> {
    real.is_finite()
        .then(|| if real.abs() < i128::MAX as f64 { Value::Int(real as i128) } else { Value::Float(real) })
}

/// Formatting rounds the exact value of a float, and halves to even, as Python does.
fn round<'a>(number: &Value<'a>, digits: i128) -> Option<Value<'a>> {
    const MOST_DIGITS: i128 = 300;
    let (real, digits) = (number.as_float()?, digits.clamp(-MOST_DIGITS, MOST_DIGITS) as i32);
    let to_tens = || (real / 10f64.powi(-digits)).round_ties_even() * 10f64.powi(-digits);
    match (number.as_int(), usize::try_from(digits)) {
        (Some(int), Ok(_)) => Some(Value::Int(int)),
        (Some(_), Err(_)) => whole(to_tens()),
        (None, Ok(digits)) => format!("{real:.digits$}").parse().ok().map(Value::Float),
        (None, Err(_)) => Some(Value::Float(to_tens())),
    }
}

/// It ends at the first zero, which fills out an array of fixed size. Octets that are not UTF-8 are read as Latin-1.
fn text_in<'a>(octets: &[Value]) -> Option<Value<'a>> {
    let octets = octets.iter().map(|octet| u8::try_from(octet.as_whole()?).ok());
    let octets: Vec<u8> = octets.take_while(|&octet| octet != Some(0)).collect::<Option<_>>()?;
    let latin = |error: std::string::FromUtf8Error| error.into_bytes().into_iter().map(char::from).collect();
    Some(Value::text(String::from_utf8(octets).unwrap_or_else(latin)))
}

fn texts<'t, 'a>(pieces: impl Iterator<Item = &'t str>) -> Value<'a> {
    Value::List(pieces.map(|piece| Value::text(piece.to_string())).collect())
}
