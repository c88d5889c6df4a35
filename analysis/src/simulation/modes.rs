//! The modes `A = V Λ V⁻¹`. A step p from rest gives `x(t) = V Λ⁻¹ (e^{Λt} − I) V⁻¹ B p`.
//!
//! One of each conjugate pair is kept, and a signal is the real part of the sum over the kept modes.

use faer::{Mat, c64};
use gridshape_common::{Error, Result};

use super::basis::Basis;
use super::signals::{Signals, Weights, products};
use super::system::System;

/// The most that modes may cancel each other. The effort loses its square in accuracy.
const LARGEST_CANCELLATION: f64 = 1e4;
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

impl Modes {
    pub fn new(system: &System) -> Result<Self> {
        let (n, total) = (system.inertia.len(), system.inertia.iter().sum::<f64>());
        let unit =
            Mat::from_fn(system.dynamics.nrows(), n, |row, device| f64::from(row == system.speed(device)));
        let basis = Basis::new(&system.dynamics, &unit, LARGEST_CANCELLATION).ok_or_else(|| {
            Error::failure("the grid's modes could not be found accurately")
                .remedy("look for inertias, dampings or line weights that are far out of scale")
        })?;
        let poles = basis.poles();
        if let Some(pole) = poles.iter().find(|pole| -pole.re <= LEAST_DAMPING_RATIO * pole.norm()) {
            let hertz = pole.im.abs() / std::f64::consts::TAU;
            return Err(Error::input(format!(
                "the grid never settles: its mode at {hertz:.3} Hz has no damping"
            ))
            .remedy("give every generator some damping"));
        }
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
