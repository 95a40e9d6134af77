//! HELICS. Each federate has one global endpoint of its own name, and a message is a JSON object.

mod broker;
mod library;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use devsbridge_fom::{ClassId, ClassKind, Json, Message, Slot};
use devsbridge_text::{Place, excerpt};
use library::{Handle, Helics};
use serde::{Deserialize, Serialize};

use super::driver::{Arrival, Link, Tag};
use super::packing::{Packing, Units};
use super::{Connection, LEAVING, Stop, Venue, bounded};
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
}

/// What the links of one process share.
struct Hall {
    venue: Arc<Venue>,
    helics: Helics,
    packing: Packing,
    stop: Stop,
    /// The arguments that lead a federate to the broker.
    way_in: OnceLock<Result<String, String>>,
    /// Also keeps two federates from making their shared core at once.
    joined: Mutex<Vec<Handle>>,
}

struct HelicsLink {
    hall: Arc<Hall>,
    me: FederateId,
    /// The federate and its endpoint.
    handles: Option<(Handle, Handle)>,
    /// By class name as it arrives.
    read: HashMap<String, (ClassId, Vec<Slot>)>,
}

pub(super) fn connect(venue: &Arc<Venue>, stop: &Stop) -> Result<Connection, Error> {
    // With HELICS 3.6, a federate that brings an endpoint into a running federation stalls everyone.
    if let Some(late) = (0..venue.federates.len()).find(|&index| venue.is_late(FederateId(index))) {
        return Err(Error(format!(
            "`{}` cannot join late on HELICS; remove `late`, or use --rti hla",
            venue.federates[late].name
        )));
    }
    let packing = Packing::new(venue.granule, 1e-9, LEAST_TICK, true, venue.settings.fixed_step)?;
    let helics = Helics::load(&venue.settings)?;
    let hall = Arc::new(Hall {
        venue: venue.clone(),
        helics,
        packing,
        stop: stop.clone(),
        way_in: OnceLock::new(),
        joined: Mutex::default(),
    });
    let link = |&me: &FederateId| -> Box<dyn Link> {
        Box::new(HelicsLink { hall: hall.clone(), me, handles: None, read: HashMap::new() })
    };
    let links = venue.local.iter().map(link).collect();
    let interrupt = move |cause: &str| {
        let first = hall.joined.lock().ok().and_then(|joined| joined.first().copied());
        first.into_iter().for_each(|federate| hall.helics.fail(federate, cause));
    };
    Ok(Connection { packing, links, interrupt: Box::new(interrupt) })
}

impl Hall {
    fn join(&self, me: FederateId, deadline: Instant) -> Result<(Handle, Handle), Error> {
        let way_in = self.way_in.get_or_init(|| broker::way_in(self, deadline).map_err(|error| error.0));
        let mut joined = self.joined.lock().map_err(|_| Error("another federate failed to join".into()))?;
        let handles = self.helics.join(&self.venue.federates[me.0].name, &way_in.clone().map_err(Error)?)?;
        joined.push(handles.0);
        Ok(handles)
    }

    /// The broker may have been told a smaller number of federates, so we count them too.
    fn meet(&self, me: FederateId, federate: Handle, deadline: Instant) -> Result<(), Error> {
        let mut missing = self.venue.awaited(me);
        loop {
            let present: Vec<String> =
                serde_json::from_str(&self.helics.query(federate, "root", "federates")?).unwrap_or_default();
            missing.retain(|name| !present.iter().any(|other| other == name));
            if missing.is_empty() {
                return Ok(());
            }
            if Instant::now() > deadline || self.stop.get().is_some() {
                return Err(self.venue.absent(&missing));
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
        let venue = &self.hall.venue;
        if !self.read.contains_key(&envelope.class) {
            let class = ClassId(
                venue
                    .catalog
                    .model
                    .find(&envelope.class, &Place::whole("".as_ref()))
                    .map_err(|fault| fault.cause)?
                    .0,
            );
            self.read.insert(
                envelope.class.clone(),
                (class, venue.slots_read(self.me, class).into_iter().cloned().collect()),
            );
        }
        let (class, slots) = &self.read[&envelope.class];
        if (venue.catalog.class(*class).kind == ClassKind::Object) != envelope.instance.is_some() {
            return Err("an object needs an \"instance\", and an interaction has none".into());
        }
        let mut members = Vec::new();
        for (name, value) in &envelope.values {
            match slots.iter().find(|slot| slot.name == *name) {
                Some(slot) => members.push((slot.position, slot.conform(value)?)),
                None if envelope.devsbridge.is_some()
                    || venue.catalog.data_members(*class).iter().any(|(_, member)| member.name == *name) => {}
                None => return Err(format!("its class has no member `{}`", excerpt(name))),
            }
        }
        Ok((
            envelope.devsbridge,
            Message { class: *class, instance: envelope.instance, removes: envelope.removed, members },
        ))
    }
}

impl Link for HelicsLink {
    fn start(&mut self) -> Result<Units, Error> {
        let (me, deadline) = (self.me, Instant::now() + self.hall.venue.settings.join_timeout);
        let patience = || deadline.saturating_duration_since(Instant::now()) + LEAVING;
        let silent = || {
            Error("the broker did not let time start; check that its -f is the number of federates, or raise --join-timeout".into())
        };
        let hall = self.hall.clone();
        let (federate, _) =
            *self.handles.insert(bounded(patience(), move || hall.join(me, deadline)).ok_or_else(silent)??);
        let hall = self.hall.clone();
        let seconds = bounded(patience(), move || {
            hall.meet(me, federate, deadline).and_then(|()| hall.helics.enter(federate))
        })
        .ok_or_else(silent)??;
        Ok(self.hall.packing.units(seconds))
    }

    fn send(&mut self, time: Units, tag: Tag, message: &Message) -> Result<(), Error> {
        let (venue, (_, endpoint)) = (&self.hall.venue, self.handles()?);
        let named = |(position, value): &(usize, Json)| {
            Ok((venue.slot_sent(self.me, message.class, *position)?.name.clone(), value.clone()))
        };
        let envelope = Envelope {
            class: venue.catalog.class(message.class).name.clone(),
            values: message.members.iter().map(named).collect::<Result<_, Error>>()?,
            instance: message.instance.clone(),
            removed: message.removes,
            devsbridge: Some(tag),
        };
        let bytes = serde_json::to_vec(&envelope).map_err(|error| Error(error.to_string()))?;
        let ours = venue
            .federates
            .iter()
            .enumerate()
            .filter(|(index, other)| *index != self.me.0 && other.receives.contains(&message.class));
        let mut receivers = ours.map(|(_, other)| &other.name).chain(&venue.settings.wait_for);
        receivers.try_for_each(|name| {
            self.hall.helics.send(endpoint, name, self.hall.packing.seconds(time), &bytes)
        })
    }

    fn advance(&mut self, target: Units, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        let (hall, (federate, endpoint)) = (self.hall.clone(), self.handles()?);
        let asked = if target == Packing::FOREVER {
            MAXIMUM_SECONDS
        } else {
            hall.packing.seconds(target + hall.packing.half_tick())
        };
        loop {
            let remedy = "a peer has failed or died, or the broker has";
            let granted = hall.packing.units(
                hall.helics
                    .request_time(federate, asked)
                    .map_err(|error| Error(format!("{error}; {remedy}")))?,
            );
            // HELICS answers with its largest time when the federation has been torn down.
            if granted > hall.packing.units(asked) {
                return Err(Error(format!("HELICS ended the federation before its time; {remedy}")));
            }
            while let Some((time, bytes)) = hall.helics.receive(endpoint) {
                let unreadable = |cause| {
                    Error(format!(
                        "it cannot receive `{}` at time {time}: {cause}",
                        excerpt(&String::from_utf8_lossy(&bytes))
                    ))
                };
                let (tag, message) = self.open(&bytes).map_err(unreadable)?;
                arrivals.push(Arrival { time: Some(hall.packing.units(time)), tag, message });
            }
            if hall.packing.grid.is_none() || granted >= target {
                return Ok(granted.min(target));
            }
        }
    }

    fn attend(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        let (hall, (federate, _)) = (self.hall.clone(), self.handles()?);
        bounded(4 * LEAVING, move || hall.helics.disconnect(federate))
            .unwrap_or_else(|| Err(Error("the broker did not confirm the end, so it has died".into())))
    }

    fn abandon(&mut self, cause: &str) {
        if let Some((federate, _)) = self.handles {
            let (hall, cause) = (self.hall.clone(), cause.to_string());
            bounded(LEAVING / 2, move || {
                (hall.helics.fail(federate, &cause), hall.helics.disconnect(federate))
            });
        }
    }
}
