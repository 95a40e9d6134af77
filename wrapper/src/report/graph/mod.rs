//! A federation as a picture: a box for each federate, with its inputs on the left and its outputs on the right.

mod layout;
mod svg;

use std::collections::HashMap;
use std::fmt::Write;

use indexmap::{IndexMap, IndexSet};

use crate::plan::{Plan, Terminal};
use crate::report::listing::keys_of;
use crate::results::summary::{Link, Summary};

/// Each drawing has this near its start, so that a later one may replace it.
pub const SIGNATURE: &str = "Drawn by devsbridge";
/// Past these a picture shows nothing.
const MOST_NODES: usize = 300;
const MOST_LINKS: usize = 3000;

/// A federate, or one of the federation's own ports.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Name {
    Federate(String),
    Entrance(String),
    Exit(String),
}

#[derive(Default)]
struct Node {
    inputs: IndexSet<String>,
    /// Each with the number of outputs that it has sent, after a run.
    outputs: IndexMap<String, Option<u64>>,
}

/// The numbers of a node and of one of its ports.
type PortNumber = (usize, usize);

#[derive(Default)]
pub struct Graph {
    nodes: IndexMap<Name, Node>,
    links: Vec<(PortNumber, PortNumber)>,
    /// For the number of each link that converts or delays, the keys with which it does.
    conversions: HashMap<usize, String>,
}

impl Graph {
    /// It also has the ports that no link names, where they are known.
    pub fn of_plan(plan: &Plan) -> Self {
        let mut graph = Self::default();
        for federate in &plan.federates {
            let inputs = federate.ports.inputs.iter().flatten().cloned().collect();
            let outputs = federate.ports.outputs.iter().flatten().map(|port| (port.clone(), None)).collect();
            graph.nodes.insert(Name::Federate(federate.name.clone()), Node { inputs, outputs });
        }
        let summary = Summary::of(plan);
        let named =
            |end: &Terminal| (end.federate.map(|index| plan.federates[index].name.clone()), end.port.clone());
        for link in &plan.links {
            let Some(conversion) = &link.conversion else { continue };
            if let Ok(number) =
                summary.links.binary_search(&Link { from: named(&link.from), to: named(&link.to) })
            {
                let lines = keys_of(conversion).into_iter().map(|(key, text)| format!("\n{key}: {text}"));
                graph.conversions.entry(number).or_default().extend(lines);
            }
        }
        graph.linked(&summary)
    }

    pub(super) fn of_run(summary: &Summary) -> Self {
        let mut graph = Self::default();
        for federate in &summary.federates {
            let outputs = federate.ports.iter().map(|port| (port.name.clone(), Some(port.sent))).collect();
            graph.nodes.insert(Name::Federate(federate.name.clone()), Node { outputs, ..Node::default() });
        }
        graph.linked(summary)
    }

    fn linked(mut self, summary: &Summary) -> Self {
        for link in &summary.links {
            let mut node = |(federate, port): &(Option<String>, String), own: fn(String) -> Name| {
                let entry =
                    self.nodes.entry(federate.clone().map_or_else(|| own(port.clone()), Name::Federate));
                let number = entry.index();
                entry.or_default();
                number
            };
            let (from, to) = (node(&link.from, Name::Entrance), node(&link.to, Name::Exit));
            let output = self.nodes[from].outputs.entry(link.from.1.clone());
            let from = (from, output.index());
            output.or_default();
            self.links.push((from, (to, self.nodes[to].inputs.insert_full(link.to.1.clone()).0)));
        }
        self
    }

    /// `None` for a federation that is too large.
    pub fn svg(&self) -> Option<String> {
        let ports: usize = self.nodes.values().map(|node| node.inputs.len() + node.outputs.len()).sum();
        let fits = self.nodes.len() <= MOST_NODES && self.links.len().max(ports / 2) <= MOST_LINKS;
        fits.then(|| svg::draw(self))
    }

    /// The same in the language of Graphviz, which can lay out any size.
    pub fn dot(&self) -> String {
        let quoted = |text: &str| {
            format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
        };
        let mut text = format!("// {SIGNATURE}\ndigraph {{\n  rankdir=LR\n");
        for (number, name) in self.nodes.keys().enumerate() {
            let shape = if name.is_federate() { "box" } else { "ellipse" };
            let _ = writeln!(text, "  n{number} [label={}, shape={shape}]", quoted(name.text()));
        }
        for (number, &((from, output), (to, input))) in self.links.iter().enumerate() {
            let output = self.nodes[from].outputs.get_index(output).map_or("", |(name, _)| name);
            let (keys, style) =
                self.conversions.get(&number).map_or(("", ""), |keys| (keys, ", style=dashed"));
            let label = format!("{output} → {}{keys}", self.nodes[to].inputs[input]);
            let _ = writeln!(text, "  n{from} -> n{to} [label={}{style}]", quoted(&label));
        }
        text + "}\n"
    }
}

impl Name {
    fn text(&self) -> &str {
        let (Self::Federate(text) | Self::Entrance(text) | Self::Exit(text)) = self;
        text
    }

    fn is_federate(&self) -> bool {
        matches!(self, Self::Federate(_))
    }
}
