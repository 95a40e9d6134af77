//! A model as classic CD++ holds it: a tree of models, and ports that pass each message on to other ports.
//!
//! Unlike [`crate::flatten`] it keeps every coupled model, because in classic order each hop through one is a message
//! of its own. It needs no knowledge of the atomic types.

use std::cmp::Reverse;
use std::collections::HashMap;

use devsbridge_text::Fault;

use crate::cdpp::{Component, Coupled, Endpoint, Kind, ModelFile, Side};

/// The number of the top model. The others follow depth first, each parent before its children, as CD++ creates them.
pub(crate) const TOP: usize = 0;

#[derive(Debug)]
pub(crate) struct Node {
    pub name: String,
    pub path: String,
    /// The top model is its own parent.
    pub parent: usize,
    pub children: Vec<usize>,
    /// Its number among the atomics, unless it is coupled.
    pub atomic: Option<usize>,
}

/// A port that some link names.
#[derive(Debug)]
pub(crate) struct Terminal {
    pub node: usize,
    pub side: Side,
    pub port: String,
    /// The line of the first link that names it.
    pub line: usize,
    /// The terminals that a message goes on to from here, in the order in which they get it.
    pub influences: Vec<usize>,
}

#[derive(Debug, Default)]
pub(crate) struct Hierarchy {
    pub nodes: Vec<Node>,
    pub terminals: Vec<Terminal>,
    by_name: HashMap<(usize, Side, String), usize>,
}

impl Hierarchy {
    pub fn new(file: &ModelFile) -> Result<Self, Fault> {
        let top =
            Node { name: "top".into(), path: String::new(), parent: TOP, children: vec![], atomic: None };
        let mut hierarchy = Self { nodes: vec![top], ..Self::default() };
        hierarchy.add_coupled(file, &file.top, TOP, &mut 0)?;
        Ok(hierarchy)
    }

    /// `None` for a port with no link.
    pub fn terminal(&self, node: usize, side: Side, port: &str) -> Option<usize> {
        self.by_name.get(&(node, side, port.into())).copied()
    }

    fn add_component(
        &mut self,
        file: &ModelFile,
        component: &Component,
        parent: usize,
        atomics: &mut usize,
    ) -> Result<(), Fault> {
        let (node, path) = (self.nodes.len(), component.path_in(&self.nodes[parent].path));
        self.nodes[parent].children.push(node);
        self.nodes.push(Node { name: component.name.clone(), path, parent, children: vec![], atomic: None });
        match &component.kind {
            Kind::Atomic(_) => (self.nodes[node].atomic, *atomics) = (Some(*atomics), *atomics + 1),
            Kind::Coupled(coupled) if coupled.cellular => return Err(file.refuse_cellular(component)),
            Kind::Coupled(coupled) => {
                file.refuse_direct_links(coupled, &self.nodes[node].path)?;
                self.add_coupled(file, coupled, node, atomics)?;
            }
        }
        Ok(())
    }

    fn add_coupled(
        &mut self,
        file: &ModelFile,
        coupled: &Coupled,
        node: usize,
        atomics: &mut usize,
    ) -> Result<(), Fault> {
        coupled.components.iter().try_for_each(|child| self.add_component(file, child, node, atomics))?;
        let mut couplings = Vec::new();
        for link in coupled.links.iter().filter(|link| !link.is_direct()) {
            let from = self.add_terminal(node, &link.from, Side::Output, link.line);
            couplings.push((
                from,
                self.add_terminal(node, &link.to, Side::Input, link.line),
                couplings.len(),
            ));
        }
        // Receivers are served in order of their creation. For one receiver, the later link goes first.
        couplings.sort_by_key(|&(_, to, place)| (self.terminals[to].node, Reverse(place)));
        couplings.into_iter().for_each(|(from, to, _)| self.terminals[from].influences.push(to));
        Ok(())
    }

    /// `of_child` is the side that this end of a link has if it names a component. The model's own ports have the other.
    fn add_terminal(&mut self, coupled: usize, end: &Endpoint, of_child: Side, line: usize) -> usize {
        let (node, side) = match (end.component, of_child) {
            (Some(child), side) => (self.nodes[coupled].children[child], side),
            (None, Side::Input) => (coupled, Side::Output),
            (None, Side::Output) => (coupled, Side::Input),
        };
        *self.by_name.entry((node, side, end.port.clone())).or_insert_with(|| {
            self.terminals.push(Terminal { node, side, port: end.port.clone(), line, influences: vec![] });
            self.terminals.len() - 1
        })
    }
}
