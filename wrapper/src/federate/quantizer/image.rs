//! A value taken apart into the levels of its numbers and a frame, and put together again.

use devsbridge_fom::Json;
use devsbridge_shim::as_float;
use devsbridge_text::excerpt;
use serde_json::Value;

use crate::plan::{Rule, json_of};

/// Past this, a double cannot tell one level from the next.
const MOST_LEVELS: f64 = 9e15;
/// From here on an integer's level is worked out in integers, since the slack for rounding nears a whole unit.
const LARGE: i128 = 1 << 40;
/// From here on a double cannot hold every integer.
const BEYOND_DOUBLES: u128 = 1 << 53;

/// The image with no levels and a null frame is that of a stream which has ended, or has not begun.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Image {
    pub levels: Vec<i128>,
    /// The value with zero for each quantized number.
    pub frame: Value,
}

impl Image {
    pub fn is_void(&self) -> bool {
        self.levels.is_empty() && self.frame.is_null()
    }
}

/// Puts the keys of `value` in the order of those of `model`, wherever both have the same keys.
pub fn order_like(value: &mut Value, model: &Value) {
    match (value, model) {
        (Value::Array(items), Value::Array(models)) => {
            items.iter_mut().zip(models).for_each(|(item, model)| order_like(item, model))
        }
        (Value::Object(fields), Value::Object(models)) => {
            if !fields.keys().eq(models.keys()) {
                let mut ordered: serde_json::Map<_, _> =
                    models.keys().filter_map(|name| fields.swap_remove_entry(name)).collect();
                ordered.append(fields);
                *fields = ordered;
            }
            for (name, field) in fields {
                models.get(name).into_iter().for_each(|model| order_like(field, model));
            }
        }
        _ => {}
    }
}

impl Rule {
    /// Calls `visit` with each watched number, infinite ones too, in the order in which they are written.
    fn each_number(&self, value: &mut Value, is_chosen: bool, visit: &mut impl FnMut(&mut Value)) {
        match value {
            _ if (is_chosen || self.fields.is_empty()) && as_float(value).is_some() => visit(value),
            Value::Array(items) => items.iter_mut().for_each(|item| self.each_number(item, is_chosen, visit)),
            Value::Object(fields) => fields.iter_mut().for_each(|(name, field)| {
                self.each_number(field, is_chosen || self.fields.contains(name), visit)
            }),
            _ => {}
        }
    }

    /// The named fields of a frame, each where it stands. A frame that has none of them gives null.
    pub(super) fn watched_part(&self, frame: &Value) -> Value {
        let watched = |(name, field): (String, &Value)| {
            let part = if self.fields.contains(&name) { field.clone() } else { self.watched_part(field) };
            (!part.is_null()).then_some((name, part))
        };
        let parts: serde_json::Map<_, _> = match frame {
            Value::Array(items) => {
                (0usize..).map(|place| place.to_string()).zip(items).filter_map(watched).collect()
            }
            Value::Object(fields) => {
                fields.keys().cloned().zip(fields.values()).filter_map(watched).collect()
            }
            _ => return Value::Null,
        };
        if parts.is_empty() { Value::Null } else { parts.into() }
    }

    /// The quantum, if it is a whole number.
    fn whole_quantum(&self) -> Option<i128> {
        Some(self.grid.value(1.0)).filter(|size| size.fract() == 0.0).map(|size| size as i128)
    }

    fn level(&self, number: &serde_json::Number) -> Option<i128> {
        match (number.as_i128().filter(|whole| whole.abs() >= LARGE), self.whole_quantum()) {
            (Some(whole), Some(size)) => Some(whole.div_euclid(size)),
            _ => Some(self.grid.level(number.as_f64()?))
                .filter(|level| level.abs() <= MOST_LEVELS)
                .map(|level| level as i128),
        }
    }

    fn value_of(&self, level: i128) -> Value {
        let whole = self.whole_quantum().and_then(|size| level.checked_mul(size));
        let exact = whole
            .filter(|whole| whole.unsigned_abs() >= BEYOND_DOUBLES)
            .and_then(serde_json::Number::from_i128);
        exact.map_or_else(|| self.grid.value(level as f64).into(), Value::Number)
    }

    /// Infinity and NaN lie on no level, so they stay in the frame.
    pub(super) fn take_apart(&self, mut frame: Value) -> Result<Image, String> {
        let (mut levels, mut has_a_number) = (Vec::new(), false);
        self.each_number(&mut frame, false, &mut |value| {
            has_a_number = true;
            if let Value::Number(number) = value {
                levels.push(self.level(&std::mem::replace(number, 0.into())));
            }
        });
        match levels.into_iter().collect::<Option<_>>().filter(|_| has_a_number) {
            Some(levels) => Ok(Image { levels, frame }),
            None => Err(format!(
                "{} has no number to quantize, or one that is too large for the quantum; change the port's `quantum`",
                excerpt(&frame.to_string())
            )),
        }
    }

    pub(super) fn put_together(&self, image: &Image) -> Json {
        let (mut value, mut levels) = (image.frame.clone(), image.levels.iter());
        self.each_number(&mut value, false, &mut |number| {
            if number.is_number() {
                *number = self.value_of(levels.next().copied().unwrap_or_default());
            }
        });
        json_of(&value)
    }
}
