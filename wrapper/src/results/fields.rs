//! The fields of a value, under dotted names such as `position.x` and `levels.0`.

use devsbridge_fom::Json;
use devsbridge_shim::as_float;
use serde_json::Value;

pub fn parse(json: &Json) -> Value {
    devsbridge_shim::floats::read(json.get()).unwrap_or_else(|_| json.get().into())
}

/// Visits each part that is neither a record nor a list. A value that is such a part has the empty name.
pub fn each_field(value: &Value, visit: &mut impl FnMut(&str, &Value)) {
    fn descend(name: &mut String, value: &Value, visit: &mut impl FnMut(&str, &Value)) {
        let length = name.len();
        let mut enter = |key: &str, part: &Value| {
            name.extend([if length == 0 { "" } else { "." }, key]);
            descend(name, part, visit);
            name.truncate(length);
        };
        match value {
            Value::Array(items) => {
                items.iter().zip(0u64..).for_each(|(item, at)| enter(&at.to_string(), item))
            }
            Value::Object(fields) if as_float(value).is_none() => {
                fields.iter().for_each(|(key, field)| enter(key, field))
            }
            plain => visit(name, plain),
        }
    }
    descend(&mut String::new(), value, visit);
}

/// Visits each number with its object instance and its field. False and true count as 0 and 1.
pub fn each_number(value: &Value, mut visit: impl FnMut(Option<&str>, &str, f64)) {
    let update = value
        .as_object()
        .filter(|fields| fields.len() == 2)
        .and_then(|fields| Some((Some(fields.get("instance")?.as_str()?), fields.get("value")?)));
    let (instance, value) = update.unwrap_or((None, value));
    each_field(value, &mut |field, part| {
        if let Some(number) = as_float(part).or(part.as_bool().map(f64::from)) {
            visit(instance, field, number);
        }
    });
}
