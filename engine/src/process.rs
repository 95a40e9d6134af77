//! The bundled engine as a federate's own process, and the engine that only plays an event file.

use std::collections::VecDeque;
use std::io::Write;
use std::path::PathBuf;

use devsbridge_shim::{Connection, Error, Event, Ports, Simulator};
use devsbridge_text::{Fault, any_path};
use serde::{Deserialize, Serialize};

use crate::Engine;
use crate::cdpp::{Linkable, ModelFile, Names, NumberStyle, ScriptedEvent, Side, output_line};
use crate::setup::{Kernel, Mend, Setup};

/// All that the engine's process is told.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    #[serde(with = "any_path")]
    pub model: PathBuf,
    pub setup: Setup,
    pub seed: u64,
    /// Each `atomic.key` with the value that takes the place of the model file's.
    pub parameters: Vec<(String, String)>,
    /// The inner ports, by their paths, that become ports of the federate.
    pub exposed: Vec<(String, Side)>,
    pub pace: Pace,
    /// The federation's ties are classic, so the wrapper orders the model's inner messages too.
    pub hands_over: bool,
}

/// How a model in parallel order gets ahead of the other federates.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Pace {
    /// Where it promises a lookahead, whether that is the least of all its phases, or else that of the present ones.
    pub promises_least: Option<bool>,
    pub is_optimistic: bool,
}

/// What shows only when a model is loaded.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Inspection {
    pub ports: Vec<Linkable>,
    pub warnings: Vec<Fault>,
    pub mends: Vec<Mend>,
}

impl Inspection {
    /// If the model has C++ atomics, their code runs in this process.
    pub fn of(file: &ModelFile, setup: &Setup, seed: u64) -> Result<Self, Fault> {
        let ports = setup.try_loading(file, seed)?;
        Ok(Self { ports, warnings: setup.unread(file), mends: file.mends.all() })
    }
}

impl Settings {
    pub fn read_model(&self) -> Result<ModelFile, Fault> {
        let mut file = ModelFile::read(&self.model)?;
        self.parameters.iter().try_for_each(|(name, value)| file.set_parameter(name, value))?;
        self.exposed.iter().for_each(|(path, side)| file.expose(path, *side));
        Ok(file)
    }

    /// Runs the model until the federation ends. The outer error is that of a model which does not load.
    pub fn serve(&self) -> Result<Result<(), Error>, Fault> {
        let file = self.read_model()?;
        self.setup.note_mends(&file);
        file.mends.show();
        Ok(match self.setup.load(&file, self.seed, None)? {
            Kernel::Classic(engine) if self.hands_over => devsbridge_shim::classic::serve_classic(*engine),
            Kernel::Classic(engine) => devsbridge_shim::serve(*engine),
            Kernel::Parallel(engine) => {
                Connection::open(&engine.ports()).and_then(|federation| self.pace.serve(federation, *engine))
            }
        })
    }
}

impl Pace {
    pub fn serve(self, federation: Connection, mut engine: Engine) -> Result<(), Error> {
        if let Some(least) = self.promises_least {
            engine = engine.promising(least);
        }
        if self.is_optimistic {
            federation.serve_optimistically(engine, Engine::save)
        } else {
            federation.serve(engine)
        }
    }
}

/// Sends the events, and prints what it receives.
pub fn play(mut events: VecDeque<ScriptedEvent>) -> Result<(), Error> {
    let outputs: Names = events.iter().map(|event| event.port.clone()).collect();
    let mut federation = Connection::open(&Ports { inputs: None, outputs: Some(Vec::from_iter(outputs)) })?;
    while let Some(cycle) = federation.start_cycle(events.front().map(|event| event.time.seconds()))? {
        if cycle.due {
            let due = events.partition_point(|event| event.time.seconds() <= cycle.time);
            federation.generate_events(
                events.drain(..due).map(|event| Event::new(event.port, event.value)).collect(),
            )?;
        }
        for Event { port, value } in federation.receive_events()? {
            // Only the wrapper reads this, and its going shows on the pipes.
            let _ = std::io::stdout()
                .write_all(output_line(cycle.time, &port, &value, NumberStyle::Short).as_bytes());
        }
        federation.end_cycle()?;
    }
    Ok(())
}
