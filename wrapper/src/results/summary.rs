//! `summary.json`: what a run did. The terminal shows the same as text.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use devsbridge_rti::Time;
use devsbridge_text::{Place, Source, table};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::origin::Origin;
use super::outputs::Statistics;
use super::{SUMMARY, trace};
use crate::error::Error;
use crate::federate::{Finished, Totals, Traffic};
use crate::plan::Plan;

const FORMAT: u32 = 1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    pub format: u32,
    pub name: String,
    /// Why the run ended early, if it did.
    pub failure: Option<String>,
    pub last_time: f64,
    /// How far the models ran, where there is no event to show that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reached: Option<f64>,
    /// The time at which the run was told to end, or failed.
    pub until: Option<f64>,
    pub events: u64,
    pub wall_seconds: f64,
    pub granule: Option<f64>,
    pub merged_times: u64,
    /// The events that any fixed step delayed, be it an RTI's or a federate's, and the most seconds by which it did.
    pub shifted: u64,
    pub largest_shift: f64,
    /// Whether the `live.ev` beside this belongs to this run.
    pub live: bool,
    /// How late its events were, if the run was in real time.
    pub lateness: Option<Lateness>,
    pub federates: Vec<FederateSummary>,
    pub links: Vec<Link>,
    /// The statistics of the federation's own outputs.
    pub outputs: Statistics,
    /// Those of them that had more numeric fields than get statistics.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cut_outputs: Vec<String>,
    #[serde(flatten)]
    pub origin: Origin,
    /// Whether it was made from the trace alone, so that it knows neither the granule nor the federates that never sent.
    #[serde(skip)]
    pub is_rebuilt: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct FederateSummary {
    pub name: String,
    /// Its place in the federation file.
    pub place: usize,
    pub inputs: u64,
    pub filtered: u64,
    pub exchanges: u64,
    /// The events that were moved to one of its steps, and the most seconds by which one was.
    pub moved: u64,
    pub largest_move: f64,
    /// Wall time during which the engine owed an answer.
    pub engine_seconds: f64,
    pub ports: Vec<PortSummary>,
    pub quantized: Vec<Quantized>,
}

/// How late the events of a run in real time were granted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Lateness {
    pub events: u64,
    pub total_seconds: f64,
    pub most_seconds: f64,
}

/// What an engine gave on a quantized port, and what was sent of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Quantized {
    pub port: String,
    pub offered: Traffic,
    pub sent: Traffic,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PortSummary {
    pub name: String,
    pub sent: u64,
}

/// Each end is a federate, or none for the federation itself, and a port.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Link {
    pub from: (Option<String>, String),
    pub to: (Option<String>, String),
}

impl Summary {
    /// What is known before the run.
    pub fn of(plan: &Plan) -> Self {
        let end = |federate: Option<usize>, port: &str| {
            (federate.map(|index| plan.federates[index].name.clone()), port.to_string())
        };
        let mut links: Vec<_> = plan
            .connections()
            .into_iter()
            .map(|(from, to)| Link { from: end(Some(from.0), from.1), to: end(Some(to.0), to.1) })
            .collect();
        let own = plan.links.iter().filter(|link| link.from.federate.is_none() || link.to.federate.is_none());
        links.extend(own.map(|link| Link {
            from: end(link.from.federate, &link.from.port),
            to: end(link.to.federate, &link.to.port),
        }));
        links.sort();
        links.dedup();
        Self {
            format: FORMAT,
            name: plan.name.clone(),
            until: (plan.until < Time::NEVER).then(|| plan.until.seconds()),
            granule: plan.granule.map(|granule| granule.seconds()),
            links,
            ..Self::default()
        }
    }

    /// The summary of the results in a folder, as far as they go. Where a run was killed, or its files are cut short, this
    /// warns, takes what it can from the trace, and gives that as the run's failure.
    pub fn of_results(results: &Path) -> Result<Self, Error> {
        let (mut events, mut last_time, mut ports) =
            (0, 0.0, IndexMap::<String, IndexMap<String, u64>>::new());
        for event in trace::events(results)? {
            let event = event?;
            (events, last_time) = (events + 1, event.time);
            *ports.entry(event.federate).or_default().entry(event.port).or_default() += 1;
        }
        let sender = |(name, ports): (String, IndexMap<String, u64>)| {
            let ports = ports.into_iter().map(|(name, sent)| PortSummary { name, sent }).collect();
            FederateSummary { name, ports, ..FederateSummary::default() }
        };
        let (known, cause) = match Self::read(results)? {
            Some(summary) if summary.events <= events => return Ok(summary),
            Some(summary) => {
                let cause =
                    format!("the trace is cut short: it has {events} of the run's {} events", summary.events);
                (summary, cause)
            }
            None => (
                Self {
                    format: FORMAT,
                    live: true,
                    is_rebuilt: true,
                    federates: ports.into_iter().map(sender).collect(),
                    ..Self::default()
                },
                "the run left no whole summary: it was killed, its disk was full, or it is under way".into(),
            ),
        };
        Place::whole(results)
            .fault(&cause)
            .remedy(format!("the results are used up to time {last_time}"))
            .warn();
        let failure =
            Some(known.failure.as_ref().map_or(cause.clone(), |failure| format!("{failure}\n{cause}")));
        Ok(Self { failure, events, last_time, until: Some(last_time), ..known })
    }

    /// `None` where it is missing or cut short. A crash of the machine can leave zeros in place of a file's end.
    pub fn read(results: &Path) -> Result<Option<Self>, Error> {
        let path = results.join(SUMMARY);
        let source = match Source::read(&path) {
            Err(_) if !path.exists() || super::is_cut(&path) => return Ok(None),
            source => source?,
        };
        let summary: Self = match serde_json::from_str(source.text()) {
            Err(error) if error.is_eof() => return Ok(None),
            parsed => parsed.map_err(|error| {
                source.line(error.line()).fault(format!("this is not a summary: {error}"))
            })?,
        };
        if summary.format > FORMAT {
            return Err(source
                .line(0)
                .fault("a later release wrote these results")
                .remedy("upgrade devsbridge")
                .into());
        }
        Ok(Some(summary))
    }

    /// The time up to which the last value of each port holds.
    pub fn end(&self) -> f64 {
        self.until.unwrap_or(self.last_time)
    }

    pub(super) fn json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }

    pub fn count(&mut self, Totals { events, last_time, merged_times }: Totals) {
        (self.last_time, self.events, self.merged_times) = (last_time.seconds(), events, merged_times);
    }

    /// Adds what is known after the run. `engine_times` holds the wall time for which each engine owed answers.
    pub fn complete(&mut self, run: &Finished, engine_times: impl Iterator<Item = Duration>) {
        self.count(run.totals);
        (self.shifted, self.largest_shift) = (run.shifts.count, run.shifts.most);
        if let Some(failure) = &run.failure {
            self.failure = Some(failure.error.to_string());
            self.until = Some(failure.at.time.seconds().max(self.last_time));
        }
        let end = self.until.filter(|_| run.latest_request.is_some()).unwrap_or(run.reached.seconds());
        self.reached = (self.events == 0).then_some(end);
        for (federate, engine_time) in run.federates.iter().zip(engine_times) {
            let (quantized, moved) = (federate.quantized.iter().cloned(), federate.moved());
            self.shifted = self.shifted.saturating_add(moved.count as u64);
            self.largest_shift = self.largest_shift.max(moved.most);
            self.federates.push(FederateSummary {
                name: federate.plan.name.clone(),
                place: federate.id.0,
                inputs: federate.inputs,
                filtered: federate.filtered,
                exchanges: federate.exchanges,
                moved: moved.count as u64,
                largest_move: moved.most,
                engine_seconds: engine_time.as_secs_f64(),
                ports: federate
                    .sent
                    .iter()
                    .map(|(port, sent)| PortSummary { name: port.to_string(), sent: *sent })
                    .collect(),
                quantized: quantized.map(|(port, offered, sent)| Quantized { port, offered, sent }).collect(),
            });
        }
    }

    pub fn text(&self) -> String {
        let filtered: u64 = self.federates.iter().map(|federate| federate.filtered).sum();
        let Self { name, events, wall_seconds, .. } = self;
        let last_time = self.reached.unwrap_or(self.last_time);
        let mut text = format!(
            "\n{name}: {events} events up to time {last_time}, {filtered} filtered, in {wall_seconds:.2} s\n"
        );
        let mut rows =
            vec![["federate", "sent", "received", "filtered", "exchanges"].map(String::from).to_vec()];
        for federate in &self.federates {
            let counts = [
                federate.ports.iter().map(|port| port.sent).sum(),
                federate.inputs,
                federate.filtered,
                federate.exchanges,
            ];
            rows.push(
                [federate.name.clone()].into_iter().chain(counts.map(|count| count.to_string())).collect(),
            );
        }
        text.push_str(&table(&rows));
        if let Some(granule) = self.granule {
            let _ = writeln!(
                text,
                "  distinct times merged by the granule of {granule} s: {}",
                self.merged_times
            );
        }
        for (federate, Quantized { port, offered, sent }) in
            self.federates.iter().flat_map(|f| f.quantized.iter().map(move |port| (&f.name, port)))
        {
            let [messages, bytes] = [(offered.messages, sent.messages), (offered.bytes, sent.bytes)]
                .map(|(all, sent)| all as i64 - sent as i64);
            let _ = writeln!(
                text,
                "  quantized {federate}.{port}: sent {} messages and {} bytes, saved {messages} messages and {bytes} bytes",
                sent.messages, sent.bytes
            );
        }
        if let Some(Lateness { events, total_seconds, most_seconds }) = self.lateness {
            let _ = writeln!(
                text,
                "  lateness: {:.1} ms on average, {:.1} ms at most",
                1e3 * total_seconds / events.max(1) as f64,
                1e3 * most_seconds
            );
        }
        if self.shifted > 0 {
            let _ = writeln!(
                text,
                "  messages delayed by the fixed step: {}, by up to {:.6} s",
                self.shifted, self.largest_shift
            );
        }
        for FederateSummary { name, moved, largest_move, .. } in self.federates.iter().filter(|f| f.moved > 0)
        {
            let _ = writeln!(text, "    moved to a step of {name}: {moved}, by up to {largest_move:.6} s");
        }
        text
    }
}
