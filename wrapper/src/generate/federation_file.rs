//! Writes a federation file, for every command that makes one.

use std::fmt;

use toml_edit::{Array, DocumentMut, Item, Table, Value};

/// Keys and their values, in the order in which they are set.
#[derive(Clone, Debug, Default)]
pub struct Keys(Table);

impl Keys {
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0.insert(key, toml_edit::value(value));
        self
    }

    /// Leaves the key out if it has no value.
    pub fn with_some(self, key: &str, value: Option<impl Into<Value>>) -> Self {
        value.into_iter().fold(self, |keys, value| keys.with(key, value))
    }

    /// The reader takes a seed of 64 bits, and `toml_edit` only one of 63. So all digits but the last are written as what
    /// stands before the value.
    pub fn with_seed(self, seed: Option<u64>) -> Self {
        let digits = |seed: u64| {
            Value::from((seed % 10) as i64)
                .decorated(format!(" {}", (seed / 10).to_string().trim_start_matches('0')), "")
        };
        self.with_some("seed", seed.map(digits))
    }

    /// Puts each item on a line of its own, below the lines of its comment.
    pub fn with_lines(self, key: &str, items: impl IntoIterator<Item = (Vec<String>, Value)>) -> Self {
        let mut list = Array::new();
        for (comment, item) in items {
            let comment: String = comment.iter().map(|line| format!("\n  # {line}")).collect();
            list.push_formatted(item.decorated(comment + "\n  ", ""));
        }
        list.set_trailing_comma(true);
        list.set_trailing("\n");
        self.with(key, list)
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    /// These keys as a table on one line.
    pub fn inline(self) -> Value {
        self.0.into_inline_table().into()
    }
}

pub fn list<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Value {
    items.into_iter().collect()
}

pub struct FederationFile(DocumentMut);

impl FederationFile {
    /// `keys` are those of the top level.
    pub fn new(Keys(mut keys): Keys, federates: impl IntoIterator<Item = (String, Keys)>) -> Self {
        let mut federates =
            Table::from_iter(federates.into_iter().map(|(name, keys)| (name, Item::Table(keys.0))));
        federates.set_implicit(true);
        keys.insert("federates", federates.into());
        Self(keys.into())
    }
}

impl fmt::Display for FederationFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
