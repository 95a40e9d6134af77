use serde_json::Value;

use super::{Body, Declaration, Field, Syntax, Type, Types, indented};
use crate::generate::names::literal;

pub struct Rust;

fn string(text: &str) -> String {
    literal(text, |c| c.escape_unicode().to_string())
}

impl Syntax for Rust {
    fn declaration(Declaration { identifier, remark, body }: &Declaration, types: &Types) -> String {
        let definition = match body {
            Body::Enumeration(enumerators) => {
                let variants = enumerators.iter().map(|one| match one.name == one.identifier {
                    true => format!("    {},\n", one.identifier),
                    false => {
                        format!("    #[serde(rename = {})]\n    {},\n", string(&one.name), one.identifier)
                    }
                });
                format!(
                    "enum {identifier} {{\n{}    #[serde(untagged)]\n    Unlisted(i64),\n}}",
                    String::from_iter(variants)
                )
            }
            Body::Record(fields) => {
                let member = |Field { name, identifier, of, is_optional, remark }: &Field| {
                    let (name, of) = (string(name), Self::type_name(of, types));
                    let (skip, of) = match is_optional {
                        true => (", skip_serializing_if = \"Option::is_none\"", format!("Option<{of}>")),
                        false => ("", of),
                    };
                    format!("    #[serde(rename = {name}{skip})]\n    pub {identifier}: {of}, // {remark}\n")
                };
                format!("struct {identifier} {{\n{}}}", String::from_iter(fields.iter().map(member)))
            }
        };
        format!(
            "\n// {remark}\n#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]\npub {definition}\n"
        )
    }

    fn type_name(of: &Type, types: &Types) -> String {
        match of {
            Type::Any => "Value".into(),
            Type::Integer { bits, is_signed } => format!("{}{bits}", if *is_signed { 'i' } else { 'u' }),
            Type::Real => "Real".into(),
            Type::Boolean => "bool".into(),
            Type::Text => "String".into(),
            Type::List(element) => format!("Vec<{}>", Self::type_name(element, types)),
            &Type::Declared(index) => types.declarations[index].identifier.clone(),
        }
    }

    fn plain(of: &Type, value: &Value, types: &Types) -> String {
        match of {
            Type::Any => format!("serde_json::from_str({})?", string(&value.to_string())),
            Type::Real => format!("Real({value})"),
            Type::Text => format!("{}.into()", string(value.as_str().unwrap_or_default())),
            Type::Declared(_) => format!("{}::{}", Self::type_name(of, types), types.enumerator(of, value)),
            _ => value.to_string(),
        }
    }

    fn brackets(of: &Type, types: &Types) -> (String, &'static str) {
        if let Type::List(_) = of { ("vec![".into(), "]") } else { (Self::type_name(of, types) + " {", "}") }
    }

    fn field(field: &Field, value: Option<String>) -> Option<String> {
        let value = value.map(|value| if field.is_optional { format!("Some({value})") } else { value });
        Some(format!("{}: {}", field.identifier, value.as_deref().unwrap_or("None")))
    }

    fn pieces(port: &str, type_name: &str, sample: Option<&str>) -> Vec<(&'static str, String)> {
        vec![match sample {
            Some(sample) => {
                ("samples", format!("    engine.send(1.0, \"{port}\", {})?;\n", indented(sample, 1)))
            }
            None => {
                let body = format!(
                    "println!(\"{{time}} {port} {{:?}}\", serde_json::from_value::<{type_name}>(value)?)"
                );
                ("handlers", format!("                \"{port}\" => {body},\n"))
            }
        }]
    }
}
