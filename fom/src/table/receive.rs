//! From a message to inputs.

use devsbridge_text::excerpt;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::send::fields;
use super::{Json, Payload, Row, Table, TableError, to_json};
use crate::{ClassKind, Form, Message, Port, Slot};

/// Equal as values, so that 1 is 1.0.
pub(super) fn same(a: &RawValue, b: &RawValue) -> bool {
    let parsed = |text: &RawValue| serde_json::from_str::<Value>(text.get()).ok();
    a.get() == b.get()
        || parsed(a)
            .zip(parsed(b))
            .is_some_and(|(a, b)| a == b || a.as_f64().is_some() && a.as_f64() == b.as_f64())
}

fn raw(text: String, slot_name: &str) -> Result<Json, TableError> {
    let shown = excerpt(&text);
    serde_json::from_str::<&RawValue>(&text)
        .and_then(|_| RawValue::from_string(text.replace(['\n', '\r'], " ")))
        .map_err(|error| format!("`{slot_name}`: {shown} is not JSON ({error})"))
}

impl Table {
    /// Appends the inputs that a message becomes. One that becomes none has been filtered.
    pub fn receive(&mut self, message: &Message, inputs: &mut Vec<(Port, Json)>) -> Result<(), TableError> {
        let rows =
            self.by_class.get(&message.class).into_iter().flatten().map(|&index| &self.subscriptions[index]);
        let rows = rows.filter(|row| row.instance.is_none() || row.instance == message.instance);
        // An object is discovered with its first update, which has a time stamp where a registration has none.
        let changes = message.instance.as_ref().is_some_and(|name| {
            if message.removes {
                self.discovered.remove(name)
            } else {
                !self.discovered.contains(name) && self.discovered.insert(name.clone())
            }
        });
        for row in rows {
            let value = match row.payload {
                Payload::Discovery => {
                    (changes && !message.removes).then(|| to_json(&json!(message.instance)))
                }
                Payload::Removal => (changes && message.removes).then(|| to_json(&json!(message.instance))),
                _ if message.removes => None,
                _ => row.input(message)?,
            };
            inputs.extend(value.map(|value| (row.port.clone(), value)));
        }
        Ok(())
    }
}

impl Row {
    fn input(&self, message: &Message) -> Result<Option<Json>, TableError> {
        if !self
            .fixed
            .iter()
            .all(|(slot, wanted)| message.member(slot.position).is_some_and(|value| same(value, wanted)))
        {
            return Ok(None);
        }
        let Some(value) = self.value(message)? else { return Ok(None) };
        let value = self.constant.clone().unwrap_or(value);
        match (&message.instance, &self.instance) {
            (Some(name), None) => {
                raw(format!(r#"{{"instance":{},"value":{value}}}"#, json!(name)), &self.class_name).map(Some)
            }
            _ => Ok(Some(value)),
        }
    }

    fn value(&self, message: &Message) -> Result<Option<Json>, TableError> {
        let unquoted = |slot: &Slot| match message.member(slot.position) {
            Some(text) if slot.codec.form() == Form::Text => {
                raw(serde_json::from_str(text.get()).unwrap_or_default(), &slot.full_name).map(Some)
            }
            other => Ok(other.cloned()),
        };
        let plain = |slot: &Slot| {
            let value = message.member(slot.position)?;
            let number = self.numeric.then(|| serde_json::from_str(value.get()).ok()).flatten();
            Some(number.map_or_else(|| value.clone(), |value| to_json(&slot.codec.as_number(value))))
        };
        match &self.payload {
            Payload::Member(slot) => Ok(plain(slot)),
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
                let fields: Vec<_> = slots
                    .iter()
                    .filter_map(|slot| Some(format!("{}:{}", json!(slot.name), plain(slot)?)))
                    .collect();
                if fields.is_empty() && self.kind == ClassKind::Object {
                    return Ok(None);
                }
                raw(format!("{{{}}}", fields.join(",")), &self.class_name).map(Some)
            }
            Payload::Discovery | Payload::Removal => Ok(None),
        }
    }
}
