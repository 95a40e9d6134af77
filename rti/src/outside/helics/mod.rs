//! HELICS. Each federate has one global endpoint of its own name, and a message is a JSON object.

mod broker;
mod coordinator;
mod library;
mod parts;

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use coordinator::Coordinator;
use devsbridge_fom::{ClassId, ClassKind, Json, Message, Slot};
use devsbridge_text::{Place, excerpt};
use library::{Handle, Helics};
use serde::{Deserialize, Serialize};

use super::driver::{Arrival, Link, Tag};
use super::packing::{Packing, Units};
use super::{Connection, Execution, LEAVING, Stop, bounded};
use crate::{Error, FederateId};

/// A request for a time withholds the messages of that very time, so each asks for one nanosecond more, and
/// stamps lie two apart.
const LEAST_TICK: Units = 2;
/// HELICS's largest time, which it grants once all are idle.
const MAXIMUM_SECONDS: f64 = 9_223_372_036.854_774;

#[derive(Serialize, Deserialize)]
struct Envelope {
    class: String,
    #[serde(default)]
    values: std::collections::BTreeMap<String, Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    removed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    devsbridge: Option<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    types: Option<Json>,
}

/// What the links of one process share.
struct Shared {
    execution: Arc<Execution>,
    helics: Helics,
    packing: Packing,
    stop: Stop,
    core_settings: OnceLock<Result<broker::CoreSettings, String>>,
    /// The federates that have joined. The lock also keeps two of them from making their shared core at once.
    joined: Mutex<Vec<(FederateId, (Handle, Handle))>>,
    /// The numbers of advances that this process has begun and ended. If neither moves, the run has stalled.
    requests: AtomicU64,
    grants: AtomicU64,
    /// Why we ended the federation. HELICS does not always pass that on.
    diagnosis: OnceLock<&'static str>,
}

struct HelicsLink {
    shared: Arc<Shared>,
    me: FederateId,
    /// The federate and its endpoint.
    handles: Option<(Handle, Handle)>,
    assembly: parts::Assembly,
    /// The class and the members to read, for each class name that a message may carry.
    read: HashMap<String, (ClassId, Vec<Slot>)>,
}

pub(super) fn connect(execution: &Arc<Execution>, stop: &Stop) -> Result<Connection, Error> {
    // With HELICS 3.6, a federate that brings an endpoint into a running federation stalls everyone, plain ones too.
    if let Some(late) = (0..execution.federates.len()).find(|&index| execution.is_late(FederateId(index))) {
        return Err(Error(format!(
            "`{}` cannot join late on HELICS; remove `late`, or use --rti hla",
            execution.federates[late].name
        )));
    }
    let packing = Packing::new(execution.granule, 1e-9, LEAST_TICK, true, execution.settings.fixed_step)?;
    let helics = Helics::load(&execution.settings)?;
    let shared = Arc::new(Shared {
        execution: execution.clone(),
        helics,
        packing,
        stop: stop.clone(),
        core_settings: OnceLock::new(),
        joined: Mutex::default(),
        requests: AtomicU64::new(0),
        grants: AtomicU64::new(0),
        diagnosis: OnceLock::new(),
    });
    let link = |&me: &FederateId| -> Box<dyn Link> {
        Box::new(HelicsLink {
            shared: shared.clone(),
            me,
            handles: None,
            assembly: Default::default(),
            read: HashMap::new(),
        })
    };
    let links = execution.local.iter().map(link).collect();
    let interrupt = move |cause: &str| {
        shared
            .joined()
            .first()
            .into_iter()
            .for_each(|&(_, (federate, _))| shared.helics.fail(federate, cause));
    };
    Ok(Connection { packing, links, interrupt: Box::new(interrupt) })
}

impl Shared {
    fn join(&self, me: FederateId, deadline: Instant) -> Result<(Handle, Handle), Error> {
        let core_settings =
            self.core_settings.get_or_init(|| broker::core_settings(self, deadline).map_err(|error| error.0));
        let mut joined = self.joined.lock().map_err(|_| Error("another federate failed to join".into()))?;
        let arguments =
            core_settings.as_ref().map_err(|cause| Error(cause.clone()))?.arguments(&self.execution, me);
        let handles = self.helics.join(&self.execution.federates[me.0].name, &arguments)?;
        joined.push((me, handles));
        Ok(handles)
    }

    fn joined(&self) -> Vec<(FederateId, (Handle, Handle))> {
        self.joined.lock().map(|joined| joined.clone()).unwrap_or_default()
    }

    /// Gives the time at which the federate starts.
    fn enter(self: &Arc<Self>, me: FederateId, federate: Handle) -> Result<f64, Error> {
        let coordinator = Coordinator::of(self, federate);
        if coordinator != Coordinator::Default {
            self.helics.restrict(federate)?;
        }
        if me == self.execution.local[0] {
            coordinator.watch(self, federate);
        }
        self.helics.enter(federate)
    }

    fn request_time(&self, federate: Handle, seconds: f64) -> Result<Units, Error> {
        let symptom =
            match self.helics.request_time(federate, seconds).map(|granted| self.packing.units(granted)) {
                Ok(granted) if granted <= self.packing.units(seconds) => return Ok(granted),
                // HELICS answers with its largest time when the federation has been torn down.
                Ok(_) => "HELICS ended the federation before its time".into(),
                Err(error) => error.0,
            };
        let guess = || format!("{symptom}; a peer has failed or died, or the broker has");
        Err(Error(self.diagnosis.get().map_or_else(guess, ToString::to_string)))
    }

    /// The broker may have been told a smaller number of federates, so we count them too.
    fn meet(&self, me: FederateId, federate: Handle, deadline: Instant) -> Result<(), Error> {
        let mut missing = self.execution.awaited(me);
        loop {
            let present: Vec<String> =
                serde_json::from_str(&self.helics.query(federate, "root", "federates")?).unwrap_or_default();
            missing.retain(|name| !present.iter().any(|other| other == name));
            if missing.is_empty() {
                return Ok(());
            }
            if Instant::now() > deadline || self.stop.get().is_some() {
                return Err(self.execution.absent(&missing));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

impl HelicsLink {
    fn handles(&self) -> Result<(Handle, Handle), Error> {
        self.handles.ok_or_else(|| Error("HELICS is not connected".into()))
    }

    fn open(&mut self, bytes: &[u8]) -> Result<(Option<Tag>, Message), String> {
        let envelope: Envelope = serde_json::from_slice(bytes)
            .map_err(|error| format!("it is not {{\"class\": ..., \"values\": {{...}}}}: {error}"))?;
        let execution = &self.shared.execution;
        if !self.read.contains_key(&envelope.class) {
            let class = ClassId(
                execution
                    .catalog
                    .model
                    .find(&envelope.class, &Place::whole("".as_ref()))
                    .map_err(|fault| fault.cause)?
                    .0,
            );
            self.read.insert(
                envelope.class.clone(),
                (class, execution.slots_read(self.me, class).into_iter().cloned().collect()),
            );
        }
        let (class, slots) = &self.read[&envelope.class];
        if (execution.catalog.class(*class).kind == ClassKind::Object) != envelope.instance.is_some() {
            return Err("an object needs an \"instance\", and an interaction has none".into());
        }
        let mut members = Vec::new();
        for (name, value) in &envelope.values {
            match slots.iter().find(|slot| slot.name == *name) {
                Some(slot) => members.push((slot.position, slot.conform(value)?)),
                None if envelope.devsbridge.is_some()
                    || execution
                        .catalog
                        .data_members(*class)
                        .iter()
                        .any(|(_, member)| member.name == *name) => {}
                None => return Err(format!("its class has no member `{}`", excerpt(name))),
            }
        }
        Ok((
            envelope.devsbridge,
            Message {
                class: *class,
                instance: envelope.instance,
                removes: envelope.removed,
                members,
                types: envelope.types,
            },
        ))
    }
}

impl Link for HelicsLink {
    fn start(&mut self) -> Result<Units, Error> {
        let (me, deadline) = (self.me, Instant::now() + self.shared.execution.settings.join_timeout);
        let patience = || deadline.saturating_duration_since(Instant::now()) + LEAVING;
        let silent = || {
            Error("the broker did not let time start; check that its -f is the number of federates, or raise --join-timeout".into())
        };
        let shared = self.shared.clone();
        let (federate, _) =
            *self.handles.insert(bounded(patience(), move || shared.join(me, deadline)).ok_or_else(silent)??);
        let shared = self.shared.clone();
        let seconds = bounded(patience(), move || {
            shared.meet(me, federate, deadline).and_then(|()| shared.enter(me, federate))
        })
        .ok_or_else(silent)??;
        Ok(self.shared.packing.units(seconds))
    }

    fn send(&mut self, time: Units, tag: Tag, message: &Message) -> Result<(), Error> {
        let (execution, (_, endpoint)) = (&self.shared.execution, self.handles()?);
        let named = |(position, value): &(usize, Json)| {
            Ok((execution.slot_sent(self.me, message.class, *position)?.name.clone(), value.clone()))
        };
        let envelope = Envelope {
            class: execution.catalog.class(message.class).name.clone(),
            values: message.members.iter().map(named).collect::<Result<_, Error>>()?,
            instance: message.instance.clone(),
            removed: message.removes,
            devsbridge: Some(tag),
            types: message.types.clone(),
        };
        let bytes = serde_json::to_vec(&envelope).map_err(|error| Error(error.to_string()))?;
        let ours = execution
            .federates
            .iter()
            .enumerate()
            .filter(|(index, other)| *index != self.me.0 && other.receives.contains(&message.class));
        let has_short_messages =
            matches!(self.shared.core_settings.get(), Some(Ok(way)) if way.has_short_messages());
        let parts = match execution.settings.wait_for.first() {
            _ if bytes.len() <= parts::LONGEST || !has_short_messages => vec![bytes],
            None => parts::split(self.me.0 as u32, &bytes),
            Some(foreign) => {
                return Err(Error(format!(
                    "a message of {} bytes for `{foreign}` is too long for this kind of core; use a zmq broker",
                    bytes.len()
                )));
            }
        };
        for name in ours.map(|(_, other)| &other.name).chain(&execution.settings.wait_for) {
            parts.iter().try_for_each(|part| {
                self.shared.helics.send(endpoint, name, self.shared.packing.seconds(time), part)
            })?;
        }
        Ok(())
    }

    fn advance(&mut self, target: Units, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        let (shared, (federate, endpoint)) = (self.shared.clone(), self.handles()?);
        let asked = if target == Packing::FOREVER {
            MAXIMUM_SECONDS
        } else {
            shared.packing.seconds(target + shared.packing.half_tick())
        };
        shared.requests.fetch_add(1, Ordering::Relaxed);
        loop {
            let granted = shared.request_time(federate, asked)?;
            while let Some((time, bytes)) = shared.helics.receive(endpoint) {
                let Some(bytes) = self.assembly.add(bytes).filter(|bytes| bytes != coordinator::NUDGE) else {
                    continue;
                };
                let unreadable = |cause| {
                    Error(format!(
                        "it cannot receive `{}` at time {time}: {cause}",
                        excerpt(&String::from_utf8_lossy(&bytes))
                    ))
                };
                let (tag, message) = self.open(&bytes).map_err(unreadable)?;
                arrivals.push(Arrival { time: Some(shared.packing.units(time)), tag, message });
            }
            if granted >= target || (shared.packing.grid.is_none() && !arrivals.is_empty()) {
                shared.grants.fetch_add(1, Ordering::Relaxed);
                return Ok(granted.min(target));
            }
        }
    }

    fn attend(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        let (shared, (federate, _)) = (self.shared.clone(), self.handles()?);
        bounded(4 * LEAVING, move || shared.helics.disconnect(federate))
            .unwrap_or_else(|| Err(Error("the broker did not confirm the end, so it has died".into())))
    }

    fn abandon(&mut self, cause: &str) {
        if let Some((federate, _)) = self.handles {
            let (shared, cause) = (self.shared.clone(), cause.to_string());
            bounded(LEAVING / 2, move || {
                (shared.helics.fail(federate, &cause), shared.helics.disconnect(federate))
            });
        }
    }
}
