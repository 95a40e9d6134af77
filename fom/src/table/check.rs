//! Checks a mapping's expressions against the FOM, as far as that can be done before a run.

use std::collections::BTreeSet;

use devsbridge_convert::{Conversion, Expression, Reading, Step};
use devsbridge_text::{Fault, Place, excerpt, suggestion};
use serde_json::Value;

use super::{Binding, Payload, Row};
use crate::encoding::complete::{Filling, no_such_field};
use crate::encoding::layout::{Layout, Shape};
use crate::{ClassKind, EncodingError, Form, Slot};

impl Binding {
    pub(super) fn value(&self) -> Option<&Expression> {
        self.conversion.as_ref()?.value.as_ref()
    }

    /// The line of the key that lies on a path, such as `value.Target.X`, or nearest to it.
    fn place_of(&self, path: &str) -> &Place {
        let is_within = |inner: &str, outer: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let mut keys = self.key_places.iter();
        let around = keys.clone().filter(|(key, _)| is_within(path, key)).max_by_key(|(key, _)| key.len());
        keys.find(|(key, _)| is_within(key, path)).or(around).map_or(&self.place, |(_, place)| place)
    }

    /// What a published `value` may give for the members. That of an unnamed object has them beside the name.
    pub(super) fn outlines(&self, kind: ClassKind) -> Result<Vec<Value>, Fault> {
        let Some(value) = self.value() else { return Ok(Vec::new()) };
        if kind == ClassKind::Interaction || self.instance.is_some() || self.instance_from.is_some() {
            return Ok(value.outlines());
        }
        let members = |outline: Value| match outline {
            Value::Null if value.may_give_a_record() => Some(Value::Null),
            _ => outline.get("instance").and(outline.get("value")).cloned(),
        };
        value.outlines().into_iter().map(members).collect::<Option<_>>().ok_or_else(|| {
            let fault = self.place.fault(format!("this names no object of `{}`", self.class));
            fault.remedy("add instance = \"name\", or an expression for the name as `instance_from`")
        })
    }

    /// The parts of a message that `when` and `value` read, each with its key.
    pub(super) fn readings(&self) -> Vec<(&'static str, Reading)> {
        let Some(Conversion { when, value, .. }) = self.conversion.as_deref() else { return Vec::new() };
        let keys = [("when", when), ("value", value), ("instance_from", &self.instance_from)].into_iter();
        keys.flat_map(|(key, expression)| {
            expression.iter().flat_map(Expression::readings).map(move |reading| (key, reading))
        })
        .collect()
    }

    /// The members that a subscription's expressions name. `None` if one reads the message whole.
    pub(super) fn members_read(&self) -> Option<BTreeSet<String>> {
        let member = |(_, reading): (_, Reading)| match reading.path.into_iter().next() {
            Some(Step::Field(name)) => Some(name),
            Some(Step::Item(_)) => None,
            None => reading.sought,
        };
        self.readings().into_iter().map(member).collect()
    }
}

impl Row {
    fn no_such_member(&self, name: &str, known: &[String], place: &Place) -> Fault {
        let cause = format!("`{}` has no {} `{}`", self.class_name, self.kind.member_word(), excerpt(name));
        place.fault(cause).suggest(name, known)
    }

    /// `known` names the members that it could carry.
    pub(super) fn check_publication(&mut self, binding: &Binding, known: &[String]) -> Result<(), Fault> {
        let is_a_number = binding.conversion.as_ref().is_some_and(|conversion| conversion.unit.is_some());
        let is_no_record = is_a_number || binding.value().is_some_and(|value| !value.may_give_a_record());
        let needs_a_table = || {
            let word = self.kind.member_word();
            let first = known.first().map_or("Name", String::as_str);
            binding
                .place_of("value")
                .fault(format!("`{}` needs a value for each {word} that is sent", self.class_name))
                .remedy(format!("write value = {{ {first} = \"...\" }}, or name one `{word}`"))
        };
        if is_no_record && matches!(self.payload, Payload::Whole(_)) {
            return Err(needs_a_table());
        }
        for outline in if self.follows_objects() { Vec::new() } else { binding.outlines(self.kind)? } {
            match (&self.payload, outline) {
                (Payload::Member(slot), outline) => self.check_member(slot, outline, "value", binding)?,
                (Payload::Whole(slots), Value::Object(members)) => {
                    for (name, outline) in members {
                        let key = format!("value.{name}");
                        let slot = slots.iter().find(|slot| slot.name == name);
                        let slot =
                            slot.ok_or_else(|| self.no_such_member(&name, known, binding.place_of(&key)))?;
                        self.check_member(slot, outline, &key, binding)?;
                    }
                }
                (Payload::Whole(_), outline) if !outline.is_null() => return Err(needs_a_table()),
                _ => {}
            }
        }
        if binding.readings().iter().any(|(_, reading)| !reading.path.is_empty()) && !self.follows_objects() {
            self.port_type = Some((Form::Record, "a record or a list, of which it reads a part".into()));
        } else if binding.value().is_some() || (self.instance_from.is_some() && self.follows_objects()) {
            self.port_type = Some((Form::Any, "any value".into()));
        }
        Ok(())
    }

    fn check_member(&self, slot: &Slot, outline: Value, key: &str, binding: &Binding) -> Result<(), Fault> {
        if self.fixed.iter().any(|(fixed, _)| fixed.position == slot.position) {
            let fault = binding.place_of(key).fault(format!("`with` and `value` both give `{}`", slot.name));
            return Err(fault.remedy("give all of its fields in `value`, the constant ones too"));
        }
        let encoded =
            slot.codec.complete(Some(outline), Filling::Outline).and_then(|whole| slot.codec.encode(&whole));
        encoded.map(drop).map_err(|error| {
            binding.place_of(&format!("{key}{}", error.path)).fault(error.in_member(&slot.full_name))
        })
    }

    pub(super) fn check_subscription(&mut self, binding: &Binding, known: &[String]) -> Result<(), Fault> {
        let is_whole = matches!(self.payload, Payload::Whole(_));
        let (mut awaited, mut given) = (Vec::new(), None);
        for (key, reading) in binding.readings() {
            let place = binding.place_of(key);
            let (slot, path) = match (&self.payload, &reading.path[..]) {
                (Payload::Member(slot), path) => (slot, path),
                (Payload::Whole(slots), [Step::Field(name), path @ ..]) => {
                    let slot = slots.iter().find(|slot| slot.name == *name);
                    (slot.ok_or_else(|| self.no_such_member(name, known, place))?, path)
                }
                (Payload::Whole(_), path) if !path.is_empty() || !reading.compared_with.is_empty() => {
                    let word = self.kind.member_word();
                    let fault = place
                        .fault(format!("`value` is here a record of the {word}s of `{}`", self.class_name));
                    return Err(fault.remedy(format!(
                        "take one, as in value.{}",
                        known.first().map_or("Name", |name| name)
                    )));
                }
                (Payload::Whole(_), _) => {
                    match reading.sought.as_ref().filter(|name| !known.contains(name)) {
                        Some(name) => return Err(self.no_such_member(name, known, place)),
                        None => continue,
                    }
                }
                _ => continue,
            };
            let form = self.check_reading(slot, path, &reading).map_err(|error| {
                let hint = if is_whole || path.first() != Some(&Step::Field(slot.name.clone())) {
                    String::new()
                } else {
                    format!("; beside `{}`, `value` is `{}` itself", self.kind.member_word(), slot.name)
                };
                place.fault(format!("in `{key}`, {}{hint}", error.in_member(&slot.full_name)))
            })?;
            awaited.push(slot.position);
            if key == "value" && binding.value().and_then(Expression::path).is_some() {
                given = Some(form);
            }
        }
        self.awaited = awaited;
        if let Some(value) = binding.value() {
            let is_typed = self.slots().any(|slot| slot.codec.form() != Form::Any);
            let built = match value.outlines().first().filter(|_| is_typed) {
                Some(Value::Object(_)) => (Form::Record, "a record"),
                Some(Value::Array(_)) => (Form::Array, "a list"),
                _ if is_whole && value.path().is_some_and(|path| path.is_empty()) => {
                    (Form::Record, "a record")
                }
                _ if value.text().trim() == "instance" => (Form::Text, "an object's name"),
                _ => (Form::Any, "any value"),
            };
            self.port_type = given.or(Some((built.0, built.1.into())));
        }
        Ok(())
    }

    /// Follows a path into a member, and gives the kind of value at its end, with the type's name.
    fn check_reading(
        &self,
        slot: &Slot,
        path: &[Step],
        reading: &Reading,
    ) -> Result<(Form, String), EncodingError> {
        let (layouts, mut walked) = (slot.codec.layouts(), String::new());
        let mut layout = &layouts[0];
        for step in path {
            let inner = match (step, &layout.shape) {
                (_, Shape::Json) | (Step::Item(_), Shape::Text(..)) => {
                    return Ok((Form::Any, layout.name.clone()));
                }
                _ => part(layout, step, layouts),
            };
            layout = &layouts[inner.map_err(|error| error.within(&walked))?];
            walked += &match step {
                Step::Field(name) => format!(".{name}"),
                Step::Item(index) => format!("[{index}]"),
            };
        }
        if let Some(name) = reading.sought.clone().filter(|_| layout.shape.form() == Form::Record) {
            part(layout, &Step::Field(name), layouts).map_err(|error| error.within(&walked))?;
        }
        let form = match layout.shape.form() {
            Form::Enumerator if self.numeric && path.is_empty() => Form::Integer,
            Form::Enumerator if self.booleans && layout.shape.is_truth() => Form::Boolean,
            form => form,
        };
        let cause =
            match reading.compared_with.iter().find_map(|constant| never_equal(layout, form, constant)) {
                _ if layout.shape.holds_octets(layouts)
                    && (reading.is_printed
                        || reading.sought.is_some()
                        || reading.compared_with.iter().any(Value::is_string)) =>
                {
                    "it arrives as a list of octets; text(...) reads that as text".into()
                }
                Some(cause) => cause,
                None => return Ok((form, layout.name.clone())),
            };
        Err(EncodingError { path: walked, cause })
    }
}

/// The layout of a field or an item.
fn part(layout: &Layout, step: &Step, layouts: &[Layout]) -> Result<usize, EncodingError> {
    match (step, &layout.shape) {
        (Step::Field(name), Shape::Record(_) | Shape::Variant(_)) => {
            let fields = layout.shape.fields(layouts);
            let found = fields.iter().find(|(known, _)| known == name).map(|&&(_, field)| field);
            found.ok_or_else(|| no_such_field(layout, name, fields.iter().map(|(name, _)| name)))
        }
        (&Step::Item(index), &Shape::Array(element, length)) => match length.bounds().1 as i128 {
            most if (-most..most).contains(&index) => Ok(element),
            most => Err(format!("there is no item {index}: the array has room for {most}").into()),
        },
        (Step::Field(_), _) => Err(format!("it is a `{}`, which has no fields", layout.name).into()),
        (Step::Item(_), _) => Err(format!("it is a `{}`, which has no items", layout.name).into()),
    }
}

/// Why no value that arrives as `form` can be this constant.
fn never_equal(layout: &Layout, form: Form, constant: &Value) -> Option<String> {
    let (shown, name) = (excerpt(&constant.to_string()), &layout.name);
    let arrives_as = match (form, &layout.shape, constant) {
        (Form::Any, ..) | (.., Value::Null) => return None,
        (Form::Enumerator, Shape::Enumeration(enumeration), Value::String(text)) => {
            let nearest = || suggestion(text, enumeration.values.keys());
            let is_unknown = !enumeration.values.contains_key(text);
            return is_unknown.then(|| format!("{shown} is not an enumerator of `{name}`; {}", nearest()));
        }
        (Form::Enumerator, Shape::Enumeration(enumeration), Value::Number(number)) => {
            format!("'{}'", enumeration.names.get(&(number.as_f64()? as i128))?)
        }
        (Form::Enumerator, shape, _) if shape.is_truth() => "a name, unless `booleans = true`".into(),
        (Form::Enumerator, ..) => "a name".into(),
        (Form::Integer | Form::Real | Form::Boolean, _, Value::Number(_) | Value::Bool(_))
        | (Form::Text, _, Value::String(_))
        | (Form::Array, _, Value::Array(_))
        | (Form::Record, _, Value::Object(_)) => return None,
        (Form::Real, _, Value::String(text)) if crate::json::FLOAT_NAMES.contains(&text.as_str()) => {
            return None;
        }
        (Form::Integer | Form::Real, ..) => "a number".into(),
        (Form::Boolean, ..) => "True or False".into(),
        (Form::Text, ..) => "text".into(),
        (Form::Array, ..) => "a list".into(),
        (Form::Record, ..) => "a record".into(),
    };
    Some(format!("it is compared with {shown}, but that `{name}` arrives as {arrives_as}"))
}
