//! The classes of one federation, numbered, with a codec for each member that some federate maps.

use std::collections::HashMap;
use std::sync::Arc;

use devsbridge_text::{Fault, Place};

use serde_json::value::RawValue;

use crate::encoding::complete::Filling;
use crate::{Class, Codec, Form, Json, Member, ObjectModel, TableError, one_line, to_json};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClassId(pub usize);

/// An interaction, or an update or removal of an object.
#[derive(Clone, Debug)]
pub struct Message {
    pub class: ClassId,
    /// The object's name. `None` for an interaction.
    pub instance: Option<String>,
    pub removes: bool,
    /// Each member's position in [`ObjectModel::members`], and its value.
    pub members: Vec<(usize, Json)>,
    /// What the output was in its engine's own language, where one member carries it whole.
    pub types: Option<Json>,
}

impl Message {
    /// Whether one of its members is this very text, so that the types of the value still hold.
    pub fn carries(&self, value: &serde_json::value::RawValue) -> bool {
        self.members.iter().any(|(_, member)| member.get() == value.get())
    }

    pub(crate) fn member(&self, position: usize) -> Option<&Json> {
        self.members.iter().find(|member| member.0 == position).map(|member| &member.1)
    }
}

/// A mapped member of a class.
#[derive(Clone, Debug)]
pub struct Slot {
    pub position: usize,
    pub name: String,
    /// Its name together with that of its class, as errors show it.
    pub full_name: String,
    pub codec: Arc<Codec>,
}

impl Slot {
    /// The value as it would come out of its encoding, so that every back end delivers the same.
    pub fn conform(&self, value: &RawValue) -> Result<Json, TableError> {
        if self.codec.form() == Form::Any {
            return Ok(one_line(value));
        }
        let decoded = self.codec.encode_text(value.get()).and_then(|bytes| self.codec.decode_text(&bytes));
        decoded.map_err(|error| error.in_member(&self.full_name))
    }

    /// The same, with zero for the fields and items that the value leaves out.
    pub(crate) fn complete(&self, value: &RawValue) -> Result<Json, TableError> {
        if !matches!(self.codec.form(), Form::Array | Form::Record) {
            return self.conform(value);
        }
        let given = serde_json::from_str(value.get()).map_err(|error| error.to_string())?;
        let whole = self.codec.complete(Some(given), Filling::Zero);
        self.conform(&to_json(&whole.map_err(|error| error.in_member(&self.full_name))?))
    }
}

#[derive(Clone, Debug)]
pub struct Catalog {
    pub model: ObjectModel,
    subclasses: Vec<Vec<ClassId>>,
    codecs: HashMap<Option<String>, Arc<Codec>>,
    /// For each class that has been mapped, its members with their positions, by their names in lower case.
    named: HashMap<ClassId, HashMap<String, Vec<(usize, Member)>>>,
}

impl Catalog {
    pub fn new(model: ObjectModel) -> Self {
        let mut subclasses = vec![Vec::new(); model.classes.len()];
        for (index, class) in model.classes().enumerate() {
            if let Some(parent) = model.parent(class) {
                subclasses[parent].push(ClassId(index));
            }
        }
        Self { model, subclasses, codecs: HashMap::new(), named: HashMap::new() }
    }

    pub fn class(&self, id: ClassId) -> &Class {
        &self.model.classes[id.0]
    }

    /// A class and all below it.
    pub fn family(&self, id: ClassId) -> Vec<ClassId> {
        let mut family = vec![id];
        family.extend(self.subclasses[id.0].iter().flat_map(|&subclass| self.family(subclass)));
        family
    }

    /// The members that carry data, with their positions.
    pub fn data_members(&self, id: ClassId) -> Vec<(usize, &Member)> {
        let members = self.model.members(self.class(id)).into_iter().enumerate();
        members.filter(|(_, member)| member.carries_data()).collect()
    }

    /// Resolves a member's type. A type that is missing is a fault only here, where it is needed.
    pub fn slot(&mut self, id: ClassId, name: &str, place: &Place) -> Result<Slot, Fault> {
        if !self.named.contains_key(&id) {
            let mut named = HashMap::<_, Vec<_>>::new();
            for (position, member) in self.data_members(id) {
                named.entry(member.name.to_ascii_lowercase()).or_default().push((position, member.clone()));
            }
            self.named.insert(id, named);
        }
        let (class, alike) = (self.class(id), self.named[&id].get(&name.to_ascii_lowercase()));
        let found =
            alike.and_then(|alike| alike.iter().rfind(|(_, member)| member.name == name).or(alike.first()));
        let Some(&(position, ref member)) = found else {
            let fault = place.fault(format!("`{}` has no {} `{name}`", class.name, class.kind.member_word()));
            if name.contains(['.', '[']) {
                return Err(fault.remedy(format!(
                    "`value` reaches into members: value = {{ \"{name}\" = \"value\" }} sends one field, and value = \"value.{name}\" receives it"
                )));
            }
            return Err(fault.suggest(name, self.data_members(id).iter().map(|(_, member)| &member.name)));
        };
        let (name, full_name, datatype) =
            (member.name.clone(), format!("{}.{}", class.name, member.name), member.datatype.clone());
        let codec = match self.codecs.get(&datatype) {
            Some(codec) => codec.clone(),
            None => Arc::new(Codec::new(&self.model, datatype.as_deref()).map_err(|(cause, remedy)| {
                place
                    .fault(format!("`{full_name}` ({}) cannot be mapped: {cause}", member.place))
                    .remedy(remedy)
            })?),
        };
        self.codecs.insert(datatype, codec.clone());
        Ok(Slot { position, name, full_name, codec })
    }
}
