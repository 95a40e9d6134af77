//! The page of one run, with another laid over it if that is wanted.

use std::io::Write;
use std::path::Path;

use devsbridge_text::excerpt;
use indexmap::IndexSet;
use serde_json::{Value, json};

use super::graph::Graph;
use super::{Difference, close_page, open_page, write_inert};
use crate::error::Error;
use crate::results::fields::{each_number, parse};
use crate::results::outputs::Number;
use crate::results::summary::Summary;
use crate::results::trace::{self, TraceEvent};
use crate::results::{REPORT, replace};

/// A browser could not open a page with all the numbers of large arrays. A series is whole or left out.
const MOST_FIELDS: usize = 200;
const MOST_SERIES: usize = 50_000;

/// Short, and with letters in place of the escapes that some engines write.
fn readable(json: &str) -> String {
    let plain = json.contains("\\u").then(|| serde_json::from_str::<Value>(json).ok()).flatten();
    plain.map_or_else(|| excerpt(json), |value| excerpt(&value.to_string()))
}

/// `other` is a second run, with its first difference from this one.
pub fn write_page(results: &Path, other: Option<(&Path, Option<&Difference>)>) -> Result<(), Error> {
    let path = results.join(REPORT);
    let summary = Summary::of_results(results)?;
    let other_run = other.map(|(folder, _)| Summary::of_results(folder).map(|summary| (folder, summary)));
    let graph =
        Graph::of_run(&summary).svg().unwrap_or_else(|| "The federation is too large to draw.".into());
    let runs: Vec<_> = [(results, summary)].into_iter().chain(other_run.transpose()?).collect();
    let difference = other.and_then(|(_, difference)| difference).map(|difference| {
        json!({"shared": difference.shared, "time": difference.time(), "events": difference.texts()})
    });
    let unwritable = |error| Error::cannot_write(&path, &error);
    replace(&path, |page| {
        open_page(page, &include_str!("run.html").replace("{graph}", &graph))
            .and_then(|()| write!(page, r#"{{"difference":"#))
            .and_then(|()| write_inert(page, &json!(difference)))
            .and_then(|()| write!(page, r#","runs":["#))
            .map_err(unwritable)?;
        for ((folder, summary), opening) in runs.into_iter().zip(["{", ",{"]) {
            let mut columns = Columns::default();
            write!(page, r#"{opening}"events":["#).map_err(unwritable)?;
            for (event, index) in trace::events(folder)?.zip(0u64..) {
                columns.write(page, event?, index == 0).map_err(unwritable)?;
            }
            write!(page, r#"],"about":"#)
                .and_then(|()| write_inert(page, &columns.about(folder, summary)))
                .and_then(|()| write!(page, "}}"))
                .map_err(unwritable)?;
        }
        let scripts = [include_str!("run.js"), include_str!("series.js"), include_str!("timeline.js")];
        write!(page, "]}}").and_then(|()| close_page(page, &scripts)).map_err(unwritable)
    })
}

/// The ports and series that the events name by number.
#[derive(Default)]
struct Columns {
    ports: IndexSet<(String, String)>,
    /// Each is a port's number, an instance and a field.
    series: IndexSet<(usize, Option<String>, String)>,
    fields: IndexSet<(usize, String)>,
    fields_of_ports: Vec<usize>,
    is_cut: bool,
}

impl Columns {
    /// The events are one flat list of time, step, port and value. A value is a number, or its JSON text, or a list of
    /// that text and then of the series and the number of each numeric field.
    fn write(&mut self, page: &mut dyn Write, event: TraceEvent, is_first: bool) -> std::io::Result<()> {
        let port = self.ports.insert_full((event.federate, event.port)).0;
        self.fields_of_ports.resize(self.ports.len(), 0);
        let json = event.value.get();
        let value =
            json.parse::<f64>().ok().filter(|number| number.abs() < 1e15).map(Value::from).unwrap_or_else(
                || {
                    let mut items = vec![json!(readable(json))];
                    each_number(&parse(&event.value), |instance, field, number| {
                        let series = self.series_of(port, instance, field);
                        self.is_cut |= series.is_none();
                        items.extend(
                            series.into_iter().flat_map(|series| [series.into(), Number(number).into()]),
                        );
                    });
                    if items.len() == 1 { items.remove(0) } else { items.into() }
                },
            );
        write!(page, "{}{},{},{port},", if is_first { "" } else { "," }, json!(event.time), event.step)?;
        write_inert(page, &value)
    }

    fn series_of(&mut self, port: usize, instance: Option<&str>, field: &str) -> Option<usize> {
        let series = (port, instance.map(String::from), field.to_string());
        if let Some(known) = self.series.get_index_of(&series) {
            return Some(known);
        }
        if self.series.len() < MOST_SERIES && self.fields_of_ports[port] < MOST_FIELDS {
            self.fields_of_ports[port] += usize::from(self.fields.insert((port, field.into())));
        }
        let has_room = self.series.len() < MOST_SERIES && self.fields.contains(&(port, field.into()));
        has_room.then(|| self.series.insert_full(series).0)
    }

    /// A page is passed around, and the federation file may hold a secret under `env`, so its text stays out.
    fn about(self, folder: &Path, mut summary: Summary) -> Value {
        (summary.origin.file, summary.origin.file_text) = Default::default();
        let name = folder
            .canonicalize()
            .ok()
            .and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned()));
        json!({
            "folder": name, "ports": self.ports, "series": self.series, "isCut": self.is_cut,
            "end": summary.end(), "summary": summary,
        })
    }
}
