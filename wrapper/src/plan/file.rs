//! The federation file as it is written. `docs/federation-file.md` is its reference.

use devsbridge_fom::Binding;
use devsbridge_rti::Time;
use devsbridge_text::{Fault, Place, Source};
use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::Value;
use toml::Spanned;

pub type Text = Spanned<String>;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FederationFile {
    pub name: Option<String>,
    pub until: Option<Spanned<Value>>,
    pub granule: Option<Spanned<Value>>,
    pub ties: Option<super::Ties>,
    pub max_steps: Option<u32>,
    pub seed: Option<u64>,
    pub python: Option<Text>,
    pub events: Option<Text>,
    #[serde(default)]
    pub inputs: Vec<String>,
    #[serde(default)]
    pub outputs: Vec<String>,
    #[serde(default)]
    pub links: Vec<Text>,
    pub link_classes: Option<LinkClasses>,
    #[serde(default)]
    pub fom: Vec<Text>,
    #[serde(default)]
    pub types: IndexMap<String, Text>,
    #[serde(default)]
    pub rti: RtiEntry,
    #[serde(default)]
    pub federates: IndexMap<Text, FederateEntry>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct RtiEntry {
    pub wait_for: Vec<String>,
    pub sync_point: Option<String>,
    pub time_type: Option<TimeType>,
    pub time_unit: Option<Spanned<Value>>,
    pub fixed_step: Option<Spanned<Value>>,
    pub receive_order_step: Option<Spanned<Value>>,
    pub helics_library: Option<String>,
    pub helics_core: Option<String>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub enum TimeType {
    #[serde(rename = "HLAfloat64Time")]
    Float,
    #[serde(rename = "HLAinteger64Time")]
    Integer,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LinkClasses {
    PerPort,
    PerFederate,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FederateEntry {
    pub engine: Option<Text>,
    pub model: Option<Text>,
    pub sources: Option<Text>,
    #[serde(default)]
    pub cells: Vec<Text>,
    pub command: Option<Spanned<Vec<String>>>,
    pub python: Option<Text>,
    pub codec: Option<Text>,
    pub events: Option<Text>,
    pub lookahead: Option<Spanned<Value>>,
    #[serde(default)]
    pub late: bool,
    pub optimistic: Option<Spanned<bool>>,
    #[serde(default)]
    pub quantum: IndexMap<Text, QuantumEntry>,
    #[serde(default)]
    pub output_rank: IndexMap<Text, u32>,
    #[serde(default)]
    pub publish: Vec<Spanned<BindingEntry>>,
    #[serde(default)]
    pub subscribe: Vec<Spanned<BindingEntry>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BindingEntry {
    class: String,
    port: Option<String>,
    ports: Option<SharedPorts>,
    port_parameter: Option<String>,
    #[serde(alias = "attribute")]
    parameter: Option<String>,
    #[serde(alias = "attributes")]
    parameters: Option<Vec<String>>,
    constant: Option<Value>,
    #[serde(default, alias = "where")]
    with: IndexMap<String, Value>,
    #[serde(default)]
    numeric: bool,
    instance: Option<String>,
    discovered: Option<String>,
    removed: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "a list of ports, or a table of port = \"the name in its messages\"")]
enum SharedPorts {
    Same(Vec<String>),
    Renamed(IndexMap<String, String>),
}

#[derive(Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "a quantum is a number, or a table of `size` and any of `fields`, `levels` and `compact`"
)]
pub enum QuantumEntry {
    Size(f64),
    Table(QuantumTable),
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct QuantumTable {
    pub size: f64,
    #[serde(default)]
    pub fields: Vec<String>,
    #[serde(default)]
    pub levels: bool,
    #[serde(default)]
    pub compact: bool,
}

impl FederationFile {
    pub fn parse(source: &Source) -> Result<Self, Fault> {
        toml::from_str(source.text()).map_err(|error| {
            let place = error.span().map_or(source.line(0), |span| source.place(span.start));
            let message = error.message().trim();
            let names: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
            match names.split_first() {
                Some((wrong, known)) if message.starts_with("unknown field") => {
                    place.fault(format!("there is no key `{wrong}` here")).suggest(wrong, known)
                }
                Some((wrong, known)) if message.starts_with("unknown variant") => {
                    place.fault(format!("`{wrong}` is not one of the choices")).suggest(wrong, known)
                }
                _ => place.fault(message).remedy("the file is TOML; docs/federation-file.md lists its keys"),
            }
        })
    }
}

impl BindingEntry {
    /// `spell` gives a port's name as the engine has it.
    pub fn binding(&self, place: Place, spell: impl Fn(&str) -> String) -> Binding {
        let ports = match &self.ports {
            None => Vec::new(),
            Some(SharedPorts::Same(ports)) => ports.iter().map(|port| (spell(port), port.clone())).collect(),
            Some(SharedPorts::Renamed(ports)) => {
                ports.iter().map(|(port, tag)| (spell(port), tag.clone())).collect()
            }
        };
        Binding {
            place,
            class: self.class.clone(),
            port: self.port.as_deref().map(&spell),
            ports,
            port_parameter: self.port_parameter.clone(),
            member: self.parameter.clone(),
            members: self.parameters.clone(),
            constant: self.constant.clone(),
            fixed: self.with.clone().into_iter().collect(),
            numeric: self.numeric,
            instance: self.instance.clone(),
            discovered: self.discovered.as_deref().map(&spell),
            removed: self.removed.as_deref().map(&spell),
        }
    }
}

/// Seconds, or CD++'s `h:m:s:ms`.
pub fn parse_time(text: &str) -> Result<Time, String> {
    let seconds = if text.contains(':') {
        Some(text.parse::<devsbridge_engine::Time>()?.seconds())
    } else {
        text.trim().parse().ok()
    };
    seconds.and_then(Time::new).ok_or_else(|| {
        format!("`{text}` is not a time: write seconds, as in 90.5, or h:m:s:ms, as in 00:01:30:500")
    })
}

pub fn time_at(source: &Source, value: &Spanned<Value>) -> Result<Time, Fault> {
    let text = match value.get_ref() {
        Value::String(text) => text,
        // The text as written, because JSON values have no `inf`.
        Value::Null => &source.text()[value.span()],
        other => &other.to_string(),
    };
    parse_time(text).map_err(|cause| source.place(value.span().start).fault(cause))
}
