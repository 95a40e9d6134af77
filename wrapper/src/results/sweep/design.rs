//! `sweep.json`: the federation, the values and the seeds of a sweep.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use devsbridge_text::Source;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{DESIGN, RUN_FOLDERS};
use crate::error::Error;
use crate::plan::{Digest, Setting};
use crate::results::Draft;
use crate::results::origin::Origin;

const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Varied {
    pub key: String,
    pub values: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Design {
    format: u32,
    pub name: String,
    #[serde(flatten)]
    pub origin: Origin,
    pub vary: Vec<Varied>,
    /// With none, each combination runs once, with the seed of the file if that has one.
    pub seeds: Vec<u64>,
    /// The digests of the files that the federation names.
    pub inputs: BTreeMap<String, String>,
    /// A row counts only if it bears this. It stays the same where seeds or values are added.
    pub mark: String,
}

#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub combination: usize,
    pub seed: Option<u64>,
}

impl Design {
    pub fn new(name: String, origin: Origin, vary: Vec<Varied>, seeds: Vec<u64>) -> Self {
        Self { format: FORMAT, name, origin, vary, seeds, inputs: BTreeMap::new(), mark: String::new() }
    }

    pub fn with_inputs(self, inputs: BTreeMap<String, String>) -> Self {
        let identity = json!([self.origin.file_text, self.origin.settings, self.keys(), inputs]);
        Self { mark: format!("{:016x}", Digest::of(identity.to_string()).0), inputs, ..self }
    }

    pub fn read(folder: &Path) -> Result<Self, Error> {
        let source = Source::read(&folder.join(DESIGN))?;
        let design: Self = serde_json::from_str(source.text())
            .map_err(|error| source.line(error.line()).fault(format!("this is not a sweep: {error}")))?;
        if design.format > FORMAT {
            let fault = source.line(0).fault("a later release wrote these results");
            return Err(fault.remedy("upgrade devsbridge").into());
        }
        design.check_size()?;
        Ok(design)
    }

    pub(super) fn write(&self, folder: &Path) -> Result<(), Error> {
        let text = serde_json::to_string_pretty(self).unwrap_or_default() + "\n";
        Draft::holding(&folder.join(DESIGN), text.as_bytes())?.publish()
    }

    pub fn check_size(&self) -> Result<(), Error> {
        let sizes = self.vary.iter().map(|varied| varied.values.len());
        match sizes.fold(self.repeats(), usize::saturating_mul) {
            1..=Self::MOST_RUNS => Ok(()),
            _ => Err(Error::usage(
                format!("a sweep has from 1 to {} runs", Self::MOST_RUNS),
                "give fewer seeds or values",
            )),
        }
    }

    pub const MOST_RUNS: usize = 1_000_000;

    pub fn keys(&self) -> Vec<&str> {
        self.vary.iter().map(|varied| varied.key.as_str()).collect()
    }

    /// The last name of each key, or all of it where that would be ambiguous or a mere number.
    pub fn short_keys(&self) -> Vec<&str> {
        fn last(key: &str) -> &str {
            let open = [".arguments.", ".parameters."].into_iter().find_map(|table| key.split_once(table));
            open.or(key.rsplit_once('.')).map_or(key, |(_, name)| name)
        }
        let keys = self.keys();
        let is_clear = |key: &str| {
            last(key).parse::<usize>().is_err()
                && keys.iter().filter(|other| last(other) == last(key)).count() == 1
        };
        keys.iter().map(|&key| if is_clear(key) { last(key) } else { key }).collect()
    }

    /// Why the runs of this sweep cannot stand in one table with those of another.
    pub fn conflict_with(&self, other: &Self) -> Option<String> {
        let changed =
            self.inputs.iter().find(|(name, digest)| other.inputs.get(*name).is_some_and(|d| d != *digest));
        match changed {
            _ if self.origin.file_text != other.origin.file_text => Some("another federation file".into()),
            _ if self.origin.settings != other.origin.settings => Some("other settings".into()),
            _ if self.keys() != other.keys() => Some("other varied keys".into()),
            changed => changed.map(|(name, _)| format!("another version of {name}")),
        }
    }

    pub fn combinations(&self) -> usize {
        self.vary.iter().map(|varied| varied.values.len()).product()
    }

    /// The number of runs of each combination.
    pub fn repeats(&self) -> usize {
        self.seeds.len().max(1)
    }

    pub fn size(&self) -> usize {
        self.combinations() * self.repeats()
    }

    /// Runs are numbered as the rows of `runs.csv`, where the first key changes slowest and the seed fastest.
    pub fn run(&self, number: usize) -> Run {
        Run { combination: number / self.repeats(), seed: self.seeds.get(number % self.repeats()).copied() }
    }

    /// For each key, the number of its value in a combination.
    pub fn choices(&self, mut combination: usize) -> Vec<usize> {
        let mut choices = vec![0; self.vary.len()];
        for (choice, varied) in choices.iter_mut().zip(&self.vary).rev() {
            (*choice, combination) = (combination % varied.values.len(), combination / varied.values.len());
        }
        choices
    }

    pub fn values(&self, combination: usize) -> Vec<Setting> {
        let chosen = self.vary.iter().zip(self.choices(combination));
        chosen.map(|(varied, choice)| Setting::new(&varied.key, &varied.values[choice])).collect()
    }

    pub fn settings(&self, run: Run) -> Vec<Setting> {
        let seed = Vec::from_iter(run.seed.map(|seed| Setting::new("seed", seed)));
        [self.origin.settings.clone(), self.values(run.combination), seed].concat()
    }

    /// Such as `gap=60,seed=7`.
    pub fn label(&self, run: Run) -> String {
        let values = self.short_keys().into_iter().zip(self.values(run.combination));
        let values = values.map(|(key, setting)| format!("{key}={}", setting.value));
        values.chain(run.seed.map(|seed| format!("seed={seed}"))).collect::<Vec<_>>().join(",")
    }

    /// A run's folder within the sweep's. It depends on the run's values alone, so it is found again in a wider sweep.
    pub fn folder_of(&self, run: Run) -> String {
        const LONGEST: usize = 120;
        let label = self.label(run);
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "=,._-".contains(c);
        let mut name: String =
            label.chars().map(|c| if is_plain(c) { c } else { '_' }).take(LONGEST).collect();
        if name != label {
            let _ = write!(name, "~{:016x}", Digest::of(&label).0);
        }
        // With no comma, its cell in the table needs no quotes.
        let name = name.replace(',', "+");
        format!("{RUN_FOLDERS}/{}", if name.is_empty() { "run" } else { &name })
    }
}
