use std::fs::File;
use std::path::{Path, PathBuf};

use devsbridge_engine::Observer;
use devsbridge_engine::setup::Setup;
use devsbridge_engine::split::Split;
use devsbridge_rti::Time;
use devsbridge_text::Place;

use super::split::{Divided, Division};
use super::{FEDERATION_FILE, coupled, scratch_folder, write_files};
use crate::error::Error;
use crate::host::terminal::{self, ModelPrints};
use crate::host::{self, Options};
use crate::plan::{DEFAULT_MAX_STEPS, Plan, parse_time};
use crate::report::compare;
use crate::results::trace::{self, TraceEvent};
use crate::results::{OUTPUT, Results};
use devsbridge_engine::cdpp::Comparison;
use devsbridge_engine::standalone::Standalone;

/// Without `--until`, a model that is still busy after this many steps is taken never to end.
const ENDLESS_STEPS: usize = 2_000_000;

const SHARED_STATE: &str = "the likely cause is that atomics share a global or static variable, or a file. Each federate is a \
    process with its own copy, so such atomics cannot be split exactly; keep them together with --group";

#[derive(Debug, clap::Args)]
pub struct Verify {
    #[command(flatten)]
    division: Division,
    /// End after the last event at or before this time: seconds, or h:m:s:ms [default: the record's last time]
    #[arg(long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    /// Also compare with this .out or .log file of CD++
    #[arg(long, value_name = "RECORD", value_parser = super::cdpp_file())]
    against: Option<PathBuf>,
}

type Lines<'a> = Box<dyn Iterator<Item = Result<String, Error>> + 'a>;

impl Verify {
    pub fn execute(self) -> Result<(), Error> {
        if let Some(model) = coupled::Model::of(&self.division)? {
            return match self.against {
                Some(_) => Err(Error::usage("--against is for a CD++ model", "remove it")),
                None => coupled::verify(&model, self.until),
            };
        }
        let mut record = self
            .against
            .as_deref()
            .map(|path| Comparison::new(path, self.until.map(Time::seconds), self.division.events.is_some()))
            .transpose()?;
        let until = record.as_ref().map_or(self.until.unwrap_or(Time::NEVER), |record| {
            Time::new(record.until).unwrap_or(Time::NEVER)
        });
        let (mut divided, scratch) = (self.division.divide()?, scratch_folder()?);
        let setup = divided.setup.take().transpose()?;
        let has_sources = setup.as_ref().is_some_and(|setup| setup.compiled.is_some());
        let stands_in = setup.as_ref().is_some_and(|setup| setup.library_stands_in);
        let is_alone_too = setup.is_some();
        if let Some(setup) = setup {
            self.run_alone(&mut divided, setup, until, record.as_mut(), scratch.path())?;
        }
        let whole = self.federate(
            &divided,
            &divided.split.whole(&divided.model),
            until,
            &scratch.path().join("whole"),
        )?;
        if let Some(record) = record.as_mut().filter(|_| !is_alone_too) {
            for event in trace::events(&whole)? {
                let TraceEvent { time, port, value, .. } = event?;
                if divided.split.tapped_port(&port).is_none() {
                    record.output(
                        time,
                        &port,
                        &devsbridge_shim::floats::read(value.get()).unwrap_or_default(),
                    )?;
                }
            }
        }
        let against = record.map(|record| record.finish()).transpose()?.unwrap_or_default();
        let identical = self.compare_with_split(&divided, &whole, until, scratch.path()).map_err(
            |error| match error {
                Error::Failed(difference) if has_sources => {
                    Error::Failed(format!("{difference}\n  help: {SHARED_STATE}"))
                }
                other => other,
            },
        )?;
        let caveat = if stands_in {
            "these runs used the library's atomics, and not the model's own sources\n"
        } else {
            ""
        };
        terminal::print(identical + &against + caveat)
    }

    fn compare_with_split(
        &self,
        divided: &Divided,
        whole: &Path,
        until: Time,
        scratch: &Path,
    ) -> Result<String, Error> {
        let parts = self.federate(divided, &divided.split, until, &scratch.join("split"))?;
        let events =
            compare(("whole", crossings(whole, Some(&divided.split))?), ("split", crossings(&parts, None)?))?;
        let lines = compare(
            ("whole", crate::results::read_lines(&whole.join(OUTPUT))?),
            ("split", crate::results::read_lines(&parts.join(OUTPUT))?),
        )?;
        if events == 0 && lines == 0 {
            log::warn!(
                "no event was compared, so this shows nothing\n  help: give --events, or a later --until"
            );
        }
        let parts = divided.split.parts.len();
        Ok(format!(
            "identical: whole and in {parts} federates, the model gives the same {events} events and {lines} output lines\n"
        ))
    }

    /// Runs one of the two federations in `folder`, and gives the folder of its results.
    fn federate(
        &self,
        divided: &Divided,
        federation: &Split,
        until: Time,
        folder: &Path,
    ) -> Result<PathBuf, Error> {
        write_files(folder, &self.division.files(divided, federation, folder)?, false)?;
        run_federation(folder, until, &self.division.model, None)
    }

    /// Runs the model with no federation. This finds faults where they are in the user's own file, refuses a run that
    /// would never end, and shows the record each atomic's outputs.
    fn run_alone(
        &self,
        divided: &mut Divided,
        mut setup: Setup,
        until: Time,
        mut record: Option<&mut Comparison>,
        scratch: &Path,
    ) -> Result<(), Error> {
        let script = std::mem::take(&mut divided.script);
        let confinement = Confinement::of(divided, &mut setup, scratch)
            .map_err(|error| Error::cannot_write(scratch, &error))?;
        let observer = record.as_ref().map(|_| Observer::default());
        let mut model = Standalone::load(
            (&divided.model, &setup),
            script,
            self.division.seed.unwrap_or(0),
            DEFAULT_MAX_STEPS,
            observer.clone(),
        )?;
        let transitions = || observer.as_ref().map(Observer::take).unwrap_or_default();
        record.iter_mut().for_each(|record| record.start(&divided.model, &transitions()));
        if until != Time::NEVER && record.is_none() && confinement.is_none() {
            return Ok(());
        }
        let mut outputs = Vec::new();
        for steps in 0.. {
            if until == Time::NEVER && steps == ENDLESS_STEPS {
                return Err(Error::usage(
                    format!("the model is still busy after {ENDLESS_STEPS} steps"),
                    "give --until",
                ));
            }
            let outcome = model.step::<Error>(until.seconds(), |_, _, event| {
                outputs.push(event);
                Ok(())
            });
            // An atomic's output comes before the top model's, so its difference is the earlier one.
            if let Some(record) = &mut record {
                let (time, _) = model.latest_step();
                record.transitions(time, transitions())?;
                outputs.iter().try_for_each(|event| record.output(time, &event.port, &event.value))?;
            }
            outputs.clear();
            if !outcome? {
                break;
            }
        }
        Ok(())
    }
}

/// Runs the federation that a command has written into `folder`, and gives the folder of its results. Every engine
/// gets the `variable` in its environment.
pub(super) fn run_federation(
    folder: &Path,
    until: Time,
    model: &Path,
    variable: Option<(String, String)>,
) -> Result<PathBuf, Error> {
    // The user's own file has given its warnings already. Those of the copies would only repeat them.
    let level = log::max_level();
    log::set_max_level(log::LevelFilter::Error);
    let plan = Plan::load(&folder.join(FEDERATION_FILE));
    log::set_max_level(level);
    let (mut plan, results) = (plan?, folder.join("results"));
    plan.until = until;
    for federate in &mut plan.federates {
        // The federation file will be gone when the user reads a warning.
        federate.place = Place::whole(model);
        federate.launch.environment.extend(variable.clone());
    }
    let open = || Results::open(Some(&results), false, false, &[]);
    let name = folder.file_name().unwrap_or_default().display();
    match host::execute(&mut plan, open, &Options::default())?.error {
        Some(error) => Err(Error::Failed(format!("the {name} model did not run to its end: {error}"))),
        None => Ok(results),
    }
}

/// While this lives, what a model's C++ atomics print or write goes into a scratch folder, and not into the user's.
struct Confinement {
    users_folder: PathBuf,
    _prints: ModelPrints,
}

impl Confinement {
    fn of(divided: &mut Divided, setup: &mut Setup, scratch: &Path) -> std::io::Result<Option<Self>> {
        let Some(compiled) = &mut setup.compiled else { return Ok(None) };
        divided.model.anchor()?;
        compiled.register = std::path::absolute(&compiled.register)?;
        let _prints = ModelPrints::to(File::create(scratch.join("prints"))?);
        let confinement = Self { users_folder: std::env::current_dir()?, _prints };
        std::env::set_current_dir(scratch)?;
        Ok(Some(confinement))
    }
}

impl Drop for Confinement {
    fn drop(&mut self) {
        let _ = std::env::set_current_dir(&self.users_folder);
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
