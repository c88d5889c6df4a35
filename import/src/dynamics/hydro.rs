//! A governor's whole transfer function, to judge how well one lag stands for it.

/// The step of the simulation, in seconds: short against the seconds that a nadir takes.
const STEP: f64 = 0.02;
/// A frequency that still falls after two minutes has no nadir but its steady state.
const STEPS: usize = 6000;

/// A ratio of polynomials in s, each with its constant term first.
#[derive(Clone, Debug)]
pub(crate) struct Transfer {
    numerator: Vec<f64>,
    denominator: Vec<f64>,
}

impl Transfer {
    /// The product of the `numerator`'s factors over that of the `denominator`'s.
    pub fn new(numerator: &[&[f64]], denominator: &[&[f64]]) -> Self {
        let expand =
            |factors: &[&[f64]]| factors.iter().fold(vec![1.0], |so_far, factor| product(&so_far, factor));
        Self { numerator: expand(numerator), denominator: expand(denominator) }
    }

    pub fn lag(time: f64) -> Self {
        Self::new(&[], &[&[1.0, time]])
    }

    /// The first peak of the step response of `1 / (inertia s + damping + gain · self)`, by Tustin's rule.
    pub fn nadir(&self, inertia: f64, damping: f64, gain: f64) -> f64 {
        let mut closed = product(&self.denominator, &[damping, inertia]);
        closed.resize(closed.len().max(self.numerator.len()), 0.0);
        closed.iter_mut().zip(&self.numerator).for_each(|(term, more)| *term += gain * more);
        while closed.len() > 2 && closed.last() == Some(&0.0) {
            closed.pop();
        }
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
            let mut share = (1.0 - dot(&closed, &known)) / stiffness;
            for k in (0..=order).rev() {
                derivatives[k] = known[k] + share;
                share *= half;
            }
            let deviation = dot(&self.denominator, &derivatives);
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
        value(&self.numerator) / value(&self.denominator)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    let mut terms = vec![0.0; a.len() + b.len() - 1];
    for (i, x) in a.iter().enumerate() {
        b.iter().enumerate().for_each(|(j, y)| terms[i + j] += x * y);
    }
    terms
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
        assert!((Transfer::lag(time).nadir(m, d, gain) / exact - 1.0).abs() < 1e-4);
    }

    #[test]
    fn factors_that_cancel_or_are_one_change_nothing() {
        let padded = Transfer::new(&[&[1.0, 0.05]], &[&[1.0, 7.0], &[1.0, 0.05], &[1.0, 0.0]]);
        assert!((padded.nadir(8.0, 1.0, 20.0) / Transfer::lag(7.0).nadir(8.0, 1.0, 20.0) - 1.0).abs() < 1e-9);
    }
}
