//! The shaping constraint `Σ ρ/(σs+1) = Σ α/(τs+1)` as a norm that sites can add up.
//!
//! In the orthonormal Takenaka–Malmquist basis with real poles `p_k`, the lag `1/(σs+1)` has coordinates
//!
//! ```text
//! φ_k(σ) = √(2 p_k) / (1 + p_k σ) · Π_{j<k} (1 − p_j σ)/(1 + p_j σ)
//! ```
//!
//! and the part of it outside the basis has norm `|Π_j (1 − p_j σ)/(1 + p_j σ)| / √(2σ)`.

use serde::{Deserialize, Serialize};

/// A first-order lag `gain / (time s + 1)`: a turbine, or a site's shaping filter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lag {
    /// Its steady gain.
    pub gain: f64,
    /// Its time constant, in seconds.
    pub time: f64,
}

/// The H2 norm of a sum of lags: the root of `Σ_ij gain_i gain_j / (time_i + time_j)`.
pub fn norm(lags: &[Lag]) -> f64 {
    let row = |a: &Lag| a.gain * lags.iter().map(|b| b.gain / (a.time + b.time)).sum::<f64>();
    lags.iter().map(row).sum::<f64>().max(0.0).sqrt()
}

/// The root of Theorem 2's left side over the turbines' norm, or over 1 where there are none.
pub fn mismatch(sites: &[Lag], turbines: &[Lag]) -> f64 {
    let opposed = turbines.iter().map(|lag| Lag { gain: -lag.gain, ..*lag });
    let difference: Vec<Lag> = sites.iter().copied().chain(opposed).collect();
    let scale = norm(turbines);
    norm(&difference) / if scale > 0.0 { scale } else { 1.0 }
}

/// An orthonormal basis for lags whose time constants lie in a range.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Basis {
    poles: Vec<f64>,
}

impl Basis {
    /// No basis is larger, which bounds the size of a message.
    pub const LARGEST: usize = 96;

    /// `size` poles, whose time constants are spaced evenly in the logarithm from `shortest` to `longest`.
    pub fn new(shortest: f64, longest: f64, size: usize) -> Self {
        let time = |k: usize| shortest * (longest / shortest).powf(k as f64 / (size - 1).max(1) as f64);
        Self { poles: (0..size).map(|k| 1.0 / time(k)).collect() }
    }

    /// The number of basis functions.
    pub fn size(&self) -> usize {
        self.poles.len()
    }

    /// The smallest basis that leaves a norm of at most `error` of any unit lag in the range.
    pub fn size_for(shortest: f64, longest: f64, error: f64) -> usize {
        let accurate = |&size: &usize| {
            let basis = Self::new(shortest, longest, size);
            let probes = Self::new(shortest, longest, 8 * size);
            probes.poles.iter().all(|pole| basis.remainder(1.0 / pole) <= error)
        };
        (2..Self::LARGEST).find(accurate).unwrap_or(Self::LARGEST)
    }

    /// The norm of what the basis leaves out of `1/(time s + 1)`.
    fn remainder(&self, time: f64) -> f64 {
        let all_pass: f64 = self.poles.iter().map(|p| (1.0 - p * time) / (1.0 + p * time)).product();
        all_pass.abs() / (2.0 * time).sqrt()
    }

    /// For each basis function, the coordinate of `1/(time s + 1)` and its first two derivatives by `time`.
    pub fn coordinates(&self, time: f64) -> impl Iterator<Item = [f64; 3]> + '_ {
        let times = |[a, da, dda]: [f64; 3], [b, db, ddb]: [f64; 3]| {
            [a * b, da * b + a * db, dda * b + 2.0 * da * db + a * ddb]
        };
        self.poles.iter().scan([1.0, 0.0, 0.0], move |all_pass, &p| {
            let q = 1.0 / (1.0 + p * time);
            let lag = [q, -p * q * q, 2.0 * p * p * q * q * q];
            let coordinate = times(*all_pass, lag).map(|x| x * (2.0 * p).sqrt());
            *all_pass = times(*all_pass, [2.0 * q - 1.0, 2.0 * lag[1], 2.0 * lag[2]]);
            Some(coordinate)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coordinates_reproduce_the_inner_product_of_two_lags() {
        let basis = Basis::new(0.4, 30.0, Basis::size_for(0.4, 30.0, 1e-6));
        for (a, b) in [(0.4, 0.4), (0.55, 21.0), (3.3, 7.0), (30.0, 29.0)] {
            let product: f64 = basis.coordinates(a).zip(basis.coordinates(b)).map(|(x, y)| x[0] * y[0]).sum();
            assert!((product - 1.0 / (a + b)).abs() < 2e-12, "{a} {b} {product}");
        }
    }

    #[test]
    fn the_remainder_is_what_the_coordinates_miss() {
        let basis = Basis::new(1.0, 10.0, 3);
        let kept: f64 = basis.coordinates(1.7).map(|x| x[0] * x[0]).sum();
        assert!((kept + basis.remainder(1.7).powi(2) - 1.0 / 3.4).abs() < 1e-15);
    }

    #[test]
    fn derivatives_match_central_differences() {
        let (basis, time, h) = (Basis::new(0.4, 30.0, 12), 2.3, 1e-5);
        let around = basis.coordinates(time + h).zip(basis.coordinates(time - h));
        for (here, (above, below)) in basis.coordinates(time).zip(around) {
            assert!((here[1] - (above[0] - below[0]) / (2.0 * h)).abs() < 1e-9);
            assert!((here[2] - (above[1] - below[1]) / (2.0 * h)).abs() < 1e-9);
        }
    }

    #[test]
    fn mismatch_has_its_closed_form_for_one_lag_against_another() {
        let found = mismatch(&[Lag { gain: 5.0, time: 3.0 }], &[Lag { gain: 5.0, time: 1.0 }]);
        assert!((found - (1.0f64 / 3.0).sqrt()).abs() < 1e-14);
    }
}
