//! Small dense matrices, one for each frequency of a panel.

use std::ops::{Index, IndexMut};

use faer::{MatRef, c64};

use super::lanes::{Factor, Field, Lanes, vectorised};

/// Stored row by row.
#[derive(Clone, Debug, Default)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    entries: Vec<Lanes>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, entries: vec![Lanes::ZERO; rows * columns] }
    }

    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Lanes) -> Self {
        let mut entries = Vec::with_capacity(rows * columns);
        for i in 0..rows {
            entries.extend((0..columns).map(|j| entry(i, j)));
        }
        Self { rows, columns, entries }
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| Lanes::real(f64::from(i == j)))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[Lanes] {
        &self.entries[i * self.columns..][..self.columns]
    }

    /// Sets the matrix of one frequency.
    pub fn set_lane(&mut self, lane: usize, values: MatRef<c64>) {
        for (i, row) in self.entries.chunks_exact_mut(self.columns.max(1)).enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                entry.set(lane, values[(i, j)]);
            }
        }
    }

    /// `self − left · right`.
    pub fn less_product(mut self, left: &Self, right: &Self) -> Self {
        vectorised(
            #[inline(always)]
            || {
                for i in 0..self.rows {
                    let out = &mut self.entries[i * self.columns..][..self.columns];
                    for (k, factor) in left.row(i).iter().enumerate() {
                        subtract(out, factor, right.row(k));
                    }
                }
            },
        );
        self
    }

    /// `−self · right`.
    pub fn negated_product(&self, right: &Self) -> Self {
        Self::zeros(self.rows, right.columns).less_product(self, right)
    }

    /// `self · column`.
    pub fn times(&self, column: &[Lanes]) -> Vec<Lanes> {
        let mut out = Vec::with_capacity(self.rows);
        vectorised(
            #[inline(always)]
            || {
                for i in 0..self.rows {
                    let mut total = Lanes::ZERO;
                    for (entry, x) in self.row(i).iter().zip(column) {
                        total = entry.less(x, total);
                    }
                    out.push(-total);
                }
            },
        );
        out
    }

    /// `row · self`.
    pub fn after(&self, row: &[Lanes]) -> Vec<Lanes> {
        let mut out = vec![Lanes::ZERO; self.columns];
        vectorised(
            #[inline(always)]
            || {
                for (i, factor) in row.iter().enumerate() {
                    subtract(&mut out, &-*factor, self.row(i));
                }
            },
        );
        out
    }

    /// The inverse, and the pivots, whose product is the determinant.
    ///
    /// No rows are exchanged. Each leading block here belongs to a grid with only some of the changes made, and
    /// is singular only at an undamped resonance of that grid.
    pub fn inverse(mut self) -> (Self, Vec<Lanes>) {
        let (size, mut pivots) = (self.rows, Vec::with_capacity(self.rows));
        let mut scaled = vec![Lanes::ZERO; size];
        vectorised(
            #[inline(always)]
            || {
                for k in 0..size {
                    let pivot = std::mem::replace(&mut self[(k, k)], Lanes::ONE);
                    let inverse = pivot.recip();
                    pivots.push(pivot);
                    for (out, entry) in scaled.iter_mut().zip(self.row(k)) {
                        *out = *entry * inverse;
                    }
                    for (i, row) in self.entries.chunks_exact_mut(size).enumerate() {
                        if i == k {
                            row.copy_from_slice(&scaled);
                        } else {
                            let factor = std::mem::take(&mut row[k]);
                            subtract(row, &factor, &scaled);
                        }
                    }
                }
            },
        );
        (self, pivots)
    }
}

#[inline(always)]
fn subtract(out: &mut [Lanes], factor: &Lanes, row: &[Lanes]) {
    let factor = *factor;
    for (out, x) in out.iter_mut().zip(row) {
        *out = factor.less(x, *out);
    }
}

/// The sum of the products.
pub fn inner(a: &[Lanes], b: &[Lanes]) -> Lanes {
    a.iter().zip(b).fold(Lanes::ZERO, |sum, (a, b)| sum + *a * *b)
}

impl Index<(usize, usize)> for Matrix {
    type Output = Lanes;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &Lanes {
        &self.entries[i * self.columns + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut Lanes {
        &mut self.entries[i * self.columns + j]
    }
}
