//! The source of a starter engine, with a type for each class and for each record and enumeration in it.

mod cpp;
mod python;
mod rust;
mod types;

use std::collections::HashMap;

pub use cpp::Cpp;
pub use python::Python;
pub use rust::Rust;
use serde_json::{Value, json};
use types::{Body, Declaration, Field, Type, Types};

use super::Mapping;
use super::names::wrapped;
use crate::{ClassKind, ObjectModel};

/// How a language writes types and values.
pub trait Syntax {
    fn declaration(declaration: &Declaration, types: &Types) -> String;
    fn type_name(of: &Type, types: &Types) -> String;
    /// A value that has no parts.
    fn plain(of: &Type, value: &Value, types: &Types) -> String;
    /// What opens and what closes a list or a record.
    fn brackets(of: &Type, types: &Types) -> (String, &'static str);
    /// A field within a record's brackets, unless it is absent and need not be written.
    fn field(field: &Field, value: Option<String>) -> Option<String>;
    /// For the template's blanks, the code that handles an input or sends a first output.
    fn pieces(port: &str, type_name: &str, sample: Option<&str>) -> Vec<(&'static str, String)>;
}

/// Fills the blanks of a template, whose names stand between two `@`. `engine` begins the names of its objects.
pub fn source<Language: Syntax>(
    template: &str,
    model: &ObjectModel,
    engine: &str,
    mappings: &[Mapping],
) -> String {
    let (mut types, mut pieces) = (Types::default(), HashMap::<_, String>::new());
    for mapping in mappings {
        let (port, of) = (mapping.port.as_deref().unwrap_or_default(), types.of_port(model, mapping));
        let sample = (!mapping.is_input).then(|| literal::<Language>(&of, &sample(engine, mapping), &types));
        let listed = pieces.entry(if mapping.is_input { "inputs" } else { "outputs" }).or_default();
        *listed += &format!("{}\"{port}\"", if listed.is_empty() { "" } else { ", " });
        for (blank, code) in Language::pieces(port, &Language::type_name(&of, &types), sample.as_deref()) {
            *pieces.entry(blank).or_default() += &code;
        }
    }
    pieces.insert("types", types.declarations.iter().map(|one| Language::declaration(one, &types)).collect());
    let filled =
        |(index, text)| if index % 2 == 0 { text } else { pieces.get(text).map_or("", String::as_str) };
    template.split('@').enumerate().map(filled).collect()
}

/// What a starter sends: plain members, under an object's name where the class is one of objects.
fn sample(engine: &str, mapping: &Mapping) -> Value {
    let members = mapping.members.iter().filter_map(|slot| Some((slot.name.clone(), slot.codec.sample()?)));
    match (mapping.kind, Value::from_iter(members), &mapping.port) {
        (ClassKind::Object, members, Some(port)) => {
            json!({"instance": format!("{engine}_{port}_1"), "value": members})
        }
        (_, members, _) => members,
    }
}

/// A value on one line if it is short, and else with a line for each field.
fn literal<Language: Syntax>(of: &Type, value: &Value, types: &Types) -> String {
    const LONGEST_LINE: usize = 60;
    let inner = |of, value| literal::<Language>(of, value, types);
    let items: Vec<_> = match (of, types.body(of)) {
        (Type::List(element), _) => {
            value.as_array().into_iter().flatten().map(|item| inner(element, item)).collect()
        }
        (_, Some(Body::Record(fields))) => fields
            .iter()
            .filter_map(|field| {
                Language::field(field, value.get(&field.name).map(|value| inner(&field.of, value)))
            })
            .collect(),
        (Type::Boolean, _) => {
            return Language::plain(of, &value.to_string().to_lowercase().contains("true").into(), types);
        }
        _ => return Language::plain(of, value, types),
    };
    let ((open, close), line) = (Language::brackets(of, types), items.join(", "));
    if line.len() <= LONGEST_LINE && !line.contains('\n') {
        let gap = if open.ends_with(" {") && !line.is_empty() { " " } else { "" };
        return format!("{open}{gap}{line}{gap}{close}");
    }
    let items = items.into_iter().map(|item| item + ",");
    let lines = if matches!(of, Type::List(_)) { wrapped(items) } else { items.collect() };
    format!("{open}\n    {}\n{close}", indented(&lines.join("\n"), 1))
}

/// Moves all lines but the first to the right.
fn indented(code: &str, levels: usize) -> String {
    code.replace('\n', &format!("\n{}", "    ".repeat(levels)))
}
