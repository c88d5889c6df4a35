//! Successive convexification: trust-region steps on an exact penalty of the shaping ball.
//!
//! One iteration solves the convexified problem by ADMM, corrects the step for the curvature of the
//! shaping rows, and only then pays for a Gramian evaluation. Every reply carries the true rows after
//! the step, so a step that the rows spoil is refused without one. The merit is
//!
//! ```text
//! cost + ν·totals + (c/n) ‖totals‖² + μ · max(0, mismatch − ball)
//! ```
//!
//! where the terms in `totals` value what an inexact ADMM solve leaves of their error. `bounds` has the
//! same steps for the rows of a grid code.

mod bounds;

use gridshape_common::replies::Proposal;
use gridshape_common::{Result, Scaling};
use gridshape_proto::v1::{self as pb, task::Order};
use serde::{Deserialize, Serialize};

pub use bounds::Excess;

use super::consensus::Consensus;
use super::errors::{Errors, dot, norm};
use super::trust::Trust;

/// A predicted fall of less than this share of the cost is no gain.
const COST_TOLERANCE: f64 = 5e-5;
/// The same for the mismatch, in a shaping descent.
const SHAPING_TOLERANCE: f64 = 3e-4;
/// A descent ends after this many iterations running with no gain; one could be a lull in learning.
const QUIET_ITERATIONS: u32 = 2;
/// Among many sites, a few can always still creep. So a descent also ends once its last `CREEP_WINDOW` evaluations
/// have together gained less than this share of the cost.
const CREEP: f64 = 1.5e-3;
const CREEP_WINDOW: usize = 6;
/// Until this many evaluations, a slow stretch is more likely the way off a saddle.
const CREEP_AFTER: usize = 25;
/// Several times what any case needs.
const MOST_ITERATIONS: u32 = 400;
/// ADMM stops at a duality gap of this share of the predicted fall, so its accuracy follows the outer progress.
const GAP: f64 = 0.15;
/// A step that keeps this share of the predicted fall on the true rows needs no correction.
const SOUND: f64 = 0.6;
/// One that keeps less than this share is not worth an evaluation.
const WORTHWHILE: f64 = 0.2;
/// A correction that leaves the merit this many predicted falls worse, and worsening, will not recover.
const HOPELESS: f64 = 10.0;
/// Each correction takes a round. Beyond these, a shorter step is cheaper.
const MOST_CORRECTIONS: u32 = 5;
/// The shaping radius widens only after a step that needed no more than these.
const EASY_CORRECTIONS: u32 = 2;
/// `c`: well above the curvature of a site's cost, which is about 1.
const TOTALS_PENALTY: f64 = 10.0;
/// `μ` is at least this share of the cost for each ball's width, so that a slack ball is not ignored.
const LEAST_PENALTY: f64 = 1e-3;

/// What a descent lowers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aim {
    /// The shaping mismatch alone, until it is inside the ball. It needs no Gramians.
    Shaping,
    /// The cost, inside the ball.
    Cost,
    /// The cost, within a grid code.
    Code,
}

/// What follows a reply.
pub enum Next {
    /// Another ADMM round.
    Iterate,
    /// The step is worth an evaluation of the cost.
    Evaluate,
    /// The iteration is over, with the step taken or not.
    Verdict { accepted: bool },
}

/// The step of a solved subproblem.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Step {
    /// The fall in merit by the convex model, before any correction.
    predicted: f64,
    /// The fall by the sites' cost models and the true rows.
    expected: f64,
    /// The part of that which is not the cost's.
    relief: f64,
    corrections: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Descent {
    aim: Aim,
    /// The number of sites, and so the scale of the merit.
    size: f64,
    /// The radius of the shaping ball.
    ball: f64,
    trust: Trust,
    /// `μ`.
    penalty: f64,
    /// `ν`: the prices of the last subproblem, before any correction.
    prices: Vec<f64>,
    consensus: Consensus,
    /// There once ADMM has solved this iteration's subproblem.
    step: Option<Step>,
    /// The fall in merit at each evaluation.
    gains: Vec<f64>,
    quiet: u32,
    iterations: u32,
    /// For a grid code: the subproblem's last answer, and how it was aimed off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    correction: Option<bounds::Correction>,
}

impl Descent {
    pub fn new(aim: Aim, size: f64, ball: f64, rows: usize) -> Self {
        let prices = vec![0.0; rows];
        let consensus = Consensus::new(prices.clone());
        Self {
            aim,
            size,
            ball,
            trust: Trust::new(),
            penalty: 0.0,
            prices,
            consensus,
            step: None,
            gains: Vec::new(),
            quiet: 0,
            iterations: 0,
            correction: None,
        }
    }

    pub fn aim(&self) -> Aim {
        self.aim
    }

    pub fn trust(&self) -> &Trust {
        &self.trust
    }

    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    /// Whether further steps gain next to nothing.
    pub fn is_stationary(&self) -> bool {
        let lately: f64 = self.gains.iter().rev().take(CREEP_WINDOW).sum();
        self.quiet >= QUIET_ITERATIONS || self.gains.len() >= CREEP_AFTER && lately < CREEP * self.size
    }

    pub fn is_exhausted(&self) -> bool {
        self.iterations >= MOST_ITERATIONS
    }

    pub fn order(&self) -> Order {
        let iterate = self.consensus.order();
        if self.consensus.has_begun() {
            return Order::Iterate(iterate);
        }
        Order::Convexify(pb::Convexify {
            radius: self.trust.radius,
            shaping_radius: self.trust.shaping_radius,
            shaping_only: self.aim == Aim::Shaping,
            first: Some(iterate),
            slopes: Vec::new(),
        })
    }

    /// The least fall in merit that counts.
    fn tolerance(&self) -> f64 {
        self.size * if self.aim == Aim::Shaping { SHAPING_TOLERANCE } else { COST_TOLERANCE }
    }

    /// Takes in an ADMM round at a point with `errors`; `trial` are the true errors after the proposed step.
    pub fn absorb(&mut self, errors: &Errors, proposal: &Proposal, trial: &Errors) -> Result<Next> {
        // The most that the ball can be worth: the whole cost for its width, or the whole merit of a shaping descent.
        let cap =
            self.size / if self.aim == Aim::Cost { self.ball } else { errors.mismatch().max(self.ball) };
        let Some(before) = self.step.or_else(|| self.solution(errors, proposal, cap)) else {
            self.consensus.update(proposal, &errors.0, self.ball, cap)?;
            return Ok(Next::Iterate);
        };
        let relief = self.charge(errors) - self.charge(trial);
        let step = Step { expected: relief - proposal.cost_change, relief, ..before };
        self.trust.measure(proposal.lengths);
        let hopeless =
            step.corrections > 0 && step.expected < before.expected.min(-HOPELESS * step.predicted);
        let spoilt = step.expected < SOUND * step.predicted && step.predicted > self.tolerance();
        if spoilt && !hopeless && step.corrections < MOST_CORRECTIONS {
            // The second-order correction: aim the linear rows off by what their curvature adds.
            self.consensus.update(proposal, &trial.plus(-1.0, &proposal.moved).0, self.ball, self.penalty)?;
            self.step = Some(Step { corrections: step.corrections + 1, ..step });
            return Ok(Next::Iterate);
        }
        self.step = Some(step);
        Ok(self.screen(step))
    }

    /// The subproblem's step, once the duality gap is small beside the fall that it predicts.
    fn solution(&mut self, errors: &Errors, proposal: &Proposal, cap: f64) -> Option<Step> {
        let before = self.penalty;
        let settled = std::mem::replace(&mut self.prices, self.consensus.prices.clone());
        let worth = norm(&self.prices[Scaling::TOTALS..]);
        // An exact penalty must exceed the price. It falls by halves, so that the merit changes slowly.
        self.penalty = match self.aim {
            Aim::Shaping => cap.max(worth),
            Aim::Cost | Aim::Code => (2.0 * worth).max(before / 2.0).clamp(LEAST_PENALTY * cap, cap),
        };
        let linear = errors.plus(1.0, &proposal.moved);
        let fall = |at: &Self| at.charge(errors) - at.charge(&linear) - proposal.convex_change;
        let predicted = fall(self);
        let gap =
            proposal.residual + self.charge(&linear) - (dot(&self.prices, &linear.0) - self.ball * worth);
        if self.consensus.has_begun() && gap <= GAP * predicted.max(self.tolerance()) {
            return Some(Step { predicted, ..Step::default() });
        } else if self.consensus.is_exhausted() {
            // Unsettled prices could make a step look good that the next one undoes, for ever.
            self.prices[..Scaling::TOTALS].copy_from_slice(&settled[..Scaling::TOTALS]);
            // An unsolved subproblem proves nothing about stationarity.
            return Some(Step { predicted: fall(self).max(2.0 * self.tolerance()), ..Step::default() });
        }
        (self.penalty, self.prices) = (before, settled);
        None
    }

    /// What `errors` add to the merit.
    fn charge(&self, errors: &Errors) -> f64 {
        let totals = errors.totals();
        dot(&self.prices, totals)
            + TOTALS_PENALTY * dot(totals, totals) / self.size
            + self.penalty * (errors.mismatch() - self.ball).max(0.0)
    }

    /// Sets the shaping radius by how well the rows were predicted, and refuses a step that they spoil.
    fn screen(&mut self, step: Step) -> Next {
        if step.expected >= SOUND * step.predicted {
            if step.corrections <= EASY_CORRECTIONS {
                self.trust.widen_shaping();
            }
        } else if self.consensus.is_exhausted() {
            self.trust.narrow();
        } else {
            self.trust.narrow_shaping();
        }
        let worthwhile = step.expected > WORTHWHILE * step.predicted.max(self.tolerance() / 2.0);
        if worthwhile && self.aim == Aim::Cost {
            return Next::Evaluate;
        }
        self.finish(worthwhile);
        Next::Verdict { accepted: worthwhile }
    }

    /// Judges the step by the true `fall` in cost, and sets the trust radius. Returns whether it is accepted.
    pub fn judge(&mut self, fall: f64) -> bool {
        let Step { relief, expected, .. } = self.step.unwrap_or_default();
        let ratio = (fall + relief) / expected;
        self.gains.push((fall + relief).max(0.0));
        self.trust.follow(ratio);
        self.finish(ratio > 0.0);
        ratio > 0.0
    }

    fn finish(&mut self, accepted: bool) {
        let slight = self.step.take().is_none_or(|step| step.predicted < self.tolerance());
        let stuck = !accepted && self.trust.has_collapsed();
        self.quiet = if slight || stuck { self.quiet + 1 } else { 0 };
        self.iterations += 1;
        // Prices that ADMM did not settle are a worse guess than none.
        if self.consensus.is_exhausted() {
            self.prices.fill(0.0);
        }
        self.consensus = Consensus::new(self.prices.clone());
    }
}
