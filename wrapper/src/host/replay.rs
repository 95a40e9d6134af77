//! A federation of one, whose inputs come from the results of an earlier run.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use devsbridge_convert::Sent;
use devsbridge_fom::Table;
use devsbridge_rti::{
    self as rti, Delivery, FederateId, Federation, Grant, GrantLimit, Request, Routing, Stamp, Time,
};

use crate::error::Error;
use crate::plan::Plan;
use crate::results::received::{self, Arrival};
use crate::results::trace::{self, TraceEvent};
use crate::results::{OF_ANOTHER_FILE, RECEIVED};

type Arrivals = Box<dyn Iterator<Item = Result<Arrival, Error>>>;

pub struct Replay {
    me: FederateId,
    /// The arrival that has been read and is not yet delivered.
    coming: Option<Arrival>,
    later: Arrivals,
    granted: Stamp,
    requested: Option<Stamp>,
}

impl Replay {
    pub fn new(plan: &Plan, me: FederateId, results: &Path) -> Result<Self, Error> {
        let mut later: Arrivals = if results.join(RECEIVED).exists() {
            let read = || received::read(results, plan.catalog.clone(), plan.federates[me.0].name.clone());
            // Damage is found before the engine starts.
            read()?.try_for_each(|arrival| arrival.map(drop))?;
            Box::new(read()?)
        } else {
            from_the_trace(plan, me, results)?
        };
        Ok(Self { me, coming: later.next().transpose()?, later, granted: Stamp::START, requested: None })
    }

    fn read_on(&mut self) -> Result<Option<Delivery>, rti::Error> {
        let next = self.later.next().transpose().map_err(|error| rti::Error(error.to_string()))?;
        Ok(std::mem::replace(&mut self.coming, next).and_then(|(_, delivery)| delivery))
    }
}

/// The federates' tables turn their outputs into the messages that they were. A delay may let later ones overtake.
fn from_the_trace(plan: &Plan, me: FederateId, results: &Path) -> Result<Arrivals, Error> {
    let all = plan.federates.iter().zip((0..).map(FederateId));
    let mut senders: HashMap<String, (FederateId, Table)> =
        all.map(|(sender, id)| (sender.name.clone(), (id, sender.table.clone()))).collect();
    let (granule, routing) = (plan.granule, Routing::new(&plan.interests(), plan.granule));
    let (mut events, mut waiting, mut count) =
        (trace::events(results)?, BTreeMap::<(Stamp, FederateId, u64), Delivery>::new(), 0);
    // No message that is still to be read arrives before this.
    let mut read_up_to = Stamp::START;
    let mut next = move || loop {
        if let Some(first) = waiting.first_entry().filter(|first| first.key().0 < read_up_to) {
            let ((at, ..), delivery) = first.remove_entry();
            return Ok(Some((at, Some(delivery))));
        }
        let Some(event): Option<TraceEvent> = events.next().transpose()? else {
            return Ok(waiting.pop_first().map(|((at, ..), delivery)| (at, Some(delivery))));
        };
        read_up_to = event.stamp(granule);
        let Some((sender, table)) = senders.get_mut(&event.federate) else { continue };
        let (exact, mut messages) = (Time::new(event.exact_time()).unwrap_or(read_up_to.time), Vec::new());
        let sent = Sent { value: &event.value, types: event.types.as_deref(), time: exact.seconds() };
        let of_another_file =
            |cause| Error::usage(format!("cannot replay {event}: {cause}"), OF_ANOTHER_FILE);
        table.send(&event.port, sent, &mut messages).map_err(of_another_file)?;
        for delivery in messages.into_iter().map(|message| Delivery::new(*sender, exact, message)) {
            let routes = routing.routes(delivery.message.class).iter();
            for route in routes.filter(|route| route.receiver == me.0 && route.is_open_to(sender.0)) {
                count += 1;
                let at = routing.arrival(read_up_to, exact, route.delay);
                waiting.insert((at, *sender, count), Delivery { delay: route.delay, ..delivery.clone() });
            }
        }
    };
    Ok(Box::new(std::iter::from_fn(move || next().transpose())))
}

impl Federation for Replay {
    fn request(&mut self, _: FederateId, request: Request) -> Result<(), rti::Error> {
        self.requested = Some(request.next);
        Ok(())
    }

    // Nobody listens: the outputs matter only in the new trace.
    fn send(&mut self, _: Stamp, _: Delivery) -> Result<(), rti::Error> {
        Ok(())
    }

    fn poll(&mut self, limit: GrantLimit) -> Result<Option<(FederateId, Grant)>, rti::Error> {
        let at = self.frontier();
        if self.requested.is_none() || at >= limit.before {
            return Ok(None);
        }
        self.requested = None;
        if let Some((origin, None)) = self.coming {
            self.read_on()?;
            return Ok(Some((self.me, Grant::Begin(origin.time))));
        }
        let mut bag = Vec::new();
        while self.coming.as_ref().is_some_and(|&(stamp, _)| stamp == at) {
            bag.extend(self.read_on()?);
        }
        self.granted = at;
        Ok(Some((self.me, Grant::Advance { at, bag, ahead: None })))
    }

    fn settled(&self) -> (Stamp, FederateId) {
        (self.frontier(), self.me)
    }

    fn frontier(&self) -> Stamp {
        let next_input = self.coming.as_ref().map_or(Stamp::NEVER, |&(at, _)| at);
        self.requested.map_or(self.granted, |next| next.min(next_input))
    }
}
