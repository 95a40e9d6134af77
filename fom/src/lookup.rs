//! Finds classes and members by the names that users write.

use std::collections::HashMap;
use std::hash::BuildHasher;

use devsbridge_text::{Fault, Place, near_name};

use crate::{Class, ClassKind, ObjectModel};

fn hash(tail: &str) -> u64 {
    foldhash::fast::FixedState::default().hash_one(tail.to_lowercase())
}

/// From the last part of a name to the whole of it.
fn tails(name: &str) -> impl Iterator<Item = &str> {
    name.rmatch_indices('.').map(|(dot, _)| &name[dot + 1..]).chain([name])
}

impl ObjectModel {
    /// Lets the class that is added next be found by this name.
    pub(crate) fn index_next_class(&mut self, name: &str) {
        tails(name).for_each(|tail| self.by_tail.entry(hash(tail)).or_default().push(self.classes.len()));
    }

    /// Up to `most` of the classes that a name may mean.
    fn classes_named(&self, name: &str, most: usize) -> Vec<(usize, &Class)> {
        for kind in [ClassKind::Interaction, ClassKind::Object] {
            let path = kind.path(name);
            if let Some((index, _, class)) =
                self.classes.get_full(&(kind, path.to_string())).filter(|_| path != name)
            {
                return vec![(index, class)];
            }
        }
        let ending = |fold: fn(&str) -> String| {
            let alike = self
                .by_tail
                .get(&hash(name))
                .into_iter()
                .flatten()
                .map(|&index| (index, &self.classes[index]));
            alike
                .filter(|(_, class)| tails(&class.name).any(|tail| fold(tail) == fold(name)))
                .take(most)
                .collect()
        };
        let exact: Vec<_> = ending(str::to_string);
        if exact.is_empty() { ending(str::to_lowercase) } else { exact }
    }

    /// Finds a class by its full name or by any tail of it that no other class has.
    pub fn find(&self, name: &str, place: &Place) -> Result<(usize, &Class), Fault> {
        const LISTED: usize = 12;
        match &self.classes_named(name, LISTED)[..] {
            &[only] => Ok(only),
            [] => {
                let known =
                    self.classes().map(|class| if name.contains('.') { class.path() } else { class.leaf() });
                Err(place.fault(format!("the FOM has no class `{name}`")).suggest(name, known))
            }
            several => {
                let names: Vec<_> = several.iter().map(|(_, class)| format!("`{}`", class.name)).collect();
                Err(place
                    .fault(format!("several classes end in `{name}`"))
                    .remedy(format!("write one of {}", names.join(", "))))
            }
        }
    }

    /// The shortest tail by which [`Self::find`] finds a class.
    pub fn short_name<'a>(&self, class: &'a Class) -> &'a str {
        tails(&class.name).find(|tail| self.classes_named(tail, 2).len() == 1).unwrap_or(&class.name)
    }

    /// Gives members their types, and puts types in the place of others, whatever the FOM says. Each is `Class.member` or the
    /// name of a type, the type that is really sent, and the place that says so.
    pub fn assign_types<'a>(
        &mut self,
        types: impl IntoIterator<Item = (&'a str, &'a str, Place)>,
    ) -> Result<(), Fault> {
        let mut positions = HashMap::<usize, HashMap<String, usize>>::new();
        for (name, datatype, place) in types {
            if self.definition(datatype).is_none() {
                return Err(place
                    .fault(format!("there is no data type `{datatype}`"))
                    .suggest(datatype, self.type_names()));
            }
            let Some((class, member)) = name.rsplit_once('.').filter(|_| !self.types.contains_key(name))
            else {
                self.override_type(name, datatype, &place)?;
                continue;
            };
            let (index, found) = self.find(class, &place)?;
            let mut lineage = std::iter::successors(Some(index), |&index| self.parent(&self.classes[index]));
            let declared = lineage.find_map(|index| {
                let names =
                    || self.classes[index].members.iter().map(|known| known.name.clone()).zip(0..).collect();
                Some((index, *positions.entry(index).or_insert_with(names).get(member)?))
            });
            let Some((index, position)) = declared else {
                let fault =
                    place.fault(format!("`{}` has no {} `{member}`", found.name, found.kind.member_word()));
                return Err(fault.suggest(member, self.members(found).iter().map(|member| &member.name)));
            };
            self.classes[index].members[position].datatype = Some(datatype.into());
        }
        Ok(())
    }

    /// Takes over what has been assigned in a model that has these modules and perhaps more.
    pub fn assign_types_of(&mut self, other: &Self) {
        (self.types, self.overrides) = (other.types.clone(), other.overrides.clone());
        for (key, class) in &mut self.classes {
            let members = other.classes.get(key).into_iter().flat_map(|class| &class.members);
            let types = HashMap::<_, _>::from_iter(members.map(|member| (&member.name, &member.datatype)));
            for member in &mut class.members {
                member.datatype = types.get(&member.name).copied().unwrap_or(&member.datatype).clone();
            }
        }
    }

    fn override_type(&mut self, name: &str, other: &str, place: &Place) -> Result<(), Fault> {
        if !self.mentions_type(name) {
            let nearest =
                near_name(name, self.type_names()).map(|near| format!("; {near}")).unwrap_or_default();
            let fault = place.fault(format!("`{name}` does not name a member or a data type"));
            return Err(
                fault.remedy(format!("write \"Class.member\" = \"Type\", or \"Type\" = \"Type\"{nearest}"))
            );
        }
        if name != other {
            self.clashes.shift_remove(name);
            self.overrides.insert(name.into(), other.into());
        }
        Ok(())
    }
}
