//! The runs that `verify` makes, alone and as a federation, and the events that they leave.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use devsbridge_fom::{Json, canonical};
use devsbridge_rti::Time;
use devsbridge_text::Place;
use serde::{Deserialize, Serialize};

use super::{Federation, PortName, states};
use crate::error::{Error, error_in, quietly, warnings_in};
use crate::host::{self, Options, Outcome};
use crate::plan::{Launch, Plan};
use crate::results::{Draft, FEDERATION_FILE, Results, TRACE, read_lines};

const ENDING: &str = "ending.json";
/// The files that take the standard output and error of an engine alone.
const PRINTS: [&str; 2] = ["stdout", "stderr"];

/// What an engine alone says of its run, beside its record.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Ending {
    /// The time of the last step.
    pub time: f64,
    /// Whether the limit of steps ended the run.
    pub is_cut: bool,
    /// Whether the simulation came to its end by itself.
    pub is_over: bool,
    /// How many simulations the script or the program started.
    pub simulations: usize,
    /// How many outputs of a record of CD++ the run has given again.
    pub recorded_outputs: usize,
    /// Lines that belong below the verdict.
    pub remarks: Vec<String>,
    /// Whether its record is the one that the split must equal.
    #[serde(skip)]
    pub is_reference: bool,
    /// How the code after the simulation failed.
    #[serde(skip)]
    pub late_failure: Option<String>,
}

impl Ending {
    pub fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.join(ENDING)).ok()?).ok()
    }

    pub fn write(&self, folder: &Path) -> Result<(), Error> {
        Draft::holding(&folder.join(ENDING), &serde_json::to_vec(self).unwrap_or_default())?.publish()
    }
}

/// How a process ended, and its standard error.
pub struct Exit {
    status: ExitStatus,
    said: String,
}

/// Runs an engine outside any federation. What it prints, and the final states of its components, go into `folder`.
pub fn alone(mut launch: Launch, folder: &Path) -> Result<Exit, Error> {
    launch.environment.extend([states::variable(folder)?]);
    let [output, errors] = PRINTS.map(|name| folder.join(name));
    let status = host::run_alone(&launch, &output, &errors)?;
    Ok(Exit { status, said: String::from_utf8_lossy(&std::fs::read(errors).unwrap_or_default()).into() })
}

impl Exit {
    /// Its last words, if it failed. The end of a traceback says the most.
    pub fn failure(&self) -> Option<String> {
        const LINES_SHOWN: usize = 12;
        let lines = Vec::from_iter(self.said.lines());
        (!self.status.success()).then(|| {
            match lines[lines.len().saturating_sub(LINES_SHOWN)..].join("\n  ") {
                last if last.is_empty() => format!("it ended with {}", self.status),
                last => last,
            }
        })
    }

    /// Makes the mends, the warnings and the error of a copy of this program our own.
    pub fn relay(&self) -> Result<(), Error> {
        self.said.lines().filter(|line| line.starts_with("mended ")).for_each(|mend| log::info!("{mend}"));
        warnings_in(&self.said).for_each(|warning| log::warn!("{warning}"));
        match (self.status.code(), error_in(&self.said)) {
            (Some(0), _) => Ok(()),
            (Some(1), Some(cause)) => Err(Error::Failed(cause.into())),
            (Some(2), Some(cause)) => Err(Error::Input(cause.into())),
            _ => Err(Error::Failed(format!(
                "the model stopped when it ran alone: {}",
                self.failure().unwrap_or_default()
            ))),
        }
    }
}

/// A finished run.
pub struct Run {
    pub name: &'static str,
    pub folder: PathBuf,
    /// The files that hold what the model printed.
    pub prints: Vec<PathBuf>,
    pub watched: HashMap<PortName, PortName>,
    /// For a federation that only its limit of time kept from going on, the time that it had reached, and its last request.
    pub cut: Option<Range<Time>>,
}

/// How closely events are compared. Each includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Detail {
    Values,
    Types,
    /// The order of the values that one port gives at one time.
    Order,
    Steps,
}

/// A line of a trace, or of the record of an engine alone, which does not number the steps within a time.
#[derive(Deserialize)]
struct Output {
    time: f64,
    #[serde(default)]
    step: u32,
    federate: String,
    port: String,
    value: Option<Json>,
    types: Option<Json>,
}

impl Run {
    /// The record that an engine alone has left in `folder`, at the ports that `split` watches.
    pub fn recorded(folder: PathBuf, ending: &Ending, split: &Federation) -> Self {
        // A late failure has its own warning, so its traceback does not count among the prints.
        let prints = PRINTS[..if ending.late_failure.is_some() { 1 } else { 2 }]
            .iter()
            .map(|name| folder.join(name))
            .collect();
        let watched = split.watched.values().map(|name| (name.clone(), name.clone())).collect();
        Self { name: "alone", prints, folder, watched, cut: None }
    }

    /// Writes a federation into the folder for which it was made, and runs it.
    pub fn federated(
        name: &'static str,
        federation: &Federation,
        home: &Path,
        until: Time,
        model: &Path,
    ) -> Result<Self, Error> {
        federation.write(home, false)?;
        let folder = home.join("results");
        // The user's own file has given its warnings already. Those of the copies would only repeat them.
        let mut plan = quietly(|| Plan::load(&home.join(FEDERATION_FILE)))?;
        plan.until = until;
        for federate in &mut plan.federates {
            // The federation file will be gone when the user reads a warning.
            federate.place = Place::whole(model);
            federate.uses.iter_mut().for_each(|used| used.place = Place::whole(model));
            federate.launch.environment.extend([states::variable(&folder)?]);
        }
        let prints =
            plan.federates.iter().map(|federate| folder.join(format!("{}.log", federate.name))).collect();
        let open = || Results::open(Some(&folder), false, false, &[]);
        let Outcome { error, cut, .. } = host::execute(&mut plan, open, &Options::default())?;
        match error {
            Some(error) => Err(Error::Failed(format!("the {name} model did not run to its end: {error}"))),
            None => Ok(Self { name, folder, prints, watched: federation.watched.clone(), cut }),
        }
    }

    /// The events at the watched ports as lines, by time and then by port.
    pub fn events(&self, detail: Detail) -> Result<impl Iterator<Item = Result<String, Error>>, Error> {
        let trace = self.folder.join(TRACE);
        let stamp =
            move |output: &Output| (output.time, if detail == Detail::Steps { output.step } else { 0 });
        let lines = read_lines(&trace)?;
        let parse = move |line: Result<String, Error>| {
            serde_json::from_str::<Output>(&line?)
                .map_err(|error| Error::Failed(format!("{}: {error}", trace.display())))
        };
        let mut outputs = lines.map(parse).peekable();
        let instants = std::iter::from_fn(move || {
            let first = match outputs.next()? {
                Ok(first) => first,
                Err(error) => return Some(vec![Err(error)]),
            };
            let now = stamp(&first);
            let is_now = |next: &Result<Output, Error>| next.as_ref().is_ok_and(|next| stamp(next) == now);
            let rest = std::iter::from_fn(|| outputs.next_if(is_now)?.ok());
            let mut events = Vec::from_iter(
                [first].into_iter().chain(rest).filter_map(|output| self.line(output, detail)),
            );
            if detail < Detail::Order {
                events.sort();
            }
            events.sort_by_key(|&(port, _)| port);
            Some(events.into_iter().map(|(_, line)| Ok(line)).collect())
        });
        Ok(instants.flatten())
    }

    fn line(&self, output: Output, detail: Detail) -> Option<(&PortName, String)> {
        let Output { time, step, federate, port, value, types } = output;
        let name @ (owner, port) = self.watched.get(&(federate, port))?;
        let step = if detail == Detail::Steps { format!(", step {step}") } else { String::new() };
        let value = value.map_or("null".into(), |value| canonical(&value));
        let types =
            types.filter(|_| detail >= Detail::Types).map(|types| format!(" as {}", canonical(&types)));
        Some((name, format!("time {time}{step}: {owner}.{port} = {value}{}", types.unwrap_or_default())))
    }
}
