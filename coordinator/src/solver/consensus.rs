//! The coordinator's side of ADMM on one convexified problem.
//!
//! The first rounds are fully over-relaxed, with a stiff metric that the sites renew each time: Newton steps
//! on the prices, which usually end the matter. They can cycle, so later rounds are ordinary relaxed
//! ADMM, with a softer metric that is renewed less and less.

use gridshape_common::replies::Proposal;
use gridshape_common::{Error, Result};
use gridshape_proto::v1 as pb;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{prices, simplex};

/// Newton steps that have not ended by now are usually oscillating.
const NEWTON_ROUNDS: u32 = 6;
/// Stiff enough that a held setting hardly answers a price, yet a total that none can move has a finite one.
const NEWTON_STIFFNESS: f64 = 100.0;
/// After that: the customary over-relaxation of ADMM, and a softer metric.
const RELAXATION: f64 = 1.6;
const STIFFNESS: f64 = 20.0;
/// The metric is renewed in every one of these first rounds, and then once in each period.
const RENEWING_ROUNDS: u32 = 20;
const RENEWAL_PERIOD: u32 = 5;
/// Beyond this, a smaller trust region is the quicker way.
const MOST_ROUNDS: u32 = 60;
/// No price goes beyond this, so that an overshoot cannot overflow a sum.
const LARGEST_PRICE: f64 = 1e9;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Consensus {
    /// The price of each coupled row.
    pub prices: Vec<f64>,
    /// The packed sum of the sites' `A M⁻¹ Aᵀ`.
    coupling: Vec<f64>,
    /// The price updates so far.
    updates: u32,
}

impl Consensus {
    pub fn new(prices: Vec<f64>) -> Self {
        Self { prices, coupling: Vec::new(), updates: 0 }
    }

    pub fn has_begun(&self) -> bool {
        self.updates > 0
    }

    pub fn is_exhausted(&self) -> bool {
        self.updates >= MOST_ROUNDS
    }

    /// The next step for the sites.
    pub fn order(&self) -> pb::Iterate {
        let (relaxation, stiffness) = if self.updates < NEWTON_ROUNDS {
            (2.0, NEWTON_STIFFNESS)
        } else if self.updates < RENEWING_ROUNDS || self.updates.is_multiple_of(RENEWAL_PERIOD) {
            (RELAXATION, STIFFNESS)
        } else {
            (RELAXATION, 0.0)
        };
        pb::Iterate { prices: self.prices.clone(), relaxation, stiffness }
    }

    /// Sets the prices so that `offset` plus the sites' response has zero totals and lies in the ball.
    pub fn update(&mut self, proposal: &Proposal, offset: &[f64], ball: f64, cap: f64) -> Result<()> {
        self.reprice(proposal, offset, |wanted, coupling, _| prices::update(wanted, coupling, ball, cap))
    }

    /// Sets them so that it is nowhere positive, as far as prices that sum to `cap` in each of the `groups` can.
    pub fn update_bounds(
        &mut self,
        proposal: &Proposal,
        offset: &[f64],
        groups: &[usize],
        cap: f64,
    ) -> Result<()> {
        self.reprice(proposal, offset, |wanted, coupling, before| {
            simplex::update(wanted, coupling, groups, cap, before)
        })
    }

    /// Goes back to Newton steps, since the rows have been aimed afresh.
    pub fn restart(&mut self) {
        self.updates = 0;
    }

    fn reprice(
        &mut self,
        proposal: &Proposal,
        offset: &[f64],
        maximise: impl FnOnce(&DVector<f64>, &DMatrix<f64>, &[f64]) -> Option<DVector<f64>>,
    ) -> Result<()> {
        if !proposal.coupling.is_empty() {
            self.coupling.clone_from(&proposal.coupling);
        }
        let coupling = prices::unpack(&self.coupling, offset.len());
        let vector = DVector::from_column_slice;
        let wanted = vector(offset) + vector(&proposal.relaxed) + &coupling * vector(&self.prices);
        let prices = maximise(&wanted, &coupling, &self.prices).ok_or_else(|| {
            Error::failure("the sites' summed answers are not those of convex subproblems")
                .remedy("check that every agent runs the same release of gridshape")
        })?;
        self.prices = prices.iter().map(|price| price.clamp(-LARGEST_PRICE, LARGEST_PRICE)).collect();
        self.updates += 1;
        Ok(())
    }
}
