//! The interaction-port table of one federate: what its outputs become, and which arrivals become inputs.

mod build;
mod check;
mod receive;
mod send;
mod sieve;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use devsbridge_convert::{Conversion, Expression};
use devsbridge_text::{Place, excerpt};
pub use sieve::Sieve;

use crate::json::same;
use crate::{ClassId, ClassKind, Form, Json, Message, Port, Slot};

/// A value that cannot be sent or received, with class, member and path.
pub type TableError = String;

/// One entry of `publish` or `subscribe`. `docs/federation-file.md` explains the keys.
#[derive(Clone, Debug)]
pub struct Binding {
    pub place: Place,
    /// Where its keys are written, by dotted paths such as `value.Target.X`.
    pub key_places: Vec<(String, Place)>,
    pub class: String,
    pub port: Option<String>,
    /// Ports that share the class, each with the name that its messages carry.
    pub ports: Vec<(String, String)>,
    pub port_parameter: Option<String>,
    pub member: Option<String>,
    /// The members of a whole mapping, if not all of them.
    pub members: Option<Vec<String>>,
    pub constant: Option<Json>,
    /// Members that are set to a value when sent, or must have it when received.
    pub fixed: Vec<(String, Json)>,
    pub numeric: bool,
    pub booleans: bool,
    pub instance: Option<String>,
    /// Gives the name of the object from an output. A binding that has it has a `conversion` too, which names it in errors.
    pub instance_from: Option<Expression>,
    pub discovered: Option<String>,
    pub removed: Option<String>,
    pub conversion: Option<Arc<Conversion>>,
}

impl Binding {
    pub fn new(place: Place, class: String) -> Self {
        Self {
            place,
            key_places: Vec::new(),
            class,
            port: None,
            ports: Vec::new(),
            port_parameter: None,
            member: None,
            members: None,
            constant: None,
            fixed: Vec::new(),
            numeric: false,
            booleans: false,
            instance: None,
            instance_from: None,
            discovered: None,
            removed: None,
            conversion: None,
        }
    }
}

/// How a port's value lies in a message.
#[derive(Clone, Debug)]
enum Payload {
    /// An object with a field for each member.
    Whole(Vec<Slot>),
    Member(Slot),
    /// As JSON text in a member that is a string, like the thesis's `eventValue`.
    Quoted(Slot),
    /// `{"port": ..., "value": ...}` in a class's only member.
    Envelope(Slot, String),
    Discovery,
    Removal,
}

/// One row of the interaction-port table, which maps one port to one class.
#[derive(Clone, Debug)]
pub struct Row {
    pub port: Port,
    pub class: ClassId,
    pub kind: ClassKind,
    pub place: Place,
    class_name: String,
    payload: Payload,
    fixed: Vec<(Slot, Json)>,
    /// Members of which a subscription demands some fields: those that are written, and the whole as it would arrive.
    patterns: Vec<(Slot, serde_json::Value, serde_json::Value)>,
    constant: Option<Json>,
    numeric: bool,
    booleans: bool,
    instance: Option<String>,
    instance_from: Option<Expression>,
    conversion: Option<Arc<Conversion>>,
    /// The positions of the members that its expressions read.
    awaited: Vec<usize>,
    /// What the port carries, where its expressions decide that.
    port_type: Option<(Form, String)>,
}

/// One federate's interaction-port table.
///
/// An output becomes a message for each row that publishes its port. A message becomes an input for each row that
/// subscribes to its class and whose fixed members it matches. A message that matches no row is filtered.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub publications: Vec<Row>,
    pub subscriptions: Vec<Row>,
    by_port: foldhash::HashMap<Port, Vec<usize>>,
    /// The rows of `subscriptions` that a message may match, for each subscribed class and each of its subclasses.
    by_class: foldhash::HashMap<ClassId, Sieve>,
    registered: HashMap<String, ClassId>,
    discovered: HashSet<String>,
    /// The latest value of each attribute of each object. They are kept only if some subscription reads them.
    objects: Option<HashMap<String, Message>>,
}

impl Table {
    /// The subscribed classes and their subclasses.
    pub fn received_classes(&self) -> impl Iterator<Item = ClassId> {
        self.by_class.keys().copied()
    }

    /// The rows that publish a port.
    pub fn rows_of(&self, port: &str) -> impl Iterator<Item = &Row> {
        self.by_port.get(port).into_iter().flatten().map(|&index| &self.publications[index])
    }
}

impl Row {
    /// The one object that its port stands for, if there is one.
    pub fn instance(&self) -> Option<&str> {
        self.instance.as_deref()
    }

    /// The seconds by which its link delays a message.
    #[inline]
    pub fn delay(&self) -> f64 {
        self.conversion.as_ref().map_or(0.0, |conversion| conversion.delay)
    }

    /// Whether it tells of objects that come and go, whichever attributes they are updated with.
    pub fn follows_objects(&self) -> bool {
        matches!(self.payload, Payload::Discovery | Payload::Removal)
    }

    /// Whether its expressions see all that is known of an object, since an update may carry only what has changed.
    fn reads_whole_objects(&self) -> bool {
        self.kind == ClassKind::Object
            && self.conversion.is_some()
            && matches!(self.payload, Payload::Whole(_))
    }

    /// The members that this row reads or writes.
    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        let carrying = match &self.payload {
            Payload::Whole(slots) => &slots[..],
            Payload::Member(slot) | Payload::Quoted(slot) | Payload::Envelope(slot, _) => {
                std::slice::from_ref(slot)
            }
            Payload::Discovery | Payload::Removal => &[],
        };
        let demanded =
            self.fixed.iter().map(|(slot, _)| slot).chain(self.patterns.iter().map(|(slot, ..)| slot));
        carrying.iter().chain(demanded)
    }

    /// The kind of value that the port carries, with the type's name.
    pub fn form(&self) -> (Form, &str) {
        if let Some((form, name)) = &self.port_type {
            return (*form, name);
        }
        match &self.payload {
            Payload::Discovery | Payload::Removal if self.instance.is_none() => {
                (Form::Text, "an object's name")
            }
            _ if self.kind == ClassKind::Object
                && self.instance.is_none()
                && self.instance_from.is_none() =>
            {
                (Form::Record, "an object's name with a value")
            }
            _ if self.constant.is_some() => (Form::Any, "a constant"),
            Payload::Member(_) if self.numeric => (Form::Integer, "a number"),
            Payload::Member(slot) if self.booleans && slot.codec.is_truth() => {
                (Form::Boolean, slot.codec.name())
            }
            Payload::Member(slot) => (slot.codec.form(), slot.codec.name()),
            Payload::Whole(slots) if !slots.is_empty() => (Form::Record, "an object of members"),
            _ => (Form::Any, "any value"),
        }
    }

    /// Whether a message that `publication` sends could pass this subscription's filters.
    pub fn may_take_from(&self, publication: &Row) -> bool {
        let differs = |(slot, wanted): &(Slot, Json)| {
            publication
                .fixed
                .iter()
                .any(|(other, sent)| other.position == slot.position && !same(sent, wanted))
        };
        let carries = match (&self.payload, &publication.payload) {
            (Payload::Envelope(_, wanted), Payload::Envelope(_, sent)) => wanted == sent,
            (Payload::Removal, sent) => matches!(sent, Payload::Removal),
            (_, Payload::Removal) => false,
            (Payload::Member(slot) | Payload::Quoted(slot), _) => {
                publication.slots().any(|sent| sent.position == slot.position)
            }
            _ => true,
        };
        let other_instance =
            self.instance.as_ref().zip(publication.instance.as_ref()).is_some_and(|(a, b)| a != b);
        carries && !other_instance && !self.fixed.iter().any(differs)
    }

    /// What passes between the class and the port, for people.
    pub fn describe(&self) -> String {
        let mut parts = vec![match &self.payload {
            Payload::Whole(slots) if slots.is_empty() => self.class_name.clone(),
            Payload::Whole(slots) => format!(
                "{} {{{}}}",
                self.class_name,
                slots.iter().map(|slot| &*slot.name).collect::<Vec<_>>().join(", ")
            ),
            Payload::Member(slot) | Payload::Quoted(slot) => {
                format!("{}.{} ({})", self.class_name, slot.name, slot.codec.name())
            }
            Payload::Envelope(slot, tag) => format!("{}.{}, port \"{tag}\"", self.class_name, slot.name),
            Payload::Discovery => format!("{} discovered", self.class_name),
            Payload::Removal => format!("{} removed", self.class_name),
        }];
        parts.extend(self.instance.iter().map(|name| format!("instance \"{name}\"")));
        parts.extend(self.fixed.iter().map(|(slot, value)| format!("{} = {value}", slot.name)));
        parts.extend(self.patterns.iter().map(|(slot, written, _)| format!("{} has {written}", slot.name)));
        parts.extend(self.instance_from.iter().map(|name| format!("instance from `{}`", name.text())));
        // A link, whose classes have no types, is listed with its keys elsewhere.
        let is_a_mapping =
            self.kind == ClassKind::Object || self.slots().any(|slot| slot.codec.form() != Form::Any);
        if let Some(Conversion { when, value, unit, .. }) =
            self.conversion.as_deref().filter(|_| is_a_mapping)
        {
            let keys = [("when", when), ("value", value)].into_iter();
            parts.extend(
                keys.filter_map(|(key, given)| Some(format!("{key} {}", excerpt(given.as_ref()?.text())))),
            );
            parts.extend(unit.iter().map(|unit| format!("unit {unit}")));
        }
        parts.extend(self.constant.iter().map(|value| format!("as the constant {value}")));
        parts.join(", ")
    }
}
