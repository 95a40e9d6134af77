//! A message as a JSON object, with its class and its members by name, or as bare text where that is beyond doubt.

use std::collections::{BTreeMap, HashMap};

use devsbridge_fom::{Catalog, ClassId, ClassKind, Json, Message, Slot};
use devsbridge_text::{Place, excerpt};
use serde::{Deserialize, Serialize};

use super::values::from_bare;
use crate::outside::execution::{Execution, Group, quoted};
use crate::outside::link::Tag;
use crate::{Error, FederateId};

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

/// Bare text is the value of the one parameter that its receiver reads from foreign federates.
fn bare(
    execution: &Execution,
    group: &Group,
    to: Option<FederateId>,
    bytes: &[u8],
) -> Result<Message, String> {
    let class_name = |class| &execution.catalog.class(class).name;
    let rows = group
        .subscriptions
        .iter()
        .filter(|(member, _)| to.is_none_or(|to| to == *member))
        .map(|(_, row)| row);
    let is_a_link = |class| execution.derived.classes().any(|link| link.name == *class_name(class));
    let rows = rows.filter(|row| row.kind == ClassKind::Interaction && !is_a_link(row.class));
    let read: BTreeMap<_, _> = rows
        .flat_map(|row| {
            row.slots().map(|slot| (format!("{}.{}", class_name(row.class), slot.name), (row.class, slot)))
        })
        .collect();
    let cause = match read.first_key_value() {
        Some((_, &(class, slot))) if read.len() == 1 => {
            let members = vec![(slot.position, slot.conform(&from_bare(bytes))?)];
            return Ok(Message { class, instance: None, removes: false, members, types: None });
        }
        Some(_) => format!("it could be any of {}", quoted(read.keys())),
        None => "its receiver subscribes to no parameter that could take it".into(),
    };
    Err(format!("{cause}; send {{\"class\": ..., \"values\": {{...}}}}, or use `helics_config`"))
}

/// Keeps the class and the members to read, for each class name that a message has carried.
#[derive(Default)]
pub struct EnvelopeDecoder(HashMap<String, (ClassId, Vec<Slot>)>);

impl EnvelopeDecoder {
    pub fn open(
        &mut self,
        execution: &Execution,
        group: &Group,
        to: Option<FederateId>,
        bytes: &[u8],
    ) -> Result<(Option<Tag>, Message), String> {
        if !bytes.trim_ascii_start().starts_with(b"{") {
            return Ok((None, bare(execution, group, to, bytes)?));
        }
        let catalog = &*execution.catalog;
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
