//! `A = L D U` for a matrix of 2 × 2 blocks with a symmetric pattern: one block for each pair of joined buses.
//!
//! One symbolic analysis serves every frequency and event, since devices touch the diagonal alone. A general
//! sparse LU would exchange rows, and so could neither factor eight frequencies in step nor give pivots that are
//! continuous in frequency, which the test of stability follows.

use super::lanes::{Factor, Field, Lanes, vectorised};

/// Rows: real and reactive power. Columns: angle and relative magnitude.
pub type Block<T> = [[T; 2]; 2];

/// A right-hand side, or a solution, at one node.
pub type Pair = [Lanes; 2];

#[inline(always)]
pub fn determinant<T: Field>(a: &Block<T>) -> T {
    a[0][0] * a[1][1] - a[0][1] * a[1][0]
}

#[inline(always)]
pub fn inverse<T: Field>(a: &Block<T>) -> Block<T> {
    let scale = determinant(a).recip();
    [[a[1][1] * scale, -(a[0][1] * scale)], [-(a[1][0] * scale), a[0][0] * scale]]
}

#[inline(always)]
pub fn product<T: Field>(a: &Block<T>, b: &Block<T>) -> Block<T> {
    let mut out = Block::<T>::default();
    for i in 0..2 {
        for j in 0..2 {
            out[i][j] = -a[i][1].less(&b[1][j], -(a[i][0] * b[0][j]));
        }
    }
    out
}

/// `out −= a · b`.
#[inline(always)]
pub fn subtract<T: Field>(out: &mut Block<T>, a: &Block<T>, b: &Block<T>) {
    for i in 0..2 {
        for j in 0..2 {
            out[i][j] = a[i][1].less(&b[1][j], a[i][0].less(&b[0][j], out[i][j]));
        }
    }
}

#[inline(always)]
fn less<T: Factor<Lanes>>(total: Pair, a: &Block<T>, x: &Pair) -> Pair {
    [a[0][1].less(&x[1], a[0][0].less(&x[0], total[0])), a[1][1].less(&x[1], a[1][0].less(&x[0], total[1]))]
}

/// For each node, in the order of elimination, the later nodes that it is joined to in the factors.
#[derive(Debug)]
pub struct Pattern {
    starts: Vec<usize>,
    later: Vec<u32>,
}

impl Pattern {
    /// Fills in the `later` neighbours of each node; `None` if that takes over `most` entries.
    pub fn fill(mut later: Vec<Vec<u32>>, most: usize) -> Option<Self> {
        let mut pattern = Self { starts: vec![0], later: Vec::new() };
        for node in 0..later.len() {
            let mut own = std::mem::take(&mut later[node]);
            own.sort_unstable();
            own.dedup();
            if let Some((&parent, rest)) = own.split_first() {
                later[parent as usize].extend(rest);
            }
            pattern.later.extend(own);
            pattern.starts.push(pattern.later.len());
            if pattern.later.len() > most {
                return None;
            }
        }
        Some(pattern)
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.later.len()
    }

    /// Where the entries of a node lie.
    #[inline(always)]
    pub fn span(&self, node: usize) -> std::ops::Range<usize> {
        self.starts[node]..self.starts[node + 1]
    }

    #[inline(always)]
    pub fn node_at(&self, place: usize) -> usize {
        self.later[place] as usize
    }

    /// Where the entry between two joined nodes lies.
    pub fn place(&self, a: usize, b: usize) -> usize {
        let span = self.span(a.min(b));
        span.start + self.later[span].partition_point(|&node| (node as usize) < a.max(b))
    }
}

/// A matrix on a [`Pattern`], or its factors, with the inverse of `D` on the diagonal.
#[derive(Clone, Debug, Default)]
pub struct Blocks<T> {
    pub diagonal: Vec<Block<T>>,
    pub lower: Vec<Block<T>>,
    pub upper: Vec<Block<T>>,
}

impl<T: Field> Blocks<T> {
    /// Turns the matrix into its factors. Returns the determinant of each pivot.
    pub fn factor(&mut self, pattern: &Pattern) -> Vec<T> {
        let Self { diagonal, lower, upper } = self;
        let mut pivots = Vec::with_capacity(diagonal.len());
        vectorised(
            #[inline(always)]
            || {
                for node in 0..diagonal.len() {
                    let (span, pivot) = (pattern.span(node), inverse(&diagonal[node]));
                    pivots.push(determinant(&diagonal[node]));
                    diagonal[node] = pivot;
                    let ((column, lower), (row, upper)) =
                        (lower.split_at_mut(span.end), upper.split_at_mut(span.end));
                    for a in span.clone() {
                        column[a] = product(&column[a], &pivot);
                    }
                    for a in span.clone() {
                        let first = pattern.node_at(a);
                        subtract(&mut diagonal[first], &column[a], &row[a]);
                        let mut place = pattern.span(first).start;
                        for b in a + 1..span.end {
                            while pattern.later[place] != pattern.later[b] {
                                place += 1;
                            }
                            subtract(&mut lower[place - span.end], &column[b], &row[a]);
                            subtract(&mut upper[place - span.end], &column[a], &row[b]);
                        }
                        row[a] = product(&pivot, &row[a]);
                    }
                }
            },
        );
        pivots
    }
}

impl<T: Copy> Blocks<T> {
    /// The same pattern with other entries.
    pub fn map<U>(&self, entry: impl Fn(&T) -> U) -> Blocks<U> {
        let block = |a: &Block<T>| [[entry(&a[0][0]), entry(&a[0][1])], [entry(&a[1][0]), entry(&a[1][1])]];
        let all = |blocks: &[Block<T>]| blocks.iter().map(block).collect();
        Blocks { diagonal: all(&self.diagonal), lower: all(&self.lower), upper: all(&self.upper) }
    }

    /// Makes these the factors of the transposed matrix.
    pub fn transpose(&mut self) {
        std::mem::swap(&mut self.lower, &mut self.upper);
        for block in self.diagonal.iter_mut().chain(&mut self.lower).chain(&mut self.upper) {
            (block[0][1], block[1][0]) = (block[1][0], block[0][1]);
        }
    }
}

impl<T: Factor<Lanes>> Blocks<T> {
    /// Overwrites right-hand sides with their solutions, given the factors. A node's `width` of them are adjacent.
    pub fn solve(&self, pattern: &Pattern, x: &mut [Pair], width: usize) {
        vectorised(
            #[inline(always)]
            || {
                for node in 0..pattern.nodes() {
                    for column in 0..width {
                        let own = x[node * width + column];
                        // A right-hand side at a few buses stays zero off their paths to the last node.
                        if own == [Lanes::ZERO; 2] {
                            continue;
                        }
                        for place in pattern.span(node) {
                            let other = &mut x[pattern.node_at(place) * width + column];
                            *other = less(*other, &self.lower[place], &own);
                        }
                        let negated = less([Lanes::ZERO; 2], &self.diagonal[node], &own);
                        x[node * width + column] = [-negated[0], -negated[1]];
                    }
                }
                for node in (0..pattern.nodes()).rev() {
                    for column in 0..width {
                        let mut own = x[node * width + column];
                        for place in pattern.span(node) {
                            own = less(own, &self.upper[place], &x[pattern.node_at(place) * width + column]);
                        }
                        x[node * width + column] = own;
                    }
                }
            },
        );
    }
}
