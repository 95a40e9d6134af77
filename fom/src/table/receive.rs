//! From a message to inputs.

use std::collections::HashMap;

use devsbridge_convert::Sent;
use devsbridge_text::excerpt;
use serde_json::json;
use serde_json::value::RawValue;

use super::send::fields;
use super::{Payload, Row, Table, TableError};
use crate::json::{quoted, same};
use crate::{ClassKind, Form, Json, Message, Port, Slot, to_json};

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
        let name = || RawValue::from_string(quoted(message.instance.as_ref().filter(|_| changes)?)).ok();
        for row in rows {
            let value = match row.payload {
                Payload::Discovery => name().filter(|_| !message.removes),
                Payload::Removal => name().filter(|_| message.removes),
                _ if message.removes => None,
                _ => row.input(message, time)?,
            };
            inputs.extend(value.map(|value| (row.port.clone(), value).into()));
        }
        Ok(())
    }
}

impl Row {
    /// Whether a message that was sent at `time` is certain to become no input.
    pub fn drops(&self, message: &Message, time: f64) -> bool {
        message.class != self.class || matches!(self.input(message, time), Ok(None))
    }

    fn input(&self, message: &Message, time: f64) -> Result<Option<Json>, TableError> {
        if !self
            .fixed
            .iter()
            .all(|(slot, wanted)| message.member(slot.position).is_some_and(|value| same(value, wanted)))
        {
            return Ok(None);
        }
        let Some(value) = self.value(message)? else { return Ok(None) };
        let mut value = self.constant.clone().unwrap_or(value);
        if let Some(conversion) = &self.conversion {
            let types = message.types.as_deref().filter(|_| message.carries(&value));
            let Some(converted) = conversion.apply(Sent { value: &value, types, time })? else {
                return Ok(None);
            };
            value = converted;
        }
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
