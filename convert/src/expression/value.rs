//! The values that expressions work on, and their JSON.

use std::borrow::Cow;
use std::fmt::{self, Write};

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

/// On the pipes, the floats for which JSON has no numbers are these strings. Text with such letters has one escaped.
const SPELLINGS: [(&str, f64, &str); 3] = [
    ("inf", f64::INFINITY, r#""\u0069nf""#),
    ("-inf", f64::NEG_INFINITY, r#""-\u0069nf""#),
    ("NaN", f64::NAN, r#""\u004eaN""#),
];

#[derive(Clone, Debug)]
pub enum Value<'a> {
    None,
    Bool(bool),
    Int(i128),
    Float(f64),
    Text(Cow<'a, str>),
    List(Vec<Value<'a>>),
    /// A key may be a number too, so that a record can translate codes.
    Record(Vec<(Value<'a>, Value<'a>)>),
}

impl<'a> Value<'a> {
    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(text.into())
    }

    /// How errors name its type.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::None => "None",
            Self::Bool(_) => "a truth",
            Self::Int(_) | Self::Float(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Record(_) => "a record",
        }
    }

    pub fn is_true(&self) -> bool {
        match self {
            Self::None => false,
            Self::Text(text) => !text.is_empty(),
            Self::List(items) => !items.is_empty(),
            Self::Record(fields) => !fields.is_empty(),
            number => number.as_float() != Some(0.0),
        }
    }

    pub fn as_int(&self) -> Option<i128> {
        match *self {
            Self::Bool(truth) => Some(truth.into()),
            Self::Int(whole) => Some(whole),
            _ => None,
        }
    }

    pub fn as_float(&self) -> Option<f64> {
        if let Self::Float(real) = *self { Some(real) } else { self.as_int().map(|whole| whole as f64) }
    }

    /// Many engines have only floats, so 2.0 serves as an index or a count too.
    pub fn as_whole(&self) -> Option<i128> {
        self.as_int().or(self.as_float().filter(|real| real.fract() == 0.0).map(|real| real as i128))
    }

    /// Its items and bytes, at any depth.
    pub fn size(&self) -> usize {
        1 + match self {
            Self::Text(text) => text.len(),
            Self::List(items) => items.iter().map(Self::size).sum(),
            Self::Record(fields) => fields.iter().map(|(key, field)| key.size() + field.size()).sum(),
            _ => 0,
        }
    }

    pub fn to_static(&self) -> Value<'static> {
        match self {
            Self::None => Value::None,
            &Self::Bool(truth) => Value::Bool(truth),
            &Self::Int(whole) => Value::Int(whole),
            &Self::Float(real) => Value::Float(real),
            Self::Text(text) => Value::text(text.to_string()),
            Self::List(items) => Value::List(items.iter().map(Self::to_static).collect()),
            Self::Record(fields) => Value::Record(
                fields.iter().map(|(key, field)| (key.to_static(), field.to_static())).collect(),
            ),
        }
    }

    pub fn to_json(&self) -> Box<RawValue> {
        let json = match self {
            Self::Float(real) if real.is_finite() => serde_json::value::to_raw_value(real),
            Self::Int(whole) => serde_json::value::to_raw_value(whole),
            _ => RawValue::from_string(Written(self, Style::Json).to_string()),
        };
        json.expect("a value is written as JSON, with text for each key")
    }

    /// As Python's `repr` has it.
    pub fn shown(&self) -> String {
        Written(self, Style::Python).to_string()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Json,
    Python,
}

struct Written<'a>(&'a Value<'a>, Style);

impl fmt::Display for Written<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(value, style) = *self;
        let (is_json, json) = (style == Style::Json, |text: &str| serde_json::Value::from(text));
        let gap = |index: usize| {
            if index == 0 {
                ""
            } else if is_json {
                ","
            } else {
                ", "
            }
        };
        match value {
            Value::None => f.write_str(if is_json { "null" } else { "None" }),
            Value::Bool(truth) if is_json => write!(f, "{truth}"),
            Value::Bool(truth) => f.write_str(if *truth { "True" } else { "False" }),
            Value::Int(whole) => write!(f, "{whole}"),
            Value::Float(real) if !is_json => f.write_str(&float_as_in_python(*real)),
            Value::Float(real) if real.is_finite() => write!(f, "{}", serde_json::Value::from(*real)),
            Value::Float(real) => write!(f, "\"{real}\""),
            Value::Text(text) if !is_json => write!(f, "'{text}'"),
            Value::Text(text) => match SPELLINGS.iter().find(|(letters, ..)| letters == text) {
                Some((.., escaped)) => f.write_str(escaped),
                None => write!(f, "{}", json(text)),
            },
            Value::List(items) => {
                f.write_char('[')?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{}", gap(index), Written(item, style))?;
                }
                f.write_char(']')
            }
            Value::Record(fields) => {
                f.write_char('{')?;
                for (index, (key, field)) in fields.iter().enumerate() {
                    match key {
                        _ if !is_json => write!(f, "{}{}: ", gap(index), key.shown())?,
                        Value::Text(name) => write!(f, "{}{}:", gap(index), json(name))?,
                        other => write!(f, "{}{}:", gap(index), json(&other.shown()))?,
                    }
                    Written(field, style).fmt(f)?;
                }
                f.write_char('}')
            }
        }
    }
}

/// Rust takes to an exponent at the same sizes as Python, which gives it a sign and two digits.
fn float_as_in_python(real: f64) -> String {
    let text = format!("{real:?}").to_lowercase();
    match text.split_once('e').and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?))) {
        Some((digits, power)) => format!("{digits}e{power:+03}"),
        None => text,
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Value<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue)
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Value::None)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Self::Value, E> {
        Ok(Value::Bool(truth))
    }

    fn visit_i64<E>(self, whole: i64) -> Result<Self::Value, E> {
        Ok(Value::Int(whole.into()))
    }

    fn visit_u64<E>(self, whole: u64) -> Result<Self::Value, E> {
        Ok(Value::Int(whole.into()))
    }

    fn visit_f64<E>(self, real: f64) -> Result<Self::Value, E> {
        Ok(Value::Float(real))
    }

    /// Only a string with no escape can be borrowed.
    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self::Value, E> {
        let float = SPELLINGS.iter().find(|(letters, ..)| *letters == text);
        Ok(float.map_or(Value::text(text), |&(_, real, _)| Value::Float(real)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Value::text(text.to_string()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut record: A) -> Result<Self::Value, A::Error> {
        let mut fields = Vec::new();
        while let Some((key, field)) = record.next_entry()? {
            // A key is text, whatever its letters.
            fields.push((
                if let Value::Float(real) = key { Value::text(real.to_string()) } else { key },
                field,
            ));
        }
        Ok(Value::Record(fields))
    }
}
