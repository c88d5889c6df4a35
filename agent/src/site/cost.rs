//! A site's quadratic model of its part of the Gramian cost.

use gridshape_common::{Result, Scaling};
use gridshape_proto::v1 as pb;
use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use super::{finite, require, stored};

/// The guess before any learning, against a site's cost of about 1 and settings of about 1.
const FIRST_CURVATURE: f64 = 0.15;
/// A site that moved less than this share of the longest step saw mostly the others' effect.
const TELLING_STEP: f64 = 0.1;

/// `gradient·y + ½ yᵀ curvature y`, with `y` the scaled settings less `centre`.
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
}

impl CostModel {
    /// A model that has yet to see a gradient.
    pub fn unlearned(centre: Vector4<f64>) -> Self {
        let curvature = Matrix4::identity() * FIRST_CURVATURE;
        Self { frozen: false, centre, gradient: Vector4::zeros(), curvature }
    }

    /// The model that a sealed coordinator sent.
    pub fn frozen(model: &pb::CostModel, scaling: &Scaling) -> Result<Self> {
        let whole = model.curvature.len() == 16 && model.curvature.iter().all(|x| x.is_finite());
        require(whole, "a curvature that is not 16 finite numbers")?;
        let unit = Vector4::from(scaling.unit());
        let curvature = Matrix4::from_row_slice(&model.curvature).component_mul(&(unit * unit.transpose()));
        Ok(Self {
            frozen: true,
            centre: scaling.scale(finite(model.reference)?).into(),
            gradient: scaling.scale_slope(finite(model.gradient)?).into(),
            curvature: (curvature + curvature.transpose()) * (scaling.weight() / 2.0),
        })
    }

    /// What the site adds to the cost that the coordinator can compute itself.
    pub fn own_value(&self, u: Vector4<f64>) -> f64 {
        let y = u - self.centre;
        if self.frozen { y.dot(&(self.gradient + self.curvature * y / 2.0)) } else { 0.0 }
    }

    pub fn gradient_at(&self, u: Vector4<f64>) -> Vector4<f64> {
        self.gradient + self.curvature * (u - self.centre)
    }

    #[allow(dead_code)]
    pub fn curvature_at(&self, _u: Vector4<f64>) -> Matrix4<f64> {
        self.curvature()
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
