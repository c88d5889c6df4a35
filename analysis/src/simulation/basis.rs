//! The eigenvectors of `x' = A x + B u` as a real basis, accepted only where they are accurate.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::ComputeEigenvectors::{No, Yes};
use faer::linalg::evd::{evd_real, evd_scratch};
use faer::linalg::solvers::Solve;
use faer::{Mat, Par, Spec, c64, mat};

use super::signals::Weights;

/// Where A is nearly defective, its diagonal is changed by these fractions in turn, to part its modes.
const NUDGES: [f64; 4] = [0.0, 1e-9, 1e-7, 1e-5];
/// The largest error of `A V = V Λ`, relative to A.
const LARGEST_RESIDUAL: f64 = 1e-10;

/// A column for a real pole, and the real and imaginary parts of one vector for a pair.
pub struct Basis {
    /// Each kept pole, and its first column.
    poles: Vec<(c64, usize)>,
    /// V, with vectors of unit length.
    pub vectors: Mat<f64>,
    /// `V⁻¹ B`.
    pub pushes: Mat<f64>,
}

impl Basis {
    /// The first accurate basis in which no entry of `V⁻¹ B` is above `cancellation`. The columns of B are of
    /// unit length, so that is how far modes may cancel each other.
    pub fn new(dynamics: &Mat<f64>, inputs: &Mat<f64>, cancellation: f64) -> Option<Self> {
        let parted =
            |basis: &Self| basis.pushes.col_iter().all(|push| push.iter().all(|x| x.abs() <= cancellation));
        NUDGES.iter().find_map(|&nudge| Self::nudged(dynamics.clone(), inputs, nudge).filter(parted))
    }

    fn nudged(mut dynamics: Mat<f64>, inputs: &Mat<f64>, nudge: f64) -> Option<Self> {
        let states = dynamics.nrows();
        for k in 0..states {
            // The sines of whole numbers never repeat, so equal devices become unequal.
            dynamics[(k, k)] *= 1.0 + nudge * (k as f64).sin();
        }
        let (values, mut vectors) = eigen(&dynamics)?;
        let (mut poles, mut images, mut column) = (Vec::new(), Mat::zeros(states, states), 0);
        while let Some(&pole) = values.get(column) {
            let width = if pole.im == 0.0 { 1 } else { 2 };
            let mut vector = vectors.subcols_mut(column, width);
            vector /= vector.norm_l2();
            let turn = mat![[pole.re, pole.im], [-pole.im, pole.re]];
            images.subcols_mut(column, width).copy_from(&vector * turn.get(..width, ..width));
            poles.push((pole, column));
            column += width;
        }
        let pushes = vectors.partial_piv_lu().solve(inputs);
        let residual = (&dynamics * &vectors - images).norm_l2();
        (residual <= LARGEST_RESIDUAL * dynamics.norm_l2()).then_some(Self { poles, vectors, pushes })
    }

    /// The real poles, and one of each conjugate pair.
    pub fn poles(&self) -> Vec<c64> {
        self.poles.iter().map(|&(pole, _)| pole).collect()
    }

    /// For each mode, its one or two columns of a row as one complex number.
    pub fn weights(&self, row: impl Fn(usize) -> f64) -> Weights {
        let weight = |&(pole, column): &(c64, usize)| {
            c64::new(row(column), if pole.im == 0.0 { 0.0 } else { row(column + 1) })
        };
        self.poles.iter().map(weight).collect()
    }
}

/// The eigenvalues, and the eigenvectors with a pair's real and imaginary parts in two columns.
fn eigen(matrix: &Mat<f64>) -> Option<(Vec<c64>, Mat<f64>)> {
    let states = matrix.nrows();
    let (mut real, mut imaginary, mut vectors) =
        (Diag::zeros(states), Diag::zeros(states), Mat::zeros(states, states));
    let mut scratch = MemBuffer::new(evd_scratch::<f64>(states, No, Yes, Par::Seq, Spec::default()));
    let (stack, right) = (MemStack::new(&mut scratch), Some(vectors.as_mut()));
    evd_real(
        matrix.as_ref(),
        real.as_mut(),
        imaginary.as_mut(),
        None,
        right,
        Par::Seq,
        stack,
        Spec::default(),
    )
    .ok()?;
    Some(((0..states).map(|k| c64::new(real[k], imaginary[k])).collect(), vectors))
}
