//! The atomics that come with CD++.

use std::collections::{BTreeSet, VecDeque};

use devsbridge_text::Fault;

use super::Library;
use super::distribution::Delays;
use crate::atomic::savable;
use crate::{Atomic, Input, ModelError, Next, Outputs, Parameters, Port, Time, Value};

pub(super) fn register(library: Library) -> Library {
    library
        .with("Queue", &["done", "in"], &["out"], Queue::new)
        .with("Generator", &["stop"], &["out"], |parameters| {
            Ok(Generator {
                delays: Delays::new(parameters)?,
                number: parameters.number_or("initial", 0.0)?.trunc(),
                increment: parameters.number_or("increment", 1.0)?.trunc(),
            })
        })
        .with("CPU", &["in"], &["out"], |parameters| Ok(Cpu { delays: Delays::new(parameters)?, job: 0.0 }))
        .with("Transducer", &["arrived", "solved"], &["throughput", "cpuusage"], Transducer::new)
}

/// Offers its head after `preparation`, and drops it on `done`, its first input. Any other input appends.
#[derive(Clone)]
pub(super) struct Queue {
    preparation: Time,
    waiting: VecDeque<Value>,
    /// The instance's name, until it has warned once.
    unwarned: Option<String>,
}

impl Queue {
    const DONE: Port = Port(0);

    pub fn new(parameters: &Parameters) -> Result<Self, Fault> {
        let unwarned = Some(parameters.path.into());
        Ok(Self { preparation: parameters.time("preparation")?, waiting: VecDeque::new(), unwarned })
    }
}

impl Atomic for Queue {
    savable!();

    fn lookahead(&self) -> Time {
        self.preparation
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        if let Some(head) = self.waiting.front() {
            outputs.send(Port(0), head.clone());
        }
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        let mut new_head = false;
        for input in bag {
            if input.port != Self::DONE {
                new_head |= self.waiting.is_empty();
                self.waiting.push_back(input.value.clone());
            } else if self.waiting.pop_front().is_some() {
                new_head |= !self.waiting.is_empty();
            } else if let Some(name) = self.unwarned.take() {
                log::warn!(
                    "at {now} the queue `{name}` got `done` while empty, and ignores it; CD++ leaves this undefined"
                );
            }
        }
        Ok(if new_head { Next::After(self.preparation) } else { Next::Unchanged })
    }
}

#[derive(Clone)]
struct Generator {
    delays: Delays,
    number: f64,
    increment: f64,
}

impl Atomic for Generator {
    savable!();

    fn lookahead(&self) -> Time {
        Time::MAX
    }

    fn is_numeric(&self) -> (bool, bool) {
        (false, true)
    }

    fn start(&mut self) -> Result<Next, ModelError> {
        Ok(Next::AT_ONCE)
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        outputs.send(Port(0), self.number);
    }

    fn internal(&mut self, _now: Time) -> Result<Next, ModelError> {
        self.number += self.increment;
        self.delays.next()
    }

    fn external(&mut self, _now: Time, _bag: &[Input]) -> Result<Next, ModelError> {
        Ok(Next::Never)
    }
}

#[derive(Clone)]
struct Cpu {
    delays: Delays,
    job: f64,
}

impl Atomic for Cpu {
    savable!();

    fn lookahead(&self) -> Time {
        self.delays.least()
    }

    fn is_numeric(&self) -> (bool, bool) {
        (true, true)
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        outputs.send(Port(0), self.job);
    }

    fn external(&mut self, _now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        bag.iter().try_fold(Next::Unchanged, |_, input| {
            self.job = whole(input.exact_number()?);
            self.delays.next()
        })
    }
}

/// C's conversion to `int`, which has no negative zero.
pub(super) fn whole(number: f64) -> f64 {
    number.trunc() + 0.0
}

#[derive(Clone)]
struct Transducer {
    period: Time,
    unit: Time,
    open: BTreeSet<i64>,
    solved: f32,
    /// The integral of open jobs over milliseconds.
    load: f64,
    last_transition: Time,
}

impl Transducer {
    const ARRIVED: Port = Port(0);

    fn new(parameters: &Parameters) -> Result<Self, Fault> {
        let duration = |key| match parameters.has(key).then(|| parameters.time(key)).transpose()? {
            Some(Time::ZERO) => Err(parameters.fault(key, "it must be above zero")),
            given => Ok(given.unwrap_or(Time::from_millis(60_000))),
        };
        let (period, unit) = (duration("frecuence")?, duration("timeunit")?);
        Ok(Self { period, unit, open: BTreeSet::new(), solved: 0.0, load: 0.0, last_transition: Time::ZERO })
    }

    fn add_load(&mut self, now: Time) {
        self.load += (now.millis_since(self.last_transition) * self.open.len() as f64).trunc();
    }
}

impl Atomic for Transducer {
    savable!();

    fn lookahead(&self) -> Time {
        Time::MAX
    }

    fn is_numeric(&self) -> (bool, bool) {
        (true, true)
    }

    fn start(&mut self) -> Result<Next, ModelError> {
        Ok(Next::After(self.period))
    }

    fn output(&mut self, now: Time, outputs: &mut Outputs) {
        let millis = now.millis_since(Time::ZERO);
        self.add_load(now);
        outputs.send(Port(0), f64::from(self.solved / (millis / self.unit.millis_since(Time::ZERO)) as f32));
        outputs.send(Port(1), self.load / millis);
    }

    fn internal(&mut self, now: Time) -> Result<Next, ModelError> {
        self.last_transition = now;
        Ok(Next::After(self.period))
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        for input in bag {
            // CD++ adds the load again for each message of a bag, and we give its results.
            self.add_load(now);
            let job = input.exact_number()? as i64;
            if input.port == Self::ARRIVED {
                if !self.open.insert(job) {
                    return Err(format!(
                        "job {job} arrived while it was still open; give each job its own number"
                    )
                    .into());
                }
            } else if self.open.remove(&job) {
                self.solved += 1.0;
            } else {
                return Err(format!(
                    "job {job} was solved but is not open; link its source to `arrived` too"
                )
                .into());
            }
        }
        self.last_transition = now;
        Ok(Next::Unchanged)
    }
}
