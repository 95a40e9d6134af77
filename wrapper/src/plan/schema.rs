//! The federation file as a JSON Schema, for editors.

use serde_json::{Value, json};

fn table(keys: &[(&str, &Value, &str)]) -> Value {
    let described = keys.iter().map(|&(key, kind, description)| {
        let mut kind = kind.clone();
        kind["description"] = description.into();
        (key.to_string(), kind)
    });
    json!({"type": "object", "additionalProperties": false, "properties": Value::Object(described.collect())})
}

fn map_of(kind: &Value) -> Value {
    json!({"type": "object", "additionalProperties": kind})
}

pub fn schema() -> Value {
    let [text, flag, count, number] =
        ["string", "boolean", "integer", "number"].map(|name| json!({"type": name}));
    let (time, texts, any) =
        (json!({"type": ["number", "string"]}), json!({"type": "array", "items": text}), json!({}));
    let mut mapping = table(&[
        ("class", &text, "The class, by its full path or an unambiguous tail"),
        ("port", &text, "The engine's port"),
        ("ports", &json!({"anyOf": [texts, map_of(&text)]}), "Ports that share the class"),
        ("port_parameter", &text, "The member that names the port"),
        ("parameter", &text, "The one parameter that the port carries"),
        ("attribute", &text, "The one attribute that the port carries"),
        ("parameters", &texts, "The parameters that the port carries"),
        ("attributes", &texts, "The attributes that the port carries"),
        ("constant", &any, "The port's value, whatever the message carries"),
        ("with", &map_of(&any), "Members that are set when sent, and required when received"),
        ("where", &map_of(&any), "The same as `with`"),
        ("numeric", &flag, "Enumerations and booleans travel as numbers"),
        ("instance", &text, "The one object instance that the port stands for"),
        ("discovered", &text, "The port for the names of new instances"),
        ("removed", &text, "The port for the names of removed instances"),
    ]);
    mapping["required"] = json!(["class"]);
    let mappings = json!({"type": "array", "items": mapping});
    let quantum = table(&[
        ("size", &number, "The quantum"),
        ("fields", &texts, "The fields to watch"),
        ("levels", &flag, "Send the level, not the value"),
        ("compact", &flag, "Send crossings in two bits each"),
    ]);
    let engines = json!({"enum": ["bundled", "script", "xdevs", "pyjevsim", "pypdevs", "simpy", "python"]});
    let federate = table(&[
        ("engine", &engines, "The kind of engine, where there is no `command`"),
        ("model", &text, "A .ma file, or file.py:Name"),
        ("sources", &text, "The folder of a bundled model's C++ atomics and their register.cpp"),
        ("cells", &texts, "On real CD++, the cell spaces and cells whose changes are outputs"),
        ("command", &texts, "A program that speaks the pipe protocol, and its arguments"),
        ("python", &text, "The Python interpreter"),
        ("codec", &text, "file.py:Name with encode and decode"),
        ("events", &text, "A CD++ event file"),
        ("lookahead", &time, "Seconds, \"least\" or \"phase\""),
        ("late", &flag, "The others start without this federate"),
        ("optimistic", &flag, "The bundled engine runs on in a copy"),
        ("quantum", &map_of(&json!({"anyOf": [number, quantum]})), "Quantizers, by output port"),
        ("output_rank", &map_of(&count), "The order of simultaneous rows in output.out"),
        ("publish", &mappings, "Output ports and their classes"),
        ("subscribe", &mappings, "Classes and their input ports"),
    ]);
    let rti = table(&[
        ("wait_for", &texts, "Foreign federates that must join before time starts"),
        ("sync_point", &text, "The synchronization point before time starts"),
        ("time_type", &json!({"enum": ["HLAfloat64Time", "HLAinteger64Time"]}), "The RTI's time type"),
        ("time_unit", &time, "The seconds in one unit of integer time"),
        ("fixed_step", &time, "Advance in steps of this size, which delays messages"),
        ("receive_order_step", &time, "How often to look for receive-order messages"),
        ("helics_library", &text, "The path of the HELICS C library"),
        ("helics_core", &text, "The kind of HELICS core"),
    ]);
    let mut file = table(&[
        ("name", &text, "The federation's name"),
        ("until", &time, "End after the last event at or before this time"),
        ("granule", &time, "Round times to multiples of this"),
        ("ties", &json!({"enum": ["parallel", "classic"]}), "The order of simultaneous events"),
        ("max_steps", &count, "The most zero-delay steps at one time"),
        ("seed", &count, "The seed of the bundled engine"),
        ("python", &text, "The Python interpreter"),
        ("events", &text, "A CD++ event file for the federation's inputs"),
        ("inputs", &texts, "The federation's input ports"),
        ("outputs", &texts, "The federation's output ports"),
        ("links", &texts, "Each is \"federate.port -> federate.port\""),
        ("link_classes", &json!({"enum": ["per-port", "per-federate"]}), "The classes that links make"),
        ("fom", &texts, "FOM files"),
        ("types", &map_of(&text), "Types of untyped members, by Class.member"),
        ("rti", &rti, "Settings for outside RTIs"),
        ("federates", &map_of(&federate), "The federates, by name"),
    ]);
    file["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    file
}

#[cfg(test)]
mod tests {
    use super::super::file::FederationFile;

    #[test]
    fn the_schema_has_the_keys_that_the_reader_takes() {
        let federate = "/properties/federates/additionalProperties";
        let tables = [
            ("", String::new()),
            ("[rti]", "/properties/rti".into()),
            ("[federates.a]", federate.into()),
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
