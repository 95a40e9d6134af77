//! The atomic types that a model file can name.

mod distribution;
mod integrators;
mod signals;
mod standard;
mod vending;

use std::path::PathBuf;

use devsbridge_text::{Fault, suggestion};

use crate::cdpp::{Declared, ModelFile};
use crate::flatten::Built;
use crate::observer::Observer;
use crate::phases::PhaseModel;
use crate::{Atomic, Parameters};
pub(crate) use distribution::draw;
pub use integrators::Grid;

pub(crate) const USE_REAL_CDPP: &str = "run it on real CD++ 4.1, with `split --cdpp`: see docs/cdpp.md";

type Builder = Box<dyn Fn(&Parameters) -> Result<Built, Fault>>;

/// Atomic types by name. Names of types and ports are not case-sensitive.
#[derive(Default)]
pub struct Library {
    types: Vec<(String, Builder)>,
    /// The file that has registered a model's own atomics among the types.
    pub(crate) register: Option<PathBuf>,
    pub(crate) observer: Option<Observer>,
    /// Whether the model file is told each atomic's ports, which only a list of them needs.
    pub(crate) notes_ports: bool,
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
    pub(crate) fn with_builder(
        mut self,
        name: &str,
        build: impl Fn(&Parameters) -> Result<Built, Fault> + 'static,
    ) -> Self {
        self.types.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.types.push((name.into(), Box::new(build)));
        self
    }

    fn builder(&self, type_name: &str) -> Option<&Builder> {
        self.types.iter().find(|(name, _)| name.eq_ignore_ascii_case(type_name)).map(|(_, build)| build)
    }

    /// Whether the type is here, or is a phase model beside the file.
    pub(crate) fn has(&self, type_name: &str, file: &ModelFile) -> bool {
        self.builder(type_name).is_some() || PhaseModel::path(type_name, file).is_some()
    }

    pub(crate) fn build(&self, type_name: &str, parameters: &Parameters) -> Result<Built, Fault> {
        let built = match self.builder(type_name) {
            Some(build) => build(parameters)?,
            None => PhaseModel::of(type_name, parameters)?
                .ok_or_else(|| self.lacks(type_name, parameters))?
                .build(),
        };
        if self.notes_ports {
            let [inputs, outputs] =
                [&built.inputs, &built.outputs].map(|ports| ports.iter().cloned().collect());
            let is_numeric = built.model.is_numeric();
            parameters.component.declared.get_or_init(|| Declared {
                inputs,
                outputs,
                is_two_way: false,
                is_numeric,
            });
        }
        Ok(match &self.observer {
            Some(observer) => observer.watch(built, &parameters.component.name),
            None => built,
        })
    }

    fn lacks(&self, type_name: &str, Parameters { file, component, .. }: &Parameters) -> Fault {
        let (place, name) = (file.place(component.line), &component.name);
        let nearest = suggestion(type_name, self.types.iter().map(|(name, _)| name));
        if let Some(register) = &self.register {
            let register = register.display();
            return place
                .fault(format!(
                    "`{name}` needs the atomic type `{type_name}`, which {register} does not register"
                ))
                .remedy(format!("{nearest}\n  or add a `registerAtomic` line for it there"));
        }
        place.fault(format!("the bundled engine has no atomic type `{type_name}`, which `{name}` needs")).remedy(format!(
            "{nearest}\n  or {}\n  or write a phase model `{type_name}.phase` beside this file\n  or {USE_REAL_CDPP}",
            crate::sources::where_to_look(file.folder(), type_name)
        ))
    }
}
