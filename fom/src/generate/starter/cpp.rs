use serde_json::Value;

use super::{Body, Declaration, Field, Syntax, Type, Types, indented};
use crate::generate::names::{literal, wrapped};

pub struct Cpp;

fn string(text: &str) -> String {
    literal(text, |c| c.to_string().bytes().map(|byte| format!("\\{byte:03o}")).collect())
}

impl Syntax for Cpp {
    fn declaration(Declaration { identifier, remark, body }: &Declaration, types: &Types) -> String {
        let definition = match body {
            Body::Enumeration(enumerators) => {
                let values = wrapped(
                    enumerators.iter().map(|one| format!("{} = {},", one.identifier, one.number as i64)),
                );
                let names = enumerators
                    .iter()
                    .map(|one| format!("{{{}, {}}},", one.number as i64, string(&one.name)));
                format!(
                    "enum class {identifier} : long long {{\n    {}\n}};\ninline Names names({identifier}) {{\n    return {{\n        {}\n    }};\n}}",
                    values.join("\n    "),
                    wrapped(names).join("\n        ")
                )
            }
            Body::Record(fields) => {
                let member = |Field { identifier, of, is_optional, remark, .. }: &Field| {
                    let name = Self::type_name(of, types);
                    let name = if *is_optional { format!("std::optional<{name}>") } else { name };
                    format!("    {name} {identifier}{{}};  // {remark}\n")
                };
                let visit = |field: &Field| {
                    format!("        visit({}, {});\n", string(&field.name), field.identifier)
                };
                format!(
                    "struct {identifier} {{\n{}\n    template <typename Visit>\n    void fields([[maybe_unused]] Visit visit) {{\n{}    }}\n}};",
                    String::from_iter(fields.iter().map(member)),
                    String::from_iter(fields.iter().map(visit))
                )
            }
        };
        format!("\n// {remark}\n{definition}\n")
    }

    fn type_name(of: &Type, types: &Types) -> String {
        match of {
            Type::Any => "Json".into(),
            Type::Integer { bits, is_signed } => {
                format!("std::{}int{bits}_t", if *is_signed { "" } else { "u" })
            }
            Type::Real => "double".into(),
            Type::Boolean => "bool".into(),
            Type::Text => "std::string".into(),
            Type::List(element) => format!("std::vector<{}>", Self::type_name(element, types)),
            &Type::Declared(index) => types.declarations[index].identifier.clone(),
        }
    }

    fn plain(of: &Type, value: &Value, types: &Types) -> String {
        match of {
            Type::Any => format!("Json::parse({})", string(&value.to_string())),
            Type::Text => string(value.as_str().unwrap_or_default()),
            Type::Declared(_) => format!("{}::{}", Self::type_name(of, types), types.enumerator(of, value)),
            _ => value.to_string(),
        }
    }

    fn brackets(of: &Type, types: &Types) -> (String, &'static str) {
        (Self::type_name(of, types) + "{", "}")
    }

    fn field(field: &Field, value: Option<String>) -> Option<String> {
        Some(format!(".{} = {}", field.identifier, value?))
    }

    fn pieces(port: &str, type_name: &str, sample: Option<&str>) -> Vec<(&'static str, String)> {
        let Some(sample) = sample else {
            let body = format!("std::cout << time << \" {port} \" << to_json(value).dump() << std::endl;");
            let call = format!("on_{port}(time, from_json<{type_name}>(input.value));");
            return vec![
                (
                    "handlers",
                    format!(
                        "\n    void on_{port}(double time, const {type_name}& value) {{\n        {body}\n    }}\n"
                    ),
                ),
                ("dispatch", format!("            if (input.port == \"{port}\") {call}\n")),
            ];
        };
        vec![("samples", format!("        send(1.0, \"{port}\", {});\n", indented(sample, 2)))]
    }
}
