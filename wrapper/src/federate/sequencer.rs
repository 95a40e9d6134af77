use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use devsbridge_convert::Sent;
use devsbridge_fom::{Json, Port};
use devsbridge_rti::{FederateId, Grant, Granule, Stamp, Step, Time};

use super::owners::{Claim, Owners, OwnershipConflict};
use crate::plan::{Exit, FederatePlan, Plan, Scripted, Target, Ties};

/// While the outputs that wait take more bytes than this, federates that are ahead are held back.
const CONGESTION_BYTES: usize = 1 << 20;
/// What a waiting output takes besides the text of its value.
const RECORD_BYTES: usize = 128;
/// Ports that give outputs in this many steps before the limit are taken to be in an endless loop.
const LOOP_STEPS: u32 = 1000;

/// Where the results of a run go, in their final order.
pub trait Records {
    /// An output of a federate. Under a granule, `shown` may differ from the record's own stamp.
    fn output(&mut self, shown: Stamp, port: &OutputPort, record: &Record);

    /// A value that reaches one of the federation's own output ports.
    fn federation_output(&mut self, time: Time, port: &str, value: &Json);

    fn granted(&mut self, federate: &str, grant: &Grant);
}

#[derive(Debug)]
pub struct OutputPort {
    pub federate: String,
    pub name: Port,
    pub(super) sent: u64,
    id: FederateId,
    exit: Exit,
    /// The latest time at which it gave an output in one of the last steps before the limit.
    looped_at: Option<Time>,
}

/// One output of a federate.
#[derive(Debug)]
pub struct Record {
    pub at: Stamp,
    /// The engine's own time, before any granule applied.
    pub exact: Time,
    /// The number that [`Sequencer::add_port`] gave.
    pub port: usize,
    pub value: Json,
    pub types: Option<Json>,
    /// The objects that it updates or removes.
    pub claims: Vec<Claim>,
}

impl Record {
    fn bytes(&self) -> usize {
        RECORD_BYTES + self.value.get().len() + self.types.as_ref().map_or(0, |types| types.get().len())
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub events: u64,
    pub last_time: Time,
    /// The distinct times that a granule has merged into an earlier one.
    pub merged_times: u64,
}

/// A record with its number in order of arrival. The earliest is the greatest, so that a heap gives it first.
#[derive(Debug)]
struct Waiting(Record, u64);

impl Ord for Waiting {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.0.at, other.1).cmp(&(self.0.at, self.1))
    }
}

impl PartialOrd for Waiting {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
    }
}

impl Eq for Waiting {}

/// Why nothing more is released.
#[derive(Debug)]
pub(super) enum Halt {
    Conflict(OwnershipConflict),
    /// A link from or to one of the federation's own ports has failed on a value.
    Unconvertible(Stamp, String),
}

/// What is to reach one of the federation's outputs at some time, or the failure of the link that it came by.
type Scheduled = Result<(Time, Port, Json), String>;

/// Under a granule, the multiple of it that is being released.
#[derive(Debug, Default)]
struct Instant {
    snapped: Option<Time>,
    shown: Time,
    exact_times: BTreeSet<Time>,
}

/// Puts outputs into their final order, which does not depend on which federate was ahead.
///
/// An output waits until the federation says that no earlier one can come. A whole step is then released at once: to the
/// trace in the order of the federates, and to the federation's own ports in the order that the ties call for. Who owns
/// an object is decided here too, since only this order is the same in every run.
#[derive(Debug, Default)]
pub struct Sequencer {
    granule: Option<Granule>,
    ties: Ties,
    first_step_of_loop: Step,
    ports: Vec<OutputPort>,
    waiting: BinaryHeap<Waiting>,
    waiting_bytes: usize,
    arrivals: u64,
    /// Outputs that a link delays, and scripted inputs that are linked straight to outputs, by stamp and arrival.
    scheduled: BTreeMap<(Stamp, u64), Scheduled>,
    /// The step that is being released. It is kept so that a hop does not allocate it.
    step: Vec<Record>,
    instant: Instant,
    owners: Owners,
    pub(super) halt: Option<Halt>,
    has_stopped: bool,
    totals: Totals,
}

impl Sequencer {
    /// Takes the inputs that pass straight through out of `plan`.
    pub fn new(plan: &mut Plan, Step(max_steps): Step) -> Self {
        let mut sequencer = Self {
            granule: plan.granule,
            ties: plan.ties,
            first_step_of_loop: Step(max_steps - LOOP_STEPS.min(max_steps / 2)),
            ..Self::default()
        };
        std::mem::take(&mut plan.passing).into_iter().for_each(|event| sequencer.pass(event));
        if let Some((time, fault)) = &plan.unconvertible_event {
            sequencer.schedule(sequencer.stamp_of(*time), Err(fault.to_string()));
        }
        sequencer
    }

    pub fn add_port(&mut self, id: FederateId, federate: &FederatePlan, name: &str) -> usize {
        let exit = federate.exits.get(name).cloned().unwrap_or_default();
        let federate = federate.name.clone();
        self.ports.push(OutputPort { federate, name: name.into(), sent: 0, id, exit, looped_at: None });
        self.ports.len() - 1
    }

    pub fn push(&mut self, record: Record) {
        if record.at.step >= self.first_step_of_loop {
            self.ports[record.port].looped_at = Some(record.at.time);
        }
        (self.waiting_bytes, self.arrivals) = (self.waiting_bytes + record.bytes(), self.arrivals + 1);
        self.waiting.push(Waiting(record, self.arrivals));
    }

    /// Releases the steps before `settled`.
    #[inline]
    pub fn release(&mut self, settled: Stamp, records: &mut impl Records) {
        while let Some(at) = self.waiting.peek().map(|first| first.0.at).filter(|&at| at < settled) {
            self.release_scheduled(at.next_step(), records);
            self.release_step(at, FederateId::FOREIGN, records);
        }
        self.release_scheduled(settled, records);
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    pub(super) fn port(&self, number: usize) -> &OutputPort {
        &self.ports[number]
    }

    /// Takes an input that is linked straight to an output. That takes one step, as it does inside an engine.
    pub(super) fn pass(&mut self, Scripted { time, port, value, .. }: Scripted) {
        self.schedule(self.stamp_of(time).next_step(), Ok((time, port, value)));
    }

    fn stamp_of(&self, time: Time) -> Stamp {
        Stamp::at(self.granule.map_or(time, |granule| granule.snap(time)))
    }

    fn schedule(&mut self, at: Stamp, scheduled: Scheduled) {
        self.arrivals += 1;
        self.scheduled.insert((at, self.arrivals), scheduled);
    }

    fn stop(&mut self, halt: Halt) {
        self.halt = self.halt.take().or(Some(halt));
        self.has_stopped = true;
    }

    pub(super) fn is_congested(&self) -> bool {
        self.waiting_bytes > CONGESTION_BYTES
    }

    pub(super) fn ports_in_loop(&self, time: Time) -> Vec<String> {
        let mut ports: Vec<_> = self.ports.iter().filter(|port| port.looped_at == Some(time)).collect();
        ports.sort_by_key(|port| (port.id, &port.name));
        ports.iter().map(|port| format!("{}.{}", port.federate, port.name)).collect()
    }

    /// Ends the results, with as much of the last step as a complete run would begin it with.
    pub(super) fn finish(
        &mut self,
        (settled, first_unsettled): (Stamp, FederateId),
        records: &mut impl Records,
    ) {
        self.release(settled, records);
        self.release_step(settled, first_unsettled, records);
    }

    #[inline]
    fn release_scheduled(&mut self, before: Stamp, records: &mut impl Records) {
        while !self.has_stopped
            && let Some(first) = self.scheduled.first_entry().filter(|first| first.key().0 < before)
        {
            match first.remove_entry() {
                (_, Ok((time, port, value))) => records.federation_output(time, &port, &value),
                ((at, _), Err(cause)) => self.stop(Halt::Unconvertible(at, cause)),
            }
        }
    }

    /// Releases the outputs at `at` of the federates up to `last`.
    fn release_step(&mut self, at: Stamp, last: FederateId, records: &mut impl Records) {
        while self.waiting.peek().is_some_and(|first| first.0.at == at)
            && let Some(Waiting(record, _)) = self.waiting.pop()
        {
            self.waiting_bytes -= record.bytes();
            self.step.extend((self.ports[record.port].id <= last && !self.has_stopped).then_some(record));
        }
        if self.step.iter().any(|record| !record.claims.is_empty()) {
            self.admit_claims();
        }
        let time = self.granule.map_or(at.time, |granule| self.shown_time(granule, at.time));
        let mut step = std::mem::take(&mut self.step);
        // With classic ties one federate works at a time, and its outputs leave in the order in which they were made.
        if self.ties == Ties::Classic {
            self.release_exits(&step, time, records);
        }
        step.sort_by_key(|record| self.ports[record.port].id);
        for record in &step {
            self.ports[record.port].sent += 1;
            (self.totals.events, self.totals.last_time) = (self.totals.events + 1, time);
            records.output(Stamp { time, ..at }, &self.ports[record.port], record);
        }
        if self.ties == Ties::Parallel {
            step.sort_by_key(|record| self.ports[record.port].exit.rank);
            self.release_exits(&step, time, records);
        }
        step.clear();
        self.step = step;
    }

    /// Leads the outputs of a step, whose time is shown as `time`, along their links to the federation's own ports.
    #[inline]
    fn release_exits(&mut self, step: &[Record], time: Time, records: &mut impl Records) {
        for Record { at, port, value, types, .. } in step {
            for Target { port, conversion, .. } in &self.ports[*port].exit.targets {
                let Some(conversion) = conversion else {
                    records.federation_output(time, port, value);
                    continue;
                };
                let delay = Time::new(conversion.delay).unwrap_or_default();
                match conversion.apply(Sent { value, types: types.as_deref(), time: time.seconds() }) {
                    Ok(None) => {}
                    Ok(Some(value)) if delay == Time::ZERO => records.federation_output(time, port, &value),
                    Ok(Some(value)) => {
                        self.arrivals += 1;
                        let key = (at.delayed(time, delay, self.granule), self.arrivals);
                        self.scheduled.insert(key, Ok((time.plus(delay), port.clone(), value)));
                    }
                    Err(cause) => return self.stop(Halt::Unconvertible(*at, cause)),
                }
            }
        }
    }

    /// Cuts the step short at the first update of another federate's object.
    fn admit_claims(&mut self) {
        let Self { step, ports, owners, .. } = self;
        if self.ties == Ties::Parallel {
            step.sort_by_key(|record| ports[record.port].id);
        }
        let first_conflict =
            step.iter_mut().enumerate().find_map(|(place, Record { at, port, claims, .. })| {
                let admitted =
                    claims.drain(..).try_for_each(|claim| owners.admit(*at, ports[*port].id, claim));
                Some(place).zip(admitted.err())
            });
        if let Some((place, conflict)) = first_conflict {
            step.truncate(place);
            self.stop(Halt::Conflict(conflict));
        }
    }

    /// An instant is shown under the time of its first output, unless only rounding noise parts that from the multiple
    /// of the granule. So 1/128 stays exact, and 0.1 + 0.2 is 0.3.
    fn shown_time(&mut self, granule: Granule, snapped: Time) -> Time {
        const NOISE_OF_GRANULE: f64 = 1e-4;
        const NOISE_OF_TIME: f64 = 1e-11;
        let exact_times = self.step.iter().map(|record| record.exact);
        if self.instant.snapped != Some(snapped) {
            let first = exact_times.clone().min().unwrap_or(snapped);
            let noise = (granule.seconds() * NOISE_OF_GRANULE).min(snapped.seconds() * NOISE_OF_TIME);
            let shown = if (first.seconds() - snapped.seconds()).abs() <= noise { snapped } else { first };
            self.instant = Instant { snapped: Some(snapped), shown, exact_times: BTreeSet::new() };
        }
        for exact in exact_times {
            let is_merged = self.instant.exact_times.insert(exact) && self.instant.exact_times.len() > 1;
            self.totals.merged_times += u64::from(is_merged);
        }
        self.instant.shown
    }
}
