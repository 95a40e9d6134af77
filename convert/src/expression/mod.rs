//! Expressions that read as Python's do. They have no state and no loops, and reach nothing but the value and its time.
//!
//! `minijinja` parses them. Its own evaluator is that of a template language: it lets what is missing pass, divides by
//! zero, and builds values of any size. So the tree is evaluated here, by Python's rules.

mod evaluate;
mod functions;
mod operators;
mod outline;
mod parse;
mod table;
mod value;

use std::borrow::Cow;

pub(crate) use evaluate::Scope;
use functions::Function;
use operators::{Arithmetic, Comparison};
pub use outline::{Reading, Step};
use serde_json::value::RawValue;
pub(crate) use value::Value;

use crate::Sent;

/// Why an expression cannot be read or evaluated, perhaps with a line of help.
type Outcome<T> = Result<T, String>;

#[derive(Clone, Debug)]
pub struct Expression {
    root: Node,
    text: String,
}

#[derive(Clone, Debug)]
enum Node {
    Constant(Value<'static>),
    Value,
    Time,
    /// The name of the object that an update is of.
    Instance,
    List(Vec<Node>),
    Record(Vec<(Node, Node)>),
    /// A field or an item.
    Part(Box<[Node; 2]>),
    /// What is sliced, and the two bounds.
    Slice(Box<[Node; 3]>),
    Not(Box<Node>),
    Arithmetic(Arithmetic, Box<[Node; 2]>),
    /// As in `0 < value <= 5`.
    Chain(Box<Node>, Vec<(Comparison, Node)>),
    And(Box<[Node; 2]>),
    Or(Box<[Node; 2]>),
    /// The condition, and the values for where it holds and where not.
    Choice(Box<[Node; 3]>),
    Call(Function, Vec<Node>),
}

impl Expression {
    pub fn parse(text: &str) -> Outcome<Self> {
        Ok(Self { root: parse::parse(text)?, text: text.into() })
    }

    /// Reads a key's value: a text is an expression, and a table of paths and expressions builds a record.
    pub fn of_key(written: &serde_json::Value) -> Outcome<Self> {
        match written.as_str() {
            Some(text) => Self::parse(text),
            None => Ok(Self { root: table::build(written)?, text: written.to_string() }),
        }
    }

    /// As it was written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its value, if that depends on nothing.
    pub fn constant(&self) -> Option<Box<RawValue>> {
        if let Node::Constant(value) = &self.root { Some(value.to_json()) } else { None }
    }

    pub fn evaluate(&self, sent: Sent) -> Outcome<Box<RawValue>> {
        Ok(self.evaluate_in(&Scope::of(sent)?)?.to_json())
    }

    pub(crate) fn evaluate_in<'a>(&'a self, scope: &'a Scope) -> Outcome<Cow<'a, Value<'a>>> {
        self.root
            .evaluate(scope)
            .map_err(|cause| format!("in `{}`, {cause}", devsbridge_text::excerpt(&self.text)))
    }
}
