use std::path::PathBuf;
use std::time::Duration;

use devsbridge_rti::{Backend, FederateId, Time};

use super::choices::Choices;
use crate::error::Error;
use crate::host::{self, Options};
use crate::plan::{Plan, parse_time};

#[derive(Debug, clap::Args)]
pub struct Run {
    /// The federation file, or the results of a run to repeat
    file: PathBuf,
    #[command(flatten)]
    choices: Choices,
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
    /// Follow the wall clock, at SCALE simulated seconds a second [default: 1]
    #[arg(long, value_name = "SCALE", num_args = 0..=1, default_missing_value = "1", value_parser = parse_seconds)]
    realtime: Option<Duration>,
    /// Take lines of `port value` from standard input as events, and record them in DIR/live.ev
    #[arg(long, requires = "realtime", conflicts_with = "rti")]
    live: bool,
    /// More events for the federation's inputs, such as the live.ev of an earlier run
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// The federation to run on [default: embedded, or helics if the file has `helics_config`]
    #[arg(long, value_enum)]
    rti: Option<Rti>,
    /// The address of the RTI or of the HELICS broker, such as 127.0.0.1:14321
    #[arg(long, value_name = "A")]
    rti_address: Option<String>,
    /// The longest wait for the RTI and the other federates at the start, in seconds [default: 60]
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    join_timeout: Option<Duration>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Rti {
    /// On this machine, with nothing to install
    Embedded,
    /// The IEEE 1516-2010 RTI in RTI_HOME
    Hla,
    /// HELICS, from `pip install helics`
    Helics,
}

#[derive(Debug, clap::Args)]
pub struct Join {
    #[command(flatten)]
    pub run: Run,
    /// The federates to run here, as one group
    #[arg(required = true, value_name = "NAME")]
    names: Vec<String>,
    /// The group's name on the RTI [default: the first NAME]
    #[arg(long, value_name = "N", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    join_as: Option<String>,
}

/// The federates that one host runs, and the name under which they join.
pub struct Group {
    name: String,
    members: Vec<String>,
}

impl Join {
    pub fn execute(self) -> Result<(), Error> {
        if matches!(self.run.rti, None | Some(Rti::Embedded)) {
            return Err(Error::usage(
                "the embedded federation cannot be joined",
                "give --rti hla or --rti helics, and --rti-address",
            ));
        }
        if self.run.rti_address.is_none() {
            return Err(Error::usage(
                "`join` needs the address at which the hosts meet",
                "give --rti-address, with that of the RTI or of the HELICS broker",
            ));
        }
        let name = self.join_as.unwrap_or_else(|| self.names[0].clone());
        self.run.execute(Some(Group { name, members: self.names }))
    }
}

pub fn parse_seconds(text: &str) -> Result<Duration, String> {
    const YEARS: f64 = 1e9;
    let seconds = parse_time(text).ok().map(Time::seconds).filter(|&seconds| seconds > 0.0);
    seconds
        .map(|seconds| Duration::from_secs_f64(seconds.min(YEARS)))
        .ok_or_else(|| "give a number of seconds above zero, or one with a unit, as in 2min".into())
}

impl Run {
    fn backend(&self, plan: &Plan) -> Option<Backend> {
        match self.rti {
            None if plan.helics_config.is_some() && !self.live => Some(Backend::Helics),
            None | Some(Rti::Embedded) => None,
            Some(Rti::Hla) => Some(Backend::Hla),
            Some(Rti::Helics) => Some(Backend::Helics),
        }
    }

    /// Runs all the federates, or only a `group` of them.
    pub fn execute(self, group: Option<Group>) -> Result<(), Error> {
        let (mut plan, origin) =
            self.choices.plan(&self.file, (self.until, self.max_steps, self.events.as_deref()))?;
        plan.rti.address.clone_from(&self.rti_address);
        plan.rti.join_timeout = self.join_timeout.unwrap_or(plan.rti.join_timeout);
        self.note_settings_without_effect(&plan)?;
        devsbridge_text::warn_of(plan.never_idle().filter(|_| self.realtime.is_none()));
        let members = group.iter().flat_map(|group| &group.members);
        let only = members.map(|name| plan.find(name)).collect::<Result<_, _>>()?;
        if let Some(group) = group.filter(|_| plan.helics_config.is_none()) {
            plan.rti.join_as = Some(group.name);
        }
        let options = Options {
            timeout: self.timeout,
            realtime: self.realtime.map(|scale| scale.as_secs_f64().max(1e-9)),
            is_live: self.live,
            backend: self.backend(&plan),
            only,
            ..Options::default()
        };
        let here = plan.federates.iter().enumerate().filter(|&(index, _)| options.runs(FederateId(index)));
        let names: Vec<_> = here.map(|(_, federate)| federate.name.clone()).collect();
        let outcome = host::execute(
            &mut plan,
            || self.choices.results((self.out.as_deref(), self.force), &names, &origin),
            &options,
        )?;
        self.choices.conclude(outcome.error, &outcome.summary)
    }

    fn note_settings_without_effect(&self, plan: &Plan) -> Result<(), Error> {
        match (self.backend(plan), plan.rti.fixed_step) {
            (Some(Backend::Hla), _) if plan.helics_config.is_some() => {
                return Err(Error::usage("`helics_config` describes a HELICS federate", "use --rti helics"));
            }
            (None, _) if self.rti_address.is_some() => {
                return Err(Error::usage(
                    "the embedded federation has no address",
                    "add --rti hla or --rti helics",
                ));
            }
            (None, _) if plan.helics_config.is_some() => {
                log::warn!("the embedded federation runs without the other HELICS federates")
            }
            (None, _) if !plan.rti.wait_for.is_empty() => {
                log::warn!("the embedded federation runs without {}", plan.rti.wait_for)
            }
            (Some(_), Some(step)) => log::warn!(
                "`fixed_step` delays each message that crosses the RTI to the next multiple of {step} s, so results are not exact"
            ),
            _ => {}
        }
        Ok(())
    }
}
