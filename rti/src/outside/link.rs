//! A gateway's connection to an RTI. It runs in a thread of its own, because RTIs block, and it schedules nothing.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use devsbridge_fom::Message;
use serde::{Deserialize, Serialize};

use super::execution::quoted;
use super::packing::{Moment, Units};
use crate::{Error, FederateId, Stamp};

pub const TOO_LATE: &str = "the federation has come to its end already; join it earlier";
pub const STOPPED: &str = "the run was stopped";

/// What our own messages carry besides their members.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Tag {
    /// The sender's place in the federation file.
    pub place: usize,
    /// Counts the gateway's messages, because RTIs deliver those of one stamp in any order.
    pub sequence: u64,
    pub exact: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quiet: Option<Promise>,
}

/// A group's promise: after the stamp of this message it sends nothing before `until`, unless it gets an input at or
/// after `heard`. Each stamp is a time and a step, and `None` is never.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Promise {
    /// The number of federates in the group.
    pub members: usize,
    pub heard: Option<(f64, u32)>,
    pub until: Option<(f64, u32)>,
}

impl Promise {
    pub fn pair(stamp: Stamp) -> Option<(f64, u32)> {
        (stamp != Stamp::NEVER).then(|| (stamp.time.seconds(), stamp.step.0))
    }

    pub fn stamp(pair: Option<(f64, u32)>) -> Stamp {
        pair.map_or(Stamp::NEVER, |(time, step)| Stamp {
            time: crate::Time::new(time).unwrap_or_default(),
            step: crate::Step(step),
        })
    }
}

pub struct Departure {
    pub time: Moment,
    pub tag: Tag,
    pub message: Arc<Message>,
}

#[derive(Clone, Debug)]
pub enum Sender {
    Ours(Tag),
    /// By its name, which is empty where the RTI does not tell it.
    Foreign(String),
}

pub struct Arrival {
    /// The RTI's stamp on it. A message in receive order has none.
    pub time: Option<Moment>,
    pub sender: Sender,
    /// The one member that it is addressed to, where the RTI has addresses.
    pub to: Option<FederateId>,
    pub message: Message,
}

/// How far to advance.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub time: Units,
    /// Whether the group has work at this very time, and would like to stamp its answers with it.
    pub is_imminent: bool,
}

/// One gateway's connection to an RTI.
pub trait Link: Send {
    /// Joins, waits for the others, and gives the time at which the group starts.
    fn start(&mut self) -> Result<Units, Error>;

    /// Sends with the departure's stamp, or with the first that the RTI still allows.
    fn send(&mut self, departure: &Departure) -> Result<(), Error>;

    /// Advances to the goal, or to an earlier message, and gives a time up to which every message has arrived.
    fn advance(&mut self, goal: Goal, arrivals: &mut Vec<Arrival>) -> Result<Units, Error>;

    /// Called while the group is at work, and gives what has come in receive order.
    fn attend(&mut self, arrivals: &mut Vec<Arrival>) -> Result<(), Error>;

    /// Resigns at the end of the run, and makes sure that the others got there too.
    fn finish(&mut self) -> Result<(), Error>;

    /// Leaves because of a failure, and tells the others.
    fn abandon(&mut self, cause: &str);
}

/// What a gateway asks of its link.
pub enum Order {
    Start,
    /// Send these, and then advance. It is one order, because each wakes the link's thread.
    Proceed(Vec<Departure>, Option<Goal>),
    /// Send these, advance to this horizon, and resign.
    Finish(Vec<Departure>, Units),
}

pub enum Report {
    Started(Units),
    /// What has arrived, with the time that is now closed if this answers an advance.
    Arrived(Vec<Arrival>, Option<Units>),
    /// Whom the link would be waiting for, as a clause for the user.
    Awaits(String),
    Warning(String),
    Failed(Error),
    /// The link's last report, with whether it came to the end of the run.
    Left(bool),
}

impl Report {
    /// An RTI does not tell who holds time, but it can only be one of these.
    pub fn holders(names: &[impl AsRef<str>]) -> Self {
        Self::Awaits(match names.len() {
            0 => "a federate that is not in `wait_for` may hold time".into(),
            1 => format!("time is held by {}", quoted(names)),
            _ => format!("time is held by one of {}", quoted(names)),
        })
    }
}

/// Passes a report to the gateway, and wakes the host.
pub type Reporter = Arc<dyn Fn(Report) + Send + Sync>;

/// Carries out a gateway's orders. Between them, the RTI is attended to after each `pause`.
pub fn serve(
    link: &mut dyn Link,
    orders: &Receiver<Order>,
    report: &Reporter,
    pause: Duration,
) -> Result<(), Error> {
    let mut has_started = false;
    loop {
        let mut arrivals = Vec::new();
        match orders.recv_timeout(pause) {
            Ok(Order::Start) => {
                report(Report::Started(link.start()?));
                has_started = true;
            }
            Ok(Order::Proceed(departures, goal)) => {
                departures.iter().try_for_each(|departure| link.send(departure))?;
                if let Some(goal) = goal {
                    let closed = link.advance(goal, &mut arrivals)?;
                    report(Report::Arrived(arrivals, Some(closed)));
                }
            }
            Ok(Order::Finish(departures, horizon)) => {
                departures.iter().try_for_each(|departure| link.send(departure))?;
                // What arrives now lies past the end of the run.
                while link.advance(Goal { time: horizon, is_imminent: false }, &mut arrivals)? < horizon {
                    arrivals.clear();
                }
                return link.finish();
            }
            Err(RecvTimeoutError::Timeout) if !has_started => {}
            Err(RecvTimeoutError::Timeout) => {
                link.attend(&mut arrivals)?;
                if !arrivals.is_empty() {
                    report(Report::Arrived(arrivals, None));
                }
            }
            Err(RecvTimeoutError::Disconnected) => return Err(Error(STOPPED.into())),
        }
    }
}
