//! A site's model of its part of the Gramian cost: a quadratic, or in a sealed run a weighted sum of `terms`.

mod terms;

use gridshape_common::{Result, Scaling};
use gridshape_proto::v1 as pb;
use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use super::{Site, finite, require, stored};

/// The guess before any learning, against a site's cost of about 1 and settings of about 1.
const FIRST_CURVATURE: f64 = 0.15;
/// A site that moved less than this share of the longest step saw mostly the others' effect.
const TELLING_STEP: f64 = 0.1;

/// `gradient·y + ½ yᵀ curvature y`, with `y` the scaled settings less `centre`, unless it has `weights`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CostModel {
    /// A frozen model is the cost of a sealed run. Any other is learned, and follows the accepted settings.
    frozen: bool,
    #[serde(with = "stored")]
    centre: Vector4<f64>,
    #[serde(with = "stored")]
    gradient: Vector4<f64>,
    #[serde(with = "stored")]
    curvature: Matrix4<f64>,
    /// Those of the terms, which then stand in place of the quadratic. A first-release coordinator sends none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    weights: Vec<f64>,
}

impl Site {
    /// Each term of a sealed run's cost model at settings of `shares`: its value, then its four slopes.
    #[doc(hidden)]
    pub fn cost_terms(shares: [f64; 4]) -> Vec<[f64; 5]> {
        terms::each(shares)
    }
}

impl CostModel {
    /// A model that has yet to see a gradient.
    pub fn unlearned(centre: Vector4<f64>) -> Self {
        let curvature = Matrix4::identity() * FIRST_CURVATURE;
        Self { frozen: false, centre, gradient: Vector4::zeros(), curvature, weights: Vec::new() }
    }

    /// The model that a sealed coordinator sent.
    pub fn frozen(model: &pb::CostModel, scaling: &Scaling) -> Result<Self> {
        let whole = model.curvature.len() == 16 && model.curvature.iter().all(|x| x.is_finite());
        require(whole, "a curvature that is not 16 finite numbers")?;
        let counted = [0, terms::TERMS.len()].contains(&model.weights.len());
        require(counted && model.weights.iter().all(|x| x.is_finite()), "weights that do not fit the terms")?;
        let reference = finite(model.reference)?;
        let possible = reference.to_array().iter().all(|&x| x >= 0.0) && reference.shaping_time > 0.0;
        require(possible || model.weights.is_empty(), "a reference that no inverter can take")?;
        let unit = Vector4::from(scaling.unit());
        let curvature = Matrix4::from_row_slice(&model.curvature).component_mul(&(unit * unit.transpose()));
        Ok(Self {
            frozen: true,
            centre: scaling.scale(reference).into(),
            gradient: scaling.scale_slope(finite(model.gradient)?).into(),
            curvature: (curvature + curvature.transpose()) * (scaling.weight() / 2.0),
            weights: model.weights.iter().map(|weight| weight * scaling.weight()).collect(),
        })
    }

    /// What the site adds to the cost that the coordinator can compute itself.
    pub fn own_value(&self, u: Vector4<f64>) -> f64 {
        if !self.weights.is_empty() {
            return terms::value(&self.weights, u.into()) - terms::value(&self.weights, self.centre.into());
        }
        let y = u - self.centre;
        if self.frozen { y.dot(&(self.gradient + self.curvature * y / 2.0)) } else { 0.0 }
    }

    pub fn gradient_at(&self, u: Vector4<f64>) -> Vector4<f64> {
        self.expansion(u).map_or(self.gradient + self.curvature * (u - self.centre), |at| at.slope.into())
    }

    pub fn curvature_at(&self, u: Vector4<f64>) -> Matrix4<f64> {
        self.expansion(u).map_or(self.curvature(), |at| at.bend.into())
    }

    fn expansion(&self, u: Vector4<f64>) -> Option<terms::Expansion> {
        (!self.weights.is_empty()).then(|| terms::expand(&self.weights, u.into()))
    }

    pub fn curvature(&self) -> Matrix4<f64> {
        self.curvature
    }

    /// Powell's symmetric update from the true `gradient` after `step`, in the norm of the settings' `size`.
    pub fn learn(
        &mut self,
        step: Vector4<f64>,
        gradient: Vector4<f64>,
        size: Vector4<f64>,
        longest_step: f64,
    ) {
        let relative = step.component_div(&size);
        if self.frozen || relative.norm() <= (TELLING_STEP * longest_step).max(1e-9) {
            return;
        }
        let error = gradient - self.gradient_at(self.centre + step);
        let v = relative.component_div(&size) / relative.norm_squared();
        let update = error * v.transpose() + v * error.transpose() - error.dot(&step) * v * v.transpose();
        self.curvature += update;
    }

    /// Takes the true `gradient` at newly accepted settings.
    pub fn recentre(&mut self, centre: Vector4<f64>, gradient: Vector4<f64>) {
        if !self.frozen {
            (self.centre, self.gradient) = (centre, gradient);
        }
    }
}
