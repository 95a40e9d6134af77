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

    /// Leaves an empty table out.
    pub fn with_table(mut self, key: &str, Self(mut table): Self) -> Self {
        table.set_implicit(true);
        self.0.insert(key, table.into());
        self
    }

    /// Sets a key that may lie in a table, as `arguments.rate` does.
    pub fn with_path(mut self, path: &[&str], value: Value) -> Self {
        let mut item = Item::Table(self.0);
        let inner = path.iter().try_fold(&mut item, |item, name| item.get_mut(name));
        inner.into_iter().for_each(|inner| *inner = toml_edit::value(value.clone()));
        self.0 = item.into_table().unwrap_or_default();
        self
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
