use crate::{Error, Event, ModelError, Ports, Simulator, serve};

/// Runs a fixed-step simulator as an engine.
///
/// `step` is called at 0, `period`, 2 `period` and so on, with the time and the inputs that have arrived since
/// its last call. It gives that time's outputs. The engine is never idle, so the federation needs an `until`.
pub fn serve_fixed_step(
    ports: Ports,
    period: f64,
    step: impl FnMut(f64, Vec<Event>) -> Result<Vec<Event>, ModelError>,
) -> Result<(), Error> {
    if !(period > 0.0 && period.is_finite()) {
        return Err(Error::Model(format!("the period must be a positive number, not {period}").into()));
    }
    serve(FixedStep { ports, period, step, count: 0, waiting: Vec::new() })
}

struct FixedStep<F> {
    ports: Ports,
    period: f64,
    step: F,
    count: u64,
    waiting: Vec<Event>,
}

impl<F: FnMut(f64, Vec<Event>) -> Result<Vec<Event>, ModelError>> Simulator for FixedStep<F> {
    fn ports(&self) -> Ports {
        self.ports.clone()
    }

    /// Rounded to 15 digits, so that the third step of 0.1 is at 0.3.
    fn next_event(&self) -> Option<f64> {
        format!("{:.14e}", self.count as f64 * self.period).parse().ok()
    }

    fn output(&mut self, time: f64) -> Result<Vec<Event>, ModelError> {
        (self.step)(time, std::mem::take(&mut self.waiting))
    }

    fn transition(&mut self, _time: f64, due: bool, bag: Vec<Event>) -> Result<(), ModelError> {
        self.count += u64::from(due);
        self.waiting.extend(bag);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_do_not_drift_and_see_earlier_inputs() {
        let echo = |_, inputs| Ok(inputs);
        let mut engine =
            FixedStep { ports: Ports::default(), period: 0.1, step: echo, count: 2, waiting: vec![] };
        engine.transition(0.2, true, vec![Event::new("a", 1)]).unwrap();
        engine.transition(0.25, false, vec![Event::new("a", 2)]).unwrap();
        assert_eq!(engine.next_event(), Some(0.3));
        assert_eq!(engine.output(0.3).unwrap(), [Event::new("a", 1), Event::new("a", 2)]);
    }
}
