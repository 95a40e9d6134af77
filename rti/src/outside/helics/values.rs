//! Between the engines' JSON and HELICS's typed values and bare messages.

use devsbridge_fom::{Json, float_json, float_of, text_json, to_json};
use serde_json::Value;
use serde_json::value::RawValue;

/// HELICS's data types, with those that a port cannot tell apart taken together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Text,
    Double,
    Integer,
    Complex,
    Vector,
    ComplexVector,
    NamedPoint,
    Boolean,
    Raw,
    /// Each value says what it is.
    Any,
}

impl Type {
    /// From the number in `helics.h`.
    pub fn numbered(number: i32) -> Self {
        match number {
            0 | 9 => Self::Text,
            1 | 8 => Self::Double,
            2 => Self::Integer,
            3 => Self::Complex,
            4 => Self::Vector,
            5 => Self::ComplexVector,
            6 => Self::NamedPoint,
            7 => Self::Boolean,
            25 => Self::Raw,
            _ => Self::Any,
        }
    }

    pub fn form(self) -> &'static str {
        match self {
            Self::Double => "a number",
            Self::Integer => "a whole number",
            Self::Complex => "[real, imaginary]",
            Self::Vector => "a list of numbers",
            Self::ComplexVector => "a list of [real, imaginary]",
            Self::NamedPoint => "{\"name\": ..., \"value\": ...}",
            Self::Boolean => "true, false, 1 or 0",
            Self::Text | Self::Raw | Self::Any => "any value",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Typed {
    Text(String),
    Double(f64),
    Integer(i64),
    Complex([f64; 2]),
    Vector(Vec<f64>),
    ComplexVector(Vec<[f64; 2]>),
    NamedPoint(String, f64),
    Boolean(bool),
    Raw(Vec<u8>),
}

fn parsed<'a, T: serde::Deserialize<'a>>(value: &'a RawValue) -> Option<T> {
    serde_json::from_str(value.get()).ok()
}

fn number(value: &RawValue) -> Option<f64> {
    float_of(value).or_else(|| parsed::<bool>(value).map(f64::from))
}

fn whole(value: &RawValue) -> Option<i64> {
    let is_whole = |real: &f64| real.fract() == 0.0 && real.abs() < i64::MAX as f64;
    parsed(value).or_else(|| number(value).filter(is_whole).map(|real| real as i64))
}

fn list<T>(value: &RawValue, item: impl Fn(&RawValue) -> Option<T>) -> Option<Vec<T>> {
    parsed::<Vec<&RawValue>>(value)?.into_iter().map(item).collect()
}

fn complex(value: &RawValue) -> Option<[f64; 2]> {
    number(value).map(|real| [real, 0.0]).or_else(|| list(value, number)?.try_into().ok())
}

fn named_point(value: &RawValue) -> Option<Typed> {
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Point {
        name: String,
        value: Json,
    }
    let Point { name, value } = parsed(value)?;
    Some(Typed::NamedPoint(name, number(&value)?))
}

fn written(text: String) -> Json {
    RawValue::from_string(text).expect("its parts are JSON")
}

fn written_list(items: impl IntoIterator<Item = Json>) -> Json {
    written(format!(
        "[{}]",
        items.into_iter().map(|item| item.get().to_string()).collect::<Vec<_>>().join(",")
    ))
}

impl Typed {
    /// `None` if the value does not fit. HELICS would cut it to fit, with no word.
    pub fn of(value: &RawValue, wanted: Type, has_untyped_numbers: bool) -> Option<Self> {
        match wanted {
            Type::Text => Some(Self::Text(bare_text(value, has_untyped_numbers))),
            Type::Double => number(value).map(Self::Double),
            Type::Integer => whole(value).map(Self::Integer),
            Type::Complex => complex(value).map(Self::Complex),
            Type::Vector => list(value, number).or_else(|| Some(vec![number(value)?])).map(Self::Vector),
            Type::ComplexVector => list(value, complex).map(Self::ComplexVector),
            Type::NamedPoint => named_point(value),
            Type::Boolean => {
                whole(value).filter(|flag| (0..=1).contains(flag)).map(|flag| Self::Boolean(flag == 1))
            }
            Type::Raw => Some(Self::Raw(raw_bytes(value, has_untyped_numbers))),
            Type::Any => {
                let plain = parsed(value).map(Self::Boolean).or_else(|| parsed(value).map(Self::Integer));
                let numbers =
                    || float_of(value).map(Self::Double).or_else(|| list(value, float_of).map(Self::Vector));
                plain
                    .or_else(numbers)
                    .or_else(|| named_point(value))
                    .or_else(|| Self::of(value, Type::Text, false))
            }
        }
    }

    /// A value that says its own type: in HELICS's binary form, or else as bare text.
    ///
    /// The library cannot be asked, because to look at a value's bytes makes it forget that it has a new one. The form
    /// has a code, three zeros and a big-endian count, and then little-endian numbers or the bytes of a text.
    pub fn decode(bytes: &[u8]) -> Self {
        let binary = || {
            let (&[code, 0, 0, 0, count @ ..], body) = bytes.split_first_chunk::<8>()? else { return None };
            let count = u32::from_be_bytes(count) as usize;
            let doubles: Vec<_> = body.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
            let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
            Some(match (code, body.len()) {
                (0xB0, 8) => Self::Double(doubles[0]),
                (0x50, 8) => Self::Integer(doubles[0].to_bits() as i64),
                (0x12, 16) => Self::Complex([doubles[0], doubles[1]]),
                (0x0E, length) if length == count => Self::Text(text(body)),
                (0x6C, length) if length == 8 * count => Self::Vector(doubles),
                (0x62, length) if length == 16 * count => Self::ComplexVector(doubles.as_chunks().0.to_vec()),
                (0xAE, length) if length == 8 + count => Self::NamedPoint(text(&body[8..]), doubles[0]),
                _ => return None,
            })
        };
        binary().unwrap_or_else(|| Self::Raw(bytes.into()))
    }

    pub fn json(&self) -> Json {
        let pair = |pair: &[f64; 2]| written_list(pair.map(float_json));
        match self {
            Self::Text(text) => text_json(text),
            &Self::Double(real) => float_json(real),
            &Self::Integer(whole) => to_json(&whole.into()),
            Self::Complex(parts) => pair(parts),
            Self::Vector(items) => written_list(items.iter().copied().map(float_json)),
            Self::ComplexVector(items) => written_list(items.iter().map(pair)),
            Self::NamedPoint(name, value) => {
                written(format!(r#"{{"name":{},"value":{}}}"#, text_json(name), float_json(*value)))
            }
            &Self::Boolean(truth) => to_json(&truth.into()),
            Self::Raw(bytes) => from_bare(bytes),
        }
    }
}

/// Text goes as it is, and any other value as its JSON.
pub fn bare_text(value: &RawValue, has_untyped_numbers: bool) -> String {
    let as_whole = || whole(value).filter(|_| has_untyped_numbers).map(|whole| whole.to_string());
    parsed(value).or_else(as_whole).unwrap_or_else(|| value.get().into())
}

pub fn raw_bytes(value: &RawValue, has_untyped_numbers: bool) -> Vec<u8> {
    parsed(value).unwrap_or_else(|| bare_text(value, has_untyped_numbers).into_bytes())
}

/// A number, a boolean, a list or a record if the text reads as one. Otherwise the text, or the list of its bytes.
pub fn from_bare(bytes: &[u8]) -> Json {
    let Ok(text) = std::str::from_utf8(bytes) else { return to_json(&bytes.into()) };
    // A sender in C often counts the end of its string.
    let text = text.strip_suffix('\0').unwrap_or(text);
    let word = text.trim();
    match serde_json::from_str::<Value>(word) {
        Ok(Value::String(_) | Value::Null) => return text_json(text),
        Ok(_) => return devsbridge_fom::one_line(&written(word.into())),
        Err(_) => {}
    }
    // Digits with a leading zero are a code, which would lose that zero as a number.
    let is_a_code = word.starts_with('0') && word.bytes().all(|byte| byte.is_ascii_digit());
    word.parse().ok().filter(|_| !is_a_code).map_or_else(|| text_json(text), float_json)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bare_text_is_the_value_that_it_reads_as() {
        let cases: [(&[u8], &str); 11] = [
            (b"240.0", "240.0"),
            (b" 0.500000\n", "0.500000"),
            (b"7\0", "7"),
            (b"+1.", "1.0"),
            (b"nan", r#""NaN""#),
            (b"007", r#""007""#),
            (b"on", r#""on""#),
            (b"", r#""""#),
            (b"\"on\"", r#""\"on\"""#),
            (b"{\"a\":\n[1]}", r#"{"a": [1]}"#),
            (b"\xff\x01", "[255,1]"),
        ];
        cases.into_iter().for_each(|(bytes, json)| assert_eq!(from_bare(bytes).get(), json));
    }

    #[test]
    fn a_value_is_never_cut_to_fit() {
        let of = |json: &str, wanted| Typed::of(&written(json.into()), wanted, false);
        assert_eq!(of("3.0", Type::Integer), Some(Typed::Integer(3)));
        assert_eq!(of("9007199254740993", Type::Integer), Some(Typed::Integer(9007199254740993)));
        assert_eq!(of(r#""-inf""#, Type::Double), Some(Typed::Double(f64::NEG_INFINITY)));
        let unfit = [
            ("3.5", Type::Integer),
            ("2", Type::Boolean),
            (r#""3""#, Type::Double),
            ("[1,2,3]", Type::Complex),
        ];
        unfit.into_iter().for_each(|(json, wanted)| assert_eq!(of(json, wanted), None, "{json}"));
    }
}
