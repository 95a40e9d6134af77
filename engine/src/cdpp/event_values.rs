//! The values of an event file, as far as `.ev` and CSV write them alike.

use devsbridge_text::{Fault, Place, excerpt};
use serde_json::Value as Json;

/// The depth to which a value may be nested, here as on the pipes.
pub(super) const MOST_DEPTH: usize = 100;

/// How a value was written, where that bears on what it means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Notation {
    /// A number with no point. It is a float, unless it is a field of a record.
    Integer,
    /// A word with no quotes, which may be a slip for a number.
    Word,
    /// A word in a CSV column that has only words, beside columns of numbers. Such a column may be meant for people alone.
    Note,
    /// Any other number, or JSON.
    Explicit,
}

impl Notation {
    pub fn of_number(text: &str) -> Self {
        if text.parse::<i64>().is_ok() { Self::Integer } else { Self::Explicit }
    }
}

/// A float, as CD++ has them, unless that would lose digits of an integer. `?` is CD++'s undefined value.
pub(super) fn number(text: &str) -> Option<Json> {
    let integer = text.parse::<i128>().ok().filter(|whole| whole.unsigned_abs() >= 1 << f64::MANTISSA_DIGITS);
    // A number with digits that is too large for a double is a mistake, and does not mean infinity.
    let is_meant = |number: &f64| number.is_finite() || !text.contains(|c: char| c.is_ascii_digit());
    let float = || text.parse().ok().filter(is_meant).map(devsbridge_shim::float);
    integer
        .and_then(serde_json::Number::from_i128)
        .map(Json::Number)
        .or_else(float)
        .or((text == "?").then_some(Json::Null))
}

/// The value of what starts with a letter and is no number.
pub(super) fn word(text: &str) -> Option<Json> {
    let is_word = text.starts_with(char::is_alphabetic) && number(text).is_none();
    is_word.then(|| match text.to_lowercase().parse::<bool>() {
        Ok(truth) => truth.into(),
        Err(_) if text == "null" => Json::Null,
        Err(_) => text.into(),
    })
}

pub(super) fn starts_json(text: &str) -> bool {
    text.starts_with(['"', '{', '['])
}

/// Whether this is meant as a tuple of CD++, whose items are numbers as a value is, and not as a list of JSON.
pub(super) fn is_tuple(text: &str) -> bool {
    let is_flat = |items: &str| !items.contains(['"', '{', '[']);
    let has_keyword =
        || text.split(['[', ',', ']']).any(|item| ["true", "false", "null"].contains(&item.trim()));
    text.strip_prefix('[').is_some_and(is_flat) && !has_keyword()
}

pub(super) fn json(text: &str, place: &Place) -> Result<Json, Fault> {
    let value = serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.split(" at line ").next().unwrap_or_default();
        let fault = place.fault(format!("`{}` is not JSON: {cause}", excerpt(text)));
        fault.remedy(r#"write it on one line with double quotes, as in {"tap": "hot", "litres": [1, 2]}"#)
    })?;
    match depth(&value) <= MOST_DEPTH {
        true => Ok(value),
        false => Err(place.fault(format!("this value is nested more than {MOST_DEPTH} deep"))),
    }
}

pub(super) fn depth(value: &Json) -> usize {
    match value {
        Json::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Json::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
