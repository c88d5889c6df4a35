//! A detailed grid as `x' = A x + b`, after an event. With δ each source's angle and p its power,
//!
//! ```text
//! θ' = 2πf ω,    m ω' = −d ω + g − p,    δ = θ − φ,    c φ' + k φ = p,    p = K δ + loss
//! ```
//!
//! where g is the output of a machine's governors, or of a site's shaping lag.

use std::f64::consts::TAU;

use faer::Mat;
use gridshape_common::{Error, Result, Settings};
use gridshape_grid::detailed::{Generator, Governor, Grid, Model};

/// Balancing stops once no state's scale shrinks its row and column to this share, or after this many sweeps.
const WORTH_SCALING: f64 = 0.95;
const MOST_SWEEPS: usize = 50;

/// The states are the angles against the last device's, the speeds, the dampers' twists, and the lags.
pub struct System {
    /// A.
    pub dynamics: Mat<f64>,
    /// b, as one column.
    pub push: Mat<f64>,
    /// From the states: the frequency of the centre of inertia, that of each bus, and each site's power.
    pub outputs: Mat<f64>,
    /// Each site's power just after the event.
    pub jumps: Vec<f64>,
    /// The buses that have a device.
    pub buses: Vec<u64>,
    /// Each device's bus, its speed's state, and its kinetic energy for each square of that state.
    pub rotors: Vec<(u64, usize, f64)>,
}

/// What a machine and a site have in common.
struct Device {
    bus: u64,
    inertia: f64,
    damping: f64,
    /// Its damper's stiffness and damping.
    damper: Option<[f64; 2]>,
    governors: Vec<Governor>,
}

impl Device {
    fn machine(generator: &Generator) -> Self {
        let Generator { bus, inertia, damping, .. } = *generator;
        let damper = generator.damper.map(|damper| [damper.stiffness, damper.damping]);
        Self { bus, inertia, damping, damper, governors: generator.governors.clone() }
    }

    /// A shaping filter is a governor of negative gain.
    fn site(bus: u64, x: Settings) -> Self {
        let lag = Governor { numerator: vec![-x.shaping_gain], denominator: vec![1.0, x.shaping_time] };
        let governors = Vec::from_iter((x.shaping_gain != 0.0).then_some(lag));
        Self { bus, inertia: x.inertia, damping: x.damping, damper: None, governors }
    }
}

fn lags(governors: &[Governor]) -> usize {
    governors.iter().map(|governor| governor.denominator.len() - 1).sum()
}

impl System {
    /// The most states that `grid` has, at any settings.
    pub fn most_states(grid: &Grid) -> usize {
        let own = |g: &Generator| 2 + usize::from(g.damper.is_some()) + lags(&g.governors);
        grid.generators.iter().map(own).sum::<usize>() + 3 * grid.sites.len()
    }

    /// The grid after the event with this index. With none, it is whole and nothing pushes it.
    pub fn new(model: &Model, settings: &[Settings], event: Option<usize>) -> Result<Self> {
        let (grid, coupling) = (model.grid(), model.coupling(event)?);
        let machines = coupling.generators.iter().map(|&k| Device::machine(&grid.generators[k]));
        let sites = grid.sites.iter().zip(settings).map(|(site, &x)| Device::site(site.place.bus, x));
        let devices: Vec<Device> = machines.chain(sites).collect();
        let n = devices.len();
        if n == 0 {
            return Err(Error::input("no machine and no site is left to hold the frequency"));
        }
        let damped: Vec<(usize, [f64; 2])> =
            devices.iter().enumerate().filter_map(|(i, device)| Some((i, device.damper?))).collect();
        let (speed, twist) = (|i: usize| n - 1 + i, |k: usize| 2 * n - 1 + k);
        let size = twist(damped.len()) + devices.iter().map(|device| lags(&device.governors)).sum::<usize>();
        let loss = |i: usize| if event.is_some() { coupling.losses[i][0] } else { 0.0 };
        // Adds device i's power, less its loss, to a row.
        let add_power = |matrix: &mut Mat<f64>, row: usize, i: usize, factor: f64| {
            let by_source = &coupling.powers[i];
            (0..n - 1).for_each(|j| matrix[(row, j)] += factor * by_source[j]);
            damped
                .iter()
                .enumerate()
                .for_each(|(k, &(j, _))| matrix[(row, twist(k))] -= factor * by_source[j]);
        };

        let (mut a, mut push) = (Mat::zeros(size, size), Mat::zeros(size, 1));
        let mut lag = twist(damped.len());
        for (i, device) in devices.iter().enumerate() {
            if i < n - 1 {
                (a[(i, speed(i))], a[(i, speed(n - 1))]) =
                    (TAU * grid.frequency_hz, -TAU * grid.frequency_hz);
            }
            add_power(&mut a, speed(i), i, -1.0 / device.inertia);
            push[(speed(i), 0)] = -loss(i) / device.inertia;
            a[(speed(i), speed(i))] = -device.damping / device.inertia;
            for governor in &device.governors {
                lag += realise(&mut a, governor, speed(i), device.inertia, lag);
            }
        }
        for (k, &(i, [stiffness, damping])) in damped.iter().enumerate() {
            add_power(&mut a, twist(k), i, 1.0 / damping);
            push[(twist(k), 0)] = loss(i) / damping;
            a[(twist(k), twist(k))] -= stiffness / damping;
        }

        let (first_site, first_power) = (n - settings.len(), 1 + coupling.buses.len());
        let mut outputs = Mat::zeros(first_power + settings.len(), size);
        let inertia: f64 = devices.iter().map(|device| device.inertia).sum();
        for (i, device) in devices.iter().enumerate() {
            outputs[(0, speed(i))] = device.inertia / inertia;
            for (row, (_, by_source)) in coupling.buses.iter().enumerate() {
                outputs[(1 + row, speed(i))] = by_source[i];
            }
        }
        (first_site..n).for_each(|i| add_power(&mut outputs, first_power + i - first_site, i, 1.0));

        let mut system = Self {
            dynamics: a,
            push,
            outputs,
            jumps: (first_site..n).map(loss).collect(),
            buses: coupling.buses.iter().map(|&(bus, _)| bus).collect(),
            rotors: devices.iter().enumerate().map(|(i, d)| (d.bus, speed(i), d.inertia)).collect(),
        };
        system.balance();
        Ok(system)
    }

    /// Scales the states by powers of two until each has a row and a column of like size, as eigenvalues need.
    fn balance(&mut self) {
        let size = self.dynamics.nrows();
        let mut entries: Vec<f64> =
            (0..size).flat_map(|j| self.dynamics.col_as_slice(j)).map(|x| x.abs()).collect();
        (0..size).for_each(|k| entries[k * size + k] = 0.0);
        let mut scales = vec![1.0_f64; size];
        for _ in 0..MOST_SWEEPS {
            let before = scales.clone();
            for k in 0..size {
                let column = (0..size).map(|i| entries[k * size + i] / scales[i]).sum::<f64>() * scales[k];
                let row = (0..size).map(|j| entries[j * size + k] * scales[j]).sum::<f64>() / scales[k];
                let factor = ((row / column).log2() / 2.0).round().exp2();
                if column * factor + row / factor < WORTH_SCALING * (column + row) {
                    scales[k] *= factor;
                }
            }
            if scales == before {
                break;
            }
        }
        for (j, &scale) in scales.iter().enumerate() {
            self.dynamics.col_as_slice_mut(j).iter_mut().zip(&scales).for_each(|(x, own)| *x *= scale / own);
            self.outputs.col_as_slice_mut(j).iter_mut().for_each(|x| *x *= scale);
            self.push[(j, 0)] /= scale;
        }
        self.rotors.iter_mut().for_each(|(_, state, energy)| *energy *= scales[*state].powi(2));
    }
}

/// Writes a governor in companion form from the state `first` on, and returns how many states it took.
fn realise(a: &mut Mat<f64>, governor: &Governor, speed: usize, inertia: f64, first: usize) -> usize {
    let (below, order) = (&governor.denominator, governor.denominator.len() - 1);
    let above = |k: usize| governor.numerator.get(k).copied().unwrap_or(0.0);
    let direct = above(order) / below[order];
    a[(speed, speed)] -= direct / inertia;
    for k in 0..order {
        let last = first + order - 1;
        if first + k < last {
            a[(first + k, first + k + 1)] = 1.0;
        }
        (a[(last, first + k)], a[(last, speed)]) = (-below[k] / below[order], -1.0 / below[order]);
        a[(speed, first + k)] = (above(k) - direct * below[k]) / inertia;
    }
    order
}
