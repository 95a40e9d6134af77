//! Pieces of the federation files that commands write, which have comments and so are made as text.

/// A TOML string.
pub fn quoted(text: &str) -> String {
    // JSON's escapes are TOML's too, but JSON lets DEL through.
    serde_json::Value::from(text).to_string().replace('\x7f', "\\u007f")
}

pub fn quoted_list<S: AsRef<str>>(texts: impl IntoIterator<Item = S>) -> String {
    format!("[{}]", texts.into_iter().map(|text| quoted(text.as_ref())).collect::<Vec<_>>().join(", "))
}

/// A TOML key.
pub fn key(name: &str) -> String {
    if !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)) {
        name.into()
    } else {
        quoted(name)
    }
}
