//! A site's state in one start.

use gridshape_common::Result;
use gridshape_common::replies::{MOST_ROWS, Proposal, Standing};
use gridshape_proto::v1 as pb;
use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use super::cost::CostModel;
use super::qp::Active;
use super::region::size;
use super::subproblem::Subproblem;
use super::{Facts, finite, malformed, require, stored};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    /// The accepted settings, scaled.
    #[serde(with = "stored")]
    accepted: Vector4<f64>,
    cost: CostModel,
    /// The limits that held the last step: the next subproblem's first guess.
    active: Active,
    /// The convexification around the accepted settings, until its step gets a verdict.
    subproblem: Option<Subproblem>,
    /// The multiplier of its limit of energy in the last subproblem.
    #[serde(default)]
    energy_worth: f64,
}

impl Search {
    pub fn begin(facts: &Facts, begin: &pb::Begin) -> Result<Self> {
        let first = facts.in_force.filter(|_| begin.in_force).unwrap_or(finite(begin.settings)?);
        let accepted = facts.region.clip(facts.scaling.scale(first).into());
        let cost = match &begin.model {
            Some(model) => CostModel::frozen(model, &facts.scaling)?,
            None => CostModel::unlearned(accepted),
        };
        Ok(Self { accepted, cost, active: Active::default(), subproblem: None, energy_worth: 0.0 })
    }

    pub fn accepted(&self) -> Vector4<f64> {
        self.accepted
    }

    /// The accepted settings plus the proposed step, if there is one.
    pub fn candidate(&self, facts: &Facts) -> Vector4<f64> {
        self.subproblem.as_ref().map_or(self.accepted, |open| facts.region.clip(self.accepted + open.step()))
    }

    pub fn standing(&self, facts: &Facts) -> Standing {
        if facts.region.is_crossed() {
            return Standing { crossed: 1.0, own_cost: 0.0, rows: vec![0.0; facts.scaling.row_count()] };
        }
        let u = self.candidate(facts);
        let own_cost = facts.price.dot(&u) + self.cost.own_value(u);
        Standing { crossed: 0.0, own_cost, rows: facts.scaling.rows(u.into()) }
    }

    /// Learns from the gradient at the candidate, and moves there if it was accepted.
    pub fn hear(&mut self, facts: &Facts, verdict: &pb::Verdict) -> Result<()> {
        let candidate = self.candidate(facts);
        if verdict.gradient.is_some() {
            let gradient = Vector4::from(facts.scaling.scale_slope(finite(verdict.gradient)?));
            let priced = match verdict.bending {
                Some(_) => gradient + Vector4::from(facts.scaling.scale_slope(finite(verdict.bending)?)),
                None => gradient,
            };
            self.cost.learn(candidate - self.accepted, priced, size(self.accepted), verdict.longest_step);
            if verdict.accepted {
                self.cost.recentre(candidate, gradient);
            }
        }
        if verdict.accepted {
            self.accepted = candidate;
        }
        self.close();
        Ok(())
    }

    fn close(&mut self) {
        if let Some(closed) = self.subproblem.take() {
            (self.active, self.energy_worth) = (closed.active_limits(), closed.energy_worth());
        }
    }

    /// Whether its settings use all its energy, and what a relative rise of that would be worth.
    pub fn strain(&self, facts: &Facts) -> (bool, f64) {
        let spent = facts.region.energy.filter(|energy| energy.is_spent(self.accepted));
        (spent.is_some(), spent.map_or(0.0, |energy| self.energy_worth * energy.limit))
    }

    pub fn offer(&self, facts: &Facts, offer: &pb::Offer) -> Result<f64> {
        require(offer.amount.is_finite(), "an amount that is not finite")?;
        if offer.keep_limits && facts.region.rests(self.accepted, offer.direction()) {
            return Ok(0.0);
        }
        let offered = facts.region.offer(self.accepted, offer.direction(), offer.amount);
        offered.ok_or_else(|| malformed("an unknown direction"))
    }

    pub fn shift(&mut self, facts: &Facts, shift: &pb::Shift) -> Result<Standing> {
        self.close();
        if let Some(offer) = &shift.offer {
            require((0.0..=1.0).contains(&shift.fraction), "a fraction outside 0 to 1")?;
            let amount = shift.fraction * self.offer(facts, offer)?;
            self.accepted =
                facts.region.shifted(self.accepted, offer.direction(), amount).unwrap_or(self.accepted);
        }
        Ok(self.standing(facts))
    }

    pub fn convexify(&mut self, facts: &Facts, order: &pb::Convexify) -> Result<Proposal> {
        let first = order.first.as_ref().ok_or_else(|| malformed("a subproblem with no first step"))?;
        require(order.slopes.len() <= MOST_ROWS, "too many rows")?;
        order.slopes.iter().try_for_each(|&slopes| finite(Some(slopes)).map(drop))?;
        check(if facts.code.is_some() { order.slopes.len() } else { facts.scaling.row_count() }, first)?;
        // A radius of 1 would let a time constant reach zero.
        require(
            [order.radius, order.shaping_radius].iter().all(|r| *r > 0.0 && *r < 1.0),
            "a bad trust radius",
        )?;
        require(first.stiffness > 0.0 && !facts.region.is_crossed(), "a subproblem that cannot be set up")?;
        self.close();
        let subproblem = Subproblem::new(facts, self.accepted, &self.cost, self.active, order, first);
        self.subproblem.insert(subproblem).iterate(facts, self.accepted, first)
    }

    pub fn iterate(&mut self, facts: &Facts, order: &pb::Iterate) -> Result<Proposal> {
        let subproblem = self.subproblem.as_mut().ok_or_else(|| malformed("prices for no subproblem"))?;
        check(subproblem.rows(), order)?;
        subproblem.iterate(facts, self.accepted, order)
    }
}

fn check(rows: usize, order: &pb::Iterate) -> Result<()> {
    let priced = order.prices.len() == rows && order.prices.iter().all(|x| x.is_finite());
    require(priced, "prices that do not fit the rows")?;
    let sound = (1.0..=2.0).contains(&order.relaxation) && (0.0..=1e12).contains(&order.stiffness);
    require(sound, "a relaxation or stiffness out of range")
}
