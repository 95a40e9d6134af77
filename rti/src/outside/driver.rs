//! One federate's time management on an outside RTI. It runs in a thread of its own, because RTIs block.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};
use devsbridge_fom::Message;
use serde::{Deserialize, Serialize};

use super::packing::{Packing, Units};
use crate::{Delivery, Error, FederateId, Grant, Stamp, Time};

/// While an engine is at work, its RTI is attended to this often.
const BETWEEN_ATTENDING: Duration = Duration::from_millis(200);

pub const TOO_LATE: &str = "the federation has come to its end already; join it earlier";

/// What our own messages carry besides their members.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Tag {
    /// The sender's place in the federation file.
    pub place: usize,
    /// Counts the sender's messages, because RTIs deliver those of one stamp in any order.
    pub sequence: u64,
    pub exact: f64,
}

pub struct Arrival {
    /// The RTI's stamp on it. A message in receive order has none.
    pub time: Option<Units>,
    pub tag: Option<Tag>,
    pub message: Message,
}

/// One federate's connection to an RTI.
pub trait Link: Send {
    /// Joins, waits for the others, and gives the time at which this federate starts.
    fn start(&mut self) -> Result<Units, Error>;

    fn send(&mut self, time: Units, tag: Tag, message: &Message) -> Result<(), Error>;

    /// Advances to `target`, or to an earlier message, and gives a time up to which every message has arrived.
    fn advance(&mut self, target: Units, arrivals: &mut Vec<Arrival>) -> Result<Units, Error>;

    /// Called now and then while the engine is at work.
    fn attend(&mut self) -> Result<(), Error>;

    /// Resigns at the end of the run, and makes sure that the others got there too.
    fn finish(&mut self) -> Result<(), Error>;

    /// Leaves because of a failure, and tells the others.
    fn abandon(&mut self, cause: &str);
}

/// What a federate did in its turn. It is sent in one piece, because each message wakes the driver's thread.
pub struct Turn {
    pub outputs: Vec<(Stamp, Delivery)>,
    /// The stamp that it requests. It is [`Stamp::NEVER`] if it is idle, or if it was only asked for its outputs.
    pub next: Stamp,
}

pub enum Report {
    /// A grant, and a stamp before which every federate has given all its outputs.
    Grant(Grant, Stamp),
    /// The fixed step has delayed a message by this many seconds.
    Shifted(f64),
    Failed(Error),
    /// The driver's last report, with whether it came to the end of the run.
    Left(bool),
}

/// Turns one federate's requests into advances of the RTI's time, and the RTI's grants into ours.
///
/// It takes the earlier of the federate's next event and its first waiting input. For an event it advances to where the
/// outputs are due, and has them collected. It then advances to where the bag of that stamp is complete, and grants the
/// transition. An input that arrives on the way may change the earliest stamp, so it chooses anew after each advance.
pub struct Driver {
    pub link: Box<dyn Link>,
    pub packing: Packing,
    pub until: Time,
    /// The longest advance, for a federate that must look out for messages in receive order.
    pub stride: Option<Units>,
    pub turns: Receiver<Turn>,
    pub report: Box<dyn Fn(Report) + Send>,
}

#[derive(Default)]
struct Progress {
    now: Units,
    sequence: u64,
    /// The first stamp whose bag has not been handed over.
    open: Stamp,
    inbox: BTreeMap<Stamp, Vec<(u64, Delivery)>>,
}

impl Driver {
    /// Gives the cause if the run did not come to its end.
    pub fn run(&mut self) -> Result<(), Error> {
        let mut progress = Progress::default();
        let mut next = self.take_turn(&mut progress)?;
        progress.now = self.link.start()?;
        let horizon = self.packing.horizon(self.until);
        if self.packing.is_at_the_end(progress.now, self.until) {
            return Err(Error(TOO_LATE.into()));
        }
        if progress.now > 0 {
            progress.open = self.packing.first_open(progress.now);
            (self.report)(Report::Grant(Grant::Begin(progress.open.time), Stamp::START));
            next = self.take_turn(&mut progress)?;
        }
        let mut collected = false;
        loop {
            let at = progress.inbox.keys().next().map_or(next, |&first| first.min(next));
            let must_collect = at == next && !collected;
            let goal = match at < Stamp::beyond(self.until) {
                true if must_collect => self.packing.due(at)?,
                true => self.packing.closed(at)?,
                false if progress.now >= horizon => return self.link.finish(),
                false => horizon,
            };
            if progress.now > goal && at < Stamp::beyond(self.until) && self.packing.grid.is_none() {
                let granted = self.packing.seconds(progress.now);
                return Err(Error(format!(
                    "the RTI delivered an input in the past: one for {at} with its grant of time {granted}"
                )));
            }
            if progress.now < goal {
                self.advance(goal, &mut progress)?;
                continue;
            }
            let settled = match self.packing.grid {
                Some(_) => self.packing.first_open(goal),
                None => {
                    if must_collect {
                        at
                    } else {
                        at.next_step()
                    }
                }
            };
            let grant = if must_collect {
                Grant::Collect(at)
            } else {
                Grant::Advance { at, bag: progress.take_bag(at), ahead: None }
            };
            (self.report)(Report::Grant(grant, settled));
            let requested = self.take_turn(&mut progress)?;
            (collected, next) = (must_collect, if must_collect { next } else { requested });
        }
    }

    /// Waits for the end of the federate's turn, sends its outputs, and gives its request.
    fn take_turn(&mut self, progress: &mut Progress) -> Result<Stamp, Error> {
        let Turn { outputs, next } = loop {
            match self.turns.recv_timeout(BETWEEN_ATTENDING) {
                Ok(turn) => break turn,
                Err(RecvTimeoutError::Timeout) => self.link.attend()?,
                Err(RecvTimeoutError::Disconnected) => return Err(Error("the run was stopped".into())),
            }
        };
        for (at, Delivery { sender, exact, message }) in outputs {
            let (time, mut exact) = (self.packing.sent(at)?, exact.seconds());
            if self.packing.grid.is_some() {
                (self.report)(Report::Shifted(self.packing.seconds(time) - exact));
                exact = self.packing.seconds(time);
            }
            progress.sequence += 1;
            self.link.send(time, Tag { place: sender.0, sequence: progress.sequence, exact }, &message)?;
        }
        Ok(next)
    }

    fn advance(&mut self, goal: Units, progress: &mut Progress) -> Result<(), Error> {
        let (before, mut arrivals) = (progress.now, Vec::new());
        let target =
            self.packing.grid.or(self.stride).map_or(goal, |stride| goal.min((before / stride + 1) * stride));
        progress.now = self.link.advance(target, &mut arrivals)?;
        let seconds = |units| self.packing.seconds(units);
        if progress.now < before || progress.now > target {
            let (asked, granted) = (seconds(target), seconds(progress.now));
            return Err(Error(format!(
                "the RTI granted time {granted} to a request from {} for {asked}; its time management cannot be trusted",
                seconds(before)
            )));
        }
        for Arrival { time, tag, message } in arrivals {
            let stamped = time.map(|time| self.packing.arrival(time, tag.is_some()));
            // A foreign federate that answers at the very time of a grant means the next step.
            let is_late = time.is_some_and(|time| time < before)
                || (tag.is_some() && stamped.is_some_and(|at| at < progress.open));
            if let Some(at) = stamped.filter(|_| is_late) {
                let remedy = "its time management is at fault; try `fixed_step`, or another RTI";
                return Err(Error(format!(
                    "the RTI delivered an input in the past: one for {at} after it had granted time {}; {remedy}",
                    seconds(before)
                )));
            }
            let at = stamped.unwrap_or_else(|| self.packing.arrival(progress.now, false)).max(progress.open);
            if time.is_none()
                && at >= Stamp::beyond(self.until).min(self.packing.first_open(Packing::FOREVER / 2))
            {
                log::warn!(
                    "a message in receive order came when time had run to the end, and is lost; set `until`, and a smaller `receive_order_step`"
                );
                continue;
            }
            let mut exact =
                tag.map(|tag| tag.exact).or(time.map(seconds)).and_then(Time::new).unwrap_or(at.time);
            if self.packing.grid.is_some() && exact < at.time {
                (self.report)(Report::Shifted(
                    at.time.seconds() - std::mem::replace(&mut exact, at.time).seconds(),
                ));
            }
            let sender = tag.map_or(FederateId::FOREIGN, |tag| FederateId(tag.place));
            progress.inbox.entry(at).or_default().push((
                tag.map_or(0, |tag| tag.sequence),
                Delivery { sender, exact, message: Arc::new(message) },
            ));
        }
        Ok(())
    }
}

impl Progress {
    fn take_bag(&mut self, at: Stamp) -> Vec<Delivery> {
        self.open = at.next_step();
        let mut bag = self.inbox.remove(&at).unwrap_or_default();
        bag.sort_by_key(|(sequence, delivery)| (delivery.sender, *sequence));
        // An RTI may deliver the reliable and the best-effort attributes of one update apart.
        bag.dedup_by(|(sequence, part), (first_sequence, first)| {
            let is_a_part = part.sender != FederateId::FOREIGN
                && (*sequence, part.sender) == (*first_sequence, first.sender);
            if is_a_part {
                Arc::make_mut(&mut first.message).members.extend(part.message.members.iter().cloned());
            }
            is_a_part
        });
        bag.into_iter().map(|(_, delivery)| delivery).collect()
    }
}
