use std::path::PathBuf;
use std::time::Duration;

use devsbridge_rti::Time;

use crate::error::Error;
use crate::host::results::Results;
use crate::host::{self, Options};
use crate::plan::{Plan, parse_time};
use crate::terminal;

#[derive(Debug, clap::Args)]
pub struct Run {
    /// The federation file
    file: PathBuf,
    /// Keep the trace, the outputs and the engines' logs in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the results of an earlier run
    #[arg(long)]
    force: bool,
    /// End after the last event at or before this time: seconds, or h:m:s:ms
    #[arg(long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    /// The longest that an engine may stay silent when it owes an answer, in seconds [default: no limit]
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// The most zero-delay steps at one time [default: 100000]
    #[arg(long, value_name = "N")]
    max_steps: Option<u32>,
}

pub fn parse_seconds(text: &str) -> Result<Duration, String> {
    const YEARS: f64 = 1e9;
    let seconds = text.parse::<f64>().ok().filter(|&seconds| seconds > 0.0);
    seconds
        .map(|seconds| Duration::from_secs_f64(seconds.min(YEARS)))
        .ok_or_else(|| "give a number of seconds above zero".into())
}

impl Run {
    pub fn execute(self) -> Result<(), Error> {
        let mut plan = Plan::load(&self.file)?;
        plan.until = self.until.unwrap_or(plan.until);
        plan.max_steps = self.max_steps.unwrap_or(plan.max_steps);
        let names: Vec<_> = plan.federates.iter().map(|federate| federate.name.as_str()).collect();
        let results = Results::open(self.out.as_deref(), self.force, true, &names)?;
        let outcome =
            host::execute(&mut plan, results, &Options { timeout: self.timeout, ..Options::default() })?;
        outcome.error.map_or_else(|| terminal::print(outcome.summary.text()), Err)
    }
}
