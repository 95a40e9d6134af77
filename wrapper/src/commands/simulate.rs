use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use devsbridge_engine::cdpp::{Names, NumberStyle, output_line};
use devsbridge_engine::{Engine, Library};
use devsbridge_rti::{Stamp, Time};
use devsbridge_shim::{Event, Simulator};
use devsbridge_text::Place;

use crate::error::Error;
use crate::plan::{DEFAULT_MAX_STEPS, parse_time, read_events};

#[derive(Debug, clap::Args)]
pub struct Simulate {
    /// The model (.ma)
    #[arg(short, long, default_value = "model.ma")]
    model: PathBuf,
    /// Events for the model's inputs (.ev)
    #[arg(short, long)]
    events: Option<PathBuf>,
    /// Write the outputs here [default: standard output]
    #[arg(short, long)]
    output: Option<PathBuf>,
    /// End after the last event at or before this time: seconds, or h:m:s:ms
    #[arg(short = 't', long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    /// Chooses the random streams
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The most zero-delay steps at one time
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_STEPS)]
    max_steps: u32,
}

/// The bundled engine with its event file, and no federation.
pub struct Standalone {
    engine: Engine,
    script: std::iter::Peekable<std::vec::IntoIter<(f64, Event)>>,
    now: Option<(f64, u32)>,
    max_steps: u32,
}

impl Standalone {
    pub fn load(model: &Path, events: Option<&Path>, seed: u64, max_steps: u32) -> Result<Self, Error> {
        let engine = Engine::load(model, &Library::standard(), seed)?;
        let script =
            events.map(|path| script_for(engine.input_names(), path)).transpose()?.unwrap_or_default();
        Ok(Self { engine, script: script.into_iter().peekable(), now: None, max_steps })
    }

    /// Takes one step, unless none is left at or before `until`.
    #[inline]
    pub fn step(
        &mut self,
        until: Time,
        mut emit: impl FnMut(Stamp, Event) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        let next = self.engine.next_event().unwrap_or(f64::INFINITY);
        let time = self.script.peek().map_or(next, |&(time, _)| next.min(time));
        if time > until.seconds() || time.is_infinite() {
            return Ok(false);
        }
        let step = self.now.filter(|&(last, _)| last == time).map_or(0, |(_, step)| step + 1);
        self.now = Some((time, step));
        if step >= self.max_steps {
            self.engine.watch_ports();
            if step - self.max_steps > 1000 {
                let (ports, steps) = (self.engine.watched_ports().join("`, `"), self.max_steps);
                let cause = format!(
                    "a zero-delay loop at time {time} did not end within {steps} steps. The ports in the loop: `{ports}`"
                );
                return Err(Error::Failed(format!(
                    "{cause}\n  help: give the loop a delay, or raise --max-steps"
                )));
            }
        }
        let at = Stamp { time: Time::new(time).unwrap_or_default(), step };
        let failed = |error| Error::Failed(format!("the model failed at {at}: {error}"));
        if time == next {
            self.engine.output(time).map_err(failed)?.into_iter().try_for_each(|event| emit(at, event))?;
        }
        let bag = std::iter::from_fn(|| self.script.next_if(|event| event.0 == time))
            .map(|(_, event)| event)
            .collect();
        self.engine.transition(time, time == next, bag).map_err(failed)?;
        Ok(true)
    }
}

/// The events of a file, checked against a model's inputs.
pub fn script_for(inputs: &Names, path: &Path) -> Result<Vec<(f64, Event)>, Error> {
    let mut script = Vec::new();
    for event in read_events(path)?.0 {
        let port = event.port.to_lowercase();
        if !inputs.contains(&port) {
            let fault = Place { file: path.into(), line: event.line }
                .fault(format!("the model has no input port `{}`", event.port));
            return Err(fault.suggest(&port, inputs).into());
        }
        script.push((event.time.seconds(), Event::new(port, event.value)));
    }
    Ok(script)
}

impl Simulate {
    pub fn execute(self) -> Result<(), Error> {
        let mut model = Standalone::load(&self.model, self.events.as_deref(), self.seed, self.max_steps)?;
        let name = self.output.as_deref().unwrap_or("standard output".as_ref());
        let is_an_input = |output: PathBuf| {
            [Some(&self.model), self.events.as_ref()]
                .iter()
                .flatten()
                .any(|input| input.canonicalize().is_ok_and(|input| input == output))
        };
        if self.output.as_ref().is_some_and(|output| output.canonicalize().is_ok_and(is_an_input)) {
            return Err(Error::usage(format!("{} is also an input", name.display()), "give -o another file"));
        }
        let sink: Box<dyn Write> = match &self.output {
            Some(path) => Box::new(File::create(path).map_err(|error| {
                Error::usage(format!("cannot write {}: {error}", path.display()), "give -o another file")
            })?),
            None => Box::new(io::stdout()),
        };
        let (mut sink, mut reader_left) = (BufWriter::new(sink), false);
        let mut unwritable = |error: io::Error| {
            reader_left = error.kind() == io::ErrorKind::BrokenPipe;
            Error::cannot_write(name, &error)
        };
        let mut emit = |at: Stamp, event: Event| {
            sink.write_all(
                output_line(at.time.seconds(), &event.port, &event.value, NumberStyle::Short).as_bytes(),
            )
            .map_err(&mut unwritable)
        };
        let outcome = loop {
            match model.step(self.until.unwrap_or(Time::NEVER), &mut emit) {
                Ok(true) => {}
                ended => break ended,
            }
        };
        let outcome = outcome.and(sink.flush().map_err(&mut unwritable));
        if reader_left { Ok(()) } else { outcome }
    }
}
