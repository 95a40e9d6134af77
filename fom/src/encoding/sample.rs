//! The plainest value of a type, for generated starter engines.

use serde_json::{Map, Value};

use super::layout::{Length, Shape};
use super::{Codec, MAX_VALUE_DEPTH};

const MAX_SAMPLE_VALUES: usize = 100_000;

impl Codec {
    /// `None` where even the plainest value is endless or huge.
    pub fn sample(&self) -> Option<Value> {
        self.sample_of(0, 0, &mut { MAX_SAMPLE_VALUES })
    }

    fn sample_of(&self, layout: usize, depth: usize, budget: &mut usize) -> Option<Value> {
        *budget = budget.checked_sub(1).filter(|_| depth < MAX_VALUE_DEPTH)?;
        let least = |length: &Length| match *length {
            Length::Counted { least, .. } | Length::Fixed(least) => least,
            _ => 0,
        };
        let mut record = |fields: &mut dyn Iterator<Item = &(String, usize)>| {
            let fields =
                fields.filter(|(_, layout)| !matches!(self.layouts[*layout].shape, Shape::Padding(_)));
            fields
                .map(|(name, layout)| Some((name.clone(), self.sample_of(*layout, depth + 1, budget)?)))
                .collect::<Option<Map<_, _>>>()
        };
        Some(match &self.layouts[layout].shape {
            Shape::Json | Shape::Integer(_) => 0.into(),
            Shape::Float(_) => 0.0.into(),
            Shape::Boolean(_) => false.into(),
            Shape::Enumeration(enumeration) => enumeration.values.first()?.0.as_str().into(),
            Shape::Character(_) | Shape::Text(_, Length::Fixed(_)) => "".into(),
            Shape::Text(_, length) => {
                "x".repeat(Some(least(length)).filter(|&least| least < MAX_SAMPLE_VALUES)?).into()
            }
            Shape::Padding(_) => Value::Array(Vec::new()),
            Shape::Array(element, length) => (0..least(length))
                .map(|_| self.sample_of(*element, depth + 1, budget))
                .collect::<Option<Value>>()?,
            Shape::Record(fields) => {
                let mut object = record(&mut fields.iter())?;
                // A count of zero can stand for some elements, as the order of a spherical harmonic does.
                for (&position, count) in &self.layouts[layout].counts {
                    if let Shape::Array(element, _) = self.layouts[fields[position].1].shape {
                        let items =
                            (0..count.elements(0)?).map(|_| self.sample_of(element, depth + 1, budget));
                        object[&fields[position].0] = items.collect::<Option<Value>>()?;
                    }
                }
                object.into()
            }
            Shape::Variant(variant) => {
                let first = match &self.layouts[variant.discriminant.1].shape {
                    Shape::Enumeration(enumeration) => *enumeration.values.first()?.1,
                    _ => 0,
                };
                record(&mut [&variant.discriminant].into_iter().chain(variant.alternative(first)))?.into()
            }
        })
    }
}
