use std::io::{Read, Write};

use crate::pipes::Pipes;
use crate::protocol::{self, OrderKind, Reply, ReplyKind, fast_path};
use crate::run_ahead::{Turn, is_left_to_the_wrapper};
use crate::{Error, Event, ModelError, Ports, Promise, Simulator};

/// One simulation cycle, as the federation grants it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cycle {
    pub time: f64,
    /// Whether this is the event that the engine asked for. If not, an input came first.
    pub due: bool,
    /// The number of the zero-delay round at this time.
    pub step: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Between,
    /// Outputs are granted; the bag is still to come.
    Collecting,
    BagHere,
    Received,
    Ended,
}

/// The link to the wrapper, as the four services of Nutaro's DEVS middleware.
///
/// ```no_run
/// # use devsbridge_shim::{Connection, Event, Ports};
/// let mut federation = Connection::open(&Ports::new(&["in"], &["out"]))?;
/// let mut next = Some(1.0);
/// while let Some(cycle) = federation.start_cycle(next)? {
///     if cycle.due {
///         federation.generate_events(vec![Event::new("out", "hello")])?;
///         next = None;
///     }
///     if !federation.receive_events()?.is_empty() {
///         next = Some(cycle.time + 1.0);
///     }
///     federation.end_cycle()?;
/// }
/// # Ok::<(), devsbridge_shim::Error>(())
/// ```
pub struct Connection {
    pipes: Pipes,
    unsent: Vec<u8>,
    phase: Phase,
    cycle: Option<Cycle>,
    bag: Vec<Event>,
    pub(crate) turn: Turn,
    /// The latest `quiet_until` that the model has held since its last input, whether or not a request carried it.
    quiet_until: Option<f64>,
}

impl Connection {
    /// Opens the pipes that the wrapper names in the environment.
    pub fn open(ports: &Ports) -> Result<Self, Error> {
        Ok(Self::greet(Pipes::open()?, ports))
    }

    /// Speaks over any two streams, which lets a test play the wrapper.
    pub fn over(
        reader: impl Read + Send + 'static,
        writer: impl Write + Send + 'static,
        ports: &Ports,
    ) -> Self {
        Self::greet(Pipes::streams(reader, writer), ports)
    }

    fn greet(pipes: Pipes, ports: &Ports) -> Self {
        let mut unsent = Vec::new();
        protocol::write_hello(
            &mut unsent,
            ports,
            &[protocol::BAGS, protocol::RUN_AHEAD, protocol::GRANULES, protocol::UNITS],
        );
        Self {
            pipes,
            unsent,
            phase: Phase::Between,
            cycle: None,
            bag: Vec::new(),
            turn: Turn::default(),
            quiet_until: None,
        }
    }

    /// Names the time of the engine's next event and waits for the next cycle. `None` ends the run.
    pub fn start_cycle(&mut self, next_event: Option<f64>) -> Result<Option<Cycle>, Error> {
        self.start_cycle_promising(next_event, Promise::default)
    }

    /// Like [`Self::start_cycle`]. `promise` is called only when the wrapper has to be asked.
    #[inline]
    pub fn start_cycle_promising(
        &mut self,
        next_event: Option<f64>,
        promise: impl FnOnce() -> Promise,
    ) -> Result<Option<Cycle>, Error> {
        let next = next_event.map(|time| self.turn.following(self.cycle, time));
        self.start_cycle_at(next, promise)
    }

    #[inline]
    pub(crate) fn start_cycle_at(
        &mut self,
        next: Option<Cycle>,
        promise: impl FnOnce() -> Promise,
    ) -> Result<Option<Cycle>, Error> {
        match self.phase {
            Phase::Between => {}
            Phase::Ended => return Ok(None),
            _ => return Err(misuse("start_cycle came before end_cycle")),
        }
        if let Some(cycle) = next
            && self.run_ahead(cycle)?
        {
            self.phase = Phase::BagHere;
            return Ok(next);
        }
        self.request(next, promise())?;
        Ok(self.cycle.filter(|_| self.phase != Phase::Ended))
    }

    /// Sends outputs of this cycle, which must be due.
    #[inline]
    pub fn generate_events(&mut self, events: Vec<Event>) -> Result<(), Error> {
        events.into_iter().try_for_each(|event| self.generate(event))
    }

    /// Gives this cycle's bag of inputs, which may be empty.
    #[inline]
    pub fn receive_events(&mut self) -> Result<Vec<Event>, Error> {
        if self.phase == Phase::Collecting {
            protocol::write_line(&mut self.unsent, &Reply { kind: ReplyKind::Collected, ..Reply::default() });
            self.await_order()?;
        }
        match self.phase {
            Phase::BagHere => self.phase = Phase::Received,
            Phase::Ended => {}
            _ => return Err(misuse("receive_events is called once in each cycle")),
        }
        self.quiet_until = self.quiet_until.filter(|_| self.bag.is_empty());
        Ok(std::mem::take(&mut self.bag))
    }

    #[inline]
    pub fn end_cycle(&mut self) -> Result<(), Error> {
        match self.phase {
            Phase::Received => self.phase = Phase::Between,
            Phase::Ended => {}
            _ => return Err(misuse("end_cycle came before receive_events")),
        }
        Ok(())
    }

    /// Tells the wrapper that the model has failed, which ends the run.
    pub fn fail(&mut self, error: ModelError) -> Error {
        protocol::write_failure(&mut self.unsent, &error, self.cycle);
        // The model's error says more than a broken pipe would.
        let _ = self.flush();
        Error::Model(error)
    }

    /// Adds a message that needs no answer to those that go with the next request.
    pub(crate) fn remark(&mut self, remark: &Reply) {
        protocol::write_line(&mut self.unsent, remark);
    }

    /// Tells the wrapper that the model has ended its own run.
    pub(crate) fn resign(&mut self) {
        let (time, step) = self.cycle.map(|now| (now.time, now.step)).unzip();
        self.remark(&Reply { kind: ReplyKind::Resign, time, step, ..Reply::default() });
    }

    /// Makes the events that need no word with the wrapper. This does what the four services would, in less time.
    #[inline]
    pub(crate) fn run_on(&mut self, simulator: &mut impl Simulator) -> Result<Option<f64>, Error> {
        loop {
            let next_event = simulator.next_event();
            let Some(time) = next_event.filter(|_| self.phase == Phase::Between) else {
                return Ok(next_event);
            };
            if !self.run_ahead(self.turn.following(self.cycle, time))? {
                return Ok(next_event);
            }
            if !simulator.has_proven_promises() {
                self.note_promise(simulator.promise());
            }
            match simulator.output(time) {
                Ok(outputs) if outputs.is_empty() => {}
                Ok(outputs) => {
                    self.phase = Phase::BagHere;
                    self.generate_events(outputs)?;
                    self.phase = Phase::Between;
                }
                Err(error) => return Err(self.fail(error)),
            }
            simulator.transition(time, true, Vec::new()).map_err(|error| self.fail(error))?;
        }
    }

    /// Moves on to `next` if that needs no grant.
    #[inline(always)]
    fn run_ahead(&mut self, next: Cycle) -> Result<bool, Error> {
        if !self.turn.runs_ahead(self.cycle, next) {
            return Ok(false);
        }
        // Outputs already made must survive a crash in the next event.
        if !self.unsent.is_empty() {
            self.flush()?;
        }
        self.cycle = Some(next);
        Ok(true)
    }

    fn request(&mut self, next: Option<Cycle>, promise: Promise) -> Result<(), Error> {
        if next.is_some_and(|next| next.time.is_nan() || next.time == f64::NEG_INFINITY) {
            return Err(self.fail("the time of the next event is not a number".into()));
        }
        let next = next.filter(|next| next.time.is_finite());
        self.note_promise(promise);
        let is_said_anyway =
            |now: &Cycle| next.is_some_and(|next| is_left_to_the_wrapper(now.time, next.time));
        let reached = self.cycle.filter(|now| self.turn.owes_its_time() && !is_said_anyway(now));
        self.turn.end(self.quiet_until.is_some());
        let promise = Promise { quiet_until: self.quiet_until, ..promise };
        protocol::write_request(&mut self.unsent, self.cycle, next, promise);
        if let Some(now) = reached {
            protocol::add_field(&mut self.unsent, "reached", (now.time, now.step));
        }
        self.await_order()
    }

    #[inline]
    fn note_promise(&mut self, promise: Promise) {
        if promise.quiet_until > self.quiet_until {
            self.quiet_until = promise.quiet_until;
        }
    }

    fn generate(&mut self, event: Event) -> Result<(), Error> {
        let (Phase::Collecting | Phase::BagHere, Some(Cycle { time, step, due: true })) =
            (self.phase, self.cycle)
        else {
            return Err(misuse("outputs belong to a cycle that is due, before receive_events"));
        };
        let before = self.unsent.len();
        fast_path::write_output(&mut self.unsent, (time, step), &event);
        // The wrapper may not have heard of a promise that was made and broken within one turn.
        if let Some(promised) = self.quiet_until.filter(|&promised| time < promised) {
            protocol::add_field(&mut self.unsent, "quiet_until", promised.min(f64::MAX));
        }
        self.turn.note_output(time, self.unsent.len() - before);
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        self.pipes.write(&self.unsent)?;
        self.unsent.clear();
        Ok(())
    }

    fn await_order(&mut self) -> Result<(), Error> {
        self.flush()?;
        let Some((cycle, input, ahead)) = self.pipes.read_if(fast_path::read_advance) else {
            return self.read_order();
        };
        self.bag = input.map_or_else(Vec::new, |input| vec![input]);
        (self.phase, self.cycle) = (Phase::BagHere, Some(cycle));
        self.turn.allow(ahead, None);
        Ok(())
    }

    #[inline(never)]
    fn read_order(&mut self) -> Result<(), Error> {
        let line = self.pipes.read_line()?;
        let order = protocol::read_order(&line)?;
        let (time, step) = (order.time.unwrap_or_default(), order.step.unwrap_or_default());
        (self.phase, self.cycle) = match order.kind {
            OrderKind::Done => (Phase::Ended, self.cycle),
            OrderKind::Collect => (Phase::Collecting, Some(Cycle { time, step, due: true })),
            OrderKind::Advance => (Phase::BagHere, Some(Cycle { time, step, due: order.due == Some(true) })),
            basic => return Err(Error::Protocol(format!("the wrapper sent {basic:?} after a Hello"))),
        };
        for input in order.inputs.unwrap_or_default() {
            self.bag.push(input.event()?);
        }
        self.turn.allow(order.ahead, order.max_step);
        self.turn.granules = order.granules.or(self.turn.granules);
        Ok(())
    }
}

impl Cycle {
    /// The stamp of an internal event at `time`: the next round of `last`, or the first of a later time.
    #[inline]
    pub(crate) fn following(last: Option<Cycle>, time: f64) -> Self {
        let step = last.filter(|last| last.time == time).map_or(0, |last| last.step.saturating_add(1));
        Self { time, step, due: true }
    }
}

fn misuse(rule: &str) -> Error {
    Error::Protocol(rule.into())
}
