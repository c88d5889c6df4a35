//! Differential privacy for a site's prices and limits.
//!
//! The site perturbs its protected numbers once, and from then on acts only on the perturbed ones. All that it
//! ever sends is then post-processing. Two sets of numbers that differ by at most Δ in each protected one, and
//! not at all in the others, are (ε, δ)-indistinguishable.

mod ledger;
mod mechanism;
#[cfg(test)]
mod tests;

pub use ledger::{LEDGER_FILE, remembered};

use std::collections::BTreeMap;

use gridshape_common::{Result, Settings};
use gridshape_proto::v1::Terms;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::{Position, Private};
use mechanism::Mechanism;

/// The numbers that are protected where a site names none.
const USUAL: [&str; 4] = ["price.inertia", "price.damping", "limits.inertia.high", "limits.damping.high"];
/// The default Δ: this much of a share for a limit, and of the even split's cost over a total for a price.
const USUAL_DIFFERENCE: f64 = 0.01;

/// A site's choice of differential privacy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// The budget ε, split evenly among the protected numbers.
    pub epsilon: f64,
    /// The probability δ, split evenly among the protected limits.
    pub delta: f64,
    /// The difference Δ to hide, by quantity (one of [`Self::QUANTITIES`]). `None` takes the defaults.
    pub hide: Option<BTreeMap<String, f64>>,
}

impl Noise {
    /// The δ of a site that states none.
    pub const DEFAULT_DELTA: f64 = 1e-5;

    /// The numbers that can be protected, in the order of [`Position::numbers`].
    pub const QUANTITIES: [&str; 13] = [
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
    ];

    /// The budget ε, with the default δ and differences.
    pub fn new(epsilon: f64) -> Self {
        Self { epsilon, delta: Self::DEFAULT_DELTA, hide: None }
    }

    /// The difference Δ to hide in each protected quantity, with the defaults that follow from the public `terms`.
    pub fn differences(&self, terms: &Terms) -> BTreeMap<String, f64> {
        let unit = terms.unit.unwrap_or_default();
        let cost = terms.even_split_cost / f64::from(terms.sites);
        let sizes = [cost / unit.inertia, cost / unit.damping, unit.inertia, unit.damping];
        let usual = USUAL.iter().zip(sizes).map(|(&name, size)| (name.to_owned(), USUAL_DIFFERENCE * size));
        self.hide.clone().unwrap_or_else(|| usual.collect())
    }

    /// What the noise adds to each of [`Self::QUANTITIES`] on average: nothing to a price, and `±s` to a limit.
    pub fn biases(&self, terms: &Terms) -> Result<[f64; 13]> {
        let mut biases = [0.0; 13];
        for (index, mechanism) in self.mechanisms(terms)? {
            biases[index] = tightening(index) * mechanism.reach(self.delta_each()) as f64 * mechanism.step;
        }
        Ok(biases)
    }

    /// The mechanism of each protected number, with its index among [`Self::QUANTITIES`].
    fn mechanisms(&self, terms: &Terms) -> Result<Vec<(usize, Mechanism)>> {
        let differences = self.differences(terms);
        let mechanism = |(index, name): (usize, &str)| {
            let mechanism = Mechanism::new(*differences.get(name)?, self.epsilon, differences.len());
            Some(mechanism.map(|mechanism| (index, mechanism)))
        };
        Self::QUANTITIES.into_iter().enumerate().filter_map(mechanism).collect()
    }

    fn protected_limits(&self) -> usize {
        let is_limit = |name: &&str| name.starts_with("limits.");
        let named = |hide: &BTreeMap<String, f64>| hide.keys().map(String::as_str).filter(is_limit).count();
        self.hide.as_ref().map_or(USUAL.into_iter().filter(is_limit).count(), named)
    }

    fn delta_each(&self) -> f64 {
        self.delta / self.protected_limits().max(1) as f64
    }

    /// Perturbs each protected number of `truth`.
    fn draw(&self, truth: &Position, terms: &Terms, rng: &mut impl Rng) -> Result<Vec<Release>> {
        let release = |(index, mechanism): (usize, Mechanism)| {
            let (truth, sign) = (truth.numbers()[index], tightening(index));
            let perturbed = if sign == 0.0 {
                mechanism.blur(truth, rng)
            } else {
                -sign * mechanism.lower(-sign * truth, self.delta_each(), rng)
            };
            let quantity = Self::QUANTITIES[index].to_owned();
            Release { quantity, difference: mechanism.difference, truth, perturbed }
        };
        Ok(self.mechanisms(terms)?.into_iter().map(release).collect())
    }
}

/// The sign of a change that tightens the quantity with this index; zero for a price.
pub fn tightening(index: usize) -> f64 {
    match index {
        0..4 => 0.0,
        _ if index.is_multiple_of(2) => 1.0,
        _ => -1.0,
    }
}

/// One protected number, and what stands in for it.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
struct Release {
    quantity: String,
    difference: f64,
    truth: f64,
    perturbed: f64,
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
    Ok(substituted(private, truth, &noise.draw(&truth, terms, &mut rng)?))
}

/// `truth` with the perturbed numbers in place. A perturbed price may be negative: the limits still bound the site.
fn substituted(private: &Private, truth: Position, releases: &[Release]) -> Position {
    let mut numbers = truth.numbers();
    for (number, quantity) in numbers.iter_mut().zip(Noise::QUANTITIES) {
        *number = releases.iter().find(|r| r.quantity == quantity).map_or(*number, |r| r.perturbed);
    }
    let mut position =
        Position { headroom: truth.headroom, energy: truth.energy, ..Position::from_numbers(numbers) };
    if private.limits.shaping_gain.is_none() && releases.iter().any(|r| r.quantity == "limits.damping.high") {
        // This default is the upper limit of damping, and must not carry the true one past the noise.
        position.high.shaping_gain = position.high.damping;
    }
    position
}

impl Position {
    /// Its prices and limits, in the order of [`Noise::QUANTITIES`].
    pub fn numbers(&self) -> [f64; 13] {
        let (price, ends) = (self.price.to_array(), [self.low.to_array(), self.high.to_array()]);
        std::array::from_fn(|k| match k {
            0..4 => price[k],
            4..12 => ends[k % 2][k / 2 - 2],
            _ => self.min_net_damping,
        })
    }

    /// The inverse of [`Self::numbers`].
    pub fn from_numbers(numbers: [f64; 13]) -> Self {
        let every = |first: usize, stride: usize| -> Settings {
            std::array::from_fn(|k| numbers[first + stride * k]).into()
        };
        Self {
            price: every(0, 1),
            low: every(4, 2),
            high: every(5, 2),
            min_net_damping: numbers[12],
            headroom: None,
            energy: None,
        }
    }
}
