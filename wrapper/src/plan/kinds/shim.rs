//! What the kinds that run behind one of our shims have in common.

use indexmap::IndexSet;
use serde_json::json;

use super::Kind;
use crate::plan::file::Spanned;
use crate::plan::{Direction, FederatePlan, Launch, Plan};

/// The top-level components of the model that a federate runs.
pub(super) type Components = Option<Spanned<Vec<String>>>;

/// Makes the federate a part of its model, if it has `components`.
pub(super) fn components_flag(components: &Components, federate: &mut FederatePlan) -> Option<String> {
    federate.is_part = components.is_some();
    Some(format!("--components={}", json!(components.as_ref()?.get_ref())))
}

/// A shim sends objects only where they are read, and waits for inputs only where some can come.
pub(super) fn link_flags(federate: &FederatePlan) -> IndexSet<String> {
    let flags = federate.uses.iter().flat_map(|used| match used.direction {
        Direction::Output => vec![format!("--read={}", used.port)],
        Direction::Input => vec!["--fed".into(), format!("--feed={}", used.port)],
    });
    flags.collect()
}

/// A model that our Python or Java shim loads. The shim takes its flags on its command line.
#[derive(Debug)]
pub(super) struct Adapted {
    /// The place of the engine's name on that line.
    engine_word: usize,
    shared_stream: Option<String>,
}

impl Adapted {
    pub(super) fn new(engine_word: usize, model: &str, components: &Components) -> Self {
        Self { engine_word, shared_stream: components.as_ref().and(model.rsplit('/').next()).map(Into::into) }
    }
}

impl Kind for Adapted {
    fn complete(&self, launch: &mut Launch, federate: &FederatePlan, _: &Plan) {
        self.tell(launch, link_flags(federate).into_iter().collect());
    }

    fn tell(&self, launch: &mut Launch, flags: Vec<String>) {
        launch.arguments.extend(flags.into_iter().map(Into::into));
    }

    /// Alone, the shim recognises the engine from the model, since `split` and `verify` are not told it.
    fn alone(&self, launch: &mut Launch, flags: Vec<String>) {
        launch.arguments[self.engine_word] = "any".into();
        self.tell(launch, flags);
    }

    fn describes_itself(&self) -> bool {
        true
    }

    fn shared_stream(&self) -> Option<&str> {
        self.shared_stream.as_deref()
    }
}
