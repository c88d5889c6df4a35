//! The network with its sources' angles given: what a bus's frequency is weighed by.

use super::lanes::Lanes;
use super::sparse::{Blocks, Pair};
use super::system::{Outage, System};

/// Factors that recover a known solution no better than this belong to a singular matrix.
const SINGULAR: f64 = 1e-5;

/// The network after an outage.
#[derive(Debug)]
pub struct Statics {
    factors: Blocks<f64>,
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
        let statics = Self { factors, running, buses };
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
}
