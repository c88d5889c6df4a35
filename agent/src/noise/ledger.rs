//! Every draw that a deployed site has made, so that none is made twice, and what they have spent in all.
//!
//! Whether a number is drawn again, and so whether the budget runs out, follows from which numbers the site has
//! changed. It never follows from their values, nor from terms that the coordinator can vary at will.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;

use gridshape_common::text::significant;
use gridshape_common::{Error, Result, files};
use gridshape_proto::v1::Terms;
use serde::{Deserialize, Serialize};

use super::numbers::{self, is_limit};
use super::{Noise, Part};
use crate::{Position, Private};

/// The name of the ledger in the state folder.
pub const LEDGER_FILE: &str = "noise.json";
const FORMAT: u32 = 2;
const LARGEST_FILE: u64 = 64 * files::MIB;
/// Parts of ε that add up to the budget may pass it by rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Default, Serialize, Deserialize)]
struct Ledger {
    format: u32,
    /// The sums over all draws, by basic composition.
    epsilon_spent: f64,
    delta_spent: f64,
    draws: Vec<Draw>,
}

/// The numbers that were drawn at one time.
#[derive(Serialize, Deserialize)]
struct Draw {
    /// What they spent.
    epsilon: f64,
    delta: f64,
    /// A draw of format 1 has none: it held every number, and so spent all that was chosen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    choice: Option<Choice>,
    numbers: Vec<Release>,
}

/// What the site's file asked for.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Choice {
    epsilon: f64,
    delta: f64,
    difference: f64,
}

/// One protected number, and what stands in for it.
#[derive(Serialize, Deserialize)]
struct Release {
    quantity: String,
    difference: f64,
    truth: f64,
    perturbed: f64,
    /// Whether it was a limit left to its default. Format 1 does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    default: Option<bool>,
}

/// A protected number as it stands in this run.
struct Wanted {
    part: Part,
    truth: f64,
    default: bool,
}

/// The numbers that a deployed site acts on: earlier draws from the ledger in `folder`, and for a number that has
/// changed a new one from the system's randomness, which is on the disk before anything can be sent.
///
/// It fails, and draws nothing, if that would pass the site's lifetime budget. The error is for the site's own log.
pub fn remembered(private: &Private, terms: &Terms, folder: &Path) -> Result<Position> {
    let (truth, path) = (private.resolve(terms), folder.join(LEDGER_FILE));
    let Some(noise) = &private.noise else {
        if path.exists() {
            tracing::warn!("site.toml no longer asks for noise, so this run acts on the true numbers");
        }
        return Ok(truth);
    };
    let want = |part: Part| {
        let default = numbers::is_default(&private.limits, part.index);
        Some(Wanted { truth: numbers::number(&truth, part.index)?, default, part })
    };
    let wanted: Vec<Wanted> = noise.parts(terms)?.into_iter().filter_map(want).collect();
    let mut ledger = Ledger::read(&path)?;
    let changed: Vec<&Wanted> =
        wanted.iter().filter(|wanted| ledger.recall(noise, wanted).is_none()).collect();
    if !changed.is_empty() {
        ledger.draw(noise, &changed).map_err(|error| error.in_file(&path))?;
        files::write_private(&path, files::to_json(&ledger)?)?;
    }
    let news = match changed.len() {
        0 => "using the stored noise, which spends no more budget".to_owned(),
        _ => format!("drew new noise for {}", names(&changed)),
    };
    tracing::info!(
        epsilon_spent = ledger.epsilon_spent,
        delta_spent = ledger.delta_spent,
        budget = ledger.budget(noise),
        ledger = %path.display(),
        "{news}"
    );
    let stand_in = |wanted: &Wanted| {
        let unusable = || Error::input(format!("no noise can be drawn for {}", wanted.name()));
        Ok((wanted.part.index, ledger.recall(noise, wanted).ok_or_else(unusable)?))
    };
    let perturbed: BTreeMap<usize, f64> = wanted.iter().map(stand_in).collect::<Result<_>>()?;
    Ok(numbers::substituted(private, truth, &perturbed))
}

fn names(numbers: &[&Wanted]) -> String {
    numbers.iter().map(|wanted| wanted.name()).collect::<Vec<_>>().join(", ")
}

impl Ledger {
    fn read(path: &Path) -> Result<Self> {
        if matches!(path.try_exists(), Ok(false)) {
            return Ok(Self::default());
        }
        files::read_json(path, LARGEST_FILE, FORMAT).map_err(|error: Error| {
            error.about("the noise ledger cannot be used").remedy(
                "restore it, or use the gridshape that wrote it; deleting it draws new noise and spends the budget again",
            )
        })
    }

    /// The default follows the largest ε ever chosen, so that a site may always choose a smaller one.
    fn budget(&self, noise: &Noise) -> f64 {
        let largest = self.draws.iter().map(|draw| draw.choice().epsilon).fold(noise.epsilon, f64::max);
        noise.budget.unwrap_or(Noise::DEFAULT_DRAWS * largest)
    }

    /// What stands in for a number, if it was ever drawn under this choice of `noise`.
    fn recall(&self, noise: &Noise, wanted: &Wanted) -> Option<f64> {
        let chosen = |draw: &&Draw| {
            let Choice { epsilon, delta, difference } = draw.choice();
            (epsilon, difference) == (noise.epsilon, noise.share())
                && (delta == noise.delta || !is_limit(wanted.part.index))
        };
        self.draws
            .iter()
            .filter(chosen)
            .flat_map(|draw| &draw.numbers)
            .find_map(|old| old.serve(noise, wanted))
    }

    fn draw(&mut self, noise: &Noise, changed: &[&Wanted]) -> Result<()> {
        let epsilon: f64 = changed.iter().map(|wanted| wanted.part.mechanism.epsilon).sum();
        let (spent, budget) = (self.draws.iter().map(|draw| draw.epsilon).sum::<f64>(), self.budget(noise));
        if spent + epsilon > budget * (1.0 + ROUNDING) {
            let [epsilon, spent, budget] = [epsilon, spent, budget].map(|x| significant(x, 4));
            return Err(Error::input(format!(
                "the privacy budget is used up: new noise for {} takes an epsilon of {epsilon}, and {spent} of \
                 {budget} is spent",
                names(changed)
            ))
            .remedy("go back to earlier numbers, which costs nothing, or raise noise.budget in site.toml"));
        }
        let release = |wanted: &&Wanted| Release {
            quantity: wanted.name().to_owned(),
            difference: wanted.part.mechanism.difference,
            truth: wanted.truth,
            perturbed: wanted.part.perturb(wanted.truth, &mut rand::rng()),
            default: Some(wanted.default),
        };
        self.draws.push(Draw {
            epsilon,
            delta: changed.iter().map(|wanted| wanted.part.delta).sum(),
            choice: Some(Choice { epsilon: noise.epsilon, delta: noise.delta, difference: noise.share() }),
            numbers: changed.iter().map(release).collect(),
        });
        (self.format, self.epsilon_spent) = (FORMAT, spent + epsilon);
        self.delta_spent = self.draws.iter().map(|draw| draw.delta).sum();
        Ok(())
    }
}

impl Draw {
    fn choice(&self) -> Choice {
        let whole =
            Choice { epsilon: self.epsilon, delta: self.delta, difference: Noise::DEFAULT_DIFFERENCE };
        self.choice.unwrap_or(whole)
    }
}

impl Release {
    /// What it makes of the `wanted` number, if it was drawn for that.
    ///
    /// A default Δ stays as it was first drawn, and a default limit keeps its noise as it moves with the terms. That
    /// shows the noise, so a draw for a default limit never serves a stated one, nor the reverse.
    fn serve(&self, noise: &Noise, wanted: &Wanted) -> Option<f64> {
        let scale = wanted.part.mechanism.difference / self.difference;
        let alike = self.quantity == wanted.name()
            && (noise.hide.is_none() || scale == 1.0)
            && self.default.is_none_or(|default| default == wanted.default);
        if alike && self.truth == wanted.truth {
            return Some(self.perturbed);
        }
        (alike && self.default == Some(true)).then_some(wanted.truth + scale * (self.perturbed - self.truth))
    }
}

impl Wanted {
    fn name(&self) -> &'static str {
        Noise::PROTECTABLE[self.part.index]
    }
}
