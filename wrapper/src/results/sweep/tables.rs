//! What the rows of a sweep come to: `runs.csv`, `means.csv`, and the figures for the page and the terminal.

use std::collections::{BTreeSet, HashMap};

use devsbridge_text::{excerpt, table};
use indexmap::IndexMap;

use super::interval::{Quantiles, Sample};
use super::{Design, Folder, MEANS, RUNS, Row};
use crate::error::Error;
use crate::plan::Digest;
use crate::results::csv::{as_number_or_text, as_text, write_rows};

const MOST_COLUMNS: usize = 5000;
const FAILURES_KEPT: usize = 100;
const ROWS_PRINTED: usize = 60;

/// The mean of one output over the seeds of one combination.
pub struct Mean<'a> {
    pub combination: usize,
    pub output: &'a str,
    pub runs: usize,
    pub mean: f64,
    pub margin: Option<f64>,
}

#[derive(Default)]
struct Combination {
    /// By the number of the column.
    samples: Vec<Sample>,
    /// The number of good runs, the digest of the first one's trace, and a digest of all their seeds and traces.
    good: usize,
    first_trace: u64,
    traces: u64,
}

/// Its size depends on the combinations and the outputs, and not on the seeds.
#[derive(Default)]
pub struct Findings {
    /// Each column of an output, with the number of its port's first column.
    columns: IndexMap<String, usize>,
    combinations: Vec<Combination>,
    pub good: usize,
    pub failed: usize,
    /// The first few, each with its run's label.
    pub failures: Vec<(String, String)>,
    seeds_matter: bool,
    cut_outputs: BTreeSet<String>,
}

impl Findings {
    pub fn of(folder: &Folder) -> Self {
        let mut findings = Self::default();
        findings.combinations.resize_with(folder.design.combinations(), Combination::default);
        for (run, row) in folder.rows() {
            let Some(failure) = row.failure else {
                findings.add(run.combination, run.seed, row);
                continue;
            };
            findings.failed += 1;
            if findings.failures.len() < FAILURES_KEPT {
                findings.failures.push((folder.design.label(run), failure));
            }
        }
        findings
    }

    fn add(&mut self, combination: usize, seed: Option<u64>, row: Row) {
        let combination = &mut self.combinations[combination];
        if combination.good == 0 {
            combination.first_trace = row.trace;
        }
        self.seeds_matter |= combination.first_trace != row.trace;
        let numbers = [combination.traces, seed.unwrap_or(0), row.trace];
        combination.traces = Digest::of(numbers.map(u64::to_le_bytes).concat()).0;
        (combination.good, self.good) = (combination.good + 1, self.good + 1);
        self.cut_outputs.extend(row.cut_outputs);
        // Each port's statistics start with its count.
        let (mut port, mut port_name) = (0, "");
        for (name, number) in &row.outputs {
            if let Some(counted) = name.strip_suffix(".count") {
                (port, port_name) = (self.columns.get_index_of(name).unwrap_or(self.columns.len()), counted);
                self.columns.extend([(name.clone(), port), (format!("{port_name}.mean"), port)]);
            }
            if self.columns.len() >= MOST_COLUMNS && !self.columns.contains_key(name) {
                self.cut_outputs.insert(port_name.into());
                continue;
            }
            let column = self.columns.insert_full(name.clone(), port).0;
            combination.samples.resize(combination.samples.len().max(column + 1), Sample::default());
            combination.samples[column].add(number.0);
        }
    }

    /// The numbers and names of the columns, port by port.
    fn ordered_columns(&self) -> Vec<(usize, &str)> {
        let mut columns: Vec<_> = self.columns.keys().map(String::as_str).enumerate().collect();
        columns.sort_by_key(|&(column, _)| self.columns[column]);
        columns
    }

    pub fn means(&self) -> impl Iterator<Item = Mean<'_>> {
        let (columns, mut quantiles) = (self.ordered_columns(), Quantiles::new());
        self.combinations.iter().enumerate().flat_map(move |(combination, Combination { samples, .. })| {
            let means = columns.iter().filter_map(|&(column, output)| {
                let sample = samples.get(column).filter(|sample| sample.count > 0)?;
                let margin = sample.margin(&mut quantiles);
                Some(Mean { combination, output, runs: sample.count, mean: sample.mean, margin })
            });
            means.collect::<Vec<_>>()
        })
    }

    /// They have no byte-order mark, which programs would take for a part of the first column's name.
    pub fn write_tables(&self, folder: &Folder) -> Result<(), Error> {
        let (design, columns) = (&folder.design, self.ordered_columns());
        let values = |combination| {
            design.values(combination).into_iter().map(|value| as_number_or_text(&value.shown()))
        };
        let names = columns.iter().map(|&(_, name)| name);
        let heads = ["seed"].into_iter().chain(design.keys()).chain(["status"]).chain(names);
        let rows = folder.rows().map(|(run, row)| {
            let mut cells =
                vec![run.seed.or(design.origin.seed).map(|seed| seed.to_string()).unwrap_or_default()];
            cells.extend(values(run.combination));
            cells.push(if row.failure.is_none() { "ok" } else { "failed" }.into());
            cells.extend(columns.iter().map(|&(_, name)| cell(row.outputs.get(name).map(|number| number.0))));
            cells.extend([as_text(&one_line(&row.failure.unwrap_or_default())), design.folder_of(run)]);
            Ok(cells)
        });
        write_rows(&folder.path.join(RUNS), "", heads.chain(["reason", "folder"]), rows)?;
        let heads = design.keys().into_iter().chain(["output", "runs", "mean", "low", "high"]);
        let rows = self.means().map(|Mean { combination, output, runs, mean, margin }| {
            let numbers =
                [Some(mean), margin.map(|margin| mean - margin), margin.map(|margin| mean + margin)];
            Ok(values(combination)
                .chain([as_text(output), runs.to_string()])
                .chain(numbers.map(cell))
                .collect())
        });
        write_rows(&folder.path.join(MEANS), "", heads, rows)
    }

    /// The counts and means as a table, where they are few.
    pub fn text(&self, design: &Design) -> String {
        let means = self
            .means()
            .filter(|mean| [".count", ".mean", ".time_mean"].iter().any(|end| mean.output.ends_with(end)));
        let mut means: Vec<_> = means.take(ROWS_PRINTED + 1).collect();
        if means.is_empty() || means.len() > ROWS_PRINTED {
            return String::new();
        }
        means.sort_by_key(|mean| self.columns.get_full(mean.output).map(|(column, _, &port)| (port, column)));
        let heads = ["output"].into_iter().chain(design.short_keys()).chain(["runs", "mean", "95% interval"]);
        let mut rows = vec![heads.map(String::from).collect()];
        for Mean { combination, output, runs, mean, margin } in means {
            let values = design.values(combination).into_iter().map(|value| excerpt(&value.shown()));
            let interval = margin.map(|margin| format!("± {}", rounded(margin, 2))).unwrap_or_default();
            let numbers = [runs.to_string(), rounded(mean, 6), interval];
            rows.push([excerpt(output)].into_iter().chain(values).chain(numbers).collect());
        }
        table(&rows)
    }

    pub fn warnings(&self, design: &Design) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.seeds_matter && self.combinations.iter().any(|combination| combination.good > 1) {
            warnings.push(
                "the seeds change nothing: each gives the same trace, so the intervals mean nothing\n  \
                 help: the models draw no random numbers, or they seed themselves, as `random.seed(42)` does"
                    .into(),
            );
        }
        let idle = design.vary.iter().enumerate().filter(|&(key, _)| self.changes_nothing(design, key));
        warnings.extend(
            idle.map(|(_, varied)| {
                format!("`{}` changes nothing: each value gives the same trace", varied.key)
            }),
        );
        if self.good > 0 && self.columns.is_empty() {
            warnings.push(
                "the federation has no outputs, so there is nothing to compare\n  \
                 help: add a link such as \"shop.wait -> wait\""
                    .into(),
            );
        }
        let cut = self.cut_outputs.iter();
        warnings.extend(
            cut.map(|port| {
                format!("`{}` has too many fields, and only the first get columns", excerpt(port))
            }),
        );
        warnings
    }

    /// Whether whole combinations that differ only in this key have been compared, and all were alike.
    fn changes_nothing(&self, design: &Design, key: usize) -> bool {
        let (mut seen, mut has_compared) = (HashMap::new(), false);
        for (number, combination) in self.combinations.iter().enumerate() {
            let mut others = design.choices(number);
            others.remove(key);
            let is_whole = combination.good == design.repeats();
            match seen.insert(others, combination.traces) {
                _ if !is_whole => return false,
                Some(traces) if traces != combination.traces => return false,
                earlier => has_compared |= earlier.is_some(),
            }
        }
        has_compared
    }
}

fn cell(number: Option<f64>) -> String {
    number
        .map(|number| {
            if number.fract() == 0.0 && number.abs() < 1e15 {
                number.to_string()
            } else {
                format!("{number:?}")
            }
        })
        .unwrap_or_default()
}

fn rounded(number: f64, digits: usize) -> String {
    cell(format!("{number:.*e}", digits - 1).parse().ok())
}

/// The first line says who failed and when. The last has the remedy, or the last words of the engine.
fn one_line(reason: &str) -> String {
    let mut lines = reason.lines().map(|line| line.trim().trim_start_matches("| "));
    lines.next().into_iter().chain(lines.next_back()).collect::<Vec<_>>().join(" | ")
}
