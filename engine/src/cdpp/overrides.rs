//! Parameters of atomics that are given from outside the model file.

use devsbridge_text::{Fault, Place};

use super::ModelFile;

impl ModelFile {
    /// Replaces or adds the parameter `atomic.key`. Faults in it have that name as their place.
    #[doc(hidden)]
    pub fn set_parameter(&mut self, name: &str, value: &str) -> Result<(), Fault> {
        let (place, lower) = (Place::whole(name.as_ref()), name.to_lowercase());
        let atomics = || self.top.leaves().map(|leaf| leaf.name.as_str());
        let Some((atomic, key)) = lower.rsplit_once('.') else {
            let example = atomics().next().unwrap_or_default();
            let fault = place.fault(format!("`{name}` does not say whose parameter it is"));
            return Err(fault.remedy(format!("put the atomic's name in front, as in `{example}.{name}`")));
        };
        if atomics().all(|known| known != atomic) {
            return Err(place
                .fault(format!("the model has no atomic `{atomic}`"))
                .suggest(atomic, atomics()));
        }
        self.sections.replace(atomic, key, &value.to_lowercase(), usize::MAX - self.overrides.len());
        self.overrides.push(place);
        Ok(())
    }

    /// These parameters are numbered down from the last line that a file could have.
    pub(crate) fn override_at(&self, line: usize) -> Option<&Place> {
        self.overrides.get(usize::MAX - line)
    }

    /// The names of the top model's components.
    #[doc(hidden)]
    pub fn component_names(&self) -> impl Iterator<Item = &str> {
        self.top.components.iter().map(|component| component.name.as_str())
    }
}
