//! What stays the same through a run, and what a search is given in each round.

use gridshape_common::{Privacy, Result, Scaling, Settings};
use gridshape_grid::paper::{attainable, public_terms};
use gridshape_grid::{AnyModel, Cost, Model, detailed};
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
    /// Whether the starts that lag are dropped.
    #[serde(default)]
    pub race: bool,
}

/// What a search can see while it takes in a reply.
pub struct Context<'a> {
    pub model: &'a AnyModel,
    pub problem: &'a Problem,
    pub rounds: u64,
}

/// The summed terms that answer a search's order, and the candidates if it asked (`None` for a held site).
pub struct Reply {
    pub terms: Vec<f64>,
    pub candidates: Vec<Option<Settings>>,
    /// Each site's number, after a gauge or a strain.
    pub disclosed: Vec<Option<f64>>,
}

impl Problem {
    /// The problem of a paper study, and the cost of the even split unless public data show that it is infeasible.
    pub fn of_paper(model: &Model, plan: &Plan) -> Result<(Self, Option<Cost>)> {
        let (grid, (terms, even)) = (model.grid(), weigh(model)?);
        let mut problem = Self::new(terms, plan)?;
        problem.goal = problem.scaling.goal(grid.site_totals(), &grid.turbines());
        problem.tolerance = grid.spec.shaping_tolerance;
        Ok((problem, even))
    }

    /// That of a detailed study, with the terms of its first site.
    pub fn of_code(model: &detailed::Model, plan: &Plan) -> Result<Self> {
        let mut terms = model.public_terms(0);
        if let (Some((_, effort)), Some(code)) = (model.reference()?, &mut terms.code) {
            terms.even_split_cost = scale_of(Some(*effort));
            code.support_price = Some(model.support_price()?.into());
        }
        Self::new(terms, plan)
    }

    fn new(terms: pb::Terms, plan: &Plan) -> Result<Self> {
        Ok(Self {
            terms,
            scaling: Scaling::new(&terms)?,
            goal: Vec::new(),
            tolerance: 0.0,
            privacy: plan.privacy,
            models: plan.models.clone(),
            modelled_cost: plan.reference_cost,
            warm: plan.warm,
            race: plan.starts == Plan::RACE,
        })
    }

    /// What one site is told.
    pub fn terms_for(&self, model: &AnyModel, site: usize) -> pb::Terms {
        let Some(common) = self.terms.code else { return self.terms };
        let own = model.public_terms(site);
        let code = own.code.map(|code| pb::CodeTerms { support_price: common.support_price, ..code });
        pb::Terms { even_split_cost: self.terms.even_split_cost, code, ..own }
    }

    /// The price of support for these `settings`; nothing in a paper study.
    pub fn support(&self, settings: &[Settings]) -> f64 {
        let price = self.terms.code.and_then(|code| code.support_price).map(Settings::from);
        price.map_or(0.0, |price| settings.iter().map(|&x| price.dot(x)).sum())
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
    let even_split_cost = scale_of(even.as_ref().map(|cost| cost.h2_squared));
    Ok((pb::Terms { even_split_cost, ..public_terms(grid) }, even))
}

/// A lone device exchanges no power, and has no cost to scale by.
fn scale_of(cost: Option<f64>) -> f64 {
    cost.filter(|cost| *cost > 1e-12).unwrap_or(1.0)
}
