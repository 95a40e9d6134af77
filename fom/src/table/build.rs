//! Checks bindings against the FOM and turns them into rows.

use devsbridge_text::Fault;

use super::send::fields;
use super::{Binding, Payload, Row, Table};
use crate::{Catalog, ClassId, ClassKind, Form, Slot, to_json};

impl Table {
    pub fn publish(&mut self, catalog: &mut Catalog, binding: &Binding) -> Result<(), Fault> {
        if binding.discovered.is_some() || binding.numeric || binding.booleans {
            return Err(binding
                .place
                .fault("`discovered`, `numeric` and `booleans` belong under `subscribe`")
                .remedy("remove them here"));
        }
        for row in rows(catalog, binding)? {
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
        for row in rows(catalog, binding)? {
            for class in catalog.family(row.class) {
                self.by_class.entry(class).or_default().add(self.subscriptions.len(), &row);
            }
            self.subscriptions.push(row);
        }
        Ok(())
    }
}

fn rows(catalog: &mut Catalog, binding: &Binding) -> Result<Vec<Row>, Fault> {
    let place = &binding.place;
    let (index, found) = catalog.model.find(&binding.class, place)?;
    let (class, kind, class_name) = (ClassId(index), found.kind, found.path().to_string());
    let names_objects =
        binding.instance.is_some() || binding.discovered.is_some() || binding.removed.is_some();
    if kind == ClassKind::Interaction && names_objects {
        let remedy = "`instance`, `discovered` and `removed` are for object classes";
        return Err(place.fault(format!("`{class_name}` is an interaction class")).remedy(remedy));
    }
    let mut fixed = Vec::new();
    for (name, value) in &binding.fixed {
        let slot = catalog.slot(class, name, place)?;
        let value = slot.conform(value).map_err(|cause| place.fault(cause))?;
        fixed.push((slot, value));
    }
    let row = |port: &str, payload| Row {
        port: port.into(),
        class,
        kind,
        place: place.clone(),
        class_name: class_name.clone(),
        payload,
        fixed: fixed.clone(),
        constant: binding.constant.clone(),
        numeric: binding.numeric,
        booleans: binding.booleans,
        instance: binding.instance.clone(),
        conversion: binding.conversion.clone(),
    };
    let bare =
        |port, payload| Row { fixed: Vec::new(), constant: None, conversion: None, ..row(port, payload) };
    let mut rows: Vec<Row> = binding.discovered.iter().map(|port| bare(port, Payload::Discovery)).collect();
    if let Some(port) = &binding.port {
        rows.push(row(port, plain_payload(catalog, class, binding)?));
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
    Ok(rows)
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

fn plain_payload(catalog: &mut Catalog, class: ClassId, binding: &Binding) -> Result<Payload, Fault> {
    if let Some(name) = &binding.member {
        return catalog.slot(class, name, &binding.place).map(Payload::Member);
    }
    let mut names = binding.members.clone().unwrap_or_else(|| member_names(catalog, class));
    // A constant that replaces a whole interaction needs none of its types.
    if let Some(constant) =
        binding.constant.as_ref().filter(|_| catalog.class(class).kind == ClassKind::Interaction)
    {
        let given = fields(constant).unwrap_or_default();
        names.retain(|name| given.contains_key(name));
    }
    names
        .iter()
        .map(|name| catalog.slot(class, name, &binding.place))
        .collect::<Result<_, _>>()
        .map(Payload::Whole)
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
