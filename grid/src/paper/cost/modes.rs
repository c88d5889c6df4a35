//! The eigendecomposition `A V = V Λ`, in real arithmetic.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::{Mat, Par, c64};

use super::system::System;

/// A mode with a smaller damping ratio is undamped: rounding in the data could have given it that much.
const LEAST_DAMPING_RATIO: f64 = 1e-13;

/// A real eigenvalue, or one of a conjugate pair standing for both.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mode {
    pub value: c64,
    /// The column of V with its eigenvector's real part. A pair has the imaginary part in the next.
    pub at: usize,
}

impl Mode {
    pub fn is_pair(self) -> bool {
        self.value.im != 0.0
    }

    /// The complex number whose parts `entry` gives for this mode's columns.
    pub fn read(self, entry: impl Fn(usize) -> f64) -> c64 {
        c64::new(entry(self.at), if self.is_pair() { entry(self.at + 1) } else { 0.0 })
    }

    /// The reverse of `read`, for a slice with an entry for each column of V.
    pub fn store(self, entries: &mut [f64], value: c64) {
        entries[self.at] = value.re;
        if self.is_pair() {
            entries[self.at + 1] = value.im;
        }
    }

    /// Stores `value` in this mode's columns.
    pub fn write(self, matrix: &mut Mat<f64>, row: usize, value: c64) {
        matrix[(row, self.at)] = value.re;
        if self.is_pair() {
            matrix[(row, self.at + 1)] = value.im;
        }
    }
}

pub(super) struct Modes {
    pub modes: Vec<Mode>,
    /// V.
    pub vectors: Mat<f64>,
}

impl Modes {
    /// The modes of `system`, if there is one for each state. They are otherwise unchecked.
    pub fn new(system: &System, modes: Vec<Mode>, vectors: Mat<f64>) -> Option<Self> {
        let count = modes.len() + modes.iter().filter(|mode| mode.is_pair()).count();
        let finite = vectors.is_all_finite() && modes.iter().all(|mode| mode.value.is_finite());
        let mut found = (count == system.states() && finite).then_some(Self { modes, vectors })?;
        found.sharpen_decay_rates(system);
        Some(found)
    }

    /// The modes by the QR algorithm, which knows nothing of the structure.
    pub fn by_qr(system: &System) -> Option<Self> {
        let (a, size) = (system.dynamics(), system.states());
        let (mut re, mut im, mut vectors) = (Diag::zeros(size), Diag::zeros(size), Mat::zeros(size, size));
        let (left, right) = (ComputeEigenvectors::No, ComputeEigenvectors::Yes);
        let mut scratch =
            MemBuffer::new(evd::evd_scratch::<f64>(size, left, right, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        let right = Some(vectors.as_mut());
        evd::evd_real(a.as_ref(), re.as_mut(), im.as_mut(), None, right, Par::Seq, stack, Default::default())
            .ok()?;
        let (mut modes, mut at) = (Vec::new(), 0);
        while at < size {
            let mode = Mode { value: c64::new(re[at], im[at]), at };
            at += 1 + usize::from(mode.is_pair());
            modes.push(mode);
        }
        Self::new(system, modes, vectors)
    }

    /// Takes each oscillation's real part from its losses, `Re(xᴴAx)/xᴴx`. The lines drop out of that, so
    /// it keeps its digits however light the damping is.
    fn sharpen_decay_rates(&mut self, system: &System) {
        let losses = |x: &[f64]| {
            let speeds = system.devices.iter().zip(&x[system.angles()..]);
            let lags = system.lags.iter().map(|lag| {
                let (device, state) = (system.devices[lag.device], x[lag.state]);
                let shaped = if device.gain < 0.0 { 2.0 * lag.unit / device.inertia.sqrt() } else { 0.0 };
                state * (state / device.time - shaped * x[system.speed(lag.device)])
            });
            speeds.map(|(device, v)| device.damping / device.inertia * v * v).sum::<f64>() + lags.sum::<f64>()
        };
        for mode in self.modes.iter_mut().filter(|mode| mode.is_pair()) {
            let [re, im] = [mode.at, mode.at + 1].map(|k| self.vectors.col_as_slice(k));
            mode.value.re = -(losses(re) + losses(im)) / self.vectors.subcols(mode.at, 2).squared_norm_l2();
        }
    }

    /// The device that swings the most in a mode that does not decay, if there is one.
    pub fn undamped_device(&self, system: &System) -> Option<usize> {
        let mode = self.modes.iter().find(|m| -m.value.re <= LEAST_DAMPING_RATIO * m.value.im.abs())?;
        let swing = |device: &usize| mode.read(|k| self.vectors[(system.speed(*device), k)]).norm_sqr();
        (0..system.devices.len()).max_by(|a, b| swing(a).total_cmp(&swing(b)))
    }
}
