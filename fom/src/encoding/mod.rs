//! Converts between JSON and the HLA encodings. `docs/fom.md` gives the JSON form of each type.

mod decode;
mod encode;
mod layout;
mod sample;

use std::fmt;

use serde_json::Value;

use crate::model::ObjectModel;
use layout::{Layout, Shape};

/// How the cause begins where a type is not defined at all.
pub const MISSING_TYPE: &str = "no module defines the type";

/// Types may contain themselves, so the depth of a value needs its own bound.
const MAX_VALUE_DEPTH: usize = 100;

/// The encoder and decoder of one data type.
#[derive(Debug)]
pub struct Codec {
    name: String,
    /// The type and all that it uses. The type itself is first.
    layouts: Vec<Layout>,
}

/// The kind of JSON that a type takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Any,
    Integer,
    Real,
    Boolean,
    Enumerator,
    Text,
    Array,
    Record,
}

/// What is wrong with a value or with bytes, and where inside them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EncodingError {
    /// Such as `.Position[2].X`. Empty for the value as a whole.
    pub path: String,
    pub cause: String,
}

impl EncodingError {
    fn within(mut self, step: impl fmt::Display) -> Self {
        self.path.insert_str(0, &step.to_string());
        self
    }

    /// The whole message, for a member whose full name is given.
    pub fn in_member(&self, member: &str) -> String {
        format!("`{member}{}`: {}", self.path, self.cause)
    }
}

impl<S: Into<String>> From<S> for EncodingError {
    fn from(cause: S) -> Self {
        Self { path: String::new(), cause: cause.into() }
    }
}

impl Codec {
    /// The codec of a named type, or of untyped members. An error gives the cause and the remedy.
    pub fn new(model: &ObjectModel, datatype: Option<&str>) -> Result<Self, (String, String)> {
        let name = datatype.unwrap_or(crate::predefined::JSON);
        Ok(Self { name: name.into(), layouts: layout::resolve(model, name)? })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn form(&self) -> Form {
        match self.layouts[0].shape {
            Shape::Json => Form::Any,
            Shape::Integer(_) => Form::Integer,
            Shape::Float(_) => Form::Real,
            Shape::Boolean(_) => Form::Boolean,
            Shape::Enumeration(_) => Form::Enumerator,
            Shape::Character(_) | Shape::Text(..) => Form::Text,
            Shape::Array(..) | Shape::Padding(_) => Form::Array,
            Shape::Record(_) | Shape::Variant(_) => Form::Record,
        }
    }

    /// The number that an enumerator or a boolean stands for.
    pub(crate) fn as_number(&self, value: Value) -> Value {
        match (&self.layouts[0].shape, &value) {
            (Shape::Enumeration(names), Value::String(name)) => {
                names.values.get(name).map_or(value, |&number| integer(number))
            }
            (_, &Value::Bool(truth)) => u8::from(truth).into(),
            _ => value,
        }
    }
}

fn integer(number: i128) -> Value {
    u64::try_from(number).map_or_else(|_| Value::from(number as i64), Value::from)
}
