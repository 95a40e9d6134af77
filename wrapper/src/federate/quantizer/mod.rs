//! Quantizers: an output is sent only when one of its numbers has crossed a multiple of the quantum.

mod image;
mod packets;

use std::collections::{BTreeSet, HashMap};

use devsbridge_fom::Json;
use image::{Image, order_like};
pub use packets::{Packer, Unpacker};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::plan::Rule;

/// What a number counts for in the figures of the summary.
const NUMBER_BYTES: u64 = 8;
/// Names of fields are gathered up to this many, to find the near one for a field that never occurs.
const MOST_NAMES: usize = 1000;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
}

pub struct Quantizer {
    rule: Rule,
    /// The place in `images` for each object that values have named. Values that name none share one.
    streams: HashMap<Option<String>, usize>,
    images: Vec<Image>,
    /// The places of streams that have ended, which new ones take.
    vacant: Vec<usize>,
    /// The rule's `fields` that no value has had so far, and the names that values have had.
    absent_fields: Vec<String>,
    seen_fields: BTreeSet<String>,
    pub packer: Option<Packer>,
    pub offered: Traffic,
    pub sent: Traffic,
}

impl Quantizer {
    pub fn new(rule: Rule, has_late_receivers: bool) -> Self {
        Self {
            packer: rule.is_compact.then(|| Packer::new(has_late_receivers)),
            absent_fields: rule.fields.clone(),
            seen_fields: BTreeSet::new(),
            rule,
            streams: HashMap::new(),
            images: Vec::new(),
            vacant: Vec::new(),
            offered: Traffic::default(),
            sent: Traffic::default(),
        }
    }

    /// The value to send, if this one is to be sent. A compact stream also keeps it for its next packet.
    /// `object` is the name that a mapping works out for it.
    pub fn offer(&mut self, value: Json, object: Option<String>) -> Result<Option<Json>, String> {
        let mut parsed = devsbridge_shim::floats::read(value.get()).map_err(|error| error.to_string())?;
        self.note_fields(&parsed);
        let instance = object.or_else(|| parsed.get("instance").and_then(Value::as_str).map(String::from));
        let new_stream = || self.vacant.pop().unwrap_or(self.images.len());
        let stream = *self.streams.entry(instance).or_insert_with(new_stream);
        self.images.resize_with(self.images.len().max(stream + 1), Image::default);
        let last = &self.images[stream];
        // Levels are listed in the order of the keys, so a stream keeps to one order.
        order_like(&mut parsed, &last.frame);
        let image = self.rule.take_apart(parsed)?;
        let bytes = NUMBER_BYTES * image.levels.len() as u64;
        self.offered = Traffic { messages: self.offered.messages + 1, bytes: self.offered.bytes + bytes };
        // Where fields are named, the others just ride along.
        let has_the_same_watched_part = || {
            !self.rule.fields.is_empty()
                && self.rule.watched_part(&last.frame) == self.rule.watched_part(&image.frame)
        };
        if last.levels == image.levels && (last.frame == image.frame || has_the_same_watched_part()) {
            return Ok(None);
        }
        let value = if self.rule.sends_levels { self.rule.put_together(&image) } else { value };
        match &mut self.packer {
            Some(packer) => packer.add(&self.images, stream, &image),
            None => self.sent = Traffic { messages: self.sent.messages + 1, bytes: self.sent.bytes + bytes },
        }
        self.images[stream] = image;
        Ok(Some(value))
    }

    pub fn sends_levels(&self) -> bool {
        self.rule.sends_levels
    }

    /// Forgets an object that has been removed. On a port that stands for that one object, values do not name it.
    pub fn forget(&mut self, instance: &str, is_the_ports_own: bool) {
        let names = [Some(instance.to_string())].into_iter().chain(is_the_ports_own.then_some(None));
        for stream in names.filter_map(|name| self.streams.remove(&name)) {
            self.images[stream] = Image::default();
            self.vacant.push(stream);
            self.packer.iter_mut().for_each(|packer| packer.end(stream));
        }
    }

    /// Each of the rule's `fields` that no value has had, with the names that values had instead.
    pub fn absent_fields(&self) -> impl Iterator<Item = (&String, &BTreeSet<String>)> {
        self.absent_fields.iter().filter(|_| self.offered.messages > 0).map(|name| (name, &self.seen_fields))
    }

    fn note_fields(&mut self, value: &Value) {
        match value {
            _ if self.absent_fields.is_empty() => {}
            Value::Array(items) => items.iter().for_each(|item| self.note_fields(item)),
            Value::Object(fields) => {
                self.absent_fields.retain(|name| !fields.contains_key(name));
                self.seen_fields
                    .extend(fields.keys().take(MOST_NAMES.saturating_sub(self.seen_fields.len())).cloned());
                fields.values().for_each(|field| self.note_fields(field));
            }
            _ => {}
        }
    }

    /// The packets for all that has been kept.
    pub fn packets(&mut self) -> Vec<Vec<u8>> {
        let packets = self.packer.as_mut().map(Packer::take).unwrap_or_default();
        self.sent.messages += packets.len() as u64;
        self.sent.bytes += packets.iter().map(|packet| packet.len() as u64).sum::<u64>();
        packets
    }
}

#[cfg(test)]
mod tests {
    use devsbridge_engine::Grid;
    use devsbridge_fom::to_json;
    use rand::{Rng, SeedableRng};
    use serde_json::json;

    use super::*;

    fn rule(is_compact: bool) -> Rule {
        Rule { grid: Grid::new(0.1).unwrap(), fields: vec![], sends_levels: is_compact, is_compact }
    }

    fn texts(values: impl IntoIterator<Item = Json>) -> Vec<String> {
        values.into_iter().map(|value| value.to_string()).collect()
    }

    #[test]
    fn sends_the_first_value_and_each_crossing() {
        let mut quantizer = Quantizer::new(rule(false), false);
        let sent = [0.25, 0.29, 0.3, 0.39, 0.29, -0.01]
            .into_iter()
            .filter_map(|value| quantizer.offer(to_json(&json!(value)), None).unwrap());
        assert_eq!(texts(sent), ["0.25", "0.3", "0.29", "-0.01"]);
        assert!(quantizer.offer(to_json(&json!("text")), None).is_err());
    }

    #[test]
    fn a_thousand_crossings_take_two_bits_each() {
        let mut quantizer = Quantizer::new(rule(true), false);
        let mut step = |value: f64| {
            (0..1000).for_each(|index| {
                drop(quantizer.offer(to_json(&json!({"instance": index.to_string(), "value": value})), None))
            });
            quantizer.packets()
        };
        step(0.0);
        assert_eq!(step(0.1), [[&[1, 1, 0, 0xe8, 7][..], &[0b0101_0101; 250]].concat()]);
    }

    #[test]
    fn packets_restore_every_value_in_order_and_a_late_joiner_catches_up() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let (mut quantizer, mut early, mut late) =
            (Quantizer::new(rule(true), true), Unpacker::new(rule(true)), Unpacker::new(rule(true)));
        let mut positions = [0.0; 7];
        for step in 0..300 {
            let mut sent = Vec::new();
            for _ in 0..random.random_range(0..12) {
                let index = random.random_range(0..positions.len());
                positions[index] +=
                    random.random_range(-0.15..0.15) * if random.random_bool(0.1) { 1000.0 } else { 1.0 };
                let value = json!({"instance": index.to_string(), "value": [positions[index], -positions[index]], "lit": step / 50 % 2 == 0});
                if random.random_bool(0.05) && step < 90 {
                    quantizer.forget(&index.to_string(), false);
                } else {
                    sent.extend(quantizer.offer(to_json(&value), None).unwrap());
                }
            }
            let (packets, sent) = (quantizer.packets(), texts(sent));
            assert_eq!(texts(packets.iter().flat_map(|packet| early.unpack(packet).unwrap())), sent);
            if step > 100 {
                let restored = texts(packets.iter().flat_map(|packet| late.unpack(packet).unwrap()));
                assert!(step < 130 || restored == sent);
            }
            for mut damaged in packets {
                let at = random.random_range(0..damaged.len());
                damaged[at] = random.random();
                let _ = early.clone().unpack(&damaged);
            }
        }
    }
}
