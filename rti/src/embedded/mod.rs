//! The federation for one machine: a conservative scheduler with no I/O and no clock.
//!
//! Each federate has an earliest stamp at which it could still give an output, from its own next event, its
//! waiting inputs and its lookahead. Carried along the links, those give each federate the first stamp at which
//! an input could still reach it. Work before that stamp is safe and is granted whole, with leave to run on to
//! it. An event exactly at that stamp is certain but its bag is not, so only its outputs are collected.
//!
//! This cannot deadlock. At the least stamp every due federate can be collected, and after that nobody can send
//! at it any more. Idle federates are in none of the ordered sets, so a grant costs what is active.

mod classic;
mod delays;
mod routing;

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    Ahead, Delivery, Error, FederateId, Federation, Gate, Grant, Interests, Promise, Request, Stamp,
};
pub use classic::Classic;
use delays::{Delay, Delays};
use routing::Routing;

/// Grants are sought among this many of the earliest federates. The first always gets one in the end.
const CANDIDATES: usize = 8;
/// A bound is taken from this many of the earliest senders, and the rest are assumed to be linked directly.
const SENDERS: usize = 64;
const CONGESTION_MESSAGES: usize = 16_384;

#[derive(Debug, Default)]
struct Member {
    /// The stamp of the grant that it is working on. It starts out working on its first request.
    working: Option<Stamp>,
    /// Its own next event.
    next: Stamp,
    /// Whether that event's outputs have been sent.
    collected: bool,
    promise: Promise,
    inbox: BTreeMap<Stamp, Vec<Delivery>>,
    /// It has been told that no input arrives before this.
    assured: Stamp,
    feedback: Option<f64>,
    keys: Keys,
}

/// Where a member stands in the ordered sets.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Keys {
    /// Its earliest work, and whether that needs a complete bag to begin.
    ready: (Stamp, bool),
    earliest_output: Stamp,
    /// The same without trust in promises.
    unsettled: Stamp,
}

impl Default for Keys {
    fn default() -> Self {
        Self { ready: (Stamp::NEVER, true), earliest_output: Stamp::NEVER, unsettled: Stamp::NEVER }
    }
}

impl Member {
    fn first_input(&self) -> Stamp {
        self.inbox.first_key_value().map_or(Stamp::NEVER, |(&stamp, _)| stamp)
    }

    fn keys(&self) -> Keys {
        let (input, own_output) =
            (self.first_input(), if self.collected { self.next.next_step() } else { self.next });
        let unsettled = own_output.min(input.next_step());
        let ready = match self.working {
            Some(_) => (Stamp::NEVER, true),
            None => (self.next.min(input), self.collected || input < self.next),
        };
        Keys { ready, earliest_output: unsettled.max(self.promise.earliest_output(input)), unsettled }
    }
}

#[derive(Debug)]
pub struct Embedded {
    members: Vec<Member>,
    routing: Routing,
    delays: Delays,
    ready: BTreeSet<((Stamp, bool), usize)>,
    senders: BTreeSet<(Stamp, usize)>,
    unsettled: BTreeSet<(Stamp, usize)>,
    working: usize,
    undelivered: usize,
}

fn refile<K: Ord + Copy>(set: &mut BTreeSet<(K, usize)>, member: usize, old: K, new: K, absent: K) {
    if old != new {
        set.remove(&(old, member));
        set.extend((new != absent).then_some((new, member)));
    }
}

impl Embedded {
    pub fn new(federates: &[Interests]) -> Self {
        let routing = Routing::new(federates);
        let mut senders = vec![Vec::new(); federates.len()];
        for (index, federate) in federates.iter().enumerate() {
            let reached: BTreeSet<_> =
                federate.publications.iter().flat_map(|row| routing.receivers(row.class)).collect();
            reached
                .into_iter()
                .filter(|&&receiver| receiver != index)
                .for_each(|&receiver| senders[receiver].push(index));
        }
        let member = |_| Member { working: Some(Stamp::START), ..Member::default() };
        let mut embedded = Self {
            members: federates.iter().map(member).collect(),
            routing,
            delays: Delays::new(senders),
            ready: BTreeSet::new(),
            senders: BTreeSet::new(),
            unsettled: BTreeSet::new(),
            working: federates.len(),
            undelivered: 0,
        };
        (0..federates.len()).for_each(|index| embedded.refile(index));
        embedded
    }

    fn refile(&mut self, index: usize) {
        let (new, absent) = (self.members[index].keys(), Keys::default());
        let old = std::mem::replace(&mut self.members[index].keys, new);
        let ready = |keys: Keys| if keys.ready.0 == Stamp::NEVER { absent.ready } else { keys.ready };
        refile(&mut self.ready, index, ready(old), ready(new), absent.ready);
        refile(&mut self.senders, index, old.earliest_output, new.earliest_output, Stamp::NEVER);
        refile(&mut self.unsettled, index, old.unsettled, new.unsettled, Stamp::NEVER);
    }

    fn rest(&mut self, index: usize) {
        self.working -= usize::from(self.members[index].working.take().is_some());
        self.refile(index);
    }

    /// The first stamp at which an input could still arrive, other than in answer to the receiver's own outputs.
    fn earliest_input(delays: &[Delay], senders: &BTreeSet<(Stamp, usize)>, receiver: usize) -> Stamp {
        let mut earliest = Stamp::NEVER;
        for (seen, &(output, sender)) in senders.iter().filter(|&&(_, sender)| sender != receiver).enumerate()
        {
            if output >= earliest || seen == SENDERS {
                return earliest.min(output);
            }
            earliest = earliest.min(delays[sender].arrival(output));
        }
        earliest
    }

    fn grant(&mut self, index: usize, at: Stamp, earliest_input: Stamp, gate: Gate) -> Grant {
        let cycle = self.delays.to(index)[index].seconds();
        let member = &mut self.members[index];
        member.working = Some(at);
        self.working += 1;
        let grant = if earliest_input == at {
            member.assured = at;
            Grant::Collect(at)
        } else {
            let mut bag = member.inbox.remove(&at).unwrap_or_default();
            bag.sort_by_key(|delivery| delivery.sender);
            self.undelivered -= bag.len();
            if !bag.is_empty() {
                member.promise.floor = member.promise.earliest_output(at);
                member.promise.quiet = at;
            }
            // Until it reports again, all that is known is that it may be due in the next step.
            member.collected |= member.next != at;
            member.next = at;
            let ahead = ahead(at, earliest_input.min(member.first_input()).min(gate.before), cycle);
            (member.assured, member.feedback) = (ahead.before.max(at.next_step()), ahead.feedback);
            Grant::Advance { at, bag, ahead: Some(ahead) }
        };
        self.refile(index);
        grant
    }
}

/// The engine adds `feedback` to a time that is not known yet. A horizon bounds the rounding error of that sum.
fn ahead(at: Stamp, before: Stamp, cycle: Option<f64>) -> Ahead {
    let Some(cycle) = cycle.filter(|&seconds| seconds > 0.0) else {
        return Ahead { before, feedback: cycle };
    };
    let horizon = 1000.0 * (at.time.seconds() + cycle);
    if horizon.is_infinite() {
        return Ahead { before, feedback: None };
    }
    let before = before.min(crate::Time::new(horizon).map_or(before, Stamp::at));
    Ahead { before, feedback: Some((cycle - horizon * 1e-12 - 1e-6).max(0.0)) }
}

impl Federation for Embedded {
    fn request(
        &mut self,
        FederateId(index): FederateId,
        Request { next, promise, .. }: Request,
    ) -> Result<(), Error> {
        let member = &mut self.members[index];
        // A waiting federate that replaces its request has not moved on from an event that was collected.
        member.collected &= member.working.is_none() && member.next == next;
        (member.next, member.promise) = (next, promise);
        self.delays.set_lookahead(index, promise.lookahead);
        self.rest(index);
        Ok(())
    }

    fn reached(&mut self, FederateId(index): FederateId, at: Stamp) {
        let member = &mut self.members[index];
        if let Some(feedback) = member.feedback.take() {
            let answer = crate::Time::new(at.time.seconds() + feedback).map_or(at, Stamp::at);
            member.assured = member.assured.min(answer.max(at.next_step()));
        }
        if at > member.next {
            (member.next, member.collected, member.working) = (at, false, Some(at));
            self.refile(index);
        }
    }

    fn send(&mut self, at: Stamp, delivery: Delivery) -> Result<(), Error> {
        let FederateId(sender) = delivery.sender;
        self.routing.check_owner(&delivery)?;
        for position in 0.. {
            let Some(&receiver) = self.routing.receivers(delivery.message.class).get(position) else { break };
            // As in HLA, a federate does not receive what it sends.
            if receiver == sender {
                continue;
            }
            let member = &mut self.members[receiver];
            if at < member.assured {
                return Err(Error(format!(
                    "its output breaks an earlier promise of lookahead, on which `{}` ran on to {}; promise less",
                    self.routing.names[receiver], member.assured
                )));
            }
            member.inbox.entry(at).or_default().push(delivery.clone());
            self.undelivered += 1;
            self.refile(receiver);
        }
        Ok(())
    }

    fn collected(&mut self, FederateId(index): FederateId) -> Result<(), Error> {
        self.members[index].collected = true;
        self.rest(index);
        Ok(())
    }

    fn poll(&mut self, gate: Gate) -> Result<Option<(FederateId, Grant)>, Error> {
        if self.working > 0 && (gate.congested || self.undelivered > CONGESTION_MESSAGES) {
            return Ok(None);
        }
        let mut candidates = self.ready.iter().take(CANDIDATES).take_while(|((at, _), _)| *at < gate.before);
        let safe = candidates.find_map(|&((at, needs_bag), index)| {
            let earliest_input = Self::earliest_input(self.delays.to(index), &self.senders, index);
            (earliest_input > at || (earliest_input == at && !needs_bag)).then_some((
                index,
                at,
                earliest_input,
            ))
        });
        Ok(safe.map(|(index, at, earliest_input)| {
            (FederateId(index), self.grant(index, at, earliest_input, gate))
        }))
    }

    fn settled(&self) -> (Stamp, FederateId) {
        self.unsettled
            .first()
            .map_or((Stamp::NEVER, FederateId(0)), |&(stamp, index)| (stamp, FederateId(index)))
    }

    fn frontier(&self) -> Stamp {
        let waiting = self.ready.first().map_or(Stamp::NEVER, |&((at, _), _)| at);
        if self.working > 0 { waiting.min(self.settled().0) } else { waiting }
    }
}
