//! The way in: from the RTI's grants and messages to the members' bags.

use super::inbox::TimedArrival;
use super::{Gateway, Phase};
use crate::outside::link::{Arrival, Promise, Sender, TOO_LATE};
use crate::outside::packing::{Layout, Units};
use crate::{Delivery, Error, FederateId, GrantLimit, Stamp, Time};

impl Gateway {
    pub fn handle_start(&mut self, now: Units) -> Result<(), Error> {
        if self.packing.is_at_the_end(now, self.execution.until) {
            return Err(Error(TOO_LATE.into()));
        }
        let mut origin = Stamp::START;
        if now > 0 {
            self.closed =
                if self.packing.layout == Layout::Cells { self.packing.cell(now).0 - 1 } else { now };
            origin = self.packing.next_instant(self.closed);
            self.unbegun = self.group.members.iter().rev().copied().collect();
        }
        self.open = origin.max(self.packing.open(self.closed));
        (self.phase, self.origin) = (Phase::Holding, Some(origin.time));
        Ok(())
    }

    /// Takes what has arrived, and the time that is now `closed` if that answers a request. Every grant is checked.
    pub fn handle_arrivals(&mut self, arrivals: Vec<Arrival>, closed: Option<Units>) -> Result<(), Error> {
        if let Some(granted) = closed.filter(|_| self.is_a_stand_in()) {
            return self.take_grant(arrivals, granted);
        }
        if let (Some(closed), Phase::Advancing(goal)) = (closed, self.phase)
            && !(self.closed..=goal).contains(&closed)
        {
            let [granted, from, asked] =
                [closed, self.closed.max(0), goal].map(|time| self.packing.seconds(time));
            return Err(Error(format!(
                "the RTI granted time {granted} to a request from {from} for {asked}; its time management cannot be trusted"
            )));
        }
        arrivals.into_iter().try_for_each(|arrival| self.take(arrival))?;
        if let Some(closed) = closed {
            (self.closed, self.open) = (closed, self.open.max(self.packing.open(closed)));
            self.phase = Phase::Holding;
        }
        Ok(())
    }

    fn take(&mut self, mut arrival: Arrival) -> Result<(), Error> {
        let Some(time) = arrival.time else {
            self.unstamped.push(arrival);
            return Ok(());
        };
        let tag = if let Sender::Ours(tag) = arrival.sender { Some(tag) } else { None };
        let stamped = self.packing.arrival(time.whole, tag.is_some())?;
        if Some(stamped.time) < self.origin {
            return Ok(());
        }
        // A foreign federate that answers at the very time of a grant means the first stamp that is still open.
        let is_late = match tag {
            Some(_) => stamped < self.open,
            None => time.whole < self.packing.cell(self.closed).0.min(self.closed),
        };
        if is_late {
            return Err(Error(format!(
                "the RTI delivered an input in the past: one for {stamped} after it had granted time {}; its time management is at fault; try `fixed_step`, or another RTI",
                self.packing.seconds(self.closed)
            )));
        }
        let at = stamped.max(self.open);
        let mut exact = Time::new(tag.map_or(time.real, |tag| tag.exact)).unwrap_or(at.time);
        if self.packing.grid().is_some() && exact < at.time {
            self.note_shift(at.time.seconds() - std::mem::replace(&mut exact, at.time).seconds());
        }
        // A filter of the RTI may have delayed the message. Its time is then the RTI's, and its promise is out of date.
        if let Sender::Ours(tag) = &mut arrival.sender
            && self.execution.granule.snap(exact) < at.time
        {
            (exact, tag.quiet) = (at.time, None);
        }
        self.inbox.put(at, exact, arrival);
        Ok(())
    }

    /// Gives the members the messages of every stamp that is closed.
    pub(super) fn deliver_arrivals(&mut self, limit: GrantLimit) -> Result<(), Error> {
        if !self.unstamped.is_empty() {
            self.stamp_the_unstamped(limit);
        }
        while let Some((at, bag)) = self.inbox.take_before(self.open, &self.execution.settings.wait_for.names)
        {
            for TimedArrival { exact, arrival: Arrival { sender, to, message, .. } } in bag {
                let sender = match sender {
                    Sender::Ours(tag) => {
                        tag.quiet.into_iter().for_each(|quiet| self.receive_promise(quiet));
                        FederateId(tag.place)
                    }
                    Sender::Foreign(_) => FederateId::FOREIGN,
                };
                self.scheduler.deliver(at, Delivery::new(sender, exact, message), to)?;
            }
        }
        Ok(())
    }

    /// A message in receive order comes at the first time at which the group can still answer it, or at the paced time.
    fn stamp_the_unstamped(&mut self, limit: GrantLimit) {
        let promised = if let Phase::Advancing(goal) = self.phase { goal } else { self.closed };
        let mut at = self.packing.next_instant(promised).max(self.open);
        if self.is_paced() && limit.before < self.end {
            at = at.max(self.packing.instant_from(limit.before.time));
        }
        for arrival in std::mem::take(&mut self.unstamped) {
            if at < self.end {
                self.inbox.put(at, at.time, arrival);
            } else if !arrival.message.removes && !self.is_paced() {
                self.warnings.push(format!(
                    "a message of `{}` in receive order came when time had run to the end, and is lost; if its sender has no time management, run with --realtime",
                    self.execution.catalog.class(arrival.message.class).name
                ));
            }
        }
    }

    /// The promise is of use only if the sender is the one other group, and has heard all that this one has said.
    fn receive_promise(&mut self, quiet: Promise) {
        if self.may_have_a_partner()
            && quiet.members + self.group.members.len() == self.execution.federates.len()
        {
            let has_heard_all = self.latest_output < Some(Promise::stamp(quiet.heard));
            self.partner_quiet = Some(if has_heard_all { Promise::stamp(quiet.until) } else { Stamp::START });
        }
    }

    pub(super) fn may_have_a_partner(&self) -> bool {
        self.packing.layout == Layout::Steps
            && !self.group.hears_foreigners
            && self.execution.local_groups() <= 2
            && !self.execution.has_late_joiners()
    }

    pub(super) fn note_shift(&mut self, seconds: f64) {
        (self.shifts.count, self.shifts.most) = (self.shifts.count + 1, self.shifts.most.max(seconds));
    }
}
