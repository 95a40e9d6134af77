//! What is known of the values on a model's port.

use devsbridge_convert::{Step, UnitChange};
use serde_json::Value;

use super::fields::names_of;
use super::names::Name;
use crate::Form;
use crate::encoding::counts::words;

/// Records within records are followed this deep, and lists this far.
const MOST_DEPTH: usize = 4;
const MOST_ITEMS: usize = 4;

/// A port as its engine describes it.
#[derive(Clone, Debug, Default)]
pub struct ModelPort {
    pub name: String,
    pub is_input: bool,
    /// Whether it lies inside the model or only watches it, and is not among those that the model declares.
    pub is_inner: bool,
    /// In the engine's own language. A record reads `Job {id: int, size: float}`.
    pub type_name: Option<String>,
    pub unit: Option<String>,
    pub sample: Option<Value>,
}

/// A port's value, or one field of it.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub path: Vec<Step>,
    pub names: Vec<Name>,
    pub form: Form,
    /// The port's own, or else the last word of the part's name, as in `altitude_km`.
    pub unit: Option<String>,
    /// Where the port's type reads `Phase (COAST, BRAKE)`.
    pub enumerators: Vec<String>,
}

impl ModelPort {
    /// Its own name, and the end of that where it is a path.
    pub(super) fn names(&self) -> Vec<Name> {
        let steps = self.name.split('.').map(|name| Step::Field(name.into()));
        [names_of(&Vec::from_iter(steps)), vec![Name::new(&self.name)]].concat()
    }

    pub(super) fn parts(&self) -> Vec<Part> {
        let mut forms = Vec::new();
        match (&self.sample, &self.type_name) {
            (Some(sample), _) if sample.is_object() || self.type_name.is_none() => {
                in_sample(Vec::new(), sample, &mut forms)
            }
            (_, type_name) => in_type(Vec::new(), type_name.as_deref().unwrap_or_default(), &mut forms),
        }
        let part = |(path, form): (Vec<Step>, Form)| {
            let (name, names) = match path.last() {
                None => (self.name.as_str(), self.names()),
                Some(Step::Field(name)) => (name.as_str(), names_of(&path)),
                Some(Step::Item(_)) => ("", names_of(&path)),
            };
            let is_a_unit = |word: &&str| *word != "in" && UnitChange::between(word, word).is_ok();
            let suffix = name.rsplit_once('_').map(|(_, last)| last).filter(is_a_unit);
            let listed = self.type_name.as_deref().filter(|_| path.is_empty()).and_then(listed_in);
            let enumerators =
                listed.into_iter().flat_map(|names| names.split(", ")).map(Into::into).collect();
            Part { names, form, unit: self.unit.clone().or(suffix.map(Into::into)), enumerators, path }
        };
        forms.into_iter().map(part).collect()
    }
}

/// What stands in the brackets at the end of a text.
pub(super) fn listed_in(text: &str) -> Option<&str> {
    Some(text.strip_suffix(')')?.split_once('(')?.1)
}

fn in_sample(path: Vec<Step>, sample: &Value, forms: &mut Vec<(Vec<Step>, Form)>) {
    let mut enter = |step, inner| in_sample([&path[..], &[step]].concat(), inner, forms);
    let form = match sample {
        Value::Object(fields) if !fields.is_empty() && path.len() < MOST_DEPTH => {
            return fields.iter().for_each(|(name, field)| enter(Step::Field(name.clone()), field));
        }
        Value::Array(items) if (1..=MOST_ITEMS).contains(&items.len()) && path.len() < MOST_DEPTH => {
            return (0..).zip(items).for_each(|(index, item)| enter(Step::Item(index), item));
        }
        Value::Object(_) => Form::Record,
        Value::Array(_) => Form::Array,
        // A quantity often starts at a whole number.
        Value::Number(_) => Form::Real,
        Value::Bool(_) => Form::Boolean,
        Value::String(_) => Form::Text,
        Value::Null => Form::Any,
    };
    forms.push((path, form));
}

fn in_type(path: Vec<Step>, type_name: &str, forms: &mut Vec<(Vec<Step>, Form)>) {
    let fields = type_name.trim().strip_suffix('}').and_then(|rest| rest.split_once('{'));
    let Some((_, fields)) = fields.filter(|(head, _)| path.len() < MOST_DEPTH && !head.contains(['[', '<']))
    else {
        return forms.push((path, form_of(type_name)));
    };
    let mut depth = 0;
    let parts_fields = |c: char| {
        depth += i32::from("{[(<".contains(c)) - i32::from("}])>".contains(c));
        c == ',' && depth == 0
    };
    for field in fields.split(parts_fields).filter(|field| !field.trim().is_empty()) {
        let (name, type_name) = field.split_once(':').unwrap_or((field, ""));
        in_type([&path[..], &[Step::Field(name.trim().into())]].concat(), type_name, forms);
    }
}

/// The kind of value that a type of Python, C++, Java or FMI holds.
fn form_of(type_name: &str) -> Form {
    let words = words(type_name);
    let says = |known: &str| words.iter().any(|word| known.split(' ').any(|known| known == word));
    match () {
        () if type_name.contains('(') => Form::Text,
        () if says("dict map") || type_name.contains('{') => Form::Record,
        () if says("list tuple vector array set") || (type_name.contains('[') && !says("optional")) => {
            Form::Array
        }
        () if says("float double real number") => Form::Real,
        () if says("int integer long short unsigned size enumeration") => Form::Integer,
        () if says("bool boolean") => Form::Boolean,
        () if says("str string") => Form::Text,
        () => Form::Any,
    }
}
