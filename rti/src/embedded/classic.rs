//! The embedded federation with classic ties.

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};

use devsbridge_fom::{ClassId, Row};

use super::Scheduler;
use super::routing::{Route, Routing};
use crate::{
    Delivery, Error, FederateId, Federation, Grant, GrantLimit, Granule, Interests, Request, Stamp, Time,
    Work,
};

/// A loop in which each message causes several would fill the memory long before its chains grew too long.
const MAX_QUEUED: usize = 200_000;

/// Why a step may begin. At one time, scripted inputs go first, in their own order, then those that a link has delayed,
/// and then those from an RTI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    Scripted(usize),
    Delayed(u64),
    Arrived(u64),
    Imminent,
}

#[derive(Debug)]
enum Entry {
    /// An output on its way to the federation. As at a coordinator of CD++, it makes an entry for each receiver.
    Sent(Delivery),
    For(usize, Work),
}

/// A federation in the order of classic CD++, in which one federate works at a time.
///
/// A step begins with the earliest scripted input, or else with the internal event of the first federate in the file
/// that is imminent. What a federate sends during its turn joins the end of one queue, and so does a place for each
/// message that stays inside it. The head of the queue gives the next turn. The step ends when the queue is empty.
#[derive(Debug)]
pub struct Classic {
    routing: Routing,
    /// For each federate, the classes that it receives even from itself.
    loopbacks: Vec<HashSet<ClassId>>,
    requests: Vec<Option<Request>>,
    agenda: BTreeSet<(Time, Cause, usize)>,
    /// Each entry has the length of the chain of deliveries that led to it in this step.
    queue: VecDeque<(Entry, u32)>,
    /// The length of the chain that led to the turn which is under way.
    chain: u32,
    max_chain: u32,
    /// The federates that owe a request. At the start that is all of them.
    working: usize,
    now: Option<Stamp>,
    /// For each federate, its rows of links with a delay.
    delayed_rows: Vec<Vec<Row>>,
    /// The messages on the agenda, delayed or from outside, by their numbers, each with its receivers.
    arrivals: BTreeMap<u64, (Delivery, Vec<usize>)>,
    arrived: u64,
    /// No step may begin at or after this, because a message from outside could still go before it.
    first_input: Stamp,
}

fn agenda_items(federate: usize, request: Request) -> impl Iterator<Item = (Time, Cause, usize)> {
    let scripted = request.scripted.map(|(time, number)| (time, Cause::Scripted(number), federate));
    let is_own =
        request.next != Stamp::NEVER && request.scripted.is_none_or(|(time, _)| request.next.time < time);
    scripted.into_iter().chain(is_own.then_some((request.next.time, Cause::Imminent, federate)))
}

impl Classic {
    /// A step may hold a chain of up to `max_chain` deliveries, each caused by the one before.
    pub fn new(federates: &[Interests], granule: Option<Granule>, max_chain: u32) -> Self {
        let delayed = |federate: &Interests| {
            federate.subscriptions.iter().filter(|row| row.delay() > 0.0).cloned().collect()
        };
        Self {
            routing: Routing::new(federates, granule),
            loopbacks: federates.iter().map(|federate| federate.loopback.clone()).collect(),
            requests: vec![None; federates.len()],
            agenda: BTreeSet::new(),
            queue: VecDeque::new(),
            chain: 0,
            max_chain,
            working: federates.len(),
            now: None,
            delayed_rows: federates.iter().map(delayed).collect(),
            arrivals: BTreeMap::new(),
            arrived: 0,
            first_input: Stamp::NEVER,
        }
    }

    fn is_in_a_step(&self) -> bool {
        self.working > 0 || !self.queue.is_empty()
    }

    fn next_step(&self) -> Stamp {
        let Some(&(time, cause, federate)) = self.agenda.first() else { return Stamp::NEVER };
        // A federate that has run ahead knows how many steps it took at this time.
        let own = self.requests[federate]
            .filter(|_| cause == Cause::Imminent)
            .map_or(Stamp::START, |request| request.next);
        Stamp::at(time).max(own).max(self.now.map_or(Stamp::START, Stamp::next_step))
    }

    fn begin_step(&mut self, at: Stamp) {
        let Some(&(time, cause, first)) = self.agenda.first() else { return };
        self.now = Some(at);
        if cause == Cause::Imminent {
            return self.queue.push_back((Entry::For(first, Work::Fire), 0));
        }
        if let Cause::Delayed(number) | Cause::Arrived(number) = cause {
            self.agenda.pop_first();
            let Some((delivery, receivers)) = self.arrivals.remove(&number) else { return };
            let entry = |receiver| (Entry::For(receiver, Work::Deliver(delivery.clone())), 0);
            return self.queue.extend(receivers.into_iter().map(entry));
        }
        let receivers = self.agenda.iter().take_while(|item| (item.0, item.1) == (time, cause));
        self.queue.extend(receivers.map(|&(.., federate)| (Entry::For(federate, Work::Scripted), 0)));
    }

    /// Gives the receivers that get a message at once, among the routes that `is_for` chooses. For each delay of the
    /// others it puts a step on the agenda, unless every link with that delay drops the message.
    fn route(&mut self, at: Stamp, delivery: &Delivery, is_for: impl Fn(Route) -> bool) -> Vec<usize> {
        let (mut at_once, mut later) = (Vec::new(), BTreeMap::<Time, Vec<usize>>::new());
        for &Route { receiver, delay } in
            self.routing.routes(delivery.message.class).iter().filter(|&&route| is_for(route))
        {
            let takes = |row: &Row| {
                row.delay() == delay.seconds() && !row.drops(&delivery.message, delivery.exact.seconds())
            };
            if delay == Time::ZERO {
                at_once.push(receiver);
            } else if self.delayed_rows[receiver].iter().any(takes) {
                later.entry(delay).or_default().push(receiver);
            }
        }
        for (delay, receivers) in later {
            let time = self.routing.arrival(at, delivery.exact, delay).time;
            self.schedule((time, Cause::Delayed), Delivery { delay, ..delivery.clone() }, receivers);
        }
        at_once
    }

    fn schedule(
        &mut self,
        (time, cause): (Time, fn(u64) -> Cause),
        delivery: Delivery,
        receivers: Vec<usize>,
    ) {
        self.arrived += 1;
        self.agenda.insert((time, cause(self.arrived), 0));
        self.arrivals.insert(self.arrived, (delivery, receivers));
    }

    fn withdraw(&mut self, federate: usize) -> Option<Request> {
        let request = self.requests[federate].take()?;
        agenda_items(federate, request).for_each(|item| _ = self.agenda.remove(&item));
        Some(request)
    }

    fn grant(&mut self, federate: usize, work: Work, limit: GrantLimit) -> (FederateId, Grant) {
        self.withdraw(federate);
        self.working += 1;
        let others = self.agenda.first().map_or(Stamp::NEVER, |&(time, ..)| Stamp::at(time));
        let alone_before = self.queue.is_empty().then_some(others.min(limit.before));
        (FederateId(federate), Grant::Proceed { at: self.now.unwrap_or_default(), work, alone_before })
    }

    fn endless_step(&self, delivery: &Delivery) -> Error {
        let (at, sender) = (self.now.unwrap_or_default(), &self.routing.names[delivery.sender.0]);
        Error(format!(
            "the step at {at} did not end: `{sender}` is in a loop of federates that answer each other from their \
             external transitions\n  help: give the loop a delay, or raise `max_steps`"
        ))
    }
}

impl Federation for Classic {
    fn request(&mut self, FederateId(federate): FederateId, request: Request) -> Result<(), Error> {
        self.working -= usize::from(self.withdraw(federate).is_none());
        self.requests[federate] = Some(request);
        self.agenda.extend(agenda_items(federate, request));
        Ok(())
    }

    fn reached(&mut self, _: FederateId, at: Stamp, _bound: Stamp) {
        if Some(at) > self.now {
            (self.now, self.chain) = (Some(at), 0);
        }
    }

    fn send(&mut self, _: Stamp, delivery: Delivery) -> Result<(), Error> {
        self.queue.push_back((Entry::Sent(delivery), self.chain));
        Ok(())
    }

    fn queue_inner(&mut self, FederateId(federate): FederateId, count: usize) {
        match self.queue.back_mut() {
            Some((Entry::For(last, Work::Resume(more)), _)) if *last == federate => {
                *more = more.saturating_add(count)
            }
            _ => self.queue.push_back((Entry::For(federate, Work::Resume(count)), self.chain)),
        }
    }

    fn poll(&mut self, limit: GrantLimit) -> Result<Option<(FederateId, Grant)>, Error> {
        let limit = GrantLimit { before: limit.before.min(self.first_input), ..limit };
        while self.working == 0 {
            match self.queue.pop_front() {
                Some((Entry::For(federate, work), chain)) => {
                    self.chain = chain;
                    return Ok(Some(self.grant(federate, work, limit)));
                }
                Some((Entry::Sent(delivery), chain)) => {
                    if chain > self.max_chain || self.queue.len() > MAX_QUEUED.max(self.max_chain as usize) {
                        return Err(self.endless_step(&delivery));
                    }
                    let (class, FederateId(sender)) = (delivery.message.class, delivery.sender);
                    let loops_back = self.loopbacks[sender].contains(&class);
                    let is_for = |route: Route| loops_back || route.is_open_to(sender);
                    for receiver in self.route(self.now.unwrap_or_default(), &delivery, is_for) {
                        let entry = Entry::For(receiver, Work::Deliver(delivery.clone()));
                        self.queue.push_back((entry, chain.saturating_add(1)));
                    }
                }
                None if self.next_step() < limit.before => self.begin_step(self.next_step()),
                None => break,
            }
        }
        Ok(None)
    }

    /// Outputs are made in their final order, so all that a step has given so far may be kept if it fails.
    fn settled(&self) -> (Stamp, FederateId) {
        (self.frontier(), FederateId::FOREIGN)
    }

    fn frontier(&self) -> Stamp {
        if self.is_in_a_step() { self.now.unwrap_or_default() } else { self.next_step() }
    }
}

impl Scheduler for Classic {
    fn expect_input_from(&mut self, first: Stamp) {
        self.first_input = first;
    }

    fn deliver(&mut self, at: Stamp, delivery: Delivery, only: Option<FederateId>) -> Result<(), Error> {
        let receivers = self.route(at, &delivery, |route| only.is_none_or(|only| only.0 == route.receiver));
        self.schedule((at.time, Cause::Arrived), delivery, receivers);
        Ok(())
    }

    fn earliest_exit(&mut self) -> Stamp {
        self.frontier()
    }

    fn is_working(&self) -> bool {
        self.working > 0
    }
}
