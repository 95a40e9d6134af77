//! Matches an existing model's ports to classes by name.

use std::collections::{HashMap, HashSet};

use devsbridge_fom::{Catalog, ClassId, ClassKind, Form};
use devsbridge_text::{Fault, Place};

use super::{Mapping, user_classes, warn_of_left_out};
use crate::plan::{Direction, FederatePlan};

/// Letters and digits alone, in lower case.
fn plain(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// A port's name as it is, and without a word that only tells its direction.
fn spellings(port: &str) -> Vec<String> {
    let port = port.to_lowercase();
    let without_start = ["in_", "out_", "i_", "o_"].into_iter().filter_map(|word| port.strip_prefix(word));
    let without_end = ["in", "out"].into_iter().filter_map(|word| port.strip_suffix(word));
    [port.as_str()].into_iter().chain(without_start).chain(without_end).map(plain).collect()
}

/// The mappings, and a line for each port or named class that has none.
pub fn match_ports(
    catalog: &mut Catalog,
    federate: &FederatePlan,
    [subscribe, publish]: [&[String]; 2],
    place: &Place,
) -> Result<(Vec<Mapping>, Vec<String>), Fault> {
    let (mut mappings, mut unmatched, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
    for (direction, names) in [(Direction::Input, subscribe), (Direction::Output, publish)] {
        let named = names
            .iter()
            .map(|name| Ok(ClassId(catalog.model.find(name, place)?.0)))
            .collect::<Result<Vec<_>, Fault>>()?;
        let candidates = if subscribe.is_empty() && publish.is_empty() {
            user_classes(catalog).collect()
        } else {
            named.clone()
        };
        let (mut used, mut index) = (HashSet::new(), Index::of(catalog, candidates));
        for port in direction.of(&federate.ports).into_iter().flatten() {
            let is_numeric = direction.of(&federate.numeric).is_some_and(|ports| ports.contains(port));
            let matched = match &index.classes_named(catalog, port)[..] {
                [] => Err("no class has its name".into()),
                [(class, member)] => {
                    used.insert(*class);
                    let mapping = Mapping::new(
                        catalog,
                        (*class, member.as_deref()),
                        direction,
                        false,
                        place,
                        &mut left_out,
                    )?;
                    shape(Mapping { port: port.clone(), ..mapping }, is_numeric, &federate.name)
                }
                _ => Err("several classes have its name; choose with --subscribe or --publish".into()),
            };
            match matched {
                Ok(mapping) => mappings.push(mapping),
                Err(reason) => {
                    unmatched.push(super::comment(&format!("the {} port {port}: {reason}", direction.word())))
                }
            }
        }
        let unused = named.iter().filter(|class| !used.contains(*class));
        unmatched.extend(unused.map(|&class| {
            super::comment(&format!(
                "the class {}: no {} port has its name",
                catalog.class(class).path(),
                direction.word()
            ))
        }));
    }
    warn_of_left_out(left_out);
    Ok((mappings, unmatched))
}

/// Classes, and the members of those that have been looked into, by their plain names.
struct Index {
    classes: HashMap<String, Vec<ClassId>>,
    members: HashMap<ClassId, HashMap<String, String>>,
}

impl Index {
    fn of(catalog: &Catalog, candidates: Vec<ClassId>) -> Self {
        let mut classes = HashMap::<_, Vec<_>>::new();
        candidates
            .into_iter()
            .for_each(|class| classes.entry(plain(catalog.class(class).leaf())).or_default().push(class));
        Self { classes, members: HashMap::new() }
    }

    /// Classes called like a port, or else the members that it names as `class_member`.
    fn classes_named(&mut self, catalog: &Catalog, port: &str) -> Vec<(ClassId, Option<String>)> {
        let called = |spelling: String| {
            if let Some(classes) = self.classes.get(&spelling) {
                return Some(classes.iter().map(|&class| (class, None)).collect());
            }
            let mut found = Vec::new();
            for (start, rest) in spelling.char_indices().map(|(at, _)| spelling.split_at(at)) {
                for &class in self.classes.get(start).into_iter().flatten() {
                    let names = || {
                        catalog
                            .data_members(class)
                            .into_iter()
                            .rev()
                            .map(|(_, member)| (plain(&member.name), member.name.clone()))
                            .collect()
                    };
                    found.extend(
                        self.members
                            .entry(class)
                            .or_insert_with(names)
                            .get(rest)
                            .map(|name| (class, Some(name.clone()))),
                    );
                }
            }
            Some(found).filter(|found| !found.is_empty())
        };
        spellings(port).into_iter().find_map(called).unwrap_or_default()
    }
}

/// A model that was not written for the FOM most likely has bare values, so a lone member is mapped as one.
fn shape(mut mapping: Mapping, is_numeric: bool, federate: &str) -> Result<Mapping, String> {
    let (is_object, is_input) = (mapping.kind == ClassKind::Object, mapping.is_input());
    match &mapping.members[..] {
        [only]
            if !is_numeric
                || !(matches!(only.codec.form(), Form::Text | Form::Array | Form::Record)
                    || is_object && is_input) =>
        {
            mapping.shape.push((mapping.kind.member_word(), (&only.name).into()));
            mapping.shape.extend(
                (is_numeric && is_input && only.codec.form() == Form::Enumerator)
                    .then(|| ("numeric", true.into())),
            );
        }
        [] if !is_object => mapping.shape.extend(is_input.then(|| ("constant", 1.into()))),
        _ if is_numeric => {
            return Err(format!(
                "it carries numbers and {} does not; map it to one member by hand",
                mapping.class
            ));
        }
        _ => {}
    }
    mapping.shape.extend(
        (is_object && !is_input).then(|| ("instance", format!("{federate}_{}", mapping.identifier).into())),
    );
    Ok(mapping)
}
