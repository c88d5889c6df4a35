//! The effort by Parseval's integral, from matrices of the sites' size.
//!
//! At the typical settings let `D` be the devices' powers by a loss at each device, less their final values; `L`
//! those powers by the ports; and `R` the sites' speeds by the losses. At rest every speed is the same, so the
//! sites' loop changes the final powers by a matrix of rank one, `ℓ rᵀ` with `ℓ = L₀ k`. Then
//!
//! ```text
//! effort = (1/π) ∫ ‖D − L K R + ℓ rᵀ‖² / ω² dω
//! ```
//!
//! and the square expands into Gram matrices that do not depend on the settings.

use std::f64::consts::PI;

use gridshape_common::Settings;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::factored::Factored;
use super::lanes::{LANES, Lanes, Reals, dot, product};
use super::matrix::{Matrix, inner, squares, sum_of_products};
use super::mesh::{Panel, Rough, tail};
use super::ports::{Loop, Ports};
use super::system::{Outage, System};
use crate::Cost;

/// Beyond this many devices, `‖D‖²` is estimated from `PROBES` random mixtures of the losses.
pub const MOST_EXACT: usize = 500;
const PROBES: usize = 24;
/// The losses that are solved for at once.
const BATCH: usize = 32;
/// The error that each panel may add, as a share of the effort.
const TOLERANCE: f64 = 5e-5;

/// The steady state at the typical settings.
#[derive(Debug)]
pub struct Rest {
    /// `r`: the speed by a loss at each device.
    by_loss: Vec<f64>,
    /// `g`: the speed by each port.
    by_port: Vec<f64>,
    /// `p`: each device's power by the speed. `L₀` is `p gᵀ`, plus 1 for each site's own port.
    powers: Vec<f64>,
}

fn sum(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |sum, value| sum + value)
}

fn real_inner(a: &[f64], b: &[f64]) -> f64 {
    sum(a.iter().zip(b).map(|(a, b)| a * b))
}

fn lanes(values: &[f64]) -> Vec<Lanes> {
    values.iter().map(|&value| Lanes::real(value)).collect()
}

impl Rest {
    pub fn new(system: &System, typical: &[Settings]) -> Self {
        let mut grid = Factored::new(system, typical, &Outage::default(), Panel::REST);
        let real = |values: Vec<Lanes>| -> Vec<f64> { values.iter().map(|value| value.re[0]).collect() };
        let (mut by_loss, mut by_port) = Default::default();
        grid.solve(
            true,
            1,
            |grid, _, y| grid.observe(0, 1.0, y),
            |grid, _, y| (by_loss, by_port) = (real(grid.by_losses(y)), real(grid.by_ports(y))),
        );
        Self {
            by_loss,
            by_port,
            powers: grid.dynamics.iter().map(|device| -device.admittance.re[0]).collect(),
        }
    }

    /// `D` times these `losses`.
    fn transients(&self, grid: &mut Factored, losses: &Matrix) -> Matrix {
        let (devices, speeds) = (losses.rows(), losses.after(&lanes(&self.by_loss)));
        let drives = grid.drives(speeds.len(), |grid, column, x| {
            (0..devices).for_each(|k| grid.lose(k, losses[(k, column)], x));
        });
        let transient =
            |k: usize, j: usize| grid.dynamics[k].gain * drives[(k, j)] - speeds[j] * self.powers[k];
        Matrix::from_fn(devices, speeds.len(), transient)
    }

    /// `‖D‖²`, given `D r`.
    fn fixed_part(&self, grid: &mut Factored, along: &[Lanes], panel: Panel) -> Reals {
        let devices = self.by_loss.len();
        if devices <= MOST_EXACT {
            let batch = |total: Reals, first: usize| {
                let losses = Matrix::from_fn(devices, BATCH.min(devices - first), |k, j| {
                    f64::from(k == first + j).into()
                });
                let part = squares(self.transients(grid, &losses).entries());
                std::array::from_fn(|k| total[k] + part[k])
            };
            return (0..devices).step_by(BATCH).fold([0.0; LANES], batch);
        }
        // All losses move the grid as a whole alike. That part is known, and would make the estimate stray most.
        // Each first panel has its own probes, so their errors average out, and halving a panel changes nothing.
        let (mut rng, size) =
            (Xoshiro256PlusPlus::seed_from_u64(panel.root.into()), real_inner(&self.by_loss, &self.by_loss));
        let probe = |_| {
            let signs: Vec<f64> = (0..devices).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
            let common = real_inner(&signs, &self.by_loss) / size;
            signs.iter().zip(&self.by_loss).map(|(sign, r)| sign - common * r).collect()
        };
        let probes: Vec<Vec<f64>> = (0..PROBES).map(probe).collect();
        let losses = Matrix::from_fn(devices, PROBES, |k, j| probes[j][k].into());
        let (rest, common) = (squares(self.transients(grid, &losses).entries()), squares(along));
        std::array::from_fn(|k| rest[k] / PROBES as f64 + common[k] / size)
    }

    /// `L₀ᵀ` times the devices' `powers`.
    fn gathered(&self, powers: &[Lanes]) -> Vec<Lanes> {
        let (common, first) = (inner(&lanes(&self.powers), powers), powers.len() - self.by_port.len());
        self.by_port.iter().zip(&powers[first..]).map(|(&g, &own)| common * g + own).collect()
    }
}

/// One panel's Gram matrices.
pub struct Grams {
    /// `‖D‖²`.
    fixed: Reals,
    /// `Lᴴ L`.
    outputs: Matrix,
    /// `R Rᴴ`.
    inputs: Matrix,
    /// `R Dᴴ L`.
    cross: Matrix,
    /// `Lᵀ L₀`.
    settled: Matrix,
    /// `R r`.
    common: Vec<Lanes>,
    /// `L₀ᵀ D r`.
    drift: Vec<Lanes>,
}

impl Grams {
    /// From `L`, the `powers`.
    pub fn new(grid: &mut Factored, powers: &Matrix, rest: &Rest, panel: Panel) -> Self {
        let (devices, count) = (powers.rows(), rest.by_port.len());
        // `Rᴴ`, and then `r`.
        let mut losses = Matrix::from_fn(devices, count + 1, |k, _| rest.by_loss[k].into());
        grid.solve(
            true,
            count,
            |grid, i, y| grid.observe(devices - count + i, 1.0, y),
            |grid, i, y| grid.by_losses(y).iter().enumerate().for_each(|(k, by)| losses[(k, i)] = by.conj()),
        );
        let transients = rest.transients(grid, &losses);
        let (inputs, cross) = (losses.adjoint_product(&losses), transients.adjoint_product(powers));
        let square = |matrix: &Matrix| Matrix::from_fn(count, count, |i, j| matrix[(i, j)]);
        let settled: Vec<Vec<Lanes>> = (0..count).map(|j| rest.gathered(&powers.column(j))).collect();
        let along = transients.column(count);
        Self {
            fixed: rest.fixed_part(grid, &along, panel),
            outputs: powers.adjoint_product(powers),
            inputs: square(&inputs),
            cross: square(&cross),
            settled: Matrix::from_fn(count, count, |j, i| settled[j][i]),
            common: inputs.column(count)[..count].to_vec(),
            drift: rest.gathered(&along),
        }
    }
}

/// How some settings move the steady state.
pub struct Shift<'a> {
    rest: &'a Rest,
    /// `k = Δ₀ / scale`.
    gains: Vec<f64>,
    /// `1 + g·Δ₀`.
    scale: f64,
    /// `‖ℓ rᵀ‖²`.
    square: f64,
    /// Half its derivative by `k`.
    slopes: Vec<f64>,
}

/// The integrand on one panel.
pub struct Density {
    values: Reals,
    /// Its derivatives by each site's settings, with the steady state held.
    slopes: Vec<[Reals; 4]>,
    /// Its derivatives by `k`.
    by_gains: Vec<Reals>,
}

impl<'a> Shift<'a> {
    pub fn new(rest: &'a Rest, settings: &[Settings], typical: &[Settings]) -> Self {
        let net = |x: &Settings| x.damping - x.shaping_gain;
        let changes: Vec<f64> =
            settings.iter().zip(typical).map(|(x, typical)| net(x) - net(typical)).collect();
        let scale = 1.0 + real_inner(&rest.by_port, &changes);
        let gains: Vec<f64> = changes.iter().map(|change| change / scale).collect();
        let (speed, size) = (real_inner(&rest.by_port, &gains), real_inner(&rest.by_loss, &rest.by_loss));
        let mut powers: Vec<f64> = rest.powers.iter().map(|power| power * speed).collect();
        powers.iter_mut().rev().zip(gains.iter().rev()).for_each(|(power, gain)| *power += gain);
        let slopes = rest.gathered(&lanes(&powers)).iter().map(|slope| size * slope.re[0]).collect();
        Self { rest, gains, scale, square: size * real_inner(&powers, &powers), slopes }
    }

    /// `‖D − L K R + ℓ rᵀ‖²`. Its change is `2 Re tr(Z dK)`, with `dK = M dΔ (I − G K)`.
    pub fn density(&self, ports: &Ports, closed: &Loop) -> Density {
        let (grams, gain, count) = (&ports.grams, &closed.gain, self.gains.len());
        let (gains, common) = (lanes(&self.gains), &grams.common);
        let settled = grams.settled.times(&gains);
        let linear = Matrix::from_fn(count, count, |i, j| grams.cross[(i, j)] + common[i] * settled[j]);
        let quadratic = grams.inputs.product(&gain.adjoint_product(&grams.outputs));
        let z = Matrix::from_fn(count, count, |i, j| quadratic[(i, j)] - linear[(i, j)]);
        let pairs = (0..count).flat_map(|i| (0..count).map(move |j| (i, j)));
        let trace = sum_of_products(pairs.map(|(i, j)| (z[(i, j)] - linear[(i, j)], gain[(j, i)])));
        let moved = trace + inner(&gains, &grams.drift) * 2.0 + self.square;

        let (left, right) =
            (Matrix::identity(count).less_product(&ports.speeds, gain), z.product(&closed.inverse));
        let slopes = |i: usize| {
            let by_change = inner(left.row(i), &right.column(i)) * 2.0;
            closed.slopes[i].map(|slope| (by_change * slope).re)
        };
        let through = grams.settled.after(&gain.times(common));
        Density {
            values: std::array::from_fn(|k| grams.fixed[k] + moved.re[k]),
            slopes: (0..count).map(slopes).collect(),
            by_gains: (0..count).map(|i| ((grams.drift[i] - through[i] + self.slopes[i]) * 2.0).re).collect(),
        }
    }

    /// The effort and its gradient.
    pub fn integral(&self, panels: &[Panel], densities: &[&Density]) -> Cost {
        let weights = weights(panels);
        let total = |values: &dyn Fn(&Density) -> &Reals| {
            sum(weights.iter().zip(densities).map(|(weights, density)| dot(weights, values(density))))
        };
        let by_gains: Vec<f64> =
            (0..self.gains.len()).map(|i| total(&|density| &density.by_gains[i])).collect();
        let common = real_inner(&by_gains, &self.gains);
        let gradient = |i: usize| {
            let by_net = (by_gains[i] - common * self.rest.by_port[i]) / self.scale;
            let at_rest = [0.0, by_net, -by_net, 0.0];
            Settings::from(std::array::from_fn(|k| at_rest[k] + total(&|density| &density.slopes[i][k])))
        };
        let h2_squared = total(&|density| &density.values).max(0.0);
        Cost { h2_squared, gradient: (0..self.gains.len()).map(gradient).collect() }
    }
}

fn kernel(panel: Panel) -> Reals {
    panel.frequencies().map(|frequency| 1.0 / (PI * frequency * frequency))
}

/// Of the integral. Beyond the last panel, the integrand keeps its last value.
fn weights(panels: &[Panel]) -> Vec<Reals> {
    let mut weights: Vec<Reals> =
        panels.iter().map(|&panel| product(&panel.weights(), &kernel(panel))).collect();
    if let Some((weights, last)) = weights.last_mut().zip(panels.last()) {
        weights[LANES - 1] += 1.0 / (PI * last.top());
    }
    weights
}

/// Marks the panels that leave too large an error in the effort.
pub fn judge(panels: &[Panel], densities: &[&Density], rough: &mut [Rough]) {
    /// An effort below this is rounding, as for a lone device, which exchanges no power.
    const NOTHING: f64 = 1e-4;
    let parts: Vec<f64> =
        weights(panels).iter().zip(densities).map(|(w, d)| dot(w, &d.values).abs()).collect();
    let total = sum(parts.iter().copied()).max(NOTHING);
    for (k, (panel, density)) in panels.iter().zip(densities).enumerate() {
        let stray = 2.0 * panel.middle_and_half_width().1 * tail(&product(&density.values, &kernel(*panel)));
        // Gauss's rule is exact to twice the polynomial's degree, so its error falls as the square of the tail.
        // The power 1.5 leaves room for a narrow resonance, of which the nodes see only the skirts.
        let error = stray * (stray / parts[k]).min(1.0).sqrt() / 4.0;
        rough[k].response |= error > TOLERANCE * total;
    }
}
