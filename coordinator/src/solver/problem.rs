//! What stays the same through a run, and what a search is given in each round.

use gridshape_common::{Privacy, Result, Scaling, Settings};
use gridshape_grid::paper::{attainable, public_terms};
use gridshape_grid::{Cost, Model};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use super::Plan;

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
    /// Whether the first start is from the settings in force.
    #[serde(default)]
    pub warm: bool,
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
                warm: plan.warm,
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
