//! Modes as the poles of an impedance, `Σ sign_k u_k u_kᵀ/(s − λ_k)`, and its response at new frequencies.

use std::ops::Range;

use faer::{Mat, MatRef, c64};
use rayon::prelude::*;

use super::cauchy::{Column, Points};
use super::point::Point;
use crate::paper::dense::{padded, product};

/// How many responses share one matrix product; their weights then stay in the cache.
const TILE: usize = 16;
/// Work on fewer pairs of modes than this takes less time than handing it to another thread.
const PAIRS_IN_A_TASK: usize = 4000;

/// A real mode, or the upper one of a conjugate pair standing for both.
#[derive(Clone)]
pub(super) struct Pole {
    pub point: Point,
    /// u, a row for each bus of interest.
    pub shape: Vec<c64>,
    /// −1 for a real mode with a negative residue, else 1.
    pub sign: f64,
    /// Its index before the present batch, until a device of the batch moves it.
    pub unmoved: Option<usize>,
}

impl Pole {
    /// The pole whose residue is `shape shapeᵀ / norm`.
    pub fn new(point: Point, mut shape: Vec<c64>, norm: c64) -> Self {
        let (scale, sign) = match point.value().im {
            0.0 => (norm.re.abs().sqrt().recip().into(), norm.re.signum()),
            _ => (square_root(norm).inv(), 1.0),
        };
        shape.iter_mut().for_each(|entry| *entry *= scale);
        Self { point: point.settled(), shape, sign, unmoved: None }
    }

    pub fn is_pair(&self) -> bool {
        self.point.value().im != 0.0
    }
}

/// A square root of either sign, with no trigonometry.
pub(super) fn square_root(z: c64) -> c64 {
    let larger = ((z.norm_sqr().sqrt() + z.re.abs()) / 2.0).sqrt();
    let smaller = z.im / (2.0 * larger).max(f64::MIN_POSITIVE);
    if z.re < 0.0 { c64::new(smaller, larger) } else { c64::new(larger, smaller) }
}

/// Some poles, laid out for sums over them all: the pairs' upper ones, the real ones, the pairs' lower ones.
pub(super) struct Spectrum {
    pub pairs: usize,
    pub list: Vec<Point>,
    pub points: Points,
    signs: Column,
    /// The shapes at each bus where power is injected.
    ports: Vec<Column>,
    /// The shapes: real parts, and in the place of a pair's lower pole its imaginary part.
    shapes: Mat<f64>,
}

impl Spectrum {
    pub fn new<'a>(poles: impl Iterator<Item = &'a Pole>, rows: usize, ports: Range<usize>) -> Self {
        let (pairs, real): (Vec<&Pole>, Vec<&Pole>) = poles.partition(|pole| pole.is_pair());
        let upper = pairs.iter().chain(&real).map(|&pole| (pole, false));
        let all: Vec<_> = upper.chain(pairs.iter().map(|&pole| (pole, true))).collect();
        let list: Vec<_> =
            all.iter().map(|&(p, lower)| if lower { p.point.conj() } else { p.point }).collect();
        let port = |i: usize| {
            Column::new(all.iter().map(|&(p, lower)| if lower { p.shape[i].conj() } else { p.shape[i] }))
        };
        Self {
            pairs: pairs.len(),
            points: Points::new(list.iter().copied()),
            list,
            signs: Column::new(all.iter().map(|(pole, _)| pole.sign.into())),
            ports: ports.map(port).collect(),
            shapes: padded(rows, all.len(), |i, j| {
                if all[j].1 { all[j].0.shape[i].im } else { all[j].0.shape[i].re }
            }),
        }
    }

    /// The residues of the impedance at the first port.
    pub fn residues(&self) -> Column {
        let Column { re, im } = &self.ports[0];
        Column::new((0..self.list.len()).map(|j| self.signs.re[j] * c64::new(re[j], im[j]).powu(2)))
    }

    /// The fewest sums over these poles that are worth a task of their own.
    pub fn grain(&self) -> usize {
        PAIRS_IN_A_TASK.div_ceil(self.list.len().max(1))
    }

    /// For each frequency and its powers at the ports, `finish` of both, the speeds that follow, and
    /// minus the slope of `powersᵀ · impedance · powers`.
    pub fn respond(
        &self,
        drives: &[(Point, &[c64])],
        finish: impl Fn(Point, &[c64], Vec<c64>, c64) -> Pole + Sync,
    ) -> Vec<Pole> {
        let tile = |drives: &[(Point, &[c64])]| {
            let (speeds, slopes) = self.respond_to_tile(drives);
            let mut columns = (0..speeds.ncols()).map(|k| speeds.col_as_slice(k));
            let pole = |(&(s, powers), slope): (&(Point, &[c64]), c64)| {
                let mut shape: Vec<c64> = columns.next().unwrap_or_default().iter().map(c64::from).collect();
                if s.value().im != 0.0 {
                    shape.iter_mut().zip(columns.next().unwrap_or_default()).for_each(|(z, &im)| z.im = im);
                }
                finish(s, powers, shape, slope)
            };
            drives.iter().zip(slopes).map(pole).collect::<Vec<_>>()
        };
        let tiles: Vec<_> =
            drives.par_chunks(TILE).with_min_len(self.grain().div_ceil(TILE)).map(tile).collect();
        tiles.into_iter().flatten().collect()
    }

    /// The speeds, in one column for a real frequency and two for any other; and the slopes.
    fn respond_to_tile(&self, drives: &[(Point, &[c64])]) -> (Mat<f64>, Vec<c64>) {
        let (size, mut c) = (self.list.len(), self.signs.clone());
        let (mut weights, mut columns) = (Vec::with_capacity(2 * TILE * size), 0);
        let mut weigh = |&(s, powers): &(Point, &[c64])| {
            let slope = self.points.weigh(s, &self.signs, &self.ports, powers, &mut c);
            // A pair adds `u c + ū c' = Re u (c + c') + Im u · i (c − c')`.
            let parts = [(&c.re, &c.im, -1.0), (&c.im, &c.re, 1.0)];
            for (own, other, turn) in &parts[..1 + usize::from(s.value().im != 0.0)] {
                let (upper, real, lower) =
                    (..self.pairs, self.pairs..size - self.pairs, size - self.pairs..size);
                weights.extend(own[upper].iter().zip(&own[lower.clone()]).map(|(a, b)| a + b));
                weights.extend(&own[real]);
                weights.extend(other[upper].iter().zip(&other[lower]).map(|(a, b)| turn * (a - b)));
                columns += 1;
            }
            slope
        };
        let slopes = drives.iter().map(&mut weigh).collect();
        (product(self.shapes.as_ref(), MatRef::from_column_major_slice(&weights, size, columns)), slopes)
    }
}
