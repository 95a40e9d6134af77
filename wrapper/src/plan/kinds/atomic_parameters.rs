//! The key `parameters` of a bundled federate, which takes the place of values in the model file.

use devsbridge_engine::cdpp::ModelFile;
use devsbridge_engine::process::Inspection;
use devsbridge_text::{Fault, Place};

use crate::plan::Reader;
use crate::plan::file::{Text, word};

pub(super) type Parameters = indexmap::IndexMap<Text, toml::Value>;

/// Each is `atomic.key`, with its value as a model file would have it and its place in the federation file.
pub(super) struct AtomicParameters(Vec<(String, String, Place)>);

impl AtomicParameters {
    pub fn of(parameters: &Parameters, reader: &Reader) -> Result<Self, Fault> {
        let mut all = Vec::new();
        for (name, value) in parameters {
            let (place, name) = (reader.place(name), name.get_ref());
            // Without quotes, TOML takes `cpu.mean = 3` for a table `cpu`.
            let named: Vec<_> = match value.as_table() {
                Some(keys) => keys.iter().map(|(key, value)| (format!("{name}.{key}"), value)).collect(),
                None => vec![(name.clone(), value)],
            };
            for (name, value) in named {
                let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
                let words = items.iter().map(word).collect::<Option<Vec<_>>>().ok_or_else(|| {
                    place.fault(format!("`{name}` needs a number, a text, or a list of them"))
                })?;
                all.push((name, words.join(" "), place.clone()));
            }
        }
        Ok(Self(all))
    }

    pub fn set_in(&self, model: &mut ModelFile) -> Result<(), Fault> {
        let set = self.0.iter().try_for_each(|(name, value, _)| model.set_parameter(name, value));
        set.map_err(|fault| self.placed(fault))
    }

    pub fn values(&self) -> Vec<(String, String)> {
        self.0.iter().map(|(name, value, _)| (name.clone(), value.clone())).collect()
    }

    /// The engine gives a parameter's name as the place of its faults.
    fn place_of(&self, fault: &Fault) -> Option<&Place> {
        self.0.iter().rfind(|(name, ..)| fault.place == Place::whole(name.as_ref())).map(|(.., place)| place)
    }

    fn placed(&self, fault: Fault) -> Fault {
        Fault { place: self.place_of(&fault).unwrap_or(&fault.place).clone(), ..fault }
    }

    /// A parameter that has no effect is refused, since a study that varies it would compare nothing.
    pub fn check(&self, loaded: Result<Inspection, Fault>) -> Result<Inspection, Fault> {
        let loaded = loaded.map_err(|fault| self.placed(fault))?;
        match loaded.warnings.iter().find(|warning| self.place_of(warning).is_some()) {
            Some(idle) => Err(self.placed(idle.clone())),
            None => Ok(loaded),
        }
    }
}
