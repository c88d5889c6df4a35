//! Sums of `1/(s − λ_j)` over many points, in the vector instructions that the processor turns out to have.
//!
//! Those instructions exist only in code that is inlined into `with_simd`, hence plain loops with no closures.

use faer::c64;
use pulp::{Arch, Simd, WithSimd};

use super::point::Point;

/// Columns are padded to a multiple of this, the most lanes that any vector has.
const LANES: usize = 8;
/// Where the padding lies: too far away to count.
const FAR: f64 = 1e100;
/// Added to each squared distance, so that a point's own term is zero.
const TINY: f64 = 1e-280;

/// Complex numbers as their real and their imaginary parts.
#[derive(Clone)]
pub(super) struct Column {
    pub re: Vec<f64>,
    pub im: Vec<f64>,
}

impl Column {
    pub fn new(values: impl Iterator<Item = c64>) -> Self {
        Self::padded(values, 0.0)
    }

    fn padded(values: impl Iterator<Item = c64>, padding: f64) -> Self {
        let (mut re, mut im): (Vec<f64>, Vec<f64>) = values.map(|z| (z.re, z.im)).unzip();
        re.resize(re.len().next_multiple_of(LANES), padding);
        im.resize(re.len(), 0.0);
        Self { re, im }
    }

    /// Its first `count` vectors.
    #[inline(always)]
    fn view<S: Simd>(&self, count: usize) -> View<'_, S> {
        View { re: &S::as_simd_f64s(&self.re).0[..count], im: &S::as_simd_f64s(&self.im).0[..count] }
    }
}

struct View<'a, S: Simd> {
    re: &'a [S::f64s],
    im: &'a [S::f64s],
}

impl<S: Simd> View<'_, S> {
    #[inline(always)]
    fn at(&self, k: usize) -> Lanes<S> {
        Lanes { re: self.re[k], im: self.im[k] }
    }
}

/// The points λ_j.
pub(super) struct Points {
    high: Column,
    low: Column,
}

/// Sums over j, with `e_j = 1/(s − λ_j)`.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    /// Σ e_j.
    pub pull: c64,
    /// Σ |e_j|²: about one over the squared distance to the nearest point.
    pub closeness: f64,
    /// Σ weight_j e_j.
    pub value: c64,
    /// Σ weight_j e_j².
    pub bend: c64,
}

impl Points {
    pub fn new(points: impl Iterator<Item = Point> + Clone) -> Self {
        let settled = points.map(Point::settled);
        Self {
            high: Column::padded(settled.clone().map(|p| p.high), FAR),
            low: Column::new(settled.map(|p| p.low)),
        }
    }

    pub fn set(&mut self, j: usize, point: Point) {
        let Point { high, low, .. } = point.settled();
        (self.high.re[j], self.high.im[j], self.low.re[j], self.low.im[j]) =
            (high.re, high.im, low.re, low.im);
    }

    /// The sums at `s`; with no `weights`, only the first two.
    pub fn sums(&self, s: Point, weights: Option<&Column>) -> Sums {
        Arch::new().dispatch(Summing { points: self, s, weights })
    }

    /// Writes `c_j = sign_j e_j Σ_i ports[i]_j powers[i]` to `out`, and returns `Σ sign_j c_j²`.
    pub fn weigh(&self, s: Point, signs: &Column, ports: &[Column], powers: &[c64], out: &mut Column) -> c64 {
        Arch::new().dispatch(Weighing { points: self, s, signs, ports, powers, out })
    }
}

/// The numbers `e_j` at one `s`.
struct Reciprocals<'a, S: Simd> {
    count: usize,
    points: [View<'a, S>; 2],
    s: [Lanes<S>; 3],
}

impl<'a, S: Simd> Reciprocals<'a, S> {
    #[inline(always)]
    fn new(simd: S, points: &'a Points, s: Point) -> Self {
        let count = S::as_simd_f64s(&points.high.re).0.len();
        let s = [Lanes::splat(simd, s.high), Lanes::splat(simd, s.low), Lanes::splat(simd, s.offset)];
        Self { count, points: [points.high.view(count), points.low.view(count)], s }
    }

    #[inline(always)]
    fn at(&self, simd: S, k: usize) -> Lanes<S> {
        let ([high, low, offset], [their_high, their_low]) = (self.s, &self.points);
        let apart =
            high.sub(simd, their_high.at(k)).add(simd, low.sub(simd, their_low.at(k))).add(simd, offset);
        let square = simd.mul_add_e_f64s(apart.im, apart.im, simd.splat_f64s(TINY));
        let square = simd.mul_add_e_f64s(apart.re, apart.re, square);
        let inverse = simd.div_f64s(simd.splat_f64s(1.0), square);
        Lanes { re: apart.re, im: simd.neg_f64s(apart.im) }.scale(simd, inverse)
    }
}

struct Summing<'a> {
    points: &'a Points,
    s: Point,
    weights: Option<&'a Column>,
}

impl WithSimd for Summing<'_> {
    type Output = Sums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Sums {
        let [mut pull, mut squares, mut value, mut bend] = [Lanes::splat(simd, c64::ZERO); 4];
        let reciprocals = Reciprocals::new(simd, self.points, self.s);
        if let Some(weights) = self.weights {
            let weights = weights.view(reciprocals.count);
            for k in 0..reciprocals.count {
                let e = reciprocals.at(simd, k);
                let term = weights.at(k).mul(simd, e);
                (pull, squares) = (pull.add(simd, e), squares.add_squares(simd, e));
                (value, bend) = (value.add(simd, term), bend.add_product(simd, term, e));
            }
        } else {
            for k in 0..reciprocals.count {
                let e = reciprocals.at(simd, k);
                (pull, squares) = (pull.add(simd, e), squares.add_squares(simd, e));
            }
        }
        Sums {
            pull: pull.sum(simd),
            closeness: squares.sum(simd).l1_norm(),
            value: value.sum(simd),
            bend: bend.sum(simd),
        }
    }
}

struct Weighing<'a> {
    points: &'a Points,
    s: Point,
    signs: &'a Column,
    ports: &'a [Column],
    powers: &'a [c64],
    out: &'a mut Column,
}

impl WithSimd for Weighing<'_> {
    type Output = c64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> c64 {
        let reciprocals = Reciprocals::new(simd, self.points, self.s);
        let (count, zero) = (reciprocals.count, Lanes::splat(simd, c64::ZERO));
        let re = &mut S::as_mut_simd_f64s(&mut self.out.re).0[..count];
        let im = &mut S::as_mut_simd_f64s(&mut self.out.im).0[..count];
        for (i, port) in self.ports.iter().enumerate() {
            let (shape, power) = (port.view(count), Lanes::splat(simd, self.powers[i]));
            for k in 0..count {
                let before = if i == 0 { zero } else { Lanes { re: re[k], im: im[k] } };
                let after = before.add_product(simd, shape.at(k), power);
                (re[k], im[k]) = (after.re, after.im);
            }
        }
        let (signs, mut squares) = (self.signs.view::<S>(count), zero);
        for k in 0..count {
            let unsigned = Lanes { re: re[k], im: im[k] }.mul(simd, reciprocals.at(simd, k));
            let signed = unsigned.scale(simd, signs.re[k]);
            (re[k], im[k], squares) = (signed.re, signed.im, squares.add_product(simd, signed, unsigned));
        }
        squares.sum(simd)
    }
}

/// One complex number in each lane of a vector.
#[derive(Clone, Copy)]
struct Lanes<S: Simd> {
    re: S::f64s,
    im: S::f64s,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn splat(simd: S, z: c64) -> Self {
        Self { re: simd.splat_f64s(z.re), im: simd.splat_f64s(z.im) }
    }

    #[inline(always)]
    fn add(self, simd: S, z: Self) -> Self {
        Self { re: simd.add_f64s(self.re, z.re), im: simd.add_f64s(self.im, z.im) }
    }

    #[inline(always)]
    fn sub(self, simd: S, z: Self) -> Self {
        Self { re: simd.sub_f64s(self.re, z.re), im: simd.sub_f64s(self.im, z.im) }
    }

    #[inline(always)]
    fn scale(self, simd: S, by: S::f64s) -> Self {
        Self { re: simd.mul_f64s(self.re, by), im: simd.mul_f64s(self.im, by) }
    }

    #[inline(always)]
    fn mul(self, simd: S, z: Self) -> Self {
        let Self { re, im } = self.scale(simd, z.re);
        Self { re: simd.negate_mul_add_e_f64s(self.im, z.im, re), im: simd.mul_add_e_f64s(self.re, z.im, im) }
    }

    #[inline(always)]
    fn add_product(self, simd: S, a: Self, b: Self) -> Self {
        let (re, im) = (simd.mul_add_e_f64s(a.re, b.re, self.re), simd.mul_add_e_f64s(a.im, b.re, self.im));
        Self { re: simd.negate_mul_add_e_f64s(a.im, b.im, re), im: simd.mul_add_e_f64s(a.re, b.im, im) }
    }

    /// Adds the square of each part of `z` to the same part.
    #[inline(always)]
    fn add_squares(self, simd: S, z: Self) -> Self {
        Self { re: simd.mul_add_e_f64s(z.re, z.re, self.re), im: simd.mul_add_e_f64s(z.im, z.im, self.im) }
    }

    #[inline(always)]
    fn sum(self, simd: S) -> c64 {
        c64::new(simd.reduce_sum_f64s(self.re), simd.reduce_sum_f64s(self.im))
    }
}
