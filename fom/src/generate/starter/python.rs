use serde_json::Value;

use super::{Body, Declaration, Field, Syntax, Type, Types, indented};
use crate::generate::names::{quoted, wrapped};

pub struct Python;

fn expression(value: &Value) -> String {
    match value {
        Value::Null => "None".into(),
        Value::Bool(truth) => if *truth { "True" } else { "False" }.into(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => quoted(text),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(expression)).join(", ")),
        Value::Object(fields) => {
            let fields = fields.iter().map(|(key, value)| format!("{}: {}", quoted(key), expression(value)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
    }
}

impl Syntax for Python {
    fn declaration(Declaration { identifier, remark, body }: &Declaration, types: &Types) -> String {
        let definition = match body {
            Body::Enumeration(enumerators) => {
                let names = wrapped(enumerators.iter().map(|enumerator| quoted(&enumerator.name) + ","));
                format!("Union[int, Literal[\n    {}\n]]", names.join("\n    "))
            }
            Body::Record(fields) => {
                let line = |Field { name, of, remark, .. }: &Field| {
                    format!("    {}: {},  # {remark}\n", quoted(name), Self::type_name(of, types))
                };
                let total = if fields.iter().any(|field| field.is_optional) { ", total=False" } else { "" };
                format!(
                    "TypedDict(\"{identifier}\", {{\n{}}}{total})",
                    String::from_iter(fields.iter().map(line))
                )
            }
        };
        format!("\n# {remark}\n{identifier} = {definition}\n")
    }

    fn type_name(of: &Type, types: &Types) -> String {
        match of {
            Type::Any => "object".into(),
            Type::Integer { .. } => "int".into(),
            Type::Real => "float".into(),
            Type::Boolean => "bool".into(),
            Type::Text => "str".into(),
            Type::List(element) => format!("list[{}]", Self::type_name(element, types)),
            &Type::Declared(index) => types.declarations[index].identifier.clone(),
        }
    }

    fn plain(_: &Type, value: &Value, _: &Types) -> String {
        expression(value)
    }

    fn brackets(of: &Type, _: &Types) -> (String, &'static str) {
        if let Type::List(_) = of { ("[".into(), "]") } else { ("{".into(), "}") }
    }

    fn field(field: &Field, value: Option<String>) -> Option<String> {
        Some(format!("{}: {}", quoted(&field.name), value?))
    }

    fn pieces(port: &str, type_name: &str, sample: Option<&str>) -> Vec<(&'static str, String)> {
        vec![match sample.map(|sample| indented(sample, 2)) {
            Some(sample) => (
                "samples",
                format!(
                    "        first_{port}: {type_name} = {sample}\n        self.send(1.0, \"{port}\", first_{port})\n"
                ),
            ),
            None => (
                "handlers",
                format!(
                    "\n    def on_{port}(self, time: float, value: {type_name}) -> None:\n        print(time, \"{port}\", value)\n"
                ),
            ),
        }]
    }
}
