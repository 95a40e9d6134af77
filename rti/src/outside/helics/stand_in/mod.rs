//! A gateway's link to HELICS as the federate that a user's own configuration file describes.

mod library;
mod ports;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use library::Interfaces;
use ports::{Ports, Received};

use super::coordinator::Coordinator;
use super::library::Handle;
use super::stepping::Stepping;
use super::zero_delay::ZeroDelayGuard;
use super::{Endpoint, Joined, MAXIMUM_SECONDS, Shared, broker, has_reached};
use crate::Error;
use crate::outside::execution::Group;
use crate::outside::link::{Arrival, Departure, Goal, Link, Report, Reporter, Sender};
use crate::outside::packing::{Moment, Packing, Units};
use crate::outside::stand_in::StandIn;

const UNINTERRUPTIBLE: i32 = 1;

pub struct StandInLink {
    shared: Arc<Shared>,
    group: Arc<Group>,
    report: Reporter,
    stand_in: StandIn,
    member: Option<Member>,
}

/// The federate, once it has joined.
struct Member {
    shared: Arc<Shared>,
    report: Reporter,
    library: Interfaces,
    federate: Handle,
    ports: Ports,
    /// The latest grant, in seconds, and whether its inputs have been read.
    now: f64,
    has_read: bool,
    iterates: bool,
    /// While it is in the iterations before time starts, the coordinator that leads them.
    initializing: Option<Coordinator>,
    is_uninterruptible: bool,
    stepping: Option<Stepping>,
    zero_delay: ZeroDelayGuard,
}

impl StandInLink {
    pub fn new(shared: Arc<Shared>, group: Arc<Group>, report: Reporter, stand_in: StandIn) -> Self {
        Self { shared, group, report, stand_in, member: None }
    }

    fn member(&mut self) -> Result<&mut Member, Error> {
        self.member.as_mut().ok_or_else(|| Error("HELICS is not connected".into()))
    }
}

impl Member {
    fn join(
        shared: Arc<Shared>,
        (group, report): (&Group, Reporter),
        stand_in: &StandIn,
        deadline: Instant,
    ) -> Result<Self, Error> {
        let (library, config) = (Interfaces::load(&shared.helics)?, stand_in.config.to_string_lossy());
        let options = broker::options_for_a_stand_in(&shared, stand_in, deadline)?;
        report(Report::Awaits(format!("the broker that {config} names has not answered")));
        let federate = library.join(&config, stand_in.is_renamed.then_some(&group.name), &options).map_err(|error| {
            Error(format!(
                "it cannot join as {config} says: {error}\n  help: start the broker, as `helics run` does, or give --rti-address; --rti embedded runs without HELICS"
            ))
        })?;
        let ports = Ports::find(&library, federate, stand_in)?;
        let endpoint = |(name, handle): (&str, _)| Endpoint { name: name.into(), handle, member: None };
        shared.add(Joined {
            federate,
            name: group.name.clone(),
            endpoints: ports.endpoints().map(endpoint).collect(),
        });
        // Steps make a difference to the others only where an input can lead to an output.
        let can_answer = ports.can_receive() && !stand_in.outputs.is_empty();
        let is_stepping = stand_in.is_stepping && can_answer && library.period(federate)? > 0.0;
        Ok(Self {
            is_uninterruptible: library.flag(federate, UNINTERRUPTIBLE)?,
            stepping: is_stepping.then(Stepping::default),
            now: 0.0,
            has_read: false,
            iterates: shared.execution.settings.helics_iterates,
            initializing: None,
            zero_delay: ZeroDelayGuard::default(),
            shared,
            report,
            library,
            federate,
            ports,
        })
    }

    fn enter(&mut self, group: &Group, deadline: Instant) -> Result<(), Error> {
        self.shared.await_members(group, self.federate, &self.report, deadline)?;
        (self.report)(Report::Awaits("the other federates have not all joined".into()));
        let coordinator = Coordinator::of(&self.shared, self.federate, &self.report);
        coordinator.watch(&self.shared, self.federate, &self.report);
        self.shared.initialize(self.federate, coordinator)?;
        (self.report)(Report::Awaits("another federate holds time".into()));
        match self.iterates {
            // The model has its time 0 in initializing mode, so that its first outputs take part.
            true => self.initializing = Some(coordinator),
            false => _ = self.shared.enter(self.federate, coordinator)?,
        }
        Ok(())
    }

    fn receive(&mut self, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        let (packing, max_steps) = (self.shared.packing, self.shared.execution.max_steps);
        for Received { seconds, source, message } in self.ports.receive(&self.shared.helics, &self.library)? {
            // What is sent in initializing mode has a time below zero.
            let real = seconds.unwrap_or(self.now).max(0.0);
            self.zero_delay.note_input(&packing, packing.units(self.now), &source, max_steps)?;
            let time = Some(Moment { real, whole: packing.units(real) });
            arrivals.push(Arrival { time, sender: Sender::Foreign(source), to: None, message });
        }
        self.ports.warnings.drain(..).for_each(|warning| (self.report)(Report::Warning(warning)));
        Ok(())
    }

    fn request(&mut self, goal: Goal) -> Result<f64, Error> {
        let (shared, federate) = (&self.shared, self.federate);
        if let Some(coordinator) = self.initializing {
            self.initializing = shared.enter(federate, coordinator)?.then_some(coordinator);
            return Ok(0.0);
        }
        let is_idle = goal.time >= Packing::ALL_TIME;
        let mut asked = if is_idle { MAXIMUM_SECONDS } else { shared.packing.seconds(goal.time) };
        match &mut self.stepping {
            Some(stepping) => {
                // A plain request for the present time is one for the next step. An iterative one would stay.
                let next_step =
                    if self.iterates { self.now + self.library.period(federate)? } else { self.now };
                asked = asked.min(stepping.next(shared, federate, self.now).max(next_step));
            }
            // A model with no event of its own would otherwise sleep through all its inputs.
            None if self.is_uninterruptible => {
                shared.helics.set_flag(federate, UNINTERRUPTIBLE, goal.is_imminent)?
            }
            None => {}
        }
        let granted = match self.iterates {
            true => self.library.request_or_iterate(federate, asked),
            false => shared.helics.request_time(federate, asked),
        };
        if !goal.is_imminent
            && shared.diagnosis.get().is_none()
            && granted.as_ref().is_ok_and(|&at| at > MAXIMUM_SECONDS / 2.0)
        {
            return self.end_with_the_federation();
        }
        // A period may put the grant above the request. Only HELICS's largest time says that something is wrong.
        shared.trusted(granted, asked.max(MAXIMUM_SECONDS / 2.0) * 1.5)
    }

    /// All are idle, or a peer that holds the broker has shut it down. HELICS then skips to the last of the inputs.
    fn end_with_the_federation(&mut self) -> Result<f64, Error> {
        match self.ports.receive(&self.shared.helics, &self.library)?.first() {
            None => Ok(MAXIMUM_SECONDS),
            Some(Received { source, .. }) => Err(Error(format!(
                "the broker ended the federation after time {}, with input from `{source}` still to come\n  help: start the broker by itself, or keep the federate that holds it until all have left",
                self.now
            ))),
        }
    }

    fn advance(&mut self, goal: Goal, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        let at_now = |error, now| Error(format!("at time {now}, {error}"));
        self.ports.answer(&self.library).map_err(|error| at_now(error, self.now))?;
        loop {
            if !std::mem::replace(&mut self.has_read, true) {
                self.receive(arrivals)?;
            }
            let now = self.shared.packing.units(self.now);
            if has_reached(now, goal.time) {
                return Ok(now.max(goal.time));
            }
            if !arrivals.is_empty() {
                self.stepping.iter_mut().for_each(Stepping::note_input);
                return Ok(now);
            }
            self.shared.requests.fetch_add(1, Ordering::Relaxed);
            (self.now, self.has_read) = (self.request(goal)?, false);
            self.shared.grants.fetch_add(1, Ordering::Relaxed);
        }
    }
}

impl Link for StandInLink {
    fn start(&mut self) -> Result<Units, Error> {
        let deadline = Instant::now() + self.shared.execution.settings.join_timeout;
        let (shared, group, report) = (self.shared.clone(), self.group.clone(), self.report.clone());
        let stand_in = self.stand_in.clone();
        let member = super::before_time_starts(deadline, move || {
            let mut member = Member::join(shared, (&group, report), &stand_in, deadline)?;
            member.enter(&group, deadline).map(|()| member)
        })?;
        self.member = Some(member);
        Ok(0)
    }

    fn send(&mut self, Departure { time, tag, message }: &Departure) -> Result<(), Error> {
        let shared = self.shared.clone();
        let member = self.member()?;
        member.stepping.iter_mut().for_each(Stepping::note_output);
        member.zero_delay.note_output(&shared.packing, time.whole, shared.packing.units(member.now));
        member.ports.send(&member.library, message).map_err(|error| {
            let sender = shared.execution.name_of(crate::FederateId(tag.place));
            Error(format!("the output of `{sender}` at time {} cannot be sent: {error}", tag.exact))
        })
    }

    fn advance(&mut self, goal: Goal, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        self.member()?.advance(goal, arrivals)
    }

    fn attend(&mut self, _: &mut Vec<Arrival>) -> Result<(), Error> {
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        let federate = self.member()?.federate;
        self.shared.finish(federate, &self.report)
    }

    fn abandon(&mut self, cause: &str) {
        self.shared
            .joined()
            .first()
            .into_iter()
            .for_each(|joined| self.shared.abandon(joined.federate, cause));
    }
}
