//! A federation of one, whose inputs come from the results of an earlier run.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use devsbridge_fom::{ClassId, Table};
use devsbridge_rti::{
    self as rti, Delivery, FederateId, Federation, Grant, GrantLimit, Request, Stamp, Time,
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

/// The other federates' tables turn their outputs into the messages that they were.
fn from_the_trace(plan: &Plan, me: FederateId, results: &Path) -> Result<Arrivals, Error> {
    let others = plan.federates.iter().zip((0..).map(FederateId)).filter(|&(_, id)| id != me);
    let mut senders: HashMap<String, (FederateId, Table)> =
        others.map(|(other, id)| (other.name.clone(), (id, other.table.clone()))).collect();
    let receives: HashSet<ClassId> = plan.federates[me.0].table.received_classes().collect();
    let granule = plan.granule;
    let mut arrivals = move |event: TraceEvent| -> Result<Vec<_>, Error> {
        let Some((sender, table)) = senders.get_mut(&event.federate) else { return Ok(Vec::new()) };
        let mut messages = Vec::new();
        table
            .send(&event.port, (&event.value, event.types.as_deref()), &mut messages)
            .map_err(|cause| Error::usage(format!("cannot replay {event}: {cause}"), OF_ANOTHER_FILE))?;
        let at = event.stamp(granule);
        let exact = Time::new(event.exact_time()).unwrap_or(at.time);
        let wanted = messages.into_iter().filter(|message| receives.contains(&message.class));
        let delivery = |message| Delivery { sender: *sender, exact, message: Arc::new(message) };
        Ok(wanted.map(|message| Ok((at, Some(delivery(message))))).collect())
    };
    let events = trace::events(results)?;
    Ok(Box::new(
        events.flat_map(move |event| event.and_then(&mut arrivals).unwrap_or_else(|error| vec![Err(error)])),
    ))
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
