//! A quadratic model of each site's cost around the reference. An agent of the first release knows no other.

use gridshape_common::{Result, Settings};
use gridshape_grid::Model;
use gridshape_proto::v1::CostModel;
use nalgebra::{Matrix4, SymmetricEigen, Vector4};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::Sample;

/// All sites move in each sample, so this many serve any number of sites: ten times a model's unknowns in data.
const SAMPLES: u64 = 24;
/// How far a sample scatters each setting, as a logarithm: about as far as private limits and prices do.
/// The curvature right at the reference says little about so long a step.
const SPREAD: [f64; 4] = [0.7, 0.5, 0.4, 0.4];
/// A sample's shaping gain stays below this share of its damping, so that it is passive.
const MOST_GAIN: f64 = 0.98;
/// Keeps the fit determined for a setting that never moves, such as a gain of zero.
const RIDGE: f64 = 1e-2;

/// The cost at random settings around the `reference`.
pub fn surroundings(model: &Model, reference: &[Settings]) -> Result<Vec<Sample>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let settings: Vec<_> = (0..SAMPLES).map(|_| scattered(reference, &mut rng)).collect();
    settings.into_par_iter().map(|settings| Sample::at(model, settings)).collect()
}

/// Each site's model, with the true gradient at the `reference` and a curvature fitted to the gradients `around` it.
pub fn fit(reference: &Sample, around: &[Sample], unit: Settings) -> Vec<CostModel> {
    let vector = |x: Settings| Vector4::from(x.to_array());
    let unit = vector(unit);
    let model = |(site, (&x, &gradient)): (usize, (&Settings, &Settings))| {
        let secants = around.iter().map(|Sample { settings, cost }| {
            let step = (vector(settings[site]) - vector(x)).component_div(&unit);
            (step, (vector(cost.gradient[site]) - vector(gradient)).component_mul(&unit))
        });
        let curvature = curvature(secants).component_div(&(unit * unit.transpose()));
        CostModel {
            reference: Some(x.into()),
            gradient: Some(gradient.into()),
            curvature: curvature.as_slice().to_vec(),
            ..CostModel::default()
        }
    };
    reference.settings.iter().zip(&reference.cost.gradient).enumerate().map(model).collect()
}

/// Passive settings around the `reference`, with its totals of inertia and damping.
fn scattered(reference: &[Settings], rng: &mut Xoshiro256PlusPlus) -> Vec<Settings> {
    let factors: Vec<[f64; 4]> =
        reference.iter().map(|_| SPREAD.map(|spread| rng.random_range(-spread..spread).exp())).collect();
    let mean = |k: usize| {
        let weights = || reference.iter().map(|x| x.to_array()[k]);
        weights().zip(&factors).map(|(weight, factor)| weight * factor[k]).sum::<f64>()
            / weights().sum::<f64>()
    };
    let means = [mean(0), mean(1), 1.0, 1.0];
    let scatter = |(x, factor): (&Settings, &[f64; 4])| {
        let mut moved = Settings::from(std::array::from_fn(|k| x.to_array()[k] * factor[k] / means[k]));
        moved.shaping_gain = (moved.shaping_gain * moved.damping / x.damping).min(MOST_GAIN * moved.damping);
        moved
    };
    reference.iter().zip(&factors).map(scatter).collect()
}

/// The symmetric `H` that best maps each step to its change of gradient, with its eigenvalues' magnitudes.
///
/// The normal equations are `H Y + Y H = G + Gᵀ`, with `Y = Σ step stepᵀ` and `G = Σ change stepᵀ`.
fn curvature(secants: impl Iterator<Item = (Vector4<f64>, Vector4<f64>)>) -> Matrix4<f64> {
    let (mut y, mut g) = (Matrix4::identity() * RIDGE, Matrix4::zeros());
    for (step, change) in secants {
        y += step * step.transpose();
        g += change * step.transpose();
    }
    let SymmetricEigen { eigenvectors: q, eigenvalues: values } = y.symmetric_eigen();
    let rotated =
        (q.transpose() * (g + g.transpose()) * q).map_with_location(|a, b, x| x / (values[a] + values[b]));
    let mut fitted = (q * rotated * q.transpose()).symmetric_eigen();
    fitted.eigenvalues = fitted.eigenvalues.abs();
    fitted.recompose()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_recovers_the_curvature_of_a_quadratic() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        let root = Matrix4::from_fn(|_, _| rng.random_range(-1.0..1.0));
        let truth = root * root.transpose();
        let steps = (0..SAMPLES).map(|_| Vector4::from_fn(|_, _| rng.random_range(-30.0..30.0)));
        assert!((curvature(steps.map(|step| (step, truth * step))) - truth).amax() < 1e-4);
    }
}
