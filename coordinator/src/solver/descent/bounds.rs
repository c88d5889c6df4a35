//! A descent's steps for the inequality rows of a grid code. The merit is
//!
//! ```text
//! cost + μ Σ max(0, the worst excess in a group)
//! ```
//!
//! with a group for each bound of the code and for each site's headroom. So a bound that is out of reach does not
//! let the others go. Only an evaluation shows these rows' curvature, so the correction for it comes after one.

use gridshape_common::Result;
use gridshape_common::replies::Proposal;
use serde::{Deserialize, Serialize};

use super::{
    Aim, CREEP, CREEP_AFTER, CREEP_WINDOW, Consensus, Descent, GAP, Next, QUIET_ITERATIONS, Step, WORTHWHILE,
};
use crate::solver::errors::dot;

/// `μ` for each site: at first, at least, and at most. At the most, 1% of a bound outweighs the whole cost.
const FIRST_PENALTY: f64 = 10.0;
const LEAST_PENALTY: f64 = 0.1;
const MOST_PENALTY: f64 = 300.0;
/// The cost for each site is scaled to about 1. Where the sites' prices raise it above this, it sets the merit's scale.
const USUAL_COST: f64 = 3.0;
/// A step that gains less than this share of its prediction is corrected, if the rows' curvature is to blame.
const POOR: f64 = 0.25;

/// How far each row is above its aim, as a share of its bound.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Excess {
    pub rows: Vec<f64>,
    pub groups: Vec<usize>,
}

impl Excess {
    /// The aim lies this far inside each bound, so that the last step's curvature leaves the bound met.
    pub const AIM: f64 = 5e-4;

    /// The sum of each group's worst.
    pub fn total(&self) -> f64 {
        self.by_group(&self.rows, f64::max).iter().sum()
    }

    fn is_met(&self) -> bool {
        self.rows.iter().all(|excess| *excess <= Self::AIM)
    }

    fn by_group(&self, values: &[f64], join: fn(f64, f64) -> f64) -> Vec<f64> {
        let mut joined = vec![0.0; self.groups.iter().max().map_or(1, |last| last + 1)];
        self.groups
            .iter()
            .zip(values)
            .for_each(|(&group, &value)| joined[group] = join(joined[group], value));
        joined
    }

    fn plus(&self, factor: f64, change: &[f64]) -> Self {
        let rows = self.rows.iter().zip(change).map(|(row, change)| row + factor * change).collect();
        Self { rows, groups: self.groups.clone() }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Correction {
    solved: Proposal,
    /// The rows that the subproblem now starts from, once it has been aimed off.
    aimed: Option<Excess>,
}

impl Descent {
    /// For `size` sites, from settings with this scaled `cost`.
    pub fn of_code(size: f64, cost: f64) -> Self {
        let size = size.max(cost.abs() / USUAL_COST);
        Self { penalty: FIRST_PENALTY * size, ..Self::new(Aim::Code, size, 0.0, 0) }
    }

    pub fn penalty(&self) -> f64 {
        self.penalty
    }

    /// Opens a subproblem on other rows, at these first `prices`.
    pub fn open(&mut self, prices: Vec<f64>) {
        self.consensus = Consensus::new(prices.clone());
        self.prices = prices;
    }

    /// How large the merit is beside the cost alone. What counts as no gain grows with it.
    fn scale(&self, excess: &Excess) -> f64 {
        if excess.is_met() { 1.0 } else { 1.0 + self.penalty * excess.total() / self.size }
    }

    /// Whether further steps gain next to nothing, with the code met or at the highest penalty.
    pub fn has_settled(&self, excess: &Excess) -> bool {
        let lately: f64 = self.gains.iter().rev().take(CREEP_WINDOW).sum();
        let creeps = self.gains.len() >= CREEP_AFTER && lately < CREEP * self.size * self.scale(excess);
        (self.quiet >= QUIET_ITERATIONS || creeps)
            && (excess.is_met() || self.penalty >= MOST_PENALTY * self.size)
    }

    /// Takes in an ADMM round at a point with this `excess`.
    pub fn absorb_bounds(&mut self, excess: &Excess, proposal: Proposal) -> Result<Next> {
        let aimed = self.correction.as_ref().and_then(|correction| correction.aimed.as_ref());
        let (from, tolerance) = (aimed.unwrap_or(excess), self.tolerance() * self.scale(excess));
        let linear = from.plus(1.0, &proposal.moved);
        let relief = self.penalty * (excess.total() - linear.total());
        let predicted = self.step.map_or(relief - proposal.convex_change, |step| step.predicted);
        let gap =
            proposal.residual + self.penalty * linear.total() - dot(&self.consensus.prices, &linear.rows);
        let solved = self.consensus.has_begun() && gap <= GAP * predicted.max(tolerance);
        if !solved && !self.consensus.is_exhausted() {
            self.consensus.update_bounds(&proposal, &from.rows, &from.groups, self.penalty)?;
            return Ok(Next::Iterate);
        }
        self.trust.measure(proposal.lengths);
        if aimed.is_some() {
            return Ok(Next::Evaluate);
        }
        self.prices.clone_from(&self.consensus.prices);
        self.step = Some(Step { predicted, expected: predicted, relief, corrections: 0 });
        if predicted > WORTHWHILE * tolerance {
            self.correction = Some(Correction { solved: proposal, aimed: None });
            return Ok(Next::Evaluate);
        }
        if !solved {
            self.trust.narrow();
        }
        // An unsolved subproblem proves nothing about stationarity.
        self.close(excess, solved || self.trust.has_collapsed());
        Ok(Next::Verdict { accepted: false })
    }

    /// Judges a step from `before`. At its end, unless the grid is unstable there, the cost has a `fall`, the
    /// `same` rows have other values, and the total excess over all rows is `after`.
    pub fn judge_bounds(&mut self, before: &Excess, trial: Option<(f64, &Excess, f64)>) -> Result<Next> {
        let Step { predicted, relief, .. } = self.step.unwrap_or_default();
        let gain =
            trial.map_or(-predicted, |(fall, _, after)| fall + self.penalty * (before.total() - after));
        if let (Some((_, same, _)), Some(Correction { solved, aimed: aimed @ None })) =
            (trial, &mut self.correction)
        {
            let lost = relief - self.penalty * (before.total() - same.total());
            if gain < POOR * predicted && gain + lost > POOR * predicted {
                // The second-order correction: aim the linear rows off by what their curvature added.
                let from = aimed.insert(same.plus(-1.0, &solved.moved));
                self.consensus.restart();
                self.consensus.update_bounds(solved, &from.rows, &from.groups, self.penalty)?;
                return Ok(Next::Iterate);
            }
        }
        self.gains.push(gain.max(0.0));
        self.trust.follow(gain / predicted);
        self.trust.shaping_radius = self.trust.radius;
        let slight = predicted < self.tolerance() * self.scale(before);
        self.close(before, slight || gain <= 0.0 && self.trust.has_collapsed());
        Ok(Next::Verdict { accepted: gain > 0.0 })
    }

    /// Ends an iteration, which was `quiet` if it had next to nothing to gain.
    fn close(&mut self, excess: &Excess, quiet: bool) {
        // An exact penalty must exceed each group's prices, and far above them it only refuses good steps.
        let dearest = excess.by_group(&self.prices, |a, b| a + b).into_iter().fold(0.0, f64::max);
        let least = self.penalty * if quiet && !excess.is_met() { 4.0 } else { 0.5 };
        self.penalty = (2.0 * dearest).max(least).clamp(LEAST_PENALTY * self.size, MOST_PENALTY * self.size);
        self.quiet = if quiet { self.quiet + 1 } else { 0 };
        self.iterations += 1;
        (self.step, self.correction) = (None, None);
    }
}
