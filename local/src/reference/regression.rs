//! Fits one sum of per-site functions to sampled costs and gradients, by ridge regression.
//!
//! A site's gradient bears on its own weights alone, which gives a small normal matrix `D` for each site. The
//! costs tie all sites together, and are brought in by Woodbury's identity, so the work is linear in the sites:
//!
//! ```text
//! w = w₀ + D⁻¹Fᵀ (F D⁻¹ Fᵀ + W⁻¹)⁻¹ (costs − F w₀)        F: the terms' values, W: the costs' weights
//! ```

use gridshape_agent::Site;
use gridshape_common::Scaling;
use nalgebra::{DMatrix, DVector};

use super::Sample;

/// A sample counts by this power of the reference's cost over its own: no run ends where the cost is high.
const CHEAPNESS: i32 = 3;
/// The reference counts as so many samples, since sites whose own numbers matter little end near it.
const REFERENCE: f64 = 10.0;
/// Keeps the weights determined where a setting never moves. The fit is much the same a decade to either side.
const RIDGE: f64 = 1e-2;
/// A setting's size is at least this, in shares.
const LEAST_SIZE: f64 = 0.15;

/// One site's part of the problem.
struct Block {
    /// `F`.
    values: DMatrix<f64>,
    /// `D⁻¹Fᵀ`.
    response: DMatrix<f64>,
    /// `w₀`.
    alone: DVector<f64>,
}

/// The weights of each site's terms, in units of the objective. The first of the `samples` is the reference.
pub fn fit(samples: &[Sample], scaling: &Scaling) -> Option<Vec<Vec<f64>>> {
    let (reference, sites) = (samples[0].cost.h2_squared, samples[0].settings.len());
    let mut trust: Vec<f64> =
        samples.iter().map(|sample| (reference / sample.cost.h2_squared).powi(CHEAPNESS)).collect();
    trust[0] *= REFERENCE;
    let blocks: Vec<Block> =
        (0..sites).map(|site| Block::new(samples, &trust, scaling, site)).collect::<Option<_>>()?;
    let mut left = DVector::from_fn(samples.len(), |i, _| scaling.weight() * samples[i].cost.h2_squared);
    let mut coupling = DMatrix::from_diagonal(&DVector::from_fn(samples.len(), |i, _| trust[i].recip()));
    for block in &blocks {
        left -= &block.values * &block.alone;
        coupling += &block.values * &block.response;
    }
    // The constant of the sum is free, so the pulls of the costs add up to nothing.
    let coupling = coupling.cholesky()?;
    let (pulls, even) = (coupling.solve(&left), coupling.solve(&DVector::repeat(samples.len(), 1.0)));
    let pulls = &pulls - &even * (pulls.sum() / even.sum());
    let weights = |block: &Block| {
        let weights = (&block.alone + &block.response * &pulls) / scaling.weight();
        weights.iter().all(|x| x.is_finite()).then(|| weights.data.into())
    };
    blocks.iter().map(weights).collect()
}

impl Block {
    fn new(samples: &[Sample], trust: &[f64], scaling: &Scaling, site: usize) -> Option<Self> {
        let (mut values, mut slopes, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        for (sample, trust) in samples.iter().zip(trust) {
            let u = scaling.scale(sample.settings[site]);
            let (terms, gradient) = (Site::cost_terms(u), scaling.scale_slope(sample.cost.gradient[site]));
            values.extend(terms.iter().map(|term| term[0]));
            // A slope counts by what a step of the setting's own size would change. The gain ranges up to the damping.
            for (k, size) in [u[0], u[1], u[1], u[3]].into_iter().enumerate() {
                let size = trust.sqrt() * (size + LEAST_SIZE);
                slopes.extend(terms.iter().map(|term| size * term[1 + k]));
                wanted.push(size * gradient[k]);
            }
        }
        let count = values.len() / samples.len();
        let (values, slopes) =
            (DMatrix::from_vec(count, samples.len(), values), DMatrix::from_vec(count, wanted.len(), slopes));
        let normal =
            (&slopes * slopes.transpose() + DMatrix::identity(count, count) * RIDGE).cholesky()?.inverse();
        let alone = &normal * (slopes * DVector::from_vec(wanted));
        Some(Self { response: normal * &values, values: values.transpose(), alone })
    }
}
