//! What can be told of an expression with no value at hand, so that it can be checked against a FOM's types.

use serde_json::Value as Json;

use super::{Comparison, Expression, Function, Node, Value};

/// One step from a record or a list to a part of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Field(String),
    /// A negative one counts from the end.
    Item(i128),
}

/// A part of `value` that an expression reads. With an empty path it is the whole.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub path: Vec<Step>,
    /// The constants that it is compared with, or looked up among.
    pub compared_with: Vec<Json>,
    /// The text that `in` looks for in it, which in a record is the name of a field.
    pub sought: Option<String>,
    /// Whether `str` is called on it.
    pub is_printed: bool,
}

impl Expression {
    pub fn readings(&self) -> Vec<Reading> {
        let mut readings = Vec::new();
        self.root.read(Reading::default(), &mut readings);
        readings
    }

    pub fn reads_instance(&self) -> bool {
        self.root.reads_instance()
    }

    /// The part of `value` that it gives, if that is all that it does.
    pub fn path(&self) -> Option<Vec<Step>> {
        self.root.path()
    }

    /// What it may give, with null for each part that depends on the value. Each branch of a choice is in at least one.
    pub fn outlines(&self) -> Vec<Json> {
        self.root.outlines()
    }

    pub fn may_give_a_record(&self) -> bool {
        match &self.root {
            Node::Constant(value) => matches!(value, Value::Record(_)),
            Node::Value | Node::Record(_) | Node::Part(_) | Node::And(_) | Node::Or(_) | Node::Choice(_) => {
                true
            }
            _ => false,
        }
    }
}

fn json(value: &Value) -> Json {
    serde_json::from_str(value.to_json().get()).unwrap_or_default()
}

/// Takes the first outline of each part, then the second of each, and so on, so that their number does not multiply.
fn side_by_side<'a>(parts: impl Iterator<Item = &'a Node>) -> Vec<Vec<Json>> {
    let parts = Vec::from_iter(parts.map(Node::outlines));
    let row = |index: usize| {
        parts.iter().map(|part| part.get(index).or(part.last()).cloned().unwrap_or_default()).collect()
    };
    (0..parts.iter().map(Vec::len).max().unwrap_or(1)).map(row).collect()
}

impl Node {
    fn operands(&self) -> Vec<&Self> {
        match self {
            Self::List(nodes) | Self::Call(_, nodes) => nodes.iter().collect(),
            Self::Record(fields) => fields.iter().flat_map(|(key, field)| [key, field]).collect(),
            Self::Part(nodes) | Self::Arithmetic(_, nodes) | Self::And(nodes) | Self::Or(nodes) => {
                nodes.iter().collect()
            }
            Self::Slice(nodes) | Self::Choice(nodes) => nodes.iter().collect(),
            Self::Not(node) => vec![node],
            Self::Chain(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|(_, node)| node)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn reads_instance(&self) -> bool {
        matches!(self, Self::Instance) || self.operands().into_iter().any(Self::reads_instance)
    }

    fn path(&self) -> Option<Vec<Step>> {
        let Self::Part(nodes) = self else { return matches!(self, Self::Value).then(Vec::new) };
        let step = match &nodes[1] {
            Self::Constant(Value::Text(name)) => Step::Field(name.to_string()),
            Self::Constant(index) => Step::Item(index.as_whole()?),
            _ => return None,
        };
        Some([nodes[0].path()?, vec![step]].concat())
    }

    /// Itself if it is a constant, or with `is_searched` the items or keys of that.
    fn constants(&self, is_searched: bool) -> Vec<Json> {
        match self {
            Self::Constant(value) if !is_searched => vec![json(value)],
            Self::Constant(Value::List(items)) => items.iter().map(json).collect(),
            Self::Constant(Value::Record(fields)) => fields.iter().map(|(key, _)| json(key)).collect(),
            _ => Vec::new(),
        }
    }

    /// `usage` is what the node above does with this one.
    fn read(&self, usage: Reading, readings: &mut Vec<Reading>) {
        if let Some(path) = self.path() {
            return readings.push(Reading { path, ..usage });
        }
        let compared = |compared_with| Reading { compared_with, ..Reading::default() };
        match self {
            Self::Chain(left, rest) if rest.len() == 1 => {
                let (comparison, right) = &rest[0];
                let searches = matches!(comparison, Comparison::In | Comparison::NotIn);
                left.read(compared(right.constants(searches)), readings);
                let (mut constants, mut usage) = (left.constants(false), Reading::default());
                match (searches, constants.pop()) {
                    (true, Some(Json::String(text))) => usage.sought = Some(text),
                    (false, constant) => usage.compared_with.extend(constant),
                    _ => {}
                }
                right.read(usage, readings);
            }
            Self::Part(nodes) if matches!(nodes[0], Self::Constant(Value::Record(_))) => {
                nodes[1].read(compared(nodes[0].constants(true)), readings)
            }
            _ => {
                let is_printed = matches!(self, Self::Call(Function::Str, _));
                let usage = Reading { is_printed, ..Reading::default() };
                self.operands().into_iter().for_each(|operand| operand.read(usage.clone(), readings));
            }
        }
    }

    fn outlines(&self) -> Vec<Json> {
        let name = |(key, _): &(Self, Self)| match key {
            Self::Constant(Value::Text(name)) => Some(name.to_string()),
            _ => None,
        };
        let outlines = match self {
            Self::Constant(value) => vec![json(value)],
            Self::List(items) => side_by_side(items.iter()).into_iter().map(Json::Array).collect(),
            Self::Record(fields) => match fields.iter().map(name).collect::<Option<Vec<_>>>() {
                Some(names) => side_by_side(fields.iter().map(|(_, field)| field))
                    .into_iter()
                    .map(|row| names.iter().cloned().zip(row).collect())
                    .collect(),
                None => Vec::new(),
            },
            Self::Choice(nodes) => [nodes[1].outlines(), nodes[2].outlines()].concat(),
            Self::Part(nodes) => match &nodes[0] {
                Self::Constant(Value::List(items)) => items.iter().map(json).collect(),
                Self::Constant(Value::Record(fields)) => {
                    fields.iter().map(|(_, field)| json(field)).collect()
                }
                _ => Vec::new(),
            },
            _ => Vec::new(),
        };
        if outlines.is_empty() { vec![Json::Null] } else { outlines }
    }
}
