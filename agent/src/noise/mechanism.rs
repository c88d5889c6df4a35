//! Discrete Laplace noise on a grid, drawn exactly by `prio` (Canonne, Kamath and Steinke, 2020).
//!
//! The grid's step is a power of two that follows from Δ alone, so snapping to it is exact, and numbers within Δ
//! of each other land at most `D = ⌈Δ/step⌉` steps apart. Noise of `k` steps has a probability in proportion to
//! `exp(−ε|k|/D)`. No floating-point operation sees both the noise and the true number.

use gridshape_common::{Error, Result};
use prio::dp::Rational;
use prio::dp::distributions::DiscreteLaplace;
use rand::distr::Distribution;
use rand::{Rng, RngExt};

/// Δ spans 2¹⁰ to 2¹¹ steps, so that the grid adds less than 0.1% to the noise.
const GRID_BITS: i32 = 10;
/// ε is rounded down to a multiple of the inverse of this, to make the scale a fraction.
const EPSILON_DENOMINATOR: u128 = 1 << 60;
/// A Δ outside this range could overflow the count of steps.
const DIFFERENCES: std::ops::RangeInclusive<f64> = 1e-20..=1e20;

/// The noise for one number.
pub struct Mechanism {
    pub difference: f64,
    pub step: f64,
    /// `D`.
    sensitivity: i128,
    /// This number's part of ε.
    pub epsilon: f64,
    laplace: DiscreteLaplace,
}

impl Mechanism {
    /// Hides a `difference` with one of so many equal `parts` of `epsilon`.
    pub fn new(difference: f64, epsilon: f64, parts: usize) -> Result<Self> {
        let unusable = || {
            Error::input(format!(
                "noise cannot hide a difference of {difference:e} at an epsilon of {epsilon}"
            ))
            .remedy("state a positive epsilon, and the differences in noise.hide")
        };
        if !DIFFERENCES.contains(&difference) {
            return Err(unusable());
        }
        let step = 2f64.powi(difference.log2().floor() as i32 - GRID_BITS);
        let sensitivity = (difference / step).ceil() as i128;
        let budget = (epsilon * EPSILON_DENOMINATOR as f64) as u128;
        let scale =
            Rational::from_unsigned(sensitivity as u128 * parts as u128 * EPSILON_DENOMINATOR, budget);
        let laplace = scale.and_then(DiscreteLaplace::new).map_err(|_| unusable())?;
        Ok(Self { difference, step, sensitivity, epsilon: epsilon / parts as f64, laplace })
    }

    /// `value` plus Laplace noise.
    pub fn blur(&self, value: f64, rng: &mut impl Rng) -> f64 {
        self.moved(value, self.sample(rng))
    }

    /// `value` less 0 to 2 × [`Self::reach`] steps, and never more than `value`.
    pub fn lower(&self, value: f64, delta: f64, rng: &mut impl Rng) -> f64 {
        let reach = self.reach(delta);
        self.moved(value, self.truncated(reach, rng) - reach)
    }

    /// `(D/ε) ln(1 + (e^ε − 1)/(2δ))`, rounded up: the last `D` steps within it then hold at most `delta`.
    pub fn reach(&self, delta: f64) -> i128 {
        // In this form nothing overflows at a large ε, or cancels at a small one.
        let excess = (-(-self.epsilon).exp_m1() * (0.5 / delta - 1.0)).ln_1p();
        (self.sensitivity as f64 * (1.0 + excess / self.epsilon)).ceil() as i128
    }

    fn moved(&self, value: f64, steps: i128) -> f64 {
        ((value / self.step).floor() as i128).saturating_add(steps) as f64 * self.step
    }

    fn sample(&self, rng: &mut impl Rng) -> i128 {
        // At the widest scale, 3e10 steps, the chance of a draw beyond 128 bits is exp(−6e27).
        self.laplace.sample(rng).try_into().unwrap_or(0)
    }

    /// Noise within `±reach`. Drawing until it fits could take millions of tries at a small ε. But a geometric
    /// magnitude forgets its past, so its remainder has exactly the truncated distribution.
    fn truncated(&self, reach: i128, rng: &mut impl Rng) -> i128 {
        loop {
            let (geometric, negative) = (self.sample(rng), rng.random::<bool>());
            let magnitude = geometric % (reach + 1);
            if geometric >= 0 && !(negative && magnitude == 0) {
                return if negative { -magnitude } else { magnitude };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use super::*;

    /// The probabilities of `−reach..=reach`.
    fn law(mechanism: &Mechanism, reach: i128) -> Vec<f64> {
        let weight = |k: i128| (-mechanism.epsilon * k.abs() as f64 / mechanism.sensitivity as f64).exp();
        let total: f64 = (-reach..=reach).map(weight).sum();
        (-reach..=reach).map(|k| weight(k) / total).collect()
    }

    /// The least δ at `epsilon` between a law and the same law `shift` places on.
    fn delta_of(law: &[f64], shift: usize, epsilon: f64) -> f64 {
        let shifted = std::iter::repeat_n(&0.0, shift).chain(law);
        law.iter().zip(shifted).map(|(p, q)| (p - epsilon.exp() * q).max(0.0)).sum()
    }

    #[test]
    fn the_truncated_law_spends_nearly_all_of_delta_and_no_more() {
        for (difference, epsilon, delta) in
            [(0.055, 1.0, 5e-6), (1.0, 0.1, 1e-3), (3e4, 8.0, 1e-9), (0.3, 0.5, 0.4)]
        {
            let mechanism = Mechanism::new(difference, 4.0 * epsilon, 4).unwrap();
            let law = law(&mechanism, mechanism.reach(delta));
            let spent = delta_of(&law, mechanism.sensitivity as usize, epsilon);
            assert!(spent <= delta && spent > 0.98 * delta, "{spent} of {delta}");
        }
    }

    #[test]
    fn the_sampler_follows_that_law_and_its_own_draws_show_the_same_delta() {
        const DRAWS: usize = 30_000;
        let (epsilon, delta, mut rng) = (1.0, 0.05, StdRng::seed_from_u64(1));
        let mechanism = Mechanism::new(1.0, epsilon, 1).unwrap();
        let (reach, shift) = (mechanism.reach(delta), mechanism.sensitivity as usize);
        let mut seen = vec![0.0; 2 * reach as usize + 1];
        for _ in 0..DRAWS {
            seen[((7.0 - mechanism.lower(7.0, delta, &mut rng)) / mechanism.step) as usize] +=
                1.0 / DRAWS as f64;
        }
        let gaps = seen.iter().zip(law(&mechanism, reach)).scan(0.0, |gap: &mut f64, (seen, due)| {
            *gap += seen - due;
            Some(gap.abs())
        });
        // Kolmogorov's bound at a level of 0.1%.
        assert!(gaps.fold(0.0, f64::max) < 1.95 / (DRAWS as f64).sqrt());
        // What a number Δ higher could never have given.
        let impossible: f64 = seen[..shift].iter().sum();
        assert!((impossible - delta).abs() < 4.0 * (delta / DRAWS as f64).sqrt(), "{impossible}");
    }

    #[test]
    fn zero_and_the_ends_of_a_short_range_get_their_due() {
        let mut rng = StdRng::seed_from_u64(2);
        let mechanism = Mechanism::new(1.0, 512.0, 1).unwrap();
        let draws: Vec<i128> = (0..10_000).map(|_| mechanism.truncated(2, &mut rng)).collect();
        for (k, due) in (-2..=2).zip(law(&mechanism, 2)) {
            let seen = draws.iter().filter(|&&draw| draw == k).count() as f64 / 1e4;
            assert!((seen - due).abs() < 0.015, "{k}: {seen} against {due}");
        }
    }

    #[test]
    fn a_price_gets_unbiased_noise_of_the_stated_scale() {
        let (mechanism, mut rng) = (Mechanism::new(0.02, 4.0, 8).unwrap(), StdRng::seed_from_u64(3));
        let errors: Vec<f64> = (0..10_000).map(|_| mechanism.blur(0.01, &mut rng) - 0.01).collect();
        assert!((errors.iter().map(|e| e.abs()).sum::<f64>() / 1e4 / 0.04 - 1.0).abs() < 0.04);
        assert!((errors.iter().sum::<f64>() / 1e4).abs() < 0.002);
    }

    #[test]
    fn numbers_within_the_difference_land_within_the_sensitivity_on_one_grid() {
        let mut rng = StdRng::seed_from_u64(4);
        for _ in 0..2000 {
            let difference = 10f64.powf(rng.random_range(-6.0..3.0));
            let mechanism = Mechanism::new(difference, 1.0, 1).unwrap();
            let value = difference * rng.random_range(-100.0..100.0);
            let [low, high] =
                [value, (value + difference).next_down()].map(|x| mechanism.moved(x, 0) / mechanism.step);
            assert!(low.fract() == 0.0 && low * mechanism.step <= value);
            assert!(high - low <= mechanism.sensitivity as f64);
        }
    }

    #[test]
    fn the_extremes_of_every_range_give_a_finite_number_that_is_no_looser() {
        let mut rng = StdRng::seed_from_u64(5);
        for corner in 0..16 {
            let pick = |bit: u32, ends: [f64; 2]| ends[corner >> bit & 1];
            let mechanism = Mechanism::new(pick(0, [1e-12, 1e9]), pick(1, [1e-6, 1e6]), 13).unwrap();
            let value = pick(2, [1e-9, 1e9]);
            let lowered = mechanism.lower(value, pick(3, [1e-31, 0.5]), &mut rng);
            assert!(lowered.is_finite() && lowered <= value);
        }
        assert!(Mechanism::new(f64::NAN, 1.0, 1).is_err() && Mechanism::new(1.0, 0.0, 1).is_err());
    }
}
