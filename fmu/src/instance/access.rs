//! Gets and sets the variables of an instance.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null;

use devsbridge_shim::float;
use serde_json::Value;

use super::{Instance, Outcome};
use crate::description::Version;
use crate::log;
use crate::variable::{Element, Kind, Variable, nested};

/// The names of the getter and the setter.
fn accessors(version: Version, kind: Kind) -> (&'static str, &'static str) {
    macro_rules! names {
        ($version:literal, $type:literal) => {
            (concat!("fmi", $version, "Get", $type), concat!("fmi", $version, "Set", $type))
        };
    }
    match (version, kind) {
        (Version::Two, Kind::Float64) => names!(2, "Real"),
        (Version::Two, Kind::Boolean) => names!(2, "Boolean"),
        (Version::Two, Kind::String) => names!(2, "String"),
        (Version::Two, _) => names!(2, "Integer"),
        (_, Kind::Float32) => names!(3, "Float32"),
        (_, Kind::Float64) => names!(3, "Float64"),
        (_, Kind::Int8) => names!(3, "Int8"),
        (_, Kind::UInt8) => names!(3, "UInt8"),
        (_, Kind::Int16) => names!(3, "Int16"),
        (_, Kind::UInt16) => names!(3, "UInt16"),
        (_, Kind::Int32) => names!(3, "Int32"),
        (_, Kind::UInt32) => names!(3, "UInt32"),
        (_, Kind::Int64) => names!(3, "Int64"),
        (_, Kind::UInt64) => names!(3, "UInt64"),
        (_, Kind::Boolean) => names!(3, "Boolean"),
        (_, Kind::String) => names!(3, "String"),
        (_, Kind::Binary) => names!(3, "Binary"),
        (_, Kind::Clock) => names!(3, "Clock"),
    }
}

impl Instance {
    pub fn get(&mut self, variable: &Variable) -> Outcome<Value> {
        let value = match variable.kind {
            Kind::Float32 => self.get_as(variable, 0f32, |real| float(real.into())),
            Kind::Float64 => self.get_as(variable, 0f64, float),
            Kind::Int8 => self.get_as(variable, 0i8, Value::from),
            Kind::UInt8 => self.get_as(variable, 0u8, Value::from),
            Kind::Int16 => self.get_as(variable, 0i16, Value::from),
            Kind::UInt16 => self.get_as(variable, 0u16, Value::from),
            Kind::Int32 => self.get_as(variable, 0i32, Value::from),
            Kind::UInt32 => self.get_as(variable, 0u32, Value::from),
            Kind::Int64 => self.get_as(variable, 0i64, Value::from),
            Kind::UInt64 => self.get_as(variable, 0u64, Value::from),
            Kind::Boolean if self.version == Version::Two => {
                self.get_as(variable, 0, |truth: c_int| (truth != 0).into())
            }
            Kind::Boolean | Kind::Clock => self.get_as(variable, 0u8, |truth| (truth != 0).into()),
            // SAFETY: the FMU's texts hold until the next call into it.
            Kind::String => self.get_as(variable, null(), |text| unsafe { log::copied(text) }.into()),
            Kind::Binary => self.get_binary(variable),
        };
        value.map_err(|cause| format!("`{}` cannot be read: {cause}", variable.name))
    }

    /// `elements` must come from this variable's own [`Variable::elements`].
    pub fn set(&mut self, variable: &Variable, elements: &[Element]) -> Outcome {
        macro_rules! set_as {
            ($type:ty) => {
                set_as!($type, Real(real) => *real as $type, Whole(whole) => *whole as $type)
            };
            ($type:ty, $($variant:ident($inner:ident) => $converted:expr),+) => {{
                let convert = |element: &Element| match element {
                    $(Element::$variant($inner) => Some($converted),)+
                    _ => None,
                };
                let mut values: Vec<$type> = elements.iter().filter_map(convert).collect();
                self.access(accessors(self.version, variable.kind).1, variable, &mut values)
            }};
        }
        let outcome = match variable.kind {
            Kind::Float32 => set_as!(f32),
            Kind::Float64 => set_as!(f64),
            Kind::Int8 => set_as!(i8),
            Kind::Int16 => set_as!(i16),
            Kind::UInt16 => set_as!(u16),
            Kind::Int32 => set_as!(i32),
            Kind::UInt32 => set_as!(u32),
            Kind::Int64 => set_as!(i64),
            Kind::UInt64 => set_as!(u64),
            Kind::Boolean if self.version == Version::Two => set_as!(c_int),
            Kind::UInt8 | Kind::Boolean | Kind::Clock => set_as!(u8),
            Kind::String => set_as!(*const c_char, Text(text) => text.as_ptr()),
            Kind::Binary => {
                let parts = elements.iter().filter_map(|element| match element {
                    Element::Bytes(bytes) => Some((bytes.len(), bytes.as_ptr())),
                    _ => None,
                });
                self.access_binary("fmi3SetBinary", variable, &mut parts.unzip())
            }
        };
        outcome.map_err(|cause| format!("`{}` cannot be set: {cause}", variable.name))
    }

    fn get_as<T: Copy>(
        &mut self,
        variable: &Variable,
        blank: T,
        convert: impl Fn(T) -> Value,
    ) -> Outcome<Value> {
        let mut values = vec![blank; variable.count()];
        self.access(accessors(self.version, variable.kind).0, variable, &mut values)?;
        Ok(nested(&variable.shape, &mut values.into_iter().map(convert)))
    }

    fn get_binary(&mut self, variable: &Variable) -> Outcome<Value> {
        let mut parts = (vec![0; variable.count()], vec![null(); variable.count()]);
        self.access_binary("fmi3GetBinary", variable, &mut parts)?;
        let copied = |(size, start): (usize, *const u8)| {
            // SAFETY: the FMU's bytes hold until the next call into it.
            Value::from(if start.is_null() {
                &[]
            } else {
                unsafe { std::slice::from_raw_parts(start, size) }
            })
        };
        Ok(nested(&variable.shape, &mut parts.0.into_iter().zip(parts.1).map(copied)))
    }

    /// Getters and setters have the same form. `T` must be the type in which the FMU holds the variable.
    fn access<T>(&mut self, function: &'static str, variable: &Variable, values: &mut [T]) -> Outcome {
        let (reference, start) = (&variable.reference, values.as_mut_ptr().cast());
        if values.is_empty() {
            Ok(())
        } else if self.version == Version::Two || variable.kind == Kind::Clock {
            call!(self, function, reference => *const u32, 1 => usize, start => *mut c_void)
        } else {
            call!(self, function, reference => *const u32, 1 => usize, start => *mut c_void, values.len() => usize)
        }
    }

    fn access_binary(
        &mut self,
        function: &'static str,
        variable: &Variable,
        (sizes, starts): &mut (Vec<usize>, Vec<*const u8>),
    ) -> Outcome {
        call!(self, function, &variable.reference => *const u32, 1 => usize, sizes.as_mut_ptr() => *mut usize,
            starts.as_mut_ptr() => *mut *const u8, starts.len() => usize)
    }
}
