//! Follows a run from its first steps, refitting wherever the simulated sites part from the recorded ones.
//!
//! A short stretch has few local minima, and its fit is the start for a longer one. The search can still lose
//! the trail, so it makes as many attempts as its budget allows.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::fit::{Fit, Suspect};
use super::numbers::{self, NET, PRICES, USUAL};
use super::replay::Target;

const EVERY: [usize; 13] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12];
/// The simulated answers that one attempt needs for each unknown site.
const ATTEMPT: u64 = 30_000;
/// The first stretch, in steps. Each next one is longer by one step and this part of itself.
const FIRST_HORIZON: usize = 6;
const GROWTH: usize = 7;
/// A stretch that matches to so many digits is left as it is.
const ENOUGH: f64 = 6.5;
/// From so many digits on, the unusual numbers show above the misfit. They must then gain a good part of a digit.
const NEAR: f64 = 2.5;
const UNUSUAL_WORTH: f64 = 0.5;
/// A limit is supposed only if it is worth this many digits; and an unusual one, by a jump, this many.
const WORTH: f64 = 0.003;
const UNUSUAL_JUMP_WORTH: f64 = 0.1;
/// Between smooth steps, each site makes so many jumps.
const JUMPS: usize = 8;
/// The longest jump, in a number's natural size. The shortest is this many decades below the misfit.
const LONGEST_JUMP: f64 = 3.0;
const JUMP_DECADES: f64 = 1.5;
/// The chances that a jump is in a usual number, and that it lets go of a limit.
const USUAL_CHANCE: f64 = 0.9;
const RELEASE_CHANCE: f64 = 0.15;
/// At first, a jump that loses about so many digits is still taken.
const HEAT: f64 = 0.005;

/// The best fit found within about `budget` simulated answers; `None` if the suspects cannot answer at all.
pub fn search<'a>(target: &'a Target<'a>, suspects: &[Suspect], budget: u64) -> Option<Fit<'a>> {
    let unknown = suspects.iter().filter(|suspect| suspect.open.contains(&true)).count() as u64;
    let attempts = (budget / (ATTEMPT * unknown.max(1))).max(1);
    let mut best: Option<Fit> = None;
    for pair in (0..attempts).step_by(2) {
        // Of each two attempts, one begins afresh, and one goes back over the best so far.
        let attempt = |seed: u64| {
            let again = best.as_ref().filter(|_| seed > pair);
            let (from, horizon) = again.map_or((suspects, 0), |best| (&best.suspects, best.horizon / 3));
            follow(target, from.to_vec(), horizon.max(FIRST_HORIZON), budget / attempts, seed)
        };
        let found: Vec<Fit> = (pair..attempts.min(pair + 2)).into_par_iter().filter_map(attempt).collect();
        let better = |a: &Fit, b: &Fit| a.horizon.cmp(&b.horizon).then(a.digits().total_cmp(&b.digits()));
        best = best.into_iter().chain(found).max_by(better);
        if best.as_ref().is_none_or(|best| best.digits() > ENOUGH || unknown == 0) {
            break;
        }
    }
    best
}

/// One attempt, over ever longer stretches from the `first`.
fn follow<'a>(
    target: &'a Target<'a>,
    suspects: Vec<Suspect>,
    first: usize,
    budget: u64,
    seed: u64,
) -> Option<Fit<'a>> {
    let last = target.steps.len();
    let longer = |&horizon: &usize| (horizon < last).then(|| last.min(horizon + 1 + horizon / GROWTH));
    let horizons: Vec<usize> = std::iter::successors(Some(first.min(last)), longer).collect();
    let (mut fit, mut rng) =
        (Fit::new(target, suspects, horizons[0])?, Xoshiro256PlusPlus::seed_from_u64(seed));
    for (stage, &horizon) in horizons.iter().enumerate() {
        match (fit.work < budget).then(|| fit.moved(fit.suspects.clone(), horizon)).flatten() {
            Some(longer) => fit = longer,
            None => break,
        }
        let until = fit.work + budget.saturating_sub(fit.work) / (horizons.len() - stage) as u64;
        refit(&mut fit, &mut rng, until);
    }
    Some(fit)
}

/// Alternates smooth steps with random jumps, as the answers are smooth only while the same limits hold.
fn refit(fit: &mut Fit, rng: &mut Xoshiro256PlusPlus, until: u64) {
    let (began, open) = (fit.work, fit.suspects.iter().any(|suspect| suspect.open.contains(&true)));
    let wanting = |fit: &Fit| open && fit.work < until && !fit.is_exact() && fit.digits() < ENOUGH;
    while wanting(fit) {
        fit.keep_better(fit.improved(&USUAL, until), 0.0);
        let left = until.saturating_sub(fit.work) as f64 / (until - began) as f64;
        for _ in 0..JUMPS * fit.suspects.len() {
            if wanting(fit) {
                jump(fit, rng, HEAT * left * left);
            }
        }
        if wanting(fit) && fit.digits() > NEAR {
            fit.keep_better(fit.improved(&EVERY, until), UNUSUAL_WORTH);
        }
    }
    if fit.work > began {
        prune(fit);
    }
}

/// Lets go of each limit that the fit can do without, lest it bind wrongly later.
fn prune(fit: &mut Fit) {
    for member in 0..fit.suspects.len() {
        for k in PRICES..=NET {
            let Suspect { mut numbers, prior, open, .. } = fit.suspects[member];
            if open[k] && std::mem::replace(&mut numbers[k], prior[k]) != prior[k] {
                fit.try_numbers(member, numbers, -WORTH);
            }
        }
    }
}

/// Tries another value for one number of one site. At some `heat`, a slightly worse fit is taken too.
fn jump(fit: &mut Fit, rng: &mut Xoshiro256PlusPlus, heat: f64) {
    let (member, usual) = (rng.random_range(0..fit.suspects.len()), rng.random_bool(USUAL_CHANCE));
    let k = if usual { USUAL[rng.random_range(0..USUAL.len())] } else { rng.random_range(PRICES..=NET) };
    let (mut suspect, size) = (fit.suspects[member].clone(), numbers::sizes(&fit.target.evidence.scaling));
    if !suspect.open[k] {
        return;
    }
    let (inward, farthest) = (numbers::inward(k), fit.traces[member].farthest[k]);
    let decades = rng.random::<f64>() * (fit.digits().max(0.0) + JUMP_DECADES);
    let (reach, is_new) =
        (size[k] * LONGEST_JUMP * 10f64.powf(-decades), suspect.numbers[k] == suspect.prior[k]);
    suspect.numbers[k] = if inward * (farthest - suspect.numbers[k]) > 0.0 {
        farthest + inward * reach
    } else if k >= PRICES && rng.random_bool(RELEASE_CHANCE) {
        suspect.prior[k]
    } else {
        suspect.numbers[k] + if rng.random() { reach } else { -reach }
    };
    suspect.mend(&size);
    let worth = if usual { WORTH } else { UNUSUAL_JUMP_WORTH };
    let toll = if k >= PRICES && is_new { worth } else { 0.0 };
    fit.try_numbers(member, suspect.numbers, toll + heat * rng.random::<f64>().ln());
}
