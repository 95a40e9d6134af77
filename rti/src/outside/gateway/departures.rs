//! The way out: from the members' outputs to the RTI, with the requests for time that let them leave.

use super::{Gateway, OUTBOX_MESSAGES, Phase};
use crate::outside::link::{Departure, Goal, Order, Promise, Tag};
use crate::outside::packing::{Layout, Units};
use crate::{Delivery, Error, FederateId, GrantLimit, Stamp, Time};

/// A group that waits for input asks for no more than this part of the time so far beyond its next work. It could ask
/// for its next output, but would then do none of that work until the others had come there.
const REACH: f64 = 1.0 / 64.0;
/// In real time, an idle group moves the RTI's time on after this many seconds of the wall clock.
const PACE: f64 = 0.01;

impl Gateway {
    #[inline]
    pub fn send(&mut self, at: Stamp, delivery: Delivery) -> Result<(), Error> {
        if !self.outbound.is_empty() && self.outbound.contains(&delivery.message.class) {
            self.post(at, delivery.clone())?;
        }
        self.scheduler.send(at, delivery)
    }

    fn post(&mut self, at: Stamp, mut delivery: Delivery) -> Result<(), Error> {
        let time = self.packing.sent(at, delivery.exact)?;
        if self.packing.layout != Layout::Cells && time.whole <= self.closed {
            let cause =
                "it breaks an earlier promise of lookahead, on which other federates ran on; promise less";
            return Err(Error(cause.into()));
        }
        if self.packing.grid().is_some() {
            self.note_shift(time.real - delivery.exact.seconds());
            delivery.exact = Time::new(time.real).unwrap_or(delivery.exact);
        }
        // With classic ties the outputs are made in their final order.
        let sender = if self.execution.has_classic_ties { FederateId(0) } else { delivery.sender };
        self.outputs += 1;
        self.outbox.insert((at, sender, self.outputs), (time, delivery));
        self.latest_output = self.latest_output.max(Some(at));
        self.partner_quiet = self.partner_quiet.map(|quiet| quiet.min(at.next_step()));
        Ok(())
    }

    #[inline]
    pub(super) fn first_departure(&self) -> Stamp {
        self.outbox.first_key_value().map_or(Stamp::NEVER, |(&(at, ..), _)| self.within_the_run(at))
    }

    /// Sends what may leave, and asks for the next time.
    #[inline]
    pub(super) fn proceed(&mut self, limit: GrantLimit) -> Option<Order> {
        let is_working = self.scheduler.is_working();
        if is_working {
            // Beside a partner, the promise is worth more once the members are at rest.
            let is_urgent =
                limit.before < self.end || limit.is_congested || self.outbox.len() > OUTBOX_MESSAGES;
            if self.outbound.is_empty() || (self.partner_quiet.is_some() && !is_urgent) {
                return None;
            }
        }
        let exit = if self.outbound.is_empty() { Stamp::NEVER } else { self.scheduler.earliest_exit() };
        let exit = self.within_the_run(exit).min(self.within_the_run(self.inbox.first()).next_step());
        let departures = self.take_departures(exit);
        let mut goal = self.goal(exit, limit, is_working);
        // With three federates or more, OpenRTI and HELICS can lose track of a message whose sender asks for a far time
        // at once. Its receiver has seen it by the time that the sender has closed its stamp.
        if let Some((goal, sent)) = goal.as_mut().zip(departures.last())
            && self.packing.layout == Layout::Steps
            && self.partner_quiet.is_none()
        {
            goal.time = goal.time.min(sent.time.whole);
        }
        if let Some(goal) = goal {
            self.phase = Phase::Advancing(goal.time);
        }
        (goal.is_some() || !departures.is_empty()).then_some(Order::Proceed(departures, goal))
    }

    /// The time from which an output is sent. In a cell, a later step need not wait for step 0 to be closed.
    fn sent_from(&self, at: Stamp) -> Units {
        self.packing.due(if self.packing.layout == Layout::Cells { Stamp::at(at.time) } else { at })
    }

    /// The outputs of a stamp leave together, once no more can join them. They leave no sooner than the RTI's time has
    /// come to them, so that a federate that joins or subscribes until then has them too. A partner does neither.
    fn take_departures(&mut self, exit: Stamp) -> Vec<Departure> {
        let mut departures = Vec::new();
        while let at = self.first_departure()
            && at < exit
            && (self.partner_quiet.is_some() || self.sent_from(at) <= self.closed)
        {
            let later = self.outbox.split_off(&(at.next_step(), FederateId(0), 0));
            let leaving = std::mem::replace(&mut self.outbox, later);
            let quiet = self.may_have_a_partner().then(|| Promise {
                members: self.group.members.len(),
                heard: Promise::pair(self.open),
                until: Promise::pair(exit.min(self.first_departure())),
            });
            for (time, Delivery { sender, exact, message, .. }) in leaving.into_values() {
                self.departed += 1;
                let tag = Tag { place: sender.0, sequence: self.departed, exact: exact.seconds(), quiet };
                departures.push(Departure { time, tag, message });
            }
        }
        departures
    }

    fn goal(&self, exit: Stamp, limit: GrantLimit, is_working: bool) -> Option<Goal> {
        let work = self.within_the_run(self.scheduler.frontier().min(self.inbox.first()));
        // With classic ties, no step of a time begins until all the input of that time has come.
        let waits_whole = self.execution.has_classic_ties && !is_working && work < limit.before;
        let mut time = match self.has_entrances() {
            true if waits_whole && work >= self.open => self.packing.due(exit.next_step()),
            true => self.packing.due(exit),
            false => self.sent_from(exit),
        };
        time = time.min(self.sent_from(self.first_departure())).min(self.last);
        if self.has_entrances() {
            let reach = Time::new(work.time.seconds() * (1.0 + REACH)).map_or(Stamp::NEVER, Stamp::at);
            let reach = self.packing.due(reach.max(Stamp::last_at(work.time)));
            if reach < time && is_working {
                return None;
            }
            time = time.min(reach);
        }
        // A limit that is not the wall clock's is a failure, past which the others must not count on this group.
        if limit.before < self.end && (self.is_paced() || self.execution.settings.realtime.is_none()) {
            time = time.min(self.packing.due(limit.before));
        }
        if let Some(scale) = self.execution.settings.realtime.filter(|_| self.is_paced()) {
            let is_needed = work.min(self.first_departure()) < limit.before || time == self.last;
            if !is_needed && self.packing.seconds(time - self.closed) < PACE * scale {
                return None;
            }
        }
        if let Some(grid) = self.packing.grid() {
            // A plain request promises silence up to its time, and each step may bring an input to answer.
            time = time.min((self.closed / grid + 1) * grid);
        }
        let is_imminent = self.has_entrances() && time == self.packing.due(Stamp::last_at(work.time));
        (time > self.closed).then_some(Goal { time, is_imminent })
    }
}
