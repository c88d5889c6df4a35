//! The closed loop in energy coordinates, where `A` is balanced by construction.
//!
//! With `F Fᵀ` the Laplacian, the states are the line energies `Fᵀθ`, the speeds `√m ω`, and the lags'
//! outputs `q √(t/|r|)`. With `g = √(|r|/(m t))`,
//!
//! ```text
//!     ┌ 0          Fᵀ/√m         0    ┐
//! A = │ −F/√m      −d/m          g    │      B = [0; 1/√m; 0]      C = [F 0 0]
//!     └ 0          −sign(r) g    −1/t ┘
//! ```

use faer::{Mat, MatRef};
use gridshape_common::Settings;

use crate::Generator;

/// A shaping filter with less gain than this share of its site's admittance is scaled as if it had that much.
const IDLE_GAIN: f64 = 1e-2;

/// What draws the power `(m s + d + r/(t s + 1)) ω`: r is a turbine's gain, or minus a shaping gain.
#[derive(Clone, Copy, Debug)]
pub(super) struct Device {
    pub inertia: f64,
    pub damping: f64,
    pub gain: f64,
    pub time: f64,
}

impl From<&Generator> for Device {
    fn from(g: &Generator) -> Self {
        Self { inertia: g.inertia, damping: g.damping, gain: g.turbine_gain, time: g.turbine_time }
    }
}

impl From<&Settings> for Device {
    fn from(x: &Settings) -> Self {
        Self { inertia: x.inertia, damping: x.damping, gain: -x.shaping_gain, time: x.shaping_time }
    }
}

/// The state of a turbine or a shaping filter.
#[derive(Clone, Copy)]
pub(super) struct Lag {
    pub device: usize,
    pub state: usize,
    /// The lag's output for each unit of its state.
    pub unit: f64,
}

pub(super) struct System<'a> {
    /// The generators, then the sites.
    pub devices: &'a [Device],
    pub sites: usize,
    /// F.
    pub root: MatRef<'a, f64>,
    pub lags: Vec<Lag>,
}

impl<'a> System<'a> {
    /// The system with a state for each lag that has a gain.
    pub fn minimal(devices: &'a [Device], sites: usize, root: MatRef<'a, f64>) -> Self {
        Self::new(devices, sites, root, 0.0)
    }

    /// The system with a state for each site's shaping filter, even one with no gain.
    pub fn with_every_filter(devices: &'a [Device], sites: usize, root: MatRef<'a, f64>) -> Self {
        Self::new(devices, sites, root, IDLE_GAIN)
    }

    fn new(devices: &'a [Device], sites: usize, root: MatRef<'a, f64>, idle_gain: f64) -> Self {
        let (n, mut lags) = (devices.len(), Vec::new());
        for (device, x) in devices.iter().enumerate() {
            let least =
                if device < n - sites { 0.0 } else { idle_gain * (x.damping.abs() + x.inertia / x.time) };
            let gain = x.gain.abs().max(least);
            if gain > 0.0 {
                lags.push(Lag { device, state: 2 * n - 1 + lags.len(), unit: (gain / x.time).sqrt() });
            }
        }
        Self { devices, sites, root, lags }
    }

    pub fn states(&self) -> usize {
        self.angles() + self.devices.len() + self.lags.len()
    }

    /// How many states come before the speeds.
    pub fn angles(&self) -> usize {
        self.devices.len() - 1
    }

    /// The state that holds a device's speed.
    pub fn speed(&self, device: usize) -> usize {
        self.angles() + device
    }

    /// The device of the first site.
    pub fn first_site(&self) -> usize {
        self.devices.len() - self.sites
    }

    /// Each device's share `(d + r)/Σ(d + r)` of a lasting imbalance, and that sum.
    pub fn steady_shares(&self) -> (Vec<f64>, f64) {
        let total: f64 = self.devices.iter().map(|x| x.damping + x.gain).sum();
        (self.devices.iter().map(|x| (x.damping + x.gain) / total).collect(), total)
    }

    /// A.
    pub fn dynamics(&self) -> Mat<f64> {
        let mut a = Mat::zeros(self.states(), self.states());
        for (device, x) in self.devices.iter().enumerate() {
            let (speed, per_mass) = (self.speed(device), 1.0 / x.inertia.sqrt());
            for angle in 0..self.angles() {
                a[(angle, speed)] = self.root[(device, angle)] * per_mass;
                a[(speed, angle)] = -a[(angle, speed)];
            }
            a[(speed, speed)] = -x.damping / x.inertia;
        }
        for lag in &self.lags {
            let (x, speed) = (self.devices[lag.device], self.speed(lag.device));
            a[(speed, lag.state)] = lag.unit / x.inertia.sqrt();
            a[(lag.state, speed)] = -x.gain / (x.time * lag.unit * x.inertia.sqrt());
            a[(lag.state, lag.state)] = -1.0 / x.time;
        }
        a
    }

    /// `W = A⁻¹B`: minus the state in which a unit step at each device ends.
    pub fn departures(&self) -> Mat<f64> {
        let (angles, (shares, total)) = (self.angles(), self.steady_shares());
        let mut w = Mat::from_fn(self.states(), self.devices.len(), |i, step| {
            if i < angles { shares[i + 1] - f64::from(i + 1 == step) } else { 0.0 }
        });
        self.root.subrows(1, angles).solve_upper_triangular_in_place(w.subrows_mut(0, angles));
        for (device, x) in self.devices.iter().enumerate() {
            w.row_mut(self.speed(device)).fill(-x.inertia.sqrt() / total);
        }
        for lag in &self.lags {
            w.row_mut(lag.state).fill(self.devices[lag.device].gain / (lag.unit * total));
        }
        w
    }

    /// C.
    pub fn output(&self) -> Mat<f64> {
        let mut c = Mat::zeros(self.devices.len(), self.states());
        c.subcols_mut(0, self.angles()).copy_from(self.root);
        c
    }
}
