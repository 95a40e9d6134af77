//! Functions of signals, which answer in the next step. A signal is a number, or the coefficients of a polynomial
//! in the time since the event, constant first, as in G-DEVS.

use std::sync::Arc;

use devsbridge_text::Fault;
use serde_json::Value as Json;

use super::Library;
use crate::atomic::savable;
use crate::expression::{Expression, Tokens, continues, not_a_remainder};
use crate::flatten::Built;
use crate::{Atomic, Input, ModelError, Next, Outputs, Parameters, Port, Time, Value};

pub(super) fn register(library: Library) -> Library {
    library
        .with("Gain", &["in"], &["out"], |parameters| Ok(Sum::new(vec![parameters.number("gain")?])))
        .with("ToSlopes", &["in"], &["out"], |_| Ok(Slopes(None)))
        .with_builder("Sum", |parameters| {
            let weights = parameters.numbers("weights")?;
            let inputs = (1..=weights.len()).map(|number| format!("in{number}")).collect();
            Ok(Built { model: Box::new(Sum::new(weights)), inputs, outputs: vec!["out".into()] })
        })
        .with_builder("Function", Function::build)
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    pub at: Time,
    pub value: f64,
    pub slope: f64,
}

impl Line {
    pub fn moved_to(self, now: Time) -> Self {
        Self { at: now, value: self.value + self.slope * now.since(self.at), ..self }
    }

    pub fn coefficients(self) -> Value {
        polynomial(&[self.value, self.slope])
    }
}

fn polynomial(coefficients: &[f64]) -> Value {
    Value::Other(Arc::new(coefficients.iter().map(|&number| Json::from(Value::Number(number))).collect()))
}

fn coefficients(input: &Input) -> Result<Vec<f64>, ModelError> {
    let listed = match &input.value {
        Value::Other(json) => json
            .as_array()
            .and_then(|items| items.iter().map(devsbridge_shim::as_float).collect::<Option<Vec<_>>>()),
        Value::Number(_) => None,
    };
    listed.filter(|listed| !listed.is_empty()).map_or_else(|| Ok(vec![input.number()?]), Ok)
}

pub(super) fn last_number(bag: &[Input]) -> Result<f64, ModelError> {
    match bag.last().map_or(Ok(0.0), Input::number) {
        Ok(number) if number.is_finite() => Ok(number),
        Ok(number) => Err(format!("it received {number}").into()),
        Err(error) => Err(format!("{error}; a ToLevels turns coefficients into numbers").into()),
    }
}

pub(super) fn last_line(now: Time, bag: &[Input]) -> Result<Line, ModelError> {
    match bag.last().map_or(Ok(vec![0.0]), coefficients)?[..] {
        [value] if value.is_finite() => Ok(Line { at: now, value, slope: 0.0 }),
        [value, slope] => Ok(Line { at: now, value, slope }),
        _ => Err("it takes a finite number, or two coefficients".into()),
    }
}

#[derive(Clone)]
struct Sum {
    weights: Vec<f64>,
    /// Each input's last coefficients, and their time.
    terms: Vec<(Time, Vec<f64>)>,
}

impl Sum {
    fn new(weights: Vec<f64>) -> Self {
        Self { terms: vec![(Time::ZERO, vec![0.0]); weights.len()], weights }
    }
}

impl Atomic for Sum {
    savable!();

    fn output(&mut self, now: Time, outputs: &mut Outputs) {
        let mut total = vec![0.0; self.terms.iter().map(|(_, term)| term.len()).max().unwrap_or(1)];
        for ((at, term), weight) in self.terms.iter().zip(&self.weights) {
            // Horner's scheme, repeated, moves the polynomial's origin to now.
            let (mut moved, elapsed) = (term.clone(), now.since(*at));
            for first in 0..moved.len() {
                (first..moved.len() - 1).rev().for_each(|power| moved[power] += elapsed * moved[power + 1]);
            }
            total.iter_mut().zip(moved).for_each(|(sum, coefficient)| *sum += weight * coefficient);
        }
        outputs.send(Port(0), if let [number] = total[..] { number.into() } else { polynomial(&total) });
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        for input in bag {
            self.terms[input.port.0 as usize] = (now, coefficients(input)?);
        }
        Ok(Next::AT_ONCE)
    }
}

/// Answers once each of its inputs has a value.
#[derive(Clone)]
struct Function {
    expression: Arc<Expression>,
    values: Vec<f64>,
}

impl Function {
    fn build(parameters: &Parameters) -> Result<Built, Fault> {
        let (inputs, text) = (parameters.texts("inputs")?, parameters.texts("expression")?.join(" "));
        let mut tokens = Tokens::new(&text);
        let expression =
            tokens.expression(&inputs).and_then(|expression| tokens.expect("").map(|()| expression));
        let expression = Arc::new(expression.map_err(|cause| parameters.fault("expression", &cause))?);
        if let Some(comment) =
            parameters.comment_after("expression").filter(|comment| continues(comment, &inputs))
        {
            parameters.fault("expression", &not_a_remainder(comment)).warn();
        }
        let used = expression.variables();
        for (_, input) in inputs.iter().enumerate().filter(|(index, _)| !used.contains(index)) {
            parameters
                .fault(
                    "inputs",
                    &format!("the value of `{input}` has no effect, since the expression lacks it"),
                )
                .warn();
        }
        Ok(Built {
            model: Box::new(Self { expression, values: vec![f64::NAN; inputs.len()] }),
            inputs,
            outputs: vec!["out".into()],
        })
    }
}

impl Atomic for Function {
    savable!();

    fn is_numeric(&self) -> (bool, bool) {
        (true, true)
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        outputs.send(Port(0), self.expression.value(&self.values));
    }

    fn external(&mut self, _now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        for input in bag {
            self.values[input.port.0 as usize] = last_number(std::slice::from_ref(input))?;
        }
        Ok(if self.values.iter().any(|value| value.is_nan()) { Next::Never } else { Next::AT_ONCE })
    }
}

/// Raises a signal's order: it adds the slope between the last two values.
#[derive(Clone)]
struct Slopes(Option<Line>);

impl Atomic for Slopes {
    savable!();

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        outputs.send(Port(0), self.0.unwrap_or_default().coefficients());
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        let value = last_number(bag)?;
        let slope = self.0.map_or(0.0, |last| {
            if now > last.at { (value - last.value) / now.since(last.at) } else { last.slope }
        });
        self.0 = Some(Line { at: now, value, slope });
        Ok(Next::AT_ONCE)
    }
}
