//! The buses and lines as a weighted graph, with the devices numbered first.

use std::collections::HashMap;

use crate::Grid;

pub(super) struct Graph {
    /// How many buses carry a device.
    pub devices: usize,
    /// The two ends and the weight of each of the grid's lines, in its order.
    pub lines: Vec<(usize, usize, f64)>,
    buses: Vec<u64>,
    indices: HashMap<u64, usize>,
    neighbours: Vec<Vec<(usize, f64)>>,
}

impl Graph {
    pub fn new(grid: &Grid) -> Self {
        let mut buses = grid.device_buses();
        let devices = buses.len();
        let mut indices: HashMap<u64, usize> = buses.iter().copied().zip(0..).collect();
        let mut number = |bus: u64| {
            *indices.entry(bus).or_insert_with(|| {
                buses.push(bus);
                buses.len() - 1
            })
        };
        let lines: Vec<_> = grid.lines.iter().map(|l| (number(l.from), number(l.to), l.weight)).collect();
        let mut neighbours = vec![Vec::new(); buses.len()];
        for &(from, to, weight) in lines.iter().filter(|(from, to, _)| from != to) {
            neighbours[from].push((to, weight));
            neighbours[to].push((from, weight));
        }
        neighbours.iter_mut().for_each(add_parallel_lines);
        Self { devices, lines, buses, indices, neighbours }
    }

    pub fn index(&self, bus: u64) -> Option<usize> {
        self.indices.get(&bus).copied()
    }

    pub fn interior_buses(&self) -> usize {
        self.buses.len() - self.devices
    }

    /// The buses next to `bus` in rising order, each with the weight between them.
    pub fn neighbours(&self, bus: usize) -> &[(usize, f64)] {
        &self.neighbours[bus]
    }

    /// The sum of the sizes of the weights at `bus`.
    pub fn strength(&self, bus: usize) -> f64 {
        self.neighbours[bus].iter().map(|(_, weight)| weight.abs()).sum()
    }

    /// The power that reaches a `device` at angle zero from interior buses at these `angles`.
    pub fn inflow(&self, device: usize, angles: &[f64]) -> f64 {
        let interior = self.neighbours[device].iter().filter(|(bus, _)| *bus >= self.devices);
        interior.map(|(bus, weight)| weight * angles[bus - self.devices]).sum()
    }

    /// A bus with no path to the first one: a device's, if there is such.
    pub fn cut_off_bus(&self) -> Option<u64> {
        let mut reached = vec![false; self.buses.len()];
        *reached.first_mut()? = true;
        let mut frontier = vec![0];
        while let Some(bus) = frontier.pop() {
            for &(next, _) in &self.neighbours[bus] {
                if !std::mem::replace(&mut reached[next], true) {
                    frontier.push(next);
                }
            }
        }
        reached.iter().position(|reached| !reached).map(|bus| self.buses[bus])
    }
}

/// Lines that add up to nothing join nothing.
fn add_parallel_lines(neighbours: &mut Vec<(usize, f64)>) {
    neighbours.sort_by_key(|&(bus, _)| bus);
    let add = |parallel: &[(usize, f64)]| (parallel[0].0, parallel.iter().map(|line| line.1).sum());
    *neighbours = neighbours.chunk_by(|a, b| a.0 == b.0).map(add).filter(|line| line.1 != 0.0).collect();
}
