//! The power flow's Jacobian, with the buses that are cheap to eliminate gone, in a minimum-degree order.
//!
//! Only devices and events act on the network, and its own entries do not depend on frequency. So a bus with neither
//! is eliminated once, wherever that leaves no more entries than it removes. The rest stays sparse.

use std::collections::{BTreeMap, HashMap};

use faer::c64;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::sparse::{self, Block, Blocks, Pattern};
use super::{Fault, Grid};

/// The most pairs of blocks in the factors, which take a kilobyte each: several times those of 70,000 real buses.
const MOST_ENTRIES: usize = 1_500_000;
/// No bus with more neighbours is looked at for early elimination.
const MOST_NEIGHBOURS: usize = 8;
/// A pivot with a determinant below this share of its branches' is weak, as beside a series capacitor.
const WEAK: f64 = 1e-3;

#[derive(Debug)]
pub struct Network {
    pub pattern: Pattern,
    /// What each node sends into the branches, shunts and loads, by each node's angle and relative magnitude.
    pub jacobian: Blocks<f64>,
    /// For each node, its column of magnitude, as nodes with their real and reactive entries.
    pub by_magnitude: Vec<Vec<(usize, [f64; 2])>>,
    /// The node and the voltage of each bus that is left.
    nodes: HashMap<u64, (usize, f64)>,
}

/// A Jacobian under elimination, by the index of a bus.
struct Graph {
    diagonal: Vec<Block<f64>>,
    /// Empty once a bus has gone.
    rows: Vec<BTreeMap<usize, Block<f64>>>,
    gone: Vec<bool>,
}

impl Network {
    pub fn new(grid: &Grid) -> Result<Self, Fault> {
        let buses = &grid.network.buses;
        let index: HashMap<u64, usize> = buses.iter().enumerate().map(|(i, bus)| (bus.number, i)).collect();
        let mut needed = vec![false; buses.len()];
        let devices = grid.generators.iter().map(|g| g.bus).chain(grid.sites.iter().map(|s| s.place.bus));
        for bus in devices.chain(grid.events.iter().filter_map(|event| Some(event.step?.bus))) {
            needed[index[&bus]] = true;
        }
        let mut graph = Graph::new(grid, &index);
        graph.thin(&needed);
        let order = graph.order()?;
        let mut node_of = vec![0; buses.len()];
        order.iter().enumerate().for_each(|(node, &bus)| node_of[bus] = node);

        let later = |(node, &bus): (usize, &usize)| {
            graph.rows[bus].keys().map(|&other| node_of[other] as u32).filter(|&n| n > node as u32).collect()
        };
        let pattern = Pattern::fill(order.iter().enumerate().map(later).collect(), MOST_ENTRIES)
            .ok_or(Fault::TooMeshed)?;
        let zeros = vec![Block::default(); pattern.entries()];
        let mut jacobian = Blocks { diagonal: Vec::new(), lower: zeros.clone(), upper: zeros };
        let mut by_magnitude = vec![Vec::new(); order.len()];
        for (node, &bus) in order.iter().enumerate() {
            // Turning every angle alike changes nothing. The slowest responses rest on that to the last digit.
            let mut own = graph.diagonal[bus];
            (own[0][0], own[1][0]) = (0.0, 0.0);
            for (&other, block) in &graph.rows[bus] {
                let other = node_of[other];
                let half = if node > other { &mut jacobian.lower } else { &mut jacobian.upper };
                half[pattern.place(node, other)] = *block;
                (own[0][0], own[1][0]) = (own[0][0] - block[0][0], own[1][0] - block[1][0]);
                by_magnitude[other].push((node, [block[0][1], block[1][1]]));
            }
            by_magnitude[node].push((node, [own[0][1], own[1][1]]));
            jacobian.diagonal.push(own);
        }
        let nodes =
            order.iter().map(|&bus| (buses[bus].number, (node_of[bus], buses[bus].voltage))).collect();
        Ok(Self { pattern, jacobian, by_magnitude, nodes })
    }

    /// The node and the voltage of a bus with a device or an event.
    pub fn node(&self, bus: u64) -> (usize, f64) {
        self.nodes[&bus]
    }

    /// The Jacobian without the columns of the magnitudes that are `held`.
    pub fn holding(&self, held: &[bool]) -> Blocks<f64> {
        let mut matrix = self.jacobian.clone();
        let clear = |block: &mut Block<f64>, column: usize| {
            if held[column] {
                (block[0][1], block[1][1]) = (0.0, 0.0);
            }
        };
        for node in 0..self.pattern.nodes() {
            clear(&mut matrix.diagonal[node], node);
            for place in self.pattern.span(node) {
                clear(&mut matrix.lower[place], node);
                clear(&mut matrix.upper[place], self.pattern.node_at(place));
            }
        }
        matrix
    }
}

impl Graph {
    fn new(grid: &Grid, index: &HashMap<u64, usize>) -> Self {
        let (buses, [real, reactive]) = (&grid.network.buses, grid.network.load_exponents);
        let voltage: Vec<c64> = buses.iter().map(|bus| c64::from_polar(bus.voltage, bus.angle)).collect();
        let own = |bus: &super::Bus| [[0.0, real * bus.load[0]], [0.0, reactive * bus.load[1]]];
        let mut graph = Self {
            diagonal: buses.iter().map(own).collect(),
            rows: vec![BTreeMap::new(); buses.len()],
            gone: vec![false; buses.len()],
        };
        let mut join = |i: usize, j: usize, admittance: c64| {
            let power = voltage[i] * (admittance * voltage[j]).conj();
            for (bus, turn) in [(i, 1.0), (j, -1.0)] {
                let block = graph.entry(i, bus);
                block[0] = [block[0][0] - turn * power.im, block[0][1] + power.re];
                block[1] = [block[1][0] + turn * power.re, block[1][1] + power.im];
            }
        };
        for (i, bus) in buses.iter().enumerate() {
            join(i, i, c64::new(bus.shunt[0], bus.shunt[1]));
        }
        for branch in &grid.network.branches {
            let (from, to) = (index[&branch.from], index[&branch.to]);
            let series = c64::new(branch.resistance, branch.reactance).inv();
            let (charged, tap) =
                (series + c64::new(0.0, branch.charging / 2.0), c64::from_polar(branch.tap, branch.shift));
            join(from, from, charged / tap.norm_sqr());
            join(to, to, charged);
            join(from, to, -series / tap.conj());
            join(to, from, -series / tap);
        }
        graph
    }

    fn entry(&mut self, i: usize, j: usize) -> &mut Block<f64> {
        if i == j { &mut self.diagonal[i] } else { self.rows[i].entry(j).or_default() }
    }

    fn is_weak(&self, bus: usize) -> bool {
        let strength: f64 = self.rows[bus].values().map(|block| block[0][0].hypot(block[1][0])).sum();
        sparse::determinant(&self.diagonal[bus]).abs() <= WEAK * strength * strength
    }

    /// Whether eliminating a bus adds no more pairs of neighbours than it takes away.
    fn is_cheap(&self, bus: usize) -> bool {
        let neighbours = || self.rows[bus].keys();
        let strangers =
            |&i: &usize| neighbours().filter(|&&j| j > i && !self.rows[i].contains_key(&j)).count();
        neighbours().map(strangers).sum::<usize>() <= neighbours().len()
    }

    /// Eliminates the cheap buses that are not `needed`, those with the fewest neighbours first.
    fn thin(&mut self, needed: &[bool]) {
        for most in 1..=MOST_NEIGHBOURS {
            let mut waiting: Vec<usize> = (0..needed.len()).collect();
            while let Some(bus) = waiting.pop() {
                let free = !needed[bus] && !self.gone[bus] && self.rows[bus].len() <= most;
                if free && self.is_cheap(bus) && !self.is_weak(bus) {
                    waiting.extend(self.rows[bus].keys());
                    self.eliminate(bus);
                }
            }
        }
    }

    fn eliminate(&mut self, bus: usize) {
        let (row, pivot) = (std::mem::take(&mut self.rows[bus]), sparse::inverse(&self.diagonal[bus]));
        self.gone[bus] = true;
        for &i in row.keys() {
            let through = sparse::product(&self.rows[i].remove(&bus).unwrap_or_default(), &pivot);
            for (&j, block) in &row {
                sparse::subtract(self.entry(i, j), &through, block);
            }
        }
    }

    /// The buses that are left, in the order of elimination. Weak ones wait until their neighbours have gone.
    fn order(&self) -> Result<Vec<usize>, Fault> {
        let left: Vec<usize> = (0..self.gone.len()).filter(|&bus| !self.gone[bus]).collect();
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for &bus in &left {
            rows.extend(self.rows[bus].keys().map(|other| left.partition_point(|bus| bus < other)));
            starts.push(rows.len());
        }
        let size = left.len();
        let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
        let (mut order, mut inverse) = (vec![0; size], vec![0; size]);
        let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(size, rows.len()));
        amd::order(&mut order, &mut inverse, pattern, Default::default(), MemStack::new(&mut scratch))
            .map_err(|_| Fault::TooMeshed)?;
        let mut order: Vec<usize> = order.into_iter().map(|k| left[k]).collect();
        order.sort_by_cached_key(|&bus| self.is_weak(bus));
        Ok(order)
    }
}
