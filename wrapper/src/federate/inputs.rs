//! The way of an input: from a grant, through the interaction-port table, into an order for the engine.

use devsbridge_convert::Sent;
use devsbridge_rti::{Ahead, Delivery, FederateId, Stamp, Time, Work};

use super::owners::{Claim, Owners};
use super::session::{Input, Task};
use super::wrapper::{Context, Federate, FederateError, Outcome};

/// No host sees the outputs of all, so each looks at the updates that it receives.
fn admit(owners: &mut Owners, at: Stamp, deliveries: &[Delivery]) -> Outcome {
    let ours = deliveries.iter().filter(|delivery| delivery.sender != FederateId::FOREIGN);
    ours.filter_map(|delivery| Some((delivery.sender, Claim::of(&delivery.message)?)))
        .try_for_each(|(sender, claim)| owners.admit(at, sender, claim).map_err(FederateError::Conflict))
}

impl Federate {
    /// With parallel ties, makes the transition at `at`. The bag has the scripted inputs first, and then the deliveries.
    pub fn advance(
        &mut self,
        at: Stamp,
        mut deliveries: Vec<Delivery>,
        ahead: Option<Ahead>,
        context: &mut Context,
    ) -> Outcome {
        if !self.looped_back.is_empty() {
            deliveries.append(&mut self.looped_back);
            deliveries.sort_by_key(|delivery| delivery.sender);
        }
        let mut exact = Time::ZERO;
        while self.next_scripted() <= at {
            exact = exact.max(self.take_scripted());
        }
        context.owners_elsewhere.iter_mut().try_for_each(|owners| admit(owners, at, &deliveries))?;
        for delivery in &deliveries {
            exact = exact.max(self.take_delivery(delivery, at)?);
        }
        if self.bag.is_empty() && !self.session.is_imminent(at) {
            return self.request(context);
        }
        if !self.bag.is_empty() {
            self.inputs += self.bag.len() as u64;
            self.end_quiet(at);
        }
        let ahead = ahead.map(|ahead| Ahead { before: ahead.before.min(self.next_scripted()), ..ahead });
        self.session.advance(at, exact, &mut self.bag, ahead);
        Ok(())
    }

    /// With classic ties, takes one turn of the step at `at`.
    pub fn proceed(
        &mut self,
        at: Stamp,
        work: Work,
        alone_before: Option<Stamp>,
        context: &mut Context,
    ) -> Outcome {
        let task = match work {
            Work::Fire => Task::Fire,
            Work::Resume(count) => Task::Resume(count),
            Work::Deliver(delivery) => Task::Take(self.take_delivery(&delivery, at)?),
            Work::Scripted => Task::Take(self.take_scripted()),
        };
        if matches!(task, Task::Take(_)) && self.bag.is_empty() {
            return self.request(context);
        }
        self.inputs += self.bag.len() as u64;
        let alone_before = alone_before.map(|bound| bound.min(self.next_scripted()));
        self.session.proceed(at, task, &mut self.bag, alone_before);
        Ok(())
    }

    /// Puts the inputs of the next scripted event into the bag, and gives their time.
    fn take_scripted(&mut self) -> Time {
        let script = &mut self.plan.script;
        let (time, number) = script.front().map(|event| (event.time, event.number)).unwrap_or_default();
        let count = script.iter().take_while(|event| (event.time, event.number) == (time, number)).count();
        self.bag.extend(script.drain(..count).map(|event| Input::from((event.port, event.value))));
        time
    }

    /// Puts the inputs that a delivery becomes into the bag, and gives their time. One that becomes none is filtered.
    #[inline]
    fn take_delivery(&mut self, delivery: &Delivery, at: Stamp) -> Outcome<Time> {
        let (before, sent) = (self.bag.len(), delivery.exact.seconds());
        let received =
            self.plan.table.receive(&delivery.message, (sent, delivery.delay.seconds()), &mut self.bag);
        let may_be_packets = !self.unpackers.is_empty();
        received
            .and_then(|()| if may_be_packets { self.unpack(before, sent) } else { Ok(()) })
            .map_err(|cause| FederateError::Unreceivable(at, cause))?;
        if let Some(types) = &delivery.message.types {
            let whole = self.bag[before..].iter_mut().filter(|input| delivery.message.carries(&input.value));
            whole.for_each(|input| input.types = Some(types.clone()));
        }
        if self.bag.len() == before {
            self.filtered += 1;
            return Ok(Time::ZERO);
        }
        if let Some(near_ties) = &mut self.near_ties {
            near_ties.note(delivery.sender, at.time, [self.session.granted().time, self.session.next().time]);
        }
        Ok(delivery.arrival())
    }

    /// If the input at `place` in the bag is a packet of crossings, puts the inputs that it stands for in its stead.
    fn unpack(&mut self, place: usize, time: f64) -> Result<(), String> {
        let Some(Input { port: name, value: packet, .. }) = self.bag.get(place) else { return Ok(()) };
        let Some((unpacker, source)) = self.unpackers.get_mut(&**name).zip(self.plan.packed.get(&**name))
        else {
            return Ok(());
        };
        let values =
            serde_json::from_str::<Vec<u8>>(packet.get()).ok().and_then(|packet| unpacker.unpack(&packet));
        self.bag.truncate(place);
        for value in values.ok_or("a packet of crossings is damaged; do all hosts have the same file?")? {
            for row in &source.rows {
                self.messages.extend(row.message(Sent { value: &value, types: None, time })?);
            }
        }
        self.messages
            .drain(..)
            .try_for_each(|message| self.plan.table.receive(&message, (time, 0.0), &mut self.bag))
    }
}
