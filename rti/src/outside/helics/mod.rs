//! A gateway's link to HELICS. Each member has a global endpoint of its own name, so a sender need not know the groups.

mod broker;
mod coordinator;
mod creep;
mod envelope;
mod library;
mod parts;
mod stand_in;
mod stepping;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use coordinator::{Coordinator, ask};
use devsbridge_text::excerpt;
use library::{Handle, Helics};

use super::execution::Group;
use super::link::{Arrival, Departure, Goal, Link, Report, Reporter, Sender};
use super::packing::{Moment, Packing, Units};
use super::{Connection, Execution, LEAVING, Stop, bounded};
use crate::{Error, FederateId};

/// A request for a time withholds the messages of that very time, so each asks for one nanosecond more, and
/// stamps lie two apart.
const LEAST_TICK: Units = 2;
/// HELICS's largest time, which it grants once all are idle.
const MAXIMUM_SECONDS: f64 = 9_223_372_036.854_774;
/// Where foreign federates are counted, a gateway has an endpoint of this and its name, so that it is not among them.
const OURS: &str = "devsbridge gateway ";

/// What the links of one process share.
struct Shared {
    execution: Arc<Execution>,
    helics: Helics,
    packing: Packing,
    stop: Stop,
    /// The broker that this process has started, if it has.
    broker: OnceLock<Handle>,
    core_settings: OnceLock<Result<broker::CoreSettings, String>>,
    /// The gateways that have joined. The lock also keeps two of them from making their shared core at once.
    joined: Mutex<Vec<Joined>>,
    /// The numbers of advances that this process has begun and ended. If neither moves, the run has stalled.
    requests: AtomicU64,
    grants: AtomicU64,
    /// Why we ended the federation. HELICS does not always pass that on.
    diagnosis: OnceLock<String>,
}

#[derive(Clone)]
struct Joined {
    federate: Handle,
    name: String,
    endpoints: Vec<Endpoint>,
}

#[derive(Clone)]
struct Endpoint {
    name: String,
    handle: Handle,
    /// The member whose endpoint it is. One that has the group's name is for all.
    member: Option<FederateId>,
}

struct HelicsLink {
    shared: Arc<Shared>,
    group: Arc<Group>,
    report: Reporter,
    joined: Option<Joined>,
    /// The awaited foreign federates, which get every message that leaves the group.
    foreigners: Vec<String>,
    assembly: parts::Assembly,
    opener: envelope::Opener,
}

pub(super) fn connect(execution: &Arc<Execution>, stop: &Stop) -> Result<Connection, Error> {
    // With HELICS 3.6, a federate that brings an endpoint into a running federation stalls everyone, plain ones too.
    if let Some(late) = execution.federates.iter().find(|federate| federate.is_late && !execution.has_all()) {
        return Err(Error(format!(
            "`{}` cannot join late on HELICS; remove `late`, or use --rti hla",
            late.name
        )));
    }
    if execution.settings.is_unmanaged {
        return Err(Error("HELICS always manages time; remove `time_management`, or use --rti hla".into()));
    }
    let packing = Packing::of(execution, 1e-9, LEAST_TICK, true)?;
    let shared = Arc::new(Shared {
        execution: execution.clone(),
        helics: Helics::load(&execution.settings)?,
        packing,
        stop: stop.clone(),
        broker: OnceLock::new(),
        core_settings: OnceLock::new(),
        joined: Mutex::default(),
        requests: AtomicU64::new(0),
        grants: AtomicU64::new(0),
        diagnosis: OnceLock::new(),
    });
    let for_links = shared.clone();
    let link = move |group, report| -> Box<dyn Link> {
        if let Some(stand_in) = &for_links.execution.settings.stand_in {
            return Box::new(stand_in::StandInLink::new(for_links.clone(), group, report, stand_in.clone()));
        }
        let (shared, (foreigners, assembly, opener)) = (for_links.clone(), Default::default());
        Box::new(HelicsLink { shared, group, report, joined: None, foreigners, assembly, opener })
    };
    let interrupt = move |cause: &str| {
        shared.joined().first().into_iter().for_each(|joined| shared.helics.fail(joined.federate, cause));
    };
    Ok(Connection { packing, link: Box::new(link), interrupt: Box::new(interrupt) })
}

/// Makes a call that returns only once the broker is content.
fn before_time_starts<T: Send + 'static>(
    deadline: Instant,
    call: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    bounded(deadline.saturating_duration_since(Instant::now()) + LEAVING, call).unwrap_or_else(|| {
        Err(Error("the broker did not let time start; check that its -f is the number of groups and foreign federates, or raise --join-timeout".into()))
    })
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

    fn add(&self, joined: Joined) {
        self.joined.lock().into_iter().for_each(|mut all| all.push(joined.clone()));
    }

    fn joined(&self) -> Vec<Joined> {
        self.joined.lock().map(|joined| joined.clone()).unwrap_or_default()
    }

    /// Gives the time at which the group starts.
    fn enter(self: &Arc<Self>, group: &Group, federate: Handle, report: &Reporter) -> Result<f64, Error> {
        const RESTRICTIVE_TIME_POLICY: i32 = 11;
        let coordinator = Coordinator::of(self, federate, report);
        if coordinator != Coordinator::Default {
            self.helics.set_flag(federate, RESTRICTIVE_TIME_POLICY, true)?;
        }
        if group.has(self.execution.local[0]) {
            coordinator.watch(self, federate, report);
        }
        self.helics.enter(federate)
    }

    /// The answer to a request for time, if it is a grant of at most `most` seconds.
    fn trusted(&self, answer: Result<f64, Error>, most: f64) -> Result<f64, Error> {
        let symptom = match answer {
            Ok(granted) if granted <= most => return Ok(granted),
            // HELICS answers with its largest time when the federation has been torn down.
            Ok(_) => "HELICS ended the federation before its time".into(),
            Err(error) => error.0,
        };
        let guess = || format!("{symptom}; a peer has failed or died, or the broker has");
        Err(Error(self.diagnosis.get().cloned().unwrap_or_else(guess)))
    }

    fn finish(self: &Arc<Self>, federate: Handle, report: &Reporter) -> Result<(), Error> {
        let shared = self.clone();
        bounded(4 * LEAVING, move || shared.helics.disconnect(federate))
            .unwrap_or_else(|| Err(Error("the broker did not confirm the end, so it has died".into())))?;
        // The others of a stand-in's federation may go on for longer, and they need the broker for that.
        if let Some(&broker) = self.broker.get().filter(|_| self.execution.settings.stand_in.is_some()) {
            report(Report::Awaits("the run is over, and its broker stays until the others have left".into()));
            while self.stop.get().is_none() && !self.helics.has_ended(broker) {}
        }
        Ok(())
    }

    fn abandon(self: &Arc<Self>, federate: Handle, cause: &str) {
        let (shared, cause) = (self.clone(), cause.to_string());
        bounded(LEAVING / 2, move || {
            (shared.helics.fail(federate, &cause), shared.helics.disconnect(federate))
        });
    }

    /// The broker may have been told a smaller number of federates, so we count them too. Gives the foreign ones.
    fn meet(
        &self,
        group: &Group,
        federate: Handle,
        report: &Reporter,
        deadline: Instant,
    ) -> Result<Vec<String>, Error> {
        let (execution, awaited) = (&self.execution, &self.execution.settings.wait_for);
        let list = |what| {
            serde_json::from_value::<Vec<String>>(ask(self, federate, "root", what)).unwrap_or_default()
        };
        while !execution.has_all() || !awaited.is_empty() {
            let (mut foreigners, endpoints) = (list("federates"), list("endpoints"));
            let is_counted = |name: &String| {
                awaited.unnamed > 0 && *name != group.name && !endpoints.contains(&format!("{OURS}{name}"))
            };
            foreigners.retain(|name| awaited.names.contains(name) || is_counted(name));
            let mut missing = awaited.without(&foreigners);
            let ours = execution.awaited_by(group).into_iter().map(|id| execution.name_of(id).to_string());
            missing.names.splice(..0, ours.filter(|name| !endpoints.contains(name)));
            if missing.is_empty() {
                return Ok(foreigners);
            }
            if Instant::now() > deadline || self.stop.get().is_some() {
                return Err(execution.absent(&missing));
            }
            report(Report::Awaits(format!("{missing} has not joined")));
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(Vec::new())
    }
}

impl HelicsLink {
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
                let unreadable = |cause| {
                    let text = excerpt(&String::from_utf8_lossy(&bytes));
                    Error(format!("it cannot receive `{text}` at time {seconds}: {cause}"))
                };
                let (tag, message) =
                    self.opener.open(&shared.execution.catalog, &self.group, &bytes).map_err(unreadable)?;
                let time = Some(Moment { real: seconds, whole: shared.packing.units(seconds) });
                // A foreign federate may send our own bytes back.
                let is_ours = |place: usize| {
                    shared.execution.federates.get(place).is_some_and(|ours| ours.name == source)
                };
                let sender =
                    tag.filter(|tag| is_ours(tag.place)).map_or(Sender::Foreign(source), Sender::Ours);
                arrivals.push(Arrival { time, sender, to: endpoint.member, message });
            }
        }
        Ok(())
    }
}

impl Link for HelicsLink {
    fn start(&mut self) -> Result<Units, Error> {
        let deadline = Instant::now() + self.shared.execution.settings.join_timeout;
        let (shared, group) = (self.shared.clone(), self.group.clone());
        let joined = before_time_starts(deadline, move || shared.join(&group, deadline))?;
        let federate = self.joined.insert(joined).federate;
        let (shared, group, report) = (self.shared.clone(), self.group.clone(), self.report.clone());
        let enter = move || {
            let foreigners = shared.meet(&group, federate, &report, deadline)?;
            let execution = &shared.execution;
            let elsewhere =
                execution.awaited_by(&group).into_iter().filter(|id| !execution.local.contains(id));
            let others =
                elsewhere.map(|id| execution.name_of(id)).chain(foreigners.iter().map(String::as_str));
            report(Report::holders(&others.collect::<Vec<_>>()));
            Ok::<_, Error>((shared.enter(&group, federate, &report)?, foreigners))
        };
        let seconds;
        (seconds, self.foreigners) = before_time_starts(deadline, enter)?;
        Ok(self.shared.packing.units(seconds))
    }

    fn send(&mut self, Departure { time, tag, message }: &Departure) -> Result<(), Error> {
        let execution = &self.shared.execution;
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
        // Far times do not come back from a double to the nanosecond.
        let rounding = goal >> 51;
        shared.requests.fetch_add(1, Ordering::Relaxed);
        loop {
            let answer = shared.helics.request_time(federate, asked);
            let granted = shared.packing.units(shared.trusted(answer, asked * (1.0 + ROUNDING) + ROUNDING)?);
            self.receive(arrivals)?;
            let has_arrived = granted + rounding >= goal;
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
