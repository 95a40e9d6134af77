use std::fmt::Write;

use devsbridge_fom::{ClassKind, Form, Slot};
use devsbridge_shim::sources;

use super::federation_file::{Keys, list};
use super::{Mapping, Starter, comment, fill, first_value, form_of, literal};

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
    let mutable = if samples.is_empty() { "" } else { "mut " };
    let pieces = [("types", &*types), ("samples", &samples), ("handlers", &handlers), ("mutable", mutable)];
    let main = fill(sources::RUST_STARTER, mappings, &pieces);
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
    files.extend(sources::RUST.iter().map(|(name, text)| {
        (format!("{stem}/shim/{name}"), text.replace("#[doc(hidden)]\npub mod sources;\n", ""))
    }));
    let command = ["cargo", "run", "--quiet", "--release", "--manifest-path", &format!("{stem}/Cargo.toml")];
    Starter { keys: Keys::default().with("command", list(command)), files }
}
