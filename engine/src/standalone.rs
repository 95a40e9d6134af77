//! The bundled engine with its event file, and no federation.

use std::ops::Range;
use std::path::{Path, PathBuf};

use devsbridge_shim::{Event, Simulator};
use devsbridge_text::{Fault, Source, warn_of};

use crate::cdpp::{
    Comparison, ModelFile, Names, ScriptedEvent, Side, Takes, fit_to_ports, has_text_or_record, read_events,
};
use crate::setup::{Kernel, Setup, Ties, in_single_precision};
use crate::{ModelError, Observer};

/// Why a run did not come to its end, or is not the one that was expected.
#[derive(Debug)]
pub struct Failure(pub String);

/// After the limit of steps, this many more are watched to find the ports of the loop.
const LOOP_STEPS: u32 = 1000;

/// The events of a file, in order of time.
#[derive(Default)]
pub struct Script {
    times: Vec<f64>,
    events: Vec<Event>,
    /// The events that hold text or a record, with their file. Only the model's atomics show whether it takes them.
    texts: (PathBuf, Vec<ScriptedEvent>),
    /// The outputs of the model that the file has events for.
    pub dead_ports: Names,
}

impl Script {
    /// Reads a file, and checks it against a model's inputs.
    pub fn read(path: Option<&Path>, model: &ModelFile, ties: Ties) -> Result<Self, Fault> {
        let mut script = Self::default();
        let Some(source) = path.map(Source::read).transpose()? else { return Ok(script) };
        let takes = |port: &str| {
            let port = port.to_lowercase();
            (model.inputs().contains(&port) || model.outputs().contains(&port)).then_some(Takes::NoBareWords)
        };
        script.texts.0 = source.path().into();
        for event in fit_to_ports(read_events(&source)?, source.path(), takes)? {
            let port = event.port.to_lowercase();
            if !model.inputs().contains(&port) {
                let fault =
                    source.line(event.line).fault(format!("the model has no input port `{}`", event.port));
                if ties == Ties::Parallel || !model.outputs().contains(&port) {
                    return Err(fault.suggest(&port, model.inputs()));
                }
                if script.dead_ports.insert(port) {
                    fault.remedy("it is an output, so its events have no effect, as in classic CD++").warn();
                }
                continue;
            }
            script.texts.1.extend(has_text_or_record(&event.value).then(|| event.clone()));
            script.times.push(event.time.seconds());
            script.events.push(Event::new(port, event.value));
        }
        Ok(script)
    }

    fn check_texts(&mut self, model: &ModelFile, setup: &Setup, seed: u64) -> Result<(), Fault> {
        let (path, texts) = std::mem::take(&mut self.texts);
        let numeric: Names = if texts.is_empty() || setup.compiled.is_some() {
            model.inputs().clone()
        } else {
            let ports = setup.try_loading(model, seed)?.into_iter();
            ports.filter(|port| port.side == Side::Input && port.is_numeric).map(|port| port.name).collect()
        };
        fit_to_ports(texts, &path, |port| numeric.contains(&port.to_lowercase()).then_some(Takes::Numbers))
            .map(drop)
    }
}

pub struct Standalone {
    kernel: Kernel,
    script: Script,
    /// The scripted events of the latest step.
    taken: Range<usize>,
    now: Option<(f64, u32)>,
    max_steps: u32,
}

impl Standalone {
    pub fn load(
        (file, setup): (&ModelFile, &Setup),
        mut script: Script,
        seed: u64,
        max_steps: u32,
        observer: Option<Observer>,
    ) -> Result<Self, Fault> {
        if setup.compiled.is_some() {
            script.events.iter_mut().for_each(|event| event.value = in_single_precision(&event.value));
        }
        script.check_texts(file, setup, seed)?;
        file.mends.show();
        let kernel = setup.load(file, seed, observer)?;
        warn_of(setup.unread(file));
        Ok(Self { kernel, script, taken: 0..0, now: None, max_steps })
    }

    /// The time and the scripted events of the latest step.
    pub fn latest_step(&self) -> (f64, &[Event]) {
        (self.now.map_or(0.0, |(time, _)| time), &self.script.events[self.taken.clone()])
    }

    /// Takes one step, unless none is left at or before `until`. `emit` gets each output with its time and its step.
    #[inline]
    pub fn step<E: From<Failure>>(
        &mut self,
        until: f64,
        mut emit: impl FnMut(f64, u32, Event) -> Result<(), E>,
    ) -> Result<bool, E> {
        let has_stepped = self.take_step(until, &mut emit)?;
        match self.now {
            Some((time, step)) if step > self.max_steps => Err(self.endless_loop(time).into()),
            _ => Ok(has_stepped),
        }
    }

    /// Takes all steps up to a time, and tells whether a limit on their number came first. The record, which needs the model's
    /// observer, must have the same outputs.
    pub fn run(
        &mut self,
        file: &ModelFile,
        (until, most_steps): (f64, usize),
        mut record: Option<(&mut Comparison, Observer)>,
    ) -> Result<bool, Failure> {
        record.iter_mut().for_each(|(record, observer)| record.start(file, &observer.take()));
        let mut outputs = Vec::new();
        for _ in 0..=most_steps {
            let outcome = self.step::<Failure>(until, |_, _, event| {
                outputs.push(event);
                Ok(())
            });
            // An atomic's output comes before the top model's, so its difference is the earlier one.
            if let Some((record, observer)) = &mut record {
                let (time, _) = self.latest_step();
                record.transitions(time, observer.take())?;
                outputs.iter().try_for_each(|event| record.output(time, &event.port, &event.value))?;
            }
            outputs.clear();
            if !outcome? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    fn take_step<E: From<Failure>>(
        &mut self,
        until: f64,
        emit: &mut impl FnMut(f64, u32, Event) -> Result<(), E>,
    ) -> Result<bool, E> {
        let next = match &self.kernel {
            Kernel::Parallel(engine) => engine.next_event(),
            Kernel::Classic(engine) => engine.next_event(),
        };
        self.taken = self.taken.end..self.taken.end;
        let (next, coming) = (next.unwrap_or(f64::INFINITY), &self.script.times[self.taken.end..]);
        let time = coming.first().map_or(next, |&scripted| next.min(scripted));
        if time > until || time.is_infinite() {
            return Ok(false);
        }
        let most_inputs = if matches!(self.kernel, Kernel::Classic(_)) { 1 } else { usize::MAX };
        self.taken.end += coming.iter().take(most_inputs).take_while(|&&scripted| scripted == time).count();
        let step = self.now.filter(|&(last, _)| last == time).map_or(0, |(_, step)| step + 1);
        self.now = Some((time, step));
        let mut emit = |event| if step > self.max_steps { Ok(()) } else { emit(time, step, event) };
        let failed = |error: ModelError| match step {
            0 => Failure(format!("the model failed at time {time}: {error}")),
            _ => Failure(format!("the model failed at time {time}, step {step}: {error}")),
        };
        let inputs = &self.script.events[self.taken.clone()];
        match &mut self.kernel {
            Kernel::Parallel(engine) => {
                if time == next {
                    engine.output(time).map_err(failed)?.into_iter().try_for_each(&mut emit)?;
                }
                engine.transition(time, time == next, inputs.to_vec()).map_err(failed)?;
            }
            Kernel::Classic(engine) => {
                let mut outputs = Vec::new();
                let outcome = engine.step(time, inputs.first().cloned(), &mut outputs);
                outputs.into_iter().try_for_each(&mut emit)?;
                outcome.map_err(failed)?;
            }
        }
        Ok(true)
    }

    /// The ports that have sent since the first call, and in classic order the atomic whose turn it is.
    fn watch_ports(&mut self) -> (Vec<String>, Option<String>) {
        match &mut self.kernel {
            Kernel::Parallel(engine) => (engine.watch_ports(), None),
            Kernel::Classic(engine) => (engine.watch_ports(), engine.imminent().map(Into::into)),
        }
    }

    /// The verdict is that of a federation. The steps after it only find the ports of the loop.
    #[cold]
    fn endless_loop(&mut self, time: f64) -> Failure {
        self.watch_ports();
        let _ =
            (0..LOOP_STEPS).all(|_| self.take_step::<Failure>(time, &mut |_, _, _| Ok(())).unwrap_or(false));
        let (ports, imminent) = self.watch_ports();
        let (steps, ports) = (self.max_steps, ports.join("`, `"));
        let culprits = match imminent.filter(|_| ports.is_empty()) {
            Some(atomic) => {
                format!("The atomic `{atomic}` is in it; its internal transition must hold or passivate")
            }
            None => format!("The ports in the loop: `{ports}`"),
        };
        Failure(format!(
            "a zero-delay loop at time {time} did not end within {steps} steps. {culprits}\n  help: give the loop a delay, or raise --max-steps"
        ))
    }
}
