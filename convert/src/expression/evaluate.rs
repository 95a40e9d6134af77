//! Evaluates a tree on one value.

use std::borrow::Cow;
use std::cell::Cell;

use devsbridge_text::{excerpt, suggestion};
use serde::Deserialize;

use super::operators::equal;
use super::{Node, Outcome, Value};
use crate::Sent;

/// An evaluation may build this many items and bytes, and a few times what was sent.
const MOST_BUILT: usize = 1 << 20;
const COPIES_OF_WHAT_WAS_SENT: usize = 8;

pub struct Scope<'a> {
    pub value: Value<'a>,
    /// The members of a C++ struct that travels as its printed text.
    members: Option<Value<'a>>,
    time: f64,
    pub instance: Option<&'a str>,
    room: Cell<usize>,
}

/// The part of a value's `types` in which the C++ shim gives those members.
#[derive(Deserialize)]
struct Types<'a> {
    #[serde(borrow)]
    exact: Exact<'a>,
}

#[derive(Deserialize)]
struct Exact<'a> {
    #[serde(borrow)]
    fields: Value<'a>,
}

impl<'a> Scope<'a> {
    pub fn of(Sent { value, types, time }: Sent<'a>) -> Outcome<Self> {
        let room = Cell::new(MOST_BUILT + COPIES_OF_WHAT_WAS_SENT * value.get().len());
        let value =
            serde_json::from_str(value.get()).map_err(|error| format!("it cannot be read: {error}"))?;
        let types = types.filter(|_| !matches!(value, Value::Record(_) | Value::List(_)));
        let members =
            types.and_then(|types| Some(serde_json::from_str::<Types>(types.get()).ok()?.exact.fields));
        Ok(Self { value, members, time, instance: None, room })
    }

    pub(super) fn empty() -> Self {
        Self { value: Value::None, members: None, time: 0.0, instance: None, room: Cell::new(MOST_BUILT) }
    }

    /// Called before anything of this size is built.
    pub(super) fn spend(&self, size: usize) -> Outcome<()> {
        let too_large =
            || format!("the value is too large: an expression may build {MOST_BUILT} items or characters");
        self.room.set(self.room.get().checked_sub(size).ok_or_else(too_large)?);
        Ok(())
    }

    fn own<'v>(&self, value: Cow<'_, Value<'v>>) -> Outcome<Value<'v>> {
        self.spend(value.size()).map(|()| value.into_owned())
    }
}

impl Node {
    pub(super) fn evaluate<'a>(&'a self, scope: &'a Scope) -> Outcome<Cow<'a, Value<'a>>> {
        let of = |node: &'a Self| node.evaluate(scope);
        Ok(Cow::Owned(match self {
            Self::Constant(value) => return Ok(Cow::Borrowed(value)),
            Self::Value => return Ok(Cow::Borrowed(&scope.value)),
            Self::Time => Value::Float(scope.time),
            Self::Instance => Value::text(scope.instance.ok_or("there is no `instance` here")?),
            Self::List(items) => {
                Value::List(items.iter().map(|item| scope.own(of(item)?)).collect::<Outcome<_>>()?)
            }
            Self::Record(written) => {
                let mut fields: Vec<(Value, Value)> = Vec::new();
                for (key, field) in written {
                    let (key, field) = (scope.own(of(key)?)?, scope.own(of(field)?)?);
                    match fields.iter_mut().find(|(known, _)| equal(known, &key)) {
                        Some((_, earlier)) => *earlier = field,
                        None => fields.push((key, field)),
                    }
                }
                Value::Record(fields)
            }
            Self::Part(nodes) => {
                let whole = match (&nodes[0], &scope.members) {
                    (Self::Value, Some(members)) => Cow::Borrowed(members),
                    (node, _) => of(node)?,
                };
                match whole {
                    Cow::Borrowed(whole) => return part(whole, &*of(&nodes[1])?),
                    Cow::Owned(whole) => part(&whole, &*of(&nodes[1])?)?.into_owned(),
                }
            }
            Self::Slice(nodes) => slice(&*of(&nodes[0])?, [&*of(&nodes[1])?, &*of(&nodes[2])?])?,
            Self::Not(node) => Value::Bool(!of(node)?.is_true()),
            Self::Arithmetic(operator, nodes) => operator.apply(&*of(&nodes[0])?, &*of(&nodes[1])?, scope)?,
            Self::Chain(first, rest) => {
                let mut left = of(first)?;
                for (comparison, right) in rest {
                    let right = of(right)?;
                    if !comparison.holds(&left, &right)? {
                        return Ok(Cow::Owned(Value::Bool(false)));
                    }
                    left = right;
                }
                Value::Bool(true)
            }
            Self::And(nodes) => {
                return of(&nodes[0]).and_then(|left| if left.is_true() { of(&nodes[1]) } else { Ok(left) });
            }
            Self::Or(nodes) => {
                return of(&nodes[0]).and_then(|left| if left.is_true() { Ok(left) } else { of(&nodes[1]) });
            }
            Self::Choice(nodes) => return of(&nodes[if of(&nodes[0])?.is_true() { 1 } else { 2 }]),
            Self::Call(function, arguments) => {
                let result = function.call(&arguments.iter().map(of).collect::<Outcome<Vec<_>>>()?)?;
                scope.own(Cow::Owned(result))?
            }
        }))
    }
}

/// A field of a record, an item of a list, or a character of a text.
fn part<'w, 'a>(whole: &'w Value<'a>, key: &Value) -> Outcome<Cow<'w, Value<'a>>> {
    let (shown, kind) = (|value: &Value| excerpt(&value.shown()), whole.kind());
    let place = |length: usize| {
        let index =
            key.as_whole().map(|index| if index < 0 { index.saturating_add(length as i128) } else { index });
        let place = index.and_then(|index| usize::try_from(index).ok()).filter(|&place| place < length);
        place.ok_or_else(|| format!("there is no item {} in {kind} of length {length}", shown(key)))
    };
    match (whole, key) {
        (Value::Record(fields), _) => match fields.iter().rfind(|(known, _)| equal(known, key)) {
            Some((_, field)) => Ok(Cow::Borrowed(field)),
            None => {
                let name =
                    |key: &Value| if let Value::Text(name) = key { name.to_string() } else { shown(key) };
                let nearest = suggestion(&name(key), fields.iter().map(|(known, _)| name(known)));
                Err(format!("there is no field `{}`\n  help: {nearest}", excerpt(&name(key))))
            }
        },
        (_, Value::Text(name)) => {
            Err(format!("there is no field `{}`: {} is {kind}", excerpt(name), shown(whole)))
        }
        (Value::List(items), _) => Ok(Cow::Borrowed(&items[place(items.len())?])),
        (Value::Text(text), _) => {
            Ok(Cow::Owned(Value::text(String::from_iter(text.chars().nth(place(text.chars().count())?)))))
        }
        _ => Err(format!("there is no item {}: {} is {kind}", shown(key), shown(whole))),
    }
}

fn slice<'a>(whole: &Value<'a>, [start, stop]: [&Value; 2]) -> Outcome<Value<'a>> {
    let range = |length: usize| {
        let bound = |bound: &Value, usual: usize| match (bound, bound.as_whole()) {
            (Value::None, _) => Ok(usual),
            (_, Some(index @ ..0)) => Ok(index.saturating_add(length as i128).max(0) as usize),
            (_, Some(index)) => Ok(index.min(length as i128) as usize),
            (_, None) => Err(format!("a slice needs whole numbers, and {} is none", excerpt(&bound.shown()))),
        };
        let start = bound(start, 0)?;
        Ok::<_, String>(start..bound(stop, length)?.max(start))
    };
    match whole {
        Value::List(items) => Ok(Value::List(items[range(items.len())?].into())),
        Value::Text(text) => {
            let range = range(text.chars().count())?;
            Ok(Value::text(text.chars().skip(range.start).take(range.len()).collect::<String>()))
        }
        other => Err(format!("{} cannot be sliced", other.kind())),
    }
}
