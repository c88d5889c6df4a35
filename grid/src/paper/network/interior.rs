//! The sparse factors of `L_ii`, the Laplacian's block on the buses that carry no device.
//!
//! Negative lines can make it indefinite. `LDLᵀ` in a minimum-degree order has the least fill but cannot
//! pivot, so it is tested on a known solution. If it fails, the buses on negative lines get shunts that make
//! the block definite, and a small dense system, solved with pivoting, takes their effect back.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::sparse::linalg::cholesky::{self, LdltRef, SymbolicCholesky};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, Mat, MatMut, Par, Side};

use super::blame;
use super::graph::Graph;
use crate::NetworkFault;
use crate::paper::dense;

/// The most entries in a factor: 400 MB. A square mesh of 100,000 buses has a tenth of that.
const MOST_ENTRIES: usize = 50_000_000;
/// The most buses that get a shunt, which is the size of the dense system.
const MOST_SHUNTS: usize = 1000;
/// Factors that recover a known solution this well are as good as any.
const ACCURATE: f64 = 1e-9;
/// If no factors recover it this well, the block is singular to working precision.
const SINGULAR: f64 = 1e-4;

pub(super) struct Interior {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    correction: Option<Correction>,
}

/// The Woodbury correction that takes back the shunts `Σ` at the buses `E`:
/// `L⁻¹ = K + K E (Σ⁻¹ − Eᵀ K E)⁻¹ Eᵀ K` with `K = (L + E Σ Eᵀ)⁻¹`.
struct Correction {
    buses: Vec<usize>,
    capacitance: PartialPivLu<f64>,
}

impl Interior {
    pub fn factorize(graph: &Graph) -> Result<Self, NetworkFault> {
        let mut best: Option<(Self, Mat<f64>)> = None;
        for shunted in [Vec::new(), weakest_pivots(graph)] {
            let Some(factors) = Self::with_shunts(graph, shunted)? else { continue };
            let error = factors.error(graph);
            if error.is_all_finite() && best.as_ref().is_none_or(|(_, old)| error.norm_max() < old.norm_max())
            {
                if error.norm_max() <= ACCURATE {
                    return Ok(factors);
                }
                best = Some((factors, error));
            }
        }
        match best {
            Some((factors, error)) if error.norm_max() <= SINGULAR => Ok(factors),
            _ => Err(blame::singular(graph, best.as_ref().map(|(_, error)| error.col_as_slice(0)))),
        }
    }

    /// Overwrites the `powers` injected at interior buses with their angles, every device's being zero.
    pub fn solve(&self, mut powers: MatMut<f64>) {
        self.solve_shunted(powers.as_mut());
        if let Some(Correction { buses, capacitance }) = &self.correction {
            let drawn =
                capacitance.solve(Mat::from_fn(buses.len(), powers.ncols(), |k, j| powers[(buses[k], j)]));
            let mut returned = Mat::zeros(powers.nrows(), powers.ncols());
            for (k, &bus) in buses.iter().enumerate() {
                returned.row_mut(bus).copy_from(drawn.row(k));
            }
            self.solve_shunted(returned.as_mut());
            powers += &returned;
        }
    }

    fn solve_shunted(&self, powers: MatMut<f64>) {
        let mut scratch =
            MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(powers.ncols(), Par::Seq));
        let factors = LdltRef::new(&self.symbolic, &self.values);
        factors.solve_in_place_with_conj(Conj::No, powers, Par::Seq, MemStack::new(&mut scratch));
    }

    /// The factors with a shunt at each of `buses`, and their correction; `None` after a zero pivot.
    fn with_shunts(graph: &Graph, buses: Vec<usize>) -> Result<Option<Self>, NetworkFault> {
        let shunt = |bus: usize| 2.0 * graph.strength(graph.devices + bus);
        let mut entries = upper_triangle(graph);
        entries.extend(buses.iter().map(|&bus| Triplet::new(bus, bus, shunt(bus))));
        let Some(mut factors) = Self::ldlt(graph.interior_buses(), &entries)? else { return Ok(None) };
        if !buses.is_empty() {
            let mut capacitance = Mat::zeros(buses.len(), buses.len());
            for (j, &bus) in buses.iter().enumerate() {
                let mut angles = Mat::from_fn(graph.interior_buses(), 1, |i, _| f64::from(i == bus));
                factors.solve_shunted(angles.as_mut());
                for (i, &other) in buses.iter().enumerate() {
                    capacitance[(i, j)] = f64::from(i == j) / shunt(bus) - angles[(other, 0)];
                }
            }
            factors.correction = Some(Correction { buses, capacitance: capacitance.partial_piv_lu() });
        }
        Ok(Some(factors))
    }

    fn ldlt(size: usize, upper: &[Triplet<usize, usize, f64>]) -> Result<Option<Self>, NetworkFault> {
        let block =
            SparseColMat::try_new_from_triplets(size, size, upper).map_err(|_| NetworkFault::TooMeshed)?;
        let symbolic = cholesky::factorize_symbolic_cholesky(
            block.symbolic(),
            Side::Upper,
            Default::default(),
            Default::default(),
        )
        .ok()
        .filter(|symbolic| symbolic.len_val() <= MOST_ENTRIES)
        .ok_or(NetworkFault::TooMeshed)?;
        let mut values = vec![0.0; symbolic.len_val()];
        let mut scratch =
            MemBuffer::new(symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        let (unregularised, tuning) = (Default::default(), Default::default());
        let done = symbolic
            .factorize_numeric_ldlt(
                &mut values,
                block.as_ref(),
                Side::Upper,
                unregularised,
                Par::Seq,
                stack,
                tuning,
            )
            .is_ok();
        Ok(done.then_some(Self { symbolic, values, correction: None }))
    }

    /// The error in recovering known angles from their powers. If it is large, it is a null vector.
    fn error(&self, graph: &Graph) -> Mat<f64> {
        let (n, known) = (graph.devices, dense::probe(graph.interior_buses()));
        let angle = |bus: usize| if bus < n { 0.0 } else { known[(bus - n, 0)] };
        let outflow = |bus| graph.neighbours(bus).iter().map(|&(to, w)| w * (angle(bus) - angle(to))).sum();
        let mut found = Mat::from_fn(known.nrows(), 1, |i, _| outflow(n + i));
        self.solve(found.as_mut());
        found - known
    }
}

fn upper_triangle(graph: &Graph) -> Vec<Triplet<usize, usize, f64>> {
    let (n, mut entries) = (graph.devices, Vec::new());
    for i in 0..graph.interior_buses() {
        let neighbours = graph.neighbours(n + i);
        entries.push(Triplet::new(i, i, neighbours.iter().map(|(_, weight)| weight).sum()));
        let later = neighbours.iter().filter(|(bus, _)| *bus > n + i);
        entries.extend(later.map(|(bus, weight)| Triplet::new(i, bus - n, -weight)));
    }
    entries
}

/// The interior buses on negative lines, those first whose weights come nearest to cancelling.
fn weakest_pivots(graph: &Graph) -> Vec<usize> {
    let weights = |i: usize| graph.neighbours(graph.devices + i).iter().map(|(_, weight)| weight);
    let left = |i: usize| weights(i).sum::<f64>().abs() / graph.strength(graph.devices + i);
    let mut buses: Vec<usize> =
        (0..graph.interior_buses()).filter(|&i| weights(i).any(|w| *w < 0.0)).collect();
    buses.sort_by(|&a, &b| left(a).total_cmp(&left(b)));
    buses.truncate(MOST_SHUNTS);
    buses
}
