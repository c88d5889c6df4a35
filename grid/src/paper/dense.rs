//! Dense products split the same way every time, so that their bits never depend on the thread count.

use std::f64::consts::GOLDEN_RATIO;

use faer::linalg::matmul::{self, triangular::BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// A matrix whose columns are padded with zeros to whole vectors.
///
/// faer leaves its padding uninitialised, and its kernels compute on it and discard the result. What is left
/// there often reads as subnormal numbers, which make a product with few rows several times slower.
pub(crate) fn padded(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Mat<f64> {
    const LANES: usize = 8;
    let mut matrix =
        Mat::from_fn(rows.next_multiple_of(LANES), columns, |i, j| if i < rows { entry(i, j) } else { 0.0 });
    matrix.truncate(rows, columns);
    matrix
}

/// Zeros, [`padded`].
pub(crate) fn zeros(rows: usize, columns: usize) -> Mat<f64> {
    padded(rows, columns, |_, _| 0.0)
}

/// `left · right`.
pub(crate) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut out = zeros(left.nrows(), right.ncols());
    matmul::matmul(out.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    out
}

/// `left · right` in two halves, for two threads.
pub(crate) fn shared_product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut out = zeros(left.nrows(), right.ncols());
    let (outs, rights) = (out.split_at_col_mut(right.ncols() / 2), right.split_at_col(right.ncols() / 2));
    let half = |out: MatMut<f64>, right: MatRef<f64>| {
        matmul::matmul(out, Accum::Replace, left, right, 1.0, Par::Seq)
    };
    rayon::join(|| half(outs.0, rights.0), || half(outs.1, rights.1));
    out
}

/// `left · right` where that is known to be symmetric, for half the work.
pub(crate) fn symmetric_product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    let mut out = zeros(left.nrows(), left.nrows());
    matmul::triangular::matmul(out.as_mut(), lower, Accum::Replace, left, full, right, full, 1.0, Par::Seq);
    mirror(out)
}

/// Copies the lower triangle over the upper one, in tiles that stay in the cache.
pub(crate) fn mirror(mut matrix: Mat<f64>) -> Mat<f64> {
    const TILE: usize = 16;
    let size = matrix.nrows();
    for first in (0..size).step_by(TILE) {
        for j in first..size {
            for i in first..j.min(first + TILE) {
                matrix[(i, j)] = matrix[(j, i)];
            }
        }
    }
    matrix
}

/// The inner products of the columns: `columnsᵀ · columns`.
pub(crate) fn gram(columns: MatRef<f64>) -> Mat<f64> {
    symmetric_product(columns.transpose(), columns)
}

/// The sum of the entrywise products: `tr(leftᵀ · right)`.
pub(crate) fn inner(left: MatRef<f64>, right: MatRef<f64>) -> f64 {
    (0..left.ncols()).map(|j| (0..left.nrows()).map(|i| left[(i, j)] * right[(i, j)]).sum::<f64>()).sum()
}

/// A fixed column with no pattern that a grid could share, for testing a matrix identity on one vector.
pub(crate) fn probe(rows: usize) -> Mat<f64> {
    Mat::from_fn(rows, 1, |i, _| (((i + 1) as f64).powi(2) * GOLDEN_RATIO).fract() - 0.5)
}
