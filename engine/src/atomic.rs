use crate::{ModelError, Time, Value};

/// A port of an atomic: its position in the list of inputs, or of outputs, that its type was registered with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Port(pub u32);

/// One message of a bag.
#[derive(Clone, Debug)]
pub struct Input {
    pub port: Port,
    pub value: Value,
    /// The rank of its sender, by which a bag is sorted.
    pub(crate) order: u32,
}

impl Input {
    /// A message that has no bag to be ordered in.
    pub(crate) fn alone(port: Port, value: Value) -> Self {
        Self { port, value, order: 0 }
    }

    /// For an atomic that compares a number or passes it on. In a double, a large integer may become its neighbour.
    #[inline]
    pub(crate) fn exact_number(&self) -> Result<f64, ModelError> {
        let Value::Other(json) = &self.value else { return self.number() };
        match json
            .as_number()
            .and_then(serde_json::Number::as_i128)
            .filter(|&whole| whole as f64 as i128 != whole)
        {
            Some(whole) => Err(format!(
                "it works in doubles, which cannot hold {whole}; send a smaller integer, or a float"
            )
            .into()),
            None => self.number(),
        }
    }

    /// The value as a number, or an error that quotes it.
    pub fn number(&self) -> Result<f64, ModelError> {
        self.value.as_number().ok_or_else(|| {
            let shown = devsbridge_text::excerpt(&serde_json::Value::from(self.value.clone()).to_string());
            format!("it needs a number and received {shown}").into()
        })
    }
}

/// Collects the outputs of one event.
#[derive(Clone, Debug, Default)]
pub struct Outputs(pub(crate) Vec<(Port, Value)>);

impl Outputs {
    #[inline]
    pub fn send(&mut self, port: Port, value: impl Into<Value>) {
        self.0.push((port, value.into()));
    }
}

/// When an atomic's next internal event is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    After(Time),
    Never,
    /// The event that was scheduled stays.
    Unchanged,
}

impl Next {
    pub const AT_ONCE: Self = Self::After(Time::ZERO);

    /// `seconds` from now. A delay past the end of time never ends.
    pub fn after_seconds(seconds: f64) -> Result<Self, ModelError> {
        if seconds >= 0.0 {
            Ok(Time::from_seconds(seconds).map_or(Self::Never, Self::After))
        } else {
            Err(format!("its time advance is {seconds}, which is not a duration").into())
        }
    }

    /// This schedule, unless a later decision replaces it.
    pub(crate) fn then(self, later: Self) -> Self {
        if later == Self::Unchanged { self } else { later }
    }
}

/// A Parallel DEVS atomic model. Each transition says when the next internal event is.
pub trait Atomic {
    /// The first internal event, counted from time 0.
    fn start(&mut self) -> Result<Next, ModelError> {
        Ok(Next::Never)
    }

    /// Called once before each internal or confluent transition.
    fn output(&mut self, now: Time, outputs: &mut Outputs);

    fn internal(&mut self, _now: Time) -> Result<Next, ModelError> {
        Ok(Next::Never)
    }

    /// The bag is sorted by port name, then by sender, as in CD++.
    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError>;

    fn confluent(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        let next = self.internal(now)?;
        Ok(next.then(self.external(now, bag)?))
    }

    /// Hands over what it sent during its last transition, as atomics for classic CD++ do. Only classic order asks.
    #[doc(hidden)]
    fn sent_in_transition(&mut self, _outputs: &mut Outputs) {}

    /// In its present state, an input causes no output sooner than this. An event already scheduled may come sooner.
    fn lookahead(&self) -> Time {
        Time::ZERO
    }

    /// The least lookahead of all its states.
    fn least_lookahead(&self) -> Time {
        self.lookahead()
    }

    /// A copy of its state, which lets the engine run optimistically.
    fn save(&self) -> Option<Box<dyn Atomic>> {
        None
    }

    /// Whether it takes only numbers, and whether it sends only numbers. With this `check` finds wrong mappings.
    #[doc(hidden)]
    fn is_numeric(&self) -> (bool, bool) {
        (false, false)
    }
}

/// [`Atomic::save`] for an atomic that is `Clone`.
macro_rules! savable {
    () => {
        fn save(&self) -> Option<Box<dyn Atomic>> {
            Some(Box::new(self.clone()))
        }
    };
}
pub(crate) use savable;
