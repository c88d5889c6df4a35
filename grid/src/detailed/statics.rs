//! The network with its sources' angles given: what a bus's frequency is weighed by.

use super::lanes::{LANES, Lanes};
use super::sparse::{Blocks, Pair};
use super::system::{Outage, System};

/// Factors that recover a known solution no better than this belong to a singular matrix.
const SINGULAR: f64 = 1e-5;

/// The network as its devices see it: dense, and so for small grids only. Each matrix is a list of rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coupling {
    /// The indices of the generators that run. The devices are these, and then the sites.
    pub generators: Vec<usize>,
    /// Each device's power by the angle of each device's source.
    pub powers: Vec<Vec<f64>>,
    /// Each device's power by each loss: the event's one, or else a unit loss at each device's bus.
    pub losses: Vec<Vec<f64>>,
    /// Each bus with a device: its number, and its angle by the angle of each device's source.
    pub buses: Vec<(u64, Vec<f64>)>,
}

/// The network after an outage.
#[derive(Debug)]
pub struct Statics {
    factors: Blocks<f64>,
    held: Vec<bool>,
    /// The devices that run.
    running: Vec<usize>,
    /// The buses that they are on, each with its node, by rising number.
    pub buses: Vec<(u64, usize)>,
}

impl Statics {
    /// `None` if its equations are singular.
    pub fn new(system: &System, outage: &Outage) -> Option<Self> {
        let (held, runs) = system.after(outage);
        let (factors, _) = system.factor(&held, |k| runs[k].then_some(1.0));
        let running: Vec<usize> = (0..runs.len()).filter(|&k| runs[k]).collect();
        let mut buses: Vec<_> =
            running.iter().map(|&k| (system.devices[k].bus, system.devices[k].node)).collect();
        buses.sort_unstable();
        buses.dedup();
        let statics = Self { factors, held, running, buses };
        // If every source turns alike, so does every bus.
        let turned = statics.solve(system, |_| Lanes::ONE);
        let follows = |[angle, size]: &Pair| (angle.re[0] - 1.0).abs() + size.re[0].abs() <= SINGULAR;
        turned.iter().all(follows).then_some(statics)
    }

    /// Every node's unknowns, when each device's source is at `angle`.
    fn solve(&self, system: &System, angle: impl Fn(usize) -> Lanes) -> Vec<Pair> {
        let mut x = system.zeros();
        for &k in &self.running {
            let device = &system.devices[k];
            let power = angle(k) * device.stiffness;
            x[device.node][0] += power;
            x[device.node][1] += power * device.slant();
        }
        self.factors.solve(&system.network.pattern, &mut x, 1);
        x
    }

    /// The frequency of each of its buses, from every device's speed.
    pub fn frequencies(&self, system: &System, speeds: &[Lanes]) -> Vec<Lanes> {
        let x = self.solve(system, |k| speeds[k]);
        self.buses.iter().map(|&(_, node)| x[node][0]).collect()
    }

    /// The weight of every device's speed in the frequency of the bus with this index.
    pub fn weights(&self, system: &System, bus: usize) -> Vec<f64> {
        let (mut transposed, mut x) = (self.factors.clone(), system.zeros());
        transposed.transpose();
        x[self.buses[bus].1][0] = Lanes::ONE;
        transposed.solve(&system.network.pattern, &mut x, 1);
        let mut weights = vec![0.0; system.devices.len()];
        for &k in &self.running {
            let device = &system.devices[k];
            weights[k] =
                (x[device.node][0].re[0] + x[device.node][1].re[0] * device.slant()) * device.stiffness;
        }
        weights
    }

    /// The dense matrices, for the loss of an `outage` or else for a unit loss at each device.
    pub fn coupling(&self, system: &System, outage: Option<&Outage>) -> Coupling {
        let count = self.running.len();
        let rows = |count: usize| vec![Vec::new(); count];
        let (mut powers, mut losses, mut angles) = (rows(count), rows(count), rows(self.buses.len()));
        let append = |rows: &mut [Vec<f64>], x: &[Pair], width: usize| {
            for (row, &k) in rows.iter_mut().zip(&self.running) {
                let device = &system.devices[k];
                let ([by_angle, by_size], [angle, size]) =
                    (device.drive(self.held[device.node]), x[device.node]);
                row.extend(&(angle * by_angle + size * by_size).re[..width]);
            }
        };
        for chunk in self.running.chunks(LANES) {
            let unit = |k: usize| Lanes::from_fn(|lane| f64::from(chunk.get(lane) == Some(&k)).into());
            let x = self.solve(system, unit);
            append(&mut powers, &x, chunk.len());
            for (row, &(_, node)) in angles.iter_mut().zip(&self.buses) {
                row.extend(&x[node][0].re[..chunk.len()]);
            }
        }
        for (i, &k) in self.running.iter().enumerate() {
            powers[i][i] += system.devices[k].stiffness;
        }
        let columns: Vec<Vec<(usize, [f64; 2])>> = match outage {
            Some(outage) => vec![outage.cuts.iter().map(|cut| (cut.node, cut.loss)).collect()],
            None => system.devices.iter().map(|device| vec![(device.node, [1.0, 0.0])]).collect(),
        };
        for chunk in columns.chunks(LANES) {
            let mut x = system.zeros();
            for (lane, column) in chunk.iter().enumerate() {
                for &(node, [real, reactive]) in column {
                    (x[node][0].re[lane], x[node][1].re[lane]) = (-real, -reactive);
                }
            }
            self.factors.solve(&system.network.pattern, &mut x, 1);
            append(&mut losses, &x, chunk.len());
        }
        Coupling {
            generators: self.running.iter().copied().filter(|&k| k < system.first_site()).collect(),
            powers,
            losses,
            buses: self.buses.iter().map(|&(bus, _)| bus).zip(angles).collect(),
        }
    }
}
