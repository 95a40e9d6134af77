use std::path::PathBuf;
use std::time::Duration;

use devsbridge_rti::Time;

use super::run::parse_seconds;
use crate::error::Error;
use crate::host::debugger::{self, Debugger};
use crate::host::terminal;
use crate::plan::parse_time;
use crate::study;

#[derive(Debug, clap::Args)]
pub struct Replay {
    /// The federation file
    file: PathBuf,
    /// The federate to run again
    name: String,
    /// The folder that `run --out` wrote
    results: PathBuf,
    /// The file that the run was given with --events
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// End at this time [default: where the run ended]
    #[arg(long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    /// The longest that the engine may stay silent when it owes an answer, in seconds [default: no limit]
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// Run the engine under this debugger, on the terminal and with no timeout
    #[arg(long, conflicts_with = "timeout")]
    debugger: Option<debugger::Kind>,
    /// Run on to this time, and enter the debugger before the engine's first step there
    #[arg(long, value_name = "T", value_parser = parse_time, requires = "debugger")]
    stop_at: Option<Time>,
    /// Keep the new trace and the engine's log in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Replay {
    pub fn execute(self) -> Result<(), Error> {
        let Self { file, name, results, events, until, timeout, debugger, stop_at, out } = self;
        let debugger = debugger.map(|kind| Debugger { kind, stop_at });
        terminal::print(study::Replay { file, name, results, events, until, timeout, debugger, out }.run()?)
    }
}
