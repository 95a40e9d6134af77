//! Messages from the RTI, which wait until their stamp is closed and are then put into one order.

use std::collections::{BTreeMap, HashMap};

use devsbridge_fom::Message;

use crate::outside::link::{Arrival, Sender};
use crate::{Stamp, Time};

/// An arrival with the time that its receivers are told.
pub struct TimedArrival {
    pub exact: Time,
    pub arrival: Arrival,
}

#[derive(Default)]
pub struct Inbox(BTreeMap<Stamp, Vec<TimedArrival>>);

impl Inbox {
    pub fn put(&mut self, at: Stamp, exact: Time, arrival: Arrival) {
        self.0.entry(at).or_default().push(TimedArrival { exact, arrival });
    }

    #[inline]
    pub fn first(&self) -> Stamp {
        self.0.first_key_value().map_or(Stamp::NEVER, |(&at, _)| at)
    }

    /// The first bag before `open`. Ours come by their places in the file, and then the foreign senders: first those
    /// that are `named`, in that order, and the rest by what they have sent, since an RTI makes their names up in the
    /// order in which they happened to join. Each sender's messages keep their order.
    pub fn take_before(&mut self, open: Stamp, named: &[String]) -> Option<(Stamp, Vec<TimedArrival>)> {
        let (at, mut bag) = self.0.first_entry().filter(|first| *first.key() < open)?.remove_entry();
        if bag.len() == 1 {
            return Some((at, bag));
        }
        let mut contents = HashMap::<String, Vec<_>>::new();
        for TimedArrival { arrival, .. } in &bag {
            if let Sender::Foreign(name) = &arrival.sender {
                contents.entry(name.clone()).or_default().push(content(&arrival.message));
            }
        }
        let mut foreigners: Vec<_> = contents.keys().collect();
        let place = |name: &String| named.iter().position(|known| known == name).unwrap_or(named.len());
        foreigners.sort_by_key(|&name| (place(name), &contents[name]));
        bag.sort_by_key(|TimedArrival { arrival, .. }| match &arrival.sender {
            Sender::Ours(tag) => (None, tag.place, tag.sequence, arrival.to),
            Sender::Foreign(name) => (foreigners.iter().position(|&other| other == name), 0, 0, None),
        });
        // An RTI may deliver the reliable and the best-effort attributes of one update apart.
        bag.dedup_by(|TimedArrival { arrival: part, .. }, TimedArrival { arrival: first, .. }| {
            let (Sender::Ours(one), Sender::Ours(other)) = (&part.sender, &first.sender) else {
                return false;
            };
            let is_a_part = (one.place, one.sequence, part.to) == (other.place, other.sequence, first.to);
            if is_a_part {
                first.message.members.append(&mut part.message.members);
            }
            is_a_part
        });
        Some((at, bag))
    }
}

fn content(message: &Message) -> (usize, Vec<(usize, String)>, Option<String>) {
    let mut members: Vec<_> =
        message.members.iter().map(|(position, value)| (*position, value.get().to_string())).collect();
    members.sort();
    (message.class.0, members, message.instance.clone())
}
