//! HELICS: what the links of a process share. A group joins with endpoints of ours, or as a stand-in.

mod broker;
mod coordinator;
mod endpoints;
mod envelope;
mod foreigners;
mod library;
mod parts;
mod stand_in;
mod start;
mod stepping;
mod values;
mod zero_delay;

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;

use library::{Handle, Helics};

use super::link::{Link, Report, Reporter};
use super::packing::{Packing, Units};
use super::{Connection, Execution, RESIGN_PATIENCE, Stop, bounded};
use crate::{Error, FederateId};

/// A request for a time withholds the messages of that very time, so each asks for one nanosecond more, and
/// stamps lie two apart.
const LEAST_TICK: Units = 2;
/// HELICS's largest time, which it grants once all are idle.
const MAXIMUM_SECONDS: f64 = 9_223_372_036.854_774;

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
        Box::new(endpoints::EndpointLink::new(for_links.clone(), group, report))
    };
    let interrupt = move |cause: &str| {
        shared.joined().first().into_iter().for_each(|joined| shared.helics.fail(joined.federate, cause));
    };
    Ok(Connection { packing, link: Box::new(link), interrupt: Box::new(interrupt) })
}

/// Whether a grant is at its goal or past it. Far times do not come back from a double to the nanosecond.
fn has_reached(granted: Units, goal: Units) -> bool {
    granted + (goal >> 51) >= goal
}

/// Makes a call that returns only once the broker is content.
fn before_time_starts<T: Send + 'static>(
    deadline: Instant,
    call: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    bounded(deadline.saturating_duration_since(Instant::now()) + RESIGN_PATIENCE, call).unwrap_or_else(|| {
        Err(Error("the broker did not let time start; check that it runs, and that its -f is the number of groups and foreign federates, or raise --join-timeout".into()))
    })
}

impl Shared {
    fn add(&self, joined: Joined) {
        self.joined.lock().into_iter().for_each(|mut all| all.push(joined.clone()));
    }

    fn joined(&self) -> Vec<Joined> {
        self.joined.lock().map(|joined| joined.clone()).unwrap_or_default()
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
        bounded(4 * RESIGN_PATIENCE, move || shared.helics.disconnect(federate))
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
        bounded(RESIGN_PATIENCE / 2, move || {
            (shared.helics.fail(federate, &cause), shared.helics.disconnect(federate))
        });
    }
}
