//! What the ports of a plan take from an event file. That settles which columns are fields or notes, and which words are slips.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use devsbridge_convert::Conversion;
use devsbridge_engine::cdpp::{ScriptedEvent, Takes, fit_to_ports};
use devsbridge_rti::TimeUnit;
use devsbridge_text::{Fault, Place};

use super::file::json_of;
use super::scripts::read_in_one_spelling;
use super::{DescribedPort, Direction, FederatePlan, Plan};

/// A federate's own events, as they are written.
#[derive(Debug)]
pub(super) struct OwnEvents {
    pub file: PathBuf,
    pub events: Vec<ScriptedEvent>,
    /// The number of the scripted events that come before these.
    pub earlier: usize,
}

impl FederatePlan {
    fn takes(&self, port: &str) -> Takes {
        let is_numeric = self.numeric.inputs.as_ref().is_some_and(|ports| ports.contains(port));
        if is_numeric || self.reads_single_precision { Takes::Numbers } else { self.kind.takes() }
    }

    pub(super) fn fit(&self, events: Vec<ScriptedEvent>, file: &Path) -> Result<Vec<ScriptedEvent>, Fault> {
        fit_to_ports(events, file, |name| {
            let port = self.spell(name);
            self.ports.inputs.as_ref()?.contains(&port).then(|| self.takes(&port))
        })
    }

    /// Adds the events to its script. If that needs ports which only its engine knows, they wait for its `Hello`.
    pub(super) fn feed(&mut self, own: OwnEvents) -> Result<(), Fault> {
        let will_know_more = self.ports.inputs.is_none() && self.describes_itself();
        if !will_know_more || !own.events.iter().any(ScriptedEvent::is_in_doubt) {
            return self.add_to_script(own);
        }
        // A shim looks for an inner port only if it is told to.
        let mut seen = HashSet::new();
        for event in &own.events {
            for port in event.possible_ports().filter(|&port| seen.insert(port)) {
                self.uses_port(
                    port,
                    Direction::Input,
                    &Place { file: own.file.as_path().into(), line: event.line },
                );
            }
        }
        self.waiting_events = Some(own);
        Ok(())
    }

    pub(super) fn feed_waiting_events(&mut self) -> Result<(), Fault> {
        let Some(own) = self.waiting_events.take() else { return Ok(()) };
        self.uses.retain(|used| *used.place.file != own.file);
        self.add_to_script(own)?;
        self.script.make_contiguous().sort_by_key(|event| (event.time, event.number));
        Ok(())
    }
}

impl Plan {
    /// What a link takes. Only its expressions know what they make of a word.
    fn takes(&self, federate: Option<usize>, port: &str, conversion: Option<&Conversion>) -> Takes {
        match conversion {
            Some(conversion) if conversion.when.is_some() || conversion.value.is_some() => Takes::Anything,
            Some(conversion) if conversion.unit.is_some() => Takes::Numbers,
            _ => federate.map_or(Takes::Anything, |index| self.federates[index].takes(port)),
        }
    }

    /// Notes what each receiver of the federation's own inputs takes, for live input comes when the federates have left the plan.
    pub(super) fn note_what_entrances_take(&mut self) {
        let taken = self.entrances.iter().flat_map(|(name, targets)| {
            let takes = targets.iter().map(|to| self.takes(to.federate, &to.port, to.conversion.as_deref()));
            takes.chain([Takes::Anything]).map(|takes| (name.clone(), takes))
        });
        self.entrances_take = taken.collect();
    }

    /// Fits events to the federation's own inputs. Each takes what all of its receivers take.
    pub fn fit(&self, events: Vec<ScriptedEvent>, file: &Path) -> Result<Vec<ScriptedEvent>, Fault> {
        fit_to_senders(events, file, self.entrances_take.iter().map(|(port, takes)| (port.as_str(), *takes)))
    }

    /// Checks the events that the engine `script` is to play against the ports that its links lead to, and describes its
    /// own ports by their first events.
    pub(super) fn fit_played_events(&mut self, sender: usize) -> Result<(), Fault> {
        let script = &self.federates[sender];
        let Some(file) = script.kind.played_file() else { return Ok(()) };
        let events = read_in_one_spelling(file)?;
        if let Some(event) =
            events.iter().find(|event| event.has_unit && script.time_unit != TimeUnit::default())
        {
            let fault =
                Place { file: file.into(), line: event.line }.fault("this time has a unit of its own");
            return Err(fault.remedy(format!("remove that, or the `time_unit` of `{}`", script.name)));
        }
        let read = script.uses.iter().filter(|used| used.direction == Direction::Output);
        let links = self.links.iter().filter(|link| link.from.federate == Some(sender));
        let targets = links.map(|link| {
            (link.from.port.as_str(), self.takes(link.to.federate, &link.to.port, link.conversion.as_deref()))
        });
        let read = read.map(|used| (used.port.as_str(), Takes::Anything));
        let (events, mut seen) = (fit_to_senders(events, file, read.chain(targets))?, HashSet::new());
        let firsts = events.into_iter().filter(|event| seen.insert(event.port.clone()));
        self.federates[sender].described.extend(firsts.map(|ScriptedEvent { port: name, value, .. }| {
            DescribedPort {
                name,
                direction: Direction::Output,
                type_name: None,
                unit: None,
                sample: Some(json_of(&value)),
            }
        }));
        Ok(())
    }
}

/// `targets` has a sending port once for each of its receivers. Its letter case counts only where two ports differ in that.
pub(super) fn fit_to_senders<'a>(
    events: Vec<ScriptedEvent>,
    file: &Path,
    targets: impl Iterator<Item = (&'a str, Takes)>,
) -> Result<Vec<ScriptedEvent>, Fault> {
    let (mut exact, mut in_any_case) = (HashMap::new(), HashMap::new());
    for (port, takes) in targets {
        for strictest in
            [exact.entry(port).or_insert(takes), in_any_case.entry(port.to_lowercase()).or_insert(takes)]
        {
            *strictest = takes.max(*strictest);
        }
    }
    fit_to_ports(events, file, |name| {
        exact.get(name).or_else(|| in_any_case.get(&name.to_lowercase())).copied()
    })
}
