//! Checks bindings against the FOM and turns them into rows.

use std::collections::BTreeSet;

use devsbridge_text::Fault;
use serde_json::Value;

use super::send::fields;
use super::{Binding, Payload, Row, Table};
use crate::{Catalog, ClassId, ClassKind, Form, Json, Slot, to_json};

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Publish,
    Subscribe,
}

impl Table {
    pub fn publish(&mut self, catalog: &mut Catalog, binding: &Binding) -> Result<(), Fault> {
        if binding.discovered.is_some() || binding.numeric || binding.booleans {
            return Err(binding
                .place
                .fault("`discovered`, `numeric` and `booleans` belong under `subscribe`")
                .remedy("remove them here"));
        }
        for row in rows(catalog, binding, Side::Publish)? {
            if let Some(constant) = &row.constant {
                row.members(constant)
                    .map_err(|cause| binding.place.fault(format!("the constant does not fit: {cause}")))?;
            }
            self.by_port.entry(row.port.clone()).or_default().push(self.publications.len());
            self.publications.push(row);
        }
        Ok(())
    }

    pub fn subscribe(&mut self, catalog: &mut Catalog, binding: &Binding) -> Result<(), Fault> {
        if binding.instance_from.is_some() {
            let fault = binding.place.fault("`instance_from` belongs under `publish`");
            return Err(fault.remedy("here `when` and `value` read the object's name as `instance`"));
        }
        for row in rows(catalog, binding, Side::Subscribe)? {
            if row.reads_whole_objects() {
                self.objects.get_or_insert_default();
            }
            for class in catalog.family(row.class) {
                self.by_class.entry(class).or_default().add(self.subscriptions.len(), &row);
            }
            self.subscriptions.push(row);
        }
        Ok(())
    }
}

fn rows(catalog: &mut Catalog, binding: &Binding, side: Side) -> Result<Vec<Row>, Fault> {
    let place = &binding.place;
    let (index, found) = catalog.model.find(&binding.class, place)?;
    let (class, kind, class_name) = (ClassId(index), found.kind, found.path().to_string());
    refuse_contradictions(binding, kind, side)?;
    let (mut fixed, mut patterns) = (Vec::new(), Vec::new());
    for (name, value) in &binding.fixed {
        let slot = catalog.slot(class, name, place)?;
        let whole = slot.complete(value).map_err(|cause| place.fault(cause))?;
        let parsed = |json: &Json| serde_json::from_str(json.get()).unwrap_or_default();
        match slot.conform(value) {
            Err(_) if side == Side::Subscribe => patterns.push((slot, parsed(value), parsed(&whole))),
            _ => fixed.push((slot, whole)),
        }
    }
    let row = |port: &str, payload| Row {
        port: port.into(),
        class,
        kind,
        place: place.clone(),
        class_name: class_name.clone(),
        payload,
        fixed: fixed.clone(),
        patterns: patterns.clone(),
        constant: binding.constant.clone(),
        numeric: binding.numeric,
        booleans: binding.booleans,
        instance: binding.instance.clone(),
        instance_from: binding.instance_from.clone(),
        conversion: binding.conversion.clone(),
        awaited: Vec::new(),
        port_type: None,
    };
    // The names of objects are converted only where the entry has no other port.
    let has_other_port = binding.port.is_some() || !binding.ports.is_empty();
    let bare = |port, payload| Row {
        fixed: Vec::new(),
        patterns: Vec::new(),
        constant: None,
        conversion: binding.conversion.clone().filter(|_| !has_other_port),
        ..row(port, payload)
    };
    let mut rows: Vec<Row> = binding.discovered.iter().map(|port| bare(port, Payload::Discovery)).collect();
    if let Some(port) = &binding.port {
        rows.push(row(port, plain_payload(catalog, class, binding, side)?));
    }
    for (port, tag) in &binding.ports {
        let (payload, tag_slot) = shared_payload(catalog, class, binding, tag)?;
        let mut row = row(port, payload);
        if let Some(slot) = tag_slot {
            let tag = slot.conform(&to_json(&tag.as_str().into())).map_err(|cause| place.fault(cause))?;
            row.fixed.push((slot, tag));
        }
        rows.push(row);
    }
    rows.extend(binding.removed.iter().map(|port| bare(port, Payload::Removal)));
    keys_without_effect(binding, &rows).for_each(|cause| place.fault(cause).remedy("remove it").warn());
    if rows.is_empty() {
        return Err(place
            .fault(format!("this entry maps `{class_name}` to no port"))
            .remedy("add `port = \"name\"`"));
    }
    for row in rows.iter_mut().filter(|row| row.conversion.is_some() || row.instance_from.is_some()) {
        let known = binding.members.clone().unwrap_or_else(|| member_names(catalog, class));
        match side {
            Side::Publish => row.check_publication(binding, &known)?,
            Side::Subscribe => row.check_subscription(binding, &known)?,
        }
    }
    Ok(rows)
}

fn refuse_contradictions(binding: &Binding, kind: ClassKind, side: Side) -> Result<(), Fault> {
    let names_objects =
        [&binding.instance, &binding.discovered, &binding.removed].iter().any(|key| key.is_some());
    let conversion = binding.conversion.as_deref();
    let expressions = conversion.into_iter().flat_map(|conversion| [&conversion.when, &conversion.value]);
    let reads_instance =
        expressions.chain([&binding.instance_from]).flatten().any(|one| one.reads_instance());
    let (cause, remedy) = match () {
        () if kind == ClassKind::Interaction
            && (names_objects || reads_instance || binding.instance_from.is_some()) =>
        {
            let remedy = "`instance`, `instance_from`, `discovered` and `removed` are for object classes";
            return Err(binding
                .place
                .fault(format!("`{}` is an interaction class", binding.class))
                .remedy(remedy));
        }
        () if side == Side::Publish && reads_instance => {
            ("an output has no `instance` for an expression to read", "work the name out from `value`")
        }
        () if binding.instance.is_some() && binding.instance_from.is_some() => {
            ("`instance` and `instance_from` both name the object", "keep one")
        }
        () if binding.constant.is_some()
            && conversion.is_some_and(|conversion| conversion.changes_values()) =>
        {
            ("`constant` leaves nothing for `value` or `unit` to give", "keep one")
        }
        () => return Ok(()),
    };
    Err(binding.place.fault(cause).remedy(remedy))
}

fn keys_without_effect(binding: &Binding, rows: &[Row]) -> impl Iterator<Item = String> + use<> {
    let has = |wanted: fn(&Slot) -> bool| rows.iter().flat_map(Row::slots).any(wanted);
    let (has_port, shares) = (binding.port.is_some(), !binding.ports.is_empty());
    let has_number = |slot: &Slot| matches!(slot.codec.form(), Form::Enumerator | Form::Boolean);
    let cases = [
        ("port_parameter", binding.port_parameter.is_some() && !shares, "without `ports`"),
        (
            "parameters",
            binding.members.is_some() && (binding.member.is_some() || !has_port),
            "beside `parameter`, or without `port`",
        ),
        ("parameter", binding.member.is_some() && !has_port && !shares, "without `port`"),
        ("with", !binding.fixed.is_empty() && !has_port && !shares, "on `discovered` and `removed`"),
        ("constant", binding.constant.is_some() && !has_port && !shares, "on `discovered` and `removed`"),
        (
            "numeric",
            binding.numeric && !has(has_number),
            "where no member is itself an enumeration or a boolean",
        ),
        (
            "booleans",
            binding.booleans && !has(|slot| slot.codec.holds_truths()),
            "where no enumeration is of False and True",
        ),
    ];
    cases.into_iter().filter(|case| case.1).map(|(key, _, place)| format!("`{key}` has no effect {place}"))
}

fn member_names(catalog: &Catalog, class: ClassId) -> Vec<String> {
    catalog.data_members(class).into_iter().map(|(_, member)| member.name.clone()).collect()
}

fn plain_payload(
    catalog: &mut Catalog,
    class: ClassId,
    binding: &Binding,
    side: Side,
) -> Result<Payload, Fault> {
    if let Some(name) = &binding.member {
        return catalog.slot(class, name, &binding.place).map(Payload::Member);
    }
    let mut names = binding.members.clone().unwrap_or_else(|| member_names(catalog, class));
    if let Some(needed) = needed_members(binding, catalog.class(class).kind, side)? {
        names.retain(|name| needed.contains(name));
    }
    names
        .iter()
        .map(|name| catalog.slot(class, name, &binding.place))
        .collect::<Result<_, _>>()
        .map(Payload::Whole)
}

/// The members that a constant or the expressions have a use for, if that can be told. The others need no usable type.
fn needed_members(binding: &Binding, kind: ClassKind, side: Side) -> Result<Option<BTreeSet<String>>, Fault> {
    let keys = |outline: Value| Some(Vec::from_iter(outline.as_object()?.keys().cloned()));
    Ok(match (side, &binding.constant, binding.value()) {
        (_, None, None) => None,
        (_, Some(_), _) if kind == ClassKind::Object => None,
        (Side::Publish, Some(constant), _) => {
            Some(fields(constant).unwrap_or_default().into_keys().collect())
        }
        (Side::Publish, ..) => {
            let members: Option<Vec<_>> = binding.outlines(kind)?.into_iter().map(keys).collect();
            members.map(|members| members.into_iter().flatten().collect())
        }
        // An update is seen only through some attribute.
        (Side::Subscribe, ..) => {
            binding.members_read().filter(|read| kind != ClassKind::Object || !read.is_empty())
        }
    })
}

/// For a class that several ports share: where the value goes, and the member that names the port.
fn shared_payload(
    catalog: &mut Catalog,
    class: ClassId,
    binding: &Binding,
    tag: &str,
) -> Result<(Payload, Option<Slot>), Fault> {
    let (place, names) = (&binding.place, member_names(catalog, class));
    if let [only] = &names[..] {
        let slot = catalog.slot(class, only, place)?;
        if !matches!(slot.codec.form(), Form::Any | Form::Text) {
            let cause = format!(
                "`{}` is a `{}`, which cannot hold both a port's name and a value",
                slot.full_name,
                slot.codec.name()
            );
            return Err(place
                .fault(cause)
                .remedy("map one `port` to it, or add a parameter for the port's name"));
        }
        return Ok((Payload::Envelope(slot, tag.into()), None));
    }
    let guess = |given: &Option<String>, word: &str, key: &str| {
        let guessed = names.iter().find(|name| name.to_lowercase().ends_with(word));
        given.clone().or(guessed.cloned()).ok_or_else(|| {
            let cause = format!("it is unclear which member of `{}` holds the {word}", binding.class);
            place.fault(cause).remedy(format!("name it with `{key}`"))
        })
    };
    let tag_slot = catalog.slot(class, &guess(&binding.port_parameter, "port", "port_parameter")?, place)?;
    let slot = catalog.slot(class, &guess(&binding.member, "value", "parameter")?, place)?;
    Ok((
        if slot.codec.form() == Form::Text { Payload::Quoted(slot) } else { Payload::Member(slot) },
        Some(tag_slot),
    ))
}
