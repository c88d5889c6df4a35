//! Dense products on one thread each, so that their bits never depend on the thread count.

use faer::linalg::matmul::{self, triangular::BlockStructure};
use faer::{Accum, Mat, MatRef, Par};

/// `left · right`.
pub(crate) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    matmul::matmul(out.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    out
}

/// `left · right` where that is known to be symmetric, for half the work.
pub(crate) fn symmetric_product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    let mut out = Mat::zeros(left.nrows(), left.nrows());
    matmul::triangular::matmul(out.as_mut(), lower, Accum::Replace, left, full, right, full, 1.0, Par::Seq);
    for j in 0..out.ncols() {
        for i in 0..j {
            out[(i, j)] = out[(j, i)];
        }
    }
    out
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
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    Mat::from_fn(rows, 1, |i, _| (((i + 1) as f64).powi(2) * GOLDEN_RATIO).fract() - 0.5)
}
