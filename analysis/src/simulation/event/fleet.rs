//! The devices that run, each driven by its own change of power p. With δ its source's angle,
//!
//! ```text
//! θ' = 2πf ω,    m ω' = −d ω + g − p,    c φ' + k φ = p,    δ = θ − φ
//! ```
//!
//! where g is the output of a machine's governors, or of a site's shaping lag. Each state is scaled so that its
//! square is about its energy, which balances the matrices. A matrix of states has a column for each vector.

use std::f64::consts::TAU;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};
use gridshape_common::Settings;
use gridshape_grid::detailed::{Damper, Generator, Governor, Grid, Site};

/// A device's first states. Its damper's twist and its lags follow.
const ANGLE: usize = 0;
const SPEED: usize = 1;
const TWIST: usize = 2;

/// A machine or a site: `x' = L x + by_power · p`.
pub struct Device {
    pub bus: u64,
    pub output: [f64; 2],
    pub reactance: f64,
    pub holds_voltage: bool,
    inertia: f64,
    /// L.
    local: Mat<f64>,
    by_power: Vec<f64>,
    /// δ by its states.
    source: Vec<f64>,
    /// Where its states start in the fleet's.
    first: usize,
}

/// The machines, and then the sites.
pub struct Fleet {
    pub devices: Vec<Device>,
    pub sites: usize,
    pub states: usize,
}

fn states(generator: &Generator) -> usize {
    let lags: usize = generator.governors.iter().map(|governor| governor.denominator.len() - 1).sum();
    TWIST + usize::from(generator.damper.is_some()) + lags
}

/// A site moves as a machine whose governor, the shaping filter, has a negative gain.
fn as_machine(site: &Site, x: Settings) -> Generator {
    let mut machine = Generator::new(String::new(), site.place.bus, site.output, site.reactance, x.inertia);
    let lag = Governor { numerator: vec![-x.shaping_gain], denominator: vec![1.0, x.shaping_time] };
    (machine.damping, machine.governors) =
        (x.damping, Vec::from_iter((x.shaping_gain != 0.0).then_some(lag)));
    machine
}

impl Device {
    fn new(machine: &Generator, nominal: f64, first: usize) -> Self {
        let (size, inertia) = (states(machine), machine.inertia);
        let (mut local, mut by_power, mut source) =
            (Mat::zeros(size, size), vec![0.0; size], vec![0.0; size]);
        let mut scales = vec![inertia.sqrt(); size];
        (scales[ANGLE], source[ANGLE]) = ((machine.reactance * nominal).sqrt().recip(), 1.0);
        (local[(ANGLE, SPEED)], local[(SPEED, SPEED)]) = (nominal, -machine.damping / inertia);
        by_power[SPEED] = -1.0 / inertia;
        let mut next = TWIST;
        if let Some(Damper { stiffness, damping }) = machine.damper {
            (local[(TWIST, TWIST)], by_power[TWIST]) = (-stiffness / damping, 1.0 / damping);
            (scales[TWIST], source[TWIST]) = (scales[ANGLE].hypot((stiffness.abs() / nominal).sqrt()), -1.0);
            next += 1;
        }
        for Governor { numerator, denominator: below } in &machine.governors {
            // The companion form: the states are the derivatives of −ω over the denominator.
            let (order, above) = (below.len() - 1, |k: usize| numerator.get(k).copied().unwrap_or(0.0));
            let (direct, last) = (above(order) / below[order], next + order - 1);
            local[(SPEED, SPEED)] -= direct / inertia;
            for k in 0..order {
                if k + 1 < order {
                    local[(next + k, next + k + 1)] = 1.0;
                }
                (local[(last, next + k)], local[(last, SPEED)]) =
                    (-below[k] / below[order], -1.0 / below[order]);
                local[(SPEED, next + k)] = (above(k) - direct * below[k]) / inertia;
                scales[next + k] *= if below[k] == 0.0 { 1.0 } else { below[k].abs() };
            }
            next += order;
        }
        let Generator { bus, output, reactance, holds_voltage, .. } = *machine;
        Self {
            local: Mat::from_fn(size, size, |i, j| local[(i, j)] * scales[i] / scales[j]),
            by_power: by_power.iter().zip(&scales).map(|(x, scale)| x * scale).collect(),
            source: source.iter().zip(&scales).map(|(x, scale)| x / scale).collect(),
            bus,
            output,
            reactance,
            holds_voltage,
            inertia,
            first,
        }
    }

    fn size(&self) -> usize {
        self.source.len()
    }

    /// `matrix · own + by_power · power`, into `image`.
    fn map(&self, matrix: &Mat<f64>, by_power: &[f64], x: &[f64], power: f64, image: &mut [f64]) {
        let image = &mut image[self.first..][..self.size()];
        image.iter_mut().zip(by_power).for_each(|(y, weight)| *y = weight * power);
        for (j, &x) in x[self.first..][..self.size()].iter().enumerate().filter(|(_, x)| **x != 0.0) {
            image.iter_mut().zip(matrix.col_as_slice(j)).for_each(|(y, entry)| *y += entry * x);
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Fleet {
    /// The most states that `grid` has, at any settings.
    pub fn most_states(grid: &Grid) -> usize {
        grid.generators.iter().map(states).sum::<usize>() + (TWIST + 1) * grid.sites.len()
    }

    /// All but the generators that are named in `trips`. With no `settings` the sites' power stays constant.
    pub fn new(grid: &Grid, settings: &[Settings], trips: &[String]) -> Self {
        let sites: Vec<Generator> = grid.sites.iter().zip(settings).map(|(s, &x)| as_machine(s, x)).collect();
        let mut fleet = Self { devices: Vec::new(), sites: sites.len(), states: 0 };
        for machine in
            grid.generators.iter().filter(|generator| !trips.contains(&generator.name)).chain(&sites)
        {
            fleet.devices.push(Device::new(machine, TAU * grid.frequency_hz, fleet.states));
            fleet.states += states(machine);
        }
        fleet
    }

    /// The direction, of unit length, in which every rotor turns alike. It changes no power and no speed.
    pub fn rotation(&self) -> Mat<f64> {
        let mut turn = Mat::zeros(self.states, 1);
        self.devices.iter().for_each(|device| turn[(device.first + ANGLE, 0)] = device.source[ANGLE].recip());
        &turn / turn.norm_l2()
    }

    /// Each device's bus, and the state whose square is its kinetic energy.
    pub fn rotors(&self) -> Vec<(u64, usize)> {
        self.devices.iter().map(|device| (device.bus, device.first + SPEED)).collect()
    }

    /// Each source's angle.
    pub fn sources(&self, x: &Mat<f64>) -> Mat<f64> {
        Mat::from_fn(self.devices.len(), x.ncols(), |k, j| {
            dot(&self.devices[k].source, &x.col_as_slice(j)[self.devices[k].first..])
        })
    }

    /// Each rotor's speed.
    pub fn speeds(&self, x: &Mat<f64>) -> Mat<f64> {
        Mat::from_fn(self.devices.len(), x.ncols(), |k, j| {
            x[(self.devices[k].first + SPEED, j)] / self.devices[k].inertia.sqrt()
        })
    }

    /// Each device's share of all inertia, as one row.
    pub fn shares(&self) -> Mat<f64> {
        let total: f64 = self.devices.iter().map(|device| device.inertia).sum();
        Mat::from_fn(1, self.devices.len(), |_, k| self.devices[k].inertia / total)
    }

    /// x', where the devices give these `powers`.
    pub fn rates(&self, x: &Mat<f64>, powers: MatRef<f64>) -> Mat<f64> {
        let mut rates = Mat::zeros(self.states, x.ncols());
        for j in 0..x.ncols() {
            let (x, rates) = (x.col_as_slice(j), rates.col_as_slice_mut(j));
            for (k, device) in self.devices.iter().enumerate() {
                device.map(&device.local, &device.by_power, x, powers[(k, j)], rates);
            }
        }
        rates
    }

    /// Prepares to solve `(shift − L) x = r + by_power · p`.
    pub fn shifted(&self, shift: f64) -> Shifted<'_> {
        let solved = |device: &Device| {
            let size = device.size();
            let inverse =
                (Mat::<f64>::identity(size, size) * shift - &device.local).partial_piv_lu().inverse();
            let by_power = (0..size).map(|i| (0..size).map(|j| inverse[(i, j)] * device.by_power[j]).sum());
            let by_power = by_power.collect();
            (inverse, by_power)
        };
        Shifted { fleet: self, solved: self.devices.iter().map(solved).collect() }
    }
}

/// The devices in a motion that grows at one rate.
pub struct Shifted<'a> {
    fleet: &'a Fleet,
    /// For each device `(shift − L)⁻¹`, and that times `by_power`.
    solved: Vec<(Mat<f64>, Vec<f64>)>,
}

impl Shifted<'_> {
    /// How far each source falls back for each unit of its own power.
    pub fn gives(&self) -> Vec<f64> {
        self.fleet
            .devices
            .iter()
            .zip(&self.solved)
            .map(|(device, (_, moved))| -dot(&device.source, moved))
            .collect()
    }

    /// The one column x, for the one column `r` and each device's `power`.
    pub fn solve(&self, r: &Mat<f64>, power: impl Fn(usize) -> f64) -> Mat<f64> {
        let mut x = Mat::zeros(self.fleet.states, 1);
        for (k, (device, (inverse, by_power))) in self.fleet.devices.iter().zip(&self.solved).enumerate() {
            device.map(inverse, by_power, r.col_as_slice(0), power(k), x.col_as_slice_mut(0));
        }
        x
    }
}
