//! Compares a run with what real CD++ recorded, for `verify --against`.

use std::collections::{HashMap, VecDeque};
use std::path::Path;

use devsbridge_text::Fault;
use serde_json::Value as Json;

use super::{ModelFile, NumberStyle, Record, Recorded, output_line};
use crate::Transition;
use crate::standalone::Failure;

/// A difference is shown with this many outputs before it and from it on.
const CONTEXT_LINES: usize = 3;

/// The outputs of one model that the record has and the run has not given yet.
#[derive(Default)]
struct Expected {
    coming: VecDeque<Recorded>,
    /// The last few that were the same.
    context: VecDeque<Recorded>,
    same: usize,
}

pub struct Comparison<'a> {
    path: &'a Path,
    has_events: bool,
    top: Expected,
    components: HashMap<String, Expected>,
    /// The atomics of the model that the record names too.
    atomics: Vec<String>,
    /// The end of the run.
    pub until: f64,
    /// A record that was cut short says nothing of what else happened at this time, or later.
    silent_from: f64,
}

impl<'a> Comparison<'a> {
    pub fn new(path: &'a Path, until: Option<f64>, has_events: bool) -> Result<Self, Fault> {
        let Record { outputs, components, last_time, is_cut_short } = Record::read(path)?;
        let last_time = last_time.map(|time| time.seconds());
        if last_time.is_none() {
            log::warn!("{} is empty, so it only says that the model gives no output", path.display());
        }
        // The last line of a record may stand for any time within its millisecond.
        let end_of_millisecond = |time: f64| ((time * 1e3 + 1e-6).floor() + 0.999_999) / 1e3;
        let expected = |coming| Expected { coming, ..Expected::default() };
        Ok(Self {
            path,
            has_events,
            top: expected(outputs),
            components: components.into_iter().map(|(name, outputs)| (name, expected(outputs))).collect(),
            atomics: Vec::new(),
            until: until.or(last_time.map(end_of_millisecond)).unwrap_or(f64::INFINITY),
            silent_from: last_time.filter(|_| is_cut_short).unwrap_or(f64::INFINITY),
        })
    }

    /// Learns the model's atomics from their starts, and warns of a log that is of other atomics.
    pub fn start(&mut self, model: &ModelFile, starts: &[Transition]) {
        let names = starts.iter().map(|start| start.name.to_string());
        self.atomics = names.filter(|name| self.components.contains_key(name)).collect();
        self.atomics.sort();
        self.atomics.dedup();
        let is_unknown =
            |name: &String| self.atomics.binary_search(name).is_err() && !model.has_coupled(name);
        let senders = self.components.iter().filter(|(_, expected)| !expected.coming.is_empty());
        let mut unknown: Vec<_> =
            senders.map(|(name, _)| name).filter(|name| is_unknown(name)).cloned().collect();
        unknown.sort();
        if !unknown.is_empty() {
            log::warn!(
                "{} has outputs of `{}`, which the model lacks, so those are not compared\n  help: check that the record is of this model",
                self.path.display(),
                unknown.join("`, `")
            );
        }
    }

    pub fn output(&mut self, seconds: f64, port: &str, value: &Json) -> Result<(), Failure> {
        self.compare(None, seconds, port, value)
    }

    pub fn transitions(&mut self, seconds: f64, transitions: Vec<Transition>) -> Result<(), Failure> {
        for Transition { name, outputs, .. } in transitions {
            for (port, value) in outputs {
                self.compare(Some(&name), seconds, &port, &value.into())?;
            }
        }
        Ok(())
    }

    fn compare(
        &mut self,
        atomic: Option<&str>,
        seconds: f64,
        port: &str,
        value: &Json,
    ) -> Result<(), Failure> {
        let Some(expected) = atomic.map_or(Some(&mut self.top), |name| self.components.get_mut(name)) else {
            return Ok(());
        };
        match expected.coming.front() {
            Some(next) if next.matches(seconds, port, value) => {
                expected.context.extend(expected.coming.pop_front());
                expected.context.drain(..expected.context.len().saturating_sub(CONTEXT_LINES));
                expected.same += 1;
                Ok(())
            }
            None if seconds >= self.silent_from => Ok(()),
            // An output that the run has left out earlier is the first difference, and the likely cause of this one.
            _ => Err(self.first_missing(seconds - 0.001, Some(atomic)).unwrap_or_else(|| {
                self.difference(atomic, output_line(seconds, port, value, NumberStyle::Short).trim_end())
            })),
        }
    }

    fn expected(&self, atomic: Option<&str>) -> &Expected {
        atomic.map_or(&self.top, |name| &self.components[name])
    }

    /// The earliest recorded output up to `seconds` that the run has not given, `except` those of one model.
    fn first_missing(&self, seconds: f64, except: Option<Option<&str>>) -> Option<Failure> {
        let models = self.atomics.iter().map(|name| Some(name.as_str())).chain([None]);
        let missing = models.filter_map(|model| Some((self.expected(model).coming.front()?, model)));
        let (_, model) = missing
            .filter(|(output, _)| output.time.seconds() <= seconds)
            .min_by_key(|(output, _)| (output.time, output.place.line))
            .filter(|&(_, model)| Some(model) != except)?;
        Some(self.difference(model, "(no output by then)"))
    }

    fn difference(&self, atomic: Option<&str>, given: &str) -> Failure {
        let Expected { coming, context, same } = self.expected(atomic);
        let row =
            |name: &str, output: &Recorded| vec![name.into(), output.to_string(), output.place.to_string()];
        let mut rows: Vec<_> = context.iter().map(|output| row("both", output)).collect();
        rows.extend(coming.is_empty().then(|| vec!["record".into(), "(no more outputs)".into()]));
        rows.extend(
            coming.iter().take(CONTEXT_LINES).zip(["record", "", ""]).map(|(output, name)| row(name, output)),
        );
        rows.push(vec!["run".into(), given.into()]);
        let whose = atomic.map_or("the top model".into(), |name| format!("the atomic `{name}`"));
        Failure(format!(
            "the run differs from the record {} at output {} of {whose}\n{}  help: {}",
            self.path.display(),
            same + 1,
            devsbridge_text::table(&rows),
            self.remedy()
        ))
    }

    fn remedy(&self) -> String {
        let ending = self.path.extension().unwrap_or_default().to_string_lossy();
        if ending.strip_prefix("log").is_some_and(|number| number.parse::<u32>().is_ok()) {
            return "this looks like one part of a parallel kernel's log; give its index file, which has no number".into();
        }
        let events = if self.has_events {
            "these events"
        } else {
            "a run with no events, since --events is not given"
        };
        format!(
            "check that the record is of these sources, this model and {events}. If the model draws random numbers, it \
             cannot give a record of CD++"
        )
    }

    /// The number of recorded outputs that the run has given so far.
    pub fn count(&self) -> usize {
        self.components.values().chain([&self.top]).map(|expected| expected.same).sum()
    }

    /// Says what was compared, unless the record has more.
    pub fn finish(&self) -> Result<String, Failure> {
        self.first_missing(self.until, None).map_or(Ok(()), Err)?;
        let mut text = format!("{} outputs", self.top.same);
        if !self.atomics.is_empty() {
            text +=
                &format!(", and {} outputs of {} atomics", self.count() - self.top.same, self.atomics.len());
        }
        Ok(format!("both equal the record {}: {text}", self.path.display()))
    }
}
