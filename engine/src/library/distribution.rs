use devsbridge_text::Fault;
use rand::Rng;
use rand_distr::{Beta, Binomial, ChiSquared, Exp1, Gamma, Poisson, StandardNormal};

use crate::{ModelError, Next, Parameters, Time};

const NAMES: [&str; 5] = ["constant", "normal", "exponential", "poisson", "chi"];

#[derive(Clone)]
enum Law {
    Constant(f64),
    Normal { mean: f64, deviation: f64 },
    Exponential { mean: f64 },
    Poisson(Poisson<f64>),
    ChiSquared(ChiSquared<f64>),
}

/// Random delays, from the stream of one instance.
#[derive(Clone)]
pub(super) struct Delays {
    law: Law,
    random: rand_pcg::Pcg64,
}

impl Delays {
    pub fn new(parameters: &Parameters) -> Result<Self, Fault> {
        let not_positive = |key| parameters.fault(key, "it must be above zero");
        let law = match parameters.word("distribution")? {
            "constant" => Law::Constant(parameters.number("value")?),
            "normal" => {
                Law::Normal { mean: parameters.number("mean")?, deviation: parameters.number("deviation")? }
            }
            "exponential" => Law::Exponential { mean: parameters.number("mean")? },
            "poisson" => match parameters.number("mean")? {
                0.0 => Law::Constant(0.0),
                mean => Law::Poisson(Poisson::new(mean).map_err(|_| not_positive("mean"))?),
            },
            "chi" => {
                let law = ChiSquared::new(parameters.number("degreesfreedom")?);
                Law::ChiSquared(law.map_err(|_| not_positive("degreesfreedom"))?)
            }
            other => {
                return Err(parameters
                    .fault("distribution", &format!("`{other}` is unknown"))
                    .suggest(other, NAMES));
            }
        };
        Ok(Self { law, random: parameters.random()? })
    }

    pub fn least(&self) -> Time {
        if let Law::Constant(value) = self.law {
            Time::from_seconds(value.abs()).unwrap_or(Time::MAX)
        } else {
            Time::ZERO
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Next, ModelError> {
        let sample = match self.law {
            Law::Constant(value) => value,
            Law::Normal { mean, deviation } => {
                mean + deviation * self.random.sample::<f64, _>(StandardNormal)
            }
            Law::Exponential { mean } => mean * self.random.sample::<f64, _>(Exp1),
            Law::Poisson(law) => self.random.sample(law),
            Law::ChiSquared(law) => self.random.sample(law),
        };
        Next::after_seconds(sample.abs())
    }
}

/// One draw for a C++ atomic. `None` where the law cannot have these parameters.
pub(crate) fn draw(random: &mut rand_pcg::Pcg64, law: &str, first: f64, second: f64) -> Option<f64> {
    Some(match law {
        "constant" => first,
        "uniform" => first + (second - first) * random.random::<f64>(),
        "normal" => first + second * random.sample::<f64, _>(StandardNormal),
        "exponential" => first * random.sample::<f64, _>(Exp1),
        "poisson" if first == 0.0 => 0.0,
        "poisson" => random.sample(Poisson::new(first).ok()?),
        "chi" => random.sample(ChiSquared::new(first).ok()?),
        "gamma" => random.sample(Gamma::new(first, second).ok()?),
        "beta" => random.sample(Beta::new(first, second).ok()?),
        "binomial" => random.sample(Binomial::new(first as u64, second).ok()?) as f64,
        _ => return None,
    })
}
