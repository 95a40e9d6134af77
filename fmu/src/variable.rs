//! An FMU's variables, and how the values of a federation become theirs.

use std::ffi::CString;

use devsbridge_shim::{as_float, floats};
use devsbridge_text::excerpt;
use serde_json::Value;

/// How a variable is held. An enumeration is an integer with [`Variable::items`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Float32,
    Float64,
    Int8,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Boolean,
    String,
    Binary,
    Clock,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Causality {
    Input,
    Output,
    Parameter,
    StructuralParameter,
    /// Whatever else the FMU works out, its time included.
    Local,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub causality: Causality,
    /// Whether this is a second name, which FMI 3 lets a variable have.
    pub is_alias: bool,
    pub unit: Option<String>,
    pub(crate) reference: u32,
    pub(crate) kind: Kind,
    /// The names and numbers of an enumeration.
    pub(crate) items: std::sync::Arc<[(String, i64)]>,
    pub(crate) is_continuous: bool,
    pub(crate) is_tunable: bool,
    pub(crate) takes_a_start_value: bool,
    /// The sizes of an array, the outermost first. A scalar has none.
    pub(crate) shape: Vec<usize>,
    /// The references of the clocks at whose ticks alone it has a value.
    pub(crate) clocks: Vec<u32>,
}

/// One element of a variable, known to fit its type.
#[derive(Clone, Debug, PartialEq)]
pub enum Element {
    Real(f64),
    Whole(i128),
    Text(CString),
    Bytes(Vec<u8>),
}

impl Kind {
    fn range(self) -> Option<(i128, i128)> {
        Some(match self {
            Self::Int8 => (i8::MIN.into(), i8::MAX.into()),
            Self::UInt8 => (0, u8::MAX.into()),
            Self::Int16 => (i16::MIN.into(), i16::MAX.into()),
            Self::UInt16 => (0, u16::MAX.into()),
            Self::Int32 => (i32::MIN.into(), i32::MAX.into()),
            Self::UInt32 => (0, u32::MAX.into()),
            Self::Int64 => (i64::MIN.into(), i64::MAX.into()),
            Self::UInt64 => (0, u64::MAX.into()),
            Self::Boolean => (0, 1),
            _ => return None,
        })
    }
}

fn real(value: &Value) -> Option<f64> {
    as_float(value).or_else(|| value.as_bool().map(f64::from))
}

/// Event files and CD++ models have only floats, so a float with no fraction counts.
pub(crate) fn whole(value: &Value) -> Option<i128> {
    let exact = value.as_number().and_then(|number| number.as_i128());
    exact.or_else(|| real(value).filter(|real| real.fract() == 0.0).map(|real| real as i128))
}

fn bytes(value: &Value) -> Option<Vec<u8>> {
    let Value::String(hex) = value else {
        return value.as_array()?.iter().map(|byte| whole(byte)?.try_into().ok()).collect();
    };
    let digit = |pair: &[u8], at: usize| char::from(*pair.get(at)?).to_digit(16);
    hex.as_bytes().chunks(2).map(|pair| u8::try_from(digit(pair, 0)? * 16 + digit(pair, 1)?).ok()).collect()
}

impl Variable {
    /// Whether a link may feed it.
    pub fn is_writable(&self) -> bool {
        self.causality == Causality::Input || (self.causality == Causality::Parameter && self.is_tunable)
    }

    /// Whether a link may read it.
    pub fn is_readable(&self) -> bool {
        self.causality == Causality::Output
            || (self.causality == Causality::Local && self.kind != Kind::Clock)
    }

    pub fn takes_a_start_value(&self) -> bool {
        self.takes_a_start_value
    }

    /// Whether its values are single numbers and nothing else.
    pub fn is_number(&self) -> bool {
        let is_other = matches!(self.kind, Kind::String | Kind::Binary | Kind::Clock);
        !is_other && self.shape.is_empty() && self.items.is_empty()
    }

    /// Its type, as in `Float64[2, 3]`.
    pub fn type_name(&self) -> String {
        let name = if self.items.is_empty() { format!("{:?}", self.kind) } else { "Enumeration".into() };
        if self.shape.is_empty() { name } else { format!("{name}{:?}", self.shape) }
    }

    pub(crate) fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// Says why a value does not fit, if it does not.
    pub fn check(&self, value: &Value) -> Result<(), String> {
        self.elements(value).map(drop)
    }

    /// An array is given as nested lists, or as one list with its last index running fastest.
    pub(crate) fn elements(&self, value: &Value) -> Result<Vec<Element>, String> {
        let flattened = |shape: &[usize]| {
            let mut elements = Vec::new();
            self.flatten(value, shape, &mut elements).map(|()| elements)
        };
        let as_one_list = || flattened(&[self.count()]).filter(|_| self.shape.len() > 1);
        flattened(&self.shape).or_else(as_one_list).ok_or_else(|| {
            let (name, value) = (&self.name, excerpt(&floats::write(value)));
            format!(
                "`{name}` cannot be {value}: its type is {}, which takes {}",
                self.type_name(),
                self.takes()
            )
        })
    }

    fn flatten(&self, value: &Value, shape: &[usize], elements: &mut Vec<Element>) -> Option<()> {
        let Some((&size, inner)) = shape.split_first() else {
            return self.element(value).map(|element| elements.push(element));
        };
        let items = value.as_array().filter(|items| items.len() == size)?;
        items.iter().try_for_each(|item| self.flatten(item, inner, elements))
    }

    fn element(&self, value: &Value) -> Option<Element> {
        if !self.items.is_empty() {
            let is_meant =
                |(name, number): &&(String, i64)| value == name || whole(value) == Some((*number).into());
            return self.items.iter().find(is_meant).map(|&(_, number)| Element::Whole(number.into()));
        }
        match self.kind {
            Kind::Float64 => real(value).map(Element::Real),
            Kind::Float32 => {
                real(value).filter(|&real| (real as f32).is_finite() == real.is_finite()).map(Element::Real)
            }
            Kind::String => CString::new(value.as_str()?).ok().map(Element::Text),
            Kind::Binary => bytes(value).map(Element::Bytes),
            // The event is the tick, whatever it carries.
            Kind::Clock => Some(Element::Whole(1)),
            kind => {
                let (least, most) = kind.range()?;
                whole(value).filter(|whole| (least..=most).contains(whole)).map(Element::Whole)
            }
        }
    }

    fn takes(&self) -> String {
        let items: Vec<_> =
            self.items.iter().map(|(name, number)| format!("{number} or \"{name}\"")).collect();
        let one = match (self.kind, self.kind.range()) {
            _ if !items.is_empty() => excerpt(&items.join(", ")),
            (Kind::Boolean, _) => "true, false, 1 or 0".into(),
            (_, Some((least, most))) => format!("a whole number from {least} to {most}"),
            (Kind::String, _) => "a text".into(),
            (Kind::Binary, _) => "a list of bytes, or a text of hexadecimal digits".into(),
            (Kind::Float32, _) => format!("a number up to {:e}", f32::MAX),
            _ => "a number".into(),
        };
        if self.shape.is_empty() { one } else { format!("a list of {} elements, each {one}", self.count()) }
    }
}

/// Nests the elements of an array. With no sizes it gives the one element.
pub(crate) fn nested(shape: &[usize], elements: &mut impl Iterator<Item = Value>) -> Value {
    match shape.split_first() {
        None => elements.next().unwrap_or_default(),
        Some((&size, inner)) => (0..size).map(|_| nested(inner, elements)).collect(),
    }
}
