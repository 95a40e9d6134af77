//! A FOM's types as any language would declare them.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use crate::encoding::counts::words;
use crate::encoding::layout::{Layout, Shape};
use crate::generate::Mapping;
use crate::generate::names::{comment, identifier, unique};
use crate::{ClassKind, ObjectModel};

/// The names that the templates or their languages have a use for, in lower case.
const RESERVED: &str = "box codec default engine err event false from json literal members modelerror names none ok option \
    ports real result self serialize deserialize simulator some string true tryfrom typeddict union unlisted value vec visit";

#[derive(Clone, Debug)]
pub enum Type {
    /// Any JSON. It also stands for a type within itself.
    Any,
    Integer {
        bits: usize,
        is_signed: bool,
    },
    Real,
    Boolean,
    Text,
    List(Box<Type>),
    /// By its place among the declarations.
    Declared(usize),
}

pub struct Declaration {
    pub identifier: String,
    pub remark: String,
    pub body: Body,
}

pub enum Body {
    Enumeration(Vec<Enumerator>),
    /// The alternatives of a variant record are optional fields, and so are the members of a class.
    Record(Vec<Field>),
}

pub struct Enumerator {
    pub name: String,
    pub identifier: String,
    pub number: i128,
}

pub struct Field {
    pub name: String,
    pub identifier: String,
    pub of: Type,
    pub is_optional: bool,
    /// The FOM's name for its type, and its unit.
    pub remark: String,
}

pub struct Types {
    /// Each comes after those that it uses.
    pub declarations: Vec<Declaration>,
    /// By their names in the FOM.
    known: HashMap<String, Type>,
    identifiers: HashSet<String>,
}

impl Default for Types {
    fn default() -> Self {
        Self { declarations: Vec::new(), known: HashMap::new(), identifiers: reserved() }
    }
}

fn reserved() -> HashSet<String> {
    RESERVED.split_whitespace().map(Into::into).collect()
}

/// It starts with a capital, as no keyword does, and has a small letter, as no macro has.
fn capitalized(name: &str) -> String {
    let mut name = identifier(name);
    if !name.contains(|c: char| c.is_ascii_lowercase()) {
        name.make_ascii_lowercase();
    }
    name[..1].make_ascii_uppercase();
    name
}

impl Types {
    pub fn body(&self, of: &Type) -> Option<&Body> {
        if let &Type::Declared(index) = of { Some(&self.declarations[index].body) } else { None }
    }

    /// The identifier of the enumerator that a value names.
    pub fn enumerator(&self, of: &Type, value: &Value) -> &str {
        let Some(Body::Enumeration(enumerators)) = self.body(of) else { return "" };
        &enumerators.iter().find(|enumerator| *value == enumerator.name).unwrap_or(&enumerators[0]).identifier
    }

    /// Declares the type of a mapping's port, and all that it uses.
    pub(super) fn of_port(&mut self, model: &ObjectModel, mapping: &Mapping) -> Type {
        let name = format!(
            "{}{}",
            if mapping.is_input { "In" } else { "Out" },
            mapping.port.as_deref().unwrap_or_default()
        );
        let members =
            mapping.members.iter().map(|slot| self.field(model, &slot.name, (slot.codec.layouts(), 0), true));
        let members = Body::Record(members.collect());
        let members = self.declare(&name, mapping.remark(), members);
        if mapping.kind == ClassKind::Interaction {
            return members;
        }
        let field = |name: &str, of, remark: &str| Field {
            name: name.into(),
            identifier: String::new(),
            of,
            is_optional: false,
            remark: remark.into(),
        };
        let fields = vec![
            field("instance", Type::Text, "the object's name"),
            field("value", members, "what has changed"),
        ];
        self.declare(&format!("{name}_Update"), "An update of one object".into(), Body::Record(fields))
    }

    fn declare(&mut self, name: &str, remark: String, mut body: Body) -> Type {
        let mut taken = reserved();
        match &mut body {
            Body::Enumeration(enumerators) => enumerators
                .iter_mut()
                .for_each(|one| one.identifier = unique(&mut taken, capitalized(&one.name))),
            Body::Record(fields) => fields.iter_mut().for_each(|field| {
                let has_digits = field.name.contains(|c: char| c.is_ascii_digit());
                let name = if has_digits { field.name.to_lowercase() } else { words(&field.name).join("_") };
                field.identifier = unique(&mut taken, format!("m_{}", identifier(&name)))
            }),
        }
        let identifier = unique(&mut self.identifiers, capitalized(name));
        self.declarations.push(Declaration { identifier, remark, body });
        Type::Declared(self.declarations.len() - 1)
    }

    fn field(
        &mut self,
        model: &ObjectModel,
        name: &str,
        (layouts, index): (&[Layout], usize),
        is_optional: bool,
    ) -> Field {
        let type_name = &layouts[index].name;
        let remark =
            model.unit_of(type_name).map_or(type_name.clone(), |unit| format!("{type_name}, {unit}"));
        let of = self.of_layout(model, layouts, index);
        Field { name: name.into(), identifier: String::new(), of, is_optional, remark: comment(&remark) }
    }

    fn of_layout(&mut self, model: &ObjectModel, layouts: &[Layout], index: usize) -> Type {
        let Layout { name, shape, .. } = &layouts[index];
        if let Some(known) = self.known.get(name) {
            return known.clone();
        }
        self.known.insert(name.clone(), Type::Any);
        let of = match shape {
            Shape::Json | Shape::Padding(_) => Type::Any,
            Shape::Integer(word) => Type::Integer { bits: 8 * word.bytes, is_signed: word.signed },
            Shape::Float(_) => Type::Real,
            Shape::Boolean(_) => Type::Boolean,
            Shape::Character(_) | Shape::Text(..) => Type::Text,
            &Shape::Array(element, _) => Type::List(self.of_layout(model, layouts, element).into()),
            Shape::Enumeration(_) if shape.is_truth() => Type::Boolean,
            Shape::Enumeration(enumeration) if enumeration.values.is_empty() => {
                Type::Integer { bits: 64, is_signed: true }
            }
            Shape::Enumeration(enumeration) => {
                let enumerator = |(name, &number): (&String, _)| Enumerator {
                    name: name.clone(),
                    identifier: String::new(),
                    number,
                };
                let remark =
                    format!("{}. A value that the FOM does not list arrives as its number.", comment(name));
                self.declare(
                    name,
                    remark,
                    Body::Enumeration(enumeration.values.iter().map(enumerator).collect()),
                )
            }
            Shape::Record(_) | Shape::Variant(_) => {
                let discriminant =
                    if let Shape::Variant(variant) = shape { Some(&variant.discriminant.0) } else { None };
                let fields = shape.fields(layouts).into_iter().map(|(field, part)| {
                    self.field(model, field, (layouts, *part), discriminant.is_some_and(|name| name != field))
                });
                let body = Body::Record(fields.collect());
                let remark = discriminant.map_or(name.clone(), |choice| {
                    format!("{name} has the one alternative that {choice} chooses.")
                });
                self.declare(name, comment(&remark), body)
            }
        };
        self.known.insert(name.clone(), of.clone());
        of
    }
}
