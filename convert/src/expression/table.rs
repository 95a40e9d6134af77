//! A table of paths and expressions, such as `{ kind = "'ring'", "at.place[2]" = "value" }`.

use devsbridge_text::excerpt;
use serde_json::Value as Written;

use super::parse::{MOST_DEPTH, parse};
use super::{Node, Outcome, Value};

const MOST_ITEMS: usize = 10_000;

/// What the paths so far have built. An item that none of them names is None.
#[derive(Default)]
enum Shape {
    #[default]
    Open,
    Given(Node),
    List(Vec<Shape>),
    Record(Vec<(String, Shape)>),
}

pub(super) fn build(written: &Written) -> Outcome<Node> {
    let (mut shape, mut room) = (Shape::Open, MOST_ITEMS);
    shape.fill(written, 0, &mut room)?;
    shape.node()
}

impl Shape {
    /// `room` is the number of fields and items that may still be made.
    fn fill(&mut self, written: &Written, depth: usize, room: &mut usize) -> Outcome<()> {
        let node = match written {
            _ if depth > MOST_DEPTH => {
                return Err(format!("the table is too deep: it may nest {MOST_DEPTH} levels"));
            }
            Written::Object(paths) if !paths.is_empty() => {
                return paths.iter().try_for_each(|(path, written)| {
                    let steps = path.matches(['.', '[']).take(MOST_DEPTH).count();
                    let part = self
                        .at(path, room)
                        .map_err(|cause| format!("the path `{}` {cause}", excerpt(path)))?;
                    part.fill(written, depth + 1 + steps, room)
                });
            }
            Written::Object(_) => Node::Record(Vec::new()),
            Written::Array(items) => Node::List(items.iter().map(build).collect::<Outcome<_>>()?),
            Written::String(text) => parse(text)?,
            Written::Bool(truth) => Node::Constant(Value::Bool(*truth)),
            number => Node::Constant(match number.as_i64() {
                Some(whole) => Value::Int(whole.into()),
                None => Value::Float(number.as_f64().ok_or("write infinity as \"float('inf')\"")?),
            }),
        };
        match std::mem::replace(self, Self::Given(node)) {
            Self::Open => Ok(()),
            _ => Err("two paths of the table give the same field".into()),
        }
    }

    fn at(&mut self, path: &str, room: &mut usize) -> Outcome<&mut Self> {
        let malformed = || "is not one; write it as place.position[2]".to_string();
        let mut shape = self;
        for step in path.split('.').take(MOST_DEPTH + 1) {
            let mut pieces = step.split('[');
            match pieces.next().map(str::trim).unwrap_or_default() {
                "" if step.starts_with('[') => {}
                name if name.is_empty() || name.contains(']') => return Err(malformed()),
                name => shape = shape.field(name, room)?,
            }
            for piece in pieces.take(MOST_DEPTH + 1) {
                let index = piece.strip_suffix(']').and_then(|index| index.trim().parse().ok());
                shape = shape.item(index.ok_or_else(malformed)?, room)?;
            }
        }
        Ok(shape)
    }

    fn field(&mut self, name: &str, room: &mut usize) -> Outcome<&mut Self> {
        if let Self::Open = self {
            *self = Self::Record(Vec::new());
        }
        let Self::Record(fields) = self else { return Err("leads into what another path has given".into()) };
        let place = fields.iter().position(|(known, _)| known == name).unwrap_or(fields.len());
        if place == fields.len() {
            take(room, 1)?;
            fields.push((name.into(), Self::Open));
        }
        Ok(&mut fields[place].1)
    }

    fn item(&mut self, index: usize, room: &mut usize) -> Outcome<&mut Self> {
        if let Self::Open = self {
            *self = Self::List(Vec::new());
        }
        let Self::List(items) = self else { return Err("leads into what another path has given".into()) };
        take(room, index.saturating_add(1).saturating_sub(items.len()))?;
        items.resize_with(items.len().max(index + 1), Self::default);
        Ok(&mut items[index])
    }

    fn node(self) -> Outcome<Node> {
        let named = |(name, field): (String, Self)| Ok((Node::Constant(Value::text(name)), field.node()?));
        match self {
            Self::Open => Node::Constant(Value::None),
            Self::Given(node) => node,
            Self::List(items) => Node::List(items.into_iter().map(Self::node).collect::<Outcome<_>>()?),
            Self::Record(fields) => Node::Record(fields.into_iter().map(named).collect::<Outcome<_>>()?),
        }
        .folded()
    }
}

fn take(room: &mut usize, count: usize) -> Outcome<()> {
    *room = room
        .checked_sub(count)
        .ok_or(format!("makes the table too large: it may have {MOST_ITEMS} fields and items"))?;
    Ok(())
}
