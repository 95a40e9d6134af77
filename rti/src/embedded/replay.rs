//! A federation of one, whose inputs are those of an earlier run.

use crate::{Delivery, Error, FederateId, Federation, Grant, GrantLimit, Request, Stamp};

/// A message, or without one a late start.
pub type Arrival = (Stamp, Option<Delivery>);

pub struct Replay {
    me: FederateId,
    /// The arrival that has been read and is not yet delivered.
    coming: Option<Arrival>,
    later: Box<dyn Iterator<Item = Result<Arrival, Error>>>,
    granted: Stamp,
    requested: Option<Stamp>,
}

impl Replay {
    pub fn new(
        me: FederateId,
        first: Option<Arrival>,
        later: impl Iterator<Item = Result<Arrival, Error>> + 'static,
    ) -> Self {
        Self { me, coming: first, later: Box::new(later), granted: Stamp::START, requested: None }
    }

    fn read_on(&mut self) -> Result<Option<Delivery>, Error> {
        let next = self.later.next().transpose()?;
        Ok(std::mem::replace(&mut self.coming, next).and_then(|(_, delivery)| delivery))
    }
}

impl Federation for Replay {
    fn request(&mut self, _: FederateId, request: Request) -> Result<(), Error> {
        self.requested = Some(request.next);
        Ok(())
    }

    // Nobody listens: the outputs matter only in the new trace.
    fn send(&mut self, _: Stamp, _: Delivery) -> Result<(), Error> {
        Ok(())
    }

    fn poll(&mut self, limit: GrantLimit) -> Result<Option<(FederateId, Grant)>, Error> {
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
