//! The coordinator's ADMM step: new prices for three exact totals and a ball on the shaping rows.
//!
//! The sites' rows will be `wanted − S ν`, with `S` the summed coupling. The prices maximise
//!
//! ```text
//! wanted·ν − ½ νᵀSν − radius ‖ν_shaping‖      subject to ‖ν_shaping‖ ≤ cap
//! ```
//!
//! Eliminating the totals and diagonalising the rest leaves one monotone equation in one unknown.

use gridshape_common::Scaling;
use nalgebra::{DMatrix, DVector};

const TOTALS: usize = Scaling::TOTALS;
/// A cap on the sweeps of the symmetric eigensolver, which needs about two for each row.
const MOST_SWEEPS: usize = 10_000;

/// The symmetric matrix whose upper triangle is `packed` by columns.
pub fn unpack(packed: &[f64], size: usize) -> DMatrix<f64> {
    DMatrix::from_fn(size, size, |i, j| packed[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)])
}

/// The maximiser above; `None` if `coupling` is no sum of positive semidefinite terms.
pub fn update(wanted: &DVector<f64>, coupling: &DMatrix<f64>, radius: f64, cap: f64) -> Option<DVector<f64>> {
    let count = wanted.len() - TOTALS;
    let totals = coupling.fixed_view::<TOTALS, TOTALS>(0, 0).into_owned().cholesky()?;
    let cross = coupling.fixed_rows::<TOTALS>(0).columns(TOTALS, count).into_owned();
    let (through, unshaped) = (totals.solve(&cross), totals.solve(&wanted.fixed_rows::<TOTALS>(0)));
    let excess = wanted.rows(TOTALS, count) - cross.tr_mul(&unshaped);
    let mut shaping = DVector::zeros(count);
    if excess.norm() > radius {
        let rest = coupling.view((TOTALS, TOTALS), (count, count)) - cross.tr_mul(&through);
        let eigen = rest.try_symmetric_eigen(f64::EPSILON, MOST_SWEEPS)?;
        let values = eigen.eigenvalues.map(|value| value.max(0.0));
        shaping = &eigen.eigenvectors * on_ball(&eigen.eigenvectors.tr_mul(&excess), &values, radius, cap);
    }
    let prices =
        DVector::from_iterator(wanted.len(), (unshaped - through * &shaping).iter().chain(&shaping).copied());
    prices.iter().all(|price| price.is_finite()).then_some(prices)
}

/// `ν = excess / (values + λ)` leaves the rows at `λν`. The least `λ` with `‖λν‖ ≥ radius` and `‖ν‖ ≤ cap`.
fn on_ball(excess: &DVector<f64>, values: &DVector<f64>, radius: f64, cap: f64) -> DVector<f64> {
    let norm =
        |shift: f64| excess.zip_fold(values, 0.0, |sum, e, value| sum + (e / (value + shift)).powi(2)).sqrt();
    let mut low = radius / cap;
    let mut high = (excess.norm() / cap)
        .max(values.max() * radius / (excess.norm() - radius).max(f64::EPSILON * radius));
    while high > low * (1.0 + 1e-10) && high.is_finite() {
        let middle = low.sqrt() * high.sqrt();
        let size = norm(middle);
        if size <= cap && middle * size >= radius { high = middle } else { low = middle }
    }
    excess.zip_map(values, |e, value| e / (value + high))
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_prices_meet_the_optimality_conditions() {
        let mut rng = StdRng::seed_from_u64(2);
        let mut seen = [0; 3];
        for _ in 0..200 {
            let rank = rng.random_range(4..12);
            let root = DMatrix::from_fn(8, rank, |_, _| rng.random_range(-1.0..1.0));
            let (coupling, wanted) =
                (&root * root.transpose(), DVector::from_fn(8, |_, _| rng.random_range(-1.0..1.0)));
            let (radius, cap) = (rng.random_range(0.01..2.0), rng.random_range(0.1..5.0));
            let prices = update(&wanted, &coupling, radius, cap).unwrap();
            let rows = &wanted - &coupling * &prices;
            let (left, price) = (rows.rows(3, 5), prices.rows(3, 5));
            assert!(rows.rows(0, 3).norm() < 1e-9);
            assert!((left.dot(&price) - left.norm() * price.norm()).abs() < 1e-7, "they are parallel");
            let regimes = [
                price.norm() == 0.0 && left.norm() <= radius,
                price.norm() <= cap && (left.norm() - radius).abs() < 1e-7,
                (price.norm() - cap).abs() < 1e-7 && left.norm() >= radius,
            ];
            seen[regimes.iter().position(|holds| *holds).expect("inside, on, or outside at the cap")] += 1;
        }
        assert!(seen.iter().all(|count| *count > 10), "{seen:?}");
    }
}
