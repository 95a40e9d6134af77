//! Makes a whole value of a type from some of its fields and items.

use devsbridge_text::{excerpt, suggestion};
use serde_json::{Map, Value};

use super::encode::{number_of, whole_number};
use super::layout::{Layout, Length, Shape, Variant};
use super::{Codec, EncodingError, MAX_VALUE_DEPTH};

/// The most fields, items and characters that are added to one value.
const MOST_ADDED: usize = 100_000;

type Completed<T = Value> = Result<T, EncodingError>;

/// What stands in for the parts that are left out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Filling {
    /// Zero. An item that is null counts as left out.
    Zero,
    /// The same for the outline of an expression, where null stands for any part that only a run can tell.
    Outline,
    /// What shows most of the type: its first enumerator, and its first alternative that holds something.
    Sample,
}

impl Codec {
    /// What is given stays as it is, for the encoder to judge.
    pub(crate) fn complete(&self, given: Option<Value>, filling: Filling) -> Completed {
        Completer { layouts: &self.layouts, filling, room: MOST_ADDED, open: Vec::new() }.value(0, given)
    }

    /// A plain value of the type. `None` where every value is endless or huge.
    pub fn sample(&self) -> Option<Value> {
        self.complete(None, Filling::Sample).ok()
    }
}

struct Completer<'a> {
    layouts: &'a [Layout],
    filling: Filling,
    room: usize,
    /// The layouts around the present one, each with whether it was left out.
    open: Vec<(usize, bool)>,
}

fn in_field(name: &str) -> impl Fn(EncodingError) -> EncodingError {
    move |error| error.within(format_args!(".{name}"))
}

impl Completer<'_> {
    fn add(&mut self, count: usize) -> Completed<()> {
        let too_large = || format!("what is left out has more than {MOST_ADDED} fields and items");
        self.room = self.room.checked_sub(count).ok_or_else(too_large)?;
        Ok(())
    }

    fn known(&self, given: Option<Value>) -> Option<Value> {
        given.filter(|given| !given.is_null() || self.filling != Filling::Outline)
    }

    fn value(&mut self, layout: usize, given: Option<Value>) -> Completed {
        let given = self.known(given);
        let entry = (layout, given.is_none());
        if self.open.len() > MAX_VALUE_DEPTH || (given.is_none() && self.open.contains(&entry)) {
            return Err(format!("it nests deeper than the limit of {MAX_VALUE_DEPTH}").into());
        }
        self.add(given.is_none().into())?;
        self.open.push(entry);
        let value = self.of_shape(&self.layouts[layout], given);
        self.open.pop();
        value
    }

    fn of_shape(&mut self, layout: &Layout, given: Option<Value>) -> Completed {
        let is_sample = self.filling == Filling::Sample;
        Ok(match (&layout.shape, given) {
            (Shape::Record(fields), None) => self.record(layout, fields, Map::new())?,
            (Shape::Record(fields), Some(Value::Object(given))) => self.record(layout, fields, given)?,
            (Shape::Variant(variant), None) => self.variant(layout, variant, Map::new())?,
            (Shape::Variant(variant), Some(Value::Object(given))) => self.variant(layout, variant, given)?,
            (&Shape::Array(element, length), None) => self.array(element, length, Vec::new())?,
            (&Shape::Array(element, length), Some(Value::Array(given))) => {
                self.array(element, length, given)?
            }
            (Shape::Json, Some(given)) => given,
            (_, Some(Value::Object(_))) => {
                return Err(format!("it is a `{}`, which has no fields", layout.name).into());
            }
            (_, Some(Value::Array(_))) => {
                return Err(format!("it is a `{}`, which has no items", layout.name).into());
            }
            (_, Some(given)) => given,
            (Shape::Enumeration(enumeration), None) if is_sample => {
                enumeration.values.first().map_or(0.into(), |(name, _)| name.as_str().into())
            }
            (Shape::Json | Shape::Integer(_) | Shape::Enumeration(_), None) => 0.into(),
            (Shape::Float(_), None) => 0.0.into(),
            (Shape::Boolean(_), None) => false.into(),
            (&Shape::Text(_, Length::Counted { least, .. }), None) => {
                self.add(least)?;
                if is_sample { "x" } else { "\0" }.repeat(least).into()
            }
            (Shape::Character(_) | Shape::Text(..), None) => "".into(),
            (Shape::Padding(_), None) => Value::Array(Vec::new()),
        })
    }

    fn array(&mut self, element: usize, length: Length, mut items: Vec<Value>) -> Completed {
        let (least, most) = length.bounds();
        if items.len() > most {
            let error = EncodingError::from(format!("there is no such item: the array has room for {most}"));
            return Err(error.within(format_args!("[{}]", items.len() - 1)));
        }
        self.add(least.saturating_sub(items.len()))?;
        items.resize(items.len().max(least), Value::Null);
        let item = |(index, item): (usize, Value)| {
            let completed = self.value(element, Some(item).filter(|item| !item.is_null()));
            completed.map_err(|error| error.within(format_args!("[{index}]")))
        };
        items.into_iter().enumerate().map(item).collect()
    }

    fn record(
        &mut self,
        record: &Layout,
        fields: &[(String, usize)],
        mut given: Map<String, Value>,
    ) -> Completed {
        // A count that is left out follows from its array.
        for (&position, count) in &record.counts {
            let (array, counter) = (&fields[position], &fields[count.field].0);
            let length = given.get(&array.0).map_or(0, |items| self.layouts[array.1].shape.length_of(items));
            if self.known(given.get(counter).cloned()).is_none() {
                given.insert(counter.clone(), count.value_for(length).into());
            }
        }
        let mut whole = Map::new();
        for (position, (name, layout)) in fields.iter().enumerate() {
            let count = record.counts.get(&position);
            let count =
                count.and_then(|count| count.elements(whole_number(whole.get(&fields[count.field].0)?)?));
            let value = match (&self.layouts[*layout].shape, count, self.known(given.swap_remove(name))) {
                (Shape::Padding(_), ..) => continue,
                (&Shape::Array(element, _), Some(count), None) => {
                    self.array(element, Length::Fixed(count), Vec::new())
                }
                (&Shape::Array(element, _), Some(count), Some(Value::Array(items))) => {
                    self.array(element, Length::Fixed(count), items)
                }
                (Shape::Text(..), Some(count), None) => self.add(count).map(|()| "\0".repeat(count).into()),
                (.., value) => self.value(*layout, value),
            };
            whole.insert(name.clone(), value.map_err(in_field(name))?);
        }
        match given.keys().next() {
            Some(stray) => Err(no_such_field(record, stray, whole.keys())),
            None => Ok(whole.into()),
        }
    }

    fn variant(&mut self, layout: &Layout, variant: &Variant, mut given: Map<String, Value>) -> Completed {
        let (name, discriminant) = (&variant.discriminant.0, &self.layouts[variant.discriminant.1]);
        let written = given.swap_remove(name);
        let names = || variant.alternatives.iter().map(|(name, _)| name);
        if let Some(stray) = given.keys().find(|key| !names().any(|name| name == *key)) {
            return Err(no_such_field(layout, stray, names().chain([name])));
        }
        let mut named = given.into_iter();
        let (named, second) = (named.next(), named.next());
        if let Some(((first, _), (second, _))) = named.as_ref().zip(second) {
            let cause = format!("it and `{first}` are alternatives, and a `{}` holds only one", layout.name);
            return Err(in_field(&second)(cause.into()));
        }
        let is_written = written.is_some();
        let choice = match (self.known(written), &named) {
            (Some(choice), _) => choice,
            (None, Some((alternative, _))) => match &variant.choices(alternative, discriminant)[..] {
                [only] => only.clone(),
                [first, ..] if is_written => first.clone(),
                several => {
                    let shown = excerpt(&Value::from(several).to_string());
                    let cause = format!("its discriminant is in doubt; give `{name}` too, as one of {shown}");
                    return Err(in_field(alternative)(cause.into()));
                }
            },
            (None, None) => {
                let is_sample = self.filling == Filling::Sample;
                let samples = names().filter(|_| is_sample);
                let mut choices =
                    samples.filter_map(|name| variant.choices(name, discriminant).into_iter().next());
                let with = |choice| Map::from_iter([(name.clone(), choice)]);
                match choices.find_map(|choice| self.variant(layout, variant, with(choice)).ok()) {
                    Some(sample) => return Ok(sample),
                    None => self.value(variant.discriminant.1, None)?,
                }
            }
        };
        let chosen = variant.alternative(number_of(discriminant, &choice).map_err(in_field(name))?.1);
        if let Some((other, _)) =
            named.as_ref().filter(|named| chosen.is_none_or(|chosen| chosen.0 != named.0))
        {
            return Err(in_field(other)(
                format!("it is not the alternative for a `{name}` of {choice}").into(),
            ));
        }
        let mut whole = Map::from_iter([(name.clone(), choice)]);
        if let Some((name, layout)) = chosen {
            let value = self.value(*layout, named.map(|(_, value)| value));
            whole.insert(name.clone(), value.map_err(in_field(name))?);
        }
        Ok(whole.into())
    }
}

pub(crate) fn no_such_field<'a>(
    record: &Layout,
    stray: &str,
    known: impl Iterator<Item = &'a String>,
) -> EncodingError {
    let cause = format!("a `{}` has no such field; {}", record.name, suggestion(stray, known));
    in_field(&excerpt(stray))(cause.into())
}
