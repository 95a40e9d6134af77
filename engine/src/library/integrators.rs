//! Continuous state: quantized integrators of first and second order, and a fixed-step one.

use devsbridge_text::Fault;

use super::Library;
use super::signals::{Line, last_line, last_number};
use crate::atomic::savable;
use crate::{Atomic, Input, ModelError, Next, Outputs, Parameters, Port, Time};

pub(super) fn register(library: Library) -> Library {
    library
        .with("Integrator", &["in"], &["out"], |parameters| Levels::new(parameters, true))
        .with("ToLevels", &["in"], &["out"], |parameters| Levels::new(parameters, false))
        .with("Integrator2", &["in"], &["out"], SecondOrder::new)
        .with("FixedStepIntegrator", &["in"], &["out"], FixedStep::new)
}

/// The multiples of a quantum.
#[derive(Clone, Copy, Debug)]
pub struct Grid(f64);

impl Grid {
    pub fn new(quantum: f64) -> Option<Self> {
        (quantum > 0.0 && quantum.is_finite()).then_some(Self(quantum))
    }

    fn of(parameters: &Parameters) -> Result<Self, Fault> {
        Self::new(parameters.number("quantum")?)
            .ok_or_else(|| parameters.fault("quantum", "it must be above zero"))
    }

    /// The number of the multiple at or below a value. 0.3 counts as three times 0.1.
    pub fn level(self, value: f64) -> f64 {
        let ratio = value / self.0;
        (ratio + 1e-9 + ratio.abs() * 1e-15).floor() + 0.0
    }

    pub fn value(self, level: f64) -> f64 {
        let per_unit = (1.0 / self.0).round();
        if (per_unit * self.0 - 1.0).abs() < 1e-15 { level / per_unit } else { level * self.0 }
    }
}

/// Whether the parameter `method` asks for the trapezoidal rule in place of Euler's.
fn is_trapezoidal(parameters: &Parameters) -> Result<bool, Fault> {
    const METHODS: [&str; 2] = ["euler", "trapezoidal"];
    match if parameters.has("method") { parameters.word("method")? } else { METHODS[0] } {
        known if METHODS.contains(&known) => Ok(known == METHODS[1]),
        other => Err(parameters.fault("method", &format!("`{other}` is unknown")).suggest(other, METHODS)),
    }
}

/// A crossing that is further off than any run is no event.
fn after(seconds: f64) -> Result<Next, ModelError> {
    if seconds > 1e9 { Ok(Next::Never) } else { Next::after_seconds(seconds.max(0.0)) }
}

/// Follows a straight line and sends each level at the moment that the line reaches it.
#[derive(Clone)]
struct Levels {
    grid: Grid,
    /// Whether inputs are derivatives, or whole lines.
    integrates: bool,
    line: Line,
    sent: Option<f64>,
    coming: f64,
    /// With the trapezoidal rule, the time of the latest derivative.
    derived_at: Option<Time>,
}

impl Levels {
    fn new(parameters: &Parameters, integrates: bool) -> Result<Self, Fault> {
        let line = Line { value: parameters.number_or("initial", 0.0)?, ..Line::default() };
        let derived_at = (integrates && is_trapezoidal(parameters)?).then_some(Time::ZERO);
        Ok(Self { grid: Grid::of(parameters)?, integrates, line, sent: None, coming: 0.0, derived_at })
    }

    fn predict(&mut self) -> Result<Next, ModelError> {
        let Line { value, slope, .. } = self.line;
        let Some(sent) =
            self.sent.filter(|&sent| (value - self.grid.value(sent)).abs() <= 1.000001 * self.grid.0)
        else {
            self.coming = self.grid.level(value);
            return Ok(Next::AT_ONCE);
        };
        self.coming = sent + slope.signum();
        if slope == 0.0 { Ok(Next::Never) } else { after((self.grid.value(self.coming) - value) / slope) }
    }
}

impl Atomic for Levels {
    savable!();

    fn is_numeric(&self) -> (bool, bool) {
        (self.integrates, true)
    }

    fn start(&mut self) -> Result<Next, ModelError> {
        if self.integrates { self.predict() } else { Ok(Next::Never) }
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        outputs.send(Port(0), self.grid.value(self.coming));
    }

    fn internal(&mut self, now: Time) -> Result<Next, ModelError> {
        // Time is rounded to nanoseconds, so a crossing puts the line on its level.
        if now > self.line.at {
            self.line = Line { at: now, value: self.grid.value(self.coming), ..self.line };
        }
        self.sent = Some(self.coming);
        self.predict()
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        self.line = if self.integrates {
            let (slope, moved) = (last_number(bag)?, self.line.moved_to(now));
            // The line has followed the old derivative. The trapezoidal rule takes the mean of the old and the new.
            let elapsed =
                self.derived_at.as_mut().map_or(0.0, |last| now.since(std::mem::replace(last, now)));
            Line { slope, value: moved.value + elapsed * (slope - moved.slope) / 2.0, ..moved }
        } else {
            last_line(now, bag)?
        };
        self.predict()
    }
}

/// Sends value and slope whenever the state has drifted a quantum from the line that it last sent.
#[derive(Clone)]
struct SecondOrder {
    quantum: f64,
    state: f64,
    derivative: Line,
    sent: Line,
}

impl SecondOrder {
    fn new(parameters: &Parameters) -> Result<Self, Fault> {
        Ok(Self {
            quantum: Grid::of(parameters)?.0,
            state: parameters.number_or("initial", 0.0)?,
            derivative: Line::default(),
            sent: Line::default(),
        })
    }

    fn move_to(&mut self, now: Time) {
        let elapsed = now.since(self.derivative.at);
        self.state += elapsed * (self.derivative.value + elapsed * self.derivative.slope / 2.0);
        self.derivative = self.derivative.moved_to(now);
    }

    fn predict(&self) -> Result<Next, ModelError> {
        let sent = self.sent.moved_to(self.derivative.at);
        let (a, b, drift) =
            (self.derivative.slope / 2.0, self.derivative.value - sent.slope, self.state - sent.value);
        if drift.abs() >= self.quantum {
            return Ok(Next::AT_ONCE);
        }
        // This form of the roots loses no digits, and holds where `a` is zero.
        let roots = [drift - self.quantum, drift + self.quantum].into_iter().flat_map(|c| {
            let q = -(b + b.signum() * (b * b - 4.0 * a * c).sqrt()) / 2.0;
            [q / a, c / q]
        });
        after(roots.filter(|&root| root > 0.0).fold(f64::INFINITY, f64::min))
    }
}

impl Atomic for SecondOrder {
    savable!();

    fn start(&mut self) -> Result<Next, ModelError> {
        Ok(Next::AT_ONCE)
    }

    fn output(&mut self, now: Time, outputs: &mut Outputs) {
        self.move_to(now);
        self.sent = Line { at: now, value: self.state, slope: self.derivative.value };
        outputs.send(Port(0), self.sent.coefficients());
    }

    fn internal(&mut self, _now: Time) -> Result<Next, ModelError> {
        self.predict()
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        self.move_to(now);
        self.derivative = last_line(now, bag)?;
        self.predict()
    }
}

/// A fixed step. With a quantum it sends only after a crossing.
#[derive(Clone)]
struct FixedStep {
    step: Time,
    grid: Option<Grid>,
    state: f64,
    derivative: f64,
    sent_level: Option<f64>,
    is_trapezoidal: bool,
}

impl FixedStep {
    fn new(parameters: &Parameters) -> Result<Self, Fault> {
        let step = Time::from_seconds(parameters.number("step")?).filter(|&step| step > Time::ZERO);
        Ok(Self {
            step: step
                .ok_or_else(|| parameters.fault("step", "it must be a number of seconds above zero"))?,
            grid: parameters.has("quantum").then(|| Grid::of(parameters)).transpose()?,
            state: parameters.number_or("initial", 0.0)?,
            derivative: 0.0,
            sent_level: None,
            is_trapezoidal: is_trapezoidal(parameters)?,
        })
    }
}

impl Atomic for FixedStep {
    savable!();

    fn is_numeric(&self) -> (bool, bool) {
        (true, true)
    }

    fn start(&mut self) -> Result<Next, ModelError> {
        Ok(Next::AT_ONCE)
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        self.state += self.step.seconds() * self.derivative;
        let level = self.grid.map(|grid| grid.level(self.state));
        if level.is_none() || std::mem::replace(&mut self.sent_level, level) != level {
            outputs.send(Port(0), self.state);
        }
    }

    fn internal(&mut self, _now: Time) -> Result<Next, ModelError> {
        Ok(Next::After(self.step))
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        let derivative = last_number(bag)?;
        // The latest step was made with the old derivative alone, and the new one belongs to its end.
        if self.is_trapezoidal && now >= self.step {
            self.state += self.step.seconds() * (derivative - self.derivative) / 2.0;
        }
        self.derivative = derivative;
        Ok(Next::Unchanged)
    }

    fn lookahead(&self) -> Time {
        Time::MAX
    }
}
