//! The atomic types that a model file can name.

mod distribution;
mod integrators;
mod signals;
mod standard;
mod vending;

use devsbridge_text::{Fault, suggestion};

use crate::flatten::Built;
use crate::phases::PhaseModel;
use crate::{Atomic, Parameters};
pub use integrators::Grid;

pub(crate) const USE_REAL_CDPP: &str =
    "wrap real CD++, built with your models, as a `command` federate: see docs/wrap-your-engine.md";

type Builder = Box<dyn Fn(&Parameters) -> Result<Built, Fault>>;

/// Atomic types by name. Names of types and ports are not case-sensitive.
#[derive(Default)]
pub struct Library {
    types: Vec<(String, Builder)>,
}

impl Library {
    /// The atomics that `devsbridge` itself knows.
    pub fn standard() -> Self {
        [standard::register, vending::register, integrators::register, signals::register]
            .iter()
            .fold(Self::default(), |library, register| register(library))
    }

    /// Adds a type, or replaces the one of that name. [`crate::Port`] numbers count along each list of ports.
    pub fn with<A: Atomic + 'static>(
        self,
        name: &str,
        inputs: &[&str],
        outputs: &[&str],
        build: impl Fn(&Parameters) -> Result<A, Fault> + 'static,
    ) -> Self {
        let lower = |names: &[&str]| names.iter().map(|name| name.to_lowercase()).collect::<Vec<_>>();
        let (inputs, outputs) = (lower(inputs), lower(outputs));
        self.with_builder(name, move |parameters| {
            Ok(Built {
                model: Box::new(build(parameters)?),
                inputs: inputs.clone(),
                outputs: outputs.clone(),
            })
        })
    }

    /// Adds a type whose ports depend on its parameters.
    fn with_builder(
        mut self,
        name: &str,
        build: impl Fn(&Parameters) -> Result<Built, Fault> + 'static,
    ) -> Self {
        self.types.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.types.push((name.into(), Box::new(build)));
        self
    }

    pub(crate) fn build(&self, type_name: &str, parameters: &Parameters) -> Result<Built, Fault> {
        if let Some((_, build)) = self.types.iter().find(|(name, _)| name.eq_ignore_ascii_case(type_name)) {
            return build(parameters);
        }
        if let Some(model) = PhaseModel::of(type_name, parameters)? {
            return Ok(model.build());
        }
        let component = parameters.component;
        let cause =
            format!("the bundled engine has no atomic type `{type_name}`, which `{}` needs", component.name);
        let nearest = suggestion(type_name, self.types.iter().map(|(name, _)| name));
        Err(parameters.file.place(component.line).fault(cause).remedy(format!(
            "{nearest}\n  or write a phase model `{type_name}.phase` beside this file\n  or {USE_REAL_CDPP}"
        )))
    }
}
