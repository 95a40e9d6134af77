use crate::stepped::{Grid, Moved, Stepped, serve_stepped};
use crate::{Connection, Error, Event, ModelError, Ports, Simulator};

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
    serve_stepped(Ok(FixedStep::new(ports, period, step)), Connection::open)
}

struct FixedStep<F> {
    ports: Ports,
    grid: Grid,
    step: F,
    waiting: Vec<Event>,
    moved: Moved,
}

impl<F> FixedStep<F> {
    fn new(ports: Ports, period: f64, step: F) -> Self {
        Self { ports, grid: Grid::new(period), step, waiting: Vec::new(), moved: Moved::default() }
    }
}

impl<F: FnMut(f64, Vec<Event>) -> Result<Vec<Event>, ModelError>> Stepped for FixedStep<F> {
    fn moved(&self) -> Moved {
        self.moved
    }
}

impl<F: FnMut(f64, Vec<Event>) -> Result<Vec<Event>, ModelError>> Simulator for FixedStep<F> {
    fn ports(&self) -> Ports {
        self.ports.clone()
    }

    fn next_event(&self) -> Option<f64> {
        Some(self.grid.time())
    }

    fn output(&mut self, time: f64) -> Result<Vec<Event>, ModelError> {
        (self.step)(time, std::mem::take(&mut self.waiting))
    }

    fn transition(&mut self, time: f64, due: bool, bag: Vec<Event>) -> Result<(), ModelError> {
        if due {
            self.grid.pass();
        }
        bag.iter().for_each(|_| self.moved.note(time, self.grid.time()));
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
        let mut engine = FixedStep::new(Ports::default(), 0.1, echo);
        [0.0, 0.1].into_iter().for_each(|time| engine.transition(time, true, vec![]).unwrap());
        engine.transition(0.2, true, vec![Event::new("a", 1)]).unwrap();
        engine.transition(0.25, false, vec![Event::new("a", 2)]).unwrap();
        assert_eq!(engine.next_event(), Some(0.3));
        assert_eq!(engine.output(0.3).unwrap(), [Event::new("a", 1), Event::new("a", 2)]);
        assert_eq!(engine.moved(), Moved { count: 2, most: 0.3 - 0.2 });
    }
}
