//! Infinity and NaN, for which JSON has no numbers.
//!
//! On the pipes and in stored files they are the strings `"inf"`, `"-inf"` and `"NaN"`, spelt exactly so. Text that has
//! those letters is written with one of them escaped. Every JSON reader takes both, and a shim can tell them apart.
//! A [`Value`] cannot keep a spelling, so in memory such a float is a record with the one key `$float`.

use std::borrow::Cow;

use serde_json::Value;

const KEY: &str = "$float";

/// How each float is spelt, how the text with the same letters is, and the word that Python and Java write for it.
const SPELLINGS: [(&str, &str, &str); 3] = [
    (r#""inf""#, r#""\u0069nf""#, "Infinity"),
    (r#""-inf""#, r#""-\u0069nf""#, "-Infinity"),
    (r#""NaN""#, r#""\u004eaN""#, "NaN"),
];

/// A value for any float. `json!` and `Value::from` turn infinity and NaN into null, and this does not.
pub fn float(number: f64) -> Value {
    if number.is_finite() { number.into() } else { serde_json::json!({ KEY: number.to_string() }) }
}

/// The number in a value. Unlike `Value::as_f64`, this also gives infinity and NaN.
pub fn as_float(value: &Value) -> Option<f64> {
    let name = || value.as_object().filter(|record| record.len() == 1)?.get(KEY)?.as_str();
    value.as_f64().or_else(|| name()?.parse().ok().filter(|number: &f64| !number.is_finite()))
}

/// The value that a pipe or a stored file holds as this text.
pub fn read(json: &str) -> serde_json::Result<Value> {
    let is_float = |token: &str| SPELLINGS.iter().any(|(float, ..)| *float == token);
    serde_json::from_str(&respell(json, |token| is_float(token).then(|| in_memory(token))))
}

/// The text of a value, for a pipe or a stored file.
pub fn write(value: &Value) -> String {
    let json = value.to_string();
    let Cow::Owned(escaped) = respell(&json, as_text) else { return json };
    SPELLINGS.iter().fold(escaped, |json, (float, text, _)| json.replace(&in_memory(text), float))
}

/// A line of an engine that does not know this spelling. Its strings are all text, and it may write the bare words.
pub fn from_plain_json(line: &str) -> Cow<'_, str> {
    let as_float =
        |token: &str| SPELLINGS.iter().find(|(.., word)| *word == token).map(|found| found.0.into());
    respell(line, |token| as_text(token).or_else(|| as_float(token)))
}

fn in_memory(string: &str) -> String {
    format!(r#"{{"{KEY}":{string}}}"#)
}

fn as_text(token: &str) -> Option<String> {
    SPELLINGS.iter().find(|(float, ..)| *float == token).map(|found| found.1.into())
}

/// Offers `replace` each string and each word that is a value, and not a key.
fn respell(json: &str, replace: impl Fn(&str) -> Option<String>) -> Cow<'_, str> {
    if !["inf\"", "NaN", "Infinity"].iter().any(|part| json.contains(part)) {
        return json.into();
    }
    let is_in_word = |c: char| c.is_ascii_alphabetic() || c == '-';
    let (mut respelt, mut rest) = (String::with_capacity(json.len()), json);
    while let Some(start) = rest.find(|c| c == '"' || is_in_word(c)) {
        respelt.push_str(&rest[..start]);
        let from_token = &rest[start..];
        let length = if from_token.starts_with('"') {
            string_length(from_token)
        } else {
            from_token.find(|c| !is_in_word(c))
        };
        let token;
        (token, rest) = from_token.split_at(length.unwrap_or(from_token.len()));
        let is_key = rest.trim_start().starts_with(':');
        respelt.push_str(replace(token).filter(|_| !is_key).as_deref().unwrap_or(token));
    }
    (respelt + rest).into()
}

/// The length of the string that `json` starts with, both quotes included.
fn string_length(json: &str) -> Option<usize> {
    let mut is_escaped = true;
    let closing = json.bytes().position(|byte| {
        let closes = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        closes
    });
    closing.map(|at| at + 1)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn floats_and_text_with_their_letters_stay_apart() {
        let value = json!({"inf": [float(f64::INFINITY), "inf", "say \"inf", float(f64::NAN), "NaN", "\\"]});
        let text = r#"{"inf":["inf","\u0069nf","say \"inf","NaN","\u004eaN","\\"]}"#;
        assert_eq!((write(&value).as_str(), read(text).unwrap()), (text, value));
        assert_eq!(as_float(&read(r#""-inf""#).unwrap()), Some(f64::NEG_INFINITY));
        assert_eq!(crate::Event::new("out", f32::INFINITY).value, float(f64::INFINITY));
    }

    #[test]
    fn a_plain_engine_writes_floats_as_words() {
        assert_eq!(
            from_plain_json(r#"[-Infinity, "inf", "a NaN", NaN]"#),
            r#"["-inf", "\u0069nf", "a NaN", "NaN"]"#
        );
    }
}
