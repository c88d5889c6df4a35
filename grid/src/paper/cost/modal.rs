//! The fast path: both Gramians in the coordinates of the modes.
//!
//! Let mode k have the eigenvalue `λ_k`, the powers `f_k` (a column of `CV`), the speeds `u_k`, and the
//! excitation `w_k` (a row of `V⁻¹W`). The Gramians are Gram matrices with Cauchy weights:
//!
//! ```text
//! Q_jk = −f_jᵀf_k / (λ_j + λ_k)        P_jk = −w_jᵀw_k / (λ_j + λ_k)
//! ```
//!
//! A change in site i's admittance `y(s) = m s + d − ρ/(σs + 1)` acts as a power injected at its bus. Closing
//! the H2 inner product over the right half-plane, at `μ = −λ_k`, gives
//!
//! ```text
//! dJ = −2 Σ_k dy(μ) (α b + a β + μ α β) + a b (dy(μ) − dy(0))/μ
//! ```
//!
//! with `α = (Qw)_ki`, `β = (Pu)_ki`, and the steady parts `a = f_ki − f_kᵀy(0)/Σy(0)`, `b = Σw_k/Σy(0)`.
//! It needs only the sites' columns, and no state for a filter whose gain is zero.

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, MatRef, c64};
use gridshape_common::Settings;

use super::modes::{Mode, Modes};
use super::system::System;
use crate::Cost;
use crate::paper::dense::{gram, inner, mirror, padded, probe, product};

/// The largest residual of a Lyapunov equation, relative to its terms. Real grids leave 1e-15 to 1e-10.
const LARGEST_RESIDUAL: f64 = 1e-9;

/// The cost from `modes`; `None` if they are too inaccurate or too near to parallel.
pub(super) fn cost(system: &System, modes: &Modes) -> Option<Cost> {
    let (v, w) = (modes.vectors.as_ref(), system.departures());
    let observe = || {
        let powers = product(system.root, v.subrows(0, system.angles()));
        (lyapunov(gram(powers.as_ref()), &modes.modes, |value| value), powers)
    };
    let (factors, (q, powers)) = rayon::join(|| v.partial_piv_lu(), observe);
    let mut excitations = padded(w.nrows(), w.ncols(), |i, j| w[(i, j)]);
    let (first, second) = excitations.split_at_col_mut(w.ncols() / 2);
    rayon::join(|| factors.solve_in_place(first), || factors.solve_in_place(second));
    let control = || {
        let overlaps = gram(excitations.transpose());
        (inner(q.as_ref(), overlaps.as_ref()), lyapunov(overlaps, &modes.modes, |value| value.conj()))
    };
    let at_sites = excitations.subcols(system.first_site(), system.sites);
    let ((h2_squared, p), qw) = rayon::join(control, || product(q.as_ref(), at_sites));
    let solution = Solution { system, modes, factors, powers, excitations, p, q, qw };
    let (holds, gradient) = rayon::join(|| solution.holds(w.as_ref()), || solution.gradient());
    holds.then_some(Cost { h2_squared, gradient })
}

/// Every matrix is real: a pair of modes has two rows or columns.
struct Solution<'a> {
    system: &'a System<'a>,
    modes: &'a Modes,
    factors: PartialPivLu<f64>,
    powers: Mat<f64>,
    excitations: Mat<f64>,
    p: Mat<f64>,
    q: Mat<f64>,
    /// The sites' columns of `Q · excitations`.
    qw: Mat<f64>,
}

impl Solution<'_> {
    /// Whether both Lyapunov equations hold on a probe, in the original coordinates.
    fn holds(&self, w: MatRef<f64>) -> bool {
        let (a, c, v) = (self.system.dynamics(), self.system.output(), self.modes.vectors.as_ref());
        let p = |z: MatRef<f64>| {
            product(v, product(self.p.as_ref(), product(v.transpose(), z).as_ref()).as_ref())
        };
        let q = |z: MatRef<f64>| {
            self.factors.solve_transpose(product(self.q.as_ref(), self.factors.solve(z).as_ref()))
        };
        residual(a.as_ref(), w, p) <= LARGEST_RESIDUAL
            && residual(a.transpose(), c.transpose(), q) <= LARGEST_RESIDUAL
    }

    fn gradient(&self) -> Vec<Settings> {
        let (system, (shares, total)) = (self.system, self.system.steady_shares());
        let site_speeds = self.modes.vectors.subrows(system.speed(system.first_site()), system.sites);
        let pu = product(self.p.as_ref(), site_speeds.transpose());
        let steady_power =
            product(MatRef::from_row_major_slice(&shares, 1, shares.len()), self.powers.as_ref());
        let steady_speed: Vec<f64> = self.excitations.row_iter().map(|row| row.sum() / total).collect();
        let by_site = |site: usize| {
            let device = system.first_site() + site;
            let (x, mut sums) = (system.devices[device], [0.0; 4]);
            for mode in &self.modes.modes {
                // A pair's row of V⁻¹ is half the conjugate of what is read; its partner doubles the term.
                let (mu, alpha) = (-mode.value, mode.read(|k| self.qw[(k, site)]));
                let beta = mode.read(|k| pu[(k, site)]).conj() / x.inertia.sqrt();
                let a = mode.read(|k| self.powers[(device, k)] - steady_power[(0, k)]);
                let b = mode.read(|k| steady_speed[k]).conj();
                let (moving, steady, lag) =
                    (alpha * (b + mu * beta) + a * beta, a * b, (x.time * mu + 1.0).inv());
                let by_inertia = mu * moving + steady;
                let terms =
                    [by_inertia, moving, lag * (x.time * steady - moving), -x.gain * lag * lag * by_inertia];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum -= 2.0 * term.re);
            }
            Settings::from(sums)
        };
        (0..system.sites).map(by_site).collect()
    }
}

/// The residual of `AX + XAᵀ + WWᵀ = 0` on a probe, over the size of its terms.
fn residual(a: MatRef<f64>, w: MatRef<f64>, x: impl Fn(MatRef<f64>) -> Mat<f64>) -> f64 {
    let z = probe(a.nrows());
    let left = product(a, x(z.as_ref()).as_ref());
    let right = x(product(a.transpose(), z.as_ref()).as_ref());
    let source = product(w, product(w.transpose(), z.as_ref()).as_ref());
    (&left + &right + &source).norm_l2() / (left.norm_l2() + right.norm_l2() + source.norm_l2())
}

/// Solves `ΛᵀX + XΛ + G = 0` in place, block by block, where Λ has the eigenvalues `value(λ)`.
/// It reads G's blocks on and below the diagonal.
fn lyapunov(mut g: Mat<f64>, modes: &[Mode], value: impl Fn(c64) -> c64) -> Mat<f64> {
    let halved = |sum: c64| sum.conj() * (-0.5 / sum.norm_sqr());
    let mut columns =
        g.col_iter_mut().filter_map(|column| Some(column.try_as_col_major_mut()?.as_slice_mut()));
    for (k, &column) in modes.iter().enumerate() {
        let (first, right) = (columns.next().unwrap_or_default(), value(column.value));
        if !column.is_pair() {
            for row in &modes[k..] {
                row.store(first, 2.0 * row.read(|i| first[i]) * halved(value(row.value) + right));
            }
            continue;
        }
        let second = columns.next().unwrap_or_default();
        for row in &modes[k..] {
            let (re, im, left) = (row.read(|i| first[i]), turned(row.read(|i| second[i])), value(row.value));
            let (same, crossed) = ((re + im) * halved(left + right), (re - im) * halved(left + right.conj()));
            row.store(first, same + crossed);
            row.store(second, turned(crossed - same));
        }
    }
    drop(columns);
    mirror(g)
}

/// `i z`.
fn turned(z: c64) -> c64 {
    c64::new(-z.im, z.re)
}
