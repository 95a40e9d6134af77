use std::fmt::Write;

use devsbridge_fom::{ClassKind, Form, Slot};

use super::federation_file::{Keys, list};
use super::{Mapping, Starter, comment, first_value, form_of, literal, ports};
use crate::plan::Direction;

const JSON_DEPENDENCIES: &str = r#"serde = { version = "1", features = ["derive"] }
serde_json = { version = "1", features = ["float_roundtrip", "preserve_order", "raw_value"] }"#;

fn string(text: &str) -> String {
    literal(text, |c| c.escape_unicode().to_string())
}

fn type_of(slot: &Slot) -> &'static str {
    match form_of(slot) {
        Form::Integer => "i128",
        Form::Real => "Real",
        Form::Boolean => "bool",
        Form::Text => "String",
        Form::Array => "Vec<Value>",
        // An enumerator that the FOM does not list arrives as a number.
        Form::Any | Form::Enumerator | Form::Record => "Value",
    }
}

pub(super) fn starter(stem: &str, mappings: &[Mapping]) -> Starter {
    let (mut types, mut samples, mut handlers) = (String::new(), String::new(), String::new());
    for mapping in mappings {
        let (name, port) = (mapping.type_name(), &mapping.port);
        let _ = writeln!(
            types,
            "\n// {}\n#[derive(Debug, Serialize, Deserialize)]\npub struct {name} {{",
            mapping.remark()
        );
        for (field, slot) in mapping.fields() {
            let _ = writeln!(
                types,
                "    #[serde(rename = {}, skip_serializing_if = \"Option::is_none\")]",
                string(&slot.name)
            );
            let _ = writeln!(
                types,
                "    pub {field}: Option<{}>, // {}",
                type_of(slot),
                comment(slot.codec.name())
            );
        }
        types.push_str("}\n");
        let value_type = if mapping.kind == ClassKind::Object { format!("Update<{name}>") } else { name };
        let _ = if mapping.is_input() {
            writeln!(
                handlers,
                "                \"{port}\" => println!(\"{{time}} {port} {{:?}}\", serde_json::from_value::<{value_type}>(value)?),"
            )
        } else {
            let sample = string(&first_value(stem, mapping).to_string());
            writeln!(
                samples,
                "    engine.send(1.0, \"{port}\", serde_json::from_str::<{value_type}>({sample})?)?;"
            )
        };
    }
    let (inputs, outputs) = (ports(mappings, Direction::Input), ports(mappings, Direction::Output));
    let main = format!(
        r#"//! A starter engine. It sends one message of each class that it publishes, and prints what it receives.
//!
//! Put your model in `main` and `transition`. What they print goes to the federate's log.

use devsbridge_shim::{{Event, ModelError, Ports, Simulator, Value}};
use serde::{{Deserialize, Serialize}};

#[derive(Debug, Serialize, Deserialize)]
pub struct Update<T> {{
    pub instance: String,
    pub value: T,
}}

/// A float that may be infinite or NaN, which a plain `f64` loses on its way through JSON.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub struct Real(pub f64);

impl TryFrom<Value> for Real {{
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {{
        devsbridge_shim::as_float(&value).map(Self).ok_or_else(|| format!("{{value}} is not a number"))
    }}
}}

impl From<Real> for Value {{
    fn from(real: Real) -> Self {{
        devsbridge_shim::float(real.0)
    }}
}}
{types}
#[derive(Default)]
pub struct Engine {{
    agenda: Vec<(f64, Event)>,
}}

impl Engine {{
    /// Schedules an output.
    pub fn send(&mut self, time: f64, port: &str, value: impl Serialize) -> Result<(), ModelError> {{
        let value: Value = serde_json::to_value(value)?;
        self.agenda.push((time, Event::new(port, value)));
        Ok(())
    }}
}}

impl Simulator for Engine {{
    fn ports(&self) -> Ports {{
        Ports::new(&[{inputs}], &[{outputs}])
    }}

    fn next_event(&self) -> Option<f64> {{
        self.agenda.iter().map(|entry| entry.0).reduce(f64::min)
    }}

    fn output(&mut self, time: f64) -> Result<Vec<Event>, ModelError> {{
        Ok(self.agenda.extract_if(.., |entry| entry.0 <= time).map(|entry| entry.1).collect())
    }}

    fn transition(&mut self, time: f64, _due: bool, bag: Vec<Event>) -> Result<(), ModelError> {{
        for Event {{ port, value }} in bag {{
            match port.as_str() {{
{handlers}                other => println!("{{time}} {{other}} {{value}}"),
            }}
        }}
        Ok(())
    }}
}}

fn main() -> Result<(), ModelError> {{
    let {mutable}engine = Engine::default();
{samples}    Ok(devsbridge_shim::serve(engine)?)
}}
"#,
        mutable = if samples.is_empty() { "" } else { "mut " }
    );
    let manifest = |name: &str, more: &str| {
        format!(
            "[package]\nname = \"{name}\"\nversion = \"{}\"\nedition = \"2024\"\n\n[dependencies]\n{JSON_DEPENDENCIES}\n{more}\n",
            env!("CARGO_PKG_VERSION")
        )
    };
    // The shim comes along as source, so that the starter matches this program wherever that was installed from.
    let mut files = vec![
        (
            format!("{stem}/Cargo.toml"),
            manifest(stem, "devsbridge-shim = { path = \"shim\" }\n\n[workspace]"),
        ),
        (format!("{stem}/src/main.rs"), main),
        (
            format!("{stem}/shim/Cargo.toml"),
            manifest(
                "devsbridge-shim",
                "castaway = \"0.2\"\nnix = { version = \"0.30\", features = [\"time\"] }\nthiserror = \"2\"",
            ),
        ),
    ];
    files.extend(devsbridge_shim::sources::RUST.iter().map(|(name, text)| {
        (format!("{stem}/shim/{name}"), text.replace("#[doc(hidden)]\npub mod sources;\n", ""))
    }));
    let command = ["cargo", "run", "--quiet", "--release", "--manifest-path", &format!("{stem}/Cargo.toml")];
    Starter { keys: Keys::default().with("command", list(command)), files }
}
