//! Finds the few subscriptions of a class that a message may match, however many share that class.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::value::RawValue;

use super::send::fields;
use super::{Payload, Row};
use crate::Message;
use crate::json::canonical;

/// Up to this many rows, trying each is quicker than looking them up.
const FEW: usize = 8;

/// What a row filters on. A number is a member's position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Filter {
    PortInEnvelope(usize),
    Value(usize),
    Instance,
    PresenceOfMember,
}

/// Subscriptions by their numbers, each filed under one thing that it demands of a message.
#[derive(Clone, Debug, Default)]
pub struct Sieve {
    all: Vec<usize>,
    undemanding: Vec<usize>,
    by_demand: HashMap<Filter, HashMap<String, Vec<usize>>>,
}

impl Sieve {
    /// Numbers must be added in rising order.
    pub fn add(&mut self, number: usize, row: &Row) {
        self.all.push(number);
        let (filter, key) = match (&row.payload, row.fixed.last(), &row.instance) {
            (Payload::Envelope(slot, tag), ..) => (Filter::PortInEnvelope(slot.position), tag.clone()),
            (_, Some((slot, value)), _) => (Filter::Value(slot.position), canonical(value)),
            (.., Some(name)) => (Filter::Instance, name.clone()),
            (Payload::Member(slot), ..) => (Filter::PresenceOfMember, slot.position.to_string()),
            _ => return self.undemanding.push(number),
        };
        self.by_demand.entry(filter).or_default().entry(key).or_default().push(number);
    }

    #[inline]
    pub(super) fn for_message(&self, message: &Message) -> Cow<'_, [usize]> {
        self.sift(|filter| match filter {
            Filter::PortInEnvelope(position) => Some(vec![port_in(message.member(position)?)?]),
            Filter::Value(position) => {
                Some(Vec::from_iter(message.member(position).map(|value| canonical(value))))
            }
            Filter::Instance => Some(Vec::from_iter(message.instance.clone())),
            Filter::PresenceOfMember => {
                Some(message.members.iter().map(|member| member.0.to_string()).collect())
            }
        })
    }

    /// The subscriptions that some message of this publication may match.
    pub fn for_publication(&self, row: &Row) -> Cow<'_, [usize]> {
        self.sift(|filter| match (filter, &row.payload) {
            (Filter::PortInEnvelope(_), Payload::Envelope(_, tag)) => Some(vec![tag.clone()]),
            (Filter::PortInEnvelope(_), _) => None,
            (Filter::Value(position), _) => {
                Some(vec![canonical(&row.fixed.iter().find(|(slot, _)| slot.position == position)?.1)])
            }
            (Filter::Instance, _) => Some(vec![row.instance.clone()?]),
            (Filter::PresenceOfMember, _) => {
                Some(row.slots().map(|slot| slot.position.to_string()).collect())
            }
        })
    }

    /// `offered` gives the keys that pass a filter, or `None` where any may.
    #[inline]
    fn sift(&self, offered: impl Fn(Filter) -> Option<Vec<String>>) -> Cow<'_, [usize]> {
        if self.all.len() <= FEW {
            return Cow::Borrowed(&self.all);
        }
        let mut numbers = self.undemanding.clone();
        for (&filter, rows) in &self.by_demand {
            match offered(filter) {
                Some(keys) => numbers.extend(keys.iter().filter_map(|key| rows.get(key)).flatten()),
                None => numbers.extend(rows.values().flatten()),
            }
        }
        numbers.sort_unstable();
        numbers.dedup();
        numbers.into()
    }
}

/// An envelope is a record, or the text of one in a member that is a string.
fn port_in(envelope: &RawValue) -> Option<String> {
    let unquoted =
        serde_json::from_str(envelope.get()).ok().and_then(|text| RawValue::from_string(text).ok());
    serde_json::from_str(fields(unquoted.as_deref().unwrap_or(envelope))?.get("port")?.get()).ok()
}
