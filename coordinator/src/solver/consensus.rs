//! The coordinator's side of ADMM on one convexified problem.
//!
//! The first rounds are fully over-relaxed, with a stiff metric that the sites renew each time: Newton steps
//! on the prices, which usually end the matter. They can cycle, so later rounds soften and then keep the
//! metric, which is ordinary relaxed ADMM and converges.

use gridshape_common::replies::Proposal;
use gridshape_common::{Error, Result, tune};
use gridshape_proto::v1 as pb;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::prices;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Consensus {
    /// The price of each coupled row.
    pub prices: Vec<f64>,
    /// The packed sum of the sites' `A M⁻¹ Aᵀ`.
    coupling: Vec<f64>,
    /// The price updates so far.
    pub updates: u32,
}

impl Consensus {
    pub fn new(prices: Vec<f64>) -> Self {
        Self { prices, coupling: Vec::new(), updates: 0 }
    }

    /// The next step for the sites.
    pub fn order(&self) -> pb::Iterate {
        let k = self.updates;
        let (relaxation, stiffness) = if k < tune!("K1", 8.0) as u32 {
            (tune!("A1", 2.0), tune!("S1", 100.0))
        } else if k < tune!("K2", 20.0) as u32 {
            (tune!("A2", 1.6), tune!("S2", 20.0))
        } else {
            (tune!("A2", 1.6), if k % 5 == 0 && k < 100 { tune!("S2", 20.0) } else { 0.0 })
        };
        pb::Iterate { prices: self.prices.clone(), relaxation, stiffness }
    }

    /// Sets the prices so that `offset` plus the sites' response has zero totals and lies in the ball.
    pub fn update(&mut self, proposal: &Proposal, offset: &[f64], ball: f64, cap: f64) -> Result<()> {
        if !proposal.coupling.is_empty() {
            self.coupling.clone_from(&proposal.coupling);
        }
        let coupling = prices::unpack(&self.coupling, offset.len());
        let vector = DVector::from_column_slice;
        let wanted = vector(offset) + vector(&proposal.relaxed) + &coupling * vector(&self.prices);
        let prices = prices::update(&wanted, &coupling, ball, cap).ok_or_else(|| {
            Error::failure("the sites' summed answers are not those of convex subproblems")
                .remedy("check that every agent runs the same release of gridshape")
        })?;
        self.prices = prices.data.into();
        self.updates += 1;
        Ok(())
    }
}
