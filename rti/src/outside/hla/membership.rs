//! Joining, meeting the others, synchronization points, and resigning.

use std::time::{Duration, Instant};

use super::Hla;
use super::notices::{NOTICE_CLASS, NOTICE_KEY, Notice};
use crate::Error;
use crate::outside::execution::{Awaited, quoted};
use crate::outside::link::Report;
use crate::outside::packing::{Moment, Units};
use crate::outside::{RESIGN_PATIENCE, bounded};

const RETRY: Duration = Duration::from_millis(100);

impl Hla {
    /// Gives the time at which the group starts.
    pub(super) fn enter(&mut self) -> Result<Units, Error> {
        let execution = self.shared.execution.clone();
        let deadline = Instant::now() + execution.settings.join_timeout;
        self.connect_with_retries(deadline)?;
        self.join(deadline)?;
        // An RTI that lacks the service fails in it, where another finds the name or says that it has none.
        self.finds_members = self.call(&["findMember", &self.group.name.clone()]).is_ok();
        for verb in ["publish", "subscribe"].into_iter().filter(|_| !execution.is_one_group()) {
            self.call(&[verb, "interaction", NOTICE_KEY, NOTICE_CLASS, "text"])?;
        }
        if self.group.is_late {
            self.request_late_join(deadline)?;
        }
        let now = if execution.settings.is_unmanaged {
            self.subscribe().map(|()| 0)
        } else {
            self.regulate(deadline)
        }?;
        self.entered_at = Some(now);
        self.achieve_points()?;
        if self.group.is_late {
            self.find_foreigners()?;
        } else {
            self.await_members(deadline)?;
        }
        let mut is_ready = true;
        if now > 0 || self.group.is_late {
            self.clock.closed = now;
        } else {
            is_ready = self.sees_regulation()?;
            self.start_together(deadline.max(Instant::now() + RESIGN_PATIENCE))?;
        }
        self.tell_who_holds_time();
        self.announce(Notice::Here(self.places()))?;
        while self.evoke(Duration::ZERO)? {}
        self.is_running = true;
        self.achieve_points()?;
        if !is_ready {
            self.hold_time()?;
        }
        Ok(now)
    }

    fn pause(&self, deadline: Instant, error: Error) -> Result<(), Error> {
        std::thread::sleep(RETRY);
        if Instant::now() > deadline || self.shared.stop.get().is_some() { Err(error) } else { Ok(()) }
    }

    fn connect_with_retries(&mut self, deadline: Instant) -> Result<(), Error> {
        loop {
            let shared = self.shared.clone();
            let attempt = bounded(deadline.saturating_duration_since(Instant::now()).max(RETRY), move || {
                let mut rti = (shared.rti.open)();
                rti.call(&[b"connect", shared.rti.address.as_bytes()], Moment::NONE).map(|_| rti)
            });
            match attempt.unwrap_or_else(|| Err(Error("it does not answer".into()))) {
                Ok(rti) => {
                    self.rti = Some(rti);
                    return Ok(());
                }
                Err(error) => self.pause(
                    deadline,
                    Error(format!(
                        "cannot reach the RTI at `{}`: {error}; start it, and check --rti-address",
                        self.shared.rti.address
                    )),
                )?,
            }
        }
    }

    /// Anyone may create the federation, and an earlier run may be just destroying it.
    fn join(&mut self, deadline: Instant) -> Result<(), Error> {
        let (shared, name) = (self.shared.clone(), self.group.name.clone());
        let (federation, is_integer) =
            (&*shared.execution.name, shared.execution.settings.integer_unit.is_some());
        let time_type = if is_integer { "HLAinteger64Time" } else { "HLAfloat64Time" };
        loop {
            let mut created = Ok(None);
            for modules in &shared.rti.modules.for_creating {
                let modules = modules.iter().map(String::as_str);
                created = self
                    .call(&["create", federation, time_type].into_iter().chain(modules).collect::<Vec<_>>());
                if created.is_ok() {
                    break;
                }
            }
            created?;
            // From here on it may be a member even if the call fails, as it does on a wrong time type.
            self.is_joined = true;
            if self.call(&["join", &name, federation, time_type, &shared.rti.modules.own])?.is_some() {
                return Ok(());
            }
            self.is_joined = false;
            self.pause(deadline, Error(format!("`{federation}` has a federate `{name}` already; end that run, or give this federation another `name`")))?;
        }
    }

    fn subscribe(&mut self) -> Result<(), Error> {
        self.declare()?;
        if self.group.hears_foreigners || self.group.is_late { self.request_values() } else { Ok(()) }
    }

    /// Gives the time at which the RTI lets the group in.
    fn regulate(&mut self, deadline: Instant) -> Result<Units, Error> {
        let packing = self.shared.packing;
        self.call(&["constrain"])?;
        self.await_grant("constrain", Some(deadline))?;
        self.subscribe()?;
        self.timed(&["regulate"], packing.moment(packing.grid().unwrap_or(0)))?;
        if self.group.is_late {
            self.announce(Notice::Through)?;
        }
        let now = self.await_grant("regulate", Some(deadline))?;
        if packing.grid().is_none() && !self.has_zero_lookahead(now, deadline)? {
            let remedy = "set `fixed_step` under [rti], which needs only positive lookahead and delays each message to the next step";
            return Err(Error(format!(
                "this RTI cannot do zero lookahead, so it would shift events; {remedy}"
            )));
        }
        // A federate that has closed time 0 lets a joiner in just above it.
        Ok(now.whole.max(Units::from(now.real > 0.0)))
    }

    /// One RTI raises a lookahead of zero. Another keeps it, and refuses a request for the time that it has granted.
    fn has_zero_lookahead(&mut self, now: Moment, deadline: Instant) -> Result<bool, Error> {
        const SERVICE: &str = "nextMessageRequestAvailable";
        if self.query("queryLookahead")?.is_some_and(|lookahead| lookahead.real > 0.0) {
            return Ok(false);
        }
        // A late joiner need not ask, since the federation that it joins is under way on this RTI.
        Ok(now.real > 0.0
            || self.timed(&[SERVICE], now).is_ok()
                && self.await_grant(SERVICE, Some(deadline)).map(|_| true)?)
    }

    /// Our awaited federates that no peer has said that it runs.
    pub(super) fn missing_peers(&self) -> Awaited {
        let execution = &self.shared.execution;
        let missing = execution.awaited_by(&self.group).into_iter();
        let missing = missing.filter(|id| self.peers.values().all(|members| !members.contains(&id.0)));
        Awaited { names: missing.map(|id| execution.name_of(id).into()).collect(), unnamed: 0 }
    }

    /// Waits until everyone has joined. Ours are known by their notices, whatever names their groups have.
    fn await_members(&mut self, deadline: Instant) -> Result<(), Error> {
        let (mut missing, mut next_call) = (Awaited::default(), Instant::now());
        let all_there = self.wait(Some(deadline), |link| {
            missing = link.missing_peers();
            if !missing.is_empty() && Instant::now() >= next_call {
                next_call = Instant::now() + RETRY;
                link.announce(Notice::Seeking(link.places()))?;
            }
            let foreign = link.find_foreigners()?;
            missing.names.extend(foreign.names);
            missing.unnamed = foreign.unnamed;
            (link.report)(Report::Awaits(format!("{missing} has not joined")));
            Ok(missing.is_empty())
        });
        if all_there? { Ok(()) } else { Err(self.shared.execution.absent(&missing)) }
    }

    fn others(&self) -> Vec<String> {
        self.peers.keys().chain(self.foreigners.names()).cloned().collect()
    }

    /// Time starts only when everyone regulates and has subscribed.
    fn start_together(&mut self, deadline: Instant) -> Result<(), Error> {
        let Some(label) = self.shared.execution.settings.sync_point.clone() else { return Ok(()) };
        let failure =
            format!("not all of {} achieved the synchronization point `{label}`", quoted(self.others()));
        (self.report)(Report::Awaits(failure.clone()));
        let all = [self.others(), vec![self.group.name.clone()]].concat();
        if self.synchronize(&label, if self.finds_members { &all } else { &[] }, deadline)? {
            return Ok(());
        }
        Err(Error(format!("{failure} in time; foreign federates must too, unless `sync_point` is \"\"")))
    }

    /// Registers a point for these federates, or with none for all, unless someone else has. Then achieves it.
    pub(super) fn synchronize(
        &mut self,
        label: &str,
        members: &[String],
        deadline: Instant,
    ) -> Result<bool, Error> {
        if !self.announced.contains(label) {
            self.call(&[&["registerPoint".into(), label.into()], members].concat())?;
        }
        self.wait(Some(deadline), |link| {
            if link.announced.remove(label) {
                link.call(&["achieve", label])?;
            }
            Ok(link.synchronized.remove(label))
        })
    }

    /// No point of the others means anything to a model, so each is achieved as soon as the group has subscribed. Only
    /// the point before the start waits until all have been met.
    pub(super) fn achieve_points(&mut self) -> Result<(), Error> {
        let start = self.shared.execution.settings.sync_point.as_ref().filter(|_| !self.is_running);
        let due = self.announced.iter().filter(|&label| self.entered_at.is_some() && Some(label) != start);
        for label in due.cloned().collect::<Vec<_>>() {
            self.announced.remove(&label);
            self.call(&["achieve", &label])?;
        }
        Ok(())
    }

    pub(super) fn tell_who_holds_time(&self) {
        let execution = &self.shared.execution;
        let is_elsewhere =
            |members: &[usize]| members.iter().all(|place| execution.local.iter().all(|id| id.0 != *place));
        let elsewhere = self.peers.iter().filter(|(_, members)| is_elsewhere(members)).map(|(name, _)| name);
        (self.report)(Report::holders(&elsewhere.chain(self.foreigners.names()).collect::<Vec<_>>()));
    }

    /// The RTI may never answer, so this is bounded.
    pub(super) fn resign(&mut self) {
        let Some(mut rti) = self.rti.take() else { return };
        let (federation, is_joined) = (self.shared.execution.name.clone(), self.is_joined);
        let left = bounded(RESIGN_PATIENCE / 2, move || {
            let services: [&[&[u8]]; 3] =
                [&[b"resign"], &[b"destroy", federation.as_bytes()], &[b"disconnect"]];
            services.iter().skip(usize::from(!is_joined)).for_each(|words| _ = rti.call(words, Moment::NONE));
        });
        if left.is_none() {
            log::warn!("the RTI did not answer when `{}` resigned", self.group.name);
        }
    }
}
