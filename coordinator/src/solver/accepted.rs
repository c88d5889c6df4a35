//! What the coordinator knows of the settings that a start has accepted.

use gridshape_common::replies::{Reach, Standing};
use gridshape_common::{Allocation, Iteration, Result, Settings};
use gridshape_grid::AnyModel;
use serde::{Deserialize, Serialize};

use super::errors::Errors;
use super::problem::{Context, Problem, Reply};

/// Settings that the sites disclosed.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Disclosed {
    settings: Vec<Settings>,
    h2_squared: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Accepted {
    pub errors: Errors,
    /// The rows of the sites that are lost and held, summed.
    held_rows: Errors,
    /// The settings of those that were held before any were disclosed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    absent: Vec<(usize, Settings)>,
    /// The scaled objective at the last evaluation that was accepted.
    cost: f64,
    /// The settings there; never known in a sealed run.
    disclosed: Option<Disclosed>,
    history: Vec<Iteration>,
    evaluations: u64,
}

impl Accepted {
    pub fn new(problem: &Problem) -> Self {
        let zero = Errors(vec![0.0; problem.goal.len()]);
        Self {
            errors: zero.clone(),
            held_rows: zero,
            absent: Vec::new(),
            cost: 0.0,
            disclosed: None,
            history: Vec::new(),
            evaluations: 0,
        }
    }

    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    pub fn history(&self) -> &[Iteration] {
        &self.history
    }

    pub fn is_disclosed(&self) -> bool {
        self.disclosed.is_some()
    }

    /// The errors when the sites that answer have these summed `rows`.
    pub fn errors_of(&self, problem: &Problem, rows: &[f64]) -> Errors {
        self.held_rows.plus(1.0, rows).plus(-1.0, &problem.goal)
    }

    pub fn settings(&self) -> Option<&[Settings]> {
        self.disclosed.as_ref().map(|known| &known.settings[..])
    }

    /// Fixes `site` at its last disclosed settings, or if there are none at `otherwise`.
    pub fn hold(&mut self, problem: &Problem, site: usize, otherwise: Settings) {
        if self.disclosed.is_none() {
            self.absent.push((site, otherwise));
        }
        let held = self.settings().map_or(otherwise, |settings| settings[site]);
        self.held_rows = self.held_rows.plus(1.0, &problem.scaling.rows(problem.scaling.scale(held)));
    }

    /// The sites' candidates, with the held ones' settings; none in a sealed run.
    pub fn candidates(&self, reply: &Reply) -> Vec<Settings> {
        let absent = |site: usize| self.absent.iter().find(|absent| absent.0 == site).map(|absent| absent.1);
        let held = |site: usize| self.settings().map(|settings| settings[site]).or_else(|| absent(site));
        reply.candidates.iter().enumerate().filter_map(|(site, x)| x.or_else(|| held(site))).collect()
    }

    pub fn count_evaluation(&mut self) {
        self.evaluations += 1;
    }

    /// How far the scaled objective would fall to this `cost`.
    pub fn fall_to(&self, cost: f64) -> f64 {
        self.cost - cost
    }

    /// Moves to `settings`, where the scaled objective is `cost`.
    pub fn move_to(&mut self, settings: Vec<Settings>, h2_squared: f64, cost: f64) {
        (self.cost, self.disclosed) = (cost, Some(Disclosed { settings, h2_squared }));
    }

    /// The reach of the sites that answer, with what the held ones give.
    pub fn with_held(&self, problem: &Problem, reach: Reach) -> Reach {
        let (held, unit) = (self.held_rows.totals(), problem.scaling.unit());
        Reach {
            inertia: reach.inertia.map(|end| end + held[0]),
            damping: reach.damping.map(|end| end + held[1]),
            shaping_gain: reach.shaping_gain.map(|end| end + held[2]),
            net_damping: reach.net_damping + held[1] - held[2] * unit[2] / unit[1],
        }
    }

    /// Evaluates the sites' candidates, and moves there if `accept` takes the fall in cost.
    /// Returns whether it did, and each site's gradient unless the run is sealed.
    pub fn evaluate(
        &mut self,
        context: &Context,
        reply: &Reply,
        accept: impl FnOnce(f64) -> bool,
    ) -> Result<(bool, Vec<Settings>)> {
        let standing = Standing::from_terms(&reply.terms);
        let settings = self.candidates(reply);
        let gramian = (!settings.is_empty()).then(|| context.model.cost(&settings)).transpose()?;
        self.evaluations += u64::from(gramian.is_some());
        let h2_squared = gramian.as_ref().map(|gramian| gramian.h2_squared);
        let cost = standing.own_cost + context.problem.scaling.weight() * h2_squared.unwrap_or(0.0);
        let accepted = accept(self.cost - cost);
        if accepted {
            (self.cost, self.errors) = (cost, self.errors_of(context.problem, &standing.rows));
            self.disclosed = h2_squared.map(|h2_squared| Disclosed { settings, h2_squared });
        }
        Ok((accepted, gramian.map(|gramian| gramian.gradient).unwrap_or_default()))
    }

    /// Adds a line to the history; with no `trust_region`, that of the line before.
    pub fn record(&mut self, context: &Context, trust_region: Option<f64>, worst_use: Option<f64>) {
        let objective = self.cost / context.problem.scaling.weight() + context.problem.modelled_cost;
        let mut line = Iteration::new(self.history.len() as u32, objective, self.errors.mismatch());
        line.trust_region = trust_region.or(self.history.last().map(|last| last.trust_region)).unwrap_or(0.0);
        (line.rounds, line.worst_use) = (context.rounds, worst_use);
        self.history.push(line);
    }

    pub fn describe(&self, model: &AnyModel, allocation: &mut Allocation) {
        let Some(last) = self.history.last() else { return };
        allocation.history.clone_from(&self.history);
        if let Some(Disclosed { settings, h2_squared }) = &self.disclosed {
            allocation.sites = model.named(settings);
            (allocation.h2_squared, allocation.objective) = (Some(*h2_squared), Some(last.objective));
        }
        match model {
            AnyModel::Paper(model) => {
                let exact = self.settings().map(|settings| model.grid().shaping_mismatch(settings));
                allocation.shaping_mismatch = exact.or(Some(last.shaping_mismatch));
                allocation.effort = allocation.h2_squared.map(|h2_squared| model.grid().effort(h2_squared));
            }
            AnyModel::Detailed(model) => allocation.effort_estimated = model.estimates_effort(),
        }
    }
}
