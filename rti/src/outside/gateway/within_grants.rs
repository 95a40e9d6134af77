//! The pace of a group that takes the place of a HELICS federate.
//!
//! Such a federate is granted a time, reads its inputs, works, and sends in that same grant. So the group runs up to the
//! grant and through all of its steps, and only then do its outputs leave, with the request for its next event. An input
//! for a time that the group has worked on already joins the next step at that time.

use super::{Gateway, Phase};
use crate::outside::link::{Arrival, Departure, Goal, Order, Tag};
use crate::outside::packing::{Packing, Units};
use crate::{Delivery, Error, FederateId, Grant, GrantLimit, Stamp, Time};

/// HELICS puts a nanosecond between a value and the grant that it causes, which is no part of the model's time.
const NOISE: f64 = 1e-8;

impl Gateway {
    pub(super) fn take_grant(&mut self, mut arrivals: Vec<Arrival>, granted: Units) -> Result<(), Error> {
        let packing = self.packing;
        let stamp =
            |units| if units < Packing::ALL_TIME { packing.arrival(units, false) } else { Ok(Stamp::NEVER) };
        let now = stamp(granted)?;
        let mut open = self.open.max(now);
        arrivals.sort_by_key(|arrival| arrival.time.map(|time| time.whole));
        for Arrival { time, message, .. } in arrivals {
            let time = time.unwrap_or(packing.moment(granted));
            let stamped = stamp(time.whole)?.min(now);
            let at = stamped.max(self.open);
            if at >= self.end {
                break;
            }
            if stamped.time < at.time {
                self.note_shift(at.time.seconds() - stamped.time.seconds());
            }
            let is_its_own = stamped == at && (time.real - at.time.seconds()).abs() > NOISE;
            let exact = Time::new(time.real).filter(|_| is_its_own).unwrap_or(at.time);
            let delivery = Delivery::new(FederateId::FOREIGN, exact, message);
            self.scheduler.deliver(at, delivery, None)?;
            open = open.max(at.next_step());
        }
        (self.open, self.closed, self.grant, self.phase) = (open, granted, Some(now.time), Phase::Holding);
        Ok(())
    }

    /// Each step of the grant is opened when the group needs it, so that `open` is always the first one unused.
    pub(super) fn poll_within_the_grant(
        &mut self,
        limit: GrantLimit,
    ) -> Result<Option<(FederateId, Grant)>, Error> {
        let Some(time) = self.grant else { return Ok(None) };
        let limit = GrantLimit { before: limit.before.min(Stamp::last_at(time)), ..limit };
        loop {
            self.scheduler.expect_input_from(self.first_input());
            let (grant, work) = (self.scheduler.poll(limit)?, self.scheduler.frontier());
            if grant.is_some() || self.scheduler.is_working() || work < self.open || work >= limit.before {
                return Ok(grant);
            }
            self.open = work.next_step();
        }
    }

    /// Once the group has done all up to its grant, sends the outputs and asks for its next event.
    pub(super) fn end_the_grant(&mut self) -> Option<Order> {
        let Some(time) = self.grant else {
            return Some(self.advance_to(Vec::new(), self.closed.max(0), true));
        };
        let work = self.within_the_run(self.scheduler.frontier());
        if self.scheduler.is_working() || work < Stamp::last_at(time) {
            return None;
        }
        let mut departures = Vec::new();
        for ((at, ..), (moment, Delivery { sender, exact, message, .. })) in std::mem::take(&mut self.outbox)
        {
            if at.time < time && time < Time::NEVER {
                self.note_shift(time.seconds() - at.time.seconds());
            }
            let tag = Tag { place: sender.0, sequence: 0, exact: exact.seconds(), quiet: None };
            departures.push(Departure { time: moment, tag, message });
        }
        if self.closed >= self.last {
            (self.phase, self.open) = (Phase::Leaving, Stamp::NEVER);
            return Some(Order::Finish(departures, self.closed));
        }
        let event = self.packing.base(work.time).filter(|_| work < self.end);
        Some(self.advance_to(departures, event.unwrap_or(self.last), event.is_some()))
    }

    fn advance_to(&mut self, departures: Vec<Departure>, time: Units, has_work: bool) -> Order {
        self.phase = Phase::Advancing(time);
        Order::Proceed(departures, Some(Goal { time, is_imminent: has_work }))
    }
}
