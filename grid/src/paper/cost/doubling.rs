//! The fallback: both Gramians by Smith's doubling, which needs no eigenvectors.
//!
//! The Cayley transform `S = (A − γ)⁻¹(A + γ)` turns `AP + PAᵀ + WWᵀ = 0` into the series
//! `P = Σ_k S^k P₀ S^kᵀ` with `P₀ = 2γ (A − γ)⁻¹ WWᵀ (A − γ)⁻ᵀ`. Each step doubles the terms summed.

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, MatRef};
use gridshape_common::Settings;

use super::system::{Lag, System};
use crate::Cost;
use crate::paper::dense::{gram, inner, product, symmetric_product};

/// A mode that outlasts 2⁵⁰ terms is undamped to working precision.
const MOST_DOUBLINGS: usize = 50;
/// The terms left out are smaller than the sum by the square of the norm of `S^k`.
const DECAYED: f64 = 1e-8;

/// The cost of a `system` in which every site has a lag; `None` if it does not settle.
pub(super) fn cost(system: &System) -> Option<Cost> {
    let (a, w) = (system.dynamics(), system.departures());
    let factors = a.partial_piv_lu();
    // The geometric mean of the eigenvalues' sizes is near the best shift, and the determinant gives it.
    let logarithms = factors.U().diagonal().column_vector().iter().map(|pivot| pivot.abs().ln());
    let shift = (logarithms.sum::<f64>() / a.nrows() as f64).exp();
    let (p, q) = gramians(a.as_ref(), w.as_ref(), system.output().as_ref(), shift)?;

    let qw = product(q.as_ref(), w.as_ref());
    let settled = factors.solve_transpose(&qw);
    let by_site = |lag: &Lag| {
        let (x, speed) = (system.devices[lag.device], system.speed(lag.device));
        let qp = |row: usize| product(q.subcols(row, 1).transpose(), p.as_ref());
        let (qp_speed, qp_lag) = (qp(speed), qp(lag.state));
        // The derivatives by A[row, speed], and by the logarithm of the constant that divides a whole row.
        let by_entry =
            |row, qp: &Mat<f64>| 2.0 * (qp[(0, speed)] - inner(settled.subrows(row, 1), w.subrows(speed, 1)));
        let by_divisor = |row, qp: &Mat<f64>| -2.0 * inner(qp.as_ref(), a.subrows(row, 1));
        Settings {
            inertia: by_divisor(speed, &qp_speed) / x.inertia,
            damping: -by_entry(speed, &qp_speed) / x.inertia,
            shaping_gain: by_entry(lag.state, &qp_lag) / (x.time * lag.unit * x.inertia.sqrt()),
            shaping_time: by_divisor(lag.state, &qp_lag) / x.time,
        }
    };
    let gradient = system.lags[system.lags.len() - system.sites..].iter().map(by_site).collect();
    Some(Cost { h2_squared: inner(w.as_ref(), qw.as_ref()), gradient }).filter(|c| c.h2_squared.is_finite())
}

/// P and Q.
fn gramians(a: MatRef<f64>, w: MatRef<f64>, c: MatRef<f64>, shift: f64) -> Option<(Mat<f64>, Mat<f64>)> {
    let identity = Mat::<f64>::identity(a.nrows(), a.nrows());
    let resolvent = (a - &identity * shift).partial_piv_lu().inverse();
    let mut p = gram(product(resolvent.as_ref(), w).transpose()) * (2.0 * shift);
    let mut q = gram(product(c, resolvent.as_ref()).as_ref()) * (2.0 * shift);
    let mut power = identity + resolvent * (2.0 * shift);
    let double = |sum: &mut Mat<f64>, s: MatRef<f64>| {
        *sum += symmetric_product(product(s, sum.as_ref()).as_ref(), s.transpose());
    };
    for _ in 0..MOST_DOUBLINGS {
        let size = power.norm_l2();
        if size <= DECAYED || !size.is_finite() {
            return (size <= DECAYED).then_some((p, q));
        }
        let s = power.as_ref();
        let sums = || rayon::join(|| double(&mut p, s), || double(&mut q, s.transpose()));
        power = rayon::join(|| product(s, s), sums).0;
    }
    None
}
