//! Matches the ports of an existing model to classes.

use std::collections::HashSet;

use devsbridge_convert::Step;
use devsbridge_text::Fault;

use super::conversion::{ALIKE, Draft, likeness, pairs};
use super::names::{Name, comment, identifier, plain};
use super::{Mapping, ModelPort, Wanted, fields, user_classes, warn_of_left_out};
use crate::{Catalog, ClassId, ClassKind};

/// Where nothing else speaks for a match, the names must be this alike.
const NEARLY_THE_SAME: f64 = 0.8;

/// The mappings, and a line for each of the model's own ports that has none.
pub fn match_ports(
    catalog: &mut Catalog,
    federate: &str,
    ports: &[ModelPort],
    wanted: Wanted,
) -> Result<(Vec<Mapping>, Vec<String>), Fault> {
    let (mut mappings, mut unmatched, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
    for is_input in [true, false] {
        let ports = Vec::from_iter(ports.iter().filter(|port| port.is_input == is_input));
        let ids =
            if wanted.is_open() { namesakes(catalog, &ports) } else { wanted.classes(catalog, is_input)? };
        let mut classes = Vec::new();
        for id in ids {
            let mapping = Mapping::new(catalog, id, is_input, wanted.is_open(), wanted.place, &mut left_out)?;
            classes.push(Class { name: Name::new(catalog.class(id).leaf()), id, mapping });
        }
        let matcher = Matcher { catalog, federate, ports: &ports, classes: &classes };
        let matched = matcher.mappings(wanted.is_open());
        let has_none =
            |port: &&&ModelPort| matched.iter().all(|mapping| mapping.port.as_ref() != Some(&port.name));
        let word = if is_input { "input" } else { "output" };
        let left = ports.iter().filter(|port| !port.is_inner).filter(has_none);
        unmatched.extend(left.map(|port| comment(&format!("the {word} port {}", port.name))));
        mappings.extend(matched);
    }
    warn_of_left_out(left_out);
    Ok((mappings, unmatched))
}

/// The member that a port's name has after that of a class, in its plain spelling. It is empty where the names are the same.
fn member_in(port: &Name, class: &Name, catalog: &Catalog, id: ClassId) -> Option<String> {
    let is_member = |rest: &&str| {
        rest.is_empty() || catalog.data_members(id).iter().any(|(_, member)| plain(&member.name) == *rest)
    };
    port.after(class).find(is_member).map(Into::into)
}

/// Where no class is asked for: for each port, the one class that is named most like it.
fn namesakes(catalog: &Catalog, ports: &[&ModelPort]) -> Vec<ClassId> {
    let names = Vec::from_iter(user_classes(catalog).map(|id| (id, Name::new(catalog.class(id).leaf()))));
    let namesake = |port: &&ModelPort| {
        let port = Name::new(&port.name);
        let score = |(id, name): &(ClassId, Name)| match member_in(&port, name, catalog, *id) {
            Some(member) => (if member.is_empty() { 2.0 } else { 1.0 }, *id),
            None => (port.likeness(name), *id),
        };
        let mut near = Vec::from_iter(names.iter().map(score).filter(|(score, _)| *score >= NEARLY_THE_SAME));
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        near.first().filter(|best| near.get(1).is_none_or(|next| next.0 < best.0)).map(|best| best.1)
    };
    let found = ports.iter().filter(|port| !port.is_inner).filter_map(namesake);
    indexmap::IndexSet::<_>::from_iter(found).into_iter().collect()
}

struct Class {
    id: ClassId,
    name: Name,
    mapping: Mapping,
}

/// The ports and the classes of one direction.
struct Matcher<'a> {
    catalog: &'a Catalog,
    federate: &'a str,
    ports: &'a [&'a ModelPort],
    classes: &'a [Class],
}

/// A port and a class, by their places, with what speaks for them.
struct Candidate {
    port: usize,
    class: usize,
    /// As [`member_in`] gives it.
    member: Option<String>,
    /// How alike the port is to the class in name, and to the nearest of its fields.
    by_class: f64,
    by_field: f64,
    score: f64,
}

impl Matcher<'_> {
    /// The best first, and inner ports after all of the model's own. Among equals, ports and classes pair in the order in which they were given.
    fn candidates(&self) -> Vec<Candidate> {
        const WEIGHT_OF_FIELD: f64 = 0.7;
        const WEIGHT_OF_TYPE: f64 = 0.1;
        let mut candidates = Vec::new();
        for (class, Class { id, name, mapping }) in self.classes.iter().enumerate() {
            let fields = fields::of_members(&self.catalog.model, &mapping.members);
            for (port, described) in self.ports.iter().enumerate() {
                let (parts, mut names) = (described.parts(), described.names());
                names.extend(
                    described.type_name.iter().filter_map(|text| Some(Name::new(text.split_once('{')?.0))),
                );
                let pairs = pairs(&parts, &fields, mapping.is_input);
                let member = member_in(&Name::new(&described.name), name, self.catalog, *id);
                let by_class =
                    if member.is_some() { 2.0 } else { likeness(&names, std::slice::from_ref(name)) };
                let (by_field, fit) = pairs.first().map_or((0.0, 0.0), |best| (best.likeness, best.fit));
                let score = by_class + WEIGHT_OF_FIELD * by_field + WEIGHT_OF_TYPE * fit;
                candidates.push(Candidate { port, class, member, by_class, by_field, score });
            }
        }
        let is_inner = |candidate: &Candidate| self.ports[candidate.port].is_inner;
        candidates.sort_by(|a, b| is_inner(a).cmp(&is_inner(b)).then(b.score.total_cmp(&a.score)));
        candidates
    }

    /// Each class gets its best port, and then each port that is left goes to a class that clearly has a place for it.
    fn mappings(&self, is_open: bool) -> Vec<Mapping> {
        let (candidates, mut used) = (self.candidates(), HashSet::new());
        let has_own_ports = self.ports.iter().any(|port| !port.is_inner);
        let mut mappings = vec![Vec::<Mapping>::new(); self.classes.len()];
        for is_first_round in [true, false] {
            for candidate in &candidates {
                let (port, known) = (self.ports[candidate.port], &mut mappings[candidate.class]);
                let by_name = candidate.by_class.max(candidate.by_field);
                let is_fit = match () {
                    () if is_open => !port.is_inner && candidate.by_class >= NEARLY_THE_SAME,
                    () if is_first_round => !port.is_inner || !has_own_ports || by_name >= NEARLY_THE_SAME,
                    () => !port.is_inner && by_name >= NEARLY_THE_SAME,
                };
                if !is_fit || known.is_empty() != is_first_round || used.contains(&candidate.port) {
                    continue;
                }
                let left = (0..self.ports.len()).filter(|&other| self.ports[other].is_inner == port.is_inner);
                let mapping =
                    self.mapping(candidate, left.filter(|port| !used.contains(port)).count(), is_first_round);
                if !known.iter().any(|other| mapping.overwrites(other)) {
                    used.insert(candidate.port);
                    known.push(mapping);
                }
            }
        }
        let or_portless = |(class, mappings): (&Class, Vec<Mapping>)| match mappings.is_empty() && !is_open {
            true => vec![Mapping {
                conversion: Some(self.draft(class, Draft::default(), true)),
                ..class.mapping.clone()
            }],
            false => mappings,
        };
        self.classes.iter().zip(mappings).flat_map(or_portless).collect()
    }

    fn mapping(&self, candidate: &Candidate, ports_left: usize, is_first: bool) -> Mapping {
        let (port, class) = (self.ports[candidate.port], &self.classes[candidate.class]);
        let fields = fields::of_members(&self.catalog.model, &class.mapping.members);
        let member = candidate.member.as_deref().filter(|member| !member.is_empty());
        let draft = Draft::new(&port.parts(), &fields, port.is_input, candidate.member.is_some(), member);
        let guess = match () {
            () if candidate.member.is_some() => None,
            () if candidate.by_class > 0.0 => Some("the names are alike".into()),
            () if candidate.by_field >= ALIKE => Some("a field is like it".into()),
            () if ports_left == 1 => Some("it is the only port left".into()),
            () => Some(format!("none of the {ports_left} ports left fits better")),
        };
        let draft = self.draft(class, Draft { port_type: port.type_name.clone(), ..draft }, is_first);
        Mapping { port: Some(port.name.clone()), guess, conversion: Some(draft), ..class.mapping.clone() }
    }

    fn draft(&self, Class { mapping, .. }: &Class, draft: Draft, lists_fields: bool) -> Draft {
        let names_an_object = mapping.kind == ClassKind::Object && !mapping.is_input;
        let instance = names_an_object.then(|| format!("{}_{}", self.federate, identifier(&mapping.class)));
        Draft { instance, lists_fields, ..draft }
    }
}

impl Mapping {
    /// A member is sent whole, so two ports that set fields of one would each set the other's to zero.
    fn overwrites(&self, other: &Self) -> bool {
        let members = |mapping: &Self| -> HashSet<_> {
            let assignments = mapping.conversion.iter().flat_map(|draft| &draft.assignments);
            let name = |step: &Step| if let Step::Field(name) = step { Some(name.clone()) } else { None };
            assignments.filter_map(|assignment| name(assignment.path.first()?)).collect()
        };
        !self.is_input && !members(self).is_disjoint(&members(other))
    }
}
