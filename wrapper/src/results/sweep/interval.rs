//! A mean over seeds, with Student's 95% confidence interval.

use std::f64::consts::{FRAC_PI_2, PI};

const CONFIDENCE: f64 = 0.95;

/// Welford's running sums, which lose no digits where the spread is small beside the mean.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    pub count: usize,
    pub mean: f64,
    squares: f64,
}

impl Sample {
    pub fn add(&mut self, number: f64) {
        let deviation = number - self.mean;
        self.count += 1;
        self.mean = if deviation.is_finite() {
            self.mean + deviation / self.count as f64
        } else {
            self.mean + number
        };
        self.squares += deviation * (number - self.mean);
    }

    /// Half the width of the interval. One run gives none.
    pub fn margin(&self, quantiles: &mut Quantiles) -> Option<f64> {
        let freedom = self.count.checked_sub(1).filter(|&freedom| freedom > 0 && self.mean.is_finite())?;
        let quantile = *quantiles.entry(freedom).or_insert_with(|| quantile(freedom));
        Some(quantile * (self.squares / freedom as f64 / self.count as f64).sqrt())
    }
}

/// Those that have been worked out, by their degrees of freedom.
pub type Quantiles = std::collections::HashMap<usize, f64>;

/// The chance that |T| is below sqrt(freedom) tan(angle). For whole degrees of freedom this is a finite sum:
/// Abramowitz and Stegun, 26.7.3 and 26.7.4.
fn central_chance(freedom: usize, angle: f64) -> f64 {
    let (sine, cosine) = angle.sin_cos();
    let is_odd = freedom % 2 == 1;
    let (mut sum, mut term) = (0.0, if is_odd { cosine } else { 1.0 });
    for power in (freedom % 2..freedom - 1).step_by(2) {
        sum += term;
        term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
    }
    if is_odd { 2.0 / PI * (angle + sine * sum) } else { sine * sum }
}

fn quantile(freedom: usize) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = (low + high) / 2.0;
        *(if central_chance(freedom, middle) < CONFIDENCE { &mut low } else { &mut high }) = middle;
    }
    (freedom as f64).sqrt() * low.tan()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantiles_are_those_of_the_printed_tables() {
        let table =
            [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (9, 2.262), (29, 2.045), (100_000, 1.960)];
        for (freedom, printed) in table {
            assert!((quantile(freedom) - printed).abs() < 5e-4, "{freedom}: {}", quantile(freedom));
        }
    }

    #[test]
    fn a_large_mean_does_not_drown_the_spread() {
        let mut sample = Sample::default();
        [1.0, 2.0, 3.0].into_iter().for_each(|number| sample.add(1e12 + number));
        assert!((sample.margin(&mut Quantiles::new()).unwrap() - 4.303 / 3f64.sqrt()).abs() < 1e-3);
    }
}
