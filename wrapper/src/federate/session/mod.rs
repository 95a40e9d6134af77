//! The wrapper's side of the pipe protocol with one engine.

mod clock;
mod orders;
mod replies;

use std::collections::VecDeque;

use clock::Clock;
use devsbridge_fom::{Json, Port};
use devsbridge_rti::{Granule, Stamp, Step, Time, TimeUnit};
use devsbridge_shim::protocol;
use devsbridge_shim::stepped::Moved;
use indexmap::IndexSet;
pub use orders::Task;
use serde_json::value::RawValue;

use super::sharing::Sharing;
use crate::plan::{Description, KeyFault, Ports, Ties};

#[derive(Debug)]
pub struct Input {
    pub port: Port,
    pub value: Json,
    /// What the value was in its sender's own language.
    pub types: Option<Json>,
}

impl From<(Port, Json)> for Input {
    fn from((port, value): (Port, Json)) -> Self {
        Self { port, value, types: None }
    }
}

impl Input {
    fn texts(&self) -> (&str, &RawValue, Option<&RawValue>) {
        (&self.port, &self.value, self.types.as_deref())
    }
}

#[derive(Debug)]
pub struct Output {
    pub at: Stamp,
    /// The engine's own time, before any granule applied.
    pub exact: Time,
    /// Ports are numbered in the order of their first outputs. [`Session::port_name`] gives the name.
    pub port: usize,
    pub value: Json,
    pub types: Option<Json>,
    /// The bound up to which the engine may still run ahead after this output.
    pub bound: Stamp,
}

/// What the engine has made known.
#[derive(Debug)]
pub enum Report {
    Hello(Box<(Ports, Description)>),
    KeyFault(Box<KeyFault>),
    Output(Output),
    /// It has promised to give no output before this time, unless an input comes.
    Quiet(Time),
    /// It has given all the outputs of its event, and waits for the bag.
    Collected,
    /// With classic ties, this many messages inside the engine have joined the queue.
    Queued(usize),
    /// Its turn is over, and [`Session::next`] holds.
    Requested,
}

/// What an engine has said that changes nothing in the run.
#[derive(Debug, Default)]
pub struct Remarks {
    pub warnings: IndexSet<String>,
    pub sharing: Vec<Sharing>,
    pub moved: Moved,
}

/// An engine's model has ended its own run.
#[derive(Clone, Copy, Debug)]
pub struct Resignation {
    pub at: Stamp,
    /// Whether the model is a part of a larger one, which ends with it.
    pub ends_all: bool,
    /// The inputs that came for it afterwards.
    pub missed: u64,
}

/// An engine has broken the protocol, or its model has failed.
#[derive(Debug)]
pub struct EngineError {
    pub cause: String,
    pub when: When,
}

/// What is known of the stamp at which an engine failed.
#[derive(Clone, Copy, Debug)]
pub enum When {
    /// It was at [`Session::granted`], unless the engine has run ahead.
    Unknown,
    /// The engine has named its own time, and no step.
    Named(Time),
    /// It was at [`Session::granted`].
    Granted,
    /// It was at [`Session::granted`], and all the outputs of that stamp have been given.
    AfterOutputs,
}

impl<Cause: Into<String>> From<Cause> for EngineError {
    fn from(cause: Cause) -> Self {
        Self { cause: cause.into(), when: When::Unknown }
    }
}

/// What the engine owes an answer to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Turn {
    /// It has not written a line yet, so it may still say `Hello`.
    #[default]
    Greeting,
    First,
    None,
    Collect,
    /// It has an `Advance` or a `Proceed`, and must not reach this stamp.
    Advance(Stamp),
    /// A basic engine has a grant. Its bag follows at once if it is complete.
    Grant {
        has_whole_bag: bool,
    },
    /// It has one input of several that are given singly.
    Input,
}

/// What an engine has offered in its `Hello`. A basic engine offers nothing.
#[derive(Clone, Copy, Debug, Default)]
struct Features {
    takes_bags: bool,
    runs_ahead: bool,
    /// It can count steps by granules, and so run ahead under one.
    counts_granules: bool,
    /// It stops running ahead before an event that is only a rounding later, and so may run ahead under a time unit.
    allows_units: bool,
    /// It hands the order of its inner messages over, for classic ties.
    hands_over: bool,
    /// It spells infinity and NaN as the protocol does, and keeps text with their letters apart from them.
    spells_floats: bool,
    /// It goes on to work of its own when the run has ended well, which may take any time.
    has_closing_code: bool,
}

/// A state machine that gives every engine the same face, whatever level of the protocol it speaks.
///
/// The wrapper federate asks for the halves of a step (`orders.rs`), and the session writes the lines for them. An engine
/// that takes bags gets one line for each. For a basic engine the session plays the step out: a grant, and then the
/// inputs one at a time. The engine's lines (`replies.rs`) are checked against the turn that it is in, and become
/// [`Report`]s.
#[derive(Debug, Default)]
pub struct Session {
    granule: Option<Granule>,
    ties: Ties,
    /// The limit of zero-delay steps, until the engine has been told it with its first leave to run ahead.
    untold_max_step: Option<Step>,
    features: Features,
    turn: Turn,
    /// The bytes that the outputs of this turn take in memory.
    turn_bytes: usize,
    /// The leave to run ahead that the federation gave for this turn.
    ahead: protocol::Ahead,
    /// The stamp of the latest grant or output. `None` before the first.
    at: Option<Stamp>,
    clock: Clock,
    /// The engine's next event: its stamp in the federation, and the time that the engine named.
    next: Stamp,
    next_own_time: Time,
    /// Whether the outputs at `at` have been given, or there are none to give.
    is_collected: bool,
    /// The inputs that are still to be given singly.
    waiting_inputs: VecDeque<Input>,
    /// The outputs that a basic engine gave outside a grant, which count for its next step.
    held_outputs: Vec<(usize, Json, Option<Json>)>,
    /// The `lookahead` of the latest request.
    lookahead: f64,
    ports: IndexSet<String, foldhash::fast::FixedState>,
    reports: VecDeque<Report>,
    lines: Vec<u8>,
    exchanges: u64,
    resignation: Option<Resignation>,
    remarks: Remarks,
}

impl Session {
    pub fn new(unit: TimeUnit, granule: Option<Granule>, ties: Ties, max_step: Step) -> Self {
        let untold_max_step = Some(max_step);
        Self {
            clock: Clock::new(unit),
            granule,
            ties,
            untold_max_step,
            next: Stamp::NEVER,
            next_own_time: Time::NEVER,
            ..Self::default()
        }
    }

    pub fn poll_report(&mut self) -> Option<Report> {
        self.reports.pop_front()
    }

    pub fn has_lines(&self) -> bool {
        !self.lines.is_empty()
    }

    pub fn drain_lines<T>(&mut self, write: impl FnOnce(&[u8]) -> T) -> T {
        let written = write(&self.lines);
        self.lines.clear();
        written
    }

    pub fn exchanges(&self) -> u64 {
        self.exchanges
    }

    pub fn resignation(&self) -> Option<Resignation> {
        self.resignation
    }

    pub fn has_closing_code(&self) -> bool {
        self.features.has_closing_code
    }

    pub fn take_remarks(&mut self) -> Remarks {
        std::mem::take(&mut self.remarks)
    }

    pub fn lookahead(&self) -> f64 {
        self.lookahead
    }

    pub fn port_name(&self, port: usize) -> &str {
        &self.ports[port]
    }

    pub fn owes_answer(&self) -> bool {
        self.turn != Turn::None
    }

    pub fn is_between_steps(&self) -> bool {
        !self.owes_answer() && !self.is_collected
    }

    pub fn has_started(&self) -> bool {
        !matches!(self.turn, Turn::Greeting | Turn::First)
    }

    /// Whether the engine may have gone on past [`Self::granted`] without a word.
    pub fn is_running_ahead(&self) -> bool {
        matches!(self.turn, Turn::Advance(bound) if bound > self.granted().next_step())
    }

    pub fn granted(&self) -> Stamp {
        self.at.unwrap_or_default()
    }

    /// The stamp of the engine's next event, or of the outputs that are held for its next step.
    pub fn next(&self) -> Stamp {
        if self.held_outputs.is_empty() { self.next } else { self.stamp_of(self.clock.now) }
    }

    /// Whether the engine has an event at `at` whose outputs it has not given.
    pub fn needs_collecting(&self, at: Stamp) -> bool {
        !self.is_collected && self.next() == at
    }

    pub fn is_imminent(&self, at: Stamp) -> bool {
        if self.is_collected { self.at == Some(at) } else { self.next() == at }
    }

    pub fn snap(&self, time: Time) -> Time {
        self.granule.map_or(time, |granule| granule.snap(time))
    }

    /// Starts the engine's clock at `origin`.
    pub fn begin_at(&mut self, origin: Time) {
        self.clock.origin = origin.seconds();
        self.next = self.stamp_of(self.next_own_time);
    }

    /// Moves an event at the first step to the second, so that inputs of that time come before it.
    pub fn give_way(&mut self) {
        self.next.step = self.next.step.max(Step::FIRST.next());
    }

    /// The stamp of an event at the engine's time `own`: the first step at that time which is still to come.
    fn stamp_of(&self, own: Time) -> Stamp {
        let stamp = Stamp::at(self.snap(self.clock.in_federation(own)));
        self.at.map_or(stamp, |at| stamp.max(at.next_step()))
    }

    /// The granules in a second, if the engine is to round its times to them as the federation does.
    fn granules(&self) -> Option<f64> {
        let has_our_clock = self.clock.origin == 0.0 && self.clock.unit.is_second();
        self.granule.filter(|_| self.features.counts_granules && has_our_clock)?.per_second()
    }

    /// Whether the stamps that the engine gives its own events are the federation's.
    fn knows_its_stamps(&self) -> bool {
        match self.granule {
            None => self.clock.unit.is_second() || self.features.allows_units,
            Some(_) => self.granules().is_some() && self.snap(self.clock.now) == self.granted().time,
        }
    }

    /// The stamp that an engine which runs ahead has given an event, with its own time.
    #[inline]
    fn claimed(&self, (own, step): (f64, u32)) -> Option<(Stamp, Time)> {
        let own = Time::new(own).filter(|_| self.knows_its_stamps())?;
        Some((Stamp { time: self.snap(self.clock.in_federation(own)), step: Step(step) }, own))
    }

    fn report_output(&mut self, port: usize, value: Json, types: Option<Json>) {
        let at = self.granted();
        self.ahead.lower_after_output(at.time.seconds());
        let bound = Stamp {
            time: self.ahead.time.and_then(Time::new).unwrap_or(Time::NEVER),
            step: Step(self.ahead.step),
        };
        let exact = self.clock.in_federation(self.clock.now);
        self.reports.push_back(Report::Output(Output { at, exact, port, value, types, bound }));
    }

    fn end_turn(&mut self) {
        (self.turn, self.is_collected) = (Turn::None, false);
        self.reports.push_back(Report::Requested);
    }
}
