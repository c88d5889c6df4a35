//! A site's convexified subproblem, and its side of ADMM.
//!
//! With `A` the Jacobian of its rows, `ν` their prices, `M` its metric and `α` the relaxation:
//!
//! ```text
//! ξ = ŝ − M⁻¹Aᵀ(ν − ν_before)
//! s = argmin  linear·s + ½ sᵀHs + ν·A s + ½‖s − ξ‖²_M     over its limits and trust region
//! ŝ = s + (α − 1) M'⁻¹ M (s − ξ)                          with M' the renewed metric
//! ```
//!
//! `M` is `H`, stiffened along the limits that hold `s`. With `α = 2` that makes each round a Newton step
//! on the prices, exact once the same limits hold twice running.

use gridshape_common::replies::{Proposal, STEP_POWER, STEP_SCALE};
use gridshape_common::{Error, Result, Scaling, Settings};
use gridshape_proto::v1 as pb;
use nalgebra::{DVectorView, Matrix4, Matrix4xX, Vector4};
use serde::{Deserialize, Serialize};

use super::cost::CostModel;
use super::energy::Tangent;
use super::qp::{Active, Hold, Room};
use super::region::{DAMPING, GAIN, TIME, size};
use super::{Facts, stored};

/// The least curvature of the convex model, against a site's cost of about 1 and steps of its settings' size.
const LEAST_CURVATURE: f64 = 1e-3;
/// The same with no cost: the damping of a Levenberg–Marquardt step on the mismatch.
const SHAPING_CURVATURE: f64 = 0.3;
/// With the stiffest metric, a price changes by a few times the force on a limit in one round. Less would
/// creep, and much more would throw every site to its other bound with a still larger force.
const FORCE_SHARE: f64 = 0.03;
const LEAST_FORCE: f64 = 1e-3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subproblem {
    /// `Aᵀ`.
    #[serde(with = "stored")]
    jacobian: Matrix4xX<f64>,
    #[serde(with = "stored")]
    linear: Vector4<f64>,
    /// The curvature of the cost model alone.
    #[serde(with = "stored")]
    curvature: Matrix4<f64>,
    /// `H`: that of the cost and of the priced rows, made positive definite.
    #[serde(with = "stored")]
    hessian: Matrix4<f64>,
    /// The trust region's half-widths.
    #[serde(with = "stored")]
    trust: Vector4<f64>,
    room: Room,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    energy: Option<Tangent>,
    active: Active,
    #[serde(with = "stored")]
    metric: Matrix4<f64>,
    #[serde(with = "stored")]
    inverse_metric: Matrix4<f64>,
    #[serde(with = "stored")]
    step: Vector4<f64>,
    /// `ŝ`.
    #[serde(with = "stored")]
    relaxed: Vector4<f64>,
    /// `Aᵀν` of the last round.
    #[serde(with = "stored")]
    pull: Vector4<f64>,
}

impl Subproblem {
    pub fn new(
        facts: &Facts,
        u: Vector4<f64>,
        cost: &CostModel,
        active: Active,
        order: &pb::Convexify,
        first: &pb::Iterate,
    ) -> Self {
        // The curvature of a grid code's rows is learned with that of the cost.
        let (jacobian, bending) = match facts.code {
            Some(_) => (given(&facts.scaling, &order.slopes), Matrix4::zeros()),
            None => linearise(&facts.scaling, u, &first.prices),
        };
        let (linear, curvature, floor) = if order.shaping_only {
            (Vector4::zeros(), Matrix4::zeros(), SHAPING_CURVATURE)
        } else {
            (cost.gradient_at(u) + facts.whole_price(), cost.curvature_at(u), LEAST_CURVATURE)
        };
        let (radius, shaping_radius) = (order.radius, order.shaping_radius);
        let trust = size(u).component_mul(&Vector4::new(radius, radius, shaping_radius, shaping_radius));
        let region = &facts.region;
        let room = Room {
            low: (region.low - u).sup(&-trust).inf(&Vector4::zeros()).into(),
            high: (region.high - u).inf(&trust).sup(&Vector4::zeros()).into(),
            ratio: region.ratio,
            spare: (u[DAMPING] - region.ratio * u[GAIN] - region.net).max(0.0),
        };
        let mut subproblem = Self {
            pull: &jacobian * DVectorView::from(&first.prices[..]),
            jacobian,
            linear,
            curvature,
            hessian: convexified(curvature + bending, size(u), floor),
            trust,
            room,
            energy: region.energy.map(|energy| energy.tangent(u)),
            active,
            metric: Matrix4::identity(),
            inverse_metric: Matrix4::identity(),
            step: Vector4::zeros(),
            relaxed: Vector4::zeros(),
        };
        subproblem.renew_metric(first.stiffness);
        subproblem
    }

    pub fn step(&self) -> Vector4<f64> {
        self.step
    }

    pub fn rows(&self) -> usize {
        self.jacobian.ncols()
    }

    /// The multiplier of the limit of energy in the last step.
    pub fn energy_worth(&self) -> f64 {
        self.energy.as_ref().map_or(0.0, |tangent| tangent.worth)
    }

    /// The active set without the trust region's bounds, which move with the settings.
    pub fn active_limits(&self) -> Active {
        let is_limit = |k: usize| self.step[k].abs() < self.trust[k];
        let holds = std::array::from_fn(|k| if is_limit(k) { self.active.holds[k] } else { Hold::Free });
        Active { holds, ..self.active }
    }

    /// One ADMM step from the accepted settings `u`.
    pub fn iterate(&mut self, facts: &Facts, u: Vector4<f64>, order: &pb::Iterate) -> Result<Proposal> {
        let pull = &self.jacobian * DVectorView::from(&order.prices[..]);
        let target = self.relaxed - self.inverse_metric * (pull - self.pull);
        let slope = self.linear + pull - self.metric * target;
        let curvature = self.hessian + self.metric;
        let solved = match &mut self.energy {
            Some(tangent) => tangent.minimise(&self.room, &curvature, &slope, self.active),
            None => self.room.minimise(&curvature, &slope, self.active),
        };
        (self.step, self.active) = solved.ok_or_else(|| {
            Error::failure("the site's subproblem could not be solved")
                .remedy("check that its limits and prices are in per unit of the study's base")
        })?;
        self.pull = pull;
        let force = self.metric * (self.step - target);
        let residual = force.dot(&(self.step - target));
        let coupling = if order.stiffness > 0.0 {
            self.renew_metric(order.stiffness);
            self.coupling()
        } else {
            Vec::new()
        };
        self.relaxed = self.step + self.inverse_metric * force * (order.relaxation - 1.0);

        let change = |curvature: Matrix4<f64>| self.step.dot(&(self.linear + curvature * self.step / 2.0));
        let moved = |step: &Vector4<f64>| -> Vec<f64> { self.jacobian.tr_mul(step).data.into() };
        let lengths = self.step.component_div(&self.trust).map(|x| (STEP_SCALE * x).powi(STEP_POWER));
        Ok(Proposal {
            convex_change: change(self.hessian),
            cost_change: change(self.curvature),
            residual,
            lengths: [lengths[0] + lengths[1], lengths[2] + lengths[3]],
            moved: moved(&self.step),
            relaxed: moved(&self.relaxed),
            rows: match facts.code {
                Some(_) => moved(&self.step),
                None => facts.scaling.rows(facts.region.clip(u + self.step).into()),
            },
            coupling,
        })
    }

    /// Soft along free directions, `stiffness` times stiffer along the limits that hold the step.
    fn renew_metric(&mut self, stiffness: f64) {
        let slope = self.linear + self.pull + self.hessian * self.step;
        let forces = slope.abs().map(|x| (x * FORCE_SHARE).max(LEAST_FORCE));
        // Where the model is flat, the force on a limit and the trust region set the scale.
        let scale = self.hessian.diagonal().sup(&forces.component_div(&self.trust));
        let held = |k: usize| self.active.holds[k] != Hold::Free || self.room.low[k] == self.room.high[k];
        let extra = Vector4::from_fn(|k, _| scale[k] * if held(k) { stiffness } else { 0.0 });
        self.metric = self.hessian + Matrix4::from_diagonal(&extra);
        if self.active.net {
            let normal = self.room.normal();
            self.metric += normal * normal.transpose() * (stiffness * scale[DAMPING]);
        }
        if let Some(Tangent { normal, .. }) = self.energy.as_ref().filter(|tangent| tangent.worth > 0.0) {
            self.metric += normal * normal.transpose() * (stiffness * scale[DAMPING]);
        }
        let diagonal = Matrix4::from_diagonal(&self.metric.diagonal().map(f64::recip));
        self.inverse_metric = self.metric.cholesky().map_or(diagonal, |factor| factor.inverse());
    }

    /// The upper triangle of `A M⁻¹ Aᵀ`, by columns.
    fn coupling(&self) -> Vec<f64> {
        let rows = self.jacobian.as_slice().as_chunks::<4>().0;
        let mut triangle = Vec::with_capacity(rows.len() * (rows.len() + 1) / 2);
        for (j, row) in rows.iter().enumerate() {
            let response = self.inverse_metric * Vector4::from(*row);
            triangle.extend(rows[..=j].iter().map(|other| response.dot(&Vector4::from(*other))));
        }
        triangle
    }
}

/// The transposed Jacobian of a grid code's rows, from their unscaled `slopes`.
fn given(scaling: &Scaling, slopes: &[pb::Settings]) -> Matrix4xX<f64> {
    Matrix4xX::from_fn(slopes.len(), |k, row| Settings::from(slopes[row]).to_array()[k] * scaling.unit()[k])
}

/// The transposed Jacobian of the rows at `u`, and their Hessians weighed by `prices`.
fn linearise(scaling: &Scaling, u: Vector4<f64>, prices: &[f64]) -> (Matrix4xX<f64>, Matrix4<f64>) {
    let mut jacobian = Matrix4xX::zeros(scaling.row_count());
    let mut bending = Matrix4::zeros();
    for k in 0..Scaling::TOTALS {
        jacobian[(k, k)] = 1.0;
    }
    for (row, [shape, slope, bend]) in (Scaling::TOTALS..).zip(scaling.shapes(u[TIME])) {
        jacobian[(GAIN, row)] = shape;
        jacobian[(TIME, row)] = u[GAIN] * slope;
        bending[(GAIN, TIME)] += prices[row] * slope;
        bending[(TIME, TIME)] += prices[row] * u[GAIN] * bend;
    }
    bending[(TIME, GAIN)] = bending[(GAIN, TIME)];
    (jacobian, bending)
}

/// `hessian` with each eigenvalue replaced by its magnitude, or by `floor`, in the settings' own `size`.
fn convexified(hessian: Matrix4<f64>, size: Vector4<f64>, floor: f64) -> Matrix4<f64> {
    const MOST_SWEEPS: usize = 200;
    let sizes = size * size.transpose();
    let relative = hessian.component_mul(&sizes);
    let convex = match relative.try_symmetric_eigen(f64::EPSILON, MOST_SWEEPS) {
        Some(mut eigen) => {
            let floor = floor.max(1e-9 * eigen.eigenvalues.amax());
            eigen.eigenvalues.apply(|value| *value = value.abs().max(floor));
            eigen.recompose()
        }
        None => Matrix4::identity() * relative.norm().max(floor),
    };
    (convex + convex.transpose()).component_div(&sizes) / 2.0
}
