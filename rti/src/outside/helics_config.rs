//! A HELICS federate's own configuration file, read far enough to know its name and its interfaces.
//!
//! The HELICS library reads the same file when the federate joins, and takes all the rest from it.

use std::io::Read;
use std::path::Path;

use devsbridge_text::{Fault, Place, Source};
use serde_json::Value;

use super::InterfaceKind;

#[derive(Debug)]
pub struct HelicsConfig {
    pub place: Place,
    /// The name that the file gives its federate, and the one under which that joins.
    pub own_name: Option<String>,
    pub name: String,
    pub core: Option<String>,
    pub interfaces: Vec<Interface>,
}

#[derive(Clone, Debug)]
pub struct Interface {
    pub kind: InterfaceKind,
    /// The name by which other federates know it, and the one in the file. They differ unless it is global.
    pub name: String,
    pub local_name: String,
    pub data_type: Option<String>,
    pub unit: Option<String>,
    pub default: Option<String>,
    pub destination: Option<String>,
    pub can_send: bool,
}

/// The first of these keys that is there. HELICS takes a number or a list of one for text too.
fn text_at(table: &Value, keys: &[&str]) -> Option<String> {
    let texts = keys.iter().filter_map(|&key| table.get(key)).map(|value| match value {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    });
    texts.into_iter().find(|text| !text.is_empty())
}

fn first_target(entry: &Value) -> Option<String> {
    let targets = ["target", "targets"].iter().filter_map(|&key| entry.get(key));
    targets.filter_map(|value| value.get(0).unwrap_or(value).as_str()).map(String::from).next()
}

/// A default may be infinity, which serde would turn into null. It is wanted as text anyway.
fn json_of(value: toml::Value) -> Value {
    match value {
        toml::Value::Float(real) if !real.is_finite() => real.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(json_of).collect(),
        toml::Value::Table(fields) => {
            fields.into_iter().map(|(name, field)| (name, json_of(field))).collect()
        }
        plain => serde_json::to_value(plain).unwrap_or_default(),
    }
}

fn document(source: &Source) -> Result<Value, Fault> {
    match source.path().extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "toml" | "ini" => toml::from_str(source.text()).map(json_of).map_err(|error| {
            error.span().map_or(source.line(0), |span| source.place(span.start)).fault(error.message().trim())
        }),
        "json" | "jsn" => {
            let mut bare = String::new();
            let stripped =
                json_comments::StripComments::new(source.text().as_bytes()).read_to_string(&mut bare);
            serde_json::from_str(if stripped.is_ok() { &bare } else { source.text() })
                .map_err(|error| source.line(error.line()).fault(format!("it is not JSON: {error}")))
        }
        _ => Err(source
            .line(0)
            .fault("HELICS tells a file's format by its name")
            .remedy("end it in .json or .toml")),
    }
}

impl HelicsConfig {
    /// `name` replaces the one in the file.
    pub fn read(path: &Path, name: Option<&str>) -> Result<Self, Fault> {
        let source = Source::read(path)?;
        let (place, document) = (source.line(0), document(&source)?);
        // A file that a program shares with HELICS keeps HELICS's part under that key.
        let sections: Vec<_> =
            std::iter::successors(Some(&document), |section| section.get("helics")).collect();
        let setting = |keys: &[&str]| sections.iter().rev().find_map(|section| text_at(section, keys));
        let own_name = setting(&["name"]);
        let name = name.map(String::from).or(own_name.clone()).ok_or_else(|| {
            place.fault("it gives its federate no name").remedy("set `join_as` beside `helics_config`")
        })?;
        let prefix = name.clone() + &setting(&["separator"]).unwrap_or("/".into());
        let (mut interfaces, mut is_global) = (Vec::new(), false);
        for section in &sections {
            is_global = section["defaultglobal"].as_bool().unwrap_or(is_global);
            for (list, kind) in [
                ("subscriptions", InterfaceKind::Subscription),
                ("inputs", InterfaceKind::Input),
                ("publications", InterfaceKind::Publication),
                ("endpoints", InterfaceKind::Endpoint),
                ("datasinks", InterfaceKind::Endpoint),
            ] {
                let Some(entries) = section.get("interfaces").unwrap_or(section).get(list) else { continue };
                let entries =
                    entries.as_array().ok_or_else(|| place.fault(format!("`{list}` must be a list")))?;
                for entry in entries {
                    let target = || first_target(entry).filter(|_| kind == InterfaceKind::Subscription);
                    // Nothing can link one that has no name.
                    let Some(local_name) = text_at(entry, &["key", "name"]).or_else(target) else { continue };
                    let is_global = matches!(list, "subscriptions" | "datasinks")
                        || entry["global"].as_bool().unwrap_or(is_global);
                    let can_send = matches!(list, "publications" | "endpoints");
                    interfaces.push(Interface {
                        kind,
                        name: if is_global { local_name.clone() } else { format!("{prefix}{local_name}") },
                        local_name,
                        data_type: text_at(entry, &["type"]),
                        unit: text_at(entry, &["units", "unit"]),
                        default: text_at(entry, &["default"]),
                        destination: text_at(entry, &["destination", "target"])
                            .filter(|_| list == "endpoints"),
                        can_send,
                    });
                }
            }
        }
        Ok(Self {
            place,
            own_name,
            name,
            core: setting(&["core_type", "coretype", "coreType"]).map(|core| core.to_lowercase()),
            interfaces,
        })
    }
}
