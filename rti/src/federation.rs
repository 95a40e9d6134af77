//! What a wrapper needs from a federation.
//!
//! One step has two halves, which is what lets it fit real RTIs. A federate whose event is certain is told to
//! [`Grant::Collect`] and sends its outputs. Once every message of that stamp has arrived, it is told to
//! [`Grant::Advance`] with the whole bag, and then makes its next [`Request`].

use std::collections::HashSet;
use std::sync::Arc;

use devsbridge_fom::{ClassId, Message, Row};

use crate::{Stamp, Time};

/// A federate's place in the federation file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FederateId(pub usize);

impl FederateId {
    /// Any federate that is not in the file. Its messages come last in a bag.
    pub const FOREIGN: Self = Self(usize::MAX);
}

/// What a federate publishes and subscribes to.
#[derive(Clone, Debug, Default)]
pub struct Interests {
    pub name: String,
    /// The others do not wait for it to join.
    pub is_late: bool,
    pub publications: Vec<Row>,
    pub subscriptions: Vec<Row>,
    /// The subscribed classes and their subclasses.
    pub receives: Vec<ClassId>,
    /// The classes of links that lead from this federate back to itself with no delay.
    pub loopback: HashSet<ClassId>,
}

/// A bound on a federate's coming outputs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Promise {
    /// No output comes before this, whatever happens.
    pub floor: Stamp,
    /// No output comes before this unless an input causes it.
    pub quiet: Stamp,
    /// An input causes no output sooner than this many seconds.
    pub lookahead: f64,
}

impl Promise {
    #[inline]
    pub fn earliest_output(&self, first_input: Stamp) -> Stamp {
        self.floor.max(self.quiet.min(first_input.after(self.lookahead)))
    }

    /// An input at `at` ends the quiet time. What was promised for that very input still holds.
    #[inline]
    pub fn take_input(&mut self, at: Stamp) {
        (self.floor, self.quiet) = (self.earliest_output(at), at);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// The federate's own next event, or its next scripted input if that is earlier.
    pub next: Stamp,
    /// The time of that input, and its number among the scripted inputs of the whole federation.
    pub scripted: Option<(Time, usize)>,
    pub promise: Promise,
}

/// An interaction or an update on its way from one federate to others.
#[derive(Clone, Debug)]
pub struct Delivery {
    pub sender: FederateId,
    /// The sender's time before any granule applied.
    pub exact: Time,
    pub message: Arc<Message>,
    /// It is for those of the receiver's links that have this delay. The scheduler sets it.
    pub delay: Time,
}

impl Delivery {
    pub fn new(sender: FederateId, exact: Time, message: Message) -> Self {
        Self { sender, exact, message: Arc::new(message), delay: Time::ZERO }
    }

    /// Its time at the receiver, before any granule applies.
    #[inline]
    pub fn arrival(&self) -> Time {
        if self.delay == Time::ZERO { self.exact } else { self.exact.plus(self.delay) }
    }
}

/// How far a federate may run on by itself.
#[derive(Clone, Copy, Debug)]
pub struct Ahead {
    /// No input arrives before this, other than answers to the federate's own outputs.
    pub before: Stamp,
    /// The least seconds that such an answer takes. `None` where there can be none.
    pub feedback: Option<f64>,
}

#[derive(Debug)]
pub enum Grant {
    /// The federation was under way already. Start at this time, and make the first request again.
    Begin(Time),
    /// The requested event is certain. Send its outputs, then call [`Federation::collected`].
    Collect(Stamp),
    /// The bag is complete, and in order. Send outputs that are due and not yet sent, and make the transition.
    Advance { at: Stamp, bag: Vec<Delivery>, ahead: Option<Ahead> },
    /// With classic ties, one turn of a step. If `alone_before` is set, no message waits anywhere else, and no other
    /// federate has an event before that stamp.
    Proceed { at: Stamp, work: Work, alone_before: Option<Stamp> },
}

/// What a federate does in a turn with classic ties.
#[derive(Debug)]
pub enum Work {
    /// It makes its internal event.
    Fire,
    /// It takes its next scripted input.
    Scripted,
    Deliver(Delivery),
    /// It handles this many of the messages that it gave to [`Federation::queue_inner`].
    Resume(usize),
}

impl Grant {
    pub fn stamp(&self) -> Stamp {
        match *self {
            Self::Begin(_) => Stamp::START,
            Self::Collect(at) | Self::Advance { at, .. } | Self::Proceed { at, .. } => at,
        }
    }
}

/// The messages that a fixed step has delayed, and the most seconds by which it did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shifts {
    pub count: u64,
    pub most: f64,
}

/// What the wrapper lets the federation grant just now.
#[derive(Clone, Copy, Debug)]
pub struct GrantLimit {
    /// Nothing at or after this is granted.
    pub before: Stamp,
    /// Results are piling up, so only the federate that is furthest behind should go on.
    pub is_congested: bool,
}

/// Why a federation cannot go on, with the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);

/// Time management and delivery for the federates of this process.
pub trait Federation {
    /// Ends a federate's turn. A federate that is waiting may replace its request with an earlier one.
    fn request(&mut self, federate: FederateId, request: Request) -> Result<(), Error>;

    /// Notes that a federate has come to `at` and gives an output there, whether or not it is sent. The output
    /// may have lowered the `bound` up to which it runs ahead.
    fn reached(&mut self, _federate: FederateId, _at: Stamp, _bound: Stamp) {}

    /// Sends an interaction, or an update of an object, to the federates that subscribe to its class.
    fn send(&mut self, at: Stamp, delivery: Delivery) -> Result<(), Error>;

    /// With classic ties, keeps places in the queue for messages that stay inside a federate.
    fn queue_inner(&mut self, _federate: FederateId, _count: usize) {}

    /// Ends the turn of a federate that was given [`Grant::Collect`].
    fn collected(&mut self, _federate: FederateId) -> Result<(), Error> {
        Ok(())
    }

    /// The next grant that can be given without waiting.
    fn poll(&mut self, limit: GrantLimit) -> Result<Option<(FederateId, Grant)>, Error>;

    /// All outputs before this stamp have been given, and at it those of the federates before this one.
    fn settled(&self) -> (Stamp, FederateId);

    /// The earliest stamp at which some federate here still has work. [`Stamp::NEVER`] once all are idle.
    fn frontier(&self) -> Stamp;

    fn shifts(&self) -> Shifts {
        Shifts::default()
    }

    /// Learns that a model has ended the run for all, so that it holds only the stamps before `end`.
    fn end_early(&mut self, _end: Stamp) {}

    /// The time at which the federates here start. It is `None` until the others have been met.
    fn origin(&self) -> Option<Time> {
        Some(Time::ZERO)
    }

    /// Whom the federates here are waiting for elsewhere, as a clause for the user.
    fn awaited_elsewhere(&self) -> Option<String> {
        None
    }

    /// Whether inputs may come that the trace of this process cannot tell.
    fn has_inputs_from_elsewhere(&self) -> bool {
        false
    }

    /// Ends all membership, within a bounded time. A failure is passed on to federates elsewhere.
    fn leave(&mut self, _failure: Option<&str>) {}
}
