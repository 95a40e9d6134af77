//! An FMU as a DEVS model.

use std::path::Path;

use devsbridge_shim::stepped::{Grid, Moved, Stepped, is_before, rounded};
use devsbridge_shim::{Event, ModelError, Ports, Simulator};
use devsbridge_text::excerpt;

use crate::instance::Outcome;
use crate::stepper::{Input, Stepper, Stop};
use crate::{Settings, archive, log};

/// A step that was made before it was certain.
struct Trial {
    /// The FMU's time in the state that was saved.
    from: f64,
    /// A failure counts only once the step is certain.
    outcome: Outcome<Stop>,
}

/// The FMU stays behind the federation. It is stepped only when an output is due or an input has come, and only up to
/// that time, so it never has to go back.
///
/// The exception is an FMU that reports its events and can restore its state. Its next event must be known in advance,
/// so each step is tried at once. The trial becomes the step if it is granted. If an input comes first, the state is
/// restored, and the FMU is stepped to the input.
pub struct FmuSimulator {
    fmu: Stepper,
    ports: Ports,
    /// The place of each input port among the variables.
    inputs: foldhash::HashMap<String, usize>,
    grid: Grid,
    until: f64,
    /// The FMU's stop time. It is `until`, but for rounding.
    stop: f64,
    makes_trials: bool,
    is_fed: bool,
    trial: Option<Trial>,
    now: f64,
    next_event: Option<f64>,
    /// Whether an event or the end has come about on the way to an input, so that the outputs are due at once.
    owes_a_sample: bool,
    /// The inputs that wait for the next multiple of a fixed step.
    waiting: Vec<Input>,
    moved: Moved,
}

impl FmuSimulator {
    pub fn start(settings: &Settings, scratch: &Path) -> Result<Self, ModelError> {
        let (mut description, folder) = archive::unpack(&settings.model, scratch)?;
        description.resize(&settings.start_values)?;
        let until = settings.until.unwrap_or(f64::INFINITY);
        let last_multiple = (until / settings.step).round() * settings.step;
        let stop = if is_before(until, last_multiple) { until } else { until.max(last_multiple) };
        let fmu = Stepper::start(
            description,
            &folder,
            settings,
            Some(stop).filter(|&stop| stop > 0.0 && stop.is_finite()),
        )?;
        let variables = fmu.description.variables.iter().enumerate();
        let mut engine = Self {
            ports: Ports { inputs: Some(settings.inputs.clone()), outputs: Some(settings.outputs.clone()) },
            inputs: variables
                .filter(|(_, variable)| variable.is_writable())
                .map(|(index, variable)| (variable.name.clone(), index))
                .collect(),
            grid: Grid::new(settings.step),
            until,
            stop,
            makes_trials: fmu.uses_event_mode
                && fmu.fixed_step.is_none()
                && fmu.description.can_restore_its_state,
            is_fed: settings.is_fed,
            trial: None,
            now: 0.0,
            next_event: None,
            owes_a_sample: true,
            waiting: Vec::new(),
            moved: Moved::default(),
            fmu,
        };
        engine.schedule(0.0);
        Ok(engine)
    }

    /// Finds the next event after a transition at `now`.
    fn schedule(&mut self, now: f64) {
        self.now = now;
        self.next_event = if self.owes_outputs() {
            Some(now)
        } else {
            Some(self.grid.time()).filter(|&time| time <= self.until && !self.fmu.has_ended)
        };
    }

    fn owes_outputs(&self) -> bool {
        self.owes_a_sample || !self.fmu.ticks.is_empty()
    }

    fn take_back_the_trial(&mut self) -> Outcome {
        let Some(Trial { from, .. }) = self.trial.take().filter(|_| self.is_fed) else { return Ok(()) };
        log::discard();
        self.fmu.time = from;
        self.fmu.instance.restore_state()
    }

    /// Steps to a time that is certain. It is too late to give an event on the way at its own time.
    fn step_to(&mut self, target: f64) -> Outcome {
        const MOST_EVENTS_AT_ONE_TIME: usize = 10_000;
        let mut events_at_one_time = 0;
        while !self.fmu.has_ended {
            let from = self.fmu.time;
            let stop = self.fmu.step_towards(target, true)?;
            if stop == Stop::Arrived {
                break;
            }
            self.fmu.settle(stop)?;
            self.owes_a_sample |= self.makes_trials || self.fmu.has_ended;
            self.moved.note(self.fmu.time, if self.owes_a_sample { target } else { self.grid.time() });
            events_at_one_time = if self.fmu.time > from { 0 } else { events_at_one_time + 1 };
            if events_at_one_time > MOST_EVENTS_AT_ONE_TIME {
                return Err(format!("the FMU has events without end at time {}", rounded(from)));
            }
        }
        Ok(())
    }

    fn input(&self, Event { port, value }: &Event) -> Outcome<Input> {
        let &index =
            self.inputs.get(port).ok_or_else(|| format!("the FMU has no input `{}`", excerpt(port)))?;
        Ok((index, self.fmu.description.variables[index].elements(value)?))
    }
}

impl Simulator for FmuSimulator {
    fn ports(&self) -> Ports {
        self.ports.clone()
    }

    fn next_event(&self) -> Option<f64> {
        self.next_event
    }

    fn output(&mut self, time: f64) -> Result<Vec<Event>, ModelError> {
        if let Some(trial) = self.trial.take() {
            log::release();
            self.fmu.settle(trial.outcome?)?;
            self.owes_a_sample = true;
        }
        if time >= self.grid.time() {
            // The FMU gets the times that other importers give it, to the last bit.
            self.step_to(self.grid.unrounded())?;
            self.grid.pass();
            self.owes_a_sample = true;
        }
        let mut outputs =
            if std::mem::take(&mut self.owes_a_sample) { self.fmu.sample()? } else { Vec::new() };
        outputs.append(&mut self.fmu.ticks);
        Ok(outputs)
    }

    fn transition(&mut self, time: f64, _due: bool, bag: Vec<Event>) -> Result<(), ModelError> {
        for event in &bag {
            self.waiting.push(self.input(event)?);
        }
        self.take_back_the_trial()?;
        if self.fmu.fixed_step.is_none() {
            self.step_to(time.min(self.stop))?;
        }
        if self.fmu.fixed_step.is_some() && is_before(self.fmu.time, time) {
            bag.iter().for_each(|_| self.moved.note(time, self.grid.time()));
        } else if !self.fmu.has_ended && !self.waiting.is_empty() {
            self.fmu.set_inputs(std::mem::take(&mut self.waiting))?;
            self.owes_a_sample |= self.fmu.has_ended;
        }
        self.schedule(time);
        Ok(())
    }
}

impl Stepped for FmuSimulator {
    fn moved(&self) -> Moved {
        self.moved
    }

    fn must_look_ahead(&self) -> bool {
        self.makes_trials && !self.owes_outputs() && !self.fmu.has_ended
    }

    /// Tries the next step. If the FMU stops on the way, that is the next event.
    fn look_ahead(&mut self) -> Result<(), ModelError> {
        if self.is_fed {
            let advice =
                |cause| format!("{cause}\n  help: with `event_mode = false` its state is never saved");
            self.fmu.instance.save_state().map_err(advice)?;
        }
        log::hold();
        let from = self.fmu.time;
        let outcome = self.fmu.step_towards(self.grid.unrounded().min(self.stop), false);
        if matches!(outcome, Ok(Stop::Event | Stop::End)) && is_before(self.fmu.time, self.grid.time()) {
            self.next_event = Some(rounded(self.fmu.time).max(self.now));
        }
        self.trial = Some(Trial { from, outcome });
        Ok(())
    }

    fn has_ended(&self) -> bool {
        self.fmu.has_ended && self.next_event.is_none()
    }

    /// The results are whole by now, so an FMU that does not close well gets only a warning.
    fn finish(&mut self) -> Vec<String> {
        log::release();
        let mut warnings = Vec::new();
        if self.fmu.has_ended && is_before(self.fmu.time, self.until) {
            warnings.push(format!("the FMU ended its own run at time {}", rounded(self.fmu.time)));
        }
        let has_failed = self.trial.as_ref().is_some_and(|trial| trial.outcome.is_err());
        if !has_failed && let Err(cause) = self.fmu.instance.terminate() {
            warnings.extend((!self.fmu.has_ended).then(|| format!("after the last event, {cause}")));
        }
        warnings.extend(self.fmu.instance.free().err());
        warnings
    }
}
