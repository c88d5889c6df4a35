//! The whole grid's equations at the frequencies of one panel, factored.

use gridshape_common::Settings;

use super::lanes::{Field, Lanes};
use super::matrix::Matrix;
use super::mesh::Panel;
use super::sparse::{Blocks, Pair};
use super::system::{Dynamics, Outage, System};
use super::winding::Winding;

/// Right-hand sides that are solved together, so that the factors are fetched from memory once for them all.
const WIDTH: usize = 8;

pub struct Factored<'a> {
    pub system: &'a System,
    pub dynamics: Vec<Dynamics>,
    s: Lanes,
    held: Vec<bool>,
    runs: Vec<bool>,
    factors: Blocks<Lanes>,
    pivots: Vec<Lanes>,
    transposed: bool,
    work: Vec<Pair>,
}

/// One right-hand side, or its solution.
pub struct Column<'a> {
    entries: &'a mut [Pair],
    width: usize,
}

impl Column<'_> {
    #[inline(always)]
    pub fn add(&mut self, node: usize, [first, second]: Pair) {
        let entry = &mut self.entries[node * self.width];
        *entry = [entry[0] + first, entry[1] + second];
    }

    #[inline(always)]
    pub fn at(&self, node: usize) -> Pair {
        self.entries[node * self.width]
    }
}

/// `value` times each of two weights.
pub fn along(weights: [f64; 2], value: Lanes) -> Pair {
    weights.map(|weight| value * weight)
}

impl<'a> Factored<'a> {
    pub fn new(system: &'a System, settings: &[Settings], outage: &Outage, panel: Panel) -> Self {
        let (s, (held, runs)) = (panel.s(), system.after(outage));
        let dynamics = system.dynamics(settings, s);
        let (factors, pivots) = system.factor(&held, |k| runs[k].then_some(dynamics[k].gain));
        Self { system, dynamics, s, held, runs, factors, pivots, transposed: false, work: Vec::new() }
    }

    /// Of the factors whose half-turns fall short of the number of devices by the number of growing modes.
    pub fn winding(&self) -> Winding {
        let mut pivots = self.pivots.clone();
        // Turning every angle alike is a mode at zero, which does not count.
        if let Some(last) = pivots.last_mut() {
            *last = *last * (self.s.recip() + 1.0);
        }
        let running = self.dynamics.iter().zip(&self.runs).filter(|(_, runs)| **runs);
        Winding::new(pivots.into_iter().chain(running.map(|(device, _)| device.characteristic)))
    }

    /// Solves for `count` right-hand sides, with the matrix or its transpose.
    pub fn solve(
        &mut self,
        transposed: bool,
        count: usize,
        fill: impl Fn(&Self, usize, &mut Column),
        mut read: impl FnMut(&Self, usize, &Column),
    ) {
        if count > 0 && std::mem::replace(&mut self.transposed, transposed) != transposed {
            self.factors.transpose();
        }
        let (pattern, mut x) = (&self.system.network.pattern, std::mem::take(&mut self.work));
        for first in (0..count).step_by(WIDTH) {
            let width = WIDTH.min(count - first);
            x.clear();
            x.resize(width * pattern.nodes(), Pair::default());
            (0..width).for_each(|k| fill(self, first + k, &mut Column { entries: &mut x[k..], width }));
            self.factors.solve(pattern, &mut x, width);
            (0..width).for_each(|k| read(self, first + k, &Column { entries: &mut x[k..], width }));
        }
        self.work = x;
    }

    /// Every device's drive, for each of `count` right-hand sides.
    pub fn drives(&mut self, count: usize, fill: impl Fn(&Self, usize, &mut Column)) -> Matrix {
        let mut drives = Matrix::zeros(self.dynamics.len(), count);
        self.solve(false, count, fill, |grid, column, x| {
            (0..grid.dynamics.len()).for_each(|k| drives[(k, column)] = grid.drive(k, x));
        });
        drives
    }

    #[inline(always)]
    pub fn drive(&self, k: usize, x: &Column) -> Lanes {
        let device = &self.system.devices[k];
        let ([by_angle, by_size], [angle, size]) = (device.drive(self.held[device.node]), x.at(device.node));
        angle * by_angle + size * by_size
    }

    /// Adds a `loss` of real power at the bus of a device.
    pub fn lose(&self, k: usize, loss: Lanes, x: &mut Column) {
        x.add(self.system.devices[k].node, [-loss, Lanes::ZERO]);
    }

    /// What a unit of power into the rotor of site device `k` gives its node.
    pub fn port(&self, k: usize) -> Pair {
        along([1.0, self.system.devices[k].slant()], Lanes::ONE - self.dynamics[k].gain)
    }

    /// Adds `weight` times a device's speed to what a transposed solve observes.
    pub fn observe(&self, k: usize, weight: f64, y: &mut Column) {
        let device = &self.system.devices[k];
        y.add(device.node, along(device.drive(self.held[device.node]), self.dynamics[k].speed * weight));
    }

    /// What the transposed solution `y` observes, by the power into each site's rotor.
    pub fn by_ports(&self, y: &Column) -> Vec<Lanes> {
        let by_port = |k: usize| {
            let (port, y) = (self.port(k), y.at(self.system.devices[k].node));
            port[0] * y[0] + port[1] * y[1]
        };
        (self.system.first_site()..self.dynamics.len()).map(by_port).collect()
    }

    /// The same by a loss at each device's bus.
    pub fn by_losses(&self, y: &Column) -> Vec<Lanes> {
        self.system.devices.iter().map(|device| -y.at(device.node)[0]).collect()
    }
}
