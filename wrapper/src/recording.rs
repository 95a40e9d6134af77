//! A federation of one, whose inputs come from the trace of an earlier run.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::Path;
use std::sync::Arc;

use devsbridge_fom::{ClassId, Table};
use devsbridge_rti::{
    self as rti, Delivery, FederateId, Federation, Gate, Grant, Granule, Request, Stamp, Time,
};

use crate::error::Error;
use crate::plan::Plan;
use crate::trace::{self, TraceEvent};

pub struct Recording {
    me: FederateId,
    receives: HashSet<ClassId>,
    /// The other federates' tables, which turn their outputs into the messages that they were.
    senders: HashMap<String, (FederateId, Table)>,
    granule: Option<Granule>,
    events: Box<dyn Iterator<Item = Result<TraceEvent, Error>>>,
    /// Messages that have been read and not yet delivered. Empty only at the end of the trace.
    coming: VecDeque<(Stamp, Delivery)>,
    granted: Stamp,
    requested: Option<Stamp>,
}

impl Recording {
    pub fn new(plan: &Plan, me: FederateId, results: &Path) -> Result<Self, Error> {
        let others = plan.federates.iter().zip((0..).map(FederateId)).filter(|&(_, id)| id != me);
        let mut recording = Self {
            me,
            receives: plan.federates[me.0].table.received_classes().collect(),
            senders: others.map(|(other, id)| (other.name.clone(), (id, other.table.clone()))).collect(),
            granule: plan.granule,
            events: Box::new(trace::events(results)?),
            coming: VecDeque::new(),
            granted: Stamp::START,
            requested: None,
        };
        recording.read_on()?;
        Ok(recording)
    }

    fn read_on(&mut self) -> Result<(), Error> {
        while self.coming.is_empty()
            && let Some(event) = self.events.next().transpose()?
        {
            let Some((sender, table)) = self.senders.get_mut(&event.federate) else { continue };
            let mut messages = Vec::new();
            table.send(&event.port, &event.value, &mut messages).map_err(|cause| {
                Error::usage(
                    format!("cannot replay {event}: {cause}"),
                    "give the federation file that these results came from",
                )
            })?;
            let at = event.stamp(self.granule);
            let exact = Time::new(event.exact_time()).unwrap_or(at.time);
            let wanted = messages.into_iter().filter(|message| self.receives.contains(&message.class));
            self.coming.extend(
                wanted.map(|message| (at, Delivery { sender: *sender, exact, message: Arc::new(message) })),
            );
        }
        Ok(())
    }
}

impl Federation for Recording {
    fn request(&mut self, _: FederateId, request: Request) -> Result<(), rti::Error> {
        self.requested = Some(request.next);
        Ok(())
    }

    // Nobody listens: the outputs matter only in the new trace.
    fn reached(&mut self, _: FederateId, _: Stamp) {}

    fn send(&mut self, _: Stamp, _: Delivery) -> Result<(), rti::Error> {
        Ok(())
    }

    fn collected(&mut self, _: FederateId) -> Result<(), rti::Error> {
        Ok(())
    }

    fn poll(&mut self, gate: Gate) -> Result<Option<(FederateId, Grant)>, rti::Error> {
        let at = self.frontier();
        if self.requested.is_none() || at >= gate.before {
            return Ok(None);
        }
        let mut bag = Vec::new();
        while self.coming.front().is_some_and(|&(stamp, _)| stamp == at) {
            bag.extend(self.coming.pop_front().map(|(_, delivery)| delivery));
            self.read_on().map_err(|error| rti::Error(error.to_string()))?;
        }
        (self.granted, self.requested) = (at, None);
        Ok(Some((self.me, Grant::Advance { at, bag, ahead: None })))
    }

    fn settled(&self) -> (Stamp, FederateId) {
        (self.frontier(), self.me)
    }

    fn frontier(&self) -> Stamp {
        let next_input = self.coming.front().map_or(Stamp::NEVER, |&(at, _)| at);
        self.requested.map_or(self.granted, |next| next.min(next_input))
    }
}
