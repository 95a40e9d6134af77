//! Compares a Python or Java engine alone with the federation of the model's parts.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use devsbridge_fom::{Json, canonical};
use devsbridge_rti::Time;
use indexmap::IndexSet;
use serde::Deserialize;

use super::parts::{End, Part, Survey};
use super::{Model, option, states};
use crate::commands::verify::run_federation;
use crate::commands::{FEDERATION_FILE, scratch_folder, write_files};
use crate::error::Error;
use crate::host::terminal;
use crate::report::compare;
use crate::results::{TRACE, read_lines};

/// Without `--until`, a model that is still busy after this many steps is compared up to there.
const ENDLESS_STEPS: usize = 100_000;
/// What the engine alone says of its run, beside the record.
const ENDING: &str = "ending.json";

const LIKELY_CAUSES: &str = "any warning above names the cause. Otherwise components share a variable, a file or an object, \
    one depends on the order within a bag, or the run ends on a condition that no one part can see. Keep such components \
    together with --group";

const SHARED_STATE: &str = "components that share a variable or an object each have a copy of it in a split. Keep them \
    together with --group";

/// A line of a trace, or of the record of the engine alone.
#[derive(Deserialize)]
struct Output {
    time: f64,
    federate: String,
    port: String,
    value: Option<Json>,
    types: Option<Json>,
}

#[derive(Default, Deserialize)]
struct Ending {
    /// The time of the last step.
    time: f64,
    is_cut: bool,
}

/// The results of one run, and the component's port that each of its federates' ports stands for.
struct Run<'a> {
    name: &'a str,
    trace: PathBuf,
    states: PathBuf,
    ends: HashMap<(String, String), &'a End>,
}

pub fn verify(model: &Model, until: Option<Time>) -> Result<(), Error> {
    let (survey, scratch) = (model.survey()?, scratch_folder()?);
    let parts = survey.divide(&model.division.group, model.shown())?;
    let sources = survey.crossing(&parts).map(|(from, _)| from).filter(|from| from.0.is_some());
    let sources = Vec::from_iter(sources.collect::<IndexSet<_>>());
    let mut comparison =
        Comparison { model, survey: &survey, sources: &sources, scratch: scratch.path(), until };
    // The engine alone cannot be given events, so then the reference is the whole model as one federate.
    let reference = match model.division.events {
        Some(_) => {
            let whole = [Part { name: "whole".into(), components: survey.components.clone() }];
            comparison.federated("whole", &whole, &sources)?
        }
        None => comparison.alone("alone")?,
    };
    let split = comparison.federated("split", &parts, &[])?;
    let events = differences(&reference, &split).map_err(|error| match error {
        Error::Failed(difference) => {
            let varies = |name| comparison.alone(name).is_ok_and(|again| differences(&reference, &again).is_err());
            // A model that makes few random choices may well repeat itself once.
            let cause = match model.division.events.is_none() && ["second", "third", "fourth"].into_iter().any(varies) {
                true => "the engine alone gives other events each time that it runs, so no split can equal it. The model \
                    reads the clock, has a generator with no seed, or depends on the order of simultaneous events",
                false => LIKELY_CAUSES,
            };
            Error::Failed(format!("{difference}\n  help: {cause}"))
        }
        other => other,
    })?;
    // A bag has no order in Parallel DEVS, and some engines alone give theirs in the order of a heap.
    if let Err(Error::Failed(difference)) = compare_in(Detail::Order, &reference, &split) {
        log::warn!(
            "the events agree, but simultaneous ones of one port come in another order, in which {difference}\n  help: \
             this matters only to a model that depends on the order within a bag"
        );
    }
    let again = || comparison.alone("again").ok().map(|again| again.states);
    if let Some(difference) = states::difference(&survey.components, &reference.states, &split.states, again)
    {
        let difference = format!("{difference}\n  help: {SHARED_STATE}");
        // Beside events that agree, a state may differ only by an old copy of a message that is never read again.
        match events {
            0 => return Err(Error::Failed(difference)),
            _ => log::warn!("the events agree, but {difference}"),
        }
    }
    if events == 0 {
        log::warn!(
            "no event passed between the parts, so this shows nothing\n  help: give --events, or a later --until"
        );
    }
    terminal::print(format!(
        "identical: {} and in {} federates, the model gives the same {events} events at the ports of its parts\n",
        reference.name,
        parts.len()
    ))
}

struct Comparison<'a> {
    model: &'a Model<'a>,
    survey: &'a Survey,
    sources: &'a [&'a End],
    scratch: &'a Path,
    until: Option<Time>,
}

impl<'a> Comparison<'a> {
    /// Runs the engine by itself. That also sets `until`, so that a split which misses the model's end still ends.
    fn alone(&mut self, name: &'a str) -> Result<Run<'a>, Error> {
        let folder = self.scratch.join(name);
        let states = states::folder_in(&folder)?;
        let limit = self
            .until
            .map_or(format!("--most-steps={ENDLESS_STEPS}"), |until| format!("--until={}", until.seconds()));
        self.model.run_shim([option("--record", &folder), limit.into()], Some(&states)).map_err(|said| {
            Error::Failed(format!("the model cannot be verified, as it stopped when it ran alone: {said}"))
        })?;
        let ending: Ending = serde_json::from_slice(&std::fs::read(folder.join(ENDING)).unwrap_or_default())
            .unwrap_or_default();
        if ending.is_cut {
            log::warn!(
                "the model is still busy after {ENDLESS_STEPS} steps, so it is compared up to time {}\n  help: give --until",
                ending.time
            );
        }
        self.until =
            self.until.or(Time::new(if ending.is_cut { ending.time } else { 2.0 * ending.time + 1.0 }));
        let ends = self.sources.iter().map(|&end| ((end.0.clone().unwrap_or_default(), end.1.clone()), end));
        Ok(Run { name, trace: folder.join(TRACE), states, ends: ends.collect() })
    }

    fn federated(&self, name: &'a str, parts: &[Part], taps: &[&End]) -> Result<Run<'a>, Error> {
        let folder = self.scratch.join(name);
        let text = self.model.federation_file(self.survey, parts, taps, &folder)?;
        write_files(&folder, &[(FEDERATION_FILE.into(), text.into_bytes())], false)?;
        let (states, until) = (states::folder_in(&folder)?, self.until.unwrap_or(Time::NEVER));
        let variable = Some(states::variable(&states));
        let trace = run_federation(&folder, until, self.model.shown(), variable)?.join(TRACE);
        let ends = self.sources.iter().filter_map(|&end| Some((end.terminal(parts)?, end)));
        Ok(Run { name, trace, states, ends: ends.collect() })
    }
}

/// Counts the events that both runs have, or shows the first that differ. Their types are shown only if nothing else does.
fn differences(first: &Run, second: &Run) -> Result<usize, Error> {
    compare_in(Detail::Values, first, second)?;
    compare_in(Detail::Types, first, second)
}

/// How closely events are compared.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    Values,
    Types,
    /// Also the order of the values that one port gives at one time.
    Order,
}

fn compare_in(detail: Detail, first: &Run, second: &Run) -> Result<usize, Error> {
    compare((first.name, first.events(detail)?), (second.name, second.events(detail)?))
}

impl Run<'_> {
    /// By time and then by port. An engine alone does not number the steps within a time.
    fn events(&self, detail: Detail) -> Result<impl Iterator<Item = Result<String, Error>>, Error> {
        let parse = |line: Result<String, Error>| {
            serde_json::from_str::<Output>(&line?)
                .map_err(|error| Error::Failed(format!("{}: {error}", self.trace.display())))
        };
        let mut outputs = read_lines(&self.trace)?.map(parse).peekable();
        let times = std::iter::from_fn(move || {
            let first = match outputs.next()? {
                Ok(first) => first,
                Err(error) => return Some(vec![Err(error)]),
            };
            let time = first.time;
            let rest = std::iter::from_fn(|| {
                outputs.next_if(|next| next.as_ref().is_ok_and(|next| next.time == time))?.ok()
            });
            let mut events: Vec<_> = [first]
                .into_iter()
                .chain(rest)
                .filter_map(|output| self.line(output, detail == Detail::Types))
                .collect();
            if detail != Detail::Order {
                events.sort_by(|(_, one), (_, other)| one.cmp(other));
            }
            events.sort_by_key(|&(end, _)| (&end.0, &end.1));
            Some(events.into_iter().map(|(_, line)| Ok(line)).collect())
        });
        Ok(times.flatten())
    }

    fn line(
        &self,
        Output { time, federate, port, value, types }: Output,
        with_types: bool,
    ) -> Option<(&End, String)> {
        let end = *self.ends.get(&(federate, port))?;
        let value = value.map_or("null".into(), |value| canonical(&value));
        let types = types
            .filter(|_| with_types)
            .map(|types| format!(" as {}", canonical(&types)))
            .unwrap_or_default();
        Some((end, format!("time {time}: {}.{} = {value}{types}", end.0.as_ref()?, end.1)))
    }
}
