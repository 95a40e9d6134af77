use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use devsbridge_shim::{Event, Ports, Promise, Simulator};
use devsbridge_text::{Fault, suggestion};
use smallvec::SmallVec;

use crate::cdpp::{ModelFile, Names};
use crate::flatten::{Network, OUTSIDE, flatten};
use crate::promise::Senders;
use crate::schedule::Schedule;
use crate::{Atomic, Input, Library, ModelError, Next, Outputs, Time, Value};

/// A zero-delay loop that multiplies its messages would otherwise fill the memory before its steps run out.
const MAX_MESSAGES_IN_STEP: usize = 20_000_000;

pub(crate) const PAST_THE_LIMIT: &str = "its next event is past the limit of 1e10 seconds";

const NEEDS_PARALLEL_TIES: &str = "classic ties put an input before its own zero-delay event, which Parallel DEVS cannot \
    do\n  help: remove `ties = \"classic\"`, or run the model with `engine = \"bundled\"`";

struct Slot {
    model: Box<dyn Atomic>,
    /// Most bags hold one message, which then needs no allocation.
    bag: SmallVec<[Input; 1]>,
    due: bool,
}

/// A loaded model, ready to be served as an engine or stepped through [`Simulator`].
///
/// One step has two halves. First the imminent atomics give their outputs, which go along direct routes into
/// bags. Then each atomic that is imminent or has a bag makes one transition. No other atomic is touched.
/// Zero-delay events wait in a plain list, and only later ones pay for the heap.
pub struct Engine {
    network: Arc<Network>,
    slots: Vec<Slot>,
    schedule: Schedule,
    /// Atomics whose event is in the next round at this time.
    next_round: Vec<u32>,
    /// Atomics that take part in this step.
    active: Vec<u32>,
    leaving: Vec<Input>,
    scratch: Outputs,
    now: Time,
    /// `now` as the federation gave it, which may lie between two nanoseconds.
    now_seconds: f64,
    /// The outlets that have spoken since [`Engine::watch_ports`].
    watched: Option<BTreeSet<usize>>,
    senders: Arc<OnceLock<Senders>>,
    /// Set if it promises lookahead: whether to take each atomic's least, rather than its present one.
    promises_least: Option<bool>,
}

impl Engine {
    /// Reads a `.ma` file. `seed` chooses the random streams.
    pub fn load(path: &Path, library: &Library, seed: u64) -> Result<Self, Fault> {
        Self::new(&ModelFile::read(path)?, library, seed)
    }

    #[doc(hidden)]
    pub fn new(file: &ModelFile, library: &Library, seed: u64) -> Result<Self, Fault> {
        let (network, atomics) = flatten(file, library, seed)?;
        let mut engine = Self {
            network: Arc::new(network),
            schedule: Schedule::new(atomics.len()),
            slots: atomics
                .into_iter()
                .map(|model| Slot { model, bag: SmallVec::new(), due: false })
                .collect(),
            next_round: Vec::new(),
            active: Vec::new(),
            leaving: Vec::new(),
            scratch: Outputs::default(),
            now: Time::ZERO,
            now_seconds: 0.0,
            watched: None,
            senders: Arc::default(),
            promises_least: None,
        };
        for atomic in 0..engine.slots.len() as u32 {
            let next = engine.slots[atomic as usize].model.start();
            engine.reschedule(atomic, next, true).map_err(|error| failed_to_start(file, &error))?;
        }
        Ok(engine)
    }

    /// Makes the engine promise lookahead, from each atomic's present state or from the `least` of its states.
    pub fn promising(self, least: bool) -> Self {
        Self { promises_least: Some(least), ..self }
    }

    /// A copy of the state between two steps, for [`devsbridge_shim::Connection::serve_optimistically`].
    pub fn save(&self) -> Result<Self, ModelError> {
        let slot = |(slot, atomic): (&Slot, u32)| {
            let model = slot.model.save().ok_or_else(|| {
                blame(&self.network, atomic, &"it cannot save its state, so the engine cannot be optimistic")
            })?;
            Ok(Slot { model, bag: SmallVec::new(), due: false })
        };
        Ok(Self {
            network: self.network.clone(),
            slots: self.slots.iter().zip(0..).map(slot).collect::<Result<_, ModelError>>()?,
            schedule: self.schedule.clone(),
            next_round: self.next_round.clone(),
            active: Vec::new(),
            leaving: self.leaving.clone(),
            scratch: Outputs::default(),
            watched: None,
            senders: self.senders.clone(),
            ..*self
        })
    }

    pub(crate) fn lookahead_now(&self, least: bool) -> Promise {
        // In the middle of a cascade, any atomic may be among those of the next round.
        let cascading = (!self.next_round.is_empty()).then_some(self.now);
        let state = |atomic: u32| {
            let model = &self.slots[atomic as usize].model;
            (
                cascading.or(self.schedule.time_of(atomic)),
                if least { model.least_lookahead() } else { model.lookahead() },
            )
        };
        let promise = self.senders.get_or_init(|| Senders::new(&self.network)).promise(state);
        // An input may have brought a time that lies just before `now`.
        let is_ahead = |&time: &f64| self.leaving.is_empty() && time > self.now.seconds();
        Promise { quiet_until: promise.quiet_until.filter(is_ahead), ..promise }
    }

    /// Starts noting which ports speak, to name those of an endless loop, and gives those that have so far.
    #[doc(hidden)]
    pub fn watch_ports(&mut self) -> Vec<String> {
        let name = |&outlet: &usize| {
            let atomic = self.network.first_outlet.partition_point(|&first| first as usize <= outlet) - 1;
            format!(
                "{}.{}",
                self.network.paths[atomic],
                self.network.outlet_names[outlet - self.network.inputs.len()]
            )
        };
        self.watched.get_or_insert_default().iter().map(name).collect()
    }

    #[inline(always)]
    fn reschedule(
        &mut self,
        atomic: u32,
        next: Result<Next, ModelError>,
        was_due: bool,
    ) -> Result<(), ModelError> {
        match next.map_err(|error| blame(&self.network, atomic, &error))? {
            Next::Unchanged if !was_due => {}
            Next::Unchanged | Next::Never => self.schedule.remove(atomic),
            Next::After(Time::ZERO) => {
                self.schedule.remove(atomic);
                self.next_round.push(atomic);
            }
            Next::After(delay) => match self.now.plus(delay) {
                Some(time) => self.schedule.set(atomic, time),
                None => return Err(blame(&self.network, atomic, &PAST_THE_LIMIT)),
            },
        }
        Ok(())
    }

    fn take_inputs(&mut self, time: f64, bag: Vec<Event>) -> Result<(), ModelError> {
        self.now = input_time(time)?;
        for Event { port, value } in bag {
            let outlet = input_number(&self.network.inputs, &port)?;
            deliver(
                &self.network,
                outlet,
                &value.into(),
                &mut self.slots,
                &mut self.active,
                &mut self.leaving,
            );
        }
        Ok(())
    }
}

#[inline]
pub(crate) fn input_time(seconds: f64) -> Result<Time, ModelError> {
    Time::from_seconds(seconds).ok_or_else(|| "the bundled engine counts time up to 1e10 seconds".into())
}

#[inline]
pub(crate) fn input_number(inputs: &Names, port: &str) -> Result<usize, ModelError> {
    let unknown = || format!("the model has no input `{port}`; {}", suggestion(port, inputs)).into();
    inputs.get_index_of(port).ok_or_else(unknown)
}

pub(crate) fn failed_to_start(file: &ModelFile, error: &ModelError) -> Fault {
    file.place(0).fault(format!("the model failed as it started, at time 0: {error}"))
}

#[cold]
fn blame(network: &Network, atomic: u32, error: &dyn std::fmt::Display) -> ModelError {
    format!("atomic `{}`: {error}", network.paths[atomic as usize]).into()
}

#[inline(always)]
fn deliver(
    network: &Network,
    outlet: usize,
    value: &Value,
    slots: &mut [Slot],
    active: &mut Vec<u32>,
    leaving: &mut Vec<Input>,
) {
    for route in network.routes_of(outlet) {
        let input = Input { port: route.port, value: value.clone(), order: route.order };
        if route.receiver == OUTSIDE {
            leaving.push(input);
            continue;
        }
        let slot = &mut slots[route.receiver as usize];
        if !slot.due && slot.bag.is_empty() {
            active.push(route.receiver);
        }
        slot.bag.push(input);
    }
}

impl Simulator for Engine {
    fn ports(&self) -> Ports {
        let listed = |names: &Names| Some(names.iter().cloned().collect());
        Ports { inputs: listed(&self.network.inputs), outputs: listed(&self.network.outputs) }
    }

    #[inline]
    fn next_event(&self) -> Option<f64> {
        if self.next_round.is_empty() && self.leaving.is_empty() {
            self.schedule.earliest().map(Time::seconds)
        } else {
            Some(self.now_seconds)
        }
    }

    fn has_proven_promises(&self) -> bool {
        true
    }

    fn promise(&self) -> Promise {
        self.promises_least.map(|least| self.lookahead_now(least)).unwrap_or_default()
    }

    fn output(&mut self, _time: f64) -> Result<Vec<Event>, ModelError> {
        if self.next_round.is_empty() && self.leaving.is_empty() {
            self.now = self.schedule.earliest().unwrap_or(self.now);
            self.schedule.visit_earliest(&mut |atomic| self.active.push(atomic));
        } else {
            std::mem::swap(&mut self.active, &mut self.next_round);
        }
        for &atomic in &self.active {
            self.slots[atomic as usize].due = true;
        }
        let (network, mut messages) = (&*self.network, 0);
        for index in 0..self.active.len() {
            let atomic = self.active[index];
            self.slots[atomic as usize].model.output(self.now, &mut self.scratch);
            let outlets = network.outlets_of(atomic as usize);
            for (port, value) in self.scratch.0.drain(..) {
                let Some(outlet) = outlets.clone().nth(port.0 as usize) else {
                    return Err(blame(network, atomic, &format!("it has no output number {}", port.0)));
                };
                messages += network.routes_of(outlet).len();
                if messages > MAX_MESSAGES_IN_STEP {
                    return Err(blame(
                        network,
                        atomic,
                        &format!("one step has more than the limit of {MAX_MESSAGES_IN_STEP} messages"),
                    ));
                }
                if let Some(watched) = &mut self.watched {
                    watched.insert(outlet);
                }
                deliver(network, outlet, &value, &mut self.slots, &mut self.active, &mut self.leaving);
            }
        }
        if self.leaving.is_empty() {
            return Ok(Vec::new());
        }
        self.leaving.sort_by_key(|output| output.order);
        Ok(self
            .leaving
            .drain(..)
            .map(|output| Event::new(&network.outputs[output.port.0 as usize], output.value))
            .collect())
    }

    fn transition(&mut self, time: f64, due: bool, bag: Vec<Event>) -> Result<(), ModelError> {
        self.now_seconds = time;
        if !bag.is_empty() {
            if !due && !self.next_round.is_empty() {
                return Err(NEEDS_PARALLEL_TIES.into());
            }
            self.take_inputs(time, bag)?;
        }
        for index in 0..self.active.len() {
            let atomic = self.active[index];
            let slot = &mut self.slots[atomic as usize];
            let due = std::mem::take(&mut slot.due);
            if slot.bag.len() > 1 {
                slot.bag.sort_by_key(|input| input.order);
            }
            let next = match (due, slot.bag.is_empty()) {
                (true, true) => slot.model.internal(self.now),
                (true, false) => slot.model.confluent(self.now, &slot.bag),
                (false, _) => slot.model.external(self.now, &slot.bag),
            };
            slot.bag.clear();
            self.reschedule(atomic, next, due)?;
        }
        self.active.clear();
        Ok(())
    }
}
