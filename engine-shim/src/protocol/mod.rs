//! The messages on the pipes, one JSON object per line. `docs/protocol.md` is their reference.
//!
//! Values stay as the text that the engine wrote, so that they cross a federation unchanged. Serde cannot
//! keep raw text inside a tagged enum, so each direction is one flat record.

pub mod fast_path;

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::run_ahead::is_left_to_the_wrapper;
use crate::{Cycle, Error, Event, ModelError, Ports, Promise};

pub const INPUT_VARIABLE: &str = "DEVSBRIDGE_IN";
pub const OUTPUT_VARIABLE: &str = "DEVSBRIDGE_OUT";
/// Where the run keeps results, the path that an engine's own files among them should start with.
pub const RESULTS_VARIABLE: &str = "DEVSBRIDGE_RESULTS";
/// The cell spaces and cells whose changes CD++ is to give as outputs, with spaces between them.
pub const CELLS_VARIABLE: &str = "DEVSBRIDGE_CELLS";
/// Features that a `Hello` may offer.
pub const BAGS: &str = "bags";
pub const RUN_AHEAD: &str = "run_ahead";
pub const GRANULES: &str = "granules";
pub const UNITS: &str = "units";
pub const CLASSIC: &str = "classic";
pub const FLOATS: &str = "floats";
pub const CLOSING_CODE: &str = "closing_code";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReplyKind {
    TimeAdvanceRequest,
    #[default]
    Done,
    OutputAvailable,
    Hello,
    Collected,
    Error,
    Queued,
    Resign,
    Warning,
    Sharing,
    Moved,
}

/// A message from the engine.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(expecting = "a JSON object with a \"type\"")]
pub struct Reply<'a> {
    #[serde(rename = "type")]
    pub kind: ReplyKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub port: Option<Cow<'a, str>>,
    #[serde(borrow, default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub value: Option<&'a RawValue>,
    /// What the value was in the engine's own language. Only that language's shim reads it.
    #[serde(borrow, skip_serializing_if = "Option::is_none")]
    pub types: Option<&'a RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lookahead: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quiet_until: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outputs: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub features: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<usize>,
    /// On a `Moved`, the most seconds by which an event was moved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub most: Option<f64>,
    /// On a request for a time in the past, or under a granule, the stamp to which the engine had run ahead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reached: Option<(f64, u32)>,
    /// On a `Resign`, that the end of this engine's run is the end of the federation's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ends_all: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum OrderKind {
    TimeAdvanceGrant,
    NewEventArrived,
    #[default]
    Done,
    Collect,
    Advance,
    Proceed,
}

/// A message from the wrapper.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Order<'a> {
    #[serde(rename = "type")]
    pub kind: OrderKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub due: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub port: Option<Cow<'a, str>>,
    #[serde(borrow, default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub value: Option<&'a RawValue>,
    #[serde(borrow, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Vec<Input<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ahead: Option<Ahead>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<usize>,
    /// The last step of any time to which the engine may run ahead. It is told once, and holds for the whole run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_step: Option<u32>,
    /// The granules in a second, where times are rounded to them. It is told with `max_step`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub granules: Option<f64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Input<'a> {
    #[serde(borrow)]
    pub port: Cow<'a, str>,
    #[serde(borrow)]
    pub value: &'a RawValue,
}

impl Input<'_> {
    pub(crate) fn event(&self) -> Result<Event, Error> {
        Ok(Event::new(&*self.port, crate::floats::read(self.value.get()).map_err(unreadable)?))
    }
}

/// How far the engine may go on without asking.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Ahead {
    /// With `step`, the first stamp at which an input may arrive. Absent where none can.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    #[serde(default)]
    pub step: u32,
    /// Seconds after an output of the engine at which an answer to it may arrive. Absent where none can.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feedback: Option<f64>,
}

/// Keeps `null` as a value, where a plain `Option` would take it for a missing field.
fn present<'de: 'a, 'a, D: Deserializer<'de>>(deserializer: D) -> Result<Option<&'a RawValue>, D::Error> {
    <&RawValue>::deserialize(deserializer).map(Some)
}

/// Appends a message and its line end.
pub fn write_line(buffer: &mut Vec<u8>, message: &impl Serialize) {
    serde_json::to_writer(&mut *buffer, message)
        .expect("a message has only string keys, and a Vec takes any bytes");
    buffer.push(b'\n');
}

pub(crate) fn write_hello(buffer: &mut Vec<u8>, ports: &Ports, features: &[&str]) {
    let hello = Reply {
        kind: ReplyKind::Hello,
        inputs: ports.inputs.clone(),
        outputs: ports.outputs.clone(),
        features: Some(features.iter().chain(&[FLOATS]).map(|&feature| feature.into()).collect()),
        ..Reply::default()
    };
    write_line(buffer, &hello);
}

/// Adds a field to the line that `buffer` ends with. Rare fields go this way, so that the fast path need not know them.
#[cold]
pub fn add_field(buffer: &mut Vec<u8>, key: &str, value: impl Serialize) {
    buffer.truncate(buffer.len() - "}\n".len());
    buffer.extend(format!(",\"{key}\":{}}}\n", serde_json::json!(value)).bytes());
}

/// A request for a time in the past, or for one that is only a rounding later, says where the engine is, since it may
/// have run ahead without a word.
#[inline]
pub(crate) fn write_request(buffer: &mut Vec<u8>, now: Option<Cycle>, next: Option<Cycle>, promise: Promise) {
    fast_path::write_request(buffer, next.map(|next| (next.time, next.step)), promise);
    if let Some((now, _)) = now.zip(next).filter(|(now, next)| is_left_to_the_wrapper(now.time, next.time)) {
        add_field(buffer, "reached", (now.time, now.step));
    }
}

pub(crate) fn write_failure(buffer: &mut Vec<u8>, error: &ModelError, now: Option<Cycle>) {
    let (message, time, step) = (Some(error.to_string()), now.map(|now| now.time), now.map(|now| now.step));
    write_line(buffer, &Reply { kind: ReplyKind::Error, message, time, step, ..Reply::default() });
}

pub(crate) fn read_order(line: &[u8]) -> Result<Order<'_>, Error> {
    serde_json::from_slice(line).map_err(unreadable)
}

fn unreadable(error: serde_json::Error) -> Error {
    Error::Protocol(format!("cannot read the wrapper's message: {error}"))
}
