//! Faults in a federate's keys that only its engine can find, such as an argument that its model does not have.

use std::collections::HashMap;

use devsbridge_text::{Fault, Place, Source};
use serde::Deserialize;
use toml::de::DeTable;

use super::FederatePlan;

/// An engine's `Error` that blames a key.
#[derive(Debug, Deserialize)]
pub struct KeyFault {
    message: String,
    /// A dotted path in the federate's table.
    key: String,
    /// The names that the last of that path could have been.
    known: Option<Vec<String>>,
}

/// Where each key of a federate's table is written, in the file or in a setting, by its dotted path.
#[derive(Clone, Debug, Default)]
pub(super) struct KeyPlaces(Vec<(String, Place)>);

impl KeyPlaces {
    pub(super) fn of(table: &DeTable, source: &Source) -> Self {
        let mut places = Vec::new();
        for (key, value) in table {
            places.push((key.get_ref().to_string(), source.place(key.span().start)));
            let inner = value.get_ref().as_table().into_iter().flat_map(|table| Self::of(table, source).0);
            places.extend(inner.map(|(path, place)| (format!("{}.{path}", key.get_ref()), place)));
            for (index, item) in value.get_ref().as_array().into_iter().flatten().enumerate() {
                let inner = item.get_ref().as_table().into_iter().flat_map(|table| Self::of(table, source).0);
                places
                    .extend(inner.map(|(path, place)| (format!("{}.{index}.{path}", key.get_ref()), place)));
            }
        }
        Self(places)
    }

    /// The keys of each table in a list, by its number.
    pub(super) fn of_items(&self, list: &str) -> HashMap<usize, Vec<(String, Place)>> {
        let mut items = HashMap::<_, Vec<_>>::new();
        for (path, place) in &self.0 {
            let inner = path.strip_prefix(list).and_then(|rest| rest.strip_prefix('.')?.split_once('.'));
            if let Some((Ok(index), key)) = inner.map(|(index, key)| (index.parse(), key)) {
                items.entry(index).or_default().push((key.into(), place.clone()));
            }
        }
        items
    }

    /// The place of a key, or of the nearest table around it that is written.
    fn find(&self, key: &str) -> Option<&Place> {
        let mut paths = std::iter::successors(Some(key), |path| Some(path.rsplit_once('.')?.0));
        paths.find_map(|path| self.0.iter().find(|(written, _)| written == path)).map(|(_, place)| place)
    }
}

impl FederatePlan {
    pub fn key_fault(&self, KeyFault { message, key, known }: KeyFault) -> Fault {
        let fault = self.key_places.find(&key).unwrap_or(&self.place).fault(message);
        match known {
            Some(known) => fault.suggest(key.rsplit('.').next().unwrap_or_default(), known),
            None => fault,
        }
    }
}
