//! Small dense matrices, one for each frequency of a panel.

use std::ops::{Index, IndexMut};

use super::lanes::{Factor, Field, Lanes, Reals, vectorised};

const STRIP: usize = 4;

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

    pub fn entries(&self) -> &[Lanes] {
        &self.entries
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[Lanes] {
        &self.entries[i * self.columns..][..self.columns]
    }

    pub fn column(&self, j: usize) -> Vec<Lanes> {
        (0..self.rows).map(|i| self[(i, j)]).collect()
    }

    /// `self − left · right`.
    pub fn less_product(self, left: &Self, right: &Self) -> Self {
        self.less_sum(
            right,
            #[inline(always)]
            |i, k| left[(i, k)],
        )
    }

    /// `self · right`.
    pub fn product(&self, right: &Self) -> Self {
        Self::zeros(self.rows, right.columns).less_sum(
            right,
            #[inline(always)]
            |i, k| -self[(i, k)],
        )
    }

    /// `selfᴴ · right`.
    pub fn adjoint_product(&self, right: &Self) -> Self {
        Self::zeros(self.columns, right.columns).less_sum(
            right,
            #[inline(always)]
            |i, k| -self[(k, i)].conj(),
        )
    }

    /// Takes from each row `i` every row `k` of `right`, times `factor(i, k)`.
    fn less_sum(mut self, right: &Self, factor: impl Fn(usize, usize) -> Lanes) -> Self {
        vectorised(
            #[inline(always)]
            || {
                // A few rows of `right` at a time stay in the nearest cache, and each entry is stored once for them.
                for first in (0..right.rows).step_by(STRIP) {
                    for i in 0..self.rows {
                        let out = &mut self.entries[i * self.columns..][..self.columns];
                        if first + STRIP > right.rows {
                            for k in first..right.rows {
                                subtract(out, &factor(i, k), right.row(k));
                            }
                            continue;
                        }
                        let mut strip = [(Lanes::ZERO, &[][..]); STRIP];
                        for (k, part) in strip.iter_mut().enumerate() {
                            *part = (factor(i, first + k), &right.row(first + k)[..out.len()]);
                        }
                        for (j, out) in out.iter_mut().enumerate() {
                            let mut total = *out;
                            for (factor, row) in &strip {
                                total = factor.less(&row[j], total);
                            }
                            *out = total;
                        }
                    }
                }
            },
        );
        self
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
    sum_of_products(a.iter().copied().zip(b.iter().copied()))
}

pub fn sum_of_products(pairs: impl Iterator<Item = (Lanes, Lanes)>) -> Lanes {
    vectorised(
        #[inline(always)]
        || {
            let mut total = Lanes::ZERO;
            for (a, b) in pairs {
                total = a.less(&b, total);
            }
            -total
        },
    )
}

/// The sum of the squared magnitudes.
pub fn squares(values: &[Lanes]) -> Reals {
    sum_of_products(values.iter().map(|value| (value.conj(), *value))).re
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
