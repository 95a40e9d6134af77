//! The embedded federation with parallel ties.

use std::collections::{BTreeMap, BTreeSet};

use super::Scheduler;
use super::delays::{Delay, Delays};
use super::ranking::Ranking;
use super::routing::{Route, Routing};
use crate::{
    Ahead, Delivery, Error, FederateId, Federation, Grant, GrantLimit, Granule, Interests, Promise, Request,
    Stamp, Time,
};

/// A grant is sought among this many of the earliest federates. The earliest of all always gets one in the end.
const GRANT_CANDIDATES: usize = 8;
/// While more messages than this wait in bags, no grant is given until every federate has ended its turn.
const CONGESTION_MESSAGES: usize = 16_384;

/// A conservative scheduler, which grants a federate only what no later input can undo.
///
/// 1. Each federate has an earliest stamp at which it could still give an output. That follows from its next event, its
///    waiting inputs and its promise of lookahead.
/// 2. Carried along the links and their delays, those stamps give each federate the earliest stamp at which an input could
///    still come.
/// 3. Work before that stamp is safe. It is granted whole, with leave to run ahead up to that stamp.
/// 4. An event exactly at that stamp is certain, but its bag is not. So only its outputs are collected, and its
///    transition waits for a later grant.
///
/// This cannot deadlock. At the least stamp of all, every imminent federate can be collected, and after that nobody can
/// send at that stamp any more. Idle federates are in none of the rankings, so a grant costs only what is active.
#[derive(Debug)]
pub struct Embedded {
    federates: Vec<FederateState>,
    routing: Routing,
    delays: Delays,
    /// The federates in the order of each field of their [`Standing`].
    by_work: Ranking<(Stamp, Awaits)>,
    by_promised_output: Ranking<Stamp>,
    by_possible_output: Ranking<Stamp>,
    /// The number of federates that are in a turn.
    working: usize,
    undelivered: usize,
}

#[derive(Debug, Default)]
struct FederateState {
    /// Whether it has a grant and has not answered yet. At the start it owes its first request.
    is_working: bool,
    /// The stamp of its own next event.
    next: Stamp,
    /// Whether the outputs of that event have been sent.
    is_collected: bool,
    promise: Promise,
    bags: BTreeMap<Stamp, Vec<Delivery>>,
    /// It may have run ahead up to here, so an input before this stamp would come too late.
    input_bound: Stamp,
    standing: Standing,
}

/// What a federate needs before it can begin its earliest work. At one stamp, those that need nothing go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Awaits {
    /// It is imminent and can give its outputs.
    Nothing,
    WholeBag,
}

/// Where a federate stands in the rankings. It is in none for which its stamp is [`Stamp::NEVER`].
#[derive(Clone, Copy, Debug, PartialEq)]
struct Standing {
    work: (Stamp, Awaits),
    /// Its earliest output if it keeps its promise. Other federates may run ahead on this.
    promised_output: Stamp,
    /// Its earliest output even if it breaks its promise. Only the results before this are final.
    possible_output: Stamp,
}

impl Standing {
    const NO_WORK: (Stamp, Awaits) = (Stamp::NEVER, Awaits::WholeBag);
}

impl Default for Standing {
    fn default() -> Self {
        Self { work: Self::NO_WORK, promised_output: Stamp::NEVER, possible_output: Stamp::NEVER }
    }
}

impl FederateState {
    fn first_input(&self) -> Stamp {
        self.bags.first_key_value().map_or(Stamp::NEVER, |(&stamp, _)| stamp)
    }

    fn present_standing(&self) -> Standing {
        let input = self.first_input();
        let own_output = if self.is_collected { self.next.next_step() } else { self.next };
        let possible_output = own_output.min(input.next_step());
        let can_give_outputs = !self.is_collected && self.next <= input;
        let work = match self.next.min(input) {
            stamp if self.is_working || stamp == Stamp::NEVER => Standing::NO_WORK,
            stamp if can_give_outputs => (stamp, Awaits::Nothing),
            stamp => (stamp, Awaits::WholeBag),
        };
        Standing {
            work,
            promised_output: possible_output.max(self.promise.earliest_output(input)),
            possible_output,
        }
    }
}

impl Embedded {
    pub fn new(federates: &[Interests], granule: Option<Granule>) -> Self {
        Self::with_gateway(federates, granule, &[], &[])
    }

    /// The gateway stands after the last federate. It has links to the `entrances` and from the `exits`, and never
    /// has a turn: its earliest output is what [`Scheduler::expect_input_from`] has said.
    pub(crate) fn with_gateway(
        federates: &[Interests],
        granule: Option<Granule>,
        entrances: &[usize],
        exits: &[usize],
    ) -> Self {
        let (routing, gateway) = (Routing::new(federates, granule), federates.len());
        let mut senders = vec![Vec::new(); federates.len()];
        entrances.iter().for_each(|&entrance| senders[entrance].push((gateway, Delay::Direct)));
        senders.push(exits.iter().map(|&exit| (exit, Delay::Direct)).collect());
        for (sender, federate) in federates.iter().enumerate() {
            let routes: BTreeSet<_> =
                federate.publications.iter().flat_map(|row| routing.routes(row.class)).collect();
            for &Route { receiver, delay } in routes.into_iter().filter(|route| route.is_open_to(sender)) {
                let link =
                    if delay == Time::ZERO { Delay::Direct } else { Delay::Relayed(routing.least(delay)) };
                senders[receiver].push((sender, link));
            }
        }
        let mut embedded = Self {
            federates: federates
                .iter()
                .map(|_| FederateState { is_working: true, ..FederateState::default() })
                .chain([FederateState::default()])
                .collect(),
            routing,
            delays: Delays::new(senders),
            by_work: Ranking::new(Standing::NO_WORK),
            by_promised_output: Ranking::new(Stamp::NEVER),
            by_possible_output: Ranking::new(Stamp::NEVER),
            working: federates.len(),
            undelivered: 0,
        };
        (0..federates.len()).for_each(|index| embedded.update_standing(index));
        embedded
    }

    fn update_standing(&mut self, index: usize) {
        let new = self.federates[index].present_standing();
        let old = std::mem::replace(&mut self.federates[index].standing, new);
        self.by_work.reorder(index, old.work, new.work);
        self.by_promised_output.reorder(index, old.promised_output, new.promised_output);
        self.by_possible_output.reorder(index, old.possible_output, new.possible_output);
    }

    fn gateway(&self) -> usize {
        self.federates.len() - 1
    }

    /// Puts a message into the bags at the ends of the routes that `is_for` chooses.
    #[inline]
    fn route(
        &mut self,
        sent: Stamp,
        delivery: Delivery,
        is_for: impl Fn(Route) -> bool,
    ) -> Result<(), Error> {
        for position in 0.. {
            let Some(&route) = self.routing.routes(delivery.message.class).get(position) else { break };
            let (Route { receiver, delay }, at) =
                (route, self.routing.arrival(sent, delivery.exact, route.delay));
            if !is_for(route) || at == Stamp::NEVER {
                continue;
            }
            let federate = &mut self.federates[receiver];
            if at < federate.input_bound {
                return Err(Error(format!(
                    "its output breaks an earlier promise of lookahead, on which `{}` ran on to {}; promise less",
                    self.routing.names[receiver], federate.input_bound
                )));
            }
            federate.bags.entry(at).or_default().push(Delivery { delay, ..delivery.clone() });
            self.undelivered += 1;
            self.update_standing(receiver);
        }
        Ok(())
    }

    fn end_turn(&mut self, index: usize) {
        self.working -= usize::from(std::mem::take(&mut self.federates[index].is_working));
        self.update_standing(index);
    }

    /// The first stamp at which an input could still arrive, other than in answer to the receiver's own outputs.
    ///
    /// The earliest senders mostly settle that. Where many of them cannot reach the receiver, those that can are fewer.
    fn earliest_input(
        delays: &mut Delays,
        outputs: &Ranking<Stamp>,
        federates: &[FederateState],
        receiver: usize,
    ) -> Stamp {
        let (upstream, mut earliest) = (delays.to(receiver), Stamp::NEVER);
        for (seen, &(output, sender)) in outputs.iter().filter(|&&(_, sender)| sender != receiver).enumerate()
        {
            if output >= earliest {
                break;
            }
            if seen == upstream.0.len() {
                let others = upstream.0.iter().filter(|&&(sender, _)| sender != receiver);
                let arrivals =
                    others.map(|&(sender, delay)| delay.arrival(federates[sender].standing.promised_output));
                return arrivals.min().unwrap_or(Stamp::NEVER);
            }
            earliest = earliest.min(upstream.delay(sender).arrival(output));
        }
        earliest
    }

    fn grant(&mut self, index: usize, at: Stamp, earliest_input: Stamp, limit: GrantLimit) -> Grant {
        let shortest_cycle = self.delays.to(index).delay(index).seconds();
        let federate = &mut self.federates[index];
        federate.is_working = true;
        self.working += 1;
        let is_bag_complete = earliest_input > at;
        let grant = if is_bag_complete {
            let mut bag = federate.bags.remove(&at).unwrap_or_default();
            bag.sort_by_key(|delivery| delivery.sender);
            self.undelivered -= bag.len();
            if !bag.is_empty() {
                federate.promise.take_input(at);
            }
            // A federate that only receives has no outputs at this stamp. Until it reports again, all that is known is
            // that it may be imminent in the next step.
            let is_imminent = federate.next == at;
            (federate.next, federate.is_collected) = (at, federate.is_collected || !is_imminent);
            let ahead =
                ahead(at, earliest_input.min(federate.first_input()).min(limit.before), shortest_cycle);
            federate.input_bound = ahead.before.max(at.next_step());
            Grant::Advance { at, bag, ahead: Some(ahead) }
        } else {
            federate.input_bound = at;
            Grant::Collect(at)
        };
        self.update_standing(index);
        grant
    }
}

/// The leave to run ahead from `at`. `shortest_cycle` is the least time in which an output can come back as an input.
///
/// The engine adds the feedback to the time of an output, which is not known yet, and that sum is rounded. So the leave
/// ends at a horizon, and the feedback is cut by more than any rounding before that horizon.
fn ahead(at: Stamp, before: Stamp, shortest_cycle: Option<f64>) -> Ahead {
    const HORIZON_FACTOR: f64 = 1000.0;
    const RELATIVE_ROUNDING: f64 = 1e-12;
    /// PythonPDEVS, the coarsest of the engines, rounds its times to this.
    const ABSOLUTE_ROUNDING: f64 = 1e-6;
    let Some(cycle) = shortest_cycle.filter(|&seconds| seconds > 0.0) else {
        return Ahead { before, feedback: shortest_cycle };
    };
    let horizon = HORIZON_FACTOR * (at.time.seconds() + cycle);
    if horizon.is_infinite() {
        return Ahead { before, feedback: None };
    }
    let before = before.min(Time::new(horizon).map_or(before, Stamp::at));
    Ahead { before, feedback: Some((cycle - horizon * RELATIVE_ROUNDING - ABSOLUTE_ROUNDING).max(0.0)) }
}

impl Federation for Embedded {
    fn request(&mut self, FederateId(index): FederateId, request: Request) -> Result<(), Error> {
        let federate = &mut self.federates[index];
        // A federate that waits may repeat its request, and has then not moved on from an event that was collected.
        let is_the_same_event = !federate.is_working && federate.next == request.next;
        federate.is_collected &= is_the_same_event;
        (federate.next, federate.promise) = (request.next, request.promise);
        self.delays.set_lookahead(index, request.promise.lookahead);
        self.end_turn(index);
        Ok(())
    }

    fn reached(&mut self, FederateId(index): FederateId, at: Stamp, bound: Stamp) {
        let federate = &mut self.federates[index];
        federate.input_bound = federate.input_bound.min(bound.max(at.next_step()));
        if at > federate.next {
            (federate.next, federate.is_collected) = (at, false);
            self.update_standing(index);
        }
    }

    fn send(&mut self, at: Stamp, delivery: Delivery) -> Result<(), Error> {
        let FederateId(sender) = delivery.sender;
        self.route(at, delivery, |route| route.is_open_to(sender))
    }

    fn collected(&mut self, FederateId(index): FederateId) -> Result<(), Error> {
        self.federates[index].is_collected = true;
        self.end_turn(index);
        Ok(())
    }

    fn poll(&mut self, limit: GrantLimit) -> Result<Option<(FederateId, Grant)>, Error> {
        let is_congested = limit.is_congested || self.undelivered > CONGESTION_MESSAGES;
        if is_congested && self.working > 0 {
            return Ok(None);
        }
        let mut candidates =
            self.by_work.iter().take(GRANT_CANDIDATES).take_while(|((at, _), _)| *at < limit.before);
        let safe = candidates.find_map(|&((at, awaits), index)| {
            let earliest_input =
                Self::earliest_input(&mut self.delays, &self.by_promised_output, &self.federates, index);
            let is_safe = earliest_input > at || (earliest_input == at && awaits == Awaits::Nothing);
            is_safe.then_some((index, at, earliest_input))
        });
        Ok(safe.map(|(index, at, earliest_input)| {
            (FederateId(index), self.grant(index, at, earliest_input, limit))
        }))
    }

    fn settled(&self) -> (Stamp, FederateId) {
        let (stamp, index) = self.by_possible_output.first().copied().unwrap_or((Stamp::NEVER, 0));
        (stamp, FederateId(index))
    }

    fn frontier(&self) -> Stamp {
        let waiting = self.by_work.first().map_or(Stamp::NEVER, |&((at, _), _)| at);
        if self.working > 0 { waiting.min(self.settled().0) } else { waiting }
    }
}

impl Scheduler for Embedded {
    fn expect_input_from(&mut self, first: Stamp) {
        let gateway = self.gateway();
        let old = std::mem::replace(&mut self.federates[gateway].standing.promised_output, first);
        self.by_promised_output.reorder(gateway, old, first);
    }

    fn deliver(&mut self, at: Stamp, delivery: Delivery, only: Option<FederateId>) -> Result<(), Error> {
        self.route(at, delivery, |route| only.is_none_or(|only| only.0 == route.receiver))
    }

    fn earliest_exit(&mut self) -> Stamp {
        let gateway = self.gateway();
        Self::earliest_input(&mut self.delays, &self.by_promised_output, &self.federates, gateway)
    }

    fn is_working(&self) -> bool {
        self.working > 0
    }
}
