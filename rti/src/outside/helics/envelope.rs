//! A message as a JSON object, with its class and its members by name.

use std::collections::{BTreeMap, HashMap};

use devsbridge_fom::{Catalog, ClassId, ClassKind, Json, Message, Slot};
use devsbridge_text::{Place, excerpt};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::outside::execution::Group;
use crate::outside::link::Tag;

#[derive(Serialize, Deserialize)]
struct Envelope {
    class: String,
    #[serde(default)]
    values: BTreeMap<String, Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    removed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    devsbridge: Option<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    types: Option<Json>,
}

pub fn seal(catalog: &Catalog, group: &Group, tag: Tag, message: &Message) -> Result<Vec<u8>, Error> {
    let named = |(position, value): &(usize, Json)| {
        Ok((group.slot_sent(message.class, *position)?.name.clone(), value.clone()))
    };
    let envelope = Envelope {
        class: catalog.class(message.class).name.clone(),
        values: message.members.iter().map(named).collect::<Result<_, Error>>()?,
        instance: message.instance.clone(),
        removed: message.removes,
        devsbridge: Some(tag),
        types: message.types.clone(),
    };
    serde_json::to_vec(&envelope).map_err(|error| Error(error.to_string()))
}

/// Keeps the class and the members to read, for each class name that a message has carried.
#[derive(Default)]
pub struct Opener(HashMap<String, (ClassId, Vec<Slot>)>);

impl Opener {
    pub fn open(
        &mut self,
        catalog: &Catalog,
        group: &Group,
        bytes: &[u8],
    ) -> Result<(Option<Tag>, Message), String> {
        let Envelope { class, values, instance, removed, devsbridge, types } = serde_json::from_slice(bytes)
            .map_err(|error| format!("it is not {{\"class\": ..., \"values\": {{...}}}}: {error}"))?;
        if !self.0.contains_key(&class) {
            let found =
                catalog.model.find(&class, &Place::whole("".as_ref())).map_err(|fault| fault.cause)?;
            self.0.insert(class.clone(), (ClassId(found.0), group.slots_read(catalog, ClassId(found.0))));
        }
        let &(class, ref slots) = &self.0[&class];
        if (catalog.class(class).kind == ClassKind::Object) != instance.is_some() {
            return Err("an object needs an \"instance\", and an interaction has none".into());
        }
        let is_declared =
            |name: &String| catalog.data_members(class).iter().any(|(_, member)| member.name == *name);
        let mut members = Vec::new();
        for (name, value) in &values {
            match slots.iter().find(|slot| slot.name == *name) {
                Some(slot) => members.push((slot.position, slot.conform(value)?)),
                None if devsbridge.is_some() || is_declared(name) => {}
                None => return Err(format!("its class has no member `{}`", excerpt(name))),
            }
        }
        Ok((devsbridge, Message { class, instance, removes: removed, members, types }))
    }
}
