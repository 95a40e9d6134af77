use std::sync::Arc;

use devsbridge_shim::{as_float, float};
use serde_json::Value as Json;

/// What travels on a port: a number, or any other JSON, such as a tuple.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    Other(Arc<Json>),
}

impl Value {
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Other(json) => match &**json {
                // An engine at the basic level can write these floats in no other way that is JSON.
                Json::String(text) if ["inf", "-inf", "NaN"].contains(&text.as_str()) => text.parse().ok(),
                Json::Bool(truth) => Some(f64::from(*truth)),
                other => other.as_f64(),
            },
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;
        let number = match &json {
            Json::Number(number) => {
                number.as_f64().filter(|value| number.is_f64() || value.abs() < EXACT_INTEGERS)
            }
            other => as_float(other),
        };
        number.map_or_else(|| Self::Other(Arc::new(json)), Self::Number)
    }
}

impl From<Value> for Json {
    fn from(value: Value) -> Self {
        match value {
            Value::Number(number) => float(number),
            Value::Other(json) => Arc::unwrap_or_clone(json),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn values_survive_a_pipe() {
        for json in [json!(0.1), json!(u64::MAX), json!("inf"), json!([1, 2]), json!(null)] {
            assert_eq!(Json::from(Value::from(json.clone())), json);
        }
        assert_eq!(Value::from(float(f64::NEG_INFINITY)), Value::Number(f64::NEG_INFINITY));
    }
}
