//! Event files, turned into each federate's own list of inputs.
//!
//! Every wrapper feeds itself, so the federation's own ports need no federate, on any back end.

use std::collections::HashMap;
use std::path::Path;

use devsbridge_convert::Sent;
use devsbridge_engine::cdpp::{self, ScriptedEvent, Takes};
use devsbridge_engine::setup::in_single_precision;
use devsbridge_fom::{Json, Port};
use devsbridge_rti::{Time, TimeUnit};
use devsbridge_text::{Fault, Place, Source, warn_of};
use indexmap::IndexMap;

use super::event_ports::{OwnEvents, fit_to_senders};
use super::file::{Text, json_of};
use super::{Direction, FederatePlan, Plan, Reader, Scripted, Target};

/// What the engine `script` sends, where the ports `read` are linked.
pub fn played_events(path: &Path, read: &[String]) -> Result<Vec<ScriptedEvent>, Fault> {
    let targets = read.iter().map(|port| (port.as_str(), Takes::Anything));
    fit_to_senders(read_in_one_spelling(path)?, path, targets)
}

/// Each port keeps the spelling of its first event.
pub(super) fn read_in_one_spelling(path: &Path) -> Result<Vec<ScriptedEvent>, Fault> {
    let (mut events, mut ports) = (cdpp::read_events(&Source::read(path)?)?, HashMap::new());
    for event in &mut events {
        event.port.clone_from(ports.entry(event.port.to_lowercase()).or_insert_with(|| event.port.clone()));
    }
    Ok(events)
}

/// `is_for_sources` holds where the event goes to a model's own C++ atomics, which get it as CD++ would read it.
fn value_of(event: &ScriptedEvent, is_for_sources: bool) -> Json {
    if is_for_sources { json_of(&in_single_precision(&event.value)) } else { json_of(&event.value) }
}

fn time_of(event: &ScriptedEvent, unit: TimeUnit) -> Time {
    let unit = if event.has_unit { TimeUnit::default() } else { unit };
    Time::new(unit.to_seconds(event.time.seconds())).unwrap_or_default()
}

impl Plan {
    /// Where the federation's own input leads that an event of `file` names, in any letter case.
    fn entrance(&self, event: &ScriptedEvent, file: &Path) -> Result<&[Target], Fault> {
        let (port, entrances, lower) = (&event.port, &self.entrances, event.port.to_lowercase());
        let in_any_case =
            || entrances.iter().find(|(name, _)| name.to_lowercase() == lower).map(|(_, targets)| targets);
        let targets = entrances.get(port).or_else(|| entrances.get(&lower)).or_else(in_any_case);
        targets.map(Vec::as_slice).ok_or_else(|| {
            let fault = Place { file: file.into(), line: event.line }
                .fault(format!("the federation has no input port `{port}`"));
            match entrances.is_empty() {
                true => fault.remedy(format!("add a link such as \"{port} -> federate.port\"")),
                false => fault.suggest(port, entrances.keys()),
            }
        })
    }

    /// The inputs that an event of `file` becomes, each for a federate or for one of the federation's own outputs.
    pub fn inputs_of(
        &mut self,
        event: &ScriptedEvent,
        file: &Path,
    ) -> Result<Vec<(Option<usize>, Scripted)>, Fault> {
        self.scripted_events += 1;
        let (sent_at, number, mut inputs) =
            (time_of(event, TimeUnit::default()), self.scripted_events, Vec::new());
        for Target { federate, port, conversion } in self.entrance(event, file)? {
            let is_for_sources = federate.is_some_and(|index| self.single_precision.contains(&index));
            let keeps_values = conversion.as_ref().is_none_or(|conversion| !conversion.changes_values());
            let (mut time, mut value) = (sent_at, value_of(event, is_for_sources && keeps_values));
            if let Some(conversion) = conversion {
                let sent = Sent { value: &value_of(event, false), types: None, time: time.seconds() };
                match conversion
                    .apply(sent)
                    .map_err(|cause| Place { file: file.into(), line: event.line }.fault(cause))?
                {
                    None => continue,
                    Some(_) if keeps_values => {}
                    Some(converted) => value = converted,
                }
                time = time.plus(Time::new(conversion.delay).unwrap_or_default());
            }
            inputs.push((*federate, Scripted { time, number, port: port.clone(), value }));
        }
        Ok(inputs)
    }

    /// Adds the events of a file to the federation's own inputs.
    pub fn feed(&mut self, path: &Path) -> Result<(), Fault> {
        self.feed_from(&Source::read(path)?)
    }

    pub fn feed_from(&mut self, source: &Source) -> Result<(), Fault> {
        let (path, mut entrances) = (source.path(), HashMap::new());
        let events = self.fit(cdpp::read_events(source)?, path)?;
        self.entrances
            .keys()
            .for_each(|name| _ = entrances.entry(name.to_lowercase()).or_insert_with(|| name.clone()));
        let mut dead_ends = IndexMap::new();
        for mut event in events {
            let lower = event.port.to_lowercase();
            // Spelling the port here spares a search among all the entrances for each event.
            if let Some(name) = entrances
                .get(&lower)
                .filter(|_| !self.entrances.contains_key(&event.port) && !self.entrances.contains_key(&lower))
            {
                event.port.clone_from(name);
            }
            if self.entrance(&event, path)?.is_empty() {
                dead_ends.entry(event.port.clone()).or_insert(event.line);
            }
            if !self.first_events.contains_key(&event.port) {
                self.first_events.insert(event.port.clone(), value_of(&event, false));
            }
            let inputs = self.inputs_of(&event, path).unwrap_or_else(|fault| {
                let time = time_of(&event, TimeUnit::default());
                if self.unconvertible_event.as_ref().is_none_or(|(first, _)| time < *first) {
                    self.unconvertible_event = Some((time, fault));
                }
                Vec::new()
            });
            for (federate, input) in inputs {
                federate
                    .map_or(&mut self.passing, |index| &mut self.federates[index].script)
                    .push_back(input);
            }
        }
        warn_of(dead_ends.into_iter().map(|(port, line)| {
            Place { file: path.into(), line }
                .fault(format!("the events for `{port}` have no effect, since no link leads from it"))
        }));
        self.sort_scripts();
        Ok(())
    }

    fn sort_scripts(&mut self) {
        let scripts =
            self.federates.iter_mut().map(|federate| &mut federate.script).chain([&mut self.passing]);
        scripts.for_each(|script| script.make_contiguous().sort_by_key(|event| event.time));
    }
}

impl Reader<'_> {
    pub(super) fn load_scripts(&mut self, plan: &mut Plan) {
        plan.single_precision =
            (0..plan.federates.len()).filter(|&index| plan.federates[index].reads_single_precision).collect();
        plan.note_what_entrances_take();
        if let Some(name) = &self.file.events {
            let fed = self.named_file(name).and_then(|path| plan.feed(&path));
            self.keep(fed);
        }
        for (index, entry) in self.file.federates.values().enumerate() {
            if let Some(name) = &entry.events {
                let fed = self.feed_federate(&mut plan.federates[index], name, &mut plan.scripted_events);
                self.keep(fed);
            }
            let checked = plan.fit_played_events(index);
            self.keep(checked);
        }
        plan.sort_scripts();
    }

    fn feed_federate(
        &self,
        federate: &mut FederatePlan,
        name: &Text,
        count: &mut usize,
    ) -> Result<(), Fault> {
        let file = self.named_file(name)?;
        let events = match federate.kind.is_case_sensitive() {
            true => cdpp::read_events(&Source::read(&file)?)?,
            false => read_in_one_spelling(&file)?,
        };
        let earlier = std::mem::replace(count, *count + events.len());
        federate.feed(OwnEvents { file, events, earlier })
    }
}

impl FederatePlan {
    pub(super) fn add_to_script(
        &mut self,
        OwnEvents { file, events, earlier }: OwnEvents,
    ) -> Result<(), Fault> {
        let mut ports: HashMap<String, Port> = HashMap::new();
        for (event, number) in self.fit(events, &file)?.into_iter().zip(earlier + 1..) {
            let port = ports.entry(event.port.clone()).or_insert_with(|| {
                let port = self.spell(&event.port);
                self.uses_port(
                    &port,
                    Direction::Input,
                    &Place { file: file.as_path().into(), line: event.line },
                );
                port.into()
            });
            let (time, value) =
                (time_of(&event, self.time_unit), value_of(&event, self.reads_single_precision));
            self.script.push_back(Scripted { time, number, port: port.clone(), value });
        }
        Ok(())
    }
}
