//! The keys `when`, `value`, `unit` and `delay`, which links have. A mapping to a class of a FOM has the first three.

use std::sync::Arc;

use devsbridge_convert::{Conversion, Expression, UnitChange};
use devsbridge_rti::Time;
use devsbridge_text::Fault;

use super::Reader;
use super::file::{Spanned, Text, TimeValue, time_at, value_of};

pub(super) type ExpressionKey = Option<Spanned<toml::Value>>;

#[derive(Default)]
pub(super) struct ConversionKeys<'a> {
    pub when: Option<&'a Spanned<toml::Value>>,
    pub value: Option<&'a Spanned<toml::Value>>,
    pub unit: Option<&'a Text>,
    pub delay: Option<&'a Spanned<TimeValue>>,
    /// Only a mapping can be of an object.
    pub may_read_instance: bool,
}

impl Reader<'_> {
    /// `None` where the keys change nothing. `title` is how errors of the run name what has them.
    pub(super) fn conversion(
        &self,
        title: String,
        keys: ConversionKeys,
    ) -> Result<Option<Arc<Conversion>>, Fault> {
        if let Some(key) = keys.when.filter(|key| key.get_ref().is_table() || key.get_ref().is_array()) {
            return Err(self
                .place(key)
                .fault("`when` is one condition")
                .remedy("write when = \"value > 0\""));
        }
        let unit =
            |key: &Text| UnitChange::parse(key.get_ref()).map_err(|cause| self.fault_with_help(key, &cause));
        let expression = |key| if keys.may_read_instance { self.parsed(key) } else { self.expression(key) };
        let conversion = Conversion {
            title,
            when: keys.when.map(expression).transpose()?,
            value: keys.value.map(expression).transpose()?,
            unit: keys.unit.map(unit).transpose()?,
            delay: keys.delay.map_or(Ok(0.0), |key| self.delay(key))?,
        };
        let changes_something =
            conversion.when.is_some() || conversion.changes_values() || conversion.delay > 0.0;
        Ok(changes_something.then(|| conversion.into()))
    }

    pub(super) fn expression(&self, key: &Spanned<toml::Value>) -> Result<Expression, Fault> {
        Some(self.parsed(key)?).filter(|expression| !expression.reads_instance()).ok_or_else(|| {
            let fault = self.place(key).fault("there is no name `instance` here");
            fault.remedy("only a subscription to an object class has it. A field is value.instance")
        })
    }

    fn parsed(&self, key: &Spanned<toml::Value>) -> Result<Expression, Fault> {
        Expression::of_key(&value_of(key.get_ref())).map_err(|cause| self.fault_with_help(key, &cause))
    }

    fn delay(&self, key: &Spanned<TimeValue>) -> Result<f64, Fault> {
        match time_at(self.source, key) {
            Ok(Time::NEVER) => {
                Err(self.place(key).fault("a delay must be finite").remedy("`when` drops values"))
            }
            Err(_) if key.get_ref().0.to_string().trim_start_matches(['"', '\'', ' ']).starts_with('-') => {
                let fault =
                    self.place(key).fault("a delay cannot be negative: nothing arrives before it is sent");
                Err(fault.remedy("give 0 or more"))
            }
            delay => delay.map(Time::seconds),
        }
    }

    fn fault_with_help<T>(&self, key: &Spanned<T>, text: &str) -> Fault {
        match text.split_once("\n  help: ") {
            Some((cause, remedy)) => self.place(key).fault(cause).remedy(remedy),
            None => self.place(key).fault(text),
        }
    }
}
