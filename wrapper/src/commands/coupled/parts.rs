//! The top level of a Python or Java model, and its division into federates.

use std::collections::HashMap;
use std::path::Path;

use devsbridge_engine::split::Group;
use devsbridge_text::{Fault, Place};
use indexmap::IndexMap;
use serde::Deserialize;

/// The top level of a cellular model has a component for each cell, and so many processes would swamp a machine.
const MOST_PARTS: usize = 100;

/// A port of a top-level component, or with no component, of the model itself.
#[derive(Clone, Debug, Deserialize, PartialEq, Eq, Hash)]
pub struct End(pub Option<String>, pub String);

/// What the shim's `--survey` writes.
#[derive(Debug, Deserialize)]
pub struct Survey {
    pub engine: String,
    /// In the order that the federates must have.
    pub components: Vec<String>,
    pub links: Vec<(End, End)>,
    pub ties: String,
}

pub struct Part {
    pub name: String,
    pub components: Vec<String>,
}

impl End {
    fn part<'a>(&self, parts: &'a [Part]) -> Option<&'a Part> {
        parts.iter().find(|part| self.0.as_ref().is_some_and(|component| part.components.contains(component)))
    }

    /// The federate and its port. One with several components has their names in those of its ports.
    pub fn terminal(&self, parts: &[Part]) -> Option<(String, String)> {
        let (part, component) = self.part(parts).zip(self.0.as_ref())?;
        let port =
            if part.components.len() == 1 { self.1.clone() } else { format!("{component}.{}", self.1) };
        Some((part.name.clone(), port))
    }

    /// As a link names it.
    pub fn name_among(&self, parts: &[Part]) -> String {
        self.terminal(parts).map_or(self.1.clone(), |(federate, port)| format!("{federate}.{port}"))
    }
}

impl Survey {
    /// A name in a group that ends in `*` stands for all components that start with the rest of it.
    fn named<'a>(&'a self, name: &'a String) -> Vec<&'a String> {
        let start = name.strip_suffix('*');
        let matching = Vec::from_iter(
            self.components.iter().filter(|other| start.is_some_and(|start| other.starts_with(start))),
        );
        if matching.is_empty() { vec![name] } else { matching }
    }

    pub fn divide(&self, groups: &[Group], model: &Path) -> Result<Vec<Part>, Fault> {
        let (place, mut group_of) = (Place::whole(model), HashMap::new());
        for (group, name) in groups.iter().flat_map(|group| {
            group.components.iter().flat_map(|name| self.named(name)).map(move |name| (&group.name, name))
        }) {
            if !self.components.contains(name) {
                let fault = place
                    .fault(format!("the group `{group}` names `{name}`, which is not a top-level component"));
                return Err(fault.suggest(name, &self.components));
            }
            if group_of.insert(name, group).is_some() {
                return Err(place
                    .fault(format!("`{name}` is named twice in the groups"))
                    .remedy("put it in one"));
            }
        }
        let mut parts = IndexMap::<&String, Vec<String>>::new();
        for component in &self.components {
            if !group_of.contains_key(component) && groups.iter().any(|group| group.name == *component) {
                let fault = place
                    .fault(format!("the group `{component}` has the name of a component that is not in it"));
                return Err(fault.remedy("give it another"));
            }
            parts.entry(group_of.get(component).unwrap_or(&component)).or_default().push(component.clone());
        }
        if parts.len() > MOST_PARTS {
            let cause = format!(
                "this model has {} parts, and each would be a process that builds all of it",
                parts.len()
            );
            return Err(place.fault(cause).remedy(format!("bring them down to {MOST_PARTS} with --group")));
        }
        Ok(parts.into_iter().map(|(name, components)| Part { name: name.clone(), components }).collect())
    }

    /// The couplings that do not stay within a part.
    pub fn crossing<'a>(&'a self, parts: &'a [Part]) -> impl Iterator<Item = &'a (End, End)> {
        let name = |end: &End| end.part(parts).map(|part| &part.name);
        self.links.iter().filter(move |(from, to)| name(from) != name(to))
    }
}
