//! The wrapper's side of the pipe protocol, as a state machine with no I/O.
//!
//! It offers the two halves of a step, `collect` and `advance`, at both levels of the protocol. For a basic
//! engine it plays them out: a grant, then the inputs one at a time, holding outputs for the next step.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use devsbridge_fom::Json;
use devsbridge_rti::{Ahead, Granule, Stamp, Time};
use devsbridge_shim::protocol::{self, Order, OrderKind, Reply, ReplyKind, usual};
use devsbridge_text::excerpt;
use serde_json::value::RawValue;

use crate::plan::Ports;

/// An engine that never ends its turn must not fill the memory. Each output counts its line and its record.
const MAX_TURN_BYTES: usize = 256 << 20;
const RECORD_BYTES: usize = 200;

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
    pub fn new(granule: Option<Granule>) -> Self {
        Self {
            granule,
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
        let leave = ahead.map(|Ahead { before, feedback }| protocol::Ahead {
            time: (before != Stamp::NEVER).then(|| before.time.seconds()),
            step: before.step,
            feedback,
        });
        let inputs = bag.iter().map(|(port, value)| (&**port, &**value));
        usual::write_advance(&mut self.outgoing, (self.now.seconds(), at.step), due, inputs, leave);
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

    /// Takes one line from the engine.
    pub fn hear(&mut self, line: &[u8]) -> Result<(), Breach> {
        let shown = || excerpt(String::from_utf8_lossy(&line[..line.len().min(1000)]).trim());
        let garbage = |cause: &dyn std::fmt::Display| {
            Breach::from(format!(
                "it wrote `{}`, which is not a message of the pipe protocol: {}",
                shown(),
                excerpt(&cause.to_string())
            ))
        };
        match line.trim_ascii_start().first() {
            None => return Ok(()),
            Some(b'{') => {}
            Some(_) => return Err(garbage(&"each line is one JSON object")),
        }
        let reply = usual::read_reply(line)
            .map_or_else(|| serde_json::from_slice(line), Ok)
            .map_err(|error| garbage(&error))?;
        let is_first = self.turn == Turn::Greeting;
        if is_first {
            self.turn = Turn::First;
        }
        match (reply.kind, self.turn) {
            (ReplyKind::Error, _) => Err(Breach {
                cause: reply.message.unwrap_or_else(|| "its model failed".into()),
                time: reply.time.and_then(Time::new),
            }),
            (ReplyKind::Hello, _) if is_first => {
                let offers = |feature| reply.features.iter().flatten().any(|offered| offered == feature);
                (self.takes_bags, self.runs_ahead) = (offers(protocol::BAGS), offers(protocol::RUN_AHEAD));
                self.heard.push_back(Heard::Hello(Box::new(
                    devsbridge_shim::Ports { inputs: reply.inputs, outputs: reply.outputs }.into(),
                )));
                Ok(())
            }
            (ReplyKind::Collected, Turn::Collect) => {
                self.turn = Turn::None;
                self.heard.push_back(Heard::Collected);
                Ok(())
            }
            (ReplyKind::OutputAvailable, turn) if turn != Turn::None => {
                let (port, value) = reply
                    .port
                    .clone()
                    .zip(reply.value)
                    .ok_or_else(|| garbage(&"an output needs a \"port\" and a \"value\""))?;
                self.turn_bytes += line.len() + RECORD_BYTES;
                self.output(&reply, port.into_owned(), value)
            }
            (ReplyKind::TimeAdvanceRequest | ReplyKind::Done, turn)
                if turn != Turn::None && turn != Turn::Collect =>
            {
                let time = if reply.kind == ReplyKind::Done { Some(f64::INFINITY) } else { reply.time };
                self.request(
                    &reply,
                    time.ok_or_else(|| {
                        garbage(&"a request needs a \"time\"; with no next event, send Done")
                    })?,
                )
            }
            _ => {
                Err(format!("it wrote `{}` out of turn; see docs/protocol.md for whose turn it is", shown())
                    .into())
            }
        }
    }

    fn output(&mut self, reply: &Reply, port: String, value: &RawValue) -> Result<(), Breach> {
        if self.turn_bytes > MAX_TURN_BYTES {
            return Err(format!(
                "its outputs in one turn, last on port `{}`, pass the limit of {} MB",
                excerpt(&port),
                MAX_TURN_BYTES >> 20
            )
            .into());
        }
        let (value, granted) = (devsbridge_fom::one_line(value), self.granted());
        match self.turn {
            Turn::Advance(bound) => {
                let claimed =
                    reply.time.and_then(Time::new).zip(reply.step).filter(|_| self.granule.is_none());
                let at = claimed.map_or(granted, |(time, step)| Stamp { time, step });
                if at < granted || at >= bound || (at == granted && self.collected) {
                    return Err(format!(
                        "it gave an output on port `{}` for {at}, for which it has no grant",
                        excerpt(&port)
                    )
                    .into());
                }
                if at > granted {
                    (self.at, self.now, self.collected) = (Some(at), at.time, false);
                }
            }
            Turn::Collect | Turn::Grant { .. } => {}
            _ if self.takes_bags => {
                return Err(format!("it gave an output on port `{}` before any grant", excerpt(&port)).into());
            }
            _ => {
                self.held.push((port, value));
                return Ok(());
            }
        }
        self.heard.push_back(Heard::Output(Output {
            at: self.granted(),
            exact: self.federation_time(self.now),
            port,
            value,
        }));
        Ok(())
    }

    fn request(&mut self, reply: &Reply, seconds: f64) -> Result<(), Breach> {
        let time = Time::new(seconds).filter(|&time| time >= self.now).ok_or_else(|| {
            format!("it asked for time {seconds}, which is in the past; a request gives the time of the next event, not the delay to it")
        })?;
        let mut stamp = self.stamp_of(time);
        // An engine that ran on by itself knows how many steps it took.
        if self.takes_bags && stamp != Stamp::NEVER {
            stamp.step = stamp.step.max(reply.step.unwrap_or(0));
        }
        self.requested = (stamp, time);
        self.lookahead = reply.lookahead.unwrap_or(0.0).max(0.0);
        self.quiet_until = reply
            .quiet_until
            .and_then(Time::new)
            .map_or(Time::ZERO, |time| self.snap(self.federation_time(time)));
        match self.turn {
            Turn::Grant { then_advance: false } => {
                self.turn = Turn::None;
                self.heard.push_back(Heard::Collected);
            }
            Turn::Grant { .. } | Turn::Input => self.feed(),
            _ => self.end_turn(),
        }
        Ok(())
    }
}
