//! `outputs.jsonl`: what reaches the federation's own output ports, in full precision. Their statistics go to the summary.

use devsbridge_fom::Json;
use devsbridge_rti::Time;
use devsbridge_shim::protocol::fast_path::write_number;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::fields::{each_number, parse};

/// A record whose keys are data, such as the numbers of jobs, has fields without end.
const MOST_FIELDS: usize = 100;

/// A number that may be infinite or NaN, which is stored as the trace stores those.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "serde_json::Value", into = "serde_json::Value")]
pub struct Number(pub f64);

impl From<Number> for serde_json::Value {
    fn from(Number(number): Number) -> Self {
        if number.is_finite() { number.into() } else { number.to_string().into() }
    }
}

impl TryFrom<serde_json::Value> for Number {
    type Error = &'static str;

    fn try_from(value: serde_json::Value) -> Result<Self, Self::Error> {
        value.as_f64().or_else(|| value.as_str()?.parse().ok()).map(Self).ok_or("expected a number")
    }
}

/// By names such as `served.count` and `order.price.mean`.
pub type Statistics = IndexMap<String, Number>;

#[derive(Default)]
pub(super) struct Outputs(IndexMap<String, Port>);

#[derive(Default)]
struct Port {
    count: u64,
    fields: IndexMap<String, Tally>,
    has_instances: bool,
    has_too_many_fields: bool,
}

struct Tally {
    count: u64,
    sum: f64,
    least: f64,
    most: f64,
    first_time: f64,
    /// The latest value, since when it holds, and the integral over time up to then.
    held: f64,
    since: f64,
    area: f64,
}

impl Tally {
    fn new(time: f64, first: f64) -> Self {
        let (least, most) = (first, first);
        Self { count: 1, sum: first, least, most, first_time: time, held: first, since: time, area: 0.0 }
    }

    fn area_until(&self, time: f64) -> f64 {
        // A value that held for no time adds nothing, even if it is infinite.
        self.area + if time > self.since { self.held * (time - self.since) } else { 0.0 }
    }

    fn add(&mut self, time: f64, number: f64) {
        (self.count, self.sum) = (self.count + 1, self.sum + number);
        (self.least, self.most) = (self.least.min(number), self.most.max(number));
        (self.area, self.held, self.since) = (self.area_until(time), number, time);
    }
}

impl Outputs {
    /// Adds the output to the statistics, and its line to `lines`.
    pub fn write(&mut self, lines: &mut Vec<u8>, time: Time, name: &str, value: &Json) {
        lines.extend_from_slice(br#"{"time":"#);
        write_number(lines, time.seconds());
        lines.extend_from_slice(br#","port":"#);
        serde_json::to_writer(&mut *lines, name).expect("text can be written to memory");
        [r#","value":"#, value.get(), "}\n"].iter().for_each(|part| lines.extend_from_slice(part.as_bytes()));
        let index = self.0.get_index_of(name);
        let index = index.unwrap_or_else(|| self.0.insert_full(name.into(), Port::default()).0);
        let port = &mut self.0[index];
        port.count += 1;
        each_number(&parse(value), |instance, field, number| {
            port.has_instances |= instance.is_some();
            if let Some(tally) = port.fields.get_mut(field) {
                tally.add(time.seconds(), number);
            } else if port.fields.len() < MOST_FIELDS {
                port.fields.insert(field.into(), Tally::new(time.seconds(), number));
            } else {
                port.has_too_many_fields = true;
            }
        });
    }

    /// `ports` are the federation's outputs, whether or not they have sent. The last values hold until `end`.
    pub fn statistics<'a>(&self, ports: impl Iterator<Item = &'a str>, end: f64) -> Statistics {
        let (mut all, silent) = (Statistics::new(), Port::default());
        for name in ports.collect::<std::collections::BTreeSet<_>>() {
            let port = self.0.get(name).unwrap_or(&silent);
            all.insert(format!("{name}.count"), Number(port.count as f64));
            for (field, tally) in &port.fields {
                let span = end.max(tally.since) - tally.first_time;
                // The values of several instances do not replace each other.
                let time_mean = (span > 0.0 && !port.has_instances).then(|| tally.area_until(end) / span);
                let figures =
                    [("mean", tally.sum / tally.count as f64), ("min", tally.least), ("max", tally.most)];
                let dot = if field.is_empty() { "" } else { "." };
                for (statistic, number) in
                    figures.into_iter().chain(time_mean.map(|mean| ("time_mean", mean)))
                {
                    all.insert(format!("{name}{dot}{field}.{statistic}"), Number(number));
                }
            }
        }
        all
    }

    /// The ports that had more numeric fields than are tallied.
    pub fn cut_ports(&self) -> Vec<String> {
        self.0.iter().filter(|(_, port)| port.has_too_many_fields).map(|(name, _)| name.clone()).collect()
    }
}
