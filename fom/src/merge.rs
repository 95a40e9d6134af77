//! Adds declarations to a model. What two modules both declare must agree; what only one says is kept.

use std::collections::{HashMap, HashSet};

use devsbridge_text::{Fault, Place};

use crate::model::{Alternative, Class, DataType, Definition, Enumerator, Exchange, Member, ObjectModel};

const MAX_CLASSES: usize = 500_000;
/// This is the limit for the members of one class, and for the fields of one record.
const MAX_MEMBERS: usize = 100_000;

fn refuse_past(limit: usize, count: usize, what: &str, place: &Place) -> Result<(), Fault> {
    let fault = || place.fault(format!("there are more than the limit of {limit} {what}"));
    if count > limit { Err(fault().remedy("leave out what the federation does not use")) } else { Ok(()) }
}

fn conflict(what: &str, old: (&str, &Place), new: (&str, &Place)) -> Fault {
    let cause = format!("{what} is `{}` here, but `{}` at {}", new.0, old.0, old.1);
    new.1.fault(cause).remedy("make the two agree, or leave one module out")
}

/// Fills a gap in `old` from `new`. An empty text is a gap.
fn unite(what: impl Fn() -> String, old: (&mut String, &Place), new: (String, &Place)) -> Result<(), Fault> {
    if old.0.is_empty() {
        *old.0 = new.0;
    } else if !new.0.is_empty() && *old.0 != new.0 {
        return Err(conflict(&what(), (old.0, old.1), (&new.0, new.1)));
    }
    Ok(())
}

fn unite_optional(
    what: impl Fn() -> String,
    old: (&mut Option<String>, &Place),
    new: (Option<String>, &Place),
) -> Result<(), Fault> {
    new.0.map_or(Ok(()), |text| unite(what, (old.0.get_or_insert_default(), old.1), (text, new.1)))
}

fn unite_exchange(name: &str, old: (&mut Exchange, &Place), new: (Exchange, &Place)) -> Result<(), Fault> {
    // Sharing is each module's own view, so it cannot conflict.
    let publishes = old.0.is_published() || new.0.is_published();
    let subscribes = old.0.is_subscribed() || new.0.is_subscribed();
    if publishes || subscribes {
        old.0.sharing = Some(
            [if publishes { "Publish" } else { "" }, if subscribes { "Subscribe" } else { "" }].concat(),
        );
    }
    unite_optional(
        || format!("the transportation of `{name}`"),
        (&mut old.0.transportation, old.1),
        (new.0.transportation, new.1),
    )?;
    unite_optional(|| format!("the order of `{name}`"), (&mut old.0.order, old.1), (new.0.order, new.1))
}

impl ObjectModel {
    pub(crate) fn add_class(&mut self, new: Class) -> Result<(), Fault> {
        let key = (new.kind, new.path().to_string());
        refuse_past(MAX_MEMBERS, new.members.len(), "members in one class", &new.place)?;
        let Some(old) = self.classes.get_mut(&key) else {
            refuse_past(MAX_CLASSES, self.classes.len() + 1, "classes", &new.place)?;
            self.index_next_class(&new.name);
            self.classes.insert(key, new);
            return Ok(());
        };
        // A bare mention, there only to hold subclasses, is a poor place to point at.
        if old.exchange == Exchange::default() && old.members.is_empty() {
            old.place = new.place.clone();
        }
        // Modules repeat a root with whatever their editor filled in, and nobody sends one.
        if old.path().is_empty() {
            old.exchange.transportation = old.exchange.transportation.take().or(new.exchange.transportation);
            old.exchange.order = old.exchange.order.take().or(new.exchange.order);
        } else {
            unite_exchange(&new.name, (&mut old.exchange, &old.place), (new.exchange, &new.place))?;
        }
        old.semantics = old.semantics.take().or(new.semantics);
        let positions: HashMap<String, usize> =
            old.members.iter().map(|member| member.name.clone()).zip(0..).collect();
        for member in new.members {
            match positions.get(&member.name) {
                Some(&position) if member.name.starts_with("HLAprivilegeToDelete") => {
                    old.members[position].datatype =
                        old.members[position].datatype.take().or(member.datatype);
                }
                Some(&position) => unite_member(&new.name, &mut old.members[position], member)?,
                None => old.members.push(member),
            }
        }
        Ok(())
    }

    pub(crate) fn add_type(&mut self, name: &str, new: DataType) -> Result<(), Fault> {
        if let Definition::Record { fields, .. } = &new.definition {
            refuse_past(MAX_MEMBERS, fields.len(), "fields in one record", &new.place)?;
        }
        // Modules that disagree are of different versions. Within one, editors leave rows that nothing uses.
        let is_in_one_module = self.types.get(name).is_some_and(|old| old.place.file == new.place.file);
        match self.unite_types(name, new) {
            Err(clash) if is_in_one_module => _ = self.clashes.entry(name.into()).or_insert(clash),
            outcome => outcome?,
        }
        Ok(())
    }

    fn unite_types(&mut self, name: &str, new: DataType) -> Result<(), Fault> {
        let Some(old) = self.types.get_mut(name).filter(|old| !old.definition.is_placeholder(name)) else {
            self.types.insert(name.into(), new);
            return Ok(());
        };
        let (old_place, new_place) = (&old.place, &new.place);
        let part = |part: &str, old: &mut String, new: String| {
            unite(|| format!("the {part} of the type `{name}`"), (old, old_place), (new, new_place))
        };
        match (&mut old.definition, new.definition) {
            (
                Definition::Enumeration { representation, enumerators },
                Definition::Enumeration { representation: r, enumerators: e },
            ) => {
                part("representation", representation, r)?;
                unite_enumerators(name, enumerators, e)
            }
            (
                Definition::Variant { discriminant, datatype, encoding, alternatives },
                Definition::Variant { discriminant: d, datatype: t, encoding: e, alternatives: a },
            ) => {
                part("discriminant", discriminant, d)?;
                part("discriminant's type", datatype, t)?;
                part("encoding", encoding, e)?;
                unite_alternatives(name, alternatives, a)
            }
            (same, new) if *same == new || new.is_placeholder(name) => Ok(()),
            (old, new) => Err(conflict(
                &format!("the type `{name}`"),
                (&old.summary(), old_place),
                (&new.summary(), new_place),
            )),
        }
    }

    pub(crate) fn add_setting(&mut self, name: String, value: &str, place: Place) -> Result<(), Fault> {
        match self.settings.get(&name) {
            Some((old, old_place)) if old != value => Err(conflict(&name, (old, old_place), (value, &place))),
            Some(_) => Ok(()),
            None => {
                self.settings.insert(name, (value.into(), place));
                Ok(())
            }
        }
    }
}

fn unite_member(class: &str, old: &mut Member, new: Member) -> Result<(), Fault> {
    let name = format!("{class}.{}", new.name);
    unite_optional(
        || format!("the type of `{name}`"),
        (&mut old.datatype, &old.place),
        (new.datatype, &new.place),
    )?;
    unite_exchange(&name, (&mut old.exchange, &old.place), (new.exchange, &new.place))
}

fn unite_enumerators(name: &str, old: &mut Vec<Enumerator>, new: Vec<Enumerator>) -> Result<(), Fault> {
    let by_name: HashMap<&str, &Enumerator> = old.iter().map(|known| (known.name.as_str(), known)).collect();
    let by_value: HashMap<&str, &Enumerator> =
        old.iter().map(|known| (known.value.as_str(), known)).collect();
    // One module may give a name several values, and another may repeat them all.
    let pairs: HashSet<_> = old.iter().map(|known| (known.name.clone(), known.value.clone())).collect();
    let mut added = Vec::new();
    for new in new.into_iter().filter(|new| !pairs.contains(&(new.name.clone(), new.value.clone()))) {
        match (by_name.get(new.name.as_str()), by_value.get(new.value.as_str())) {
            (Some(known), _) => {
                return Err(conflict(
                    &format!("`{}` of `{name}`", new.name),
                    (&known.value, &known.place),
                    (&new.value, &new.place),
                ));
            }
            (None, Some(known)) => {
                return Err(conflict(
                    &format!("the value {} of `{name}`", new.value),
                    (&known.name, &known.place),
                    (&new.name, &new.place),
                ));
            }
            (None, None) => added.push(new),
        }
    }
    old.extend(added);
    Ok(())
}

fn unite_alternatives(name: &str, old: &mut Vec<Alternative>, new: Vec<Alternative>) -> Result<(), Fault> {
    let summary =
        |choice: &Alternative| format!("{}: {}", choice.name, choice.datatype.as_deref().unwrap_or("NA"));
    let each = |choice: &Alternative| {
        choice.enumerators.split(',').map(|one| one.trim().to_string()).collect::<Vec<_>>()
    };
    let taken: HashMap<String, usize> = old
        .iter()
        .enumerate()
        .flat_map(|(index, known)| each(known).into_iter().map(move |one| (one, index)))
        .collect();
    for new in new {
        let mut adds = false;
        for enumerator in each(&new) {
            match taken.get(&enumerator).map(|&index| &old[index]) {
                Some(known) if summary(known) != summary(&new) => {
                    let what = format!("the alternative for `{enumerator}` in `{name}`");
                    return Err(conflict(
                        &what,
                        (&summary(known), &known.place),
                        (&summary(&new), &new.place),
                    ));
                }
                known => adds |= known.is_none(),
            }
        }
        old.extend(adds.then_some(new));
    }
    Ok(())
}

impl Definition {
    /// Whether it only holds the name `name`, so that a real definition may take its place.
    fn is_placeholder(&self, name: &str) -> bool {
        match self {
            Self::Basic { bits, .. } => *bits == 0,
            Self::Alias(other) | Self::Array { element: other, .. } if other.is_empty() => true,
            Self::Alias(other) => other == name,
            Self::Record { fields, .. } => fields.is_empty(),
            _ => false,
        }
    }

    fn summary(&self) -> String {
        match self {
            Self::Basic { bits, big_endian, number } => {
                format!("{bits} bits, {number:?}, {}-endian", if *big_endian { "big" } else { "little" })
            }
            Self::Alias(other) => other.clone(),
            Self::Enumeration { .. } => "an enumeration".into(),
            Self::Array { element, cardinality, encoding } => {
                format!("{encoding} of {element}, {cardinality}")
            }
            Self::Record { encoding, fields } => {
                let fields: Vec<_> =
                    fields.iter().map(|(name, datatype)| format!("{name}: {datatype}")).collect();
                format!("{encoding} {{{}}}", fields.join(", "))
            }
            Self::Variant { .. } => "a variant record".into(),
        }
    }
}
