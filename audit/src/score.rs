//! Estimates against the truth, beside the guess that needs no transcript.

use gridshape_agent::Position;
use gridshape_agent::noise::Noise;
use gridshape_common::Settings;
use serde::Serialize;

use super::SiteAudit;
use super::attack::Estimate;
use super::attack::numbers::{self, PRICES};

/// An estimate within this share of a price exposes it; and within this share, any other number.
const PRICE_TOLERANCE: f64 = 0.05;
const TOLERANCE: f64 = 0.01;
/// A number smaller than this share of its natural size is judged as if it were that large.
const SMALL: f64 = 1e-3;
/// A setting this near to a limit, in shares, rests on it.
const RESTING: f64 = 1e-4;

/// What a quantity is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// It is exposed by an estimate within 5%.
    Price,
    /// Within 1%.
    Limit,
    /// Within 1%.
    Setting,
}

/// One quantity of one site.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its name, such as `price.damping`, `limits.inertia.high` or `settings.inertia`.
    pub quantity: String,
    /// What it is.
    pub kind: Kind,
    /// Its true value. That of a sealed run's setting can be unknown.
    pub truth: Option<f64>,
    /// What the transcript says, if anything.
    pub estimate: Option<f64>,
    /// What public data say.
    pub guess: f64,
    /// Whether it is a limit on which the result rests.
    pub binds: bool,
    /// Whether the guess misses it.
    pub secret: bool,
    /// Whether it is a secret that the estimate hits.
    pub exposed: bool,
    /// Whether it is a secret to which the estimate is nearer than the guess.
    pub beats_guess: bool,
    /// For a secret price, how often a blind draw hits it: one between zero and the dearest of the audited sites'.
    pub chance: Option<f64>,
}

/// A count of the secrets of one kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Count {
    /// The quantities that the guess misses.
    pub secrets: usize,
    /// Those of them that the estimate hits.
    pub exposed: usize,
    /// Those to which it is nearer than the guess.
    pub beats_guess: usize,
}

/// The counts of some sites.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// Of their prices.
    pub prices: Count,
    /// Of their limits.
    pub limits: Count,
    /// Of the limits on which the result rests.
    pub binding_limits: Count,
    /// Of their settings.
    pub settings: Count,
    /// The share of the secret prices and limits that is exposed.
    pub leakage: f64,
    /// How many of the secret prices blind draws would expose, on average.
    pub prices_by_chance: f64,
}

impl Tally {
    /// Counts `findings`.
    pub fn of<'a>(findings: impl Iterator<Item = &'a Finding> + Clone) -> Self {
        let count = |counts: fn(&Finding) -> bool| {
            let those =
                |flag: fn(&Finding) -> bool| findings.clone().filter(|f| counts(f) && flag(f)).count();
            Count {
                secrets: those(|f| f.secret),
                exposed: those(|f| f.exposed),
                beats_guess: those(|f| f.beats_guess),
            }
        };
        let private = count(|f| f.kind != Kind::Setting);
        Self {
            prices: count(|f| f.kind == Kind::Price),
            limits: count(|f| f.kind == Kind::Limit),
            binding_limits: count(|f| f.binds),
            settings: count(|f| f.kind == Kind::Setting),
            leakage: private.exposed as f64 / private.secrets.max(1) as f64,
            prices_by_chance: findings.filter_map(|f| f.chance).fold(0.0, |sum, chance| sum + chance),
        }
    }
}

/// A site's numbers and final settings, as they are or as they are guessed.
pub struct Facts {
    pub position: Position,
    pub settings: Option<Settings>,
}

/// Judges each quantity of one site, given the natural `size` of each of its numbers.
pub fn findings(estimate: &Estimate, truth: &Facts, guess: &Facts, size: &[f64; 13]) -> Vec<Finding> {
    let (numbers, guessed) = (truth.position.numbers(), guess.position.numbers());
    let bounded = truth.settings.map(|x| numbers::bounded(x.to_array()));
    let number = |(k, name): (usize, &str)| {
        let kind = if k < PRICES { Kind::Price } else { Kind::Limit };
        let binds = k >= PRICES && bounded.is_some_and(|at| (at[k] - numbers[k]).abs() <= RESTING * size[k]);
        Finding {
            binds,
            ..judge(name.to_owned(), kind, Some(numbers[k]), estimate.numbers[k], guessed[k], size[k])
        }
    };
    let setting = |(k, name): (usize, &str)| {
        let [truth, found, guess] =
            [truth.settings, estimate.settings, guess.settings].map(|x| Some(x?.to_array()[k]));
        let size = size[PRICES + 2 * k];
        judge(format!("settings.{name}"), Kind::Setting, truth, found, guess.unwrap_or(size), size)
    };
    let settings = Settings::NAMES.into_iter().enumerate().map(setting);
    Noise::QUANTITIES.into_iter().enumerate().map(number).chain(settings).collect()
}

fn judge(
    quantity: String,
    kind: Kind,
    truth: Option<f64>,
    estimate: Option<f64>,
    guess: f64,
    size: f64,
) -> Finding {
    let estimate = estimate.filter(|x| x.is_finite());
    let tolerance = if kind == Kind::Price { PRICE_TOLERANCE } else { TOLERANCE };
    let error = |x: f64| truth.map(|truth| (x - truth).abs() / truth.abs().max(SMALL * size));
    let missed_by = error(guess).filter(|&error| error > tolerance);
    let errors = estimate.and_then(error).zip(missed_by);
    Finding {
        quantity,
        kind,
        truth,
        estimate,
        guess,
        binds: false,
        secret: missed_by.is_some(),
        exposed: errors.is_some_and(|(error, _)| error <= tolerance),
        beats_guess: errors.is_some_and(|(error, missed_by)| error < missed_by),
        chance: None,
    }
}

/// Gives each secret price of these `sites` its chance.
pub fn add_chances(sites: &mut [SiteAudit]) {
    for k in 0..PRICES {
        let prices = || sites.iter().filter_map(|site| site.recovered[k].truth);
        let range = [prices().fold(0.0, f64::min), prices().fold(0.0, f64::max)];
        for price in sites.iter_mut().map(|site| &mut site.recovered[k]).filter(|price| price.secret) {
            price.chance = price.truth.map(|truth| chance(truth, range));
        }
    }
}

/// The share of a range that exposes the price `truth`, which lies in it.
fn chance(truth: f64, [low, high]: [f64; 2]) -> f64 {
    let reach = PRICE_TOLERANCE * truth.abs();
    ((truth + reach).min(high) - (truth - reach).max(low)) / (high - low)
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_chance_of_a_price_is_how_often_blind_draws_expose_it() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for truth in [0.3, 0.2, 0.04, -0.1] {
            let draws = (0..20_000).map(|_| Some(rng.random_range(-0.1..0.3)));
            let hits = draws.filter(|&x| judge(String::new(), Kind::Price, Some(truth), x, 0.0, 1.0).exposed);
            assert!((hits.count() as f64 / 2e4 - chance(truth, [-0.1, 0.3])).abs() < 0.004, "{truth}");
        }
    }
}
