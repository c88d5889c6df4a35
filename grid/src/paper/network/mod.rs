//! Kron reduction: the network as its devices see it.
//!
//! With the buses split into devices `d` and the interior `i`, the reduced Laplacian is
//! `L_dd − L_di L_ii⁻¹ L_id`. The interior block stays sparse, and is solved for a few devices at a time.

mod blame;
mod graph;
mod interior;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;

use faer::{Mat, MatRef, Side};
use rayon::prelude::*;

use self::graph::Graph;
use self::interior::Interior;
use crate::{Grid, NetworkFault};

/// How many devices share one sparse solve: enough for blocked kernels, and 25 MB at 100,000 buses.
const DEVICES_AT_ONCE: usize = 32;
/// A pivot below this share of the weights at its bus is what rounding left of a zero.
const LEAST_PIVOT: f64 = 1e-13;

/// A connected, stable network, reduced onto its n devices.
pub(crate) struct Network {
    graph: Graph,
    interior: Interior,
    /// 2π·frequency times the reduced Laplacian, n × n.
    pub laplacian: Vec<f64>,
    /// F, n × (n − 1), with `F Fᵀ = laplacian`. All but its first row are an upper triangle.
    pub root: Mat<f64>,
}

impl Network {
    pub fn reduce(grid: &Grid) -> Result<Self, NetworkFault> {
        let graph = Graph::new(grid);
        if let Some(bus) = graph.cut_off_bus() {
            return Err(NetworkFault::Disconnected { bus });
        }
        let interior = Interior::factorize(&graph)?;
        let (n, speed) = (graph.devices, TAU * grid.frequency_hz);
        let mut laplacian = eliminate(&graph, &interior);
        let reduced = MatRef::from_column_major_slice(&laplacian, n, n);
        let Some(root) = square_root(reduced, &graph) else {
            return Err(blame::indefinite(&graph, reduced, |powers| interior.solve(powers)));
        };
        laplacian.iter_mut().for_each(|entry| *entry *= speed);
        Ok(Self { graph, interior, laplacian, root: root * speed.sqrt() })
    }

    /// The devices' shares of a unit injection at `bus`.
    pub fn injection(&self, bus: u64) -> Option<Vec<f64>> {
        let (at, n) = (self.graph.index(bus)?, self.graph.devices);
        if at < n {
            return Some((0..n).map(|device| f64::from(device == at)).collect());
        }
        let mut angles = Mat::from_fn(self.graph.interior_buses(), 1, |i, _| f64::from(n + i == at));
        self.interior.solve(angles.as_mut());
        Some((0..n).map(|device| self.graph.inflow(device, angles.col_as_slice(0))).collect())
    }
}

/// The reduced Laplacian, exactly symmetric and with a diagonal that balances each row.
fn eliminate(graph: &Graph, interior: &Interior) -> Vec<f64> {
    let n = graph.devices;
    let mut laplacian = vec![0.0; n * n];
    laplacian.par_chunks_mut((n * DEVICES_AT_ONCE).max(1)).enumerate().for_each(|(chunk, columns)| {
        let first = chunk * DEVICES_AT_ONCE;
        let mut angles = Mat::zeros(graph.interior_buses(), columns.len() / n);
        for (k, column) in columns.chunks_mut(n).enumerate() {
            for &(bus, weight) in graph.neighbours(first + k) {
                if bus < n { column[bus] = -weight } else { angles[(bus - n, k)] = weight }
            }
        }
        interior.solve(angles.as_mut());
        for (k, column) in columns.chunks_mut(n).enumerate() {
            for (device, entry) in column.iter_mut().enumerate() {
                *entry -= graph.inflow(device, angles.col_as_slice(k));
            }
        }
    });
    for j in 0..n {
        for i in 0..j {
            let mean = (laplacian[i * n + j] + laplacian[j * n + i]) / 2.0;
            (laplacian[i * n + j], laplacian[j * n + i]) = (mean, mean);
        }
    }
    for j in 0..n {
        laplacian[j * n + j] = 0.0;
        laplacian[j * n + j] -= laplacian[j * n..][..n].iter().sum::<f64>();
    }
    laplacian
}

/// The Cholesky factor, from the last device back to the second; `None` unless every pivot is positive.
fn square_root(laplacian: MatRef<f64>, graph: &Graph) -> Option<Mat<f64>> {
    let (n, free) = (graph.devices, graph.devices.saturating_sub(1));
    let backwards = laplacian.reverse_rows_and_cols().submatrix(0, 0, free, free);
    let cholesky = backwards.llt(Side::Lower).ok()?;
    let upper = cholesky.L().reverse_rows_and_cols();
    let entry = |i, j| match i {
        0 => -upper.col(j).subrows(0, j + 1).sum(),
        _ if i <= j + 1 => upper[(i - 1, j)],
        _ => 0.0,
    };
    let sound = (0..free).all(|j| upper[(j, j)].powi(2) > LEAST_PIVOT * graph.strength(j + 1));
    sound.then(|| Mat::from_fn(n, free, entry))
}
