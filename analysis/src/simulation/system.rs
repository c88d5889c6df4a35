//! The model as `x' = A x + B p`, in coordinates whose squares are energies.
//!
//! With `L = GᵀG`, the state is `G θ`, `√m ω` and `√(τ/|r|) q`. A is then a skew matrix plus the damping,
//! so its eigenvectors are nearly orthogonal however much the devices differ in size.

use faer::{Mat, Side};
use gridshape_common::{Error, Result, Settings};
use gridshape_grid::Model;

/// A grid at some settings. The states are the n − 1 angles, then the n frequencies, then the lags.
pub struct System {
    /// A.
    pub dynamics: Mat<f64>,
    /// Gᵀ, of size n × (n − 1): the power that each device sends into the network, from the angle states.
    pub flows: Mat<f64>,
    /// Each device's inertia.
    pub inertia: Vec<f64>,
}

impl System {
    pub fn new(model: &Model, settings: &[Settings]) -> Result<Self> {
        // A shaping filter is a turbine of negative gain.
        let generators =
            model.grid().generators.iter().map(|g| [g.inertia, g.damping, g.turbine_gain, g.turbine_time]);
        let sites = settings.iter().map(|x| [x.inertia, x.damping, -x.shaping_gain, x.shaping_time]);
        let devices: Vec<[f64; 4]> = generators.chain(sites).collect();
        let n = devices.len();
        let flows = flows(model.laplacian(), n)?;

        let states = 2 * n - 1 + devices.iter().filter(|[_, _, gain, _]| *gain != 0.0).count();
        let (mut dynamics, mut lag) = (Mat::zeros(states, states), 2 * n - 1);
        for (device, &[inertia, damping, gain, time]) in devices.iter().enumerate() {
            let speed = n - 1 + device;
            for angle in 0..n - 1 {
                let coupling = flows[(device, angle)] / inertia.sqrt();
                (dynamics[(angle, speed)], dynamics[(speed, angle)]) = (coupling, -coupling);
            }
            dynamics[(speed, speed)] = -damping / inertia;
            if gain != 0.0 {
                let coupling = (gain.abs() / (inertia * time)).sqrt();
                (dynamics[(speed, lag)], dynamics[(lag, speed)]) = (coupling, -coupling.copysign(gain));
                dynamics[(lag, lag)] = -1.0 / time;
                lag += 1;
            }
        }
        Ok(Self { dynamics, flows, inertia: devices.iter().map(|device| device[0]).collect() })
    }

    /// The state that holds a device's frequency.
    pub fn speed(&self, device: usize) -> usize {
        self.inertia.len() - 1 + device
    }
}

/// The Cholesky factor of the Laplacian less its last bus, with the row that makes each column sum to zero.
fn flows(laplacian: &[f64], n: usize) -> Result<Mat<f64>> {
    let grounded = Mat::from_fn(n - 1, n - 1, |i, j| laplacian[i * n + j]);
    let factor = grounded.llt(Side::Lower).map_err(|_| {
        Error::input("the network is too close to falling apart to be simulated")
            .remedy("check its weakest and its negative lines")
    })?;
    let lower = |i: usize, j: usize| if i >= j { factor.L()[(i, j)] } else { 0.0 };
    Ok(Mat::from_fn(n, n - 1, |i, j| {
        if i < n - 1 { lower(i, j) } else { -(j..i).map(|k| lower(k, j)).sum::<f64>() }
    }))
}
