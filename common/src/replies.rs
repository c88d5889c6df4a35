//! The layout of the terms that answer each order of `solver.proto`.
//!
//! A site writes one of these with its own numbers; the coordinator reads it as the sum over sites.

use gridshape_proto::v1::{Iterate, task::Order};
use serde::{Deserialize, Serialize};

/// Steps enter a sum at this power, so that its root stands in for their maximum.
pub const STEP_POWER: i32 = 16;
/// They are first multiplied by this, so that a step of 1% of its bound does not vanish in fixed point.
pub const STEP_SCALE: f64 = 8.0;

/// A site discloses its headroom once a peak uses this share of what the margin leaves of it.
pub const NEAR_HEADROOM: f64 = 0.7;
/// The most rows of a grid code in one subproblem.
pub const MOST_ROWS: usize = 256;

/// How many terms answer `order`, where a standing has `rows` rows.
pub fn term_count(order: &Order, rows: usize) -> usize {
    let proposal = |iterate: &Iterate| {
        let rows = iterate.prices.len();
        5 + 3 * rows + if iterate.stiffness > 0.0 { rows * (rows + 1) / 2 } else { 0 }
    };
    match order {
        Order::Begin(_) | Order::Shift(_) | Order::Evaluate(_) => 2 + rows,
        Order::Gauge(_) => 0,
        Order::Offer(_) | Order::Strain(_) => 1,
        Order::Convexify(convexify) => convexify.first.as_ref().map_or(0, proposal),
        Order::Iterate(iterate) => proposal(iterate),
        Order::Reach(_) => 7,
    }
}

/// Where a site stands.
#[derive(Clone, Debug, PartialEq)]
pub struct Standing {
    /// 1 if its limits leave it no settings at all.
    pub crossed: f64,
    /// Its prices times its settings, plus its frozen model in a sealed run.
    pub own_cost: f64,
    /// Its term in the coupled rows.
    pub rows: Vec<f64>,
}

impl Standing {
    /// The terms, in order.
    pub fn into_terms(self) -> Vec<f64> {
        [vec![self.crossed, self.own_cost], self.rows].concat()
    }

    /// Reads [`term_count`] terms.
    pub fn from_terms(terms: &[f64]) -> Self {
        Self { crossed: terms[0], own_cost: terms[1], rows: terms[2..].to_vec() }
    }
}

/// A site's ADMM step `s`, with `A` the Jacobian of its rows, `M` its metric and `ξ` its target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proposal {
    /// The change of its convex model, which includes the curvature of its rows.
    pub convex_change: f64,
    /// The change of its model of the cost alone.
    pub cost_change: f64,
    /// `(s − ξ)ᵀM(s − ξ)`, which vanishes at the subproblem's solution.
    pub residual: f64,
    /// The steps over their trust bounds, times [`STEP_SCALE`], to [`STEP_POWER`]: inertia and damping, then gain and time.
    pub lengths: [f64; 2],
    /// `A s`.
    pub moved: Vec<f64>,
    /// `A` times the over-relaxed step.
    pub relaxed: Vec<f64>,
    /// Its true rows after the step.
    pub rows: Vec<f64>,
    /// The upper triangle of `A M⁻¹ Aᵀ` by columns; empty if the metric was kept.
    pub coupling: Vec<f64>,
}

impl Proposal {
    /// The terms, in order.
    pub fn into_terms(self) -> Vec<f64> {
        let scalars =
            vec![self.convex_change, self.cost_change, self.residual, self.lengths[0], self.lengths[1]];
        [scalars, self.moved, self.relaxed, self.rows, self.coupling].concat()
    }

    /// Reads [`term_count`] terms.
    pub fn from_terms(terms: &[f64], rows: usize) -> Self {
        let vector = |k: usize| terms[5 + k * rows..][..rows].to_vec();
        Self {
            convex_change: terms[0],
            cost_change: terms[1],
            residual: terms[2],
            lengths: [terms[3], terms[4]],
            moved: vector(0),
            relaxed: vector(1),
            rows: vector(2),
            coupling: terms[5 + 3 * rows..].to_vec(),
        }
    }
}

/// What a site's limits let it give, each `[least, most]`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reach {
    /// Of inertia.
    pub inertia: [f64; 2],
    /// Of damping.
    pub damping: [f64; 2],
    /// Of shaping gain.
    pub shaping_gain: [f64; 2],
    /// Its least damping less shaping gain, in units of damping.
    pub net_damping: f64,
}

impl Reach {
    /// No end is reported above this many shares: so distant a limit is as good as none.
    pub const OPEN: f64 = 1e9;

    /// The terms, in order.
    pub fn into_terms(self) -> Vec<f64> {
        [&self.inertia[..], &self.damping, &self.shaping_gain, &[self.net_damping]].concat()
    }

    /// Reads [`term_count`] terms.
    pub fn from_terms(terms: &[f64]) -> Self {
        let pair = |k: usize| [terms[k], terms[k + 1]];
        Self { inertia: pair(0), damping: pair(2), shaping_gain: pair(4), net_damping: terms[6] }
    }
}
