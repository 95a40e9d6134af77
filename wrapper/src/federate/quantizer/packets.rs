//! Compact crossings: the crossings of many streams at one instant share a packet, two bits for each number.
//!
//! A packet is a kind, a count that shows whether one was missed, and a body. Counts are LEB128.
//!
//! | Kind | Body |
//! |---|---|
//! | 0, whole values | JSON `[[stream, levels, frame], ...]`, for a new stream or a change that is not a crossing. A stream ends with no levels and a null frame. |
//! | 1, crossings | the first stream; how many numbers follow; two bits each, lowest first: still, up, down, jump; each jump, zigzag |
//! | 2, snapshot | as kind 0, with every stream, for a receiver that joined late |

use devsbridge_fom::Json;
use serde_json::{Value, json};

use super::{Image, Rule};

const WHOLE: u8 = 0;
const CROSSINGS: u8 = 1;
const SNAPSHOT: u8 = 2;
const SNAPSHOT_EVERY: u64 = 16;
const JUMP: u8 = 3;
/// A jump between two 64-bit integers takes 66 bits, which is this many bytes.
const LONGEST_COUNT: usize = 10;

enum Open {
    Whole(Vec<Value>),
    /// The first stream, the one after the last, and the change of each number between them.
    Crossings(usize, usize, Vec<i128>),
}

pub struct Packer {
    sends_snapshots: bool,
    count: u64,
    open: Option<Open>,
    /// The streams whose end the receivers have still to learn. They do with the next change, so it costs no message.
    ended: Vec<usize>,
    packets: Vec<Vec<u8>>,
}

fn write_count(packet: &mut Vec<u8>, mut count: u128) {
    while count >= 0x80 {
        packet.push(count as u8 | 0x80);
        count >>= 7;
    }
    packet.push(count as u8);
}

fn read_count(bytes: &mut &[u8]) -> Option<u128> {
    let length = 1 + bytes.iter().take(LONGEST_COUNT).position(|byte| byte & 0x80 == 0)?;
    Some(bytes.split_off(..length)?.iter().rev().fold(0, |count, byte| count << 7 | u128::from(byte & 0x7f)))
}

fn whole(stream: usize, image: &Image) -> Value {
    json!([stream, image.levels, image.frame])
}

impl Packer {
    pub(super) fn new(sends_snapshots: bool) -> Self {
        Self { sends_snapshots, count: 0, open: None, ended: Vec::new(), packets: Vec::new() }
    }

    /// `images` are as they were before this change. A change that would come out of order starts a new packet.
    pub(super) fn add(&mut self, images: &[Image], stream: usize, new: &Image) {
        let is_crossing = images[stream].frame == new.frame && self.ended.is_empty();
        if !matches!((&self.open, is_crossing), (Some(Open::Whole(_)), false))
            && !matches!(self.open, Some(Open::Crossings(_, end, _)) if is_crossing && stream >= end)
        {
            self.close();
            if self.sends_snapshots && self.count % SNAPSHOT_EVERY == SNAPSHOT_EVERY - 1 {
                let known = images.iter().enumerate();
                self.push(
                    SNAPSHOT,
                    known.map(|(stream, image)| whole(stream, image)).collect::<Value>().to_string().into(),
                );
            }
        }
        match self.open.get_or_insert_with(|| {
            if is_crossing { Open::Crossings(stream, stream, Vec::new()) } else { Open::Whole(Vec::new()) }
        }) {
            Open::Whole(values) => {
                values.extend(self.ended.drain(..).map(|stream| whole(stream, &Image::default())));
                values.push(whole(stream, new));
            }
            Open::Crossings(_, end, changes) => {
                changes.extend(images[*end..stream].iter().flat_map(|still| still.levels.iter().map(|_| 0)));
                changes.extend(new.levels.iter().zip(&images[stream].levels).map(|(new, old)| new - old));
                *end = stream + 1;
            }
        }
    }

    pub(super) fn end(&mut self, stream: usize) {
        self.ended.push(stream);
    }

    fn push(&mut self, kind: u8, body: Vec<u8>) {
        let mut packet = vec![kind];
        write_count(&mut packet, self.count.into());
        self.count += 1;
        self.packets.push([packet, body].concat());
    }

    fn close(&mut self) {
        match self.open.take() {
            None => {}
            Some(Open::Whole(values)) => self.push(WHOLE, Value::from(values).to_string().into()),
            Some(Open::Crossings(first, _, changes)) => {
                let mut body = Vec::new();
                [first, changes.len()].into_iter().for_each(|count| write_count(&mut body, count as u128));
                let code = |change: &i128| {
                    [0, 1, -1].iter().position(|plain| plain == change).map_or(JUMP, |code| code as u8)
                };
                body.extend(
                    changes
                        .chunks(4)
                        .map(|four| four.iter().rev().fold(0, |byte, change| byte << 2 | code(change))),
                );
                changes
                    .iter()
                    .filter(|change| code(change) == JUMP)
                    .for_each(|jump| write_count(&mut body, (jump << 1 ^ jump >> 127) as u128));
                self.push(CROSSINGS, body);
            }
        }
    }

    pub(super) fn take(&mut self) -> Vec<Vec<u8>> {
        self.close();
        std::mem::take(&mut self.packets)
    }
}

/// The receiver's image of the sender.
#[derive(Clone, Debug)]
pub struct Unpacker {
    rule: Rule,
    images: Vec<Image>,
    expected: u64,
}

impl Unpacker {
    pub fn new(rule: Rule) -> Self {
        Self { rule, images: Vec::new(), expected: 0 }
    }

    /// The values that a packet stands for. `None` if it is damaged.
    pub fn unpack(&mut self, packet: &[u8]) -> Option<Vec<Json>> {
        let (&kind, mut body) = packet.split_first()?;
        let count = u64::try_from(read_count(&mut body)?).ok()?;
        let is_in_step = count == self.expected;
        if is_in_step || kind == SNAPSHOT {
            self.expected = count.checked_add(1)?;
        }
        let changed = match (kind, is_in_step) {
            (WHOLE, true) | (SNAPSHOT, false) => self.take_whole(body)?,
            (CROSSINGS, true) => self.take_crossings(body)?,
            (WHOLE | CROSSINGS | SNAPSHOT, _) => Vec::new(),
            _ => return None,
        };
        Some(
            changed
                .iter()
                .filter(|image| !image.is_void())
                .map(|image| self.rule.put_together(image))
                .collect(),
        )
    }

    fn take_whole(&mut self, body: &[u8]) -> Option<Vec<Image>> {
        let values: Vec<(usize, Vec<i128>, Value)> = serde_json::from_slice(body).ok()?;
        let keep = |(stream, levels, frame)| {
            self.images.extend((stream == self.images.len()).then(Image::default));
            let image: &mut Image = self.images.get_mut(stream)?;
            *image = Image { levels, frame };
            Some(image.clone())
        };
        values.into_iter().map(keep).collect()
    }

    fn take_crossings(&mut self, mut body: &[u8]) -> Option<Vec<Image>> {
        let (first, count) = (read_count(&mut body)? as usize, read_count(&mut body)? as usize);
        let mut codes = body
            .split_off(..count.div_ceil(4))?
            .iter()
            .flat_map(|byte| [0, 2, 4, 6].map(|shift| byte >> shift & 3))
            .take(count)
            .peekable();
        let mut changed = Vec::new();
        for image in self.images.get_mut(first..)? {
            if codes.peek().is_none() {
                break;
            }
            let mut has_changed = false;
            for level in &mut image.levels {
                let change = match codes.next()? {
                    JUMP => {
                        read_count(&mut body).map(|zigzag| (zigzag >> 1) as i128 ^ -((zigzag & 1) as i128))?
                    }
                    code => [0, 1, -1][usize::from(code)],
                };
                (*level, has_changed) = (level.checked_add(change)?, has_changed || change != 0);
            }
            changed.extend(has_changed.then(|| image.clone()));
        }
        codes.peek().is_none().then_some(changed)
    }
}
