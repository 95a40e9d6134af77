//! Interactions and objects, in their FOM encodings. The user-supplied tag carries order and exact time.

use std::collections::{BTreeMap, HashMap};

use devsbridge_fom::{ClassId, ClassKind, Message, Row, Slot};

use super::connector::Callback;
use super::membership::Notice;
use super::objects::NamingTag;
use super::{Arrival, Hla, Tag, Units};
use crate::Error;

impl Hla {
    pub(super) fn declare(&mut self) -> Result<(), Error> {
        let execution = self.shared.execution.clone();
        let published = execution.federates[self.me.0]
            .publications
            .iter()
            .map(|row| ("publish", row.class, row.slots().cloned().collect()));
        let subscribed = self
            .read
            .clone()
            .into_iter()
            .chain(self.overheard())
            .map(|(class, slots)| ("subscribe", class, slots));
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
            let needs_all =
                || slots.is_empty() || execution.federates[self.me.0].subscriptions.iter().any(follows);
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
    fn overheard(&self) -> HashMap<ClassId, Vec<Slot>> {
        let execution = &self.shared.execution;
        if !self.shared.is_openrti || execution.settings.wait_for.is_empty() {
            return HashMap::new();
        }
        let rows = execution.federates.iter().flat_map(|other| &other.subscriptions);
        rows.filter(|row| self.read.keys().all(|&read| !execution.catalog.family(read).contains(&row.class)))
            .map(|row| (row.class, Vec::new()))
            .collect()
    }

    pub(super) fn transmit(&mut self, time: Units, tag: Tag, message: &Message) -> Result<(), Error> {
        let registered =
            message.instance.as_ref().map(|instance| self.object_of(message, instance, tag)).transpose()?;
        let own_name = message.instance.clone().filter(|_| message.instance != registered);
        let (key, tag) = (
            message.class.0.to_string(),
            serde_json::json!(NamingTag {
                tag,
                instance: own_name,
                types: message.types.as_ref().map(ToString::to_string)
            })
            .to_string(),
        );
        let instance = registered.as_deref().unwrap_or_default();
        if message.removes {
            return self.timed(&["delete", instance, &tag], Some(time)).map(drop);
        }
        for (place, other) in self.shared.execution.federates.iter().enumerate() {
            let is_for_it =
                place != self.me.0 && message.instance.is_none() && other.receives.contains(&message.class);
            self.tallies[place].sent += u64::from(is_for_it);
        }
        if self.shared.is_openrti && message.instance.is_none() {
            let bare = self.receivers_of_nothing(message);
            if !bare.is_empty() {
                self.announce_at(Notice::Bare(bare), &tag, Some(time))?;
            }
        }
        let verb = if message.instance.is_some() { "update" } else { "send" };
        for part in self.parts_of(message)? {
            let head = [verb, &key, instance, &tag].map(Vec::from);
            self.timed(&[&head[..], &part].concat(), Some(time))?;
        }
        Ok(())
    }

    /// The names and bytes of a message's members, in one part for each kind of transportation. The RTI would part an
    /// update so too, and OpenRTI then gives the tag to the first part alone.
    fn parts_of(&self, message: &Message) -> Result<Vec<Vec<Vec<u8>>>, Error> {
        let execution = &self.shared.execution;
        let declared = execution.catalog.model.members(execution.catalog.class(message.class));
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        for (position, value) in &message.members {
            let slot = execution.slot_sent(self.me, message.class, *position)?;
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

    /// OpenRTI does not deliver an interaction in which the subscriber would see no parameter.
    fn receivers_of_nothing(&self, message: &Message) -> Vec<(usize, usize)> {
        let execution = &self.shared.execution;
        let others = execution
            .federates
            .iter()
            .enumerate()
            .filter(|(place, other)| *place != self.me.0 && other.receives.contains(&message.class));
        let bare = others.filter_map(|(place, other)| {
            let classes = other
                .subscriptions
                .iter()
                .map(|row| row.class)
                .filter(|&class| execution.catalog.family(class).contains(&message.class));
            // A subclass comes after its superclass, and a subscriber sees the nearest class that it subscribes to.
            let seen = classes.max()?;
            let known = execution.catalog.model.members(execution.catalog.class(seen)).len();
            message.members.iter().all(|&(position, _)| position >= known).then_some((place, seen.0))
        });
        bare.collect()
    }

    /// The callback's words are its kind, the class's key, the instance and the tag, then names and values.
    pub(super) fn arrive(&mut self, callback: &Callback) -> Result<(), Error> {
        let class = callback.text(1).parse().map(ClassId).ok();
        let Some((&class, slots)) = class.and_then(|class| self.read.get_key_value(&class)) else {
            return Ok(());
        };
        let mut members = Vec::new();
        for pair in callback.words[4..].chunks_exact(2) {
            if let Some(slot) = slots.iter().find(|slot| slot.name.as_bytes() == pair[0]) {
                let undecodable = |error: devsbridge_fom::EncodingError| {
                    Error(format!("it cannot receive {}", error.in_member(&slot.full_name)))
                };
                members.push((slot.position, slot.codec.decode_text(&pair[1]).map_err(undecodable)?));
            }
        }
        let (kind, time) = (callback.text(0), self.units(callback.time));
        // Objects vanish without a time when their federate resigns. At the end that is no event of the model.
        if kind == "removal" && time.is_none() && self.shared.execution.settings.wait_for.is_empty() {
            return Ok(());
        }
        let naming: Option<NamingTag> = serde_json::from_slice(&callback.words[3]).ok();
        let (tag, own_name, types) =
            naming.map_or((None, None, None), |naming| (Some(naming.tag), naming.instance, naming.types));
        let types = types.and_then(|text| serde_json::from_str(&text).ok());
        let instance = (kind != "interaction").then(|| own_name.unwrap_or_else(|| callback.text(2)));
        let message = Message { class, instance, removes: kind == "removal", members, types };
        message.instance.iter().filter(|_| message.removes).for_each(|instance| self.note_removal(instance));
        if let Some(tally) = tag.and_then(|tag| self.tallies.get_mut(tag.place)) {
            tally.received += u64::from(kind == "interaction");
        }
        self.arrivals.push(Arrival { time, tag, message });
        Ok(())
    }
}
