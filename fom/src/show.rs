//! What an object model declares, for people and for programs to read.

use std::fmt::Write;

use devsbridge_text::excerpt;
use serde_json::{Value, json};

use crate::{Class, ClassKind, ObjectModel};

/// Each class under its full name, with its own members only.
pub fn listing(model: &ObjectModel) -> Value {
    let classes = |kind: ClassKind| {
        let class = |class: &Class| {
            let members: Value = class
                .members
                .iter()
                .map(|member| json!({"name": member.name, "datatype": member.datatype}))
                .collect();
            json!({"name": class.name, format!("{}s", kind.member_word()): members})
        };
        model.classes().filter(|class| class.kind == kind).map(class).collect::<Value>()
    };
    json!({"interactions": classes(ClassKind::Interaction), "objects": classes(ClassKind::Object)})
}

/// Each class below its parent, with its own members.
pub fn tree(model: &ObjectModel) -> String {
    let mut text = String::new();
    for (kind, title) in
        [(ClassKind::Interaction, "Interaction classes"), (ClassKind::Object, "Object classes")]
    {
        let mut classes: Vec<_> = model.classes().filter(|class| class.kind == kind).collect();
        classes.sort_by_cached_key(|class| class.path().split('.').collect::<Vec<_>>());
        let _ = writeln!(text, "{title}: {}", classes.len());
        for class in classes {
            let indent = "  ".repeat(class.name.split('.').count());
            let _ = writeln!(text, "{indent}{}{}", excerpt(class.leaf()), class.exchange);
            for member in &class.members {
                let datatype = member
                    .datatype
                    .as_ref()
                    .map(|datatype| format!(": {}", excerpt(datatype)))
                    .unwrap_or_default();
                let _ = writeln!(text, "{indent}  - {}{datatype}{}", excerpt(&member.name), member.exchange);
            }
        }
    }
    text
}
