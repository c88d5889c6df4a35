//! The curious coordinator. It is handed the evidence and the colluders' own numbers, and never a study.
//!
//! Disclosed candidates give settings, limits and prices at once. Then the sites are simulated, and their supposed
//! numbers fitted to the recorded answers: each site alone as far as it can be seen alone, and then all together.

pub mod disclosed;
mod fit;
mod lags;
pub mod numbers;
mod replay;
mod search;

use gridshape_agent::Private;
use gridshape_common::replies::Standing;
use gridshape_common::{Privacy, Settings};

use super::evidence::{Evidence, Step};
use disclosed::Price;
use fit::{Fit, Suspect};
use numbers::{DAMPING_HIGH, GAIN_HIGH, PRICES};
use replay::Target;

/// More sites than this are not fitted together: the work grows with the cube of their number.
pub const MOST_FITTED: usize = 150;
/// The default upper limit of the gain never binds, whatever that of damping. This many times it stands for it.
const OUT_OF_REACH: f64 = 1e3;

/// Disclosed candidates leave little to search for, so a run that has them gets this much less of the budget.
const DISCLOSED_THRIFT: u64 = 5;
/// Prices that come from candidates give way only to a fit of so many digits.
const TRUSTED: f64 = 5.0;

/// What the coordinator is told by a site that colludes.
#[derive(Clone, Copy)]
pub struct Confession {
    pub numbers: [f64; 13],
    /// Those that it knows only roughly, since the transcript does not hold its noise.
    pub rough: [bool; 13],
}

/// What the coordinator makes of one site.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub numbers: [Option<f64>; 13],
    pub settings: Option<Settings>,
}

/// Estimates each site's numbers, and its settings after the `last` steps, in about `budget` simulated answers.
pub fn estimate(
    evidence: &Evidence,
    last: &[Step],
    confessions: &[Option<Confession>],
    budget: u64,
) -> Vec<Estimate> {
    let everyone: Vec<usize> = (0..evidence.sites()).collect();
    let rested: Vec<_> = everyone.iter().map(|&site| disclosed::limits(evidence, site)).collect();
    let mut suspects = first_suspects(evidence, &rested, confessions);
    let mut estimates: Vec<Estimate> = (everyone.iter())
        .map(|&site| Estimate { numbers: rested[site], settings: disclosed::settings(last, site) })
        .collect();
    for (estimate, suspect) in estimates.iter_mut().zip(&suspects).filter(|(e, _)| e.settings.is_some()) {
        (0..PRICES).for_each(|k| estimate.numbers[k] = Some(suspect.numbers[k]));
    }

    let sealed = evidence.privacy == Privacy::Sealed;
    let alone = everyone.iter().filter(|&&site| !sealed && confessions[site].is_none());
    let together = evidence.privacy != Privacy::Plain && (2..=MOST_FITTED).contains(&everyone.len());
    for group in alone.map(|&site| vec![site]).chain(together.then(|| everyone.clone())) {
        let share = budget * group.len() as u64 / everyone.len() as u64;
        let share = if sealed { share } else { share / DISCLOSED_THRIFT };
        let members: Vec<Suspect> = group.iter().map(|&site| suspects[site].clone()).collect();
        let target = Target::new(evidence, evidence.steps(), group);
        if let Some(fit) = search::search(&target, &members, share).filter(|fit| fit.horizon > 0) {
            adopt(&fit, sealed || fit.digits() > TRUSTED, &mut suspects, &mut estimates);
        }
    }
    if sealed {
        let settings = sealed_settings(evidence, last, &suspects);
        estimates.iter_mut().zip(settings.into_iter().flatten()).for_each(|(e, x)| e.settings = Some(x));
    }
    estimates
}

/// Default limits but for those that were seen, and prices from the candidates or else none.
fn first_suspects(
    evidence: &Evidence,
    rested: &[[Option<f64>; 13]],
    confessions: &[Option<Confession>],
) -> Vec<Suspect> {
    let everyone: Vec<usize> = (0..evidence.sites()).collect();
    let summed = evidence.privacy == Privacy::Masked && everyone.len() <= MOST_FITTED;
    let groups = everyone.chunks(if summed { everyone.len() } else { 1 });
    let prices = groups.flat_map(|group| disclosed::prices(evidence, group, rested));
    let mut defaults = Private::default().resolve(&evidence.terms).numbers();
    defaults[GAIN_HIGH] = OUT_OF_REACH * defaults[DAMPING_HIGH];
    let suspect = |(site, prices): (usize, [Price; PRICES])| {
        let (prior, open) = match confessions[site] {
            Some(Confession { numbers, rough }) => (numbers, rough),
            None => {
                let seen = |k: usize| {
                    prices.get(k).map(|price| price.value).or(rested[site][k]).unwrap_or(defaults[k])
                };
                let open = |k: usize| prices.get(k).map_or(rested[site][k].is_none(), |price| !price.pinned);
                (std::array::from_fn(seen), std::array::from_fn(open))
            }
        };
        Suspect { site, numbers: prior, prior, open }
    };
    prices.enumerate().map(suspect).collect()
}

/// Takes those of a fit's limits that the simulated sites reached, and its prices if it is `trusted`.
fn adopt(fit: &Fit, trusted: bool, suspects: &mut [Suspect], estimates: &mut [Estimate]) {
    for (suspect, trace) in fit.suspects.iter().zip(&fit.traces) {
        for k in (if trusted { 0 } else { PRICES }..13).filter(|&k| suspect.open[k]) {
            let number = suspect.numbers[k];
            let reached =
                k < PRICES || numbers::inward(k) * (trace.farthest[k] - number) <= 1e-9 * number.abs();
            estimates[suspect.site].numbers[k] = reached.then_some(number);
            suspects[suspect.site].numbers[k] = number;
        }
    }
}

/// Where the simulated sites end, or else where they were told to begin, moved onto the last recorded rows.
fn sealed_settings(evidence: &Evidence, last: &[Step], suspects: &[Suspect]) -> Option<Vec<Settings>> {
    let rows = Standing::from_terms(&last.iter().rfind(|step| step.is_standing())?.total).rows;
    let simulated = replayed(evidence, last, &suspects.iter().map(|s| s.numbers).collect::<Vec<_>>());
    let (simulated, exact) = simulated.map_or((None, false), |(settings, exact)| (Some(settings), exact));
    if exact {
        return simulated;
    }
    let open: Vec<bool> = suspects.iter().map(|suspect| suspect.open.contains(&true)).collect();
    let guess =
        simulated.or_else(|| (0..evidence.sites()).map(|site| evidence.suggestion(site)).collect())?;
    Some(lags::nearest(&evidence.scaling, &rows, &guess, &open))
}

/// Where sites with these `numbers` stand after `steps`, and whether they give the recorded answers on the way.
pub fn replayed(evidence: &Evidence, steps: &[Step], numbers: &[[f64; 13]]) -> Option<(Vec<Settings>, bool)> {
    let target = Target::new(evidence, steps.iter(), (0..evidence.sites()).collect());
    let known =
        |(site, &numbers): (usize, &[f64; 13])| Suspect { site, numbers, prior: numbers, open: [false; 13] };
    let fit = Fit::new(&target, numbers.iter().enumerate().map(known).collect(), target.steps.len())?;
    let settings = fit.traces.iter().map(|trace| trace.settings).collect::<Option<_>>()?;
    Some((settings, fit.is_exact() && fit.horizon == steps.len()))
}
