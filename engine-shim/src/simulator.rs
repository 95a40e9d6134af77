use serde_json::Value;

use crate::{Connection, Error};

/// Any error of a model. Its text ends the run and is shown with the federate and the time.
pub type ModelError = Box<dyn std::error::Error + Send + Sync>;

/// A value on a port.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub port: String,
    pub value: Value,
}

impl Event {
    /// A float may be infinite or NaN. Inside a list or a record, make such a one with [`crate::float`].
    pub fn new(port: impl Into<String>, value: impl Into<Value>) -> Self {
        let value = castaway::match_type!(value, {
            f64 as number => crate::float(number),
            f32 as number => crate::float(number.into()),
            other => other.into(),
        });
        Self { port: port.into(), value }
    }
}

/// The ports of an engine. The wrapper checks the federation file against them. `None` stands for any name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ports {
    pub inputs: Option<Vec<String>>,
    pub outputs: Option<Vec<String>>,
}

impl Ports {
    pub fn new(inputs: &[&str], outputs: &[&str]) -> Self {
        let owned = |names: &[&str]| Some(names.iter().map(|&name| name.into()).collect());
        Self { inputs: owned(inputs), outputs: owned(outputs) }
    }
}

/// What an engine knows about its coming outputs. Others run further ahead the more it promises.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Promise {
    /// The next input causes no output sooner than this many seconds after it.
    pub lookahead: Option<f64>,
    /// Unless an input comes, there is no output before this time.
    pub quiet_until: Option<f64>,
}

/// A Parallel DEVS simulator, seen from outside. Times are in seconds.
pub trait Simulator {
    fn ports(&self) -> Ports;

    /// The time of the next internal event, or `None` while idle.
    fn next_event(&self) -> Option<f64>;

    /// The outputs of that event. Called once for it, and only when it is certain.
    fn output(&mut self, time: f64) -> Result<Vec<Event>, ModelError>;

    /// One transition: internal if `due`, external if `bag` holds inputs, confluent if both.
    fn transition(&mut self, time: f64, due: bool, bag: Vec<Event>) -> Result<(), ModelError>;

    fn promise(&self) -> Promise {
        Promise::default()
    }

    /// Whether its promises are worked out from its model, so that the shim need not look at them after each event.
    #[doc(hidden)]
    fn has_proven_promises(&self) -> bool {
        false
    }
}

/// Runs a simulator as an engine until the federation ends.
pub fn serve(simulator: impl Simulator) -> Result<(), Error> {
    Connection::open(&simulator.ports())?.serve(simulator)
}

impl Connection {
    /// Runs a simulator on this connection until the federation ends.
    pub fn serve(mut self, mut simulator: impl Simulator) -> Result<(), Error> {
        loop {
            let next_event = self.run_on(&mut simulator)?;
            if !self.serve_cycle(&mut simulator, next_event)? {
                return Ok(());
            }
        }
    }

    /// Asks for the next event, and makes the cycle that is granted. Says whether the run goes on.
    #[inline]
    pub(crate) fn serve_cycle(
        &mut self,
        simulator: &mut impl Simulator,
        next_event: Option<f64>,
    ) -> Result<bool, Error> {
        let Some(cycle) = self.start_cycle_promising(next_event, || simulator.promise())? else {
            return Ok(false);
        };
        if cycle.due {
            let outputs = simulator.output(cycle.time).map_err(|error| self.fail(error))?;
            self.generate_events(outputs)?;
        }
        let bag = self.receive_events()?;
        simulator.transition(cycle.time, cycle.due, bag).map_err(|error| self.fail(error))?;
        self.end_cycle().map(|()| true)
    }
}
