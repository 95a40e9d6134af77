//! From an output to messages.

use std::collections::{BTreeMap, BTreeSet};

use devsbridge_convert::Sent;
use devsbridge_text::{excerpt, suggestion};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::{Payload, Row, Table, TableError};
use crate::json::canonical;
use crate::{ClassKind, Form, Json, Message, Slot, to_json};

pub(super) fn fields(value: &RawValue) -> Option<BTreeMap<String, &RawValue>> {
    serde_json::from_str(value.get()).ok()
}

impl Table {
    /// Appends the messages that an output becomes. A port that is not published makes none.
    pub fn send(&mut self, port: &str, sent: Sent, messages: &mut Vec<Message>) -> Result<(), TableError> {
        for row in self.by_port.get(port).into_iter().flatten().map(|&index| &self.publications[index]) {
            let Some(mut message) = row.message(sent)? else { continue };
            message.types = sent.types.filter(|_| message.carries(sent.value)).map(ToOwned::to_owned);
            if let Some(name) = &message.instance {
                let class = if message.removes {
                    self.registered.remove(name)
                } else {
                    self.registered.insert(name.clone(), row.class)
                };
                if class.map_or(message.removes, |class| class != row.class) {
                    return Err(format!(
                        "`{}` is not an object of `{}` that this federate has updated",
                        excerpt(name),
                        row.class_name
                    ));
                }
            }
            messages.push(message);
        }
        Ok(())
    }

    /// The object that an output updates, where an expression names it.
    pub fn object_of(&self, port: &str, sent: Sent) -> Option<String> {
        let may_name =
            |row: &&Row| row.kind == ClassKind::Object && row.instance.is_none() && row.conversion.is_some();
        self.rows_of(port).filter(may_name).find_map(|row| row.message(sent).ok()??.instance)
    }
}

impl Row {
    /// The message that an output on its port becomes, unless `when` drops it.
    pub fn message(&self, sent: Sent) -> Result<Option<Message>, TableError> {
        if self.conversion.is_none() && self.instance_from.is_none() {
            return self.carrying(None, sent.value).map(Some);
        }
        let converted = match &self.conversion {
            Some(conversion) => conversion.apply(sent)?,
            None => Some(sent.value.to_owned()),
        };
        let message = converted.map(|value| self.carrying(self.name_from(sent)?, &value)).transpose();
        message.map_err(|cause| match &self.conversion {
            Some(conversion) => conversion.failure(sent, &cause),
            None => cause,
        })
    }

    /// What `instance_from` makes of an output. A whole number is written with no point.
    fn name_from(&self, sent: Sent) -> Result<Option<String>, TableError> {
        let Some(expression) = &self.instance_from else { return Ok(None) };
        let name = expression.evaluate(sent)?;
        match serde_json::from_str(name.get()) {
            Ok(Value::String(name)) if !name.is_empty() => Ok(Some(name)),
            Ok(Value::Number(_)) => Ok(Some(canonical(&name))),
            _ => Err(format!("`instance_from` gives {}, which cannot name an object", excerpt(name.get()))),
        }
    }

    fn carrying(&self, name: Option<String>, value: &RawValue) -> Result<Message, TableError> {
        let removes = matches!(self.payload, Payload::Removal);
        let (instance, value) = match (self.kind, name.or_else(|| self.instance.clone())) {
            (ClassKind::Object, None) => {
                self.named(value, removes).map(|(name, value)| (Some(name), value))?
            }
            (_, name) => (name, value),
        };
        Ok(Message {
            class: self.class,
            instance,
            removes,
            members: self.members(self.constant.as_deref().unwrap_or(value))?,
            types: None,
        })
    }

    /// The object that a value names, and the rest of it.
    fn named<'a>(&self, value: &'a RawValue, removes: bool) -> Result<(String, &'a RawValue), TableError> {
        let name =
            |name: &RawValue| serde_json::from_str::<String>(name.get()).ok().filter(|name| !name.is_empty());
        let named = match fields(value) {
            Some(fields) => fields
                .get("instance")
                .and_then(|instance| name(instance))
                .zip(fields.get("value").copied().or(removes.then_some(value))),
            None => name(value).zip(removes.then_some(value)),
        };
        named.ok_or_else(|| {
            let wanted =
                if removes { "its name as a string" } else { r#"{"instance": "name", "value": ...}"# };
            format!(
                "{} names no object of `{}`; send {wanted}, or set `instance` or `instance_from`",
                excerpt(value.get()),
                self.class_name
            )
        })
    }

    /// An engine must send a member whole. What the file itself builds may leave parts out.
    fn member(&self, slot: &Slot, value: &RawValue) -> Result<(usize, Json), TableError> {
        let is_built =
            self.constant.is_some() || self.conversion.as_ref().is_some_and(|one| one.value.is_some());
        Ok((slot.position, if is_built { slot.complete(value)? } else { slot.conform(value)? }))
    }

    pub(super) fn members(&self, value: &RawValue) -> Result<Vec<(usize, Json)>, TableError> {
        let one = |slot: &Slot, value: &RawValue| self.member(slot, value);
        let mut members = match &self.payload {
            Payload::Member(slot) => vec![one(slot, value)?],
            Payload::Quoted(slot) => vec![one(slot, &to_json(&value.get().into()))?],
            Payload::Envelope(slot, tag) => {
                let text = format!(r#"{{"port":{},"value":{value}}}"#, json!(tag));
                let envelope = if slot.codec.form() == Form::Text {
                    Ok(to_json(&text.into()))
                } else {
                    RawValue::from_string(text)
                };
                vec![one(slot, &envelope.map_err(|error| error.to_string())?)?]
            }
            Payload::Whole(slots) if !slots.is_empty() => self.spread(slots, value)?,
            _ => Vec::new(),
        };
        if !self.fixed.is_empty() {
            let fixed: BTreeSet<_> = self.fixed.iter().map(|(slot, _)| slot.position).collect();
            members.retain(|member| !fixed.contains(&member.0));
        }
        members.extend(self.fixed.iter().map(|(slot, value)| (slot.position, value.clone())));
        Ok(members)
    }

    /// Members that the value leaves out are not sent, as HLA allows.
    fn spread(&self, slots: &[Slot], value: &RawValue) -> Result<Vec<(usize, Json)>, TableError> {
        let word = self.kind.member_word();
        let mut fields = fields(value).ok_or_else(|| {
            let shown = excerpt(value.get());
            format!("`{}` needs an object of {word}s and got {shown}; send one, or map the port to a single `{word}`", self.class_name)
        })?;
        let given: Vec<_> =
            slots.iter().filter_map(|slot| Some((slot, fields.remove(&slot.name)?))).collect();
        if let Some(stray) = fields.keys().next() {
            let nearest = suggestion(stray, slots.iter().map(|slot| &slot.name));
            return Err(format!("`{}` has no {word} `{}`; {nearest}", self.class_name, excerpt(stray)));
        }
        given.into_iter().map(|(slot, value)| self.member(slot, value)).collect()
    }
}
