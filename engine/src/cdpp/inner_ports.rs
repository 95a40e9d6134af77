//! The ports of a model's components, at any depth, as ports of the model itself.
//!
//! Such a port is named by its path, as in `shop.till.out`. It is led out through each coupled model around it, by the
//! ports and links that its author would have added. So both kernels, and lookahead, treat it as any other.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{Coupled, Endpoint, Kind, Link, ModelFile};

/// The line of the links that are added here.
pub(super) const ADDED: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Side {
    Input,
    Output,
}

/// A port that a federation can link.
#[derive(Debug, Serialize, Deserialize)]
pub struct Linkable {
    /// Its name, or for a component's port its path.
    pub name: String,
    pub side: Side,
    /// Whether it leads to or from an atomic that knows only numbers.
    pub is_numeric: bool,
}

impl ModelFile {
    /// Makes an inner port a port of the model, under its path. Loading finds out whether an atomic has such a port.
    pub fn expose(&mut self, path: &str, side: Side) {
        if !self.top.ports(side).contains(path) && self.top.lead_out(path, path, side) && side == Side::Output
        {
            self.watched.insert(path.into());
        }
    }

    /// The model's own ports, and then those of its components. Call this once the atomics are built.
    pub(crate) fn linkable_ports(&self) -> Vec<Linkable> {
        let mut all = Vec::new();
        self.top.list_ports("", &mut all);
        all
    }
}

impl Coupled {
    fn ports(&mut self, side: Side) -> &mut super::Names {
        if side == Side::Input { &mut self.inputs } else { &mut self.outputs }
    }

    /// Gives this model the port `name`, linked with the one at `path` below it. It says whether there is one.
    fn lead_out(&mut self, name: &str, path: &str, side: Side) -> bool {
        // A name may hold dots itself. Of two components with one name, links mean the later.
        let inner = self.components.iter_mut().enumerate().rev().find_map(|(index, component)| {
            let rest = path.strip_prefix(&component.name)?.strip_prefix('.')?;
            let mut port = rest.to_string();
            if let Kind::Coupled(inner) = &mut component.kind
                && !inner.ports(side).contains(rest)
            {
                // No model file can have such a name, and in a bag it sorts after those that do.
                port = format!("~ {rest}");
                inner.lead_out(&port, rest, side).then_some(())?;
            }
            Some(Endpoint { component: Some(index), port })
        });
        let Some(inner) = inner else { return false };
        let own = Endpoint { component: None, port: name.into() };
        let (from, to) = if side == Side::Input { (own, inner) } else { (inner, own) };
        self.ports(side).insert(name.into());
        self.add_link(Link { from, to, line: ADDED });
        true
    }

    /// Adds its own ports and those below it, each after `prefix`, and gives its own numeric ports.
    fn list_ports<'a>(&'a self, prefix: &str, all: &mut Vec<Linkable>) -> HashSet<(Side, &'a str)> {
        let own = || sided(&self.inputs, &self.outputs);
        let first = all.len();
        all.extend(own().map(|(side, port)| Linkable {
            name: format!("{prefix}{port}"),
            side,
            is_numeric: false,
        }));
        let mut linked = vec![Vec::new(); self.components.len()];
        for Link { from, to, .. } in &self.links {
            for (end, side) in [(from, Side::Output), (to, Side::Input)] {
                end.component.inspect(|&component| linked[component].push((side, &*end.port)));
            }
        }
        let mut numeric_inside = Vec::new();
        for (component, linked) in self.components.iter().zip(linked) {
            let prefix = format!("{prefix}{}.", component.name);
            numeric_inside.push(match (&component.kind, component.declared.get()) {
                (Kind::Coupled(inner), _) => inner.list_ports(&prefix, all),
                (Kind::Atomic(_), None) => HashSet::new(),
                (Kind::Atomic(_), Some(declared)) => {
                    let turned = linked.into_iter().filter(|_| declared.is_two_way);
                    let ports: indexmap::IndexSet<_> =
                        sided(&declared.inputs, &declared.outputs).chain(turned).collect();
                    let is_numeric = |side| {
                        if side == Side::Input { declared.is_numeric.0 } else { declared.is_numeric.1 }
                    };
                    let linkable = |&(side, port): &_| Linkable {
                        name: format!("{prefix}{port}"),
                        side,
                        is_numeric: is_numeric(side),
                    };
                    all.extend(ports.iter().map(linkable));
                    ports.into_iter().filter(|&(side, _)| is_numeric(side)).collect()
                }
            });
        }
        let leads_to_numbers = |Link { from, to, .. }: &'a Link| {
            let (side, own, inner) =
                if from.component.is_none() { (Side::Input, from, to) } else { (Side::Output, to, from) };
            let is_numeric =
                own.component.is_none() && numeric_inside[inner.component?].contains(&(side, &*inner.port));
            is_numeric.then_some((side, &*own.port))
        };
        let numeric: HashSet<_> = self.links.iter().filter_map(leads_to_numbers).collect();
        own().zip(&mut all[first..]).for_each(|(port, listed)| listed.is_numeric = numeric.contains(&port));
        numeric
    }
}

fn sided<'a>(
    inputs: impl IntoIterator<Item = &'a String>,
    outputs: impl IntoIterator<Item = &'a String>,
) -> impl Iterator<Item = (Side, &'a str)> {
    let inputs = inputs.into_iter().map(|port| (Side::Input, port.as_str()));
    inputs.chain(outputs.into_iter().map(|port| (Side::Output, port.as_str())))
}
