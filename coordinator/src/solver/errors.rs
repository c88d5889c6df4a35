//! How far the sites' summed rows are from their goal.

use gridshape_common::Scaling;
use serde::{Deserialize, Serialize};

/// The coupled rows less their goal: three totals that must be zero, then the shaping error.
/// A detailed study has none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Errors(pub Vec<f64>);

impl Errors {
    pub fn totals(&self) -> &[f64] {
        &self.0[..Scaling::TOTALS]
    }

    pub fn mismatch(&self) -> f64 {
        norm(self.0.get(Scaling::TOTALS..).unwrap_or_default())
    }

    /// These errors plus `factor` times `change`.
    pub fn plus(&self, factor: f64, change: &[f64]) -> Self {
        Self(self.0.iter().zip(change).map(|(error, change)| error + factor * change).collect())
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // An empty `sum` is −0, which would show in a result.
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}
