//! Quantizers: an output is sent only when one of its numbers has crossed a multiple of the quantum.

mod packets;

use std::collections::HashMap;

use devsbridge_fom::{Json, to_json};
use devsbridge_text::excerpt;
pub use packets::{Packer, Unpacker};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::plan::Rule;

/// What a number counts for in the figures of the summary.
const NUMBER_BYTES: u64 = 8;
/// Past this, a double cannot tell one level from the next.
const MOST_LEVELS: f64 = 9e15;

/// A value taken apart.
#[derive(Clone, Debug, Default, PartialEq)]
struct Image {
    levels: Vec<i64>,
    /// The value with zero for each quantized number.
    frame: Value,
}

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
    pub packer: Option<Packer>,
    pub offered: Traffic,
    pub sent: Traffic,
}

impl Rule {
    /// Calls `visit` with each quantized number, in the order in which they are written.
    fn each_number(&self, value: &mut Value, is_chosen: bool, visit: &mut impl FnMut(&mut Value)) {
        match value {
            Value::Number(_) if is_chosen || self.fields.is_empty() => visit(value),
            Value::Array(items) => items.iter_mut().for_each(|item| self.each_number(item, is_chosen, visit)),
            Value::Object(fields) => fields.iter_mut().for_each(|(name, field)| {
                self.each_number(field, is_chosen || self.fields.contains(name), visit)
            }),
            _ => {}
        }
    }

    fn take_apart(&self, mut frame: Value) -> Result<Image, String> {
        let mut levels = Vec::new();
        self.each_number(&mut frame, false, &mut |number| {
            levels.push(self.grid.level(std::mem::replace(number, 0.into()).as_f64().unwrap_or_default()))
        });
        if levels.is_empty() || levels.iter().any(|level| level.abs() > MOST_LEVELS) {
            return Err(format!(
                "{} has no number to quantize, or one that is too large for the quantum; change the port's `quantum`",
                excerpt(&frame.to_string())
            ));
        }
        Ok(Image { levels: levels.into_iter().map(|level| level as i64).collect(), frame })
    }

    fn put_together(&self, image: &Image) -> Json {
        let (mut value, mut levels) = (image.frame.clone(), image.levels.iter());
        self.each_number(&mut value, false, &mut |number| {
            *number = self.grid.value(levels.next().map_or(0.0, |&level| level as f64)).into()
        });
        to_json(&value)
    }
}

impl Quantizer {
    pub fn new(rule: Rule, has_late_receivers: bool) -> Self {
        let packer = rule.is_compact.then(|| Packer::new(has_late_receivers));
        Self {
            rule,
            streams: HashMap::new(),
            images: Vec::new(),
            packer,
            offered: Traffic::default(),
            sent: Traffic::default(),
        }
    }

    /// The value to send, if this one is to be sent. A compact stream also keeps it for its next packet.
    pub fn offer(&mut self, value: Json) -> Result<Option<Json>, String> {
        let parsed: Value = serde_json::from_str(value.get()).map_err(|error| error.to_string())?;
        let instance = parsed.get("instance").and_then(Value::as_str).map(String::from);
        let image = self.rule.take_apart(parsed)?;
        let bytes = NUMBER_BYTES * image.levels.len() as u64;
        self.offered = Traffic { messages: self.offered.messages + 1, bytes: self.offered.bytes + bytes };
        let stream = *self.streams.entry(instance).or_insert(self.images.len());
        self.images.resize_with(self.images.len().max(stream + 1), Image::default);
        // Where fields are named, the others just ride along.
        let last = &self.images[stream];
        if last.levels == image.levels && (last.frame == image.frame || !self.rule.fields.is_empty()) {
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
            .filter_map(|value| quantizer.offer(to_json(&json!(value))).unwrap());
        assert_eq!(texts(sent), ["0.25", "0.3", "0.29", "-0.01"]);
        assert!(quantizer.offer(to_json(&json!("text"))).is_err());
    }

    #[test]
    fn a_thousand_crossings_take_two_bits_each() {
        let mut quantizer = Quantizer::new(rule(true), false);
        let mut step = |value: f64| {
            (0..1000).for_each(|index| {
                drop(quantizer.offer(to_json(&json!({"instance": index.to_string(), "value": value}))))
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
                sent.extend(quantizer.offer(to_json(&value)).unwrap());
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
