//! `trace.jsonl`: each output that a federate sends, on a line of its own.

use std::path::Path;

use devsbridge_fom::Json;
use devsbridge_rti::{Granule, Stamp, Step, Time};
use devsbridge_shim::protocol::fast_path::{write_number, write_whole};
use devsbridge_text::excerpt;
use serde::Deserialize;
use serde_json::json;

use super::TRACE;
use super::lines::read_records;
use crate::error::Error;
use crate::federate::{OutputPort, Record};

/// Writes the lines that [`TraceEvent`] reads. Every hop passes here, so it does without serde.
#[derive(Default)]
pub(super) struct Writer {
    /// For each port's number, the part of a line that is the same for every value. It is empty until it is needed.
    middles: Vec<String>,
}

impl Writer {
    pub fn write(&mut self, lines: &mut Vec<u8>, shown: Stamp, port: &OutputPort, record: &Record) {
        if self.middles.get(record.port).is_none_or(String::is_empty) {
            self.middles.resize(self.middles.len().max(record.port + 1), String::new());
            self.middles[record.port] =
                format!(r#","federate":{},"port":{},"value":"#, json!(port.federate), json!(*port.name));
        }
        lines.extend_from_slice(br#"{"time":"#);
        write_number(lines, shown.time.seconds());
        lines.extend_from_slice(br#","step":"#);
        write_whole(lines, shown.step.0);
        lines.extend_from_slice(self.middles[record.port].as_bytes());
        lines.extend_from_slice(record.value.get().as_bytes());
        if let Some(types) = &record.types {
            lines.extend_from_slice(br#","types":"#);
            lines.extend_from_slice(types.get().as_bytes());
        }
        if record.exact != shown.time {
            lines.extend_from_slice(br#","exact":"#);
            write_number(lines, record.exact.seconds());
        }
        lines.extend_from_slice(b"}\n");
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct TraceEvent {
    pub time: f64,
    pub step: Step,
    pub federate: String,
    pub port: String,
    pub value: Json,
    /// What the value was in its engine's own language, where JSON does not say that.
    pub types: Option<Json>,
    /// The engine's own time, where a granule made it differ.
    pub exact: Option<f64>,
}

impl TraceEvent {
    pub fn exact_time(&self) -> f64 {
        self.exact.unwrap_or(self.time)
    }

    pub fn stamp(&self, granule: Option<Granule>) -> Stamp {
        let time = Time::new(self.time).unwrap_or_default();
        Stamp { time: granule.map_or(time, |granule| granule.snap(time)), step: self.step }
    }
}

impl std::fmt::Display for TraceEvent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "time {}, step {}: {}.{} = {}",
            self.time,
            self.step,
            excerpt(&self.federate),
            excerpt(&self.port),
            self.value
        )
    }
}

/// The trace in a folder of results.
pub fn events(results: &Path) -> Result<impl Iterator<Item = Result<TraceEvent, Error>> + use<>, Error> {
    Ok(read_records(&results.join(TRACE))?.map(|record| record.map(|(event, _)| event)))
}
