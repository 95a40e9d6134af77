//! The engines inside this program. The wrapper starts them like any other, and they use only the pipe protocol.

use std::collections::VecDeque;
use std::io::Write;
use std::path::{Path, PathBuf};

use devsbridge_engine::cdpp::{ModelFile, NumberStyle, Side, output_line};
use devsbridge_engine::setup::Kernel;
use devsbridge_shim::{Connection, Event, Ports, Simulator};

use crate::error::Error;
use crate::host::terminal::{self, ModelPrints};
use crate::partition::BundledAlone;
use crate::plan::{LoadReport, SetupFlags, SteppedSettings, played_events};

#[derive(Debug, clap::Subcommand)]
pub enum Engine {
    Bundled {
        model: PathBuf,
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// ATOMIC.KEY=VALUE, in place of the model file's
        #[arg(long = "parameter")]
        parameters: Vec<String>,
        /// An inner port, by its path, that becomes an output
        #[arg(long)]
        read: Vec<String>,
        /// An inner port, by its path, that becomes an input
        #[arg(long)]
        feed: Vec<String>,
        #[arg(long)]
        lookahead: Option<String>,
        #[arg(long)]
        optimistic: bool,
        #[command(flatten)]
        setup: SetupFlags,
        /// The federation's ties are classic, so the wrapper orders the model's inner messages too
        #[arg(long)]
        hand_over: bool,
        /// Load the model, print its fault if it has one, and end
        #[arg(long)]
        only_load: bool,
    },
    /// Runs the bundled engine with no federation, for `verify`
    Alone(BundledAlone),
    /// Sends the events of a file, and prints what it receives
    Script {
        events: PathBuf,
        #[arg(long)]
        read: Vec<String>,
    },
    /// Runs an FMU or a plain program. Its settings are JSON, in one part or several
    Stepped { scratch: PathBuf, settings: Vec<String> },
}

impl From<devsbridge_shim::Error> for Error {
    fn from(error: devsbridge_shim::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

impl Engine {
    pub fn execute(self) -> Result<(), Error> {
        match self {
            Self::Bundled { model, seed, parameters, setup, only_load: true, .. } => {
                let (mut results, _prints) = (terminal::standard_output()?, ModelPrints::to_standard_error());
                let report = LoadReport::of(read_model(&model, &parameters), &setup.setup(), seed);
                let _ = results.write_all(&serde_json::to_vec(&report).unwrap_or_default());
                // Static destructors of the model could print after that answer.
                std::process::exit(0)
            }
            Self::Bundled {
                model,
                seed,
                parameters,
                read,
                feed,
                lookahead,
                optimistic,
                setup,
                hand_over,
                ..
            } => {
                let (setup, mut file) = (setup.setup(), read_model(&model, &parameters)?);
                read.iter().for_each(|path| file.expose(path, Side::Output));
                feed.iter().for_each(|path| file.expose(path, Side::Input));
                setup.note_mends(&file);
                file.mends.show();
                Ok(match setup.load(&file, seed, None)? {
                    Kernel::Classic(engine) if hand_over => devsbridge_shim::classic::serve_classic(*engine),
                    Kernel::Classic(engine) => devsbridge_shim::serve(*engine),
                    Kernel::Parallel(engine) => serve_bundled(
                        Connection::open(&engine.ports())?,
                        *engine,
                        lookahead.as_deref(),
                        optimistic,
                    ),
                }?)
            }
            Self::Alone(alone) => alone.run(),
            Self::Script { events, read } => script(&events, &read),
            Self::Stepped { scratch, settings } => stepped(&settings.concat(), &scratch),
        }
    }
}

fn read_model(path: &Path, parameters: &[String]) -> Result<ModelFile, devsbridge_text::Fault> {
    let mut model = ModelFile::read(path)?;
    let mut parameters = parameters.iter().filter_map(|parameter| parameter.split_once('='));
    parameters.try_for_each(|(name, value)| model.set_parameter(name, value))?;
    Ok(model)
}

pub fn serve_bundled(
    federation: Connection,
    mut engine: devsbridge_engine::Engine,
    lookahead: Option<&str>,
    optimistic: bool,
) -> Result<(), devsbridge_shim::Error> {
    if let Some(word) = lookahead {
        engine = engine.promising(word == "least");
    }
    if optimistic {
        federation.serve_optimistically(engine, devsbridge_engine::Engine::save)
    } else {
        federation.serve(engine)
    }
}

fn stepped(settings: &str, scratch: &Path) -> Result<(), Error> {
    let settings = serde_json::from_str(settings)
        .map_err(|error| Error::Failed(format!("the engine cannot read its settings: {error}")))?;
    let served = match settings {
        SteppedSettings::Fmu(settings) => devsbridge_fmu::serve(&settings, scratch),
        SteppedSettings::Lines(settings) => devsbridge_lines::serve(settings),
    };
    match served {
        // The wrapper has this error, and shows the model's last lines of standard error below it.
        Err(devsbridge_shim::Error::Model(error)) => {
            terminal::print(format!("error: {error}\n"))?;
            std::process::exit(1)
        }
        served => Ok(served?),
    }
}

fn script(path: &Path, read: &[String]) -> Result<(), Error> {
    let mut events = VecDeque::from(played_events(path, read)?);
    let outputs: indexmap::IndexSet<_> = events.iter().map(|event| event.port.clone()).collect();
    let mut federation = Connection::open(&Ports { inputs: None, outputs: Some(Vec::from_iter(outputs)) })?;
    while let Some(cycle) = federation.start_cycle(events.front().map(|event| event.time.seconds()))? {
        if cycle.due {
            let due = events.partition_point(|event| event.time.seconds() <= cycle.time);
            federation.generate_events(
                events.drain(..due).map(|event| Event::new(event.port, event.value)).collect(),
            )?;
        }
        for Event { port, value } in federation.receive_events()? {
            terminal::print(output_line(cycle.time, &port, &value, NumberStyle::Short))?;
        }
        federation.end_cycle()?;
    }
    Ok(())
}
