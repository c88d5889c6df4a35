//! Successive convexification: trust-region steps on an exact penalty of the shaping ball.
//!
//! One iteration solves the convexified problem by ADMM, corrects the step for the curvature of the
//! shaping rows, and only then pays for a Gramian evaluation. Every reply carries the true rows after
//! the step, so a step that the rows spoil is refused without one.

use gridshape_common::replies::{Proposal, STEP_POWER, STEP_SCALE};
use gridshape_common::{Result, Scaling, tune};
use gridshape_proto::v1::{self as pb, task::Order};
use serde::{Deserialize, Serialize};

use super::consensus::Consensus;

/// What a descent lowers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aim {
    /// The shaping mismatch alone, until it is inside the ball. It needs no Gramians.
    Shaping,
    /// The cost, inside the ball.
    Cost,
}

/// The coupled rows less their goal: three totals that must be zero, then the shaping error.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Errors(pub Vec<f64>);

impl Errors {
    pub fn totals(&self) -> &[f64] {
        &self.0[..Scaling::TOTALS]
    }

    pub fn shaping(&self) -> &[f64] {
        &self.0[Scaling::TOTALS..]
    }

    pub fn mismatch(&self) -> f64 {
        norm(self.shaping())
    }

    /// These errors plus `factor` times `change`.
    pub fn plus(&self, factor: f64, change: &[f64]) -> Self {
        Self(self.0.iter().zip(change).map(|(error, change)| error + factor * change).collect())
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() + 0.0
}

fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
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

/// The convexified problem's solution, while its step is being corrected.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Solution {
    /// The fall in merit that it predicts.
    predicted: f64,
    /// The corrections so far.
    corrections: u32,
}

/// A step that is ready for its verdict.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Step {
    /// The fall in merit by the convex model.
    predicted: f64,
    /// The same by the sites' cost models and the true rows.
    expected: f64,
    /// The fall in the charge for the constraints alone.
    relief: f64,
    /// The longest steps relative to the settings' sizes: of inertia and damping, and of gain and time.
    lengths: [f64; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Descent {
    aim: Aim,
    /// The number of sites, and so the scale of the cost.
    size: f64,
    /// The radius of the shaping ball.
    ball: f64,
    radius: f64,
    shaping_radius: f64,
    /// The exact penalty on mismatch beyond the ball.
    penalty: f64,
    /// The prices of the last convexified problem's solution.
    prices: Vec<f64>,
    consensus: Consensus,
    solution: Option<Solution>,
    step: Step,
    /// How many iterations running have predicted next to nothing.
    quiet: u32,
    iterations: u32,
}

impl Descent {
    pub fn new(aim: Aim, size: f64, ball: f64, rows: usize) -> Self {
        let (radius, prices) = (tune!("R0", 0.2), vec![0.0; rows]);
        Self {
            aim,
            size,
            ball,
            radius,
            shaping_radius: radius,
            penalty: 0.0,
            consensus: Consensus::new(prices.clone()),
            prices,
            solution: None,
            step: Step::default(),
            quiet: 0,
            iterations: 0,
        }
    }

    pub fn aim(&self) -> Aim {
        self.aim
    }

    pub fn radius(&self) -> f64 {
        self.radius
    }

    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    pub fn longest_step(&self) -> f64 {
        self.step.lengths[0].max(self.step.lengths[1])
    }

    /// Whether no step promises a gain any more.
    pub fn is_stationary(&self) -> bool {
        self.quiet >= tune!("QUIET", 2.0) as u32
    }

    pub fn is_exhausted(&self) -> bool {
        self.iterations >= 400
    }

    pub fn order(&self) -> Order {
        let iterate = self.consensus.order();
        if self.consensus.updates > 0 {
            return Order::Iterate(iterate);
        }
        Order::Convexify(pb::Convexify {
            radius: self.radius,
            shaping_radius: self.shaping_radius,
            shaping_only: self.aim == Aim::Shaping,
            first: Some(iterate),
        })
    }

    /// The least fall in merit that counts.
    fn tolerance(&self) -> f64 {
        self.size * if self.aim == Aim::Cost { tune!("TOL", 1e-5) } else { tune!("STOL", 1e-4) }
    }

    /// Takes in an ADMM round at a point with `errors`; `trial` are the true errors after the proposed step.
    pub fn absorb(&mut self, errors: &Errors, proposal: &Proposal, trial: &Errors) -> Result<Next> {
        // The whole cost, or the whole merit of a shaping descent, is the most that meeting the ball is worth.
        let cap =
            self.size / if self.aim == Aim::Cost { self.ball } else { errors.mismatch().max(self.ball) };
        let mut solution = match self.solution.take() {
            Some(solution) => solution,
            None => match self.solved(errors, proposal, cap) {
                Some(predicted) => Solution { predicted, corrections: 0 },
                None => {
                    self.consensus.update(proposal, &errors.0, self.ball, cap)?;
                    return Ok(Next::Iterate);
                }
            },
        };
        let relief = self.charge(errors) - self.charge(trial);
        let (predicted, expected) = (solution.predicted, relief - proposal.cost_change);
        let good = expected >= tune!("GOOD", 0.6) * predicted;
        if tune!("TRACE", 0.0) > 0.0 {
            eprintln!(
                "   {:?} k={} c={} pred={predicted:.3e} exp={expected:.3e} mis={:.3e} pen={:.2e} r={:.3} rs={:.3} tot={:.1e}",
                self.aim,
                self.consensus.updates,
                solution.corrections,
                trial.mismatch(),
                self.penalty,
                self.radius,
                self.shaping_radius,
                norm(trial.totals())
            );
        }
        let hopeless = solution.corrections >= 1
            && expected < -tune!("HOPE", 10.0) * predicted
            && expected < self.step.expected;
        let length = |sum: f64, radius: f64| {
            radius * (sum.max(0.0).powf(1.0 / f64::from(STEP_POWER)) / STEP_SCALE).min(1.0)
        };
        let lengths =
            [length(proposal.lengths[0], self.radius), length(proposal.lengths[1], self.shaping_radius)];
        self.step = Step { predicted, expected, relief, lengths };
        if !good
            && !hopeless
            && predicted > self.tolerance()
            && solution.corrections < tune!("NC", 5.0) as u32
        {
            // The second-order correction: aim the linear rows off by what their curvature adds.
            let offset = trial.plus(-1.0, &proposal.moved);
            self.consensus.update(proposal, &offset.0, self.ball, self.penalty)?;
            solution.corrections += 1;
            self.solution = Some(solution);
            return Ok(Next::Iterate);
        }
        Ok(self.screen(solution.corrections))
    }

    /// The predicted fall in merit, once the duality gap is small beside it.
    fn solved(&mut self, errors: &Errors, proposal: &Proposal, cap: f64) -> Option<f64> {
        let before = self.penalty;
        self.prices.clone_from(&self.consensus.prices);
        let worth = norm(&self.prices[Scaling::TOTALS..]);
        self.penalty = match self.aim {
            Aim::Shaping => cap.max(worth),
            Aim::Cost => {
                (tune!("PM", 2.0) * worth).max(before * tune!("PD", 0.5)).clamp(tune!("PF", 1e-3) * cap, cap)
            }
        };
        let linear = errors.plus(1.0, &proposal.moved);
        let predicted = self.charge(errors) - self.charge(&linear) - proposal.convex_change;
        let gap =
            proposal.residual + self.charge(&linear) - (dot(&self.prices, &linear.0) - self.ball * worth);
        if tune!("TRACE", 0.0) > 1.0 {
            eprintln!(
                "      k={} pred={predicted:.3e} gap={gap:.3e} res={:.3e} worth={worth:.3e} tot={:.1e}",
                self.consensus.updates,
                proposal.residual,
                norm(linear.totals())
            );
        }
        let close = gap <= tune!("GAP", 0.1) * predicted.max(self.tolerance());
        if self.consensus.updates > 0 && close || self.consensus.updates >= tune!("KMAX", 60.0) as u32 {
            return Some(if close { predicted } else { predicted.max(2.0 * self.tolerance()) });
        }
        self.penalty = before;
        None
    }

    /// What `errors` add to the merit: the totals at their prices, and the penalty beyond the ball.
    fn charge(&self, errors: &Errors) -> f64 {
        let totals = errors.totals();
        dot(&self.prices, totals)
            + tune!("CT", 10.0) * dot(totals, totals) / self.size
            + self.penalty * (errors.mismatch() - self.ball).max(0.0)
    }

    /// Sets the shaping radius by how well the rows were predicted, and refuses a step that they spoil.
    fn screen(&mut self, corrections: u32) -> Next {
        let Step { predicted, expected, lengths, .. } = self.step;
        let worthwhile = expected > tune!("WORTH", 0.2) * predicted.max(0.0)
            && expected > tune!("SKIP", 0.1) * self.tolerance();
        if expected < tune!("GOOD", 0.6) * predicted {
            self.shaping_radius = shrunk(self.shaping_radius, lengths[1]);
            if self.consensus.updates >= tune!("KMAX", 60.0) as u32 {
                self.radius = shrunk(self.radius, lengths[0]);
            }
        } else if corrections <= tune!("CG", 2.0) as u32 {
            self.shaping_radius = grown(self.shaping_radius, lengths[1]);
        }
        match self.aim {
            Aim::Cost if worthwhile => Next::Evaluate,
            _ => Next::Verdict { accepted: self.finish(worthwhile) },
        }
    }

    /// Judges the step by the true `fall` in cost, and sets the trust radius. Returns whether it is accepted.
    pub fn judge(&mut self, fall: f64) -> bool {
        let ratio = (fall + self.step.relief) / self.step.expected;
        if tune!("TRACE", 0.0) > 0.0 {
            eprintln!("it={} ratio={ratio:.2} len={:.3?}", self.iterations, self.step.lengths);
        }
        if ratio < tune!("RLO", 0.25) {
            self.radius = shrunk(self.radius, self.longest_step());
        } else if ratio >= tune!("RHI", 0.7) {
            self.radius = grown(self.radius, self.longest_step());
        }
        self.shaping_radius = self.shaping_radius.min(self.radius);
        self.finish(ratio > 0.0)
    }

    fn finish(&mut self, accepted: bool) -> bool {
        let stuck = !accepted && self.radius.min(self.shaping_radius) <= 1e-5;
        self.quiet = if self.step.predicted < self.tolerance() || stuck { self.quiet + 1 } else { 0 };
        self.iterations += 1;
        self.consensus = Consensus::new(self.prices.clone());
        accepted
    }
}

fn shrunk(radius: f64, length: f64) -> f64 {
    (length.clamp(radius / 8.0, radius) * tune!("SHRINK", 0.5)).max(1e-5)
}

fn grown(radius: f64, length: f64) -> f64 {
    radius.max(tune!("GROW", 2.0) * length).min(tune!("RMAX", 0.7))
}
