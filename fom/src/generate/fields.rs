//! The fields of a class: each number, text or enumerator that a path can reach in its members.

use devsbridge_convert::Step;

use super::names::Name;
use crate::encoding::layout::{Layout, Length, Shape};
use crate::{Form, ObjectModel, Slot};

/// Variant records within each other can have a great many.
pub(super) const MOST_FIELDS_OF_A_MEMBER: usize = 500;
/// The items of a fixed array are listed one by one up to this many, as those of a vector or a quaternion.
const MOST_LISTED_ITEMS: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct Field<'a> {
    /// It starts with the member's name.
    pub path: Vec<Step>,
    pub layout: &'a Layout,
    /// An array of octets counts as text, and an enumeration of False and True as a boolean.
    pub form: Form,
    pub unit: Option<&'a str>,
    pub remarks: Vec<String>,
    /// Whether every value of the member has it.
    pub is_certain: bool,
    pub is_in_a_list: bool,
    /// Whether a path to it is enough to set it, and changes the shape of nothing else.
    pub is_free: bool,
    /// The places in the path at which it enters an alternative of a variant record.
    alternatives: Vec<usize>,
}

pub(super) fn of_members<'a>(model: &'a ObjectModel, members: &'a [Slot]) -> Vec<Field<'a>> {
    let of_member = |slot: &'a Slot| {
        let layouts = slot.codec.layouts();
        let mut walk = Walk { model, layouts, open: Vec::new(), fields: Vec::new() };
        let member = Field {
            path: Vec::new(),
            layout: &layouts[0],
            form: Form::Any,
            unit: None,
            remarks: Vec::new(),
            is_certain: true,
            is_in_a_list: false,
            is_free: true,
            alternatives: Vec::new(),
        };
        walk.enter(member, Step::Field(slot.name.clone()), 0);
        walk.fields
    };
    members.iter().flat_map(of_member).collect()
}

struct Walk<'a> {
    model: &'a ObjectModel,
    layouts: &'a [Layout],
    /// The layouts around the present one. A type that contains itself is not entered again.
    open: Vec<usize>,
    fields: Vec<Field<'a>>,
}

impl<'a> Walk<'a> {
    /// Goes from a record or an array, `outer`, to its part of the layout `index`.
    fn enter(&mut self, outer: Field<'a>, step: Step, index: usize) {
        if self.fields.len() >= MOST_FIELDS_OF_A_MEMBER {
            return;
        }
        let (layouts, layout) = (self.layouts, &self.layouts[index]);
        let is_addressable =
            !matches!(&step, Step::Field(name) if name.is_empty() || name.contains(['.', '[', ']']));
        let mut field = Field {
            layout,
            form: if layout.shape.is_truth() { Form::Boolean } else { layout.shape.form() },
            unit: self.model.unit_of(&layout.name),
            is_free: outer.is_free && is_addressable,
            ..outer
        };
        field.path.push(step);
        let (is_new, before) = (!self.open.contains(&index), self.fields.len());
        self.open.push(index);
        match layout.shape {
            Shape::Array(_, length) if layout.shape.holds_octets(layouts) => {
                let size = if let Length::Fixed(size) = length { format!("{size} ") } else { String::new() };
                field.remarks.push(format!("{size}octets, or text"));
                self.fields.push(Field { form: Form::Text, ..field.clone() });
            }
            Shape::Array(element, length) if is_new => self.items(&field, element, length),
            Shape::Record(_) | Shape::Variant(_) if is_new => self.parts(&field),
            _ => {}
        }
        self.open.pop();
        if self.fields.len() == before {
            self.fields.push(field);
        }
    }

    fn items(&mut self, array: &Field<'a>, element: usize, length: Length) {
        let (mut outer, mut listed) = (array.clone(), 1);
        let is_plain = !matches!(self.layouts[element].shape.form(), Form::Array | Form::Record);
        match length {
            Length::Fixed(size) if size <= 1 || (size <= MOST_LISTED_ITEMS && is_plain) => listed = size,
            Length::Fixed(size) => outer.remarks.push(format!("items 0 to {}", size - 1)),
            _ => {
                outer.remarks.push("in a list".into());
                (outer.is_certain, outer.is_in_a_list) = (false, true);
            }
        }
        (0..listed).for_each(|index| self.enter(outer.clone(), Step::Item(index as i128), element));
    }

    fn parts(&mut self, record: &Field<'a>) {
        let (layouts, layout) = (self.layouts, record.layout);
        for (name, part) in layout.shape.fields(layouts) {
            let mut outer = record.clone();
            match &layout.shape {
                Shape::Variant(variant) if *name == variant.discriminant.0 => {
                    outer.remarks.push("chooses the alternative".into());
                    outer.is_free = false;
                }
                Shape::Variant(variant) => {
                    outer.alternatives.push(outer.path.len());
                    outer.is_free &= variant.choices(name, &layouts[variant.discriminant.1]).len() == 1;
                    outer.is_certain = false;
                }
                Shape::Record(fields)
                    if layout.counts.values().any(|count| fields[count.field].0 == *name) =>
                {
                    outer.remarks.push("follows from its array".into());
                    outer.is_free = false;
                }
                _ => {}
            }
            self.enter(outer, Step::Field(name.clone()), *part);
        }
    }
}

impl Field<'_> {
    pub fn member(&self) -> &Step {
        &self.path[0]
    }

    /// Whether one value can have both, which it cannot where they lie in two alternatives of one variant record.
    pub fn goes_with(&self, other: &Self) -> bool {
        let shared = self.path.iter().zip(&other.path).take_while(|(a, b)| a == b).count();
        self.path != other.path
            && !(self.alternatives.contains(&shared) && other.alternatives.contains(&shared))
    }

    pub fn enumerators(&self) -> Vec<(&String, &i128)> {
        match &self.layout.shape {
            Shape::Enumeration(enumeration) if self.form == Form::Enumerator => {
                enumeration.values.iter().collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The names that the end of a path goes by: its own, and that with the one before. An item is an axis.
pub(super) fn names_of(path: &[Step]) -> Vec<Name> {
    let word = |step: &Step| match step {
        Step::Field(name) => name.clone(),
        Step::Item(index) => ["x", "y", "z"].get(*index as usize).unwrap_or(&"").to_string(),
    };
    let tail = |length: usize| Vec::from_iter(path[path.len() - length..].iter().map(word)).join(" ");
    (1..=path.len().min(2)).map(|length| Name::new(&tail(length))).collect()
}

/// A path as the key of a table has it.
pub(super) fn as_key(path: &[Step]) -> String {
    let step = |(index, step): (usize, &Step)| match step {
        Step::Field(name) if index == 0 => name.clone(),
        Step::Field(name) => format!(".{name}"),
        Step::Item(item) => format!("[{item}]"),
    };
    path.iter().enumerate().map(step).collect()
}

/// The expression that reads a path.
pub(super) fn as_expression(path: &[Step]) -> String {
    let step = |step: &Step| match step {
        Step::Field(name) if *name == super::identifier(name) => format!(".{name}"),
        Step::Field(name) => format!("[{}]", text_expression(name)),
        Step::Item(item) => format!("[{item}]"),
    };
    ["value".into()].into_iter().chain(path.iter().map(step)).collect()
}

pub(super) fn text_expression(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
}
