//! The eigenvalues after one more device is attached: the roots of `1/y(s) + h(s) = 0`.
//!
//! Here `y` is the device's admittance and `h(s) = K s + Σ w_j/(s − λ_j)` the grid's impedance at its bus.
//! Cleared of fractions this is a polynomial. Aberth's iteration finds all its roots at once, each from
//! the pole that it leaves, in O(N) for each step.

use faer::c64;
use rayon::prelude::*;

use super::cauchy::{Column, Points, Sums};
use super::point::Point;
use super::spectrum::{Spectrum, square_root};
use crate::paper::cost::system::Device;

/// After a step of this share of the distance to the nearest pole or root, the next would be rounding.
const LAST_STEP: f64 = 3e-8;
/// A root of several identical units is blurred by this share of its size, and takes no smaller steps.
const BLUR: f64 = 1e-14;
/// Roots that are still moving after this many sweeps may be leaving or joining the real axis. They are
/// freed from their mirror images, and pushed off the axis this often.
const PATIENCE: usize = 6;
/// Most roots take one or two sweeps. The residual check judges any that have had this many.
const MOST_SWEEPS: usize = 80;
/// A root that is this many times nearer to another pole is measured from that one.
const NEARER: f64 = 8.0;
/// A root is real if its distance from the axis is below this share of that to its nearest neighbour.
/// For one of a pair the share is at least a half.
const REAL: f64 = 0.1;
/// No root lies nearer to its pole than this share of its size, so that the quotients stay finite.
const LEAST_OFFSET: f64 = 1e-30;

#[derive(Clone, Copy)]
struct Root {
    point: Point,
    closeness: f64,
    found: bool,
}

/// The real roots and the upper ones of the pairs; `None` unless they add up to the polynomial's degree.
pub(super) fn roots(device: Device, compliance: f64, spectrum: &Spectrum) -> Option<Vec<Point>> {
    let equation = Equation { device, compliance, spectrum, residues: spectrum.residues() };
    let guesses = equation.guesses()?;
    // Mirroring saves a third of the work, but now and then puts an image on a root that another has found.
    [spectrum.pairs, 0]
        .into_iter()
        .find_map(|mirrored| sort_out(&equation.iterate(guesses.clone(), mirrored)))
}

fn sort_out(roots: &[Root]) -> Option<Vec<Point>> {
    let (mut kept, mut degree) = (Vec::with_capacity(roots.len()), 0);
    for Root { point, closeness, .. } in roots {
        let s = point.value();
        if s.im * s.im * closeness < REAL * REAL || s.im.abs() < BLUR * s.re.abs() {
            kept.push(point.on_real_axis());
            degree += 1;
        } else if s.im > 0.0 {
            kept.push(*point);
            degree += 2;
        }
    }
    (degree == roots.len()).then_some(kept)
}

struct Equation<'a> {
    device: Device,
    /// K.
    compliance: f64,
    spectrum: &'a Spectrum,
    /// w.
    residues: Column,
}

impl Equation<'_> {
    /// With `y = c/n`: the value and the slope of `n + c h`, then those of `c`.
    fn at(&self, s: Point, sums: &Sums) -> [c64; 4] {
        let Device { inertia, damping, gain, time } = self.device;
        let (n, n_slope, lag) =
            if gain == 0.0 { (c64::ONE, 0.0, 0.0) } else { (s.plus(1.0 / time), 1.0, gain / time) };
        let swing = inertia * s.value() + damping;
        let (c, c_slope) = (swing * n + lag, inertia * n + swing * n_slope);
        let (h, h_slope) = (self.compliance * s.value() + sums.value, self.compliance - sums.bend);
        [n + c * h, n_slope + c_slope * h + c * h_slope, c, c_slope]
    }

    /// A root for each pole, in their order, then the device's own.
    fn guesses(&self) -> Option<Vec<Root>> {
        let Spectrum { pairs, ref list, .. } = *self.spectrum;
        let upper = (0..list.len() - pairs).into_par_iter().with_min_len(self.spectrum.grain());
        let mut roots: Vec<Root> = upper.map(|j| self.leave_pole(j)).collect();
        roots.extend_from_within(..pairs);
        roots[list.len() - pairs..].iter_mut().for_each(|root| root.point = root.point.conj());

        // The device's swing against a stiff grid, and its lag; askew, so that they can become a pair or not.
        let Device { inertia, damping, gain, time } = self.device;
        let spread = square_root(c64::from(damping * damping - 4.0 * inertia / self.compliance));
        let swings = [spread - damping, -spread - damping].map(|twice| twice / (2.0 * inertia));
        let own = swings.into_iter().chain((gain != 0.0).then(|| c64::from(-1.0 / time)));
        for (k, value) in own.enumerate() {
            let point = self.anchored(Point::at(value * c64::new(1.0, 0.01 * (k + 1) as f64)))?;
            roots.push(Root { point, closeness: 0.0, found: false });
        }
        Some(roots)
    }

    /// The root near pole j, with the other poles' terms taken as a straight line.
    fn leave_pole(&self, j: usize) -> Root {
        let (pole, residue) = (self.spectrum.list[j], c64::new(self.residues.re[j], self.residues.im[j]));
        let sums = self.spectrum.points.sums(pole, Some(&self.residues));
        let [value, slope, c, c_slope] = self.at(pole, &sums);
        let (linear, constant) = (value + c_slope * residue, c * residue);
        let spread = square_root(linear * linear - 4.0 * slope * constant);
        let larger = if (linear.conj() * spread).re < 0.0 { linear - spread } else { linear + spread };
        let offset = -2.0 * constant / larger;
        let closeness = sums.closeness + slope.norm_sqr() / linear.norm_sqr();
        let found = offset.norm_sqr() * closeness <= LAST_STEP * LAST_STEP;
        Root { point: off_pole(Point { offset, ..pole }), closeness: sums.closeness, found }
    }

    /// Refines `roots`. At first, each of so many `pairs` takes one step and its image follows.
    fn iterate(&self, mut roots: Vec<Root>, pairs: usize) -> Vec<Root> {
        let lower = self.spectrum.list.len() - self.spectrum.pairs;
        let mut others = Points::new(roots.iter().map(|root| root.point));
        for sweep in 0..MOST_SWEEPS {
            let mirrored = if sweep < PATIENCE { pairs } else { 0 };
            let moves = |&k: &usize| !roots[k].found && !(lower..lower + mirrored).contains(&k);
            let moving: Vec<usize> = (0..roots.len()).filter(moves).collect();
            if moving.is_empty() {
                break;
            }
            let step = |&k: &usize| self.step(roots[k], &others, sweep);
            let stepped: Vec<Root> =
                moving.par_iter().with_min_len(self.spectrum.grain()).map(step).collect();
            for (k, root) in moving.into_iter().zip(stepped) {
                let image = (k < mirrored).then(|| (lower + k, Root { point: root.point.conj(), ..root }));
                for (k, root) in image.into_iter().chain([(k, root)]) {
                    roots[k] = root;
                    others.set(k, root.point);
                }
            }
        }
        roots
    }

    /// Newton's step on the polynomial with the `others` divided out.
    fn step(&self, root: Root, others: &Points, sweep: usize) -> Root {
        let mut s = root.point;
        let (poles, rivals) =
            (self.spectrum.points.sums(s, Some(&self.residues)), others.sums(s.settled(), None));
        let [value, slope, ..] = self.at(s, &poles);
        let step = value / (slope + value * (poles.pull - rivals.pull));
        if poles.closeness * s.offset.norm_sqr() > NEARER * NEARER {
            s = self.anchored(s).unwrap_or(s);
        }
        let (closeness, impatient) = (poles.closeness + rivals.closeness, sweep >= PATIENCE);
        let found = step.norm_sqr() * closeness <= LAST_STEP * LAST_STEP
            || (impatient && step.norm_sqr() <= BLUR * BLUR * s.value().norm_sqr())
            || !step.is_finite();
        s.offset -= step;
        if !found && impatient && sweep.is_multiple_of(PATIENCE) {
            s.offset += c64::new(0.0, step.l1_norm() / 2.0);
        }
        Root { point: off_pole(s), closeness, found }
    }

    /// `s` as an offset from the nearest pole.
    fn anchored(&self, s: Point) -> Option<Point> {
        let views = self.spectrum.list.iter().map(|&pole| s.seen_from(pole));
        views.min_by(|a, b| a.offset.norm_sqr().total_cmp(&b.offset.norm_sqr()))
    }
}

fn off_pole(s: Point) -> Point {
    let least = LEAST_OFFSET * s.high.l1_norm();
    if s.offset.l1_norm() < least { Point { offset: least.into(), ..s } } else { s }
}
