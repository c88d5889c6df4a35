//! Differential privacy for a site's prices and limits.
//!
//! The site perturbs its protected numbers once, and from then on acts only on the perturbed ones. All that it
//! ever sends is then post-processing. Two sets of numbers that differ by at most Δ in each protected one, and
//! not at all in the others, are (ε, δ)-indistinguishable.

mod ledger;
mod mechanism;
mod numbers;
#[cfg(test)]
mod tests;

pub use ledger::{LEDGER_FILE, remembered};
pub use numbers::tightening;

use std::collections::BTreeMap;

use gridshape_common::Result;
use gridshape_proto::v1::Terms;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::{Position, Private};
use mechanism::Mechanism;
use numbers::is_limit;

/// A site's choice of differential privacy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// The budget ε, split evenly among the protected numbers.
    pub epsilon: f64,
    /// The probability δ, split evenly among the protected limits.
    pub delta: f64,
    /// The difference Δ to hide, by quantity (one of [`Self::PROTECTABLE`]). `None` takes the usual quantities.
    pub hide: Option<BTreeMap<String, f64>>,
    /// Without `hide`, leave the limits as they are, so that the noise cannot make a run infeasible.
    pub prices_only: bool,
    /// Without `hide`, Δ as a share of each number's natural size. `None` is [`Self::DEFAULT_DIFFERENCE`].
    pub difference: Option<f64>,
    /// The ε that a deployed site may spend in its lifetime. `None` is [`Self::DEFAULT_DRAWS`] times `epsilon`.
    pub budget: Option<f64>,
}

impl Noise {
    /// The δ of a site that states none.
    pub const DEFAULT_DELTA: f64 = 1e-5;

    /// The `difference` of a site that states none.
    pub const DEFAULT_DIFFERENCE: f64 = 0.01;

    /// How many draws of every number a site with no `budget` can pay for. The mean of four halves the noise.
    pub const DEFAULT_DRAWS: f64 = 4.0;

    /// Every number that can be protected: [`Self::QUANTITIES`], then the two that only a detailed study has.
    pub const PROTECTABLE: [&str; 15] = [
        "price.inertia",
        "price.damping",
        "price.shaping_gain",
        "price.shaping_time",
        "limits.inertia.low",
        "limits.inertia.high",
        "limits.damping.low",
        "limits.damping.high",
        "limits.shaping_gain.low",
        "limits.shaping_gain.high",
        "limits.shaping_time.low",
        "limits.shaping_time.high",
        "limits.min_net_damping",
        "limits.headroom",
        "limits.energy",
    ];

    /// The numbers that a site has in any study, in the order of [`Position::numbers`].
    pub const QUANTITIES: [&str; 13] = *Self::PROTECTABLE.first_chunk().unwrap();

    /// The budget ε, with the default δ and differences.
    pub fn new(epsilon: f64) -> Self {
        let delta = Self::DEFAULT_DELTA;
        Self { epsilon, delta, hide: None, prices_only: false, difference: None, budget: None }
    }

    /// The difference Δ to hide in each protected quantity, with the defaults that follow from the public `terms`.
    pub fn differences(&self, terms: &Terms) -> BTreeMap<String, f64> {
        let usual = numbers::usual(terms)
            .filter(|&(index, _)| !(self.prices_only && is_limit(index)))
            .map(|(index, size)| (Self::PROTECTABLE[index].to_owned(), self.share() * size));
        self.hide.clone().unwrap_or_else(|| usual.collect())
    }

    /// What the noise adds to each of [`Self::QUANTITIES`] on average: nothing to a price, and `±s` to a limit.
    pub fn biases(&self, terms: &Terms) -> Result<[f64; 13]> {
        let mut biases = [0.0; 13];
        for Part { index, mechanism, delta, .. } in self.parts(terms)? {
            if let Some(bias) = biases.get_mut(index).filter(|_| is_limit(index)) {
                *bias = tightening(index) * mechanism.reach(delta) as f64 * mechanism.step;
            }
        }
        Ok(biases)
    }

    fn share(&self) -> f64 {
        self.difference.unwrap_or(Self::DEFAULT_DIFFERENCE)
    }

    /// Splits ε and δ among the protected numbers. The split follows from the choice and the terms alone.
    fn parts(&self, terms: &Terms) -> Result<Vec<Part>> {
        let differences = self.differences(terms);
        let protected = || {
            let named = Self::PROTECTABLE.into_iter().enumerate();
            named.filter_map(|(index, name)| Some((index, *differences.get(name)?)))
        };
        let (count, limits) = (differences.len(), protected().filter(|&(index, _)| is_limit(index)).count());
        let part = |(index, difference)| {
            let mechanism = Mechanism::new(difference, self.epsilon, count)?;
            let delta = if is_limit(index) { self.delta / limits as f64 } else { 0.0 };
            Ok(Part { index, mechanism, delta })
        };
        protected().map(part).collect()
    }
}

/// The protection of one number.
struct Part {
    /// Its place among [`Noise::PROTECTABLE`].
    index: usize,
    mechanism: Mechanism,
    /// Its part of δ. Noise on a price needs none.
    delta: f64,
}

impl Part {
    fn perturb(&self, truth: f64, rng: &mut impl Rng) -> f64 {
        let sign = tightening(self.index);
        if is_limit(self.index) {
            -sign * self.mechanism.lower(-sign * truth, self.delta, rng)
        } else {
            self.mechanism.blur(truth, rng)
        }
    }
}

/// The numbers that a site of a study acts on, with noise drawn afresh and not stored.
///
/// A `seed` makes them repeatable, and so void of any guarantee. Each `site` index gets its own noise from it.
pub fn perturbed(private: &Private, terms: &Terms, seed: Option<u64>, site: usize) -> Result<Position> {
    let truth = private.resolve(terms);
    let Some(noise) = &private.noise else { return Ok(truth) };
    let seeded = |seed: u64| {
        let mut key = [0; 32];
        key[..16].copy_from_slice([seed, site as u64].map(u64::to_le_bytes).as_flattened());
        StdRng::from_seed(key)
    };
    let mut rng = seed.map_or_else(|| StdRng::from_rng(&mut rand::rng()), seeded);
    let draw = |part: &Part| Some((part.index, part.perturb(numbers::number(&truth, part.index)?, &mut rng)));
    Ok(numbers::substituted(private, truth, &noise.parts(terms)?.iter().filter_map(draw).collect()))
}
