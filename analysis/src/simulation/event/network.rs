//! The AC network, linearised afresh, so that a fault in the solver's own linearisation cannot hide.
//!
//! A bus has two unknowns: its angle θ, and the relative change of its magnitude v or, where exciters hold that, of
//! their sources' magnitude e. A source at the angle δ behind X, with c = Q + |V|²/X, then gives its bus
//!
//! ```text
//! p = c (δ − θ) + P (e + v)        q = −P (δ − θ) + c (e + v) − 2 v |V|²/X
//! ```

use std::collections::{BTreeMap, HashMap};

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, c64};
use gridshape_grid::detailed::Grid;

use super::fleet::Device;

/// How many right-hand sides are solved at once, which bounds the memory.
const BATCH: usize = 16;

/// One device's p and q, each by δ and by its bus's two unknowns.
struct Tap {
    node: usize,
    flows: [[f64; 3]; 2],
}

/// The factors of the balance of power at every bus.
pub struct Network {
    factors: Lu<usize, f64>,
    taps: Vec<Tap>,
    nodes: HashMap<u64, usize>,
    /// The buses that have a device, each with its node.
    pub buses: BTreeMap<u64, usize>,
}

impl Network {
    /// The network between `devices`, whose sources each fall back by `give` for a unit of their own power.
    /// `None` if its equations are singular.
    pub fn new(grid: &Grid, devices: &[Device], give: impl Fn(usize) -> f64) -> Option<Self> {
        let buses = &grid.network.buses;
        let nodes: HashMap<u64, usize> = buses.iter().enumerate().map(|(i, bus)| (bus.number, i)).collect();
        let mut held = vec![false; buses.len()];
        devices.iter().for_each(|device| held[nodes[&device.bus]] |= device.holds_voltage);
        let tap = |(k, device): (usize, &Device)| {
            let node = nodes[&device.bus];
            let ([real, reactive], short) = (device.output, buses[node].voltage.powi(2) / device.reactance);
            let (c, v) = (reactive + short, f64::from(!held[node]));
            let both = v + f64::from(device.holds_voltage);
            let p = [c, -c, real * both].map(|x| x / (1.0 + c * give(k)));
            let q = [-real, real, c * both - 2.0 * v * short];
            Tap { node, flows: [p, [0, 1, 2].map(|i| q[i] + real * give(k) * p[i])] }
        };
        let taps: Vec<Tap> = devices.iter().enumerate().map(tap).collect();
        let mut entries = jacobian(grid, &nodes, &held);
        for Tap { node, flows } in &taps {
            for (row, column) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                entries.push(Triplet::new(2 * node + row, 2 * node + column, -flows[row][1 + column]));
            }
        }
        let size = 2 * buses.len();
        let factors = SparseColMat::try_new_from_triplets(size, size, &entries).ok()?.sp_lu().ok()?;
        let buses = devices.iter().zip(&taps).map(|(device, tap)| (device.bus, tap.node)).collect();
        Some(Self { factors, taps, nodes, buses })
    }

    /// Each device's power and then the angle of each of `buses`, for each column of the `sources`' angles.
    pub fn respond(&self, sources: &Mat<f64>) -> Mat<f64> {
        let count = self.taps.len();
        if sources.ncols() > count {
            return self.respond(&Mat::identity(count, count)) * sources;
        }
        self.solve(sources, &[])
    }

    /// The same with the sources still, after the real and reactive `losses` at some buses.
    pub fn after(&self, losses: &[(u64, [f64; 2])]) -> Mat<f64> {
        self.solve(&Mat::zeros(self.taps.len(), 1), losses)
    }

    fn solve(&self, sources: &Mat<f64>, losses: &[(u64, [f64; 2])]) -> Mat<f64> {
        let mut found = Mat::zeros(self.taps.len() + self.buses.len(), sources.ncols());
        for first in (0..sources.ncols()).step_by(BATCH) {
            let mut x = Mat::zeros(2 * self.nodes.len(), BATCH.min(sources.ncols() - first));
            for j in 0..x.ncols() {
                let x = x.col_as_slice_mut(j);
                let driven = self.taps.iter().zip(sources.col_as_slice(first + j));
                let driven = driven.map(|(tap, angle)| (tap.node, tap.flows.map(|flow| flow[0] * angle)));
                let lost = losses.iter().map(|(bus, loss)| (self.nodes[bus], loss.map(|power| -power)));
                for (node, [real, reactive]) in driven.chain(lost) {
                    (x[2 * node], x[2 * node + 1]) = (x[2 * node] + real, x[2 * node + 1] + reactive);
                }
            }
            self.factors.solve_in_place(&mut x);
            for j in 0..x.ncols() {
                let x = x.col_as_slice(j);
                let power = |(Tap { node, flows: [p, _] }, angle): (&Tap, &f64)| {
                    p[0] * angle + p[1] * x[2 * node] + p[2] * x[2 * node + 1]
                };
                let powers = self.taps.iter().zip(sources.col_as_slice(first + j)).map(power);
                let values = powers.chain(self.buses.values().map(|node| x[2 * node]));
                found.col_as_slice_mut(first + j).iter_mut().zip(values).for_each(|(to, value)| *to = value);
            }
        }
        found
    }
}

/// What each bus sends into branches, shunts and loads, by each angle and each magnitude that is not `held`.
fn jacobian(grid: &Grid, nodes: &HashMap<u64, usize>, held: &[bool]) -> Vec<Triplet<usize, usize, f64>> {
    let (network, mut entries) = (&grid.network, Vec::new());
    let voltages: Vec<c64> =
        network.buses.iter().map(|bus| c64::from_polar(bus.voltage, bus.angle)).collect();
    let mut add = |at: usize, of: usize, by_angle: c64, by_size: c64| {
        for (column, slope) in
            [(2 * of, by_angle), (2 * of + 1, by_size)].into_iter().take(2 - usize::from(held[of]))
        {
            entries
                .extend([Triplet::new(2 * at, column, slope.re), Triplet::new(2 * at + 1, column, slope.im)]);
        }
    };
    // A term S = V_i conj(Y_ij V_j) changes by S (j θ_i − j θ_j + v_i + v_j).
    let term = |i: usize, j: usize, admittance: c64| voltages[i] * (admittance * voltages[j]).conj();
    for (i, bus) in network.buses.iter().enumerate() {
        let load = c64::new(network.load_exponents[0] * bus.load[0], network.load_exponents[1] * bus.load[1]);
        add(i, i, c64::ZERO, load + term(i, i, c64::new(bus.shunt[0], bus.shunt[1])) * 2.0);
    }
    for branch in &network.branches {
        let (from, to) = (nodes[&branch.from], nodes[&branch.to]);
        let (series, tap) =
            (c64::new(branch.resistance, branch.reactance).inv(), c64::from_polar(branch.tap, branch.shift));
        let own = series + c64::new(0.0, branch.charging / 2.0);
        for (i, j, own, mutual) in
            [(from, to, own / tap.norm_sqr(), -series / tap.conj()), (to, from, own, -series / tap)]
        {
            let (across, turned) = (term(i, j, mutual), term(i, j, mutual) * c64::I);
            add(i, i, turned, across + term(i, i, own) * 2.0);
            add(i, j, -turned, across);
        }
    }
    entries
}
