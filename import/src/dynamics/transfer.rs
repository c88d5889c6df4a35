//! A governor's whole transfer function.

use super::polynomial::{Polynomial, lag};

/// The step of the simulation, in seconds: short against the seconds that a nadir takes.
const STEP: f64 = 0.02;
/// A frequency that still falls after two minutes has no nadir but its steady state.
const STEPS: usize = 6000;
/// Up to this many seconds, Padé's first approximant has a delay's phase at 1 Hz to about a degree.
const SHORT_DELAY: f64 = 0.1;

/// A ratio of polynomials in s.
#[derive(Clone, Debug)]
pub(crate) struct Transfer {
    pub numerator: Polynomial,
    pub denominator: Polynomial,
}

impl Transfer {
    pub fn new(numerator: Polynomial, denominator: Polynomial) -> Self {
        Self { numerator, denominator }
    }

    /// `gain`, times `1 + sT` for each of the `leads`, over the same for each of the `lags`.
    pub fn cascade(gain: f64, leads: &[f64], lags: &[f64]) -> Self {
        let product = |times: &[f64]| times.iter().fold(lag(0.0), |so_far, &time| so_far * lag(time));
        Self::new(product(leads) * gain, product(lags))
    }

    /// `exp(−s·time)`, by Padé's approximation.
    pub fn delay(time: f64) -> Self {
        let second = if time > SHORT_DELAY { time * time / 12.0 } else { 0.0 };
        let [numerator, denominator] = [-time, time].map(|time| Polynomial::new([1.0, time / 2.0, second]));
        Self::new(numerator, denominator)
    }

    /// This block and the `next` in series.
    pub fn then(self, next: Self) -> Self {
        Self::new(self.numerator * next.numerator, self.denominator * next.denominator)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self::new(self.numerator * factor, self.denominator)
    }

    /// G(0).
    pub fn gain(&self) -> f64 {
        self.numerator.term(0) / self.denominator.term(0)
    }

    /// −G'(0)/G(0): for blocks in series, the lags and delays less the leads.
    pub fn mean_delay(&self) -> f64 {
        self.denominator.term(1) / self.denominator.term(0) - self.numerator.term(1) / self.numerator.term(0)
    }

    /// The first peak of the step response of `1 / (inertia s + damping + self)`, by Tustin's rule.
    pub fn nadir(&self, inertia: f64, damping: f64) -> f64 {
        let closed = self.denominator.clone() * Polynomial::new([damping, inertia]) + self.numerator.clone();
        let closed = closed.terms();
        // In controllable form, the states are a signal and its derivatives, and the step sets the highest one.
        let order = closed.len() - 1;
        let mut derivatives = vec![0.0; order + 1];
        derivatives[order] = closed[order].recip();
        let half = STEP / 2.0;
        let stiffness = closed.iter().fold(0.0, |sum, term| sum * half + term);
        let mut peak = 0.0_f64;
        for _ in 0..STEPS {
            // Each new derivative is `known + half^k` times the new highest one, which the equation then gives.
            let mut known = vec![0.0; order + 1];
            for k in (0..order).rev() {
                known[k] = derivatives[k] + half * (derivatives[k + 1] + known[k + 1]);
            }
            let mut share = (1.0 - dot(closed, &known)) / stiffness;
            for k in (0..=order).rev() {
                derivatives[k] = known[k] + share;
                share *= half;
            }
            let deviation = dot(self.denominator.terms(), &derivatives);
            if deviation < peak {
                break;
            }
            peak = deviation;
        }
        peak
    }

    #[cfg(test)]
    pub fn at(&self, s: f64) -> f64 {
        let value = |terms: &[f64]| terms.iter().rev().fold(0.0, |sum, term| sum * s + term);
        value(self.numerator.terms()) / value(self.denominator.terms())
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_lag_has_the_nadir_of_a_second_order_system() {
        // (τs + 1) / (mτ s² + (m + dτ) s + d + α), whose step response is known in closed form.
        let (m, d, gain, time) = (8.0, 1.0, 20.0, 7.0);
        let (decay, steady) = ((m + d * time) / (2.0 * m * time), 1.0 / (d + gain));
        let swing = f64::sqrt((d + gain) / (m * time) - decay * decay);
        let response = |t: f64| {
            let sine = (1.0 / m - decay * steady) / swing;
            steady + (-decay * t).exp() * (sine * (swing * t).sin() - steady * (swing * t).cos())
        };
        let exact = (0..20_000).map(|k| response(f64::from(k) * 1e-3)).fold(0.0, f64::max);
        assert!((Transfer::cascade(gain, &[], &[time]).nadir(m, d) / exact - 1.0).abs() < 1e-4);
    }

    #[test]
    fn factors_that_cancel_or_are_one_change_nothing() {
        let padded = Transfer::cascade(20.0, &[0.05], &[7.0, 0.05, 0.0]);
        assert!(
            (padded.nadir(8.0, 1.0) / Transfer::cascade(20.0, &[], &[7.0]).nadir(8.0, 1.0) - 1.0).abs()
                < 1e-9
        );
    }
}
