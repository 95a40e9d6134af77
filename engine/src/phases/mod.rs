//! Phase models: atomics written as a small text file. `docs/phase-models.md` gives the format.

mod lint;
mod lookahead;
mod parse;

use std::collections::HashMap;
use std::sync::Arc;

use devsbridge_text::{Fault, Source};
pub use lookahead::report;

use crate::expression::Expression;
use crate::flatten::Built;
use crate::{Atomic, Input, ModelError, Next, Outputs, Parameters, Port, Time};

/// Every model's first variables: the input that is being handled, and the seconds spent in the phase.
const BUILT_IN: [&str; 2] = ["value", "elapsed"];

#[derive(Clone, Debug, Default)]
pub struct PhaseModel {
    inputs: Vec<String>,
    outputs: Vec<String>,
    variables: Vec<String>,
    initial: Vec<f64>,
    phase_names: Vec<String>,
    /// The model starts in the first.
    phases: Vec<Phase>,
    /// Whether any expression has `value` in it.
    reads_values: bool,
    /// The line of each name, by its kind.
    declared_at: HashMap<(&'static str, String), usize>,
}

#[derive(Clone, Debug, Default)]
struct Phase {
    /// `None` for ever.
    lifetime: Option<Expression>,
    transitions: Vec<Transition>,
}

#[derive(Clone, Debug)]
struct Transition {
    line: usize,
    /// `None` for the end of the lifetime.
    input: Option<usize>,
    guard: Option<Expression>,
    /// `None` to stay, keeping the schedule.
    target: Option<usize>,
    sends: Vec<(usize, Expression)>,
    /// Made in order, so each sees those before it.
    assignments: Vec<(usize, Expression)>,
}

impl PhaseModel {
    /// The model of an atomic whose type has a file `<type>.phase`. Its section may set the variables.
    pub(crate) fn of(type_name: &str, parameters: &Parameters) -> Result<Option<Self>, Fault> {
        let Some(path) = Self::path(type_name, parameters.file) else { return Ok(None) };
        let mut model = Self::parse(&Source::read(&path)?)?;
        for (name, initial) in model.variables.iter().zip(&mut model.initial).skip(BUILT_IN.len()) {
            *initial = parameters.number_or(name, *initial)?;
        }
        Ok(Some(model))
    }

    pub(crate) fn path(type_name: &str, file: &crate::cdpp::ModelFile) -> Option<std::path::PathBuf> {
        devsbridge_text::find_file(file.folder(), &format!("{type_name}.phase"))
    }

    pub(crate) fn build(self) -> Built {
        let (inputs, outputs) = (self.inputs.clone(), self.outputs.clone());
        let lookaheads = lookahead::of_each_phase(&self).into();
        let model = Running {
            variables: self.initial.clone(),
            model: Arc::new(self),
            lookaheads,
            phase: 0,
            entered: Time::ZERO,
        };
        Built { model: Box::new(model), inputs, outputs }
    }

    fn enabled(&self, phase: usize, input: Option<usize>, variables: &[f64]) -> Option<&Transition> {
        let holds = |guard: &Expression| guard.value(variables) != 0.0;
        self.phases[phase]
            .transitions
            .iter()
            .find(|transition| transition.input == input && transition.guard.as_ref().is_none_or(holds))
    }
}

#[derive(Clone)]
struct Running {
    model: Arc<PhaseModel>,
    lookaheads: Arc<[Time]>,
    phase: usize,
    entered: Time,
    variables: Vec<f64>,
}

impl Running {
    fn schedule(&self) -> Result<Next, ModelError> {
        let lifetime = self.model.phases[self.phase].lifetime.as_ref();
        let next =
            lifetime.map_or(Ok(Next::Never), |lifetime| Next::after_seconds(lifetime.value(&self.variables)));
        next.map_err(|error| format!("in phase `{}` {error}", self.model.phase_names[self.phase]).into())
    }

    fn fire(&mut self, now: Time, input: Option<usize>) -> Result<Next, ModelError> {
        self.variables[1] = now.since(self.entered);
        let Some(transition) = self.model.enabled(self.phase, input, &self.variables) else {
            return Ok(Next::Unchanged);
        };
        for (variable, expression) in &transition.assignments {
            self.variables[*variable] = expression.value(&self.variables);
            // Lookahead is worked out from ranges, and these values lie in none.
            if !self.variables[*variable].is_finite() {
                return Err(format!(
                    "its variable `{}` has become {}",
                    self.model.variables[*variable], self.variables[*variable]
                )
                .into());
            }
        }
        let Some(target) = transition.target else { return Ok(Next::Unchanged) };
        (self.phase, self.entered) = (target, now);
        self.schedule()
    }
}

impl Atomic for Running {
    crate::atomic::savable!();

    fn is_numeric(&self) -> (bool, bool) {
        (false, true)
    }

    fn start(&mut self) -> Result<Next, ModelError> {
        self.schedule()
    }

    fn output(&mut self, now: Time, outputs: &mut Outputs) {
        self.variables[1] = now.since(self.entered);
        for (port, expression) in self
            .model
            .enabled(self.phase, None, &self.variables)
            .iter()
            .flat_map(|transition| &transition.sends)
        {
            outputs.send(Port(*port as u32), expression.value(&self.variables));
        }
    }

    fn internal(&mut self, now: Time) -> Result<Next, ModelError> {
        self.fire(now, None)
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        bag.iter().try_fold(Next::Unchanged, |next, input| {
            self.variables[0] =
                if self.model.reads_values { input.exact_number()? } else { input.number()? };
            Ok(next.then(self.fire(now, Some(input.port.0 as usize))?))
        })
    }

    fn lookahead(&self) -> Time {
        self.lookaheads[self.phase]
    }

    fn least_lookahead(&self) -> Time {
        self.lookaheads.iter().min().copied().unwrap_or_default()
    }
}
