//! What a sealed run is given, from public data alone: a reference allocation, and each site's model of the cost.
//!
//! A model must be right where the sites will end, and that depends on their private numbers. So sealed runs are
//! rehearsed with imagined ones. Each rehearsal uses the models so far and costs one Gramian, at its end. It seeks
//! out the settings that the models flatter most, and the next fit corrects them there.

mod prior;
mod quadratic;
mod regression;
#[cfg(test)]
mod tests;

use gridshape_agent::{Position, Site};
use gridshape_common::{Error, Privacy, Result, Scaling, Settings, Status};
use gridshape_coordinator::{Plan, Solver, attainable};
use gridshape_grid::{Cost, Model};
use gridshape_study::{AnyStudy, Study};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::{Options, Transport, solve};

/// The models are fitted anew so many times, each after so many rehearsals. Twice as many fits gain next to nothing.
const FITS: usize = 5;
const REHEARSALS: usize = 8;
/// A rehearsal is sampled where it stands after this many rounds, which bounds the time that the models take.
const MOST_ROUNDS: u64 = 300;

/// The true cost at some settings.
struct Sample {
    settings: Vec<Settings>,
    cost: Cost,
}

impl Sample {
    fn at(model: &Model, settings: Vec<Settings>) -> Result<Self> {
        Ok(Self { cost: model.cost(&settings)?, settings })
    }
}

/// The plan of a run at any privacy level. A sealed one holds its models, computed from the public part alone.
pub fn plan(study: impl Into<AnyStudy>, privacy: Privacy, starts: u32, seed: u64) -> Result<Plan> {
    let mut plan = Plan::new(privacy, starts, seed);
    if privacy != Privacy::Sealed {
        return Ok(plan);
    }
    let AnyStudy::Paper(study) = &study.into() else {
        return Err(Error::input("a detailed study cannot be sealed: its peaks are no sums, so the coordinator needs each site's settings")
            .remedy("use the level `masked`, with noise on the numbers that matter"));
    };
    crate::solve::admit(study, privacy)?;
    if attainable(study.grid()).is_some() {
        return Ok(plan);
    }
    let options = Options { transport: Transport::Memory, ..Options::default() };
    let public =
        solve(study.public(), &Plan::new(Privacy::Plain, starts, seed), &options, &mut |_| {})?.allocation;
    (plan.starts, plan.evaluations) = (1, public.evaluations);
    add_models(&mut plan, study, public.sites.iter().map(|site| site.settings).collect())?;
    Ok(plan)
}

/// Gives a sealed `plan` both forms of each site's model: the quadratic around the `reference`, and the weights.
fn add_models(plan: &mut Plan, study: &Study, reference: Vec<Settings>) -> Result<()> {
    let terms = gridshape_coordinator::terms(study.model())?;
    let scaling = Scaling::new(&terms)?;
    let around = quadratic::surroundings(study.model(), &reference)?;
    let reference = Sample::at(study.model(), reference)?;
    plan.models = quadratic::fit(&reference, &around, scaling.unit().into());
    plan.reference_cost = reference.cost.h2_squared;

    let mut samples: Vec<Sample> = std::iter::once(reference).chain(around).collect();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for _ in 0..FITS {
        let imagined: Vec<Vec<Position>> =
            (0..REHEARSALS).map(|_| prior::imagine(&terms, &mut rng)).collect();
        let fresh = Solver::new(study.model().clone(), plan)?;
        samples.par_extend(imagined.par_iter().filter_map(|sites| rehearse(study, &fresh, sites)));
        // If a fit breaks down, the models stay as they were.
        for (model, weights) in
            plan.models.iter_mut().zip(regression::fit(&samples, &scaling).unwrap_or_default())
        {
            model.weights = weights;
        }
    }
    plan.evaluations += (samples.len() + FITS) as u64;
    Ok(())
}

/// The true cost where sites with these imagined `positions` end, in the run that `fresh` is about to make.
/// There is none if their numbers allow no allocation.
fn rehearse(study: &Study, fresh: &Solver, positions: &[Position]) -> Option<Sample> {
    let mut solver = Solver::resume(study.model().clone(), fresh.state().clone());
    let site = |position: &Position| Site::new(fresh.terms(), position).ok();
    let mut sites: Vec<Site> = positions.iter().map(site).collect::<Option<_>>()?;
    while solver.outcome().is_none() && solver.progress().rounds < MOST_ROUNDS {
        let answers: Vec<_> =
            (0..).zip(&mut sites).map(|(k, site)| site.answer(&solver.round(k)).ok()).collect();
        solver.absorb(&answers).ok()?;
    }
    solver.outcome().is_none_or(|outcome| outcome.allocation.status != Status::Infeasible).then_some(())?;
    Sample::at(study.model(), sites.iter().map(|site| site.settings(0)).collect::<Option<_>>()?).ok()
}
