//! Advances in the RTI's time.
//!
//! OpenRTI's `nextMessageRequest` grants too early with three federates or more. The Available form is right, but leaves
//! the granted time open, and a plain `timeAdvanceRequest` then closes it.

use std::time::{Duration, Instant};

use super::ambassador::Callback;
use super::{Hla, Shared};
use crate::Error;
use crate::outside::link::Goal;
use crate::outside::packing::{Layout, Moment, Units};

/// How long a gateway waits, at first, for the RTI to rule out more input at one time.
const GALT_PATIENCE: Duration = Duration::from_secs(2);
const GALT_PATIENCE_IN_REAL_TIME: Duration = Duration::from_millis(50);
/// No callback tells that the others' promises have moved, so they are looked at this often.
pub(super) const BETWEEN_QUERIES: Duration = Duration::from_micros(200);

pub(super) struct Clock {
    /// The answer to the request that is under way.
    pub grant: Option<Moment>,
    /// The time of the latest grant, and the first that a message may have.
    granted: Moment,
    pub earliest: Moment,
    /// Every message up to this time has arrived.
    pub closed: Units,
    galt_patience: Duration,
}

impl Clock {
    pub fn new(shared: &Shared) -> Self {
        Self {
            grant: None,
            granted: shared.packing.moment(0),
            earliest: Moment::NONE,
            closed: shared.packing.due(crate::Stamp::START),
            galt_patience: if shared.execution.settings.realtime.is_some() {
                GALT_PATIENCE_IN_REAL_TIME
            } else {
                GALT_PATIENCE
            },
        }
    }
}

fn later(one: Moment, other: Moment) -> Moment {
    Moment { real: one.real.max(other.real), whole: one.whole.max(other.whole) }
}

impl Hla {
    /// The time of a callback, in both forms.
    pub(super) fn moment_of(&self, Callback { time, .. }: &Callback) -> Option<Moment> {
        let packing = &self.shared.packing;
        (time.real >= 0.0).then(|| match self.shared.execution.settings.integer_unit {
            Some(_) => packing.moment(time.whole),
            None => Moment { real: time.real, whole: packing.units(time.real) },
        })
    }

    pub(super) fn query(&mut self, service: &str) -> Result<Option<Moment>, Error> {
        Ok(self.call(&[service])?.and_then(|answer| self.moment_of(&answer)))
    }

    /// The stamp to send with. In a cell, a step that comes after its time was closed goes just above that.
    pub(super) fn allowed(&self, time: Moment) -> Moment {
        match self.shared.packing.layout {
            _ if self.shared.execution.settings.is_unmanaged => Moment::NONE,
            Layout::Steps => time,
            Layout::Cells | Layout::Grid(_) => later(time, self.clock.earliest),
        }
    }

    pub(super) fn await_grant(&mut self, service: &str, deadline: Option<Instant>) -> Result<Moment, Error> {
        self.wait(deadline, |link| Ok(link.clock.grant.is_some()))?;
        let granted = self.clock.grant.take().ok_or_else(|| {
            Error(format!(
                "the RTI did not answer `{service}` in time; check its log, or raise --join-timeout"
            ))
        })?;
        let packing = &self.shared.packing;
        self.clock.granted = granted;
        self.clock.earliest = match packing.grid() {
            Some(grid) => {
                let next = packing.moment(granted.whole + grid);
                Moment { real: next.real.max(granted.real + packing.seconds(grid)), ..next }
            }
            None if service == "timeAdvanceRequest" => {
                Moment { real: granted.real.next_up(), whole: granted.whole + 1 }
            }
            None => granted,
        };
        Ok(granted)
    }

    fn request(&mut self, service: &str, time: Moment) -> Result<Moment, Error> {
        self.timed(&[service], later(time, self.clock.granted))?;
        self.await_grant(service, None)
    }

    /// The time to request in order to close `units`. It takes in the foreign doubles that round to that unit.
    fn bound(&self, units: Units) -> Moment {
        let packing = &self.shared.packing;
        match self.group.hears_foreigners && packing.grid().is_none() {
            true => Moment { real: packing.just_above(units), whole: units },
            false => packing.moment(units),
        }
    }

    /// Goes on until the goal is closed or a message has come.
    pub(super) fn advance_to(&mut self, mut goal: Goal) -> Result<(), Error> {
        if self.shared.execution.settings.is_unmanaged {
            while self.evoke(Duration::ZERO)? {}
            self.foreigners.may_leave |= goal.time >= self.shared.packing.last(self.shared.execution.until);
            self.clock.closed = goal.time;
            return Ok(());
        }
        loop {
            self.admit_late_joiners()?;
            let stop = self.next_stop()?;
            // OpenRTI delivers a message at an open time even between requests, and the next request ignores it.
            if let Some(first) = self.arrivals.iter().filter_map(|arrival| Some(arrival.time?.whole)).min() {
                let time =
                    self.shared.packing.closing(first).clamp(self.clock.closed.min(goal.time), goal.time);
                goal = Goal { time, is_imminent: true };
            }
            let stop = stop.filter(|stop| stop.closed <= goal.time);
            let leg = match stop {
                Some(stop) if stop.closed < goal.time => Goal { time: stop.closed, is_imminent: false },
                _ => goal,
            };
            self.note_request(leg.time);
            let closed = self.close(leg)?;
            self.count_members()?;
            self.clock.closed = closed;
            if let Some(stop) = stop.filter(|stop| stop.closed == closed) {
                self.arrivals.iter_mut().for_each(|arrival| _ = arrival.time.get_or_insert(stop.time));
            }
            if closed >= goal.time || !self.arrivals.is_empty() {
                self.foreigners.note_activity(closed);
                return Ok(());
            }
        }
    }

    /// Closes the goal, or the time of an earlier message.
    fn close(&mut self, Goal { time: goal, is_imminent }: Goal) -> Result<Units, Error> {
        let packing = self.shared.packing;
        let mut closed = goal;
        if packing.grid().is_none() {
            let has_cells = packing.layout == Layout::Cells;
            let asked = if has_cells && is_imminent {
                packing.moment(packing.cell(goal).0)
            } else {
                self.bound(goal)
            };
            let granted = self.request("nextMessageRequestAvailable", asked)?;
            if granted.real < asked.real && granted.whole < goal {
                closed = packing.closing(granted.whole).min(goal);
            }
            let has_input = self.arrivals.iter().any(|arrival| arrival.time.is_some());
            if has_cells && (has_input || (is_imminent && closed == goal)) && self.await_galt(closed)? {
                return Ok(closed);
            }
        }
        let asked = later(self.bound(closed), self.clock.granted);
        let granted = self.request("timeAdvanceRequest", asked)?;
        let is_as_asked = granted.whole == asked.whole || granted.real == asked.real;
        Ok(if is_as_asked { closed } else { granted.whole })
    }

    /// Stays at the granted time until the RTI has ruled out more input up to `through`, and says whether it has. The
    /// group's answers can then have the stamp of their cause.
    ///
    /// A foreign federate with no lookahead may be waiting for us instead. So each wait in vain shortens the next.
    fn await_galt(&mut self, through: Units) -> Result<bool, Error> {
        let deadline = Instant::now() + self.clock.galt_patience;
        let is_past = |time: Option<Moment>| time.is_none_or(|time| time.whole > through);
        if !self.watch(Some(deadline), BETWEEN_QUERIES, |link| Ok(is_past(link.query("queryGALT")?)))? {
            self.clock.galt_patience /= 4;
            return Ok(false);
        }
        while let Some(next) = self.query("queryLITS")?.filter(|&next| !is_past(Some(next))) {
            let count = self.arrivals.len();
            self.request("nextMessageRequestAvailable", next)?;
            if self.arrivals.len() == count {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
