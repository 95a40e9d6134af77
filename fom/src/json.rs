//! Values as JSON text.

use serde_json::Value;
use serde_json::value::RawValue;

/// A value as JSON text on one line. It is parsed only where a type or a mapping needs to look inside.
pub type Json = Box<RawValue>;

/// The strings that stand for the floats which JSON lacks. `docs/protocol.md` has the rule.
pub(crate) const FLOAT_NAMES: [&str; 3] = ["NaN", "inf", "-inf"];

pub fn to_json(value: &Value) -> Json {
    serde_json::value::to_raw_value(value).expect("a JSON value can be written")
}

/// Line ends can stand only between tokens, where a space does as well.
pub fn one_line(value: &RawValue) -> Json {
    let is_broken = value.get().bytes().any(|byte| byte == b'\n' || byte == b'\r');
    let joined = is_broken.then(|| RawValue::from_string(value.get().replace(['\n', '\r'], " ")).ok());
    joined.flatten().unwrap_or_else(|| value.to_owned())
}

/// Text as a JSON string. If it has the letters of a float's name, one of them is escaped, so that it stays text.
pub(crate) fn quoted(text: &str) -> String {
    let json = Value::from(text).to_string();
    if FLOAT_NAMES.contains(&text) { json.replace('i', "\\u0069").replacen('N', "\\u004e", 1) } else { json }
}

pub fn text_json(text: &str) -> Json {
    RawValue::from_string(quoted(text)).expect("that is a JSON string")
}

pub fn float_json(number: f64) -> Json {
    to_json(&if number.is_finite() { number.into() } else { number.to_string().into() })
}

/// The number in a value, which may be one that JSON lacks.
pub fn float_of(value: &RawValue) -> Option<f64> {
    let name = value.get().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    name.filter(|name| FLOAT_NAMES.contains(name)).unwrap_or(value.get()).parse().ok()
}

/// A text that equal values share: 1 is 1.0 and keys are in order, at any depth. No integer passes through a double.
pub fn canonical(json: &RawValue) -> String {
    fn level_numbers(value: &mut Value) {
        match value {
            Value::Number(number) if number.is_f64() => {
                let whole = number.as_f64().filter(|real| real.fract() == 0.0).map(|real| real as i128);
                *number = whole.and_then(serde_json::Number::from_i128).unwrap_or_else(|| number.clone());
            }
            Value::Array(items) => items.iter_mut().for_each(level_numbers),
            Value::Object(fields) => fields.values_mut().for_each(level_numbers),
            _ => {}
        }
    }
    let Ok(mut value) = serde_json::from_str::<Value>(json.get()) else { return json.get().into() };
    level_numbers(&mut value);
    value.sort_all_objects();
    value.to_string()
}

pub(crate) fn same(a: &RawValue, b: &RawValue) -> bool {
    a.get() == b.get() || canonical(a) == canonical(b)
}
