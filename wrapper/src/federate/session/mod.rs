//! The wrapper's side of the pipe protocol, as a state machine with no I/O.
//!
//! It offers the two halves of a step, `collect` and `advance`, at both levels of the protocol. For a basic
//! engine it plays them out: a grant, then the inputs one at a time, holding outputs for the next step.

mod classic;
mod replies;

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use devsbridge_fom::Json;
use devsbridge_rti::{Ahead, Granule, Stamp, Time};
use devsbridge_shim::protocol::{self, Order, OrderKind, usual};

use crate::plan::{Ports, Ties};
pub use classic::Task;

pub type Input = (Arc<str>, Json);

#[derive(Debug)]
pub struct Output {
    pub at: Stamp,
    /// The engine's own time, before any granule applied.
    pub exact: Time,
    pub port: String,
    pub value: Json,
}

/// What the engine has made known, in order.
#[derive(Debug)]
pub enum Heard {
    Hello(Box<Ports>),
    Output(Output),
    Collected,
    /// With classic ties, this many messages inside the engine have joined the queue.
    Queued(usize),
    /// The turn is over, and [`Session::next`] holds.
    Requested,
}

/// A breach of the protocol, or a model's own error.
#[derive(Debug)]
pub struct Breach {
    pub cause: String,
    /// Where the engine knows better than the wrapper when it happened.
    pub time: Option<Time>,
}

impl<S: Into<String>> From<S> for Breach {
    fn from(cause: S) -> Self {
        Self { cause: cause.into(), time: None }
    }
}

/// What the engine owes an answer to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Turn {
    Greeting,
    First,
    None,
    Collect,
    /// With the stamp that it must not reach.
    Advance(Stamp),
    Grant {
        then_advance: bool,
    },
    Input,
}

#[derive(Debug)]
pub struct Session {
    granule: Option<Granule>,
    ties: Ties,
    /// Whether the engine offers `classic`, and so hands over the order of its inner messages.
    hands_over: bool,
    takes_bags: bool,
    runs_ahead: bool,
    turn: Turn,
    turn_bytes: usize,
    /// The stamp of the latest grant or output. `None` before the first.
    at: Option<Stamp>,
    /// The federation time at which the engine's clock shows 0. It is later than 0 only for a late joiner.
    origin: f64,
    /// The engine's own time.
    now: Time,
    /// The engine's request, as a stamp and as it was made.
    requested: (Stamp, Time),
    collected: bool,
    unfed: VecDeque<Input>,
    held: Vec<(String, Json)>,
    pub lookahead: f64,
    pub quiet_until: Time,
    pub heard: VecDeque<Heard>,
    /// Lines for the engine.
    pub outgoing: Vec<u8>,
    pub exchanges: u64,
}

impl Session {
    pub fn new(granule: Option<Granule>, ties: Ties) -> Self {
        Self {
            granule,
            ties,
            hands_over: false,
            takes_bags: false,
            runs_ahead: false,
            turn: Turn::Greeting,
            turn_bytes: 0,
            at: None,
            origin: 0.0,
            now: Time::ZERO,
            requested: (Stamp::NEVER, Time::NEVER),
            collected: false,
            unfed: VecDeque::new(),
            held: Vec::new(),
            lookahead: 0.0,
            quiet_until: Time::ZERO,
            heard: VecDeque::new(),
            outgoing: Vec::new(),
            exchanges: 0,
        }
    }

    pub fn owes_answer(&self) -> bool {
        self.turn != Turn::None
    }

    pub fn is_between_steps(&self) -> bool {
        !self.owes_answer() && !self.collected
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

    /// The stamp of the next event, or of outputs that are held for it.
    pub fn next(&self) -> Stamp {
        if self.held.is_empty() { self.requested.0 } else { self.stamp_of(self.now) }
    }

    pub fn needs_collecting(&self, at: Stamp) -> bool {
        !self.collected && self.next() == at
    }

    pub fn is_due(&self, at: Stamp) -> bool {
        if self.collected { self.at == Some(at) } else { self.next() == at }
    }

    pub fn snap(&self, time: Time) -> Time {
        self.granule.map_or(time, |granule| granule.snap(time))
    }

    /// Starts the engine's clock at `origin`.
    pub fn begin_at(&mut self, origin: Time) {
        self.origin = origin.seconds();
        self.requested.0 = self.stamp_of(self.requested.1);
    }

    /// Moves an event at step 0 to step 1, so that inputs of that time come before it.
    pub fn give_way(&mut self) {
        self.requested.0.step = self.requested.0.step.max(1);
    }

    fn federation_time(&self, own: Time) -> Time {
        Time::new(own.seconds() + self.origin).unwrap_or(own)
    }

    fn stamp_of(&self, time: Time) -> Stamp {
        let stamp = Stamp::at(self.snap(self.federation_time(time)));
        self.at.map_or(stamp, |at| stamp.max(at.next_step()))
    }

    fn order(&mut self, turn: Turn, order: &Order) {
        protocol::write_line(&mut self.outgoing, order);
        self.begin(turn);
    }

    fn begin(&mut self, turn: Turn) {
        (self.turn, self.turn_bytes) = (turn, 0);
        self.exchanges += 1;
    }

    pub fn dismiss(&mut self) {
        protocol::write_line(&mut self.outgoing, &Order::default());
    }

    /// Asks for the outputs of the event at `at`, which must be [`Self::next`].
    pub fn collect(&mut self, at: Stamp) {
        if self.takes_bags {
            (self.at, self.now, self.collected) = (Some(at), self.requested.1, true);
            let order = Order {
                kind: OrderKind::Collect,
                time: Some(self.now.seconds()),
                step: Some(at.step),
                ..Order::default()
            };
            self.order(Turn::Collect, &order);
        } else if !self.grant(at, false) {
            self.heard.push_back(Heard::Collected);
        }
    }

    /// Makes the transition at `at`. `exact` is the time that the inputs carried.
    pub fn advance(&mut self, at: Stamp, exact: Time, bag: Vec<Input>, ahead: Option<Ahead>) {
        let (due, exact) = (self.is_due(at), Time::new(exact.seconds() - self.origin).unwrap_or_default());
        if !self.takes_bags {
            self.unfed = bag.into();
            if !due {
                self.now = self.now.max(exact);
            }
            if !(self.needs_collecting(at) && self.grant(at, true)) {
                self.at = Some(at);
                self.feed();
            }
            return;
        }
        self.now = if due { self.requested.1 } else { self.now.max(exact) };
        self.at = Some(at);
        // Engines count steps by their own times, which under a granule are not the federation's.
        let ahead =
            ahead.filter(|ahead| self.runs_ahead && self.granule.is_none() && ahead.before > at.next_step());
        let inputs = bag.iter().map(|(port, value)| (&**port, &**value));
        usual::write_advance(
            &mut self.outgoing,
            (self.now.seconds(), at.step),
            due,
            inputs,
            ahead.map(leave),
        );
        self.collected |= !due;
        self.begin(Turn::Advance(ahead.map_or(at.next_step(), |ahead| ahead.before)));
    }

    /// Releases a basic engine's held outputs, and grants its request if that is due too.
    fn grant(&mut self, at: Stamp, then_advance: bool) -> bool {
        let exact = self.federation_time(self.now);
        self.heard.extend(
            self.held.drain(..).map(|(port, value)| Heard::Output(Output { at, exact, port, value })),
        );
        (self.at, self.collected) = (Some(at), true);
        if self.requested.0 == at {
            self.now = self.requested.1;
            let order = Order {
                kind: OrderKind::TimeAdvanceGrant,
                time: Some(self.now.seconds()),
                ..Order::default()
            };
            self.order(Turn::Grant { then_advance }, &order);
        }
        self.requested.0 == at
    }

    fn feed(&mut self) {
        match self.unfed.pop_front() {
            Some((port, value)) if self.takes_bags => {
                let (stamp, input) = ((self.now.seconds(), self.granted().step), [(&*port, &*value)]);
                usual::write_advance(&mut self.outgoing, stamp, false, input.into_iter(), None);
                self.begin(Turn::Input);
            }
            Some((port, value)) => {
                let (time, port) = (Some(self.now.seconds()), Some(Cow::Borrowed(&*port)));
                let turn_bytes = self.turn_bytes;
                self.order(
                    Turn::Input,
                    &Order {
                        kind: OrderKind::NewEventArrived,
                        time,
                        port,
                        value: Some(&value),
                        ..Order::default()
                    },
                );
                self.turn_bytes = turn_bytes;
            }
            None => self.end_turn(),
        }
    }

    fn end_turn(&mut self) {
        (self.turn, self.collected) = (Turn::None, false);
        self.heard.push_back(Heard::Requested);
    }
}

fn leave(Ahead { before, feedback }: Ahead) -> protocol::Ahead {
    protocol::Ahead {
        time: (before != Stamp::NEVER).then(|| before.time.seconds()),
        step: before.step,
        feedback,
    }
}
