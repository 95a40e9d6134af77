//! Puts outputs in their final order and formats the results. It does no I/O: text collects in [`Lines`].

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use devsbridge_engine::cdpp::{NumberStyle, output_line};
use devsbridge_fom::Json;
use devsbridge_rti::{FederateId, Granule, Stamp, Time};
use devsbridge_shim::protocol::usual::{write_number, write_whole};
use serde_json::json;

use crate::plan::{Exit, Scripted, Ties};

/// Past this many unsettled bytes, federates that are ahead are held back.
const CONGESTION_BYTES: usize = 1 << 20;
const RECORD_BYTES: usize = 128;
/// Ports that speak in this many steps before the limit are taken to be in the endless loop.
const LOOP_STEPS: u32 = 1000;

#[derive(Debug)]
pub struct RecordedPort {
    pub federate: FederateId,
    pub name: String,
    index: usize,
    /// The part of a trace line that is the same for every value.
    trace_text: String,
    exit: Exit,
}

#[derive(Debug)]
pub struct Record {
    pub at: Stamp,
    pub exact: Time,
    pub port: Arc<RecordedPort>,
    pub value: Json,
}

/// Whole lines that are ready to be written. A result that is `None` is not wanted.
#[derive(Debug, Default)]
pub struct Lines {
    pub trace: Option<Vec<u8>>,
    pub output: Option<Vec<u8>>,
    pub screen: Option<Vec<u8>>,
    pub received: Option<Vec<u8>>,
}

/// Under a granule, the time that is being recorded.
#[derive(Debug, Default)]
struct Instant {
    snapped: Option<Time>,
    shown: Time,
    exact_times: BTreeSet<Time>,
}

#[derive(Debug)]
pub struct Recorder {
    granule: Option<Granule>,
    ties: Ties,
    loop_from_step: u32,
    unsettled: BTreeMap<Stamp, Vec<Record>>,
    unsettled_bytes: usize,
    passing: VecDeque<Scripted>,
    instant: Instant,
    pub lines: Lines,
    /// Each port that has spoken, with its number of outputs.
    pub ports: Vec<(Arc<RecordedPort>, u64)>,
    pub looping: BTreeSet<(FederateId, String)>,
    pub events: u64,
    pub merged_times: u64,
    pub last_time: Time,
}

impl Recorder {
    pub fn new(
        lines: Lines,
        granule: Option<Granule>,
        ties: Ties,
        max_steps: u32,
        passing: VecDeque<Scripted>,
    ) -> Self {
        Self {
            granule,
            ties,
            loop_from_step: max_steps - LOOP_STEPS.min(max_steps / 2),
            unsettled: BTreeMap::new(),
            unsettled_bytes: 0,
            passing,
            instant: Instant::default(),
            lines,
            ports: Vec::new(),
            looping: BTreeSet::new(),
            events: 0,
            merged_times: 0,
            last_time: Time::ZERO,
        }
    }

    pub fn add_port(
        &mut self,
        federate: FederateId,
        federate_name: &str,
        name: &str,
        exit: Exit,
    ) -> Arc<RecordedPort> {
        let trace_text = format!(r#","federate":{},"port":{},"value":"#, json!(federate_name), json!(name));
        let port =
            Arc::new(RecordedPort { federate, name: name.into(), index: self.ports.len(), trace_text, exit });
        self.ports.push((port.clone(), 0));
        port
    }

    pub fn record(&mut self, record: Record) {
        if record.at.step >= self.loop_from_step {
            self.looping.insert((record.port.federate, record.port.name.clone()));
        }
        self.unsettled_bytes += RECORD_BYTES + record.value.get().len();
        self.unsettled.entry(record.at).or_default().push(record);
    }

    /// Takes a live input that is linked straight to an output.
    pub fn pass(&mut self, event: Scripted) {
        self.passing.insert(self.passing.partition_point(|earlier| earlier.time <= event.time), event);
    }

    pub fn is_congested(&self) -> bool {
        self.unsettled_bytes > CONGESTION_BYTES
    }

    /// Writes the steps before `settled`.
    pub fn release(&mut self, settled: Stamp) {
        while let Some(step) = self.unsettled.first_entry().filter(|step| *step.key() < settled) {
            let (at, records) = step.remove_entry();
            self.release_passing(at.next_step());
            self.write_step(at, records);
        }
        self.release_passing(settled);
    }

    /// Ends the results, with as much of the last step as a complete run would begin it with.
    pub fn finish(&mut self, (settled, first_unsettled): (Stamp, FederateId)) {
        self.release(settled);
        if let Some(mut records) = self.unsettled.remove(&settled) {
            records.retain(|record| record.port.federate <= first_unsettled);
            self.write_step(settled, records);
        }
    }

    /// Inputs that are linked straight to outputs take one step, as they do inside an engine.
    fn release_passing(&mut self, before: Stamp) {
        let granule = self.granule;
        let stamp = |time| Stamp::at(granule.map_or(time, |granule| granule.snap(time))).next_step();
        while self.passing.front().is_some_and(|event| stamp(event.time) < before)
            && let Some(event) = self.passing.pop_front()
        {
            self.write_output(event.time, &event.port, &event.value);
        }
    }

    fn write_step(&mut self, at: Stamp, mut records: Vec<Record>) {
        let time = self.granule.map_or(at.time, |granule| self.shown_time(granule, at.time, &records));
        // With classic ties one federate works at a time, and outputs leave in the order in which they were made.
        if self.ties == Ties::Classic {
            self.write_exits(time, &records);
        }
        records.sort_by_key(|record| record.port.federate);
        for record in &records {
            self.unsettled_bytes -= RECORD_BYTES + record.value.get().len();
            self.ports[record.port.index].1 += 1;
            (self.events, self.last_time) = (self.events + 1, time);
            if let Some(trace) = &mut self.lines.trace {
                write_trace_line(trace, Stamp { time, ..at }, record);
            }
        }
        if self.ties == Ties::Parallel {
            records.retain(|record| !record.port.exit.ports.is_empty());
            records.sort_by_key(|record| record.port.exit.rank);
            self.write_exits(time, &records);
        }
    }

    fn write_exits(&mut self, time: Time, records: &[Record]) {
        for record in records {
            record.port.exit.ports.iter().for_each(|port| self.write_output(time, port, &record.value));
        }
    }

    fn shown_time(&mut self, granule: Granule, snapped: Time, records: &[Record]) -> Time {
        let exact_times = records.iter().map(|record| record.exact);
        if self.instant.snapped != Some(snapped) {
            let shown = representative(granule, snapped, exact_times.clone().min().unwrap_or(snapped));
            self.instant = Instant { snapped: Some(snapped), shown, exact_times: BTreeSet::new() };
        }
        for exact in exact_times {
            self.merged_times +=
                u64::from(self.instant.exact_times.insert(exact) && self.instant.exact_times.len() > 1);
        }
        self.instant.shown
    }

    fn write_output(&mut self, time: Time, port: &str, value: &Json) {
        for (lines, style) in [
            (&mut self.lines.output, NumberStyle::Short),
            (&mut self.lines.screen, NumberStyle::FiveDecimals),
        ] {
            if let Some(lines) = lines {
                let parsed = serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().into());
                lines.extend(output_line(time.seconds(), port, &parsed, style).bytes());
            }
        }
    }
}

/// The time under which an instant is shown: that of its first output, unless only rounding noise parts it from
/// the multiple of the granule. So 1/128 stays exact, and 0.1 + 0.2 is 0.3.
pub fn representative(granule: Granule, snapped: Time, first: Time) -> Time {
    let noise = (granule.seconds() * 1e-4).min(snapped.seconds() * 1e-11);
    if (first.seconds() - snapped.seconds()).abs() <= noise { snapped } else { first }
}

fn write_trace_line(trace: &mut Vec<u8>, at: Stamp, record: &Record) {
    trace.extend_from_slice(br#"{"time":"#);
    write_number(trace, at.time.seconds());
    trace.extend_from_slice(br#","step":"#);
    write_whole(trace, at.step);
    trace.extend_from_slice(record.port.trace_text.as_bytes());
    trace.extend_from_slice(record.value.get().as_bytes());
    if record.exact != at.time {
        trace.extend_from_slice(br#","exact":"#);
        write_number(trace, record.exact.seconds());
    }
    trace.extend_from_slice(b"}\n");
}
