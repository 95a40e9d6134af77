//! A gateway's link to HELICS. Each member has a global endpoint of its own name, so a sender need not know the groups.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use devsbridge_text::excerpt;

use super::coordinator::{self, Coordinator};
use super::foreigners::OURS;
use super::library::Handle;
use super::stepping::Pace;
use super::zero_delay::ZeroDelayGuard;
use super::{
    Endpoint, Joined, MAXIMUM_SECONDS, Shared, before_time_starts, broker, envelope, has_reached, parts,
};
use crate::outside::execution::Group;
use crate::outside::link::{Arrival, Departure, Goal, Link, Report, Reporter, Sender};
use crate::outside::packing::{Moment, Packing, Units};
use crate::{Error, FederateId};

pub struct EndpointLink {
    shared: Arc<Shared>,
    group: Arc<Group>,
    report: Reporter,
    joined: Option<Joined>,
    /// The endpoints of the awaited foreign federates, which get every message that leaves the group.
    foreigners: Vec<String>,
    assembly: parts::Assembly,
    decoder: envelope::EnvelopeDecoder,
    zero_delay: ZeroDelayGuard,
    pace: Pace,
    /// The latest grant, in seconds.
    now: f64,
}

impl Shared {
    fn join(&self, group: &Group, deadline: Instant) -> Result<Joined, Error> {
        let core_settings =
            self.core_settings.get_or_init(|| broker::core_settings(self, deadline).map_err(|error| error.0));
        let mut all = self.joined.lock().map_err(|_| Error("another federate failed to join".into()))?;
        let core_settings = core_settings.as_ref().map_err(|cause| Error(cause.clone()))?;
        let federate =
            self.helics.join(&group.name, &core_settings.arguments(&self.execution, group.members[0]))?;
        // The others take the members' endpoints for a sign that the group is there, so this one goes before them.
        if self.execution.settings.wait_for.unnamed > 0 {
            self.helics.register_endpoint(federate, &format!("{OURS}{}", group.name))?;
        }
        let mut names: Vec<_> =
            group.members.iter().map(|&id| (self.execution.name_of(id), Some(id))).collect();
        if names.iter().all(|&(name, _)| name != group.name) {
            names.push((&group.name, None));
        }
        let register = |(name, member): (&str, _)| {
            Ok(Endpoint { name: name.into(), handle: self.helics.register_endpoint(federate, name)?, member })
        };
        let joined = Joined {
            federate,
            name: group.name.clone(),
            endpoints: names.into_iter().map(register).collect::<Result<_, Error>>()?,
        };
        all.push(joined.clone());
        Ok(joined)
    }

    fn coordinate(
        self: &Arc<Self>,
        group: &Group,
        federate: Handle,
        report: &Reporter,
    ) -> Result<Coordinator, Error> {
        const RESTRICTIVE_TIME_POLICY: i32 = 11;
        let coordinator = Coordinator::of(self, federate, report);
        if coordinator != Coordinator::Default {
            self.helics.set_flag(federate, RESTRICTIVE_TIME_POLICY, true)?;
        }
        if group.has(self.execution.local[0]) {
            coordinator.watch(self, federate, report);
        }
        Ok(coordinator)
    }
}

impl EndpointLink {
    pub fn new(shared: Arc<Shared>, group: Arc<Group>, report: Reporter) -> Self {
        let (joined, foreigners, assembly, decoder, zero_delay, pace, now) = Default::default();
        Self { shared, group, report, joined, foreigners, assembly, decoder, zero_delay, pace, now }
    }

    fn joined(&self) -> Result<&Joined, Error> {
        self.joined.as_ref().ok_or_else(|| Error("HELICS is not connected".into()))
    }

    fn receive(&mut self, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        let shared = &self.shared;
        for endpoint in self.joined.iter().flat_map(|joined| &joined.endpoints) {
            while let Some((seconds, source, bytes)) = shared.helics.receive(endpoint.handle) {
                let Some(bytes) = self.assembly.add(bytes).filter(|bytes| bytes != coordinator::NUDGE) else {
                    continue;
                };
                // What is sent in initializing mode has a time below zero.
                let seconds = seconds.max(0.0);
                let unreadable = |cause| {
                    let text = excerpt(&String::from_utf8_lossy(&bytes));
                    Error(format!("it cannot receive `{text}` from `{source}` at time {seconds}: {cause}"))
                };
                let opened = self.decoder.open(&shared.execution, &self.group, endpoint.member, &bytes);
                let (tag, message) = opened.map_err(unreadable)?;
                let whole = shared.packing.units(seconds);
                // A foreign federate may send our own bytes back, even under our own name.
                let is_ours = |place: usize| {
                    shared.execution.federates.get(place).is_some_and(|ours| ours.name == source)
                        && !self.group.has(FederateId(place))
                };
                let sender = match tag.filter(|tag| is_ours(tag.place)) {
                    Some(tag) => Sender::Ours(tag),
                    None => {
                        self.zero_delay.note_input(
                            &shared.packing,
                            whole,
                            &source,
                            shared.execution.max_steps,
                        )?;
                        Sender::Foreign(source)
                    }
                };
                let time = Some(Moment { real: seconds, whole });
                arrivals.push(Arrival { time, sender, to: endpoint.member, message });
            }
        }
        Ok(())
    }
}

impl Link for EndpointLink {
    fn start(&mut self) -> Result<Units, Error> {
        let deadline = Instant::now() + self.shared.execution.settings.join_timeout;
        let (shared, group) = (self.shared.clone(), self.group.clone());
        let joined = before_time_starts(deadline, move || shared.join(&group, deadline))?;
        let federate = self.joined.insert(joined).federate;
        let (shared, group, report) = (self.shared.clone(), self.group.clone(), self.report.clone());
        let enter = move || {
            let foreigners = shared.await_members(&group, federate, &report, deadline)?;
            let execution = &shared.execution;
            let elsewhere =
                execution.awaited_by(&group).into_iter().filter(|id| !execution.local.contains(id));
            let others =
                elsewhere.map(|id| execution.name_of(id)).chain(foreigners.iter().map(String::as_str));
            report(Report::holders(&others.collect::<Vec<_>>()));
            let coordinator = shared.coordinate(&group, federate, &report)?;
            shared.initialize(federate, coordinator)?;
            let listeners = if group.publications.is_empty() { &[] } else { &foreigners[..] };
            let addresses = shared.addresses(federate, listeners, &report);
            let pace =
                if addresses.is_empty() { Pace::default() } else { Pace::of(&shared, federate, &report) };
            // The messages of these iterations wait in their endpoints until time has started.
            while shared.enter(federate, coordinator)? {}
            Ok::<_, Error>((addresses, pace))
        };
        (self.foreigners, self.pace) = before_time_starts(deadline, enter)?;
        Ok(0)
    }

    fn send(&mut self, Departure { time, tag, message }: &Departure) -> Result<(), Error> {
        let (execution, packing) = (&self.shared.execution, &self.shared.packing);
        self.zero_delay.note_output(packing, time.whole, time.whole.max(packing.units(self.now)));
        self.pace.stepping.note_output();
        let endpoints = &self.joined()?.endpoints;
        let own =
            endpoints.iter().find(|own| own.member == Some(FederateId(tag.place))).unwrap_or(&endpoints[0]);
        let bytes = envelope::seal(&execution.catalog, &self.group, *tag, message)?;
        let has_short_messages =
            matches!(self.shared.core_settings.get(), Some(Ok(way)) if way.has_short_messages());
        let parts = match self.foreigners.first() {
            _ if bytes.len() <= parts::LONGEST || !has_short_messages => vec![bytes],
            None => parts::split(tag.place as u32, &bytes),
            Some(foreign) => {
                return Err(Error(format!(
                    "a message of {} bytes for `{foreign}` is too long for this kind of core; use a zmq broker",
                    bytes.len()
                )));
            }
        };
        let ours = execution.receivers(&self.group, message.class).map(|id| execution.name_of(id));
        for name in ours.chain(self.foreigners.iter().map(String::as_str)) {
            parts.iter().try_for_each(|part| self.shared.helics.send(own.handle, name, time.real, part))?;
        }
        Ok(())
    }

    fn advance(
        &mut self,
        Goal { time: goal, .. }: Goal,
        arrivals: &mut Vec<Arrival>,
    ) -> Result<Units, Error> {
        const ROUNDING: f64 = 1e-9;
        let (shared, federate) = (self.shared.clone(), self.joined()?.federate);
        let asked = if goal == Packing::FOREVER { MAXIMUM_SECONDS } else { shared.packing.just_above(goal) };
        shared.requests.fetch_add(1, Ordering::Relaxed);
        if self.now == 0.0 {
            // What was sent in initializing mode is there already, and would interrupt no request.
            self.receive(arrivals)?;
        }
        loop {
            let is_for_zero = self.now == 0.0 && !arrivals.is_empty();
            let furthest = if is_for_zero {
                shared.packing.just_above(0)
            } else {
                self.pace.next(&shared, federate, self.now)
            };
            let asked = asked.min(furthest);
            let answer = shared.helics.request_time(federate, asked);
            self.now = shared.trusted(answer, asked * (1.0 + ROUNDING) + ROUNDING)?;
            let granted = shared.packing.units(self.now);
            self.receive(arrivals)?;
            if !arrivals.is_empty() {
                self.pace.stepping.note_input();
            }
            let has_arrived = has_reached(granted, goal);
            if has_arrived || (shared.packing.grid().is_none() && !arrivals.is_empty()) {
                shared.grants.fetch_add(1, Ordering::Relaxed);
                return Ok(if has_arrived { goal } else { granted });
            }
        }
    }

    fn attend(&mut self, _: &mut Vec<Arrival>) -> Result<(), Error> {
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.shared.finish(self.joined()?.federate, &self.report)
    }

    fn abandon(&mut self, cause: &str) {
        self.joined.iter().for_each(|joined| self.shared.abandon(joined.federate, cause));
    }
}
