//! What stays the same through a run, and what a search is given in each round.

use gridshape_common::shaping::{self, Basis};
use gridshape_common::{Privacy, Result, Scaling, Settings};
use gridshape_grid::{Cost, Grid, Model};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use super::{Plan, attainable};

/// The share of the shaping tolerance that may lie outside the basis. It adds in quadrature.
const BASIS_ERROR: f64 = 0.05;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    pub terms: pb::Terms,
    pub scaling: Scaling,
    /// What the sites' rows must add up to.
    pub goal: Vec<f64>,
    pub tolerance: f64,
    pub privacy: Privacy,
    /// Each site's frozen model, in a sealed run.
    pub models: Vec<pb::CostModel>,
    /// The cost that those models are measured from; zero in any other run.
    pub modelled_cost: f64,
}

/// What a search can see while it takes in a reply.
pub struct Context<'a> {
    pub model: &'a Model,
    pub problem: &'a Problem,
    pub rounds: u64,
}

/// The summed terms that answer a search's order, and the candidates if it asked (`None` for a held site).
pub struct Reply {
    pub terms: Vec<f64>,
    pub candidates: Vec<Option<Settings>>,
}

impl Problem {
    /// The problem, and the cost of the even split unless public data show that it is infeasible.
    pub fn new(model: &Model, plan: &Plan) -> Result<(Self, Option<Cost>)> {
        let grid = model.grid();
        let (terms, even) = weigh(model)?;
        let scaling = Scaling::new(&terms)?;
        let goal = scaling.goal(grid.site_totals(), &grid.turbines());
        let tolerance = grid.spec.shaping_tolerance;
        Ok((
            Self {
                terms,
                scaling,
                goal,
                tolerance,
                privacy: plan.privacy,
                models: plan.models.clone(),
                modelled_cost: plan.reference_cost,
            },
            even,
        ))
    }

    /// The number of sites, which is also the scaled cost of the even split.
    pub fn size(&self) -> f64 {
        f64::from(self.terms.sites)
    }
}

/// What every site is told about `model`. It costs one Gramian evaluation.
pub fn terms(model: &Model) -> Result<pb::Terms> {
    Ok(weigh(model)?.0)
}

fn weigh(model: &Model) -> Result<(pb::Terms, Option<Cost>)> {
    let grid = model.grid();
    let even = attainable(grid).is_none().then(|| model.cost(&grid.even_split())).transpose()?;
    // A lone device exchanges no power, and has no cost to scale by.
    let even_split_cost =
        even.as_ref().map(|cost| cost.h2_squared).filter(|cost| *cost > 1e-12).unwrap_or(1.0);
    Ok((pb::Terms { even_split_cost, ..public_terms(grid) }, even))
}

/// The terms that need no Gramian, which is enough for default limits. `even_split_cost` is 1.
pub fn public_terms(grid: &Grid) -> pb::Terms {
    let (share, turbines) = (grid.share(), grid.turbines());
    let positive = |share: f64, otherwise: f64| if share > 0.0 { share } else { otherwise };
    let damping = positive(share.damping, 1.0);
    let unit = Settings {
        inertia: positive(share.inertia, 1.0),
        damping,
        shaping_gain: positive(share.shaping_gain, damping),
        ..share
    };
    let times = || turbines.iter().map(|turbine| turbine.time);
    let shortest_time = times().reduce(f64::min).unwrap_or(1.0) / 2.0;
    let longest_time = times().reduce(f64::max).unwrap_or(1.0) * 2.0;
    let turbine_norm = positive(shaping::norm(&turbines), 1.0);
    // The sites' lags and the turbines' each carry the whole gain.
    let gain = 2.0 * grid.site_totals()[2];
    let error = BASIS_ERROR * grid.spec.shaping_tolerance * turbine_norm / gain;
    let basis_size =
        if turbines.is_empty() { 0 } else { Basis::size_for(shortest_time, longest_time, error) };
    pb::Terms {
        sites: grid.sites.len() as u32,
        share: Some(share.into()),
        unit: Some(unit.into()),
        shortest_time,
        longest_time,
        basis_size: basis_size as u32,
        turbine_norm,
        even_split_cost: 1.0,
    }
}
