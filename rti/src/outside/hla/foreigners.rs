//! Manners towards foreign federates: waiting for them, keeping step with them, and naming them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Hla;
use super::time::BETWEEN_QUERIES;
use crate::outside::execution::{Awaited, quoted};
use crate::outside::link::Report;
use crate::outside::packing::{Moment, Units};
use crate::{Error, Stamp, Time};

/// The longest that time is held for a federate which enables regulation after the synchronization point.
const HOLDING: Duration = Duration::from_secs(2);
/// Most federates regulate as soon as they have joined, and are given this long to show it.
const REGULATION_PATIENCE: Duration = Duration::from_millis(250);
/// In a long silence, a stride grows to this part of it. So an idle federation comes to its end.
const STRIDES_IN_SILENCE: Units = 100;

#[derive(Default)]
pub(super) struct Foreigners {
    /// The awaited federates that are still members, by their handles.
    present: BTreeMap<String, String>,
    gone: BTreeMap<String, String>,
    /// Whether the run has come so far that leaving is not early.
    pub may_leave: bool,
    /// Whether any other federate regulated when that was last asked.
    any_regulated: bool,
    /// The time of the group's latest work.
    active_at: Units,
}

/// A time at which an idle gateway stops to look for messages in receive order.
#[derive(Clone, Copy)]
pub(super) struct Stop {
    pub time: Moment,
    pub closed: Units,
}

impl Foreigners {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.present.values()
    }

    /// The name of a handle, or else the handle itself, which still tells one sender from another.
    pub fn name_of(&self, handle: String) -> String {
        self.present.get(&handle).or(self.gone.get(&handle)).cloned().unwrap_or(handle)
    }

    pub fn note_activity(&mut self, time: Units) {
        self.active_at = time;
    }
}

impl Hla {
    /// Looks for the awaited foreign federates, and gives those that are missing. Ours must have been met, so that
    /// none of them is counted.
    pub(super) fn find_foreigners(&mut self) -> Result<Awaited, Error> {
        let execution = self.shared.execution.clone();
        let awaited = &execution.settings.wait_for;
        let cannot = |what| {
            Error(format!(
                "this RTI cannot {what}; leave out `wait_for`, and start the foreign federates first"
            ))
        };
        if !awaited.is_empty() && !self.finds_members {
            return Err(cannot("tell who has joined"));
        }
        let mut names = awaited.names.clone();
        if awaited.unnamed > 0 && self.missing_peers().is_empty() {
            let all = self.call(&["listMembers"])?.ok_or_else(|| cannot("count its federates"))?;
            let is_ours = |name: &String| {
                *name == self.group.name
                    || self.peers.contains_key(name)
                    || self.knocking.contains(name)
                    || execution.federates.iter().any(|federate| federate.name == *name)
            };
            names.extend((0..all.words.len()).map(|index| all.text(index)).filter(|name| !is_ours(name)));
        }
        self.foreigners.present.clear();
        for name in names {
            let handle = self.call(&["findMember", &name])?.map(|answer| answer.text(0));
            self.foreigners.present.extend(handle.zip(Some(name)));
        }
        Ok(awaited.without(&self.foreigners.names().cloned().collect::<Vec<_>>()))
    }

    /// In real time the clock holds the run back, and a federate with no time management is usual.
    pub(super) fn expects_regulation(&self) -> bool {
        !self.foreigners.present.is_empty() && self.shared.execution.settings.realtime.is_none()
    }

    /// The RTI tells only the least promise of all the others. That is one federate's own where there is no other.
    fn sees_one_foreigner(&self) -> bool {
        self.shared.execution.is_one_group() && self.foreigners.present.len() == 1
    }

    /// Whether the foreign federates are known to regulate. Ask before the synchronization point is achieved.
    pub(super) fn sees_regulation(&mut self) -> Result<bool, Error> {
        let regulates = |link: &mut Self| Ok(link.query("queryGALT")?.is_some());
        Ok(!self.expects_regulation()
            || self.sees_one_foreigner()
                && self.watch(Some(Instant::now() + REGULATION_PATIENCE), BETWEEN_QUERIES, regulates)?)
    }

    /// Holds time for federates that regulate and subscribe only now. One is ready when it asks to advance.
    pub(super) fn hold_time(&mut self) -> Result<(), Error> {
        let mut first_promise = None;
        self.watch(Some(Instant::now() + HOLDING), 10 * BETWEEN_QUERIES, |link| {
            let promise = link.query("queryGALT")?.filter(|_| link.sees_one_foreigner());
            first_promise = first_promise.or(promise);
            Ok(promise != first_promise || link.foreigners.present.is_empty())
        })?;
        if self.shared.execution.is_one_group() { self.warn_unless_any_regulates() } else { Ok(()) }
    }

    /// While our other gateways regulate, nobody can see whether a foreign federate does. So the first waits them out.
    pub(super) fn warn_of_non_regulating(&mut self) -> Result<(), Error> {
        if self.finished.is_empty() || !self.expects_regulation() || self.group.members[0].0 != 0 {
            return Ok(());
        }
        for name in self.finished.clone().keys() {
            let has_left = |link: &mut Self| Ok(link.call(&["findMember", name])?.is_none());
            self.watch(Some(Instant::now() + HOLDING), 10 * BETWEEN_QUERIES, has_left)?;
        }
        self.warn_unless_any_regulates()
    }

    fn warn_unless_any_regulates(&mut self) -> Result<(), Error> {
        let any_regulates = self.query("queryGALT")?.is_some();
        self.count_foreigners()?;
        if !any_regulates && !self.foreigners.present.is_empty() {
            (self.report)(Report::Warning(format!(
                "{} does not regulate time, so the run does not wait for what it sends; if it follows the wall clock, run with --realtime",
                quoted(self.foreigners.names())
            )));
        }
        Ok(())
    }

    pub(super) fn note_request(&mut self, time: Units) {
        let until = self.shared.execution.until;
        self.foreigners.may_leave |=
            until != Time::NEVER && time >= self.shared.packing.due(Stamp::at(until).next_step());
    }

    /// Names each awaited federate that has left before the end.
    pub(super) fn count_foreigners(&mut self) -> Result<(), Error> {
        for (handle, name) in self.foreigners.present.clone() {
            if self.call(&["findMember", &name])?.is_some() {
                continue;
            }
            // Every gateway sees it, and the first of the process tells.
            if !self.foreigners.may_leave && self.group.has(self.shared.execution.local[0]) {
                let time = self.shared.packing.open(self.clock.closed - 1).time.seconds();
                (self.report)(Report::Warning(format!(
                    "`{name}` has left the federation at about time {}, and the run goes on; the RTI does not tell whether it resigned or crashed",
                    (time * 1e3).round() / 1e3
                )));
            }
            self.foreigners.gone.extend(self.foreigners.present.remove_entry(&handle));
            self.tell_who_holds_time();
        }
        Ok(())
    }

    /// A request cannot be taken back. So beside foreign federates a gateway advances in strides: it can then answer a
    /// message in receive order near the time at which that was sent, and a late joiner starts near the others.
    pub(super) fn next_stop(&mut self) -> Result<Option<Stop>, Error> {
        let (execution, packing) = (self.shared.execution.clone(), self.shared.packing);
        if !self.expects_regulation() || packing.grid().is_some() {
            return Ok(None);
        }
        let listens = execution.until != Time::NEVER
            && self.read.keys().any(|&class| execution.catalog.class(class).has_receive_order());
        let promise = self.query("queryGALT")?;
        if std::mem::replace(&mut self.foreigners.any_regulated, promise.is_some()) && promise.is_none() {
            // The RTI lets go of a federate's time a moment before it takes its name away, and nothing holds us now.
            let count = self.foreigners.present.len();
            self.watch(Some(Instant::now() + REGULATION_PATIENCE), BETWEEN_QUERIES, |link| {
                Ok(link.foreigners.present.len() < count)
            })?;
        }
        let step = Time::new(execution.settings.receive_order_step).and_then(|step| packing.base(step));
        let Some(step) = step.filter(|_| listens || promise.is_some()).map(|step| step.max(1)) else {
            return Ok(None);
        };
        let now = self.clock.closed.max(0);
        let stride = if listens { 0 } else { (now - self.foreigners.active_at) / STRIDES_IN_SILENCE };
        // Up to their own promise, the others have asked to advance already.
        let multiple = ((now + stride) / step + 1).max(promise.map_or(0, |promise| promise.whole / step));
        let time = Time::new(packing.seconds(multiple.saturating_mul(step))).unwrap_or_default();
        let at = Stamp::at(execution.granule.snap(time.min(execution.until)));
        let stop = packing
            .base(at.time)
            .map(|base| Stop { time: packing.moment(base), closed: packing.due(at.next_step()) });
        Ok(stop.filter(|stop| stop.closed > self.clock.closed))
    }
}
