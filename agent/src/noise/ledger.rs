//! Every draw that a deployed site has made, so that none is made twice, and what they have spent in all.

use std::collections::BTreeMap;
use std::path::Path;

use gridshape_common::{Error, Result, files};
use gridshape_proto::v1::Terms;
use serde::{Deserialize, Serialize};

use super::{Noise, Release, substituted};
use crate::{Position, Private};

/// The name of the ledger in the state folder.
pub const LEDGER_FILE: &str = "noise.json";
const FORMAT: u32 = 1;
const LARGEST_FILE: u64 = 64 * files::MIB;

#[derive(Default, Serialize, Deserialize)]
struct Ledger {
    format: u32,
    /// The sums over all draws, by basic composition.
    epsilon_spent: f64,
    delta_spent: f64,
    draws: Vec<Draw>,
}

#[derive(Serialize, Deserialize)]
struct Draw {
    epsilon: f64,
    delta: f64,
    numbers: Vec<Release>,
}

/// The numbers that a deployed site acts on: an earlier draw from the ledger in `folder`, or else a new one from
/// the system's randomness, which is on the disk before anything can be sent.
pub fn remembered(private: &Private, terms: &Terms, folder: &Path) -> Result<Position> {
    let (truth, path) = (private.resolve(terms), folder.join(LEDGER_FILE));
    let Some(noise) = &private.noise else {
        if path.exists() {
            tracing::warn!("site.toml no longer asks for noise, so this run acts on the true numbers");
        }
        return Ok(truth);
    };
    let mut ledger = Ledger::read(&path)?;
    let earlier = ledger.draws.iter().position(|draw| draw.serves(noise, &truth, terms));
    if earlier.is_none() {
        let numbers = noise.draw(&truth, terms, &mut rand::rng())?;
        ledger.add(Draw { epsilon: noise.epsilon, delta: delta_of(noise), numbers });
        files::write_private(&path, files::to_json(&ledger)?)?;
    }
    tracing::info!(
        epsilon_spent = ledger.epsilon_spent,
        delta_spent = ledger.delta_spent,
        ledger = %path.display(),
        "{}",
        if earlier.is_some() { "using the stored noise, which spends no more budget" } else { "drew new noise" }
    );
    Ok(substituted(private, truth, &ledger.draws[earlier.unwrap_or(ledger.draws.len() - 1)].numbers))
}

/// Noise on prices alone spends no δ.
fn delta_of(noise: &Noise) -> f64 {
    if noise.protected_limits() == 0 { 0.0 } else { noise.delta }
}

impl Ledger {
    fn read(path: &Path) -> Result<Self> {
        if matches!(path.try_exists(), Ok(false)) {
            return Ok(Self { format: FORMAT, ..Self::default() });
        }
        files::read_json(path, LARGEST_FILE, FORMAT).map_err(|error: Error| {
            error.about("the noise ledger cannot be used").remedy(
                "restore it, or use the gridshape that wrote it; deleting it draws new noise and spends the budget again",
            )
        })
    }

    fn add(&mut self, draw: Draw) {
        self.draws.push(draw);
        self.epsilon_spent = self.draws.iter().map(|draw| draw.epsilon).sum();
        self.delta_spent = self.draws.iter().map(|draw| draw.delta).sum();
    }
}

impl Draw {
    /// Whether it was made for these numbers and this choice. Default differences stay as they were first drawn:
    /// they follow from the coordinator's terms, and a change in those should not spend the site's budget.
    fn serves(&self, noise: &Noise, truth: &Position, terms: &Terms) -> bool {
        let truth: BTreeMap<&str, f64> = Noise::QUANTITIES.into_iter().zip(truth.numbers()).collect();
        let wanted = noise.differences(terms);
        let fits = |release: &Release| {
            let hides = |&difference: &f64| noise.hide.is_none() || difference == release.difference;
            truth.get(&*release.quantity) == Some(&release.truth)
                && wanted.get(&release.quantity).is_some_and(hides)
        };
        (self.epsilon, self.delta, self.numbers.len()) == (noise.epsilon, delta_of(noise), wanted.len())
            && self.numbers.iter().all(fits)
    }
}
