//! Reads the results of a run back, a line at a time.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use devsbridge_fom::Json;
use devsbridge_rti::{Granule, Stamp, Time};
use devsbridge_text::{Place, excerpt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::host::results::TRACE;

/// The remedy where results do not fit the federation file.
pub const OF_ANOTHER_FILE: &str = "give the federation file that these results came from";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TraceEvent {
    pub time: f64,
    pub step: u32,
    pub federate: String,
    pub port: String,
    pub value: Json,
    /// The engine's own time, where a granule made it differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact: Option<f64>,
}

impl TraceEvent {
    pub fn exact_time(&self) -> f64 {
        self.exact.unwrap_or(self.time)
    }

    pub fn stamp(&self, granule: Option<Granule>) -> Stamp {
        let time = Time::new(self.time).unwrap_or_default();
        Stamp { time: granule.map_or(time, |granule| granule.snap(time)), step: self.step }
    }
}

impl std::fmt::Display for TraceEvent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "time {}, step {}: {}.{} = {}",
            self.time,
            self.step,
            excerpt(&self.federate),
            excerpt(&self.port),
            self.value
        )
    }
}

pub fn lines(path: &Path) -> Result<impl Iterator<Item = Result<String, Error>> + use<>, Error> {
    let place = Place::whole(path);
    let unreadable = move |error| {
        Error::from(
            place
                .fault(format!("cannot read this file: {error}"))
                .remedy("give the folder that `run --out` wrote"),
        )
    };
    let file = File::open(path).map_err(&unreadable)?;
    Ok(BufReader::new(file).lines().map(move |line| line.map_err(&unreadable)))
}

/// A file with one JSON object on each line.
pub fn records<T: DeserializeOwned>(
    path: &Path,
) -> Result<impl Iterator<Item = Result<(T, Place), Error>> + use<T>, Error> {
    let file: std::sync::Arc<Path> = path.into();
    let numbered =
        lines(&file)?.zip(1..).filter(|(text, _)| !text.as_ref().is_ok_and(|text| text.trim().is_empty()));
    Ok(numbered.map(move |(text, line)| {
        let place = Place { file: file.clone(), line };
        match serde_json::from_str(text?.trim_start_matches('\u{feff}')) {
            Ok(record) => Ok((record, place)),
            Err(error) => {
                Err(Error::Input(place.fault(format!("this is not an event: {error}")).to_string()))
            }
        }
    }))
}

/// The trace in a folder of results.
pub fn events(results: &Path) -> Result<impl Iterator<Item = Result<TraceEvent, Error>> + use<>, Error> {
    Ok(records(&results.join(TRACE))?.map(|record| record.map(|(event, _)| event)))
}

/// The same, one step at a time.
pub fn steps(results: &Path) -> Result<impl Iterator<Item = Result<Vec<TraceEvent>, Error>> + use<>, Error> {
    let mut events = events(results)?.peekable();
    Ok(std::iter::from_fn(move || {
        Some(events.next()?.map(|first| {
            let stamp = (first.time, first.step);
            let rest = std::iter::from_fn(|| {
                events.next_if(|next| next.as_ref().is_ok_and(|next| (next.time, next.step) == stamp))?.ok()
            });
            [first].into_iter().chain(rest).collect()
        }))
    }))
}
