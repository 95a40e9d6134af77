use std::collections::VecDeque;
use std::path::Path;

use devsbridge_engine::split::Split;
use devsbridge_rti::Time;

use super::simulate::Standalone;
use super::split::Division;
use super::{FEDERATION_FILE, scratch_folder, write_files};
use crate::error::Error;
use crate::host::results::{OUTPUT, Results};
use crate::host::{self, Options};
use crate::plan::{DEFAULT_MAX_STEPS, Plan, parse_time};
use crate::terminal;
use crate::trace::{self, TraceEvent};

const CONTEXT_LINES: usize = 3;
/// Without `--until`, a model that is still busy after this many steps is taken never to end.
const ENDLESS_STEPS: usize = 2_000_000;

#[derive(Debug, clap::Args)]
pub struct Verify {
    #[command(flatten)]
    division: Division,
    /// End after the last event at or before this time: seconds, or h:m:s:ms
    #[arg(long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
}

type Lines<'a> = Box<dyn Iterator<Item = Result<String, Error>> + 'a>;

impl Verify {
    pub fn execute(self) -> Result<(), Error> {
        let (model, split) = self.division.split()?;
        if self.division.cdpp.is_none() {
            self.check_model()?;
        }
        let (scratch, whole) = (scratch_folder()?, split.whole(&model));
        for (name, federation) in [("whole", &whole), ("split", &split)] {
            let folder = scratch.path().join(name);
            write_files(&folder, &self.division.files(&model, federation)?, false)?;
            let mut plan = Plan::load(&folder.join(FEDERATION_FILE))?;
            plan.until = self.until.unwrap_or(Time::NEVER);
            let results = || Results::open(Some(&folder.join("results")), false, false, &[]);
            if let Some(error) = host::execute(&mut plan, results, &Options::default())?.error {
                return Err(Error::Failed(format!("the {name} model did not run to its end: {error}")));
            }
        }
        let [whole, parts] = ["whole", "split"].map(|name| scratch.path().join(name).join("results"));
        let events =
            compare(("whole", crossings(&whole, Some(&split))?), ("split", crossings(&parts, None)?))?;
        let lines = compare(
            ("whole", trace::lines(&whole.join(OUTPUT))?),
            ("split", trace::lines(&parts.join(OUTPUT))?),
        )?;
        let parts = split.parts.len();
        terminal::print(format!(
            "identical: whole and in {parts} federates, the model gives the same {events} events and {lines} output lines\n"
        ))
    }

    /// Finds faults where they are in the user's own file, and refuses a run that would never end.
    fn check_model(&self) -> Result<(), Error> {
        let mut model =
            Standalone::load(&self.division.model, self.division.events.as_deref(), 0, DEFAULT_MAX_STEPS)?;
        for _ in 0..ENDLESS_STEPS {
            if self.until.is_some() || !model.step(Time::NEVER, |_, _| Ok(()))? {
                return Ok(());
            }
        }
        Err(Error::usage(format!("the model is still busy after {ENDLESS_STEPS} steps"), "give --until"))
    }
}

/// The events that leave top-level components, by step and then by port. `tapped` is the split whose ports
/// the taps of a whole model stand for.
fn crossings<'a>(results: &Path, tapped: Option<&'a Split>) -> Result<Lines<'a>, Error> {
    let untap = move |event: TraceEvent| match tapped {
        Some(split) => split.tapped_port(&event.port).map(|(federate, port)| TraceEvent {
            federate: federate.into(),
            port: port.into(),
            ..event
        }),
        None => Some(event),
    };
    let steps = trace::steps(results)?.flat_map(move |step| match step {
        Ok(events) => {
            let mut events: Vec<_> = events.into_iter().filter_map(untap).collect();
            events.sort_by(|a, b| (&a.federate, &a.port).cmp(&(&b.federate, &b.port)));
            events.iter().map(|event| Ok(event.to_string())).collect()
        }
        Err(error) => vec![Err(error)],
    });
    Ok(Box::new(steps))
}

/// Counts the lines of two runs that are the same, or shows the first that differ.
pub fn compare<L: Iterator<Item = Result<String, Error>>>(
    (first_name, mut first): (&str, L),
    (second_name, mut second): (&str, L),
) -> Result<usize, Error> {
    let (mut same, mut context) = (0, VecDeque::new());
    loop {
        match (first.next().transpose()?, second.next().transpose()?) {
            (None, None) => return Ok(same),
            (Some(a), Some(b)) if a == b => {
                same += 1;
                context.push_back(a);
                context.drain(..context.len().saturating_sub(CONTEXT_LINES));
            }
            (a, b) => {
                let mut rows: Vec<_> = context.into_iter().map(|line| vec!["both".into(), line]).collect();
                for (name, line, rest) in [(first_name, a, first), (second_name, b, second)] {
                    rows.push(vec![name.into(), line.unwrap_or_else(|| "(no more events)".into())]);
                    rows.extend(rest.take(CONTEXT_LINES - 1).flatten().map(|line| vec![String::new(), line]));
                }
                return Err(Error::Failed(format!(
                    "the runs differ at event {}\n{}",
                    same + 1,
                    terminal::table(&rows).trim_end()
                )));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_is_shown_in_context() {
        let lines = |text: &'static str| text.split(' ').map(|line| Ok(line.to_string()));
        assert_eq!(compare(("whole", lines("a b")), ("split", lines("a b"))).unwrap(), 2);
        let message =
            compare(("whole", lines("a b c d e f")), ("split", lines("a b c d"))).unwrap_err().to_string();
        assert_eq!(
            message,
            "the runs differ at event 5\n  both   b\n  both   c\n  both   d\n  whole  e\n         f\n  split  (no more events)"
        );
    }
}
