//! Which line makes a network unstable.
//!
//! Some pattern of angles then stores no energy, or less. The culprit is the line that takes the most away.

use faer::{Mat, MatMut, MatRef, Side};

use super::graph::Graph;
use crate::NetworkFault;

/// The fault of a `reduced` Laplacian with a negative eigenvalue, or with a second zero one.
pub(super) fn indefinite(
    graph: &Graph,
    reduced: MatRef<f64>,
    solve_interior: impl Fn(MatMut<f64>),
) -> NetworkFault {
    let n = graph.devices;
    let Ok(eigen) = reduced.submatrix(0, 0, n - 1, n - 1).self_adjoint_eigen(Side::Lower) else {
        return singular(graph, None);
    };
    let mut angles: Vec<f64> = eigen.U().col(0).iter().copied().chain([0.0]).collect();
    let pull =
        |bus| graph.neighbours(bus).iter().filter(|(to, _)| *to < n).map(|&(to, w)| w * angles[to]).sum();
    let mut inside = Mat::from_fn(graph.interior_buses(), 1, |i, _| pull(n + i));
    solve_interior(inside.as_mut());
    angles.extend(inside.col_as_slice(0));
    worst_line(graph, |from, to| (angles[from] - angles[to]).powi(2))
}

/// The fault of a singular interior block, given its null vector if that is known.
pub(super) fn singular(graph: &Graph, null: Option<&[f64]>) -> NetworkFault {
    let Some(null) = null else {
        // A bus whose weights cancel gives way to any power.
        let give = |bus| 1.0 / graph.neighbours(bus).iter().map(|(_, weight)| weight).sum::<f64>().abs();
        return worst_line(graph, |from, to| give(from).max(give(to)));
    };
    let angle = |bus: usize| bus.checked_sub(graph.devices).map_or(0.0, |i| null[i]);
    worst_line(graph, |from, to| (angle(from) - angle(to)).powi(2))
}

/// The negative line with the largest weight times `strain`. With none, the line under the most strain:
/// it is so much weaker than its neighbours that rounding has cut it.
fn worst_line(graph: &Graph, strain: impl Fn(usize, usize) -> f64) -> NetworkFault {
    let blame = |&(from, to, weight): &(usize, usize, f64)| {
        if weight < 0.0 { (true, -weight * strain(from, to)) } else { (false, strain(from, to)) }
    };
    let ranked = graph.lines.iter().map(blame).enumerate();
    let worst = ranked.max_by(|(_, a), (_, b)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    NetworkFault::Indefinite { line: worst.map_or(0, |(line, _)| line) }
}
