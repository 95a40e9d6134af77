//! A stand-in's inputs, publications and endpoints, and the way between them and the classes of its links.

use std::collections::{BTreeSet, HashMap};

use devsbridge_fom::{ClassId, Json, Message};
use devsbridge_text::excerpt;

use super::library::Interfaces;
use crate::Error;
use crate::outside::execution::quoted;
use crate::outside::helics::coordinator::NUDGE;
use crate::outside::helics::library::{Handle, Helics};
use crate::outside::helics::values::{Type, Typed, bare_text, from_bare, raw_bytes};
use crate::outside::stand_in::{Crossing, InterfaceKind, StandIn};

pub struct Received {
    /// A message has a time of its own. A value has none but that of the grant.
    pub seconds: Option<f64>,
    pub source: String,
    pub message: Message,
}

struct Endpoint {
    name: String,
    handle: Handle,
    links: Vec<Crossing>,
    /// Who sent each message of this grant, and all who have ever sent one.
    askers: Vec<String>,
    sources: BTreeSet<String>,
    /// What is to be sent in this grant and has no destination.
    answers: Vec<Vec<u8>>,
}

pub struct Ports {
    inputs: Vec<(Handle, Crossing)>,
    endpoints: Vec<Endpoint>,
    outputs: HashMap<ClassId, (Handle, Crossing)>,
    pub warnings: Vec<String>,
}

fn message(link: &Crossing, value: Json) -> Message {
    Message {
        class: link.class,
        instance: None,
        removes: false,
        members: vec![(link.position, value)],
        types: None,
    }
}

impl Ports {
    pub fn find(library: &Interfaces, federate: Handle, stand_in: &StandIn) -> Result<Self, Error> {
        let found = |crossing: &Crossing| Ok((library.find(federate, crossing)?, crossing.clone()));
        let all = |crossings: &[Crossing]| crossings.iter().map(found).collect::<Result<Vec<_>, Error>>();
        let (messages, inputs): (Vec<_>, _) =
            all(&stand_in.inputs)?.into_iter().partition(|(_, link)| link.kind == InterfaceKind::Endpoint);
        let endpoint = |(name, handle): (String, Handle)| Endpoint {
            links: messages.iter().map(|(_, link)| link).filter(|link| link.name == name).cloned().collect(),
            name,
            handle,
            askers: Vec::new(),
            sources: BTreeSet::new(),
            answers: Vec::new(),
        };
        Ok(Self {
            inputs,
            endpoints: library.endpoints(federate)?.into_iter().map(endpoint).collect(),
            outputs: all(&stand_in.outputs)?.into_iter().map(|output| (output.1.class, output)).collect(),
            warnings: Vec::new(),
        })
    }

    pub fn can_receive(&self) -> bool {
        !self.inputs.is_empty() || !self.endpoints.is_empty()
    }

    pub fn endpoints(&self) -> impl Iterator<Item = (&str, Handle)> {
        self.endpoints.iter().map(|endpoint| (&*endpoint.name, endpoint.handle))
    }

    /// What has come with a grant. An input's default comes with the first, unless a value does.
    pub fn receive(&mut self, helics: &Helics, library: &Interfaces) -> Result<Vec<Received>, Error> {
        let mut received = Vec::new();
        for (handle, link) in &mut self.inputs {
            let (default, is_updated) = (link.default.take(), library.is_updated(*handle));
            if !is_updated && default.is_none() {
                continue;
            }
            let value = match (library.type_read(*handle), default) {
                (Type::Any | Type::Raw, Some(default)) if !is_updated => from_bare(default.as_bytes()),
                (wanted, _) => library.read(*handle, wanted)?.json(),
            };
            received.push(Received {
                seconds: None,
                source: link.name.clone(),
                message: message(link, value),
            });
        }
        for endpoint in &mut self.endpoints {
            endpoint.askers.clear();
            while let Some((seconds, source, bytes)) = helics.receive(endpoint.handle) {
                if bytes == NUDGE {
                    continue;
                }
                let links = endpoint
                    .links
                    .iter()
                    .filter(|link| link.peer.as_ref().is_none_or(|peer| *peer == source));
                let (before, is_raw) = (received.len(), library.carries_bytes(endpoint.handle));
                received.extend(links.map(|link| {
                    let value =
                        if is_raw { devsbridge_fom::to_json(&bytes[..].into()) } else { from_bare(&bytes) };
                    Received { seconds: Some(seconds), source: source.clone(), message: message(link, value) }
                }));
                let is_taken = received.len() > before;
                if endpoint.sources.insert(source.clone()) && !is_taken {
                    let name = &endpoint.name;
                    self.warnings.push(format!(
                        "`{source}` sends to `{name}`, and no link takes its messages; add \"{name} from {source} -> federate.port\""
                    ));
                }
                endpoint.askers.extend(is_taken.then_some(source));
            }
        }
        Ok(received)
    }

    pub fn send(&mut self, library: &Interfaces, message: &Message) -> Result<(), Error> {
        let Some(((handle, link), (_, value))) =
            self.outputs.get(&message.class).zip(message.members.first())
        else {
            return Ok(());
        };
        if link.kind == InterfaceKind::Publication {
            let wanted = library.type_published(*handle);
            let typed = Typed::of(value, wanted, link.has_untyped_numbers).ok_or_else(|| {
                let (shown, name) = (excerpt(value.get()), &link.name);
                Error(format!("`{shown}` does not fit the type of `{name}`; send {}", wanted.form()))
            })?;
            return library.publish(*handle, &typed);
        }
        let bytes = match library.carries_bytes(*handle) {
            true => raw_bytes(value, link.has_untyped_numbers),
            false => bare_text(value, link.has_untyped_numbers).into_bytes(),
        };
        match self.endpoints.iter_mut().find(|endpoint| endpoint.name == link.name) {
            Some(endpoint) if link.peer.is_none() && !library.has_destination(*handle) => {
                endpoint.answers.push(bytes)
            }
            _ => library.send(*handle, link.peer.as_deref(), &bytes)?,
        }
        Ok(())
    }

    /// Sends the outputs that have no destination back to where the inputs came from, if that is beyond doubt.
    pub fn answer(&mut self, library: &Interfaces) -> Result<(), Error> {
        for Endpoint { name, handle, askers, sources, answers, .. } in &mut self.endpoints {
            if answers.is_empty() {
                continue;
            }
            if sources.len() == 1 {
                *askers = sources.iter().cycle().take(answers.len()).cloned().collect();
            }
            if askers.len() != answers.len() {
                let heard = if sources.is_empty() { "nobody".into() } else { quoted(&*sources) };
                return Err(Error(format!(
                    "`{name}` has no destination, and its {} outputs are not one answer each to the {} messages of this grant; it has heard from {heard}\n  help: name the destination in the link, as in \"federate.port -> {name} to OTHER\"",
                    answers.len(),
                    askers.len()
                )));
            }
            askers
                .drain(..)
                .zip(answers.drain(..))
                .try_for_each(|(to, bytes)| library.send(*handle, Some(&to), &bytes))?;
        }
        Ok(())
    }
}
