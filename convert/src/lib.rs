//! What a link, or a mapping to a class of a FOM, makes of a value: the keys `when`, `value` and `unit`.

mod expression;
mod units;

use devsbridge_text::excerpt;
pub use expression::{Expression, Reading, Step};
use expression::{Scope, Value};
use serde_json::value::RawValue;
pub use units::UnitChange;

/// A conversion has no state, so it may be applied anywhere, and more than once.
#[derive(Clone, Debug, Default)]
pub struct Conversion {
    /// How errors name it, as in "the link `a.out -> b.in` (federation.toml:3)".
    pub title: String,
    pub when: Option<Expression>,
    pub value: Option<Expression>,
    pub unit: Option<UnitChange>,
    /// The seconds by which a value arrives later. That is the scheduler's work.
    pub delay: f64,
}

/// A value as it was sent.
#[derive(Clone, Copy, Debug)]
pub struct Sent<'a> {
    pub value: &'a RawValue,
    /// What it was in its sender's language.
    pub types: Option<&'a RawValue>,
    /// In seconds of federation time.
    pub time: f64,
}

impl Conversion {
    pub fn changes_values(&self) -> bool {
        self.value.is_some() || self.unit.is_some()
    }

    /// What arrives, or `None` where `when` does not hold. The error names the conversion, the time and the value.
    pub fn apply(&self, sent: Sent) -> Result<Option<Box<RawValue>>, String> {
        self.apply_to(None, sent)
    }

    /// The same, where the value may be that of an object, whose name the expressions have as `instance`.
    pub fn apply_to(&self, instance: Option<&str>, sent: Sent) -> Result<Option<Box<RawValue>>, String> {
        if self.when.is_none() && !self.changes_values() {
            return Ok(Some(sent.value.to_owned()));
        }
        self.convert(instance, sent).map_err(|cause| self.failure(sent, &cause))
    }

    /// Words the `cause` for which a value could not be converted.
    #[cold]
    pub fn failure(&self, Sent { value, time, .. }: Sent, cause: &str) -> String {
        format!("{} failed at time {time}, on the value {}: {cause}", self.title, excerpt(value.get()))
    }

    fn convert(&self, instance: Option<&str>, sent: Sent) -> Result<Option<Box<RawValue>>, String> {
        let mut scope = Scope::of(sent)?;
        scope.instance = instance;
        if let Some(when) = &self.when
            && !when.evaluate_in(&scope)?.is_true()
        {
            return Ok(None);
        }
        let value = match &self.value {
            Some(expression) => expression.evaluate_in(&scope)?,
            None if self.unit.is_none() => return Ok(Some(sent.value.to_owned())),
            None => std::borrow::Cow::Borrowed(&scope.value),
        };
        Ok(Some(match &self.unit {
            Some(unit) => in_unit(&value, unit)?.to_json(),
            None => value.to_json(),
        }))
    }
}

/// A list is converted item by item.
fn in_unit(value: &Value, unit: &UnitChange) -> Result<Value<'static>, String> {
    match *value {
        Value::Int(whole) => Ok(Value::Float(unit.apply(whole as f64))),
        Value::Float(real) => Ok(Value::Float(unit.apply(real))),
        Value::List(ref items) => {
            items.iter().map(|item| in_unit(item, unit)).collect::<Result<_, _>>().map(Value::List)
        }
        _ => Err(format!(
            "`unit` converts numbers, and this is {}\n  help: have `value` give a number, as in value = \"value.flow\"",
            value.kind()
        )),
    }
}
