//! Interactions and objects, in their FOM encodings. The user-supplied tag carries order and exact time.

use std::collections::{BTreeMap, BTreeSet};

use devsbridge_fom::{ClassId, ClassKind, Message, Row, Slot};

use super::Hla;
use super::ambassador::Callback;
use super::notices::Notice;
use super::objects::NamingTag;
use crate::outside::link::{Arrival, Departure, Sender};
use crate::outside::packing::Moment;
use crate::{Error, FederateId};

/// The names and bytes of a message's members.
pub(super) type Values = Vec<Vec<u8>>;

impl Hla {
    pub(super) fn declare(&mut self) -> Result<(), Error> {
        let (execution, group) = (self.shared.execution.clone(), self.group.clone());
        let published =
            group.publications.iter().map(|(_, row)| ("publish", row.class, row.slots().cloned().collect()));
        let overheard = self.extra_subscriptions().into_iter().map(|class| (class, Vec::new()));
        let subscribed = self.read.clone().into_iter().chain(overheard);
        let subscribed = subscribed.map(|(class, slots)| ("subscribe", class, slots));
        for (verb, id, mut slots) in published.chain(subscribed).collect::<Vec<(_, _, Vec<Slot>)>>() {
            let class = execution.catalog.class(id);
            let kind = if class.kind == ClassKind::Object { "object" } else { "interaction" };
            let name = [class.kind.root(), class.path()].join(".").trim_end_matches('.').to_string();
            let mut words = vec![verb.into(), kind.into(), id.0.to_string(), name.clone()];
            if let Some(slot) = slots.first().filter(|_| class.path().is_empty() && self.shared.is_openrti) {
                return Err(Error(format!(
                    "OpenRTI cannot carry `{}`, since it lets no FOM add to a root class; map a class below the root",
                    slot.full_name
                )));
            }
            // An object is discovered only through an attribute, even where no port takes its value.
            let follows = |row: &Row| verb == "subscribe" && row.class == id && row.follows_objects();
            let needs_all = || slots.is_empty() || group.subscriptions.iter().any(|(_, row)| follows(row));
            if class.kind == ClassKind::Object && needs_all() {
                words.extend(
                    execution.catalog.data_members(id).into_iter().map(|(_, member)| member.name.clone()),
                );
            }
            words.extend(slots.drain(..).map(|slot| slot.name));
            self.call(&words).map_err(|error| {
                Error(format!("{error}; does the running federation's FOM have `{name}` as ours does?"))
            })?;
        }
        Ok(())
    }

    /// Classes that only our other federates read. When a foreign federate sends to one of them and then calls
    /// `timeAdvanceRequest`, OpenRTI can let the rest pass that message's time, and drops their answers to it.
    /// A federate that receives the message too is held at its time.
    fn extra_subscriptions(&self) -> BTreeSet<ClassId> {
        let execution = &self.shared.execution;
        if !self.shared.is_openrti || execution.settings.wait_for.is_empty() || execution.is_one_group() {
            return BTreeSet::new();
        }
        let rows = execution.federates.iter().flat_map(|other| &other.subscriptions);
        rows.filter(|row| self.read.keys().all(|&read| !execution.catalog.family(read).contains(&row.class)))
            .map(|row| row.class)
            .collect()
    }

    pub(super) fn transmit(&mut self, Departure { time, tag, message }: &Departure) -> Result<(), Error> {
        let (time, parts) = (self.allowed(*time), self.parts_of(message)?);
        let types = message.types.as_ref().map(ToString::to_string);
        let tag = NamingTag { tag: *tag, instance: None, types, is_repeat: false };
        if let Some(instance) = &message.instance {
            return self.change_object(instance, message, tag, (parts, time));
        }
        let execution = self.shared.execution.clone();
        let receivers: Vec<_> = execution.receivers(&self.group, message.class).collect();
        receivers.iter().for_each(|receiver| self.counts[receiver.0].sent += 1);
        let (key, tag) = (message.class.0.to_string(), tag.text());
        let bare = receivers.iter().filter(|_| self.shared.is_openrti);
        let bare: Vec<_> = bare.filter_map(|&receiver| self.seen_bare(receiver, message)).collect();
        if !bare.is_empty() {
            self.announce_at(Notice::Bare(message.class.0, bare), &tag, time)?;
        }
        parts.iter().try_for_each(|part| self.send_values(["send", &key, "", &tag], part, time))
    }

    pub(super) fn send_values(
        &mut self,
        head: [&str; 4],
        values: &Values,
        time: Moment,
    ) -> Result<(), Error> {
        let words: Vec<_> =
            head.iter().map(|word| word.as_bytes()).chain(values.iter().map(Vec::as_slice)).collect();
        self.timed(&words, time).map(drop)
    }

    /// The names and bytes of a message's members, in one part for each kind of transportation. The RTI would part an
    /// update so too, and OpenRTI then gives the tag to the first part alone.
    pub(super) fn parts_of(&self, message: &Message) -> Result<Vec<Values>, Error> {
        let execution = &self.shared.execution;
        let declared = execution.catalog.model.members(execution.catalog.class(message.class));
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        for (position, value) in &message.members {
            let slot = self.group.slot_sent(message.class, *position)?;
            let bytes = slot
                .codec
                .encode_text(value.get())
                .map_err(|error| Error(error.in_member(&slot.full_name)))?;
            let transportation =
                declared[*position].exchange.transportation.as_deref().filter(|_| message.instance.is_some());
            parts.entry(transportation).or_default().extend([slot.name.clone().into(), bytes]);
        }
        Ok(if parts.is_empty() { vec![Vec::new()] } else { parts.into_values().collect() })
    }

    /// OpenRTI does not deliver an interaction in which the subscriber would see no parameter. If this is one, it gives
    /// the receiver's place and the class as that sees it.
    fn seen_bare(&self, receiver: FederateId, message: &Message) -> Option<(usize, usize)> {
        let (execution, catalog) = (&self.shared.execution, &self.shared.execution.catalog);
        let classes = execution.federates[receiver.0].subscriptions.iter().map(|row| row.class);
        // A subclass comes after its superclass, and a subscriber sees the nearest class that it subscribes to.
        let seen = classes.filter(|&class| catalog.family(class).contains(&message.class)).max()?;
        let known = catalog.model.members(catalog.class(seen)).len();
        message.members.iter().all(|&(position, _)| position >= known).then_some((receiver.0, seen.0))
    }

    /// Takes a notice in the place of an interaction, unless that has come itself for another member of the group.
    pub(super) fn arrive_bare(
        &mut self,
        class: ClassId,
        receivers: &[(usize, usize)],
        notice: &Callback,
    ) -> Result<(), Error> {
        let seen = |member: FederateId| receivers.iter().find(|bare| bare.0 == member.0).map(|bare| bare.1);
        let all_seen: Option<Vec<_>> = self.members_receiving(class).map(seen).collect();
        let Some(seen) = all_seen.into_iter().flatten().max() else { return Ok(()) };
        let words = ["interaction", &seen.to_string(), "", &notice.text(3), ""].map(Vec::from).into();
        self.arrive(&Callback { time: notice.time, words })
    }

    fn members_receiving(&self, class: ClassId) -> impl Iterator<Item = FederateId> {
        let federates = &self.shared.execution.federates;
        self.group.members.iter().copied().filter(move |member| federates[member.0].receives.contains(&class))
    }

    /// The callback's words are its kind, the class's key, the instance, the tag and the sender, then names and values.
    pub(super) fn arrive(&mut self, callback: &Callback) -> Result<(), Error> {
        let class = callback.text(1).parse().map(ClassId).ok();
        let Some((&class, slots)) = class.and_then(|class| self.read.get_key_value(&class)) else {
            return Ok(());
        };
        let mut members = Vec::new();
        for pair in callback.words[5..].chunks_exact(2) {
            if let Some(slot) = slots.iter().find(|slot| slot.name.as_bytes() == pair[0]) {
                let undecodable = |error: devsbridge_fom::EncodingError| {
                    Error(format!("it cannot receive {}", error.in_member(&slot.full_name)))
                };
                members.push((slot.position, slot.codec.decode_text(&pair[1]).map_err(undecodable)?));
            }
        }
        let (kind, time) = (callback.text(0), self.moment_of(callback));
        // Objects vanish without a time when one of ours fails. That is no event of the model.
        if kind == "removal" && time.is_none() && !self.group.hears_foreigners {
            return Ok(());
        }
        let naming: Option<NamingTag> = serde_json::from_slice(&callback.words[3]).ok();
        let naming = naming.filter(|naming| naming.tag.place < self.counts.len());
        let is_repeat = naming.as_ref().is_some_and(|naming| naming.is_repeat);
        let (sender, own_name, types) = match naming {
            Some(naming) => (Sender::Ours(naming.tag), naming.instance, naming.types),
            None => (Sender::Foreign(self.foreigners.name_of(callback.text(4))), None, None),
        };
        let types = types.and_then(|text| serde_json::from_str(&text).ok());
        let instance = (kind != "interaction").then(|| own_name.unwrap_or_else(|| callback.text(2)));
        let message = Message { class, instance, removes: kind == "removal", members, types };
        match (&message.instance, &sender) {
            (Some(instance), _) if message.removes => self.note_removal(instance),
            // Values that one of ours repeats are news only to a late joiner, and only until it has started.
            (Some(_), _) if is_repeat && (self.is_running || !self.group.is_late) => return Ok(()),
            (None, Sender::Ours(tag)) => {
                self.counts[tag.place].received += self.members_receiving(class).count() as u64
            }
            _ => {}
        }
        self.arrivals.push(Arrival { time, sender, to: None, message });
        Ok(())
    }
}
