//! The messages on the pipes, one JSON object per line. `docs/protocol.md` is their reference.
//!
//! Values stay as the text that the engine wrote, so that they cross a federation unchanged. Serde cannot
//! keep raw text inside a tagged enum, so each direction is one flat record.

pub mod fast_path;

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::{Error, Event, ModelError, Ports};

pub const INPUT_VARIABLE: &str = "DEVSBRIDGE_IN";
pub const OUTPUT_VARIABLE: &str = "DEVSBRIDGE_OUT";
/// Where the run keeps results, the path that an engine's own files among them should start with.
pub const RESULTS_VARIABLE: &str = "DEVSBRIDGE_RESULTS";
/// The cell spaces and cells whose changes CD++ is to give as outputs, with spaces between them.
pub const CELLS_VARIABLE: &str = "DEVSBRIDGE_CELLS";
/// Features that a `Hello` may offer.
pub const BAGS: &str = "bags";
pub const RUN_AHEAD: &str = "run_ahead";
pub const CLASSIC: &str = "classic";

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
        let value: serde_json::Value = serde_json::from_str(self.value.get()).map_err(unreadable)?;
        Ok(Event::new(&*self.port, value))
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
        features: Some(features.iter().map(|&feature| feature.into()).collect()),
        ..Reply::default()
    };
    write_line(buffer, &hello);
}

pub(crate) fn write_failure(buffer: &mut Vec<u8>, error: &ModelError, time: Option<f64>) {
    let message = Some(error.to_string());
    write_line(buffer, &Reply { kind: ReplyKind::Error, message, time, ..Reply::default() });
}

pub(crate) fn read_order(line: &[u8]) -> Result<Order<'_>, Error> {
    serde_json::from_slice(line).map_err(unreadable)
}

fn unreadable(error: serde_json::Error) -> Error {
    Error::Protocol(format!("cannot read the wrapper's message: {error}"))
}
