//! The modes `A = V Λ V⁻¹`. A step p from rest gives `x(t) = V Λ⁻¹ (e^{Λt} − I) V⁻¹ B p`.
//!
//! One of each conjugate pair is kept, and a signal is the real part of the sum over the kept modes.

use faer::linalg::solvers::Solve;
use faer::{Mat, c64};
use gridshape_common::{Error, Result};

use super::signals::{Signals, Weights, products};
use super::system::System;

/// Where A is nearly defective, its diagonal is changed by these fractions in turn, to part its modes.
const NUDGES: [f64; 4] = [0.0, 1e-9, 1e-7, 1e-5];
/// The most that modes may cancel each other. The effort loses its square in accuracy.
const LARGEST_CANCELLATION: f64 = 1e4;
/// The largest error of `A V = V Λ`, relative to A.
const LARGEST_RESIDUAL: f64 = 1e-10;
/// A mode with a smaller damping ratio cannot be told from an undamped one.
const LEAST_DAMPING_RATIO: f64 = 1e-12;

/// The modes, and how the devices see and excite them.
pub struct Modes {
    poles: Vec<c64>,
    /// Each device's frequency.
    frequency: Vec<Weights>,
    /// The frequency of the centre of inertia.
    centre: Weights,
    /// The power that each device sends into the network.
    flow: Vec<Weights>,
    /// The real and the imaginary row of `Λ⁻¹ V⁻¹ B` for each mode, one after another.
    excitation: Vec<f64>,
}

/// Some steps in the devices' injections, and how far each excites each mode.
pub struct Steps {
    injections: Vec<Vec<f64>>,
    amplitudes: Vec<Weights>,
}

/// A real basis: a column for a real pole, and the real and imaginary parts of one vector for a pair.
struct Basis {
    /// Each kept pole, and its first column.
    poles: Vec<(c64, usize)>,
    vectors: Mat<f64>,
    /// In that basis, a unit push on each device's frequency state.
    pushes: Mat<f64>,
}

impl Modes {
    pub fn new(system: &System) -> Result<Self> {
        let basis = NUDGES.iter().find_map(|&nudge| Basis::new(system, nudge)).ok_or_else(|| {
            Error::failure("the grid's modes could not be found accurately")
                .remedy("look for inertias, dampings or line weights that are far out of scale")
        })?;
        let poles: Vec<c64> = basis.poles.iter().map(|&(pole, _)| pole).collect();
        if let Some(pole) = poles.iter().find(|pole| -pole.re <= LEAST_DAMPING_RATIO * pole.norm()) {
            let hertz = pole.im.abs() / std::f64::consts::TAU;
            return Err(Error::input(format!(
                "the grid never settles: its mode at {hertz:.3} Hz has no damping"
            ))
            .remedy("give every generator some damping"));
        }
        let (n, total) = (system.inertia.len(), system.inertia.iter().sum::<f64>());
        let speed = |device: usize, column: usize| basis.vectors[(system.speed(device), column)];
        let root = |device: usize| system.inertia[device].sqrt();
        let flows = &system.flows * basis.vectors.subrows(0, n - 1);
        let mut excitation = vec![0.0; 2 * poles.len() * n];
        for device in 0..n {
            let pushed = basis.weights(|column| basis.pushes[(column, device)] / root(device));
            for (k, (push, pole)) in pushed.iter().zip(&poles).enumerate() {
                let amplitude = push.conj() / pole;
                (excitation[2 * k * n + device], excitation[(2 * k + 1) * n + device]) =
                    (amplitude.re, amplitude.im);
            }
        }
        Ok(Self {
            frequency: (0..n).map(|i| basis.weights(|column| speed(i, column) / root(i))).collect(),
            centre: basis.weights(|column| (0..n).map(|i| speed(i, column) * root(i) / total).sum()),
            flow: (0..n).map(|i| basis.weights(|column| flows[(i, column)])).collect(),
            excitation,
            poles,
        })
    }

    /// The steps with these `injections` at the devices.
    pub fn steps(&self, injections: Vec<Vec<f64>>) -> Steps {
        let parts = products(&injections.concat(), &self.excitation, self.flow.len());
        let complex = |parts: &[f64]| parts.as_chunks().0.iter().map(|&[re, im]| c64::new(re, im)).collect();
        Steps { injections, amplitudes: parts.chunks(2 * self.poles.len()).map(complex).collect() }
    }

    /// Each device's frequency after each step.
    pub fn frequency(&self, steps: &Steps) -> Signals {
        Signals::starting_at(|_, _| 0.0, &self.poles, &self.frequency, &steps.amplitudes)
    }

    /// The frequency of the centre of inertia after each step.
    pub fn centre(&self, steps: &Steps) -> Signals {
        Signals::starting_at(|_, _| 0.0, &self.poles, std::slice::from_ref(&self.centre), &steps.amplitudes)
    }

    /// The extra power of each device from the `first` on: what it sends out, and what was lost at its bus.
    pub fn power(&self, steps: &Steps, first: usize) -> Signals {
        let lost = |device: usize, step: usize| -steps.injections[step][first + device];
        Signals::starting_at(lost, &self.poles, &self.flow[first..], &steps.amplitudes)
    }
}

impl Basis {
    /// The basis of A with its diagonal nudged, if it is accurate.
    fn new(system: &System, nudge: f64) -> Option<Self> {
        let mut dynamics = system.dynamics.clone();
        let (states, n) = (dynamics.nrows(), system.inertia.len());
        for k in 0..states {
            // The sines of whole numbers never repeat, so equal devices become unequal.
            dynamics[(k, k)] *= 1.0 + nudge * (k as f64).sin();
        }
        let eigen = dynamics.eigen().ok()?;
        let (mut poles, mut vectors, mut images) =
            (Vec::new(), Mat::zeros(states, states), Mat::zeros(states, states));
        let mut column = 0;
        while column < states {
            let (pole, vector) = (eigen.S()[column], eigen.U().col(column));
            let length = vector.iter().map(|x| x.norm_sqr()).sum::<f64>().sqrt();
            for (row, x) in vector.iter().map(|x| x / length).enumerate() {
                (vectors[(row, column)], images[(row, column)]) = (x.re, (x * pole).re);
                if pole.im != 0.0 {
                    (vectors[(row, column + 1)], images[(row, column + 1)]) = (x.im, (x * pole).im);
                }
            }
            poles.push((pole, column));
            column += if pole.im == 0.0 { 1 } else { 2 };
        }
        let unit = Mat::from_fn(states, n, |row, device| f64::from(row == system.speed(device)));
        let pushes = vectors.partial_piv_lu().solve(unit);
        let residual = (&dynamics * &vectors - images).norm_l2() / dynamics.norm_l2();
        let parted = pushes.col_iter().all(|push| push.iter().all(|x| x.abs() <= LARGEST_CANCELLATION));
        (residual <= LARGEST_RESIDUAL && parted).then_some(Self { poles, vectors, pushes })
    }

    /// For each mode, its one or two columns of a row as one complex number.
    fn weights(&self, row: impl Fn(usize) -> f64) -> Weights {
        let weight = |&(pole, column): &(c64, usize)| {
            c64::new(row(column), if pole.im == 0.0 { 0.0 } else { row(column + 1) })
        };
        self.poles.iter().map(weight).collect()
    }
}
