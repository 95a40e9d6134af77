//! Takes an instance through the modes of FMI: initialization, steps and events. It knows only the FMU's own clock.

use std::path::Path;

use devsbridge_shim::Event;
use devsbridge_shim::stepped::{is_before, rounded};

use crate::Settings;
use crate::description::Description;
use crate::instance::{Instance, Outcome};
use crate::variable::{Causality, Element, Kind, Variable};

/// An FMU that gets nowhere in this many calls is taken to be stuck.
const MOST_ROUNDS: usize = 10_000;

/// A value for the variable at this place in the description.
pub type Input = (usize, Vec<Element>);

/// Why the FMU has stopped stepping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Arrived,
    Event,
    End,
}

pub struct Stepper {
    pub description: Description,
    pub instance: Instance,
    /// The length of every step, if the FMU allows only one.
    pub fixed_step: Option<f64>,
    pub uses_event_mode: bool,
    /// The communication point at which the FMU stands.
    pub time: f64,
    pub has_ended: bool,
    /// The outputs that belong to ticks of clocks, until they are taken.
    pub ticks: Vec<Event>,
    /// The next event that the FMU has announced.
    time_event: Option<f64>,
    /// The output ports that have a value at any time, and those that have one only at a tick.
    sampled: Vec<Variable>,
    clocked: Vec<Variable>,
}

impl Stepper {
    pub fn start(
        description: Description,
        folder: &Path,
        settings: &Settings,
        stop: Option<f64>,
    ) -> Outcome<Self> {
        let has_clocks = description.variables.iter().any(|variable| variable.kind == Kind::Clock);
        // With neither clocks nor an early return, event mode would tell us nothing.
        let mut uses_event_mode = settings.may_use_event_mode
            && description.has_event_mode
            && (description.can_vary_its_step || has_clocks);
        let outputs = settings.outputs.iter().map(|name| description.known(name).cloned());
        let (clocked, sampled) = (outputs.collect::<Outcome<Vec<_>>>()?.into_iter())
            .partition(|output| output.kind == Kind::Clock || !output.clocks.is_empty());
        let mut instance = Instance::new(&description, folder, settings, uses_event_mode);
        // Some FMUs declare an event mode and then refuse it.
        if instance.is_err() && uses_event_mode && !has_clocks {
            uses_event_mode = false;
            instance = Instance::new(&description, folder, settings, uses_event_mode);
            instance.iter().for_each(|_| {
                println!("[devsbridge: the FMU runs without event mode, which it has refused]")
            });
        }
        let mut instance = instance?;
        initialize(&mut instance, &description, settings, stop)?;
        let mut stepper = Self {
            fixed_step: (!description.can_vary_its_step).then_some(settings.step),
            description,
            instance,
            uses_event_mode,
            time: 0.0,
            has_ended: false,
            ticks: Vec::new(),
            time_event: None,
            sampled,
            clocked,
        };
        if uses_event_mode {
            stepper.finish_event(Vec::new())?;
        }
        Ok(stepper)
    }

    /// Steps until `target`, or until the FMU has an event or ends. It changes nothing here but [`Self::time`].
    ///
    /// A step that is only a rounding error long is not made, since solvers refuse it.
    pub fn step_towards(&mut self, target: f64, is_certain: bool) -> Outcome<Stop> {
        let mut idle_calls = 0;
        loop {
            let from = self.time;
            if self.time_event.is_some_and(|event| !is_before(from, event)) {
                return Ok(Stop::Event);
            }
            if !is_before(from, target) {
                return Ok(Stop::Arrived);
            }
            let is_on_the_way = |&event: &f64| self.fixed_step.is_none() && is_before(event, target);
            let goal = self.time_event.filter(is_on_the_way).unwrap_or(target);
            let failure = |cause| format!("in the step from {} to {}, {cause}", rounded(from), rounded(goal));
            let length = self.fixed_step.unwrap_or(goal - from);
            let step = self.instance.do_step(from, length, is_certain).map_err(failure)?;
            self.time = step.stopped_at.map_or(goal, |time| time.min(goal).max(from));
            if step.has_ended {
                return Ok(Stop::End);
            }
            if step.has_event && self.uses_event_mode {
                return Ok(Stop::Event);
            }
            idle_calls = if self.time > from { 0 } else { idle_calls + 1 };
            if idle_calls > MOST_ROUNDS {
                return Err(failure("the FMU keeps returning early, and gets no further".into()));
            }
        }
    }

    /// Lets the FMU do what it has stopped for.
    pub fn settle(&mut self, stop: Stop) -> Outcome {
        self.has_ended |= stop == Stop::End;
        if stop != Stop::Event {
            return Ok(());
        }
        self.instance.change_mode("fmi3EnterEventMode")?;
        self.finish_event(Vec::new())
    }

    /// Where event mode is used, all but continuous inputs may be set only in it.
    pub fn set_inputs(&mut self, mut inputs: Vec<Input>) -> Outcome {
        let variables = &self.description.variables;
        let is_event =
            self.uses_event_mode && inputs.iter().any(|(index, _)| !variables[*index].is_continuous);
        if is_event {
            self.instance.change_mode("fmi3EnterEventMode")?;
        }
        // A clock ticks before the variables that belong to it are set.
        inputs.sort_by_key(|(index, _)| variables[*index].kind != Kind::Clock);
        let mut ticking = Vec::new();
        for (index, elements) in &inputs {
            let variable = &variables[*index];
            if variable.kind == Kind::Clock {
                if !self.uses_event_mode {
                    return Err(format!("the clock `{}` cannot tick without event mode", variable.name));
                }
                ticking.push(variable.reference);
            }
            self.instance.set(variable, elements)?;
        }
        if is_event { self.finish_event(ticking) } else { Ok(()) }
    }

    /// Makes the rounds of an event, and leaves event mode. `ticking` holds the input clocks that have been set.
    fn finish_event(&mut self, mut ticking: Vec<u32>) -> Outcome {
        for _ in 0..MOST_ROUNDS {
            for clock in self.clocked.iter().filter(|port| port.kind == Kind::Clock) {
                if !ticking.contains(&clock.reference) && self.instance.get(clock)? == true {
                    ticking.push(clock.reference);
                }
            }
            for port in &self.clocked {
                if port.kind == Kind::Clock {
                    self.ticks
                        .extend(ticking.contains(&port.reference).then(|| Event::new(&port.name, true)));
                } else if port.clocks.iter().any(|clock| ticking.contains(clock)) {
                    self.ticks.push(Event::new(&port.name, self.instance.get(port)?));
                }
            }
            ticking.clear();
            let update = self.instance.update_discrete_states()?;
            self.time_event = update.next_event.filter(|&event| is_before(self.time, event));
            self.has_ended |= update.has_ended;
            if self.has_ended {
                return Ok(());
            }
            if !update.needs_another {
                return self.instance.change_mode("fmi3EnterStepMode");
            }
        }
        Err(format!(
            "the FMU's event at time {} does not end within {MOST_ROUNDS} rounds",
            rounded(self.time)
        ))
    }

    pub fn sample(&mut self) -> Outcome<Vec<Event>> {
        self.sampled.iter().map(|port| Ok(Event::new(&port.name, self.instance.get(port)?))).collect()
    }
}

fn initialize(
    instance: &mut Instance,
    description: &Description,
    settings: &Settings,
    stop: Option<f64>,
) -> Outcome {
    let mut start_values = Vec::new();
    for (name, value) in &settings.start_values {
        let variable = description.known(name)?;
        start_values.push((variable, variable.elements(value)?));
    }
    let set = |instance: &mut Instance, causalities: &[Causality]| {
        let mut chosen =
            start_values.iter().filter(|(variable, _)| causalities.contains(&variable.causality));
        chosen.try_for_each(|(variable, elements)| instance.set(variable, elements))
    };
    if start_values.iter().any(|(variable, _)| variable.causality == Causality::StructuralParameter) {
        instance.change_mode("fmi3EnterConfigurationMode")?;
        set(instance, &[Causality::StructuralParameter])?;
        instance.change_mode("fmi3ExitConfigurationMode")?;
    }
    instance.initialize(
        (description.tolerance, stop),
        |instance| set(instance, &[Causality::Parameter, Causality::Output, Causality::Local]),
        |instance| set(instance, &[Causality::Input]),
    )
}
