//! The key `arguments`, which several kinds of engine have.

use devsbridge_text::{Fault, Place};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::Reader;
use super::file::{Spanned, value_of, word};

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub(super) struct Arguments(#[schemars(with = "Value")] Option<Spanned<toml::Value>>);

impl Arguments {
    pub(super) fn place(&self, reader: &Reader) -> Option<Place> {
        self.0.as_ref().map(|given| reader.place(given))
    }

    fn checked(&self, reader: &Reader) -> Result<Option<&Spanned<toml::Value>>, Fault> {
        match &self.0 {
            Some(given) if !given.get_ref().is_array() && !given.get_ref().is_table() => {
                let fault = reader.place(given).fault("`arguments` is a list or a table");
                Err(fault.remedy("write [1, \"two\"], or { size = 40 }"))
            }
            given => Ok(given.as_ref()),
        }
    }

    /// For a constructor or a function.
    pub(super) fn value(&self, reader: &Reader) -> Result<Option<Value>, Fault> {
        Ok(self.checked(reader)?.map(|given| value_of(given.get_ref())))
    }

    /// For a command line. A table's `name = value` becomes `--name value`, and its `name = true` a bare `--name`.
    pub(super) fn words(&self, reader: &Reader) -> Result<Vec<String>, Fault> {
        let Some(given) = self.checked(reader)? else { return Ok(Vec::new()) };
        let words = |value: &toml::Value| {
            value.as_array().map_or(vec![word(value)], |items| items.iter().map(word).collect())
        };
        let option = |(name, value): (&String, &toml::Value)| {
            let dashes = if name.starts_with('-') { 0 } else { name.len().min(2) };
            let flag = vec![Some("-".repeat(dashes) + name)];
            match value.as_bool() {
                Some(is_set) => Vec::from_iter(flag.into_iter().filter(|_| is_set)),
                None => [flag, words(value)].concat(),
            }
        };
        let arguments = given.get_ref();
        let line = arguments
            .as_table()
            .map_or_else(|| words(arguments), |table| table.iter().flat_map(option).collect());
        line.into_iter().collect::<Option<_>>().ok_or_else(|| {
            let fault = reader.place(given).fault("a command line holds only texts and numbers");
            fault.remedy("write each word of it as one item of the list")
        })
    }
}
