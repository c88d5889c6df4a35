//! The settings nearest to a guess that give a recorded sum of rows.
//!
//! The shaping rows fix the set of (ρ, σ) as far as the shaping times differ. The guess labels that set, and
//! stands in for what the sum leaves open.

use gridshape_common::{Scaling, Settings};
use nalgebra::{DMatrix, DVector};

/// The guess loses its hold in so many stages, each by [`EASING`].
const STAGES: i32 = 48;
const EASING: f64 = 0.6;

fn left(scaling: &Scaling, rows: &[f64], settings: impl Iterator<Item = [f64; 4]>) -> DVector<f64> {
    settings.fold(DVector::from_column_slice(rows), |left, u| left - DVector::from_vec(scaling.rows(u)))
}

/// `guess`, with the settings of the `open` sites moved as little as will give `rows`.
pub fn nearest(scaling: &Scaling, rows: &[f64], guess: &[Settings], open: &[bool]) -> Vec<Settings> {
    let first = DVector::from_iterator(4 * guess.len(), guess.iter().flat_map(|&x| scaling.scale(x)));
    let settings = |u: &DVector<f64>| u.as_slice().as_chunks::<4>().0.to_vec();
    let residual = |u: &DVector<f64>| left(scaling, rows, settings(u).into_iter());
    let mut u = first.clone();
    for stage in 0..STAGES {
        let jacobian = jacobian(scaling, &settings(&u), open);
        let wanted = residual(&u) + &jacobian * (&u - &first);
        let Some(svd) = jacobian.try_svd(true, true, f64::EPSILON, 10_000) else { break };
        let (Some(left), Some(right)) = (svd.u, svd.v_t) else { break };
        let hold = EASING.powi(2 * stage);
        let parts = left.tr_mul(&wanted).zip_map(&svd.singular_values, |x, s| x * s / (s * s + hold));
        let next = &first + right.tr_mul(&parts);
        if residual(&next).norm() < residual(&u).norm() && settings(&next).iter().all(|u| u[3] > 0.0) {
            u = next;
        }
    }
    settings(&u).into_iter().map(|u| scaling.unscale(u)).collect()
}

fn jacobian(scaling: &Scaling, settings: &[[f64; 4]], open: &[bool]) -> DMatrix<f64> {
    let mut jacobian = DMatrix::zeros(scaling.row_count(), 4 * settings.len());
    for (site, u) in settings.iter().enumerate().filter(|(site, _)| open[*site]) {
        (0..Scaling::TOTALS).for_each(|k| jacobian[(k, 4 * site + k)] = 1.0);
        for (row, [shape, slope, _]) in (Scaling::TOTALS..).zip(scaling.shapes(u[3])) {
            (jacobian[(row, 4 * site + 2)], jacobian[(row, 4 * site + 3)]) = (shape, u[2] * slope);
        }
    }
    jacobian
}
