//! Converts between JSON and the HLA encodings. `docs/fom.md` gives the JSON form of each type.

pub(crate) mod complete;
pub(crate) mod counts;
mod decode;
mod encode;
pub(crate) mod layout;

use std::fmt;

use serde_json::Value;

use crate::model::ObjectModel;
use crate::{Json, to_json};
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
    pub(crate) fn within(mut self, step: impl fmt::Display) -> Self {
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
        self.layouts[0].shape.form()
    }

    pub(crate) fn layouts(&self) -> &[Layout] {
        &self.layouts
    }

    /// Whether it is an enumeration of False and True, as `RPRboolean` is.
    pub fn is_truth(&self) -> bool {
        self.layouts[0].shape.is_truth()
    }

    /// Whether it is such an enumeration, or has one at any depth.
    pub fn holds_truths(&self) -> bool {
        self.layouts.iter().any(|layout| layout.shape.is_truth())
    }

    /// The number that an enumerator or a boolean stands for.
    pub(crate) fn as_number(&self, value: &Json) -> Option<Json> {
        let number = match (&self.layouts[0].shape, serde_json::from_str(value.get()).ok()?) {
            (Shape::Enumeration(enumeration), Value::String(name)) => *enumeration.values.get(&name)?,
            (_, Value::Bool(truth)) => truth.into(),
            _ => return None,
        };
        Some(to_json(&serde_json::Number::from_i128(number)?.into()))
    }
}
