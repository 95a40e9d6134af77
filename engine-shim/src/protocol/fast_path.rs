//! The three lines of a hop, written and read without serde.
//!
//! Each end of a pipe wakes with cold caches, so a hop costs what code it touches. Writing and reading its lines takes
//! 3,600 instructions here, and 16,300 with serde. The writers give the bytes that serde would. The readers take only
//! that layout and give `None` for any other line, which then goes to serde.

use std::borrow::Cow;

use serde::Serialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::{Ahead, Reply, ReplyKind};
use crate::{Cycle, Event, Promise};

const ADVANCE: &[u8] = br#"{"type":"Advance","time":"#;
const OUTPUT: &[u8] = br#"{"type":"OutputAvailable","time":"#;
const REQUEST: &[u8] = br#"{"type":"TimeAdvanceRequest","time":"#;
const DONE: &[u8] = br#"{"type":"Done"}"#;
const STEP: &[u8] = br#","step":"#;
const VALUE: &[u8] = br#","value":"#;
/// A double holds this many decimal digits for certain.
const DIGITS: usize = 15;

#[cold]
#[inline(never)]
fn write_any(line: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    serde_json::to_writer(line, value).expect("a value has only string keys, and a Vec takes any bytes");
}

pub fn write_whole(line: &mut Vec<u8>, mut number: u32) {
    let start = line.len();
    while number > 0 || line.len() == start {
        line.push(b'0' + (number % 10) as u8);
        number /= 10;
    }
    line[start..].reverse();
}

/// Writes a double in its shortest form. A whole number of nanoseconds needs no search for it.
pub fn write_number(line: &mut Vec<u8>, number: f64) {
    let nanos = (number * 1e9 + 0.5) as i64;
    if !(number.to_bits() == 0 || (1e-4..1e6).contains(&number)) || nanos as f64 / 1e9 != number {
        return write_any(line, &number);
    }
    write_whole(line, (nanos / 1_000_000_000) as u32);
    line.push(b'.');
    let mut rest = nanos % 1_000_000_000;
    loop {
        line.push(b'0' + (rest / 100_000_000) as u8);
        rest = rest % 100_000_000 * 10;
        if rest == 0 {
            return;
        }
    }
}

fn is_plain(byte: u8) -> bool {
    byte >= b' ' && byte != b'"' && byte != b'\\'
}

fn write_name(line: &mut Vec<u8>, name: &str) {
    if !name.bytes().all(is_plain) {
        return write_any(line, name);
    }
    line.push(b'"');
    line.extend_from_slice(name.as_bytes());
    line.push(b'"');
}

#[inline]
fn write_head(line: &mut Vec<u8>, kind: &[u8], (time, step): (f64, u32)) {
    line.extend_from_slice(kind);
    write_number(line, time);
    line.extend_from_slice(STEP);
    write_whole(line, step);
}

#[inline]
fn write_optional(line: &mut Vec<u8>, key: &[u8], number: Option<f64>) {
    if let Some(number) = number {
        line.extend_from_slice(key);
        write_number(line, number);
    }
}

pub fn write_advance<'a>(
    line: &mut Vec<u8>,
    stamp: (f64, u32),
    due: bool,
    inputs: impl Iterator<Item = (&'a str, &'a RawValue, Option<&'a RawValue>)>,
    ahead: Option<Ahead>,
) {
    write_head(line, ADVANCE, stamp);
    line.extend_from_slice(if due { br#","due":true,"inputs":["# } else { br#","due":false,"inputs":["# });
    for (index, (port, value, types)) in inputs.enumerate() {
        line.extend((index > 0).then_some(b','));
        line.extend_from_slice(br#"{"port":"#);
        write_name(line, port);
        line.extend_from_slice(VALUE);
        line.extend_from_slice(value.get().as_bytes());
        if let Some(types) = types {
            line.extend_from_slice(br#","types":"#);
            line.extend_from_slice(types.get().as_bytes());
        }
        line.push(b'}');
    }
    line.push(b']');
    if let Some(Ahead { time, step, feedback }) = ahead {
        line.extend_from_slice(br#","ahead":{"#);
        write_optional(line, br#""time":"#, time);
        line.extend(time.map(|_| b','));
        line.extend_from_slice(br#""step":"#);
        write_whole(line, step);
        write_optional(line, br#","feedback":"#, feedback);
        line.push(b'}');
    }
    line.extend_from_slice(b"}\n");
}

#[inline]
pub fn write_output(line: &mut Vec<u8>, stamp: (f64, u32), event: &Event) {
    write_head(line, OUTPUT, stamp);
    line.extend_from_slice(br#","port":"#);
    write_name(line, &event.port);
    line.extend_from_slice(VALUE);
    match event.value.as_f64().filter(|_| event.value.is_f64()) {
        Some(number) => write_number(line, number),
        None => line.extend_from_slice(crate::floats::write(&event.value).as_bytes()),
    }
    line.extend_from_slice(b"}\n");
}

#[inline]
pub fn write_request(line: &mut Vec<u8>, next: Option<(f64, u32)>, promise: Promise) {
    match next {
        Some(next) => write_head(line, REQUEST, next),
        None => line.extend_from_slice(&DONE[..DONE.len() - 1]),
    }
    // JSON has no infinity.
    write_optional(line, br#","lookahead":"#, promise.lookahead.map(|seconds| seconds.min(f64::MAX)));
    write_optional(line, br#","quiet_until":"#, promise.quiet_until.map(|time| time.min(f64::MAX)));
    line.extend_from_slice(b"}\n");
}

/// What is left of a line.
struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    #[inline(always)]
    fn skip(&mut self, text: &[u8]) -> Option<()> {
        self.0 = self.0.strip_prefix(text)?;
        Some(())
    }

    /// Appends the digits that come next to `number`, and gives how many there were.
    #[inline]
    fn digits(&mut self, number: &mut u64) -> usize {
        let length = self.0.len();
        while let [digit @ b'0'..=b'9', rest @ ..] = self.0 {
            (*number, self.0) = (number.wrapping_mul(10).wrapping_add(u64::from(digit - b'0')), rest);
        }
        length - self.0.len()
    }

    /// Takes a whole number, and gives it with the count of its digits.
    #[inline]
    fn whole(&mut self) -> Option<(u64, usize)> {
        let (starts_with_zero, mut number) = (self.0.first() == Some(&b'0'), 0);
        let count = self.digits(&mut number);
        (count == 1 || (!starts_with_zero && (1..=DIGITS).contains(&count))).then_some((number, count))
    }

    #[inline]
    fn step(&mut self) -> Option<u32> {
        self.whole()?.0.try_into().ok()
    }

    /// A decimal fraction. In a short one both sides of the division are exact, so it rounds correctly.
    fn number(&mut self) -> Option<f64> {
        let (text, (mut number, count)) = (self.0, self.whole()?);
        self.skip(b".")?;
        match self.digits(&mut number) {
            0 => None,
            places if count + places <= DIGITS => {
                Some(number as i64 as f64 / 10i64.pow(places as u32) as f64)
            }
            places => str::from_utf8(&text[..count + 1 + places]).ok()?.parse().ok(),
        }
    }

    #[inline]
    fn optional(&mut self, key: &[u8]) -> Option<Option<f64>> {
        self.skip(key).map_or(Some(None), |()| self.number().map(Some))
    }

    #[inline]
    fn stamp(&mut self) -> Option<(f64, u32)> {
        let time = self.number()?;
        self.skip(STEP)?;
        Some((time, self.step()?))
    }

    /// A port's name, and the key of its value.
    #[inline]
    fn port(&mut self) -> Option<&'a [u8]> {
        self.skip(br#""port":""#)?;
        let name;
        (name, self.0) = self.0.split_at(self.0.iter().position(|&byte| !is_plain(byte))?);
        self.skip(br#"","value":"#)?;
        Some(name)
    }
}

/// Takes an `Advance` with no input or with one number. The line includes its end.
#[inline]
pub fn read_advance(line: &[u8]) -> Option<(Cycle, Option<Event>, Option<Ahead>)> {
    let mut rest = Rest(line);
    rest.skip(ADVANCE)?;
    let (time, step) = rest.stamp()?;
    let due = rest
        .skip(br#","due":true"#)
        .map(|()| true)
        .or_else(|| rest.skip(br#","due":false"#).map(|()| false))?;
    rest.skip(br#","inputs":["#)?;
    let (mut input, mut ahead) = (None, None);
    if rest.skip(b"{").is_some() {
        let port = rest
            .port()?
            .iter()
            .map(|&byte| byte.is_ascii().then_some(char::from(byte)))
            .collect::<Option<_>>()?;
        input = Some(Event { port, value: Value::from(rest.number()?) });
        rest.skip(b"}")?;
    }
    rest.skip(b"]")?;
    if rest.skip(br#","ahead":{"#).is_some() {
        let time = rest.optional(br#""time":"#)?;
        if time.is_some() { rest.skip(STEP) } else { rest.skip(&STEP[1..]) }?;
        ahead = Some(Ahead { time, step: rest.step()?, feedback: rest.optional(br#","feedback":"#)? });
        rest.skip(b"}")?;
    }
    (rest.0 == b"}\n").then_some((Cycle { time, step, due }, input, ahead))
}

/// Takes an output, or a request with no promise. The line is without its end.
#[inline]
pub fn read_reply(line: &[u8]) -> Option<Reply<'_>> {
    let mut rest = Rest(line);
    let stamped = |kind, (time, step)| Reply { kind, time: Some(time), step: Some(step), ..Reply::default() };
    if rest.skip(OUTPUT).is_some() {
        let reply = stamped(ReplyKind::OutputAvailable, rest.stamp()?);
        rest.skip(b",")?;
        let port = Some(Cow::Borrowed(str::from_utf8(rest.port()?).ok()?));
        return Some(Reply {
            port,
            value: Some(serde_json::from_slice(rest.0.strip_suffix(b"}")?).ok()?),
            ..reply
        });
    }
    if rest.skip(REQUEST).is_some() {
        return Some(stamped(ReplyKind::TimeAdvanceRequest, rest.stamp()?)).filter(|_| rest.0 == b"}");
    }
    (line == DONE).then(Reply::default)
}
