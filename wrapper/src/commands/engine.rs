//! The engines inside this program. The wrapper starts them like any other, and they use only the pipe protocol.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use devsbridge_engine::Library;
use devsbridge_engine::cdpp::{NumberStyle, output_line};
use devsbridge_shim::{Connection, Event, Ports, Simulator};

use crate::error::Error;
use crate::plan::read_events;
use crate::terminal;

#[derive(Debug, clap::Subcommand)]
pub enum Engine {
    Bundled {
        model: PathBuf,
        #[arg(long, default_value_t = 0)]
        seed: u64,
        #[arg(long)]
        lookahead: Option<String>,
        #[arg(long)]
        optimistic: bool,
    },
    /// Sends the events of a file, and prints what it receives
    Script { events: PathBuf },
}

impl From<devsbridge_shim::Error> for Error {
    fn from(error: devsbridge_shim::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

impl Engine {
    pub fn execute(self) -> Result<(), Error> {
        match self {
            Self::Bundled { model, seed, lookahead, optimistic } => {
                let engine = devsbridge_engine::Engine::load(&model, &Library::standard(), seed)?;
                Ok(serve_bundled(
                    Connection::open(&engine.ports())?,
                    engine,
                    lookahead.as_deref(),
                    optimistic,
                )?)
            }
            Self::Script { events } => script(&events),
        }
    }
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

fn script(path: &Path) -> Result<(), Error> {
    let (events, outputs) = read_events(path)?;
    let mut events = VecDeque::from(events);
    let mut federation = Connection::open(&Ports { inputs: None, outputs: Some(outputs) })?;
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
