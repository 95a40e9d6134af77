//! The HELICS federate whose place a group takes, and the classes that carry its values and messages.

use std::path::PathBuf;

use devsbridge_fom::ClassId;

#[derive(Clone, Debug, Default)]
pub struct StandIn {
    /// The federate's own JSON or TOML file.
    pub config: PathBuf,
    /// Whether the group joins under another name than that file gives.
    pub is_renamed: bool,
    /// The kind of core that the file asks for.
    pub core: Option<String>,
    /// Whether it goes through every multiple of its period, rather than asking for its next event.
    pub is_stepping: bool,
    pub inputs: Vec<Crossing>,
    pub outputs: Vec<Crossing>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InterfaceKind {
    Publication,
    /// An input with no name of its own, which goes by that of its publication.
    Subscription,
    Input,
    Endpoint,
}

/// A class whose messages enter or leave through an interface of the federate.
#[derive(Clone, Debug)]
pub struct Crossing {
    pub class: ClassId,
    /// The position of the member that holds the value.
    pub position: usize,
    pub kind: InterfaceKind,
    /// The interface's name, as the other federates know it.
    pub name: String,
    /// For an endpoint, the one source or destination that the link names.
    pub peer: Option<String>,
    /// What an input holds until its first update.
    pub default: Option<String>,
    /// Whether the engine has only one type of number, so that its 1.0 stands for 1 as well.
    pub has_untyped_numbers: bool,
}

impl StandIn {
    pub fn crossings(&self) -> impl Iterator<Item = &Crossing> {
        self.inputs.iter().chain(&self.outputs)
    }

    pub fn carries(&self, class: ClassId) -> bool {
        self.crossings().any(|crossing| crossing.class == class)
    }
}
