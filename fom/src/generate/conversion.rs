//! A first draft of the `value` that joins a port to a class, from the names, types and units on both sides.

use devsbridge_convert::{Step, UnitChange};

use super::fields::{Field, as_expression, as_key, names_of, text_expression};
use super::names::{Name, plain};
use super::ports::{Part, listed_in};
use crate::Form;
use crate::encoding::layout::Shape;

/// Names that are this alike are taken to mean the same.
pub(super) const ALIKE: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(super) struct Draft {
    /// Under `publish` the paths are the class's, and under `subscribe` the port's. With none, the record passes as it is.
    pub assignments: Vec<Assignment>,
    /// Whether an enumerator is to arrive as its number.
    pub is_numeric: bool,
    pub port_type: Option<String>,
    /// The name of the object that it publishes.
    pub instance: Option<String>,
    /// Only the first mapping of a class lists all of its fields.
    pub lists_fields: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Assignment {
    pub path: Vec<Step>,
    pub expression: String,
    pub remark: &'static str,
}

/// A part of a port and a field of a class, between which a value could pass.
pub(super) struct Pair<'a> {
    part: &'a Part,
    pub field: &'a Field<'a>,
    /// From 0 to 1: how alike the names are. Units of one dimension count too.
    pub likeness: f64,
    /// From 0 to 1: how well the types go together.
    pub fit: f64,
    expression: String,
}

/// The pairs whose types allow it, the best first.
pub(super) fn pairs<'a>(parts: &'a [Part], fields: &'a [Field<'a>], is_input: bool) -> Vec<Pair<'a>> {
    const WEIGHT_OF_TYPE: f64 = 0.3;
    const COST_OF_A_STEP: f64 = 0.01;
    // A field in a list is a poor guess: it would make a list of one item that is nearly all zero.
    const SHARE_IN_A_LIST: f64 = 0.4;
    let mut pairs = Vec::new();
    for field in fields.iter().filter(|field| if is_input { field.is_certain } else { field.is_free }) {
        let names = names_of(&field.path);
        for part in parts {
            let change = unit_change(part, field, is_input);
            let Some((expression, fit)) = passage(part, field, change.as_ref(), is_input) else { continue };
            let by_name = likeness(&part.names, &names);
            let (likeness, fit) = match change {
                Some(_) => (ALIKE + (1.0 - ALIKE) * by_name, fit),
                None if field.is_the_time() || (part.unit.is_some() && field.unit.is_some()) => {
                    (by_name, 0.0)
                }
                None => (by_name, fit),
            };
            let share = if field.is_in_a_list { SHARE_IN_A_LIST } else { 1.0 };
            pairs.push(Pair { part, field, likeness: share * likeness, fit: share * fit, expression });
        }
    }
    let score = |pair: &Pair| {
        pair.likeness + WEIGHT_OF_TYPE * pair.fit - COST_OF_A_STEP * pair.field.path.len() as f64
    };
    pairs.sort_by(|a, b| score(b).total_cmp(&score(a)));
    pairs
}

pub(super) fn likeness(own: &[Name], other: &[Name]) -> f64 {
    own.iter().flat_map(|own| other.iter().map(|other| own.likeness(other))).fold(0.0, f64::max)
}

/// The expression that makes the receiver's value of the sender's, and how well their types fit.
fn passage(part: &Part, field: &Field, change: Option<&UnitChange>, is_input: bool) -> Option<(String, f64)> {
    use Form::*;
    let (from, to, path) =
        if is_input { (field.form, part.form, &field.path) } else { (part.form, field.form, &part.path) };
    let is_octets = matches!(field.layout.shape, Shape::Array(..)) && field.form == Text;
    let is_narrow = is_octets || matches!(field.layout.shape, Shape::Integer(word) if word.bytes < 4);
    let read = as_expression(path);
    if let Some(table) = translation(part, field, is_input) {
        return Some((format!("{table}[{read}]"), 1.0));
    }
    let scaled = change.map(|change| scaled(&read, change)).filter(|scaled| *scaled != read);
    let (is_scaled, number) = (scaled.is_some(), scaled.unwrap_or(read.clone()));
    let (expression, fit) = match (from, to) {
        _ if is_input && !part.enumerators.is_empty() => return None,
        (Text, Text | Any) if is_octets && is_input => (format!("text({read})"), 0.9),
        (Real | Integer | Any, Real) => (number, if from == Real { 1.0 } else { 0.8 }),
        (Integer, Integer) if !is_scaled => (read, 1.0),
        (Real | Integer, Integer) => (format!("round({number})"), 0.7),
        (Text, Text) | (Boolean, Boolean) => (read, 1.0),
        (Array | Record, _) | (_, Array | Record) if from != Any && to != Any => return None,
        (_, Any) | (Enumerator, Text) => (read, 0.8),
        (Any, Integer | Boolean) => (read, 0.7),
        (Enumerator, Real | Integer) if field.path.len() == 1 => (read, 0.4),
        (Boolean, Real | Integer) => (format!("int({read})"), 0.4),
        (Real | Integer, Boolean) => (format!("{read} != 0"), 0.2),
        (Real | Integer | Any, Text) => (format!("str({read})"), 0.3),
        (Real | Integer, Enumerator) => (format!("round({read})"), 0.2),
        _ => return None,
    };
    Some((expression, if is_narrow && !is_input { fit / 2.0 } else { fit }))
}

/// FOMs word their units freely, as in `meter per second (m/s)` or `Radians`.
fn unit_change(part: &Part, field: &Field, is_input: bool) -> Option<UnitChange> {
    let (own, worded) = (part.unit.as_deref()?, field.unit?);
    let lower = worded.to_lowercase();
    listed_in(worded).into_iter().chain([worded, &lower, lower.trim_end_matches('s')]).find_map(|unit| {
        if is_input { UnitChange::between(unit, own) } else { UnitChange::between(own, unit) }.ok()
    })
}

/// A record that gives each of the sender's enumerators the receiver's nearest in name, or else the one in its place.
fn translation(part: &Part, field: &Field, is_input: bool) -> Option<String> {
    const MOST_ENTRIES: usize = 32;
    let (own, listed) =
        (Vec::from_iter(&part.enumerators), Vec::from_iter(field.enumerators().iter().map(|one| one.0)));
    let (from, to) = if is_input { (listed, own) } else { (own, listed) };
    let entry = |(place, name): (usize, &&String)| {
        let likeness = |other: &&&String| Name::new(name).likeness(&Name::new(other));
        let nearest = to
            .iter()
            .filter(|other| likeness(other) > 0.0)
            .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        Some(format!(
            "{}: {}",
            text_expression(name),
            text_expression(nearest.or(to.get(place)).or(to.last())?)
        ))
    };
    let entries = (1..=MOST_ENTRIES).contains(&from.len()).then(|| from.iter().enumerate().map(entry))?;
    Some(format!("{{{}}}", entries.collect::<Option<Vec<_>>>()?.join(", ")))
}

fn scaled(read: &str, change: &UnitChange) -> String {
    // The factor is a difference, whose last digits are noise.
    let short = |number: f64| format!("{number:.11e}").parse().unwrap_or(number);
    let (offset, factor): (f64, f64) =
        (short(change.apply(0.0)), short(change.apply(1.0) - change.apply(0.0)));
    let times = if factor == 1.0 { String::new() } else { format!(" * {factor}") };
    let plus = if offset == 0.0 {
        String::new()
    } else {
        format!(" {} {}", if offset < 0.0 { '-' } else { '+' }, offset.abs())
    };
    format!("{read}{times}{plus}")
}

impl Pair<'_> {
    fn assignment(&self, is_input: bool, is_certain: bool) -> Assignment {
        let path = if is_input { &self.part.path } else { &self.field.path };
        let remark = if is_certain || self.likeness == 1.0 { "" } else { "a guess" };
        Assignment { path: path.clone(), expression: self.expression.clone(), remark }
    }
}

impl Draft {
    /// `is_namesake` holds where the port has the name of the class, and `member` is the one that its name has besides.
    pub fn new(
        parts: &[Part],
        fields: &[Field],
        is_input: bool,
        is_namesake: bool,
        member: Option<&str>,
    ) -> Self {
        let is_meant =
            |field: &&Field| member.is_none_or(|member| plain(&as_key(&field.path[..1])) == member);
        let fields = Vec::from_iter(fields.iter().filter(is_meant).cloned());
        let (pairs, mut chosen) = (pairs(parts, &fields, is_input), Vec::<&Pair>::new());
        for pair in pairs.iter().filter(|pair| pair.likeness >= ALIKE) {
            if chosen
                .iter()
                .all(|other| other.part.path != pair.part.path && other.field.goes_with(pair.field))
            {
                chosen.push(pair);
            }
        }
        let is_bare = matches!(parts, [only] if only.path.is_empty());
        let is_unknown = is_bare && matches!(parts[0].form, Form::Any | Form::Record | Form::Array);
        let mut draft = Self::default();
        // A port of no known type that is named after a class or a member was most likely written for it.
        if is_unknown && fields.len() > 1 && (is_namesake || (is_input && chosen.is_empty())) {
            let first = &fields[0].path[..1];
            if fields.iter().all(|field| *field.member() == first[0]) {
                let (path, read) = if is_input { (&[][..], first) } else { (first, &[][..]) };
                draft.assignments.push(Assignment {
                    path: path.into(),
                    expression: as_expression(read),
                    remark: "",
                });
            }
            return draft;
        }
        // An output of no known type may be a record, which would stop the run in any field but a text.
        let is_safe = |pair: &&Pair| {
            !is_unknown
                || is_input
                || is_namesake
                || matches!(pair.field.layout.shape, Shape::Json | Shape::Text(..))
        };
        if chosen.is_empty() {
            chosen.extend(pairs.iter().find(is_safe));
        }
        let is_certain = is_namesake && fields.len() == 1;
        draft.assignments = chosen.iter().map(|pair| pair.assignment(is_input, is_certain)).collect();
        draft.is_numeric = is_input
            && chosen.iter().any(|pair| {
                pair.field.form == Form::Enumerator && matches!(pair.part.form, Form::Real | Form::Integer)
            });
        if is_input {
            draft.fill_port(parts, is_bare)
        } else {
            draft.fill_class(&fields, chosen.iter().map(|pair| pair.field).collect())
        }
        draft
    }

    /// Whether nothing of the sender's value reaches the receiver.
    pub fn is_constant(&self) -> bool {
        !self.assignments.is_empty()
            && self.assignments.iter().all(|given| !given.expression.contains("value"))
    }

    /// A port's record needs all of its fields. A bare port that nothing fits hears a 1 for each message.
    fn fill_port(&mut self, parts: &[Part], is_bare: bool) {
        let given = std::mem::take(&mut self.assignments);
        let assignment = |part: &Part| {
            given.iter().find(|given| given.path == part.path).cloned().unwrap_or_else(|| Assignment {
                path: part.path.clone(),
                expression: match part.enumerators.first() {
                    Some(name) => text_expression(name),
                    None if is_bare && part.form != Form::Text => "1".into(),
                    None => zero_of(part.form).into(),
                },
                remark: "a constant, since no field fits",
            })
        };
        self.assignments = parts.iter().map(assignment).collect();
    }

    /// Something must be sent, and a member that has a field for its time gets that of the event.
    fn fill_class<'a>(&mut self, fields: &'a [Field<'a>], mut chosen: Vec<&'a Field<'a>>) {
        let first = fields.iter().find(|field| field.is_free).filter(|_| chosen.is_empty());
        if let Some(first) = first {
            let remark = "a constant, since nothing that is known of the port fits";
            self.assignments.push(Assignment {
                path: first.path.clone(),
                expression: first.placeholder(),
                remark,
            });
            chosen.push(first);
        }
        let is_the_time = |field: &&Field| {
            field.is_the_time()
                && chosen.iter().any(|other| other.member() == field.member())
                && chosen.iter().all(|other| other.path != field.path)
        };
        let time = |field: &Field| Assignment {
            path: field.path.clone(),
            expression: "time".into(),
            remark: "a guess",
        };
        self.assignments.extend(fields.iter().filter(is_the_time).map(time));
    }
}

fn zero_of(form: Form) -> &'static str {
    match form {
        Form::Any | Form::Integer | Form::Enumerator => "0",
        Form::Real => "0.0",
        Form::Boolean => "False",
        Form::Text => "''",
        Form::Array => "[]",
        Form::Record => "{}",
    }
}

impl Field<'_> {
    fn is_the_time(&self) -> bool {
        matches!(self.path.last(), Some(Step::Field(name)) if plain(name) == "time")
            && (self.form, self.is_certain) == (Form::Real, true)
    }

    /// A constant that fits it.
    pub fn placeholder(&self) -> String {
        self.enumerators().first().map_or(zero_of(self.form).into(), |(name, _)| text_expression(name))
    }
}
