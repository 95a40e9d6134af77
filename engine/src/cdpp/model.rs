//! The structure of a model: components, ports and links. It needs no knowledge of the atomic types.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use devsbridge_text::{Fault, Place, Source};

use super::inner_ports::ADDED;
use super::sections::{Sections, Word};
use crate::mend::{Mend, MendLog};

pub(crate) const REWRITE_GRAPH: &str =
    "write its states as a phase model (docs/phase-models.md), or as a C++ atomic";

const MAX_DEPTH: usize = 500;
/// A section may be used many times over, so a short file could otherwise fill the memory.
const MAX_ELEMENTS: usize = 5_000_000;

/// The key of `[top]` under which a part lists the numbers of its components.
pub(crate) const IDS_KEY: &str = "ids_in_whole";

/// Ports in their order, which can be found by name among any number.
pub type Names = indexmap::IndexSet<String>;

/// A `.ma` file, read and checked.
#[derive(Debug)]
pub struct ModelFile {
    file: Place,
    folder: PathBuf,
    pub(crate) sections: Sections,
    pub(crate) top: Coupled,
    /// The places of the parameters that were given from outside.
    pub(super) overrides: Vec<Place>,
    /// The outputs of the top model that have been added to read inner ports.
    pub(crate) watched: Names,
    /// Those of its C++ sources too, once it has been set up.
    pub mends: MendLog,
}

#[derive(Debug, Default)]
pub(crate) struct Coupled {
    pub inputs: Names,
    pub outputs: Names,
    pub components: Vec<Component>,
    pub links: Vec<Link>,
    pub cellular: bool,
    /// How far down the shallowest atomic behind each output port is.
    depths: HashMap<String, u32>,
}

#[derive(Debug)]
pub(crate) struct Component {
    pub name: String,
    pub line: usize,
    pub kind: Kind,
    /// An atomic's ports, once it has been built.
    pub declared: OnceCell<Declared>,
}

/// The ports of an atomic, on the sides on which its type declares them.
#[derive(Debug)]
pub(crate) struct Declared {
    pub inputs: Names,
    pub outputs: Names,
    /// Whether a link may use each of them on either side, as with C++ atomics.
    pub is_two_way: bool,
    /// Whether it takes only numbers, and whether it sends only numbers.
    pub is_numeric: (bool, bool),
}

#[derive(Debug)]
pub(crate) enum Kind {
    Atomic(String),
    Coupled(Box<Coupled>),
}

#[derive(Debug)]
pub(crate) struct Link {
    pub from: Endpoint,
    pub to: Endpoint,
    pub line: usize,
}

/// A port of a component, or of the coupled model itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Endpoint {
    pub component: Option<usize>,
    pub port: String,
}

impl Component {
    /// Itself, unless it is a coupled model with components of its own.
    pub fn leaves(&self) -> Box<dyn Iterator<Item = &Component> + '_> {
        match &self.kind {
            Kind::Coupled(inner) if !inner.cellular => Box::new(inner.leaves()),
            _ => Box::new(std::iter::once(self)),
        }
    }

    /// The names from the top model down to this one, given those down to its parent.
    pub fn path_in(&self, parent: &str) -> String {
        if parent.is_empty() { self.name.clone() } else { format!("{parent}/{}", self.name) }
    }
}

impl Link {
    /// Whether it leads from an input of a coupled model straight to an output of the same model.
    pub fn is_direct(&self) -> bool {
        self.from.component.is_none() && self.to.component.is_none()
    }
}

impl Coupled {
    /// The atomics and cell spaces at every depth, in order of declaration.
    pub fn leaves(&self) -> impl Iterator<Item = &Component> {
        self.components.iter().flat_map(Component::leaves)
    }

    pub(super) fn add_link(&mut self, link: Link) {
        if link.to.component.is_none() && link.from.component.is_some() {
            let depth = self.rank(&link.from).0;
            self.depths
                .entry(link.to.port.clone())
                .and_modify(|least| *least = depth.min(*least))
                .or_insert(depth);
        }
        self.links.push(link);
    }

    /// Where messages from this sender come among those of one step: ports with shallower atomics behind them
    /// first, then in the order of `components`, and the model's own inputs last.
    pub fn rank(&self, sender: &Endpoint) -> (u32, usize) {
        let Some(index) = sender.component else { return (u32::MAX, 0) };
        match &self.components[index].kind {
            Kind::Atomic(_) => (1, index),
            Kind::Coupled(inner) => (1 + inner.depths.get(&sender.port).unwrap_or(&1), index),
        }
    }
}

impl ModelFile {
    pub fn read(path: &Path) -> Result<Self, Fault> {
        if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("cdd")) {
            let fault =
                Place::whole(path).fault("this is a DEVS graph, and devsbridge does not run .cdd files");
            return Err(fault.remedy(REWRITE_GRAPH));
        }
        Self::parse(&Source::read(path)?)
    }

    /// Whether a coupled model of this name, in lower case, is part of the model.
    pub fn has_coupled(&self, name: &str) -> bool {
        let mut models = vec![&self.top];
        while let Some(model) = models.pop() {
            for component in &model.components {
                match &component.kind {
                    Kind::Coupled(_) if component.name == name => return true,
                    Kind::Coupled(inner) => models.push(inner),
                    Kind::Atomic(_) => {}
                }
            }
        }
        false
    }

    pub fn parse(source: &Source) -> Result<Self, Fault> {
        let mends = MendLog::default();
        let sections = Sections::parse(source, &mends)?;
        let mut reader = Reader {
            source,
            sections: &sections,
            mends: &mends,
            ancestors: vec![],
            created: HashSet::new(),
            elements: 0,
        };
        let top = reader.coupled("top", 1)?;
        let folder = source.path().parent().unwrap_or(Path::new("")).into();
        Ok(Self {
            file: source.line(0),
            folder,
            sections,
            top,
            overrides: Vec::new(),
            watched: Names::new(),
            mends,
        })
    }

    pub fn inputs(&self) -> &Names {
        &self.top.inputs
    }

    pub fn outputs(&self) -> &Names {
        &self.top.outputs
    }

    /// Each model's name and its parent's, with the number that classic CD++ gives it: 1 for the top model, and on
    /// from there in order of declaration. The part of a split lists its components' numbers in the whole model.
    pub(crate) fn identities(&self) -> Vec<(&str, &str, usize)> {
        fn add<'a>(
            component: &'a Component,
            parent: &'a str,
            next: &mut usize,
            all: &mut Vec<(&'a str, &'a str, usize)>,
        ) {
            all.push((&component.name, parent, *next));
            *next = next.saturating_add(1);
            if let Kind::Coupled(inner) = &component.kind {
                inner.components.iter().for_each(|child| add(child, &component.name, next, all));
            }
        }
        let (mut all, mut next, mut listed) =
            (vec![("top", "root", 1)], 2, self.sections.words("top", IDS_KEY).iter());
        for component in &self.top.components {
            next = listed.next().and_then(|word| word.text.parse().ok()).unwrap_or(next);
            add(component, "top", &mut next, &mut all);
        }
        all
    }

    /// Lets it find the files beside it after the process has changed its folder.
    pub fn anchor(&mut self) -> std::io::Result<()> {
        self.folder = std::path::absolute(self.folder.join("."))?;
        Ok(())
    }

    pub(crate) fn place(&self, line: usize) -> Place {
        self.override_at(line).cloned().unwrap_or_else(|| Place { line, ..self.file.clone() })
    }

    pub(crate) fn refuse_cellular(&self, component: &Component) -> Fault {
        let cause =
            format!("`{}` is a cellular model, which the bundled engine does not run", component.name);
        self.place(component.line).fault(cause).remedy(crate::library::USE_REAL_CDPP)
    }

    /// In classic order, nothing passes along a link from an input of the top model straight to its output.
    pub(crate) fn warn_of_direct_links(&self) {
        for link in self.top.links.iter().filter(|link| link.is_direct()) {
            let fault = self
                .place(link.line)
                .fault("as in classic CD++, nothing passes from an input straight to an output");
            fault.remedy("lead it through an atomic, or choose parallel ties").warn();
        }
    }

    /// CD++ lets a link use a port of a C++ atomic against its declared direction. Call this once the atomics are built.
    pub(crate) fn note_turned_ports(&self, model: &Coupled) {
        for link in model.links.iter().filter(|link| link.line != ADDED) {
            for (end, sends) in [(&link.from, true), (&link.to, false)] {
                let Some(atomic) = end.component.map(|index| &model.components[index]) else { continue };
                let Some(Declared { inputs, outputs, is_two_way: true, .. }) = atomic.declared.get() else {
                    continue;
                };
                let (right, declared, used) =
                    if sends { (outputs, "input", "output") } else { (inputs, "output", "input") };
                if !right.contains(&end.port) {
                    let change = format!(
                        "the port `{}` of `{}` is declared as an {declared}, and this link turns it into an {used}",
                        end.port, atomic.name
                    );
                    let remedy =
                        "a link names the sender first; if this one does, declare the port on its other side";
                    self.mends.note(Mend::at(&self.place(link.line), change).doubtful(remedy));
                }
            }
        }
        for component in &model.components {
            if let Kind::Coupled(inner) = &component.kind {
                self.note_turned_ports(inner);
            }
        }
    }

    /// Only the top model may link an input straight to an output.
    pub(crate) fn refuse_direct_links(&self, coupled: &Coupled, path: &str) -> Result<(), Fault> {
        coupled.links.iter().find(|link| link.is_direct()).map_or(Ok(()), |link| {
            let cause = format!("`{path}` links an input straight to its output `{}`", link.to.port);
            let remedy = "link the sender to the receiver in the enclosing model; CD++ aborts on such a link";
            Err(self.place(link.line).fault(cause).remedy(remedy))
        })
    }

    /// Where the files that the model names are.
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }
}

/// The number of a port among the `right` ones. `None` for a port that faces the wrong way: CD++ loads such a link,
/// and nothing passes along it.
pub(crate) fn find_port(
    mends: &MendLog,
    place: &Place,
    owner: &str,
    port: &str,
    right: &Names,
    wrong: &Names,
) -> Result<Option<usize>, Fault> {
    let number = right.get_index_of(port);
    if number.is_none() && !wrong.contains(port) {
        return Err(place.fault(format!("`{owner}` has no port `{port}`")).suggest(port, right));
    }
    if number.is_none() {
        let cause = format!("the port `{port}` of `{owner}` faces the other way, so this link is left out");
        mends.note(Mend::at(place, cause).doubtful("a link names the sender first, then the receiver"));
    }
    Ok(number)
}

struct Reader<'a> {
    source: &'a Source,
    sections: &'a Sections,
    mends: &'a MendLog,
    ancestors: Vec<&'a str>,
    /// CD++ looks names up among all the models made so far, wherever they are.
    created: HashSet<&'a str>,
    elements: usize,
}

impl<'a> Reader<'a> {
    fn coupled(&mut self, name: &'a str, line: usize) -> Result<Coupled, Fault> {
        let place = self.source.line(line);
        let Some(section) = self.sections.index(name).map(|index| &self.sections.all[index]) else {
            let remedy = match name {
                "top" => "a model starts from a section named [top]".into(),
                _ => format!("add that section, or write `{name}@Type` if it is an atomic"),
            };
            return Err(place
                .fault(format!("the coupled model `{name}` has no section [{name}]"))
                .remedy(remedy));
        };
        if self.ancestors.contains(&name) {
            return Err(place
                .fault(format!("`{name}` contains itself"))
                .remedy("give the inner model another name"));
        }
        self.elements += 1 + section.entries.iter().map(|entry| entry.words.len()).sum::<usize>();
        if self.ancestors.len() > MAX_DEPTH || self.elements > MAX_ELEMENTS {
            let cause = format!(
                "the model is past the limit of {MAX_DEPTH} levels or {MAX_ELEMENTS} components, ports and link ends"
            );
            return Err(place.fault(cause).remedy("divide it into several federates"));
        }
        self.created.insert(name);
        let mut coupled = Coupled {
            inputs: self.ports(name, "in"),
            outputs: self.ports(name, "out"),
            ..Coupled::default()
        };
        if let Some(kind) = self.sections.words(name, "type").first().filter(|_| !self.ancestors.is_empty()) {
            if kind.text != "cell" && kind.text != "flat" {
                let fault = self
                    .source
                    .line(kind.line)
                    .fault(format!("`{}` is not a type of coupled model", kind.text));
                return Err(fault.suggest(&kind.text, ["cell"]));
            }
            return Ok(Coupled { cellular: true, ..coupled });
        }
        if self.sections.words(name, "components").is_empty() {
            let fault =
                self.source.line(section.line).fault(format!("the coupled model `{name}` has no components"));
            return Err(fault.remedy(format!(
                "add `components : ...`, or write `{name}@Type` where it is used if it is an atomic"
            )));
        }
        self.ancestors.push(name);
        for word in self.sections.words(name, "components") {
            coupled.components.push(self.component(word)?);
        }
        self.ancestors.pop();
        self.turn_misdeclared_ports(name, &mut coupled);
        self.links(name, &mut coupled)?;
        Ok(coupled)
    }

    fn ports(&self, name: &str, key: &str) -> Names {
        self.sections.words(name, key).iter().map(|word| word.text.clone()).collect()
    }

    fn component(&mut self, word: &'a Word) -> Result<Component, Fault> {
        let (name, kind) = match word.text.split_once('@') {
            Some(("", _) | (_, "")) => {
                let fault = self.source.line(word.line).fault(format!("`{}` is not a component", word.text));
                return Err(fault.remedy("write name@Type with no spaces"));
            }
            Some((name, type_name)) => (name, Kind::Atomic(type_name.into())),
            None => (word.text.as_str(), Kind::Coupled(Box::new(self.coupled(&word.text, word.line)?))),
        };
        self.created.insert(name);
        Ok(Component { name: name.into(), line: word.line, kind, declared: OnceCell::new() })
    }

    /// CD++ does not check direction, and published models list inputs under `out`. The links tell the truth.
    fn turn_misdeclared_ports(&self, name: &str, coupled: &mut Coupled) {
        let words = self.sections.words(name, "link");
        let own_ends = |first: usize| {
            let ends = words
                .iter()
                .skip(first)
                .step_by(2)
                .map(|word| word.text.split_once('@').unwrap_or((&word.text, name)));
            ends.filter(|&(_, owner)| owner == name).map(|(port, _)| port).collect::<HashSet<_>>()
        };
        let (senders, receivers) = (own_ends(0), own_ends(1));
        let turn =
            |listed: &mut Names, other: &mut Names, right: &HashSet<&str>, wrong: &HashSet<&str>, key| {
                for port in listed
                    .extract_if(.., |port| wrong.contains(port.as_str()) && !right.contains(port.as_str()))
                {
                    if !other.contains(&port) {
                        let word = self.sections.words(name, key).iter().find(|word| word.text == port);
                        let change =
                            format!("`{port}` is listed under `{key}`, but is taken as its links use it");
                        let mend = Mend::at(&self.source.line(word.map_or(0, |word| word.line)), change);
                        self.mends.note(mend.doubtful("list it on the other side, or turn its links round"));
                        other.insert(port);
                    }
                }
            };
        turn(&mut coupled.outputs, &mut coupled.inputs, &receivers, &senders, "out");
        turn(&mut coupled.inputs, &mut coupled.outputs, &senders, &receivers, "in");
    }

    fn links(&self, name: &str, coupled: &mut Coupled) -> Result<(), Fault> {
        let words = self.sections.words(name, "link");
        if words.len() % 2 == 1 {
            let odd =
                words.chunk_by(|a, b| a.line == b.line).find(|line| line.len() % 2 == 1).unwrap_or(words);
            let fault = self.source.line(odd[0].line).fault("this link has an odd number of ends");
            return Err(fault.remedy("write `link : sender receiver`, each as port or port@component"));
        }
        let children: HashMap<&str, usize> =
            coupled.components.iter().map(|c| c.name.as_str()).zip(0..).collect();
        let mut links = Vec::new();
        for pair in words.chunks(2) {
            let from = self.end(name, coupled, &children, &pair[0], true)?;
            let to = self.end(name, coupled, &children, &pair[1], false)?;
            links.extend(from.zip(to).map(|(from, to)| Link { from, to, line: pair[0].line }));
        }
        links.into_iter().for_each(|link| coupled.add_link(link));
        Ok(())
    }

    /// `None` for an end that CD++ loads but cannot use.
    fn end(
        &self,
        parent: &str,
        coupled: &Coupled,
        children: &HashMap<&str, usize>,
        word: &Word,
        sends: bool,
    ) -> Result<Option<Endpoint>, Fault> {
        let place = self.source.line(word.line);
        let (port, owner) = word.text.split_once('@').unwrap_or((&word.text, parent));
        let component = children.get(owner).copied().filter(|_| word.text.contains('@'));
        let end = Endpoint { component, port: port.into() };
        let (model, is_input) = match component.map(|index| &coupled.components[index].kind) {
            Some(Kind::Atomic(_)) => return Ok(Some(end)),
            Some(Kind::Coupled(inner)) => (&**inner, !sends),
            None if owner == parent => (coupled, sends),
            None if self.created.contains(owner.split('(').next().unwrap_or(owner)) => {
                let cause = format!("`{owner}` is not a component of `{parent}`, so this link is left out");
                self.mends.note(
                    Mend::at(&place, cause).doubtful("lead it through the ports of the models in between"),
                );
                return Ok(None);
            }
            None => {
                let fault = place.fault(format!("`{parent}` has no component `{owner}`"));
                return Err(fault.suggest(owner, coupled.components.iter().map(|component| &component.name)));
            }
        };
        let (right, wrong) =
            if is_input { (&model.inputs, &model.outputs) } else { (&model.outputs, &model.inputs) };
        Ok(find_port(self.mends, &place, owner, port, right, wrong)?.map(|_| end))
    }
}
