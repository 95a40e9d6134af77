//! Divides a model along its top-level components, so that the parts together behave as the whole.
//!
//! Each part is a top model round its components, whose sections are passed on untouched. The order within a bag
//! is the delicate thing in parallel order. CD++ and the bundled engine sort what enters a model by port name, so where several
//! senders feed one port, the part gets one input for each, named to sort as the senders did in the whole.

mod classic;
mod files;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::fmt::Write;
use std::path::{Path, PathBuf};

use devsbridge_text::Fault;

use crate::cdpp::{Coupled, Endpoint, IDS_KEY, Kind, Link, ModelFile};
use crate::setup::Ties;
use files::named_files;

/// Top-level components that stay together.
#[derive(Clone, Debug)]
pub struct Group {
    pub name: String,
    pub components: Vec<String>,
}

#[derive(Debug)]
pub struct Part {
    /// Fit for a federate and for a file.
    pub name: String,
    /// The text of its `.ma` file.
    pub model: String,
    /// Ranks that put its ports' lines in the whole model's order. Empty if the order of the parts does that.
    pub output_ranks: BTreeMap<String, usize>,
    /// The cell spaces in it. On real CD++ each is an output of its own name, which gives the changes of its cells.
    pub cell_spaces: Vec<String>,
}

/// A port of a part, or of the whole model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terminal {
    pub part: Option<usize>,
    pub port: String,
}

#[derive(Debug)]
pub struct Split {
    pub parts: Vec<Part>,
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    pub links: Vec<(Terminal, Terminal)>,
    /// Files that the model names: where each is, and the name by which a part will look for it.
    pub files: BTreeMap<String, PathBuf>,
    /// Each port through which a part sends, and the same port as the whole model writes it.
    exits: Vec<(Terminal, String)>,
}

/// The name of the one part of [`Split::whole`].
pub const WHOLE: &str = "whole";
const TAP: &str = "devsbridge_tap_";

impl Split {
    /// The undivided model as a federation of one. It has an added output for each port through which a part
    /// sends, so that all that crosses between the parts can be compared.
    pub fn whole(&self, file: &ModelFile) -> Self {
        let mut model: String =
            file.sections.all.iter().map(|section| format!("[{}]\n{}", section.name, section.text)).collect();
        for (index, (_, written)) in self.exits.iter().enumerate() {
            let _ = writeln!(model, "[top]\nout : {TAP}{index}\nlink : {written} {TAP}{index}");
        }
        let cell_spaces = self.parts.iter().flat_map(|part| part.cell_spaces.clone()).collect();
        let ends = |port: &String| [None, Some(0)].map(|part| Terminal { part, port: port.clone() });
        // An event on a port that leads nowhere is no step of the parts, so it must be none of the whole.
        let linked: HashSet<_> =
            self.links.iter().filter(|(from, _)| from.part.is_none()).map(|(from, _)| &from.port).collect();
        let inward = self
            .inputs
            .iter()
            .filter(|port| linked.contains(port))
            .map(ends)
            .map(|[own, inner]| (own, inner));
        Self {
            parts: vec![Part { name: WHOLE.into(), model, output_ranks: BTreeMap::new(), cell_spaces }],
            inputs: self.inputs.clone(),
            outputs: self.outputs.clone(),
            links: inward.chain(self.outputs.iter().map(ends).map(|[own, inner]| (inner, own))).collect(),
            files: self.files.clone(),
            exits: Vec::new(),
        }
    }

    /// Each added output of [`Self::whole`], with the part and the port that it stands for.
    pub fn taps(&self) -> impl Iterator<Item = (String, &str, &str)> {
        let exits = self.exits.iter().enumerate().filter_map(|(index, (exit, _))| {
            Some((format!("{TAP}{index}"), &*self.parts[exit.part?].name, &*exit.port))
        });
        let spaces = self
            .parts
            .iter()
            .flat_map(|part| part.cell_spaces.iter().map(|space| (space.clone(), &*part.name, &**space)));
        exits.chain(spaces)
    }
}

#[derive(Default)]
struct Draft {
    name: String,
    components: Vec<usize>,
    inputs: Vec<String>,
    outputs: Vec<String>,
    links: Vec<String>,
    port_names: HashSet<String>,
    ids: Vec<String>,
    cell_spaces: Vec<String>,
}

struct Splitter<'a> {
    top: &'a Coupled,
    drafts: Vec<Draft>,
    part_of: Vec<usize>,
    exits: HashMap<&'a Endpoint, Terminal>,
    links: Vec<(Terminal, Terminal)>,
}

/// Each top-level component must be in one of the `parts`, by its name in lower case. `register` is the file that
/// registers the model's own C++ atomics, if it has any.
pub fn split(file: &ModelFile, parts: &[Group], ties: Ties, register: Option<&Path>) -> Result<Split, Fault> {
    let top = &file.top;
    let (drafts, part_of) = assign(top, parts);
    let mut splitter = Splitter { top, drafts, part_of, exits: HashMap::new(), links: Vec::new() };
    // A C++ atomic can ask for its number, which must not change with the split.
    let ids = file.identities().into_iter().filter(|&(_, parent, _)| register.is_some() && parent == "top");
    ids.zip(&splitter.part_of).for_each(|((.., id), &part)| splitter.drafts[part].ids.push(id.to_string()));
    for (component, &part) in top.components.iter().zip(&splitter.part_of) {
        let is_free = |name: &String| !top.inputs.contains(name) && !top.outputs.contains(name);
        let spaces = component.leaves().filter(|leaf| matches!(leaf.kind, Kind::Coupled(_)));
        let draft = &mut splitter.drafts[part];
        for name in spaces.map(|space| &space.name).filter(|name| is_free(name)) {
            draft.cell_spaces.extend(draft.port_names.insert(name.clone()).then(|| name.clone()));
        }
    }
    let ranks = match ties {
        Ties::Parallel => splitter.link_in_parallel_order(),
        Ties::Classic => splitter.link_in_classic_order(file)?,
    };

    let reach: Vec<_> = splitter.drafts.iter().map(|draft| sections_used(file, draft)).collect();
    // A C++ atomic can read any section, so each part gets them all. Otherwise it gets those of no component.
    let owned = reach.iter().flatten().copied().filter(|_| register.is_none());
    let claimed: HashSet<usize> = owned.chain(file.sections.index("top")).collect();
    let shared: Vec<usize> =
        (0..file.sections.all.len()).filter(|section| !claimed.contains(section)).collect();
    let parts = splitter.drafts.iter().zip(reach).zip(ranks).map(|((draft, mut sections), output_ranks)| {
        sections.extend(&shared);
        let (name, cell_spaces) = (draft.name.clone(), draft.cell_spaces.clone());
        Part { name, model: model_text(file, draft, &sections), output_ranks, cell_spaces }
    });
    let exit = |(sender, exit): (&&Endpoint, &Terminal)| {
        Some((exit.clone(), splitter.written(sender.component?, &sender.port)))
    };
    let mut exits: Vec<_> = splitter.exits.iter().filter_map(exit).collect();
    exits.sort_by(|a, b| a.1.cmp(&b.1));
    let (inputs, outputs) = (top.inputs.iter().cloned().collect(), top.outputs.iter().cloned().collect());
    Ok(Split {
        parts: parts.collect(),
        inputs,
        outputs,
        links: splitter.links,
        files: named_files(file, register),
        exits,
    })
}

/// A draft of each part, and the part of each top-level component.
fn assign(top: &Coupled, parts: &[Group]) -> (Vec<Draft>, Vec<usize>) {
    let named =
        parts.iter().zip(0..).flat_map(|(part, place)| part.components.iter().zip(std::iter::repeat(place)));
    let places: HashMap<_, usize> = named.collect();
    let part_of = Vec::from_iter(top.components.iter().map(|component| places[&component.name]));
    let mut drafts =
        Vec::from_iter(parts.iter().map(|part| Draft { name: part.name.clone(), ..Draft::default() }));
    part_of.iter().enumerate().for_each(|(component, &part)| drafts[part].components.push(component));
    (drafts, part_of)
}

/// Lengthens `stem` until it is free with each of the endings, and takes those names.
fn claim(taken: &mut HashSet<String>, mut stem: String, endings: &[String]) -> String {
    while endings.iter().any(|ending| taken.contains(&format!("{stem}{ending}"))) {
        stem.push('_');
    }
    taken.extend(endings.iter().map(|ending| format!("{stem}{ending}")));
    stem
}

impl<'a> Splitter<'a> {
    fn written(&self, component: usize, port: &str) -> String {
        format!("{port}@{}", self.top.components[component].name)
    }

    fn claim_port(&mut self, component: usize, port: &str, endings: &[String]) -> String {
        let draft = &mut self.drafts[self.part_of[component]];
        let name = &self.top.components[component].name;
        let stem = if draft.components.len() > 1 { format!("{name}_{port}") } else { port.into() };
        claim(&mut draft.port_names, stem, endings)
    }

    /// The terminal through which a sender's messages reach the federation.
    fn exit(&mut self, sender: &'a Endpoint) -> Terminal {
        let Some(component) = sender.component else {
            return Terminal { part: None, port: sender.port.clone() };
        };
        if !self.exits.contains_key(sender) {
            let (part, port) =
                (self.part_of[component], self.claim_port(component, &sender.port, &[String::new()]));
            let link = format!("{} {port}", self.written(component, &sender.port));
            self.drafts[part].links.push(link);
            self.drafts[part].outputs.push(port.clone());
            self.exits.insert(sender, Terminal { part: Some(part), port });
        }
        self.exits[sender].clone()
    }

    /// Gives a part the input `name`, which leads to a port of one of its components.
    fn add_entrance(&mut self, component: usize, port: &str, name: String) -> Terminal {
        let (part, link) = (self.part_of[component], format!("{name} {}", self.written(component, port)));
        self.drafts[part].links.push(link);
        self.drafts[part].inputs.push(name.clone());
        Terminal { part: Some(part), port: name }
    }

    /// Carries over all links, and gives each part's output ranks.
    fn link_in_parallel_order(&mut self) -> Vec<BTreeMap<String, usize>> {
        let mut feeding: BTreeMap<(usize, &str), Vec<&Link>> = BTreeMap::new();
        for link in &self.top.links {
            if let Some(component) = link.to.component {
                feeding.entry((component, &link.to.port)).or_default().push(link);
            }
        }
        for ((component, _), links) in feeding {
            self.feed(component, links);
        }
        self.link_outputs()
    }

    /// Carries over the links to one port of a component.
    fn feed(&mut self, component: usize, mut links: Vec<&'a Link>) {
        let (top, part) = (self.top, self.part_of[component]);
        let rank = |link: &Link| {
            (top.rank(&link.from), link.from.component.is_none().then(|| link.from.port.clone()))
        };
        links.sort_by_key(|link| rank(link));
        let port = &links[0].to.port;
        let receiver = self.written(component, port);
        // Senders inside a part come first in its bags. One that must come later goes round through the federation.
        let inside = links
            .iter()
            .take_while(|link| link.from.component.is_some_and(|c| self.part_of[c] == part))
            .count();
        for (sender, port) in
            links[..inside].iter().filter_map(|link| link.from.component.zip(Some(&link.from.port)))
        {
            let link = format!("{} {receiver}", self.written(sender, port));
            self.drafts[part].links.push(link);
        }
        let ranks: Vec<_> = links[inside..].chunk_by(|a, b| rank(a) == rank(b)).collect();
        let width = ranks.len().to_string().len();
        let ending = |place| if ranks.len() == 1 { String::new() } else { format!("_{place:0width$}") };
        let endings: Vec<String> = (1..=ranks.len()).map(ending).collect();
        let stem = self.claim_port(component, port, &endings);
        for (links, ending) in ranks.into_iter().zip(endings) {
            let entrance = self.add_entrance(component, port, format!("{stem}{ending}"));
            for link in links {
                let exit = self.exit(&link.from);
                self.links.push((exit, entrance.clone()));
            }
        }
    }

    /// Carries over the links to the model's own outputs, and gives each part's output ranks.
    fn link_outputs(&mut self) -> Vec<BTreeMap<String, usize>> {
        let mut exits = Vec::new();
        // Reversed, because CD++ serves a later link of one sender first.
        for link in self.top.links.iter().rev().filter(|link| link.to.component.is_none()) {
            let exit = self.exit(&link.from);
            exits.extend(exit.part.map(|part| (self.top.rank(&link.from), part, exit.port.clone())));
            self.links.push((exit, Terminal { part: None, port: link.to.port.clone() }));
        }
        exits.sort();
        let mut ranks = vec![BTreeMap::new(); self.drafts.len()];
        if !exits.is_sorted_by_key(|exit| exit.1) {
            for (tied, rank) in exits.chunk_by(|a, b| a.0 == b.0).zip(1..) {
                tied.iter().for_each(|(_, part, port)| _ = ranks[*part].insert(port.clone(), rank));
            }
        }
        ranks
    }
}

/// The sections of a part's components, and those that they name in turn, such as the rules of a cell space.
fn sections_used(file: &ModelFile, draft: &Draft) -> BTreeSet<usize> {
    let sections = &file.sections;
    let mut names: Vec<&str> =
        draft.components.iter().map(|&index| file.top.components[index].name.as_str()).collect();
    let mut used = BTreeSet::new();
    while let Some(name) = names.pop() {
        if let Some(index) = sections.index(name).filter(|&index| name != "top" && used.insert(index)) {
            let entries = sections.all[index]
                .entries
                .iter()
                .filter(|entry| !["in", "out", "link"].contains(&&*entry.key));
            names.extend(
                entries.flat_map(|entry| &entry.words).filter_map(|word| word.text.split('@').next()),
            );
        }
    }
    used
}

fn model_text(file: &ModelFile, draft: &Draft, sections: &BTreeSet<usize>) -> String {
    let mut text = String::from("[top]\n");
    let mut line = |key: &str, value: &str| {
        if !value.is_empty() {
            let _ = writeln!(text, "{key} : {value}");
        }
    };
    for component in draft.components.iter().map(|&index| &file.top.components[index]) {
        match &component.kind {
            Kind::Atomic(type_name) => line("components", &format!("{}@{type_name}", component.name)),
            Kind::Coupled(_) => line("components", &component.name),
        }
    }
    line(IDS_KEY, &draft.ids.join(" "));
    line("in", &draft.inputs.join(" "));
    line("out", &draft.outputs.join(" "));
    draft.links.iter().for_each(|link| line("link", link));
    for entry in file.sections.index("top").iter().flat_map(|&top| &file.sections.all[top].entries) {
        if entry.key.starts_with(char::is_alphabetic)
            && !["components", "in", "out", "link", "select", IDS_KEY].contains(&&*entry.key)
        {
            line(
                &entry.key,
                &entry.words.iter().map(|word| word.text.as_str()).collect::<Vec<_>>().join(" "),
            );
        }
    }
    for section in sections.iter().map(|&index| &file.sections.all[index]) {
        let _ = write!(text, "\n[{}]\n{}", section.name, section.text);
    }
    text
}
