//! From a message to inputs.

use std::collections::HashMap;

use devsbridge_convert::Sent;
use devsbridge_text::excerpt;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::send::fields;
use super::{Payload, Row, Table, TableError};
use crate::json::{quoted, same};
use crate::{ClassKind, Form, Json, Message, Port, Slot, text_json, to_json};

fn raw(text: String, slot_name: &str) -> Result<Json, TableError> {
    let shown = excerpt(&text);
    serde_json::from_str::<&RawValue>(&text)
        .and_then(|_| RawValue::from_string(text.replace(['\n', '\r'], " ")))
        .map_err(|error| format!("`{slot_name}`: {shown} is not JSON ({error})"))
}

impl Table {
    /// Appends the inputs that a message becomes, which was sent at `time` and has waited for `delay`. One that becomes
    /// none has been filtered.
    pub fn receive<Input: From<(Port, Json)>>(
        &mut self,
        message: &Message,
        (time, delay): (f64, f64),
        inputs: &mut Vec<Input>,
    ) -> Result<(), TableError> {
        let numbers =
            self.by_class.get(&message.class).map(|sieve| sieve.for_message(message)).unwrap_or_default();
        let rows = numbers.iter().map(|&index| &self.subscriptions[index]);
        let rows = rows.filter(|row| {
            row.delay() == delay && (row.instance.is_none() || row.instance == message.instance)
        });
        // An object is discovered with its first update, which has a time stamp where a registration has none.
        let changes = message.instance.as_ref().is_some_and(|name| {
            if message.removes {
                self.discovered.remove(name)
            } else {
                !self.discovered.contains(name) && self.discovered.insert(name.clone())
            }
        });
        let known = self.objects.as_mut().and_then(|objects| remember(objects, message));
        for row in rows {
            let is_its_news = changes && message.removes == matches!(row.payload, Payload::Removal);
            let value = match (row.follows_objects(), &message.instance) {
                (true, Some(name)) if is_its_news => row.name_input(name, time)?,
                (false, _) if !message.removes => row.input(message, known, time)?,
                _ => None,
            };
            inputs.extend(value.map(|value| (row.port.clone(), value).into()));
        }
        Ok(())
    }
}

/// Adds an update to what is known of its object, and gives all of that.
fn remember<'a>(objects: &'a mut HashMap<String, Message>, message: &Message) -> Option<&'a Message> {
    let name = message.instance.as_ref()?;
    if message.removes {
        objects.remove(name);
        return None;
    }
    let known = objects.entry(name.clone()).or_insert_with(|| message.clone());
    known.members.retain(|(position, _)| message.member(*position).is_none());
    known.members.extend(message.members.iter().cloned());
    Some(known)
}

/// Whether a value is as `wanted` in each field and item that is `written`.
fn agrees(value: &Value, written: &Value, wanted: &Value) -> bool {
    match written {
        Value::Object(fields) => {
            fields.iter().all(|(name, field)| agrees(&value[name], field, &wanted[name]))
        }
        Value::Array(items) => {
            (0..items.len()).all(|index| agrees(&value[index], &items[index], &wanted[index]))
        }
        _ => value == wanted,
    }
}

impl Row {
    /// Whether a message that was sent at `time` is certain to become no input.
    pub fn drops(&self, message: &Message, time: f64) -> bool {
        let depends_on_others =
            self.reads_whole_objects() || (self.follows_objects() && self.conversion.is_some());
        message.class != self.class
            || (!depends_on_others && matches!(self.input(message, None, time), Ok(None)))
    }

    fn name_input(&self, name: &str, time: f64) -> Result<Option<Json>, TableError> {
        let value = text_json(name);
        match &self.conversion {
            Some(conversion) => conversion.apply_to(Some(name), Sent { value: &value, types: None, time }),
            None => Ok(Some(value)),
        }
    }

    fn has_demanded_members(&self, message: &Message) -> bool {
        let parsed = |slot: &Slot| serde_json::from_str(message.member(slot.position)?.get()).ok();
        self.fixed
            .iter()
            .all(|(slot, wanted)| message.member(slot.position).is_some_and(|value| same(value, wanted)))
            && self.patterns.iter().all(|(slot, written, wanted)| {
                parsed(slot).is_some_and(|value| agrees(&value, written, wanted))
            })
    }

    /// `known` is all that is known of the message's object.
    fn input(
        &self,
        message: &Message,
        known: Option<&Message>,
        time: f64,
    ) -> Result<Option<Json>, TableError> {
        if !self.has_demanded_members(message) {
            return Ok(None);
        }
        let Some(mut value) = self.value(message)? else { return Ok(None) };
        if let Some(conversion) = &self.conversion {
            let known = known.filter(|_| self.reads_whole_objects());
            let whole = known.map(|known| self.value(known)).transpose()?.flatten();
            let types = message.types.as_deref().filter(|_| message.carries(&value));
            let sent = Sent { value: whole.as_ref().unwrap_or(&value), types, time };
            // An object's attributes may come in several updates, and an expression waits for those that it reads.
            let lacks =
                |known: &Message| self.awaited.iter().any(|&position| known.member(position).is_none());
            match conversion.apply_to(message.instance.as_deref(), sent) {
                Ok(Some(converted)) if conversion.value.is_some() => return Ok(Some(converted)),
                Ok(Some(converted)) if conversion.unit.is_some() => value = converted,
                Ok(Some(_)) => {}
                Err(cause) if !known.is_some_and(lacks) => return Err(cause),
                Ok(None) | Err(_) => return Ok(None),
            }
        }
        let value = self.constant.clone().unwrap_or(value);
        match (&message.instance, &self.instance) {
            (Some(name), None) => {
                raw(format!(r#"{{"instance":{},"value":{value}}}"#, quoted(name)), &self.class_name).map(Some)
            }
            _ => Ok(Some(value)),
        }
    }

    /// A member's value as this row's port wants its enumerations.
    #[inline]
    fn styled(&self, slot: &Slot, value: &Json) -> Json {
        let number = self.numeric.then(|| slot.codec.as_number(value)).flatten();
        number
            .or_else(|| self.booleans.then(|| slot.codec.with_booleans(value))?)
            .unwrap_or_else(|| value.clone())
    }

    fn value(&self, message: &Message) -> Result<Option<Json>, TableError> {
        let unquoted = |slot: &Slot| match message.member(slot.position) {
            Some(text) if slot.codec.form() == Form::Text => {
                raw(serde_json::from_str(text.get()).unwrap_or_default(), &slot.full_name).map(Some)
            }
            other => Ok(other.cloned()),
        };
        match &self.payload {
            Payload::Member(slot) => Ok(message.member(slot.position).map(|value| self.styled(slot, value))),
            Payload::Quoted(slot) => unquoted(slot),
            Payload::Envelope(slot, tag) => {
                let Some(envelope) = unquoted(slot)? else { return Ok(None) };
                let opened = fields(&envelope)
                    .and_then(|fields| fields.get("port").copied().zip(fields.get("value").copied()));
                let (port, value) = opened.ok_or_else(|| {
                    format!(
                        r#"`{}`: {} is not {{"port": ..., "value": ...}}"#,
                        slot.full_name,
                        excerpt(envelope.get())
                    )
                })?;
                Ok(same(port, &to_json(&json!(tag))).then(|| value.to_owned()))
            }
            Payload::Whole(slots) => {
                let members: HashMap<_, _> =
                    message.members.iter().map(|(position, value)| (position, value)).collect();
                let field = |slot: &Slot| {
                    Some(format!("{}:{}", json!(slot.name), self.styled(slot, members.get(&slot.position)?)))
                };
                let fields: Vec<_> = slots.iter().filter_map(field).collect();
                if fields.is_empty() && self.kind == ClassKind::Object {
                    return Ok(None);
                }
                raw(format!("{{{}}}", fields.join(",")), &self.class_name).map(Some)
            }
            Payload::Discovery | Payload::Removal => Ok(None),
        }
    }
}
