//! The federation file as it is written. Its JSON Schema is derived from these types, and editors show their comments.

use std::borrow::Cow;

use devsbridge_convert::UnitChange;
use devsbridge_fom::Json;
use devsbridge_rti::{Time, TimeUnit};
use devsbridge_text::{Fault, Source};
use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::Value;
use toml::de::{DeTable, DeValue};
use toml::value::Datetime;

use super::key_faults::KeyPlaces;
use super::kinds::{self, Keys};
use super::link::LinkEntry;
use super::mapping::MappingEntry;

/// A value with its place in the file. In the schema it is the bare value.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline, description = "", bound = "T: JsonSchema")]
pub struct Spanned<T>(#[schemars(with = "T")] toml::Spanned<T>);

impl<T> std::ops::Deref for Spanned<T> {
    type Target = toml::Spanned<T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl std::borrow::Borrow<str> for Text {
    fn borrow(&self) -> &str {
        self.get_ref()
    }
}

pub type Text = Spanned<String>;

/// Any value is taken for a time here, so that [`time_at`] can say what is wrong with it.
#[derive(Debug, Deserialize)]
pub struct TimeValue(pub toml::Value);

impl JsonSchema for TimeValue {
    fn schema_name() -> Cow<'static, str> {
        "Time".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["number", "string"]})
    }
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FederationFile {
    /// The federation's name.
    pub name: Option<String>,
    /// End after the last event at or before this time.
    pub until: Option<Spanned<TimeValue>>,
    /// Round times to multiples of this.
    pub granule: Option<Spanned<TimeValue>>,
    /// The order of simultaneous events.
    pub ties: Option<super::Ties>,
    /// The most zero-delay steps at one time.
    pub max_steps: Option<u32>,
    /// The seed from which each federate gets a random stream.
    pub seed: Option<Spanned<u64>>,
    /// The Python interpreter.
    pub python: Option<Text>,
    /// A CD++ event file, or CSV, for the federation's inputs.
    pub events: Option<Text>,
    /// The federation's input ports.
    #[serde(default)]
    pub inputs: Vec<String>,
    /// The federation's output ports.
    #[serde(default)]
    pub outputs: Vec<String>,
    /// Each is "federate.port -> federate.port", or a table that converts or delays what passes.
    #[serde(default)]
    pub links: Vec<Spanned<LinkEntry>>,
    /// The classes that links make.
    pub link_classes: Option<Spanned<LinkClasses>>,
    /// FOM files.
    #[serde(default)]
    pub fom: Vec<Text>,
    /// The types that are really sent, by Class.member or by the name of the FOM's type.
    #[serde(default)]
    pub types: IndexMap<String, Text>,
    /// Settings for outside RTIs.
    #[serde(default)]
    pub rti: RtiEntry,
    /// The federates, by name.
    #[serde(default)]
    pub federates: IndexMap<Text, FederateEntry>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct RtiEntry {
    /// All the federates of a `run` join the RTI as one of this name.
    pub join_as: Option<Text>,
    /// Foreign federates that must join before time starts: their names, or their number.
    pub wait_for: super::execution::WaitFor,
    /// The synchronization point before time starts, or "" for none.
    pub sync_point: Option<String>,
    /// False for an HLA federation with no time management.
    pub time_management: Option<bool>,
    /// The RTI's time type.
    pub time_type: Option<TimeType>,
    /// The seconds in one unit of integer time.
    pub time_unit: Option<Spanned<TimeValue>>,
    /// Advance in steps of this size, which delays messages.
    pub fixed_step: Option<Spanned<TimeValue>>,
    /// How often to look for receive-order messages.
    pub receive_order_step: Option<Spanned<TimeValue>>,
    /// The path of the HELICS C library.
    pub helics_library: Option<String>,
    /// The kind of HELICS core.
    pub helics_core: Option<String>,
    /// The JSON or TOML file of the HELICS federate whose place the federates take.
    pub helics_config: Option<Text>,
    /// With false, it asks for its next event, and not for each multiple of its period.
    pub helics_stepping: Option<Spanned<bool>>,
    /// It takes part in the iterations of other HELICS federates.
    #[serde(default)]
    pub helics_iterations: bool,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
pub enum TimeType {
    #[serde(rename = "HLAfloat64Time")]
    Float,
    #[serde(rename = "HLAinteger64Time")]
    Integer,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum LinkClasses {
    PerPort,
    PerFederate,
}

/// The keys that a federate of any kind may have.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FederateEntry {
    /// The kind of engine, where there is no `command`.
    #[schemars(extend("enum" = kinds::engines()))]
    #[serde(default, deserialize_with = "in_lower_case")]
    engine: Option<String>,
    /// The keys of that kind, or what is wrong with them.
    #[serde(skip)]
    pub(super) keys: Option<Result<Box<dyn Keys>, Fault>>,
    #[serde(skip)]
    pub(super) key_places: KeyPlaces,
    /// Environment variables for the engine.
    #[serde(default)]
    #[schemars(with = "IndexMap<String, Value>")]
    pub env: IndexMap<Text, toml::Value>,
    /// The folder in which the engine starts, if not that of this file.
    pub folder: Option<Text>,
    /// A file that the engine reads as its standard input.
    pub stdin: Option<Text>,
    /// A CD++ event file, or CSV, for the engine's inputs.
    pub events: Option<Text>,
    /// What its model counts time in: "min", "h", "10 ms", or a number of seconds.
    pub time_unit: Option<Spanned<TimeValue>>,
    /// Seconds, "least" or "phase".
    pub lookahead: Option<Spanned<TimeValue>>,
    /// The others start without this federate.
    #[serde(default)]
    pub late: bool,
    /// Quantizers, by output port.
    #[serde(default)]
    pub quantum: IndexMap<Text, QuantumEntry>,
    /// The order of simultaneous rows in output.out.
    #[serde(default)]
    pub output_rank: IndexMap<Text, u32>,
    /// Output ports and their classes.
    #[serde(default)]
    pub publish: Vec<Spanned<MappingEntry>>,
    /// Classes and their input ports.
    #[serde(default)]
    pub subscribe: Vec<Spanned<MappingEntry>>,
}

fn in_lower_case<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    Ok(Some(String::deserialize(deserializer)?.to_lowercase()))
}

impl FederateEntry {
    pub fn engine(&self) -> &str {
        self.engine.as_deref().unwrap_or_default()
    }

    /// The way in which the engine is to work out its own lookahead.
    pub fn computed_lookahead(&self) -> Option<&str> {
        self.lookahead.as_ref()?.get_ref().0.as_str().filter(|word| ["least", "phase"].contains(word))
    }
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "a quantum is a number, or a table of `size` and any of `fields`, `levels` and `compact`"
)]
pub enum QuantumEntry {
    Size(f64),
    Table(QuantumTable),
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct QuantumTable {
    /// The quantum.
    pub size: f64,
    /// The fields to watch.
    #[serde(default)]
    pub fields: Vec<String>,
    /// Send the level, not the value.
    #[serde(default)]
    pub levels: bool,
    /// Send crossings in two bits each.
    #[serde(default)]
    pub compact: bool,
}

pub(super) fn schema_of<T: JsonSchema>() -> Value {
    let settings =
        schemars::generate::SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    settings.into_generator().into_root_schema_for::<T>().to_value()
}

/// The JSON Schema of the federation file.
pub fn schema() -> Value {
    let mut schema = schema_of::<FederationFile>();
    if let Value::Object(keys) = &mut schema["properties"]["federates"]["additionalProperties"]["properties"]
    {
        kinds::add_keys_to(keys);
    }
    schema
}

impl FederationFile {
    /// Each federate's table is read in two parts: the common keys, and those of its kind.
    pub fn of(mut document: toml::Spanned<DeTable>, source: &Source) -> Result<Self, toml::de::Error> {
        let mut keys = Vec::new();
        if let Some(DeValue::Table(federates)) =
            document.get_mut().get_mut("federates").map(toml::Spanned::get_mut)
        {
            for (name, federate) in federates.iter_mut() {
                if let DeValue::Table(table) = federate.get_mut() {
                    let places = KeyPlaces::of(table, source);
                    keys.push((
                        Some(kinds::take_keys(source, (name.get_ref(), name.span()), table)?),
                        places,
                    ));
                }
            }
        }
        let mut file = Self::deserialize(toml::de::Deserializer::from(document))?;
        file.federates.values_mut().zip(keys).for_each(|(entry, keys)| (entry.keys, entry.key_places) = keys);
        Ok(file)
    }

    pub fn fault(source: &Source, error: &toml::de::Error) -> Fault {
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
    }
}

/// TOML has infinity, NaN and dates, which serde would turn into null and a private record.
pub fn value_of(value: &toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.as_str().into(),
        &toml::Value::Integer(whole) => whole.into(),
        &toml::Value::Float(real) => devsbridge_shim::float(real),
        &toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(moment) => moment.to_string().into(),
        toml::Value::Array(items) => items.iter().map(value_of).collect(),
        toml::Value::Table(fields) => {
            fields.iter().map(|(name, field)| (name.clone(), value_of(field))).collect()
        }
    }
}

/// A value as a word of a command line or of the environment.
pub fn word(value: &toml::Value) -> Option<String> {
    match value {
        toml::Value::String(text) => Some(text.clone()),
        toml::Value::Array(_) | toml::Value::Table(_) => None,
        toml::Value::Float(real) => Some(format!("{real:?}")),
        plain => Some(plain.to_string()),
    }
}

pub fn is_set(flag: &Option<Spanned<bool>>) -> bool {
    flag.as_ref().is_some_and(|flag| *flag.get_ref())
}

/// The text of a value, as the pipes have it.
pub fn json_of(value: &Value) -> Json {
    serde_json::value::RawValue::from_string(devsbridge_shim::floats::write(value))
        .expect("that text is JSON")
}

/// The seconds in a unit of time.
pub fn seconds_in(unit: &str) -> Option<f64> {
    UnitChange::between(unit, "s")
        .ok()
        .filter(|_| unit.starts_with(char::is_alphabetic))
        .map(|change| change.apply(1.0))
}

/// Seconds, a number with a unit, or CD++'s `h:m:s:ms`.
pub fn parse_time(text: &str) -> Result<Time, String> {
    let (number, unit) = text.trim().split_at(text.trim().trim_end_matches(char::is_alphabetic).len());
    let with_a_unit = || Some(TimeUnit::new(seconds_in(unit)?)?.to_seconds(number.trim().parse().ok()?));
    let seconds = if text.contains(':') {
        Some(text.parse::<devsbridge_engine::Time>()?.seconds())
    } else {
        text.trim().parse().ok().or_else(with_a_unit)
    };
    seconds.and_then(Time::new).ok_or_else(|| {
        format!(
            "`{text}` is not a time: write seconds, as in 90.5, a number with ns, us, ms, s, min, h or d, as in \"24 h\", or h:m:s:ms, as in 00:01:30:500"
        )
    })
}

pub fn time_at(source: &Source, value: &Spanned<TimeValue>) -> Result<Time, Fault> {
    let text = match &value.get_ref().0 {
        toml::Value::String(text) => text,
        // With no quotes, TOML takes h:m:s for a time of day.
        toml::Value::Datetime(Datetime { date: None, time: Some(time), .. }) => {
            &format!("{}:{}:{}:0:{}", time.hour, time.minute, time.second, f64::from(time.nanosecond) / 1e6)
        }
        toml::Value::Integer(whole) => &whole.to_string(),
        toml::Value::Float(real) => &real.to_string(),
        _ => source.text().get(value.span()).unwrap_or_default(),
    };
    parse_time(text).map_err(|cause| source.place(value.span().start).fault(cause))
}

#[cfg(test)]
mod tests {
    use super::FederationFile;

    #[test]
    fn the_schema_has_the_keys_that_the_reader_takes() {
        let federate = "/properties/federates/additionalProperties";
        let tables = [
            ("", String::new()),
            ("[rti]", "/properties/rti".into()),
            ("[[federates.a.publish]]", format!("{federate}/properties/publish/items")),
        ];
        for (header, pointer) in tables {
            let error = toml::from_str::<FederationFile>(&format!("{header}\nnone = 1")).unwrap_err();
            let mut taken: Vec<_> = error.message().split('`').skip(3).step_by(2).collect();
            let schema = super::schema();
            let mut listed: Vec<_> =
                schema.pointer(&pointer).unwrap()["properties"].as_object().unwrap().keys().collect();
            taken.sort();
            listed.sort();
            assert_eq!(listed, taken);
        }
    }
}
