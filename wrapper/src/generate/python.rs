use std::fmt::Write;

use devsbridge_fom::{ClassKind, Form, Slot};
use devsbridge_shim::sources;
use serde_json::Value;

use super::federation_file::Keys;
use super::{Mapping, Starter, comment, fill, first_value, form_of, literal};

fn string(text: &str) -> String {
    literal(text, |c| format!("\\U{:08x}", u32::from(c)))
}

fn expression(value: &Value) -> String {
    match value {
        Value::Null => "None".into(),
        Value::Bool(truth) => if *truth { "True" } else { "False" }.into(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => string(text),
        Value::Array(items) => format!("[{}]", items.iter().map(expression).collect::<Vec<_>>().join(", ")),
        Value::Object(fields) => {
            format!(
                "{{{}}}",
                fields
                    .iter()
                    .map(|(key, value)| format!("{}: {}", string(key), expression(value)))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }
    }
}

fn type_of(slot: &Slot) -> &'static str {
    match form_of(slot) {
        Form::Any => "object",
        Form::Integer => "int",
        Form::Real => "float",
        Form::Boolean => "bool",
        Form::Text => "str",
        // An enumerator that the FOM does not list arrives as a number.
        Form::Enumerator => "\"str | int\"",
        Form::Array => "list[object]",
        Form::Record => "dict[str, object]",
    }
}

pub(super) fn starter(stem: &str, mappings: &[Mapping]) -> Starter {
    let (mut types, mut samples, mut handlers) = (String::new(), String::new(), String::new());
    for mapping in mappings {
        let (name, port) = (mapping.type_name(), &mapping.port);
        let _ = writeln!(types, "\n# {}\n{name} = TypedDict(\"{name}\", {{", mapping.remark());
        for slot in &mapping.members {
            let _ = writeln!(
                types,
                "    {}: {},  # {}",
                string(&slot.name),
                type_of(slot),
                comment(&format!("a {}", slot.codec.name()))
            );
        }
        types.push_str("}, total=False)\n");
        let mut value_type = name.clone();
        if mapping.kind == ClassKind::Object {
            value_type.push_str("_Update");
            let _ = writeln!(
                types,
                "{value_type} = TypedDict(\"{value_type}\", {{\"instance\": str, \"value\": {name}}})"
            );
        }
        let _ = if mapping.is_input() {
            writeln!(
                handlers,
                "\n    def on_{port}(self, time: float, value: {value_type}) -> None:\n        print(time, \"{port}\", value)"
            )
        } else {
            writeln!(
                samples,
                "        first_{port}: {value_type} = {}\n        self.send(1.0, \"{port}\", first_{port})",
                expression(&first_value(stem, mapping))
            )
        };
    }
    let text = fill(
        sources::PYTHON_STARTER,
        mappings,
        &[("types", &types), ("samples", &samples), ("handlers", &handlers)],
    );
    Starter {
        keys: Keys::default().with("engine", "python").with("model", format!("{stem}.py:Engine")),
        files: vec![(format!("{stem}.py"), text)],
    }
}
