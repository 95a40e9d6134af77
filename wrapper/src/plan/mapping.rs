//! The keys `publish` and `subscribe`, which map a federate's ports to the classes of a FOM.

use std::sync::Arc;

use devsbridge_convert::Conversion;
use devsbridge_fom::Binding;
use devsbridge_text::{Fault, Place};
use indexmap::IndexMap;
use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use serde_json::Value;

use super::conversion::{ConversionKeys, ExpressionKey};
use super::file::{FederateEntry, Spanned, Text, json_of, value_of};
use super::{Direction, FederatePlan, Plan, Reader};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = add_aliases)]
pub struct MappingEntry {
    /// The class, by its full path or an unambiguous tail.
    class: String,
    /// The engine's port.
    port: Option<String>,
    /// Ports that share the class.
    ports: Option<SharedPorts>,
    /// The member that names the port.
    port_parameter: Option<String>,
    /// The one parameter or attribute that the port carries.
    #[serde(alias = "attribute")]
    parameter: Option<String>,
    /// The parameters or attributes that the port carries.
    #[serde(alias = "attributes")]
    parameters: Option<Vec<String>>,
    /// The port's value, whatever the message carries.
    #[schemars(with = "Option<Value>")]
    constant: Option<toml::Value>,
    /// Members that are set when sent, and required when received.
    #[serde(default, alias = "where")]
    #[schemars(with = "IndexMap<String, Value>")]
    with: IndexMap<String, toml::Value>,
    /// Only the values for which this expression holds pass.
    #[schemars(with = "Option<Value>")]
    when: ExpressionKey,
    /// An expression for what is sent or received, or a table of paths and expressions.
    #[schemars(with = "Option<Value>")]
    value: ExpressionKey,
    /// Converts a number, as in "km/h -> m/s".
    unit: Option<Text>,
    /// Enumerations and booleans travel as numbers.
    #[serde(default)]
    numeric: bool,
    /// Enumerations of False and True arrive as booleans, at any depth.
    #[serde(default)]
    booleans: bool,
    /// The one object instance that the port stands for.
    instance: Option<String>,
    /// An expression for the name of the object instance that an output updates.
    #[schemars(with = "Option<String>")]
    instance_from: ExpressionKey,
    /// The port for the names of new instances.
    discovered: Option<String>,
    /// The port for the names of removed instances.
    removed: Option<String>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a list of ports, or a table of port = \"the name in its messages\"")]
enum SharedPorts {
    Same(Vec<String>),
    Renamed(IndexMap<String, String>),
}

/// Serde takes these second names, and `schemars` does not list them.
fn add_aliases(schema: &mut Schema) {
    let Some(Value::Object(keys)) = schema.get_mut("properties") else { return };
    for (alias, key) in [("attribute", "parameter"), ("attributes", "parameters"), ("where", "with")] {
        keys.insert(alias.into(), keys.get(key).cloned().unwrap_or_default());
    }
}

impl Reader<'_> {
    /// Adds a federate's mappings to its interaction-port table.
    pub(super) fn map_ports(&mut self, plan: &mut Plan, federate: usize, entry: &FederateEntry) {
        for (key, direction, mappings) in [
            ("publish", Direction::Output, &entry.publish),
            ("subscribe", Direction::Input, &entry.subscribe),
        ] {
            let mut key_places = entry.key_places.of_items(key);
            for (index, written) in mappings.iter().enumerate() {
                let binding = self.binding(written, &plan.federates[federate], direction);
                if let Some(binding) = self.keep(binding) {
                    let key_places = key_places.remove(&index).unwrap_or_default();
                    self.bind(plan, federate, direction, &Binding { key_places, ..binding });
                }
            }
        }
    }

    fn binding(
        &self,
        written: &Spanned<MappingEntry>,
        federate: &FederatePlan,
        direction: Direction,
    ) -> Result<Binding, Fault> {
        let (entry, place, spell) =
            (written.get_ref(), self.place(written), |port: &str| federate.spell(port));
        if self.file.fom.is_empty() {
            return Err(place
                .fault("classes need a FOM")
                .remedy("add fom = [\"file.xml\"] above the federates"));
        }
        let ports = match &entry.ports {
            None => Vec::new(),
            Some(SharedPorts::Same(ports)) => ports.iter().map(|port| (spell(port), port.clone())).collect(),
            Some(SharedPorts::Renamed(ports)) => {
                ports.iter().map(|(port, tag)| (spell(port), tag.clone())).collect()
            }
        };
        let title = entry.title(&federate.name, direction, &place);
        let keys = ConversionKeys {
            when: entry.when.as_ref(),
            value: entry.value.as_ref(),
            unit: entry.unit.as_ref(),
            may_read_instance: true,
            ..ConversionKeys::default()
        };
        let conversion = self.conversion(title.clone(), keys)?;
        let instance_from = entry.instance_from.as_ref().map(|key| self.expression(key)).transpose()?;
        entry.warn_of_an_expression_as_instance(&place);
        Ok(Binding {
            port: entry.port.as_deref().map(spell),
            ports,
            port_parameter: entry.port_parameter.clone(),
            member: entry.parameter.clone(),
            members: entry.parameters.clone(),
            constant: entry.constant.as_ref().map(|constant| json_of(&value_of(constant))),
            fixed: entry.with.iter().map(|(name, value)| (name.clone(), json_of(&value_of(value)))).collect(),
            numeric: entry.numeric,
            booleans: entry.booleans,
            instance: entry.instance.clone(),
            discovered: entry.discovered.as_deref().map(spell),
            removed: entry.removed.as_deref().map(spell),
            conversion: conversion.or_else(|| {
                instance_from.is_some().then(|| Arc::new(Conversion { title, ..Conversion::default() }))
            }),
            instance_from,
            ..Binding::new(place, entry.class.clone())
        })
    }
}

impl MappingEntry {
    /// How the errors of a run name it.
    fn title(&self, federate: &str, direction: Direction, place: &Place) -> String {
        let port = self.port.as_ref().map_or(federate.into(), |port| format!("{federate}.{port}"));
        match direction {
            Direction::Output => format!("the mapping `{port} -> {}` ({place})", self.class),
            Direction::Input => format!("the mapping `{} -> {port}` ({place})", self.class),
        }
    }

    fn warn_of_an_expression_as_instance(&self, place: &Place) {
        let is_an_expression =
            |name: &&String| ["(value", "value.", "value[", "+ value"].iter().any(|sign| name.contains(sign));
        if let Some(name) = self.instance.as_ref().filter(is_an_expression) {
            let fault = place.fault(format!("`instance` is a plain name, so the object is called `{name}`"));
            fault.remedy("an expression for the name goes under `instance_from`").warn();
        }
    }
}
